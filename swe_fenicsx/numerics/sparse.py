"""PETSc matrices made from their rows."""

import numpy as np
import scipy.sparse
from mpi4py import MPI
from petsc4py import PETSc


def block_diagonal(block: scipy.sparse.csr_array, comm: MPI.Comm) -> PETSc.Mat:
    """The distributed matrix in which each rank has its square `block`."""
    rows = block.shape[0]
    first = sum(comm.allgather(rows)[: comm.rank])
    starts, columns = (a.astype(PETSc.IntType) for a in (block.indptr, block.indices + first))
    size = rows, PETSc.DETERMINE
    return PETSc.Mat().createAIJ((size, size), csr=(starts, columns, block.data), comm=comm)


def without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """A copy without the couplings between fields for which a mixed space leaves room."""
    starts, columns, values = matrix.getValuesCSR()
    kept = values != 0
    starts = np.append(0, kept.cumsum())[starts].astype(PETSc.IntType)
    rows = starts, columns[kept], values[kept]
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=rows, comm=matrix.comm)
