"""Run ale on Thacker's planar oscillation into this folder, and print the nodes and the error.

python benchmarks/thacker.py PERIODS
"""

import sys
from pathlib import Path

import numpy as np

import swe_fenicsx as swe

EXACT = swe.exact.ThackerPlanar()
DISK = Path(__file__).parents[1] / "meshes" / "paraboloid.geo"

velocity = lambda x, y: EXACT.velocity(x, y, 0)[0], lambda x, y: EXACT.velocity(x, y, 0)[1]
problem = swe.Problem(
    swe.read_mesh(DISK, parameters={"size": 5400}),
    swe.Physics(depth=EXACT.depth, coriolis=EXACT.coriolis),
    {"shore": swe.Shoreline()},
    swe.Clock(float(sys.argv[1]) * EXACT.period),
    swe.Initial(lambda x, y: EXACT.elevation(x, y, 0), velocity),
)
swe.run(swe.Case(problem, swe.Output(every=EXACT.period)), ".", formulation="ale", quiet=True)
with swe.open_result(".") as result:
    end = result.isel(time=-1)
    error = end.zeta - EXACT.elevation(end.moving_x.values, end.moving_y.values, float(end.time))
    print(len(error), float(np.sqrt(np.mean(error**2))))
