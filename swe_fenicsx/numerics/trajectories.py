"""Following the water back in time, from cell to cell and from rank to rank."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from swe_fenicsx.numerics.kernel import dot, inline, kernel, scaled
from swe_fenicsx.numerics.triangulation import Tables, Triangulation

MAX_STALLS = 12  # crossings in a row without progress: once round a vertex
MAX_CROSSINGS = 10_000

type Sample = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""sample(cells, barycentric coordinates): a row of values for each point, in owned cells."""


class Trajectories:
    """Paths that end at the midpoints of the owned edges.

    They slide along walls and dry ground, and stop where they came in through an `open` edge.
    """

    def __init__(self, mesh: Triangulation, open_edges: np.ndarray) -> None:
        self._tables, self._open, self._comm = mesh.tables, open_edges, mesh.domain.comm
        if mesh.parallel:
            cells = mesh.domain.mesh.topology.index_map(2)
            starts = np.array(self._comm.allgather(cells.local_range[0]))
            self._owner, self._number = cells.owners, cells.ghosts - starts[cells.owners]
            # Two ranks that share a side each hold the other's cell as a ghost.
            self._ranks = np.unique(cells.owners).tolist()
            self._neighbours = self._comm.Create_dist_graph_adjacent(self._ranks, self._ranks)

    def upstream(
        self, velocity: np.ndarray, conducts: np.ndarray, dt: float, sample: Sample
    ) -> np.ndarray:
        """Sample where the water was `dt` ago, given its `velocity` at the vertices. Collective."""

        def follow(cell: np.ndarray, place: np.ndarray, left: np.ndarray) -> np.ndarray:
            _walk(self._tables, self._open, conducts, velocity, cell, place, left)
            values = sample(cell, place)
            if self._comm.size == 1:
                return values
            leaving = np.flatnonzero(cell >= self._tables.owned_cells)
            if not self._comm.allreduce(len(leaving) > 0, MPI.LOR):
                return values
            ghost = cell[leaving] - self._tables.owned_cells
            parcels = np.column_stack([self._number[ghost], left[leaving], place[leaving]])
            bound_for = [self._owner[ghost] == rank for rank in self._ranks]
            batches = self._neighbours.neighbor_alltoall([parcels[rows] for rows in bound_for])
            guests = np.concatenate([parcels[:0], *batches])
            found = follow(guests[:, 0].astype(np.int32), guests[:, 2:].copy(), guests[:, 1].copy())
            replies = np.split(found, np.cumsum([len(batch) for batch in batches], dtype=int))[:-1]
            replies = self._neighbours.neighbor_alltoall(replies)
            for rows, reply in zip(bound_for, replies, strict=True):
                values[leaving[rows]] = reply
            return values

        try:
            return follow(*_midpoints(self._tables, conducts, dt))
        finally:
            del follow  # it refers to itself, and would keep the step's arrays alive


@kernel
def _midpoints(
    mesh: Tables, conducts: np.ndarray, dt: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = mesh.owned_edges
    cell, place, left = np.empty(count, np.int32), np.full((count, 3), 0.5), np.empty(count)
    for edge in range(count):
        second = mesh.cells[edge, 1]
        which = int(second >= 0 and conducts[second] and not conducts[mesh.cells[edge, 0]])
        cell[edge] = mesh.cells[edge, which]
        place[edge, mesh.sides[edge, which]] = 0
        left[edge] = dt if conducts[cell[edge]] else 0.0
    return cell, place, left


@kernel
def _walk(
    mesh: Tables,
    is_open: np.ndarray,
    conducts: np.ndarray,
    velocity: np.ndarray,
    cell: np.ndarray,
    place: np.ndarray,
    left: np.ndarray,
) -> None:
    """Move each point back until no time is `left`, or it enters a ghost cell."""
    slope, vertices = mesh.slope, mesh.vertices
    for p in range(len(cell)):
        c, at, time = cell[p], (place[p, 0], place[p, 1], place[p, 2]), left[p]
        stalls, wall = 0, 0j
        for _ in range(MAX_CROSSINGS):
            if time <= 0 or c >= mesh.owned_cells:
                break
            slopes = slope[c, 0], slope[c, 1], slope[c, 2]
            corners = velocity[vertices[c, 0]], velocity[vertices[c, 1]], velocity[vertices[c, 2]]
            # The midpoint rule within each cell, unless it would turn the point straight back.
            rate = _rate(at, corners, slopes, wall)
            span, side = _first_side(at, rate, time)
            better = _rate(_moved(at, rate, span / 2), corners, slopes, wall)
            better_span, better_side = _first_side(at, better, time)
            if better_span > 0:
                rate, span, side = better, better_span, better_side
            at, time = _moved(at, rate, span), time - span
            stalls = stalls + 1 if span < 1e-9 * time else 0
            if side < 0 or stalls > MAX_STALLS:
                break
            edge = mesh.edges[c, side]
            which = int(mesh.cells[edge, 0] == c)
            beyond = mesh.cells[edge, which]
            if beyond >= 0 and conducts[beyond]:
                start, far = vertices[c, (side + 1) % 3], mesh.sides[edge, which]
                share = at[(side + 1) % 3]
                if vertices[beyond, (far + 1) % 3] != start:
                    share = 1 - share
                c, at, wall = beyond, _on_side(far, share), 0j
            elif is_open[edge] or wall != 0:
                break
            else:
                wall = slopes[side]
        cell[p], left[p] = c, time
        place[p, 0], place[p, 1], place[p, 2] = at


type _Triple = tuple[float, float, float]
type _Vectors = tuple[complex, complex, complex]


@inline
def _rate(at: _Triple, corners: _Vectors, slopes: _Vectors, wall: complex) -> _Triple:
    """dλ/dt backwards in time, along the wall if its normal is given."""
    u = scaled(corners[0], at[0]) + scaled(corners[1], at[1]) + scaled(corners[2], at[2])
    if wall != 0:
        # The excess keeps round-off from carrying the point into the same wall again.
        u -= scaled(wall, (dot(u, wall) + 1e-9 * abs(dot(u, 1j * wall))) / dot(wall, wall))
    return -dot(slopes[0], u), -dot(slopes[1], u), -dot(slopes[2], u)


@inline
def _first_side(at: _Triple, rate: _Triple, time: float) -> tuple[float, int]:
    """When and through which side the point leaves its cell; -1 if not within `time`."""
    side = -1
    if at[0] + rate[0] * time < 0:
        time, side = -at[0] / rate[0], 0
    if at[1] + rate[1] * time < 0:
        time, side = -at[1] / rate[1], 1
    if at[2] + rate[2] * time < 0:
        time, side = -at[2] / rate[2], 2
    return time, side


@inline
def _moved(at: _Triple, rate: _Triple, time: float) -> _Triple:
    return (
        max(at[0] + rate[0] * time, 0.0),
        max(at[1] + rate[1] * time, 0.0),
        max(at[2] + rate[2] * time, 0.0),
    )


@inline
def _on_side(side: int, share: float) -> _Triple:
    """The point of a side at which the vertex after the opposite one has this share."""
    share = min(max(share, 0.0), 1.0)
    if side == 0:
        return 0.0, share, 1 - share
    return (1 - share, 0.0, share) if side == 1 else (share, 1 - share, 0.0)
