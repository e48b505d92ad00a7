"""Thacker's (1981) general motion in an elliptic paraboloid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

type Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class EllipticBasin:
    """Any flow u = u0 + G x under a surface η = η0 + s·x + x·C x / 2, given at t = 0.

    Over the bed h = h0 (1 - x² / L² - y² / l²) it keeps that form, so the equations reduce to
    twelve ordinary ones for the coefficients, which are integrated to near round-off.
    """

    semi_axes: Pair = (1e5, 7e4)
    central_depth: float = 100.0
    coriolis: float = 1e-4
    friction: float = 0.0
    """Linear, in 1/s."""
    gravity: float = 9.81
    current: Pair = (0.0, 0.0)
    """u0."""
    shear: tuple[Pair, Pair] = ((0.0, 0.0), (0.0, 0.0))
    """G, with ∂u_i/∂x_j in row i."""
    level: float = 0.0
    """η0."""
    slope: Pair = (0.0, 0.0)
    """s."""
    curvature: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The entries η_xx, η_xy and η_yy of C."""
    _legs: dict[int, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def period(self) -> float:
        """That of sloshing along the longer axis without rotation. The flow need not repeat."""
        return 2 * np.pi * max(self.semi_axes) / np.sqrt(2 * self.gravity * self.central_depth)

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        a, b = self.semi_axes
        return self.central_depth * (1 - (x / a) ** 2 - (y / b) ** 2)

    def elevation(self, x: np.ndarray, y: np.ndarray, t: float = 0.0) -> np.ndarray:
        _, _, level, s, C = _unpack(self._coefficients(t))
        bend = C[0, 0] * x**2 + 2 * C[0, 1] * x * y + C[1, 1] * y**2
        return level + s[0] * x + s[1] * y + bend / 2

    def velocity(
        self, x: np.ndarray, y: np.ndarray, t: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        u0, G, *_ = _unpack(self._coefficients(t))
        return u0[0] + G[0, 0] * x + G[0, 1] * y, u0[1] + G[1, 0] * x + G[1, 1] * y

    def _rates(self, t: float, coefficients: np.ndarray) -> np.ndarray:
        """The equations, with like powers of x and y collected."""
        u0, G, level, s, C = _unpack(coefficients)
        g, h0, divergence = self.gravity, self.central_depth, np.trace(G)
        drift = G + np.array([[self.friction, -self.coriolis], [self.coriolis, self.friction]])
        B = C - np.diag(2 * h0 / np.square(self.semi_axes))  # the curvature of H
        return -_pack(
            drift @ u0 + g * s,
            drift @ G + g * C,
            divergence * (h0 + level) + u0 @ s,
            divergence * s + G.T @ s + B @ u0,
            divergence * B + B @ G + G.T @ B,
        )

    def _coefficients(self, t: float) -> np.ndarray:
        """Integrated a period at a time, so that a value does not depend on what came before."""
        from scipy.integrate import solve_ivp

        if t < 0:
            raise ValueError("the solution starts at t = 0")
        xx, xy, yy = self.curvature
        C = np.array([[xx, xy], [xy, yy]])
        start = _pack(self.current, self.shear, self.level, self.slope, C)
        L, T, h0 = max(self.semi_axes), self.period, self.central_depth
        sizes = np.repeat([L / T, 1 / T, h0, h0 / L, h0 / L**2], [2, 4, 1, 2, 3])
        for leg in range(len(self._legs), int(t // T) + 1):
            self._legs[leg] = solve_ivp(
                self._rates,
                (leg * T, (leg + 1) * T),
                self._legs[leg - 1](leg * T) if leg else start,
                method="DOP853",
                dense_output=True,
                rtol=1e-13,
                atol=1e-15 * sizes,
            ).sol
        return self._legs[int(t // T)](t)


def _pack(u0: Any, G: Any, level: float, s: Any, C: np.ndarray) -> np.ndarray:
    return np.hstack([u0, np.ravel(G), level, s, C[0], C[1, 1]])


def _unpack(c: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, np.ndarray, np.ndarray]:
    return c[:2], c[2:6].reshape(2, 2), c[6], c[7:9], c[[[9, 10], [10, 11]]]
