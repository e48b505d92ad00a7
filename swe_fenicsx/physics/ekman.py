"""Steady flow in a water column with vertical eddy viscosity and no slip (Welander 1957).

Vectors are complex, east + i north. With stress T over the density and surface slope S,

    i f w = -g S + ν w_zz,    ν w_z = T at z = 0,    w = 0 at z = -D.

Each function gives the factors of T and of g S. They are written in μ = D √(i f / ν) so that
nothing cancels as f → 0, and nothing overflows in deep water.
"""

import numpy as np

SHALLOW = 0.03  # |μ|, below which a series is the more accurate


def velocity_factors(
    D: np.ndarray, f: np.ndarray, nu: np.ndarray, share: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of w at the depth `share` × D."""
    mu, above_bed = _mu(D, f, nu), 1 - share
    cosh = 1 + np.exp(-2 * mu)  # over exp(μ) / 2, as are the numerators
    wind = 2 * above_bed * np.exp(-share * mu) * _decay(2 * above_bed * mu)
    slope = (share**2 - 1) * _decay((1 + share) * mu) * _decay(above_bed * mu)
    return D / nu * wind / cosh, D**2 / nu * slope / cosh


def transport_factors(
    D: np.ndarray, f: np.ndarray, nu: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of ∫ w dz: Welander's C + iA, and D (E + iF)."""
    mu = _mu(D, f, nu)
    wind = _decay(mu) ** 2 / (1 + np.exp(-2 * mu))
    series = 1 / 3 - 2 * mu**2 / 15 + 17 * mu**4 / 315
    safe = np.where(abs(mu) < SHALLOW, 1, mu)
    slope = np.where(abs(mu) < SHALLOW, series, (1 - np.tanh(safe) / safe) / safe**2)
    return D**2 / nu * wind, -(D**3) / nu * slope


def _mu(D: np.ndarray, f: np.ndarray, nu: np.ndarray) -> np.ndarray:
    return D * np.sqrt(1j * f / nu)


def _decay(z: np.ndarray) -> np.ndarray:
    """(1 - exp(-z)) / z, which is 1 at z = 0."""
    safe = np.where(z == 0, 1, z)
    return np.where(z == 0, 1, -np.expm1(-safe) / safe)
