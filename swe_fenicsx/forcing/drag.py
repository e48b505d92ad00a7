"""From the wind W at 10 m to the stress on the water, ρ_air C_d |W| W."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Drag(ABC):
    air_density: float = field(default=1.225, kw_only=True)

    @abstractmethod
    def at_speed(self, speed: np.ndarray) -> np.ndarray | float:
        """C_d at a wind speed in m/s."""


@dataclass(frozen=True)
class GarrattDrag(Drag):
    """C_d = (0.75 + 0.067 |W|) / 1000 (Garratt 1977), and at most `cap`."""

    cap: float = 0.0035

    def at_speed(self, speed: np.ndarray) -> np.ndarray:
        coefficient = 0.067e-3 * speed
        coefficient += 0.75e-3
        return np.minimum(coefficient, self.cap, out=coefficient)


@dataclass(frozen=True)
class ConstantDrag(Drag):
    """C_d is the coefficient, at any speed."""

    coefficient: float

    def at_speed(self, speed: np.ndarray) -> float:
        return self.coefficient


def surface_stress(
    east: np.ndarray, north: np.ndarray, drag: Drag | None, out: np.ndarray
) -> np.ndarray:
    """Fill `out`, (sites, 2), from a wind; without `drag`, the components are stress already."""
    if drag is None:
        out[:, 0], out[:, 1] = east, north
        return out
    factor = east * east
    factor += north * north
    np.sqrt(factor, out=factor)
    factor *= drag.at_speed(factor)
    factor *= drag.air_density
    np.multiply(factor, east, out=out[:, 0])
    np.multiply(factor, north, out=out[:, 1])
    return out
