"""Solving the nine-point system for the elevation with PETSc."""

from typing import Protocol

import numpy as np
from petsc4py import PETSc

from swe_fenicsx.formulations.umem.elements import Elements
from swe_fenicsx.numerics.assembly import matrix_with_entries
from swe_fenicsx.numerics.solvers import LinearSolver, PetscOptions, direct_without_pivoting

KRYLOV: PetscOptions = {"ksp_type": "bcgs", "ksp_rtol": 1e-11, "pc_type": "bjacobi"}


class System(Protocol):
    def set_matrix(self, weights: np.ndarray) -> None:
        """Each point's row, as weights (points, 9) on its element."""

    def solve(self, load: np.ndarray, zeta: np.ndarray, *, starting: bool) -> None:
        """Improve `zeta`, which is extrapolated from three levels unless the run is `starting`."""


class PetscSystem:
    """A matrix that stays the same is factorised; one that changes each step is iterated on."""

    def __init__(self, elements: Elements, constant: bool) -> None:
        rows = np.arange(elements.owned).repeat(9)
        self._matrix = matrix_with_entries(elements.index_map, rows, elements.nodes.ravel())
        self._settings = direct_without_pivoting(elements.domain.comm) if constant else KRYLOV
        self._solver: LinearSolver | None = None

    def set_matrix(self, weights: np.ndarray) -> None:
        self._matrix.setValuesCOO(weights.ravel(), PETSc.InsertMode.INSERT_VALUES)
        self._solver = self._solver or LinearSolver(self._matrix, "elevation", self._settings)

    def solve(self, load: np.ndarray, zeta: np.ndarray, *, starting: bool) -> None:
        assert self._solver is not None
        self._solver.solve(load, zeta)
