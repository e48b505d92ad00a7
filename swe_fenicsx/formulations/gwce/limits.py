"""How long a step `gwce` can take."""

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc

from swe_fenicsx.domain.metric import Expr
from swe_fenicsx.formulations.gwce.fields import Fields
from swe_fenicsx.formulations.gwce.forms import at_vertices
from swe_fenicsx.formulations.gwce.options import GWCEOptions
from swe_fenicsx.numerics.assembly import compile_form
from swe_fenicsx.numerics.kernel import kernel, length
from swe_fenicsx.numerics.model import Model
from swe_fenicsx.numerics.triangulation import Tables
from swe_fenicsx.parallel import maximum

ADVECTIVE_COURANT = 0.4  # Adams-Bashforth lets central advection grow, but slowly below this


class Limits:
    """Each cell counts as a one-dimensional element whose shortest wave is as quick as its own."""

    def __init__(self, model: Model, fields: Fields, mesh: Tables, options: GWCEOptions) -> None:
        self._model, self._fields, self._mesh, self._lumped = model, fields, mesh, options.lumped
        slope = mesh.slope[: mesh.owned_cells]
        eigenvalue = 1.5 * ((abs(slope) ** 2).sum(axis=1) + abs((slope**2).sum(axis=1)))
        self._inverse_size = np.sqrt(eigenvalue) / 2

        new, present, old = options.weights
        self._explicitness = present - new - old
        # Wherever G exceeds the friction, the explicit G H u limits implicit weights too.
        self._courant = 1 / np.sqrt(max(4 * new, 1))
        if self._explicitness > 0:
            explicit = (1 if options.lumped else 0.5) / np.sqrt(self._explicitness)
            self._courant = min(self._courant, explicit)

    def safe(self) -> float:
        """A step that is stable in every cell, as the flow is now. Collective."""
        physics, values = self._model.physics, self._fields.values
        current = physics.has_advection / ADVECTIVE_COURANT
        waves = physics.gravity / self._courant**2
        rates = _rates(
            self._mesh, self._inverse_size, values.depth, values.velocity, waves, current
        )
        rate = maximum(rates + self._diffusion(), self._model.comm)
        return 1 / rate

    def sharp(self, fixed: np.ndarray, step: float) -> float:
        """The step beyond which an explicit term is sure to blow up. Collective.

        Viscosity is looked into only if it might matter at `step`.
        """
        model, limit = self._model, np.inf
        if self._explicitness > 0:
            speed_squared = model.gravity * self._fields.depth
            frequency_squared = self._largest_eigenvalue(speed_squared, self._lumped, fixed)
            limit = 2 / np.sqrt(self._explicitness * frequency_squared)
        if step * maximum(self._diffusion(), model.comm) > 1:
            decay = self._largest_eigenvalue(model.viscosity, True, np.zeros_like(fixed))
            limit = min(limit, 2 / decay)
        return limit

    def _diffusion(self) -> np.ndarray:
        if (viscosity := self._model.viscosity) is None:
            return np.zeros(1)
        corners = self._mesh.vertices[: self._mesh.owned_cells]
        return 2 * viscosity.x.array[corners].mean(axis=1) * self._inverse_size**2

    def _largest_eigenvalue(self, coefficient: Expr, lumped: bool, fixed: np.ndarray) -> float:
        """Of -∇·(coefficient ∇), over the cells that conduct."""
        from slepc4py import SLEPc

        space, metric = self._model.space, self._model.domain.metric
        trial, test, dx = ufl.TrialFunction(space), ufl.TestFunction(space), metric.dx
        gradients = ufl.dot(metric.grad(trial), metric.grad(test))
        given = [fem.dirichletbc(0.0, np.flatnonzero(fixed).astype(np.int32), space)]
        stiffness, mass = (
            fem_petsc.assemble_matrix(compile_form(form), bcs=given, diag=diagonal)
            for form, diagonal in [
                (self._fields.conducts * coefficient * gradients * dx, 0.0),
                (trial * test * (at_vertices(dx) if lumped else dx), 1.0),
            ]
        )
        stiffness.assemble(), mass.assemble()
        solver = SLEPc.EPS().create(self._model.comm)
        solver.setOperators(stiffness, mass)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setTolerances(1e-4)
        solver.getST().getKSP().setType("cg")
        solver.getST().getKSP().getPC().setType("jacobi")
        solver.solve()
        return max(solver.getEigenvalue(0).real, np.finfo(float).tiny)


@kernel
def _rates(
    mesh: Tables,
    inverse_size: np.ndarray,
    depth: np.ndarray,
    velocity: np.ndarray,
    waves: float,
    current: float,
) -> np.ndarray:
    speed = np.empty(len(depth))
    for i in range(len(depth)):
        speed[i] = np.sqrt(waves * depth[i]) + current * length(velocity[i])
    rates = np.empty(len(inverse_size))
    for e in range(len(rates)):
        i, j, k = mesh.vertices[e, 0], mesh.vertices[e, 1], mesh.vertices[e, 2]
        rates[e] = inverse_size[e] * (speed[i] + speed[j] + speed[k]) / 3
    return rates
