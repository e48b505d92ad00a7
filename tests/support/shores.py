"""Problems with a moving shoreline, and measures of how well it is followed."""

from pathlib import Path

import numpy as np
import ufl

import swe_fenicsx as swe
from support.problems import initial_state
from swe_fenicsx.numerics.assembly import Integral

DISK = Path(__file__).parents[2] / "meshes" / "paraboloid.geo"
PLANAR, CURVED = swe.exact.ThackerPlanar(), swe.exact.ThackerCurved()
HUMP = swe.Initial("2 * exp(-((x - 25e3)**2 + (y - 10e3)**2) / 4e8)")
FULL_SIZE = 5400  # m; about 1,350 nodes


def bowl(exact, size=20e3, periods=1, initial=None, **physics):
    """On an ordinary disk, whose rim is not the initial shoreline."""
    return swe.Problem(
        swe.read_mesh(DISK, parameters={"size": size}),
        swe.Physics(**{"depth": exact.depth, "coriolis": exact.coriolis} | physics),
        {"shore": swe.Shoreline()},
        swe.Clock(periods * exact.period),
        initial or initial_state(exact),
    )


def beach(amplitude=0.5, period=20e3, weather=None):
    """A slope of 1 in 500 between two walls, with a rising tide in the west."""
    tide = swe.Tide([swe.Constituent(swe.Harmonic("tide", 2 * np.pi / period), amplitude, 90)])
    return swe.Problem(
        swe.Mesh.rectangle(2000, 600, 6, 2),
        swe.Physics(depth="4 - x / 500", coriolis=1e-4, friction=swe.ManningFriction(0.02)),
        {"west": swe.Elevation(tide), "east": swe.Shoreline()},
        swe.Clock(period, ramp=period / 4),
        weather=weather,
    )


def rms_error(simulation, exact):
    """Of the elevation at the nodes, where they now are."""
    now = simulation.fields()
    truth = exact.elevation(now["moving_x"], now["moving_y"], simulation.time)
    return np.sqrt(np.mean((now["zeta"] - truth) ** 2))


def worst_error(simulation, exact):
    """Run to the end, and look after every step."""
    errors = []
    simulation.run(callback=lambda now: errors.append(rms_error(now, exact)))
    return max(errors)


def shore(simulation):
    """The shoreline's vertices on this rank."""
    return simulation.snapshot.points[simulation.formulation.mesh.rim.shore]


def wave_energy(simulation, basin=PLANAR):
    """A function that gives the energy beyond that of the same water at rest in the paraboloid."""
    flow, volume = simulation.formulation.flow, simulation.formulation.volume()
    density = (flow.h + flow.eta) * ufl.dot(flow.u, flow.u) + flow.g * (flow.eta**2 - flow.h**2)
    total, area = Integral(density / 2 * flow.dx(degree=4)), np.pi * basin.radius**2
    deepest = np.sqrt(2 * basin.central_depth * volume / area)
    at_rest = basin.gravity * volume * (2 * deepest / 3 - basin.central_depth)
    return lambda: total() - at_rest
