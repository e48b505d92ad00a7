"""Tides without time stepping: the amphidromes and current ellipses of a rotating gulf."""

from pathlib import Path

import numpy as np

import swe_fenicsx as swe


def main(folder: Path, quick: bool = False) -> None:
    case = swe.read_case(
        Path(__file__).with_name("case.toml"), ["mesh.parameters.size=5e4"] * quick
    )
    if (tide := swe.solve_tide(case.problem)) is None:  # on all ranks but 0
        return
    print(f"Quadratic friction settled in {tide.figures['iterations']} iterations.")
    for name, Z in zip(tide.names, tide.elevation, strict=True):
        print(f"{name} ranges from {abs(Z).min():.3f} to {np.abs(Z).max():.2f} m in amplitude.")
        swe.plot.cotidal_chart(tide.mesh, Z, folder / f"cotidal-{name}.png", title=name)
    swe.plot.current_ellipses(tide.mesh, tide.velocity[0], folder / "ellipses-M2.png", title="M2")
