"""Nodal normals that conserve mass (Lynch and Gray 1980): n_i along ∫ n φ_i ds."""

import numpy as np
import ufl
from dolfinx import fem

from swe_fenicsx.domain.domain import Domain
from swe_fenicsx.domain.metric import Expr, TrueMeasure
from swe_fenicsx.domain.topology import corner_angles
from swe_fenicsx.numerics.assembly import Load, accumulate


class NodalNormals:
    """Outward unit normals at `dofs` of a vector space, from the sides that `ds` covers."""

    def __init__(
        self, space: fem.FunctionSpace, dofs: np.ndarray, n: Expr, ds: TrueMeasure
    ) -> None:
        self.dofs = dofs
        self._load = Load(ufl.dot(n, ufl.TestFunction(space)) * ds)
        self.update()

    def update(self) -> None:
        """Follow the mesh, after it has moved. Collective."""
        weighted = self._load().reshape(-1, 2)[self.dofs]
        self.widths = np.linalg.norm(weighted, axis=1)
        """|∫ n φ_i ds|. It is zero, and so is the normal, at the tip of a thin wall."""
        self.vectors = weighted / np.where(self.widths > 0, self.widths, 1)[:, None]

    def remove_from(self, velocity: np.ndarray) -> None:
        """Leave only the tangential part of a (dofs, 2) array at these dofs."""
        through = np.einsum("ij,ij->i", velocity[self.dofs], self.vectors)
        velocity[self.dofs] -= through[:, None] * self.vectors


def inner_angles(domain: Domain) -> np.ndarray:
    """The angle of water around each vertex, in degrees. Collective."""
    cells = domain.cells[: domain.owned_cells]
    sums = fem.Function(domain.P1).x
    np.add.at(sums.array, cells, corner_angles(domain.points[cells]))
    accumulate(sums)
    return sums.array.copy()
