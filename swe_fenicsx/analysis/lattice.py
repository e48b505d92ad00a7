"""Periodic meshes, and the stencils and Fourier symbols of matrices assembled on them."""

import itertools
from dataclasses import dataclass

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

REACH = 3  # tiles on each side of the middle one: enough for couplings across sides


@dataclass(frozen=True, eq=False)
class Lattice:
    """A tile of cells, repeated along each of the `periods`. Lengths are in units of Δx."""

    periods: np.ndarray
    """(dimension, 2)."""
    cells: np.ndarray
    """(cells of a tile, corners, dimension), in periods."""

    @property
    def dimension(self) -> int:
        return len(self.periods)

    @property
    def spacing(self) -> np.ndarray:
        """Δx, and the distance Δy between rows."""
        return np.array([1, self.periods[-1, 1] or 1])

    @property
    def reciprocal(self) -> np.ndarray:
        """(dimension, 2): the wave vectors that every node takes for 0."""
        return 2 * np.pi * np.linalg.pinv(self.periods).T

    def zone_edge(self, directions: np.ndarray) -> np.ndarray:
        """The wave number, in each unit direction, beyond which nodes see a longer wave."""
        aliases = self.tiles(1) @ self.reciprocal
        aliases = aliases[aliases.any(axis=1)]
        return 1 / (2 * directions @ aliases.T / (aliases**2).sum(axis=1)).max(axis=1)

    def tiles(self, reach: int = REACH) -> np.ndarray:
        return np.array([*itertools.product(range(-reach, reach + 1), repeat=self.dimension)])

    def mesh(self, spacing: float) -> dolfinx.mesh.Mesh:
        """A patch of tiles around the origin, whole on each rank."""
        corners = (self.tiles()[:, None, None] + self.cells).reshape(-1, self.dimension)
        nodes, cells = np.unique(corners, axis=0, return_inverse=True)
        shape = "interval" if self.dimension == 1 else "triangle"
        element = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(2,)))
        cells = cells.reshape(-1, self.dimension + 1)
        return dolfinx.mesh.create_mesh(
            MPI.COMM_SELF, cells, element, spacing * nodes @ self.periods
        )


_TWO_TRIANGLES = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 0], [1, 1], [0, 1]]])
LATTICES = {
    "line": Lattice(np.array([[1.0, 0]]), np.array([[[0], [1]]])),
    "equilateral": Lattice(np.array([[1, 0], [1 / 2, np.sqrt(3) / 2]]), _TWO_TRIANGLES),
    "right": Lattice(np.eye(2), _TWO_TRIANGLES),
}


class Stencils:
    """Sorts the dofs of a mixed space on a lattice's mesh into kinds that repeat from tile to tile.

    Each dof is named by the first cell that holds it and its place there. This serves any element,
    also one whose dofs change sign with the direction of a side.
    """

    def __init__(self, lattice: Lattice, space: fem.FunctionSpace) -> None:
        self.lattice, self.tiles = lattice, lattice.tiles()
        dofs = space.dofmap.list
        per_cell = dofs.shape[1]
        order = np.argsort(space.mesh.topology.original_cell_index)
        bases = _orientations(space)[order]
        place, sign = abs(bases).argmax(axis=2), bases.sum(axis=2)

        _, first = np.unique(dofs[order], return_index=True)
        self._tile, cell_in_tile = np.divmod(first // per_cell, len(lattice.cells))
        self._sign = sign.ravel()[first]
        names = place.ravel()[first] * len(lattice.cells) + cell_in_tile
        middle = np.flatnonzero(~self.tiles[self._tile].any(axis=1))
        self.dofs = middle[np.argsort(names[middle])]
        """Those of the middle tile: one of each kind, in the order of the elements."""
        self._kind = np.searchsorted(names[self.dofs], names)

    def of(self, matrix: np.ndarray) -> np.ndarray:
        """(tiles, kinds, kinds): how the middle tile's equations take in each tile's unknowns."""
        rows = self._sign[self.dofs, None] * matrix[self.dofs] * self._sign
        used = np.flatnonzero(rows.any(axis=0))
        stencil = np.zeros((len(self.tiles), len(self.dofs), len(self.dofs)))
        stencil[self._tile[used], :, self._kind[used]] = rows[:, used].T
        return stencil

    def symbol(self, stencil: np.ndarray, k: np.ndarray) -> np.ndarray:
        """(waves, kinds, kinds): the matrix as it acts on exp(i k·x), for (waves, 2) of k Δx."""
        phases = np.exp(1j * k @ (self.tiles @ self.lattice.periods).T)
        return np.tensordot(phases, stencil, axes=1)


def _orientations(space: fem.FunctionSpace) -> np.ndarray:
    """(cells, dofs, dofs): each cell's basis in terms of the reference cell's."""
    topology, (cells, per_cell) = space.mesh.topology, space.dofmap.list.shape
    topology.create_entity_permutations()
    bases, start = np.tile(np.eye(per_cell), (cells, 1, 1)), 0
    for index in range(space.num_sub_spaces):
        element = space.sub(index).element
        own = slice(start, start := start + element.space_dimension)
        if element.needs_dof_transformations:
            block = bases[:, own, own].copy()
            element.T_apply(block.ravel(), topology.get_cell_permutation_info(), block.shape[2])
            bases[:, own, own] = block
    return bases
