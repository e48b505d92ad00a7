import numpy as np
import pytest

import swe_fenicsx as swe
from support.basins import rings
from support.mpi import on_ranks


def every_analysis():
    """Round an island whose coast both ranks share, and which has a dry beach on one side."""
    mesh = rings(np.linspace(2e4, 6e4, 6))
    physics = swe.Physics(
        depth="where(hypot(x - 2e4, y) < 6e3, -1, 20 + hypot(x, y) / 1e4)",
        coriolis="1e-4 + y * 1e-10",
        friction=swe.QuadraticFriction(0.0025),
    )
    waves = [
        swe.Constituent(swe.Harmonic("inertial", 1e-4), 0.5),
        swe.Constituent("M2", 1, "x/1e3"),
    ]
    sea = swe.Problem(mesh, physics, {"outer": swe.Elevation(swe.Tide(waves))})
    wind = swe.GivenStress(("0.1 * sin(t / 4000)", "x / 1e6"))
    lake = swe.Problem(mesh, physics, time=swe.Clock(2e4), weather=wind)
    harbour = {"periods": [2e4], "degree": 1, "amplitude": 0.1}
    return {
        "tide": swe.solve_tide(sea),
        "series": swe.solve_harbour(sea, harbour),
        "layer": swe.solve_harbour(sea, harbour | {"layer_width": 2.5e4}),
        "modes": swe.solve_modes(lake, {"degree": 1, "count": 3}),
        "steady": swe.solve_steady(lake),
        "surge": swe.solve_surge(lake, {"degree": 1, "modes": 4, "every": 5000}),
    }


def test_two_ranks_agree_with_one():
    theirs = on_ranks(2, every_analysis)
    for name, ours in every_analysis().items():
        assert np.isnan(ours.elevation).any()
        for part in {"elevation", "velocity", "frequency"} & set(dir(ours)):
            one, two = getattr(ours, part), getattr(theirs[name], part)
            tolerance = 1e-6 * np.nanmax(abs(one))
            assert two == pytest.approx(one, abs=tolerance, rel=0, nan_ok=True), (name, part)
