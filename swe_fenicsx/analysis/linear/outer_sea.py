"""The sea beyond a harbour's or an island's mesh, whence waves come and whither they leave.

Places are complex, east + i north, in metres from the centre of the open boundary.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from swe_fenicsx.analysis.linear.basin import Basin
from swe_fenicsx.analysis.linear.elliptic import Elliptic, Points, pairs
from swe_fenicsx.domain.projection import EARTH_RADIUS
from swe_fenicsx.errors import InputError
from swe_fenicsx.forcing.boundaries import Radiation
from swe_fenicsx.parallel import on_root

ROUNDNESS = 5e-3  # of the radius
MOST_TERMS = 100
ABSORPTION = 3.0
"""A wave loses a factor of exp(-ABSORPTION) on its way into the layer, and again on its way out."""


class Outline(NamedTuple):
    centre: np.ndarray
    """In the input's coordinates."""
    corners: np.ndarray
    """(sides, 2) places, with the water on the left."""
    coast: complex | None
    """The direction of the straight coast, with the sea on its left; None around an island."""


class OuterSea:
    """Flat, frictionless, and unbounded but for any coast between the open boundary's ends."""

    def __init__(self, basin: Basin) -> None:
        self.basin = basin
        centre, self.corners, self.coast = basin.comm.bcast(
            on_root(lambda: _outline(basin), basin.comm)
        )
        sites = basin.domain.sites(basin.space)
        self.places = _places(np.column_stack([sites.x, sites.y]), centre, sites.geographic)
        self.dofs = basin.model.boundary.dofs(basin.space, Radiation)
        self.depths = np.concatenate(
            basin.comm.allgather(basin.depth[self.dofs[self.dofs < basin.owned]])
        )
        self.depth = float(self.depths.mean())
        self.celerity = np.sqrt(basin.gravity * self.depth)
        self.radius = float(abs(self.corners).mean())
        self.round = np.ptp(abs(self.corners)) < 2 * ROUNDNESS * self.radius

    def incident(self, k: float, heading: complex) -> tuple[np.ndarray, np.ndarray]:
        """A plane wave of unit amplitude with its reflection from the coast, and their ∂/∂r."""
        headings = [heading] if self.coast is None else [heading, self.coast**2 / heading]
        ahead = (np.conj(headings)[:, None] * self.places).real
        waves = np.exp(-1j * k * ahead)
        return waves.sum(axis=0), (-1j * k * ahead * waves).sum(axis=0) / self.radius


