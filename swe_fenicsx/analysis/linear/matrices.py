"""Real PETSc matrices at work on complex NumPy vectors, of which each rank holds its own rows."""

import numpy as np
from petsc4py import PETSc

from swe_fenicsx.numerics.solvers import DIRECT, PetscOptions

# Wave operators have weak diagonals, so MUMPS delays many pivots and needs room for them.
PIVOTING: PetscOptions = {**DIRECT, "mat_mumps_icntl_14": 300}


def times(matrix: PETSc.Mat, vectors: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    """The product with one vector, or with each row of an array."""
    if np.iscomplexobj(vectors):
        parts = times(matrix, np.array([vectors.real, vectors.imag]), transposed=transposed)
        return parts[0] + 1j * parts[1]
    x, y = matrix.createVecs()[:: -1 if transposed else 1]
    products = np.empty((*vectors.shape[:-1], y.getLocalSize()))
    for row in np.ndindex(vectors.shape[:-1]):
        x.array_w[:] = vectors[row]
        (matrix.multTranspose if transposed else matrix.mult)(x, y)
        products[row] = y.array_r
    return products


def projected(matrix: PETSc.Mat, rows: np.ndarray) -> np.ndarray:
    """The small matrix of products ⟨row i, matrix row j⟩, the same on every rank."""
    return matrix.comm.tompi4py().allreduce(rows.conj() @ times(matrix, rows).T)


def orthonormal(rows: np.ndarray, norm: PETSc.Mat, negligible: float = 1e-10) -> np.ndarray:
    """A basis of what `rows` span, less the directions whose squared norm is `negligible`."""
    gram = projected(norm, rows)
    lengths = np.sqrt(abs(gram.diagonal()))
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    sizes, directions = np.linalg.eigh(scale[:, None] * gram * scale)
    kept = sizes > negligible * sizes.max(initial=0)
    return (scale[:, None] * directions[:, kept] / np.sqrt(sizes[kept])).T @ rows


def realified(real: PETSc.Mat | None, imaginary: PETSc.Mat | None) -> PETSc.Mat:
    """[[real, -imaginary], [imaginary, real]], which acts on vectors laid out by `unfolded`."""
    negated = None if imaginary is None else -imaginary
    comm = (imaginary if real is None else real).comm  # type: ignore[union-attr]
    return PETSc.Mat().createNest([[real, negated], [imaginary, real]], comm=comm).convert("aij")


def unfolded(vector: np.ndarray) -> np.ndarray:
    return np.concatenate([vector.real, vector.imag])


def folded(vectors: np.ndarray) -> np.ndarray:
    real, imaginary = np.split(vectors, 2, axis=-1)
    return real + 1j * imaginary
