"""A term of your own: the drag of a tidal turbine farm, and the wake that it leaves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import ufl

import swe_fenicsx as swe


def farm_drag(flow, v):
    """Rotors of 20 m with a thrust coefficient of 0.8, one to 60 by 60 m in the farm's middle."""
    x, y = flow.x
    turbines_per_area = ufl.exp(-(((x - 2000) / 300) ** 4) - ((y - 1000) / 300) ** 4) / 60**2
    drag = 0.5 * 0.8 * np.pi * 10**2 * turbines_per_area
    return drag * flow.speed / flow.H * ufl.dot(flow.u, v) * flow.dx


def main(folder: Path, quick: bool = False) -> None:
    mesh = swe.Mesh.rectangle(6000, 2000, *((18, 6) if quick else (60, 20)))
    physics = swe.Physics(depth=30, friction=swe.QuadraticFriction(0.0025), viscosity=10)
    head = swe.Tide([swe.Constituent("M2", 0.3)])
    ends = {"west": swe.Elevation(head), "east": swe.Elevation(0)}
    clock = swe.Clock(duration=2 * 3600, ramp=3600, step=300 if quick else 120)

    speeds = []
    for terms in [], [farm_drag]:
        problem = swe.Problem(mesh, replace(physics, terms=terms), ends, clock)
        simulation = swe.Simulation(problem, "quasi-bubble")
        simulation.run()
        if fields := simulation.fields():  # on rank 0
            speeds.append(np.hypot(fields["u"], fields["v"]))

    if speeds:
        free, farmed = speeds
        print(f"Without the farm the stream runs at {free.mean():.2f} m/s.")
        print(f"With it, at {farmed.min():.2f} m/s in its wake and {farmed.max():.2f} m/s beside.")
        swe.plot.field_map(mesh, farmed - free, folder / "wake.png", label="change of speed (m/s)")