class Series:
    """Mei and Chen's (1975) hybrid element: outside, the scattered wave is Σ a_n H_n(kr) θ_n(θ).

    The a_n are eliminated, which leaves a dense block that ties the boundary's dofs together.
    """

    def __init__(self, sea: OuterSea, equation: Elliptic) -> None:
        self._sea, self._equation, basin = sea, equation, sea.basin
        self.inside = np.zeros(len(sea.places), bool)
        # The quickest term still has three dofs to a wavelength.
        count = min(len(sea.depths) * (1 if sea.coast is None else 2) // 3, MOST_TERMS)
        angle = np.angle(sea.places / (sea.coast or 1))
        self._orders = np.arange(count + 1)
        if sea.coast is None:
            self._orders = np.arange(-count, count + 1)
        shapes = (np.cos(n * angle) if n >= 0 else np.sin(n * angle) for n in self._orders)

        equation.coefficients.radiation[:] = 1
        equation.assemble()  # the boundary's mass matrix
        equation.coefficients.radiation[:] = 0
        self._own = sea.dofs[sea.dofs < basin.owned]
        self._moments = np.array([equation.apply(shape).real[self._own] for shape in shapes])
        self._all_moments = np.hstack(basin.comm.allgather(self._moments))
        self._norms = self._all_moments[self._orders == 0].sum() / np.where(self._orders, 2, 1)
        self._rows = pairs(basin.global_dofs[self._own])
        self._columns = np.concatenate(basin.comm.allgather(self._rows))

        lengths = np.zeros(2 * basin.owned + 1, PETSc.IntType)
        lengths[pairs(self._own) + 1] = len(self._columns)
        columns = np.tile(np.sort(self._columns), len(self._rows))
        pattern = lengths.cumsum(dtype=PETSc.IntType), columns, np.zeros(len(columns))
        room = PETSc.Mat().createAIJ(equation.matrix.getSizes(), csr=pattern, comm=basin.comm)
        equation.matrix.axpy(1, room, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)

    def solve(self, omega: float, heading: complex) -> np.ndarray:
        """η, once the equation has the coefficients of the water within."""
        sea, equation, k = self._sea, self._equation, omega / self._sea.celerity
        conductance = sea.celerity**2 / (1j * omega)
        growth = k * _hankel_growth(k * sea.radius, self._orders[-1])[abs(self._orders)]
        block = -conductance * (self._moments.T * (growth / self._norms)) @ self._all_moments
        equation.assemble()
        blocks = np.kron(block.real, np.eye(2)) + np.kron(block.imag, [[0, -1], [1, 0]])
        equation.matrix.setValues(self._rows, self._columns, blocks, PETSc.InsertMode.ADD)
        equation.matrix.assemble()
        incident, outward = sea.incident(k, heading)
        equation.coefficients.inflow[:] = conductance * outward
        load = equation.load()
        load[self._own] += block @ np.concatenate(sea.basin.comm.allgather(incident[self._own]))
        return equation.solve(load)


class Layer:
    """A perfectly matched layer: the scattered wave sees the places x - i Φ(x) / k, where Φ
    points away from the centre and grows as the square of the distance into the layer."""

    def __init__(self, sea: OuterSea, equation: Elliptic, points: Points, width: float) -> None:
        from scipy.spatial import KDTree

        self._sea, self._equation = sea, equation
        edge = np.linspace(sea.corners[:, 0], sea.corners[:, 1], 16).reshape(-1, 1).view(float)
        distance = KDTree(edge).query(sea.places[:, None].view(float))[0]
        way_in = np.maximum(1 - distance / width, 0)
        self.inside = way_in > 0
        """Whether each dof lies in the layer."""
        slope = points.sample(ABSORPTION * way_in**2 * np.exp(1j * np.angle(sea.places)))[1]
        self._strain = np.stack([slope.real, slope.imag], axis=1)

    def solve(self, omega: float, heading: complex) -> np.ndarray:
        """η, once the equation has the coefficients of the water within."""
        equation, given, k = self._equation, self._equation.coefficients, omega / self._sea.celerity
        incident, _ = self._sea.incident(k, heading)
        equation.assemble()
        unstretched = equation.apply(incident)
        jacobian = np.eye(2) - 1j / k * self._strain
        inverse, volume = np.linalg.inv(jacobian), np.linalg.det(jacobian)
        given.storage[:] *= volume
        given.conductance[:] = volume[:, None, None] * inverse @ given.conductance @ inverse.mT
        equation.assemble()
        load = equation.apply(incident) - unstretched
        equation.fix(self._sea.dofs)
        return equation.solve(load, incident)


def _hankel_growth(x: float, highest: int) -> np.ndarray:
    """H_n'(x) / H_n(x) of the outgoing Hankel functions, by a recurrence that cannot overflow."""
    from scipy.special import hankel2

    lower = [-hankel2(1, x) / hankel2(0, x)]  # H_(n-1) / H_n
    for n in range(highest):
        lower.append(1 / (2 * n / x - lower[n]))
    return np.array(lower) - np.arange(highest + 1) / x


def _outline(basin: Basin) -> Outline:
    edges, mesh = basin.sides(Radiation), basin.mesh
    starts, ends = np.setdiff1d(*edges.T), np.setdiff1d(*edges.T[::-1])
    if len(edges) == 0 or len(starts) > 1:
        raise InputError(
            f"the open boundary is {f'in {len(starts)} pieces' if len(edges) else 'dry'}.",
            "It must ring the islands, or run unbroken from a straight coast back to that coast.",
            mesh.source,
        )
    origin = mesh.nodes[edges[0, 0]]
    for _ in range(3):  # on a sphere, places depend a little on their origin
        corners = _places(mesh.nodes[edges], origin, mesh.geographic)
        if len(starts):
            first, last = _places(mesh.nodes[[*starts, *ends]], origin, mesh.geographic)
            middle, coast = (first + last) / 2, (first - last) / (abs(first - last) or 1)
        else:  # the centre of the circle that fits best
            z = corners[:, 0]
            x, y, _ = np.linalg.lstsq(np.column_stack([z.real, z.imag, z.real**0]), abs(z) ** 2)[0]
            middle, coast = complex(x, y) / 2, None
        shift = np.array([middle.real, middle.imag])
        if mesh.geographic:
            shift = np.degrees(shift / EARTH_RADIUS / [np.cos(np.radians(origin[1])), 1])
        origin = origin + shift
    corners = _places(mesh.nodes[edges], origin, mesh.geographic)
    if coast is not None and (corners / coast).imag.max() < 0.1 * abs(corners).max():
        raise InputError(
            "the open boundary does not stand out to sea, so scattered waves have no way out.",
            "Extend the mesh with a semicircle of open sea, centred on the coast.",
            mesh.source,
        )
    return Outline(origin, corners, coast)


def _places(points: np.ndarray, centre: np.ndarray, geographic: bool) -> np.ndarray:
    """On a sphere, by true distance and bearing."""
    if not geographic:
        return (points - centre) @ [1, 1j]
    east, latitude = np.radians(points[..., 0] - centre[0]), np.radians(points[..., 1])
    cos, sin = np.cos(np.radians(centre[1])), np.sin(np.radians(centre[1]))
    across, towards = np.cos(latitude) * np.sin(east), np.cos(latitude) * np.cos(east)
    level = across + 1j * (cos * np.sin(latitude) - sin * towards)
    arc = np.arctan2(abs(level), sin * np.sin(latitude) + cos * towards)
    return EARTH_RADIUS * arc * np.exp(1j * np.angle(level))
