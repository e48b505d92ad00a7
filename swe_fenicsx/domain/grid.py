"""Rectilinear grids, and bilinear interpolation from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-3  # of a spacing: coordinates are often stored in single precision


class Stencil(NamedTuple):
    """The four grid points around each place."""

    rows: np.ndarray
    """(places, 4), like `columns` and `weights`."""
    columns: np.ndarray
    weights: np.ndarray
    inside: np.ndarray
    """Whether the grid covers the place. Those outside get the values at its edge."""

    def average(self, corners: np.ndarray) -> np.ndarray:
        """From (places, 4) values. NaN takes no part, and results only if there is nothing else."""
        known = np.isfinite(corners)
        weights = known * (self.weights + 1e-14)
        with np.errstate(invalid="ignore"):
            return (np.where(known, corners, 0) * weights).sum(axis=1) / weights.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values stand at (x[column], y[row]). Either axis may descend."""

    x: np.ndarray
    y: np.ndarray

    def __str__(self) -> str:
        return (
            f"x from {min(self.x):g} to {max(self.x):g}, y from {min(self.y):g} to {max(self.y):g}"
        )

    def matches(self, other: "Grid") -> bool:
        pairs = (self.x, other.x), (self.y, other.y)
        return all(len(a) == len(b) and np.allclose(a, b, rtol=1e-7) for a, b in pairs)

    def stencil(
        self, x: np.ndarray, y: np.ndarray, geographic: bool, margin: float = TOLERANCE
    ) -> Stencil:
        """Longitudes may differ by whole turns. The grid reaches `margin` spacings further."""
        columns, across, within_x = _locate(self.x, x, geographic, margin)
        rows, up, within_y = _locate(self.y, y, False, margin)
        within_y &= not (geographic and np.abs(self.y).max() > 91)  # metres are no degrees
        weights = (up[:, :, None] * across[:, None, :]).reshape(-1, 4)
        return Stencil(rows.repeat(2, axis=1), np.tile(columns, 2), weights, within_x & within_y)


def _locate(
    axis: np.ndarray, places: np.ndarray, longitude: bool, margin: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    axis = np.unwrap(axis, period=360) if longitude and len(axis) > 2 else np.asarray(axis, float)
    order = np.argsort(axis)
    axis = axis[order]
    if len(axis) == 1:
        order, axis = order.repeat(2), axis + np.array([0, 1e-9])
    low, high = axis[0] - margin * (axis[1] - axis[0]), axis[-1] + margin * (axis[-1] - axis[-2])
    if longitude:
        if 0 < axis[0] + 360 - axis[-1] < 1.5 * np.diff(axis).max():  # it goes round the Earth
            order, axis = np.append(order, order[0]), np.append(axis, axis[0] + 360)
            low, high = axis[0], axis[-1]
        places = places - 360 * np.round((places - (low + high) / 2) / 360)
    left = np.clip(axis.searchsorted(places) - 1, 0, len(axis) - 2)
    share = np.clip((places - axis[left]) / (axis[left + 1] - axis[left]), 0, 1)
    pairs = np.column_stack([order[left], order[left + 1]])
    return pairs, np.column_stack([1 - share, share]), (low <= places) & (places <= high)
