"""All the eigenvalues in a window, with none missed: Sylvester's law of inertia counts them."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from swe_fenicsx.analysis.linear.matrices import PIVOTING
from swe_fenicsx.errors import SolutionError
from swe_fenicsx.numerics.solvers import LinearSolver, PetscOptions, configure

# MUMPS knows the inertia only if it keeps the last front from ScaLAPACK, and looks for
# null pivots.
COUNTING: PetscOptions = {
    **PIVOTING,
    "pc_type": "cholesky",
    "mat_mumps_icntl_13": 1,
    "mat_mumps_icntl_24": 1,
    "mat_mumps_cntl_3": 1e-14,
}
SEARCHES = 40
PER_SHIFT = 24  # eigenvalues


class Pencil:
    """A x = λ B x, with A symmetric and B positive definite. Every method is collective."""

    def __init__(self, A: PETSc.Mat, B: PETSc.Mat) -> None:
        self._A, self._B, self.size = A, B, A.getSize()[0]
        self._shifted = A + B
        self._solver: LinearSolver | None = None
        self._counts: dict[float, int] = {}
        for matrix in A, B, self._shifted:
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def count(self, limit: float) -> int:
        """How many eigenvalues lie below `limit`."""
        if limit not in self._counts:
            self._shifted.zeroEntries()
            for weight, matrix in (1, self._A), (-limit, self._B):
                self._shifted.axpy(weight, matrix, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            self._solver = self._solver or LinearSolver(self._shifted, "modes_count", COUNTING)
            factorisation = self._solver.ksp.getPC()
            factorisation.setUp()
            self._counts[limit] = factorisation.getFactorMatrix().getInertia()[0]
        return self._counts[limit]

    def between(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues in ascending order, and their vectors as rows, by spectrum slicing."""
        solver = SLEPc.EPS().create(self._A.comm)
        solver.setOperators(self._A, self._B)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
        solver.setInterval(low, high)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
        solver.setKrylovSchurDimensions(min(PER_SHIFT, self.size // 2))
        shifts = {f"st_{key}": value for key, value in COUNTING.items()}
        configure(solver, "modes", {"st_type": "sinvert", **shifts})
        solver.solve()
        if solver.getConvergedReason() < 0:
            raise SolutionError("the eigenvalue solver did not converge")
        vector = self._A.createVecRight()
        values = np.empty(solver.getConverged())
        vectors = np.empty((len(values), vector.getLocalSize()))
        for i in range(len(values)):
            values[i] = solver.getEigenpair(i, vector).real
            vectors[i] = vector.array_r
        solver.destroy()
        order = np.argsort(values)
        return values[order], vectors[order]


def reach(inside: Callable[[float], int], wanted: int, guess: float, most: float = np.inf) -> float:
    """An extent, up to `most`, that has at least `wanted` `inside` it and not very many more."""
    short, enough, extent = 0.0, np.inf, guess
    for _ in range(SEARCHES):
        found = inside(extent)
        if wanted <= found <= 1.5 * wanted + 8 or (found < wanted and extent >= most):
            return extent
        short, enough = (extent, enough) if found < wanted else (short, extent)
        if enough < 1.01 * short:
            break
        extent = min(3 * short, most) if enough == np.inf else np.sqrt(short * enough) or enough / 3
    return enough
