"""The map on which the equations are solved."""

from dataclasses import dataclass

import numpy as np

EARTH_RADIUS = 6378206.4  # m
EARTH_ROTATION = 7.29212e-5  # rad/s


@dataclass(frozen=True)
class Projection:
    """The CPP map x = R (λ - λ0) cos φ0, y = R φ about `centre` (degrees), or the identity.

    The metric undoes the map's distortion, so results do not depend on the centre.
    """

    centre: tuple[float, float] | None = None

    @classmethod
    def around(cls, nodes: np.ndarray) -> "Projection":
        """Centred on longitudes and latitudes, which may straddle the date line."""
        longitude = np.degrees(np.angle(np.exp(1j * np.radians(nodes[:, 0])).sum()))
        longitude += 360 * round((nodes[0, 0] - longitude) / 360)
        return cls((float(longitude), float(nodes[:, 1].mean())))

    @classmethod
    def of(cls, points: np.ndarray, geographic: bool) -> "Projection":
        """The map for these points: centred on them if they are degrees, and else the identity."""
        return cls.around(points) if geographic else cls()

    def to_map(self, points: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return points
        east = (points[..., 0] - self.centre[0] + 180) % 360 - 180
        return self._metres_per_degree() * np.stack([east, points[..., 1]], axis=-1)

    def from_map(self, points: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return points
        return points / self._metres_per_degree() + [self.centre[0], 0]

    def true_shapes(self, corners: np.ndarray) -> np.ndarray:
        """Cells on the map, as (cells, corners, 2), with its stretch along x undone in each."""
        if self.centre is None:
            return corners
        stretch = self.stretch(corners[..., 1].mean(axis=1, keepdims=True))
        return np.stack([corners[..., 0] / stretch, corners[..., 1]], axis=-1)

    def stretch(self, y: np.ndarray) -> np.ndarray | float:
        """S = cos φ0 / cos φ at these map ordinates: metres on the map for each true metre east."""
        if self.centre is None:
            return 1.0
        return np.cos(np.radians(self.centre[1])) / np.cos(y / EARTH_RADIUS)

    def curvature(self, y: np.ndarray) -> np.ndarray:
        """tan φ / R at these map ordinates; zero on a plane."""
        return np.zeros_like(y) if self.centre is None else np.tan(y / EARTH_RADIUS) / EARTH_RADIUS

    def _metres_per_degree(self) -> np.ndarray:
        assert self.centre is not None
        return np.radians(EARTH_RADIUS) * np.array([np.cos(np.radians(self.centre[1])), 1])
