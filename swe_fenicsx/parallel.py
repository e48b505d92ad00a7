"""Collective helpers, so that ranks succeed and fail together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from swe_fenicsx.errors import InputError, SolutionError, log

WORLD = MPI.COMM_WORLD


@contextmanager
def together(comm: MPI.Comm = WORLD) -> Iterator[None]:
    """Raise on all ranks an error that the block raised on any. It must not communicate."""
    failure = None
    try:
        yield
    except (InputError, SolutionError, OSError) as error:
        failure = error
    if comm.allreduce(failure is not None, MPI.LOR):
        first = next(error for error in comm.allgather(failure) if error is not None)
        raise first from failure and failure.__cause__


def on_root[T](work: Callable[[], T], comm: MPI.Comm = WORLD) -> T | None:
    """Do `work` on rank 0 alone. The others get None, or the same error."""
    with together(comm):
        return work() if comm.rank == 0 else None


def notify(message: str, comm: MPI.Comm = WORLD) -> None:
    """Warn the user once, not once a rank."""
    if comm.rank == 0:
        log.warning(message)


def maximum(values: np.ndarray, comm: MPI.Comm) -> float:
    """The largest of `values` on any rank."""
    return comm.allreduce(float(values.max(initial=-np.inf)), MPI.MAX)


def minimum(values: np.ndarray, comm: MPI.Comm) -> float:
    """The smallest of `values` on any rank."""
    return comm.allreduce(float(values.min(initial=np.inf)), MPI.MIN)


class InputOrder:
    """Moves rows between the input's order, on rank 0, and the ranks that hold them.

    `index` gives the input row of each local row; the first `owned` of them belong to this rank.
    """

    def __init__(self, comm: MPI.Comm, index: np.ndarray, owned: int, size: int) -> None:
        self.comm, self.index, self.owned, self.size = comm, index, owned, size
        self._parts = comm.gather((index, owned))

    def gather(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray | None:
        """All owned rows in input order on rank 0, with `fill` in the rows that no cell uses."""
        pieces = self.comm.gather(values[: self.owned]) if self.comm.size > 1 else [values]
        if pieces is None or self._parts is None:
            return None
        whole = np.full((self.size, *values.shape[1:]), fill, np.result_type(values, fill))
        for (index, owned), piece in zip(self._parts, pieces, strict=True):
            whole[index[:owned]] = piece[:owned]
        return whole

    def scatter(self, whole: np.ndarray | None) -> np.ndarray:
        """This rank's rows, ghosts included, of an array that rank 0 holds."""
        if whole is None or self._parts is None:
            return self.comm.scatter(None)
        return self.comm.scatter([whole[index] for index, _ in self._parts])
