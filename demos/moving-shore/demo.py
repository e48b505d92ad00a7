"""Water circles in a bowl, and the mesh follows its shoreline."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

import swe_fenicsx as swe

CASE = Path(__file__).with_name("case.toml")
EXACT = swe.exact.ThackerPlanar(15e3)


def main(folder: Path, quick: bool = False) -> None:
    coarse = ["mesh.parameters.size=2e4", "time.duration=1000"]
    summary = swe.run(swe.read_case(CASE, coarse if quick else []), folder, overwrite=True)
    if MPI.COMM_WORLD.rank > 0:
        return

    with swe.open_result(folder) as result:
        last = result.isel(time=-1)
        error = last.zeta - EXACT.elevation(last.moving_x, last.moving_y, float(last.time))
        print(f"At the end the elevation is {np.sqrt(np.mean(error.values**2)):.1e} m out (RMS),")
    print(f"and the volume has changed by {summary['volume_error']:.1e} of itself.")
    swe.plot.shoreline_animation(folder, EXACT, folder / "shoreline.gif", cells=True)
