"""The elevation system by tridiagonal sweeps along the grid lines, in alternating directions."""

import numpy as np
from pydantic import Field

from swe_fenicsx.errors import SolutionError
from swe_fenicsx.formulations.umem.elements import Elements
from swe_fenicsx.formulations.umem.scheme import UMEM
from swe_fenicsx.formulations.umem.systems import System
from swe_fenicsx.numerics.kernel import kernel
from swe_fenicsx.numerics.profile import count
from swe_fenicsx.problem import Feature

MOST_SWEEPS = 10_000


class UMEMADI(UMEM):
    """`umem` with its elevation system solved by line sweeps, on one rank."""

    name = "umem-adi"
    supports = UMEM.supports - {Feature.PARALLEL}

    class Options(UMEM.Options):
        tolerance: float = Field(1e-6, ge=1e-13, le=1e-2)
        """Sweep until no point's water is out of balance by this share of the largest |ζ|."""
        sweeps: int | None = Field(None, ge=1)
        """Sweep this many times in each direction instead. Too few make long steps unstable."""

    def _make_system(self) -> System:
        return LineSweeps(self.elements, self.options.tolerance, self.options.sweeps)


class LineSweeps:
    """Each line is solved with the line before it already new, and the one after it as guessed."""

    def __init__(self, elements: Elements, tolerance: float, sweeps: int | None) -> None:
        self._tolerance, self._sweeps = tolerance, sweeps
        self._nodes = elements.nodes.astype(np.int32)
        grid = np.empty(elements.shape, np.int32)
        grid[*elements.vertex_lines] = np.arange(elements.owned)
        self._lines = grid.T.copy(), grid
        self._diagonal = elements.position.T @ [3, 1]

    def set_matrix(self, weights: np.ndarray) -> None:
        self._weights = weights
        self._factors = [
            _factorise(weights, self._diagonal, lines, stride)
            for lines, stride in zip(self._lines, (3, 1), strict=True)
        ]
        # The row of a uniform ζ: what turns a residual into metres of water.
        self._per_metre = 1 / abs(weights.sum(axis=1))

    def solve(self, load: np.ndarray, zeta: np.ndarray, *, starting: bool) -> None:
        fixed = None if starting else self._sweeps
        for done in range(1, (fixed or MOST_SWEEPS) + 1):
            for lines, factors in zip(self._lines, self._factors, strict=True):
                imbalance, largest = _sweep(
                    self._weights, self._nodes, lines, factors, self._per_metre, load, zeta
                )
            if done == fixed or (not fixed and not imbalance > self._tolerance * largest):
                count("elevation sweeps", done)
                return
        raise SolutionError(
            f"the line sweeps did not converge in {MOST_SWEEPS}: shorten time.step, or use umem"
        )


@kernel
def _factorise(
    weights: np.ndarray, diagonal: np.ndarray, lines: np.ndarray, stride: int
) -> np.ndarray:
    """Thomas's elimination on each line: lower entry, 1 / pivot, upper / pivot, over-relaxation.

    Neighbours along a line are `stride` apart among the nine weights.
    """
    factors = np.zeros((*lines.shape, 4))
    length = lines.shape[1]
    for line in range(len(lines)):
        upper = 0.0
        for k in range(length):
            row, centre = weights[lines[line, k]], diagonal[lines[line, k]]
            lower = row[centre - stride] if k > 0 else 0.0
            after = row[centre + stride] if k < length - 1 else 0.0
            pivot = row[centre] - lower * upper
            upper = after / pivot
            # Young's factor, from how much of a smooth error a Jacobi sweep would leave.
            left = min(max(1 - row.sum() / (lower + row[centre] + after), 0.0), 1.0)
            factors[line, k] = lower, 1 / pivot, upper, 2 / (1 + np.sqrt(1 - left**2))
    return factors


@kernel
def _sweep(
    weights: np.ndarray,
    nodes: np.ndarray,
    lines: np.ndarray,
    factors: np.ndarray,
    per_metre: np.ndarray,
    load: np.ndarray,
    zeta: np.ndarray,
) -> tuple[float, float]:
    """Correct `zeta` line by line. Returns the greatest imbalance met, and the greatest |ζ|."""
    length = lines.shape[1]
    forward = np.empty(length)
    imbalance = largest = 0.0
    for line in range(len(lines)):
        carried = 0.0
        for k in range(length):
            point = lines[line, k]
            residual = load[point]
            for node in range(9):
                residual -= weights[point, node] * zeta[nodes[point, node]]
            imbalance = max(imbalance, abs(residual) * per_metre[point])
            carried = forward[k] = (residual - factors[line, k, 0] * carried) * factors[line, k, 1]
        change = 0.0
        for k in range(length - 1, -1, -1):
            change = forward[k] - factors[line, k, 2] * change
            zeta[lines[line, k]] += factors[line, k, 3] * change
            largest = max(largest, abs(zeta[lines[line, k]]))
    return imbalance, largest
