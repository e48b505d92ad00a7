"""case.toml for ANUGA. Run it in a folder with the case and its data.

python with_anuga.py SQUARES
"""

import sys
import tomllib
from pathlib import Path

import anuga
import numpy as np
from scipy.interpolate import RegularGridInterpolator

LENGTH, WIDTH, SPACING = 5.488, 3.402, 0.014

case = tomllib.loads(Path("case.toml").read_text())
output, squares = case["output"], int(sys.argv[1])
heights = np.loadtxt("bed.asc", skiprows=6)[::-1].T
axes = [SPACING * np.arange(count) for count in heights.shape]
bed = RegularGridInterpolator(axes, heights, bounds_error=False, fill_value=None)
wave = np.loadtxt("incident-wave.txt", skiprows=1).T

domain = anuga.Domain(*anuga.rectangular(squares, round(squares * WIDTH / LENGTH), LENGTH, WIDTH))
domain.set_name("monai")
domain.set_quantity("elevation", lambda x, y: bed((x, y)))
domain.set_quantity("stage", lambda x, y: np.maximum(bed((x, y)), 0))
domain.set_quantity("friction", case["physics"]["friction"]["coefficient"])
wall = anuga.Reflective_boundary(domain)
paddle = anuga.Transmissive_n_momentum_zero_t_momentum_set_stage_boundary(
    domain, lambda t: float(np.interp(t, *wave))
)
domain.set_boundary({"left": paddle, "right": wall, "top": wall, "bottom": wall})

cells = [domain.get_triangle_containing_point(place) for place in output["stations"].values()]
stage = domain.quantities["stage"].centroid_values
times = domain.evolve(
    yieldstep=output["stations_every"],
    outputstep=output["every"],
    finaltime=case["time"]["duration"],
)
header = ",".join(["time", *(f"zeta_{name}" for name in output["stations"])])
rows = [[t, *stage[cells]] for t in times]
np.savetxt("stations.csv", rows, delimiter=",", header=header, comments="")
