"""Solving the nine-point system for the elevation with PETSc."""

from typing import Protocol

import numpy as np
from petsc4py import PETSc

from swe_fenicsx.formulations.umem.elements import Elements
from swe_fenicsx.numerics.profile import count
from swe_fenicsx.numerics.solvers import DIRECT, LinearSolver, PetscOptions

KRYLOV: PetscOptions = {"ksp_type": "bcgs", "ksp_rtol": 1e-11, "pc_type": "bjacobi"}
SERIAL_DIRECT: PetscOptions = {"ksp_type": "preonly", "pc_type": "lu"}


class System(Protocol):
    def set_matrix(self, weights: np.ndarray) -> None:
        """Each point's row, as weights (points, 9) on its element."""

    def solve(self, load: np.ndarray, zeta: np.ndarray, *, starting: bool) -> None:
        """Improve `zeta`, which is extrapolated from three levels unless the run is `starting`."""


class PetscSystem:
    """A matrix that stays the same is factorised; one that changes each step is iterated on."""

    def __init__(self, elements: Elements, constant: bool) -> None:
        comm, columns = elements.domain.comm, elements.global_nodes.astype(PETSc.IntType)
        rows = np.repeat(np.arange(*elements.index_map.local_range, dtype=PETSc.IntType), 9)
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes([(elements.owned, None)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows, columns.ravel())
        self._settings = (SERIAL_DIRECT if comm.size == 1 else DIRECT) if constant else KRYLOV
        self._solver: LinearSolver | None = None

    def set_matrix(self, weights: np.ndarray) -> None:
        self._matrix.setValuesCOO(weights.ravel(), PETSc.InsertMode.INSERT_VALUES)
        self._solver = self._solver or LinearSolver(self._matrix, "elevation", self._settings)

    def solve(self, load: np.ndarray, zeta: np.ndarray, *, starting: bool) -> None:
        assert self._solver is not None
        before = self._solver.iterations
        self._solver.solve(load, zeta)
        count("elevation iterations", self._solver.iterations - before)
