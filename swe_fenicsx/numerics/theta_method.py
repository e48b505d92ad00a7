"""The θ method along trajectories, for velocities at the edges' midpoints:

    u⁺ - θ Δt a⁺ = [u + (1 - θ) Δt a] at the departure point,    a = F - (γ + i f) u.

F holds the surface slope, the wind and a user's terms; γ = τ + c |u| is the bed friction; and
i u is k × u. The new slope is not known yet, so `predict` uses the old one, and says how u⁺
responds to its change. θ is close to 1/2, but rises to 1 wherever that would ring: where friction
or advection is much quicker than the step, and at the shore.
"""

from typing import NamedTuple

import numpy as np

from swe_fenicsx.numerics.kernel import along, kernel, length, scaled


class Resistance(NamedTuple):
    """The coefficients of a, at each edge."""

    linear: np.ndarray
    """τ."""
    quadratic: np.ndarray
    """c = C_d / H."""
    coriolis: np.ndarray
    curvature: np.ndarray
    """tan φ / R, by which eastward flow adds to f; zero without advection."""
    wall: np.ndarray
    """The unit normal where the flow through the edge is given, and zero elsewhere."""


@kernel
def implicitness(
    u: np.ndarray, reach: np.ndarray, shore: np.ndarray, least: float, dt: float
) -> np.ndarray:
    """θ for advection and the shore; `reach` is 1 / the cells' size, or zero without advection."""
    theta = np.empty(len(u))
    for e in range(len(u)):
        courant = length(u[e]) * reach[e] * dt
        theta[e] = max(least, 1 - 1 / max(2 * courant, 1.0), (1 + shore[e]) / 2)
    return theta


@kernel
def accelerate(
    u: np.ndarray,
    force: np.ndarray,
    law: Resistance,
    shore: np.ndarray,
    theta: np.ndarray,
    dt: float,
) -> np.ndarray:
    """The columns u and a, to be carried downstream. Raises `theta` where friction is stiff."""
    carried = np.empty((len(u), 2), np.complex128)
    for e in range(len(u)):
        gamma = law.linear[e] + law.quadratic[e] * length(u[e])
        theta[e] = max(theta[e], 1 - 1 / max((2 * gamma - law.linear[e]) * dt, 1.0))
        a = force[e] - complex(gamma, law.coriolis[e] + law.curvature[e] * u[e].real) * u[e]
        # On a film, a is the small difference of huge forces: keep it out of deeper water.
        carried[e, 0], carried[e, 1] = u[e], scaled(along(a, law.wall[e]), 1 - shore[e] ** 2)
    return carried


@kernel
def explicit_part(carried: np.ndarray, theta: np.ndarray, dt: float) -> np.ndarray:
    """u + (1 - θ) Δt a."""
    result = np.empty(len(carried), np.complex128)
    for e in range(len(carried)):
        result[e] = carried[e, 0] + scaled(carried[e, 1], (1 - theta[e]) * dt)
    return result


@kernel
def resistance(u: np.ndarray, law: Resistance) -> tuple[np.ndarray, np.ndarray]:
    """γ u and i f u."""
    friction, rotation = np.empty_like(u), np.empty_like(u)
    for e in range(len(u)):
        friction[e] = scaled(u[e], law.linear[e] + law.quadratic[e] * length(u[e]))
        rotation[e] = scaled(1j * u[e], law.coriolis[e] + law.curvature[e] * u[e].real)
    return friction, rotation


@kernel
def predict(
    departed: np.ndarray,
    force: np.ndarray,
    law: Resistance,
    active: np.ndarray,
    theta: np.ndarray,
    dt: float,
) -> tuple[np.ndarray, np.ndarray]:
    """u⁺ under the new `force`, and its response θ Δt / (1 + θ Δt γ) to a further one."""
    u, response = np.zeros(len(force), np.complex128), np.zeros(len(force))
    for e in range(len(departed)):
        if not active[e]:
            continue
        span = theta[e] * dt
        known = departed[e, 0] + scaled(departed[e, 1], dt - span) + scaled(force[e], span)
        known = along(known, law.wall[e])
        # 1 + θ Δt γ, with γ at the speed that results: a quadratic equation.
        half = (1 + span * law.linear[e]) / 2
        damping = half + np.sqrt(half**2 + span * law.quadratic[e] * length(known))
        turn = span * (law.coriolis[e] + law.curvature[e] * known.real / damping)
        turn = turn if law.wall[e] == 0 else 0.0
        u[e] = scaled(known * complex(damping, -turn), 1 / (damping**2 + turn**2))
        response[e] = span / damping
    return u, response
