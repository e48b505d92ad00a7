"""The forms of `forms.py`, applied from element integrals that were assembled once."""

import numpy as np
import ufl
from petsc4py import PETSc

from swe_fenicsx.domain.metric import Expr
from swe_fenicsx.formulations.gwce.fields import Fields, Levels, Values
from swe_fenicsx.numerics.assembly import Load
from swe_fenicsx.numerics.kernel import dot, inline, kernel, scaled
from swe_fenicsx.numerics.model import Model
from swe_fenicsx.numerics.triangulation import Tables, Triangulation

THIRD = 1 / 3


class FastAssembly:
    """Has the methods of `forms.PlainAssembly`, and its results."""

    def __init__(
        self, model: Model, fields: Fields, fixed: np.ndarray, mesh: Triangulation
    ) -> None:
        self._model, self._values, self._fixed, self._mesh = model, fields.values, fixed, mesh
        domain, tables = model.domain, mesh.tables
        cells, vertices = tables.owned_cells, len(fixed)
        self._gravity = float(model.physics.gravity)
        self._loads, self._slope = np.zeros((vertices, 3), complex), np.zeros(vertices, complex)
        self._residual = np.zeros(vertices)
        self._shear, self._advection = np.zeros((2, cells), complex), np.zeros(cells, complex)
        self._conductance, self._strain = np.zeros((2, cells))
        self._curvature = np.zeros(cells)
        if domain.metric.spherical and model.physics.has_advection:
            self._curvature = self._at_centroids(fields, domain.metric.curvature)
        self._viscosity = np.zeros(cells)
        self._smagorinsky = model.smagorinsky_in(tables.vertices[:cells])
        if model.viscosity is not None:
            self._viscosity = model.viscosity.x.array[tables.vertices[:cells]].mean(axis=1)

        index_map = model.space.dofmap.index_map
        number = index_map.local_to_global(np.arange(vertices, dtype=np.int32))
        number = number.astype(PETSc.IntType)
        first, second = number[tables.ends.T]
        rows, columns = np.hstack([number, first, second]), np.hstack([number, second, first])
        self._matrix = PETSc.Mat().create(index_map.comm)
        self._matrix.setSizes([(index_map.size_local, index_map.size_global)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows, columns)
        self._entries = np.zeros(len(rows))

    def momentum_loads(self) -> np.ndarray:
        model, tables, viscosity = self._model, self._mesh.tables, self._viscosity
        advective = model.physics.has_advection
        if advective or model.viscosity is not None:
            _shear(tables, self._values.velocity, self._shear)
        if self._smagorinsky:
            grad_u = self._shear.view(float).reshape(2, -1, 2).transpose(0, 2, 1)
            area = tables.area[: tables.owned_cells]
            viscosity = viscosity + self._smagorinsky.eddy_viscosity(grad_u, area)
        shear, advection, loads = self._shear, self._advection, self._loads
        _momentum(
            tables,
            self._values,
            shear,
            self._curvature,
            viscosity,
            advective,
            advection,
            self._strain,
            loads,
        )
        return self._mesh.sum_at_vertices(loads)

    def wave_system(self, levels: Levels) -> tuple[PETSc.Mat, np.ndarray]:
        tables, values, entries = self._mesh.tables, self._values, self._entries
        _predict(
            tables, values, levels, self._gravity, self._advection, self._strain, self._conductance
        )
        _wave_system(tables, values, self._conductance, self._fixed, entries, self._residual)
        self._matrix.setValuesCOO(entries)
        return self._matrix, self._mesh.sum_at_vertices(self._residual)

    def conclude(self) -> tuple[np.ndarray, float]:
        tables, values, slope = self._mesh.tables, self._values, self._slope
        inflow = _conclude(tables, values, self._gravity, self._conductance, self._fixed, slope)
        return self._mesh.sum_at_vertices(slope), inflow

    def _at_centroids(self, fields: Fields, quantity: Expr) -> np.ndarray:
        cell, tables = ufl.TestFunction(fields.conducts.function_space), self._mesh.tables
        integrals = Load(quantity * cell * self._mesh.dx)()
        return integrals[: tables.owned_cells] / tables.area[: tables.owned_cells]


@inline
def _gradient(slope: np.ndarray, cell: int, a: float, b: float, c: float) -> complex:
    """From differences, so that it is exactly zero on a level surface."""
    return scaled(slope[cell, 1], b - a) + scaled(slope[cell, 2], c - a)


@inline
def _storage(area: float, lumping: float) -> tuple[float, float]:
    """The diagonal and the other entries of a cell's mass matrix."""
    coupling = area * (1 - lumping) / 12
    return area * THIRD - 2 * coupling, coupling


@kernel
def _shear(mesh: Tables, velocity: np.ndarray, shear: np.ndarray) -> None:
    """∇u and ∇v."""
    vertices, slope = mesh.vertices, mesh.slope
    for e in range(mesh.owned_cells):
        a, b, c = velocity[vertices[e, 0]], velocity[vertices[e, 1]], velocity[vertices[e, 2]]
        shear[0, e] = _gradient(slope, e, a.real, b.real, c.real)
        shear[1, e] = _gradient(slope, e, a.imag, b.imag, c.imag)


@kernel
def _momentum(
    mesh: Tables,
    values: Values,
    shear: np.ndarray,
    curvature: np.ndarray,
    viscosity: np.ndarray,
    advective: bool,
    advection: np.ndarray,
    strain: np.ndarray,
    loads: np.ndarray,
) -> None:
    vertices, slope, u, H = mesh.vertices, mesh.slope, values.velocity, values.depth
    loads[:] = 0
    for e in range(mesh.owned_cells):
        if not values.conducts[e]:
            continue
        i, j, k = vertices[e, 0], vertices[e, 1], vertices[e, 2]
        area = mesh.area[e] * values.conducts[e]
        grad_u, grad_v = shear[0, e], shear[1, e]
        if advective:
            mean = scaled(u[i] + u[j] + u[k], THIRD)
            turning = scaled(complex(-mean.imag, mean.real), curvature[e] * mean.real)
            advection[e] = complex(dot(grad_u, mean), dot(grad_v, mean)) + turning
            strain[e] = np.sqrt(dot(grad_u, grad_u) + dot(grad_v, grad_v))
        carried = scaled(advection[e], area * THIRD)
        deepening = scaled(_gradient(slope, e, H[i], H[j], H[k]), 1 / (H[i] + H[j] + H[k]))
        for corner in range(3):
            vertex, test = vertices[e, corner], slope[e, corner] - deepening  # H ∇(φ / H)
            stress = complex(dot(grad_u, test), dot(grad_v, test))
            loads[vertex, 0] += area * THIRD
            loads[vertex, 1] += carried
            loads[vertex, 2] += scaled(stress, area * viscosity[e])


@kernel
def _predict(
    mesh: Tables,
    values: Values,
    levels: Levels,
    g: float,
    advection: np.ndarray,
    strain: np.ndarray,
    conductance: np.ndarray,
) -> None:
    """Overwrite q with the part that is known, so that its new value is q - conductance ∇r⁺."""
    vertices, flux, Q, forces = mesh.vertices, values.flux, values.discharge, values.forces
    level, r = values.elevation + values.head, values.rate
    for e in range(mesh.owned_cells):
        i, j, k = vertices[e, 0], vertices[e, 1], vertices[e, 2]
        if not values.conducts[e]:
            flux[e], conductance[e] = 0, 0
            continue
        G = (values.weighting[i] + values.weighting[j] + values.weighting[k]) * THIRD
        H = (values.depth[i] + values.depth[j] + values.depth[k]) * THIRD
        friction = (values.friction[i] + values.friction[j] + values.friction[k]) * THIRD
        anticipation = (max(G - friction, 0.0) + strain[e]) * levels.ahead * levels.span / 2
        slope = _gradient(mesh.slope, e, level[i], level[j], level[k])
        slope += scaled(_gradient(mesh.slope, e, r[i], r[j], r[k]), anticipation - levels.behind)
        forcing = scaled(Q[i] + Q[j] + Q[k], G * THIRD) + scaled(
            forces[i] + forces[j] + forces[k], THIRD
        )
        forcing -= scaled(advection[e] + scaled(slope, g), H)
        kept, share = 1 - G * levels.span / 2, values.conducts[e] / (1 + G * levels.span / 2)
        flux[e] = scaled(flux[e], kept * share) + scaled(forcing, levels.span * share)
        conductance[e] = g * H * (levels.ahead + anticipation) * levels.span * share


@kernel
def _wave_system(
    mesh: Tables,
    values: Values,
    conductance: np.ndarray,
    fixed: np.ndarray,
    entries: np.ndarray,
    residual: np.ndarray,
) -> None:
    """`entries` are those of the vertices, of the edges, and of the edges again."""
    vertices, slope, r = mesh.vertices, mesh.slope, values.new_rate
    edges = entries[len(r) : len(r) + len(mesh.ends)]
    entries[:], residual[:] = 0, 0
    for e in range(mesh.owned_cells):
        area, a, b, c = mesh.area[e], r[vertices[e, 0]], r[vertices[e, 1]], r[vertices[e, 2]]
        own, coupling = _storage(area, values.lumping[e])
        flux = values.flux[e] - scaled(_gradient(slope, e, a, b, c), conductance[e])
        flux, stiffness = scaled(flux, area), area * conductance[e]
        for corner, second, third in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            i, test = vertices[e, corner], slope[e, corner]
            diagonal = own + area * THIRD * values.leak[i]
            entries[i] += diagonal + stiffness * dot(test, test)
            stored = diagonal * r[i] + coupling * (a + b + c - r[i])
            residual[i] += stored - area * THIRD * values.supply[i] - dot(flux, test)
            opposite = coupling + stiffness * dot(slope[e, second], slope[e, third])
            edges[mesh.edges[e, corner]] += opposite
    for edge in range(len(edges)):
        if fixed[mesh.ends[edge, 0]] | fixed[mesh.ends[edge, 1]]:
            edges[edge] = 0
        entries[len(r) + len(edges) + edge] = edges[edge]
    for i in range(len(r)):
        if fixed[i]:
            residual[i] = 0


@kernel
def _conclude(
    mesh: Tables,
    values: Values,
    g: float,
    conductance: np.ndarray,
    fixed: np.ndarray,
    load: np.ndarray,
) -> float:
    vertices, slope, r, level = mesh.vertices, mesh.slope, values.new_rate, values.midlevel
    load[:] = 0
    inflow = 0.0
    for e in range(mesh.owned_cells):
        i, j, k = vertices[e, 0], vertices[e, 1], vertices[e, 2]
        wet_area = mesh.area[e] * values.conducts[e]
        values.flux[e] -= scaled(_gradient(slope, e, r[i], r[j], r[k]), conductance[e])
        pull = scaled(_gradient(slope, e, level[i], level[j], level[k]), g * wet_area * THIRD)
        load[i] += pull
        load[j] += pull
        load[k] += pull
        if fixed[i] | fixed[j] | fixed[k]:
            own, coupling = _storage(mesh.area[e], values.lumping[e])
            for corner in range(3):
                vertex = vertices[e, corner]
                if fixed[vertex]:
                    inflow += own * r[vertex] + coupling * (r[i] + r[j] + r[k] - r[vertex])
                    inflow -= mesh.area[e] * dot(values.flux[e], slope[e, corner])
    return inflow
