"""Steady wind on a lake with islands: the set-up, the gyres, and the return flow at depth."""

from pathlib import Path

import swe_fenicsx as swe


def main(folder: Path, quick: bool = False) -> None:
    case = swe.read_case(
        Path(__file__).with_name("case.toml"), ["mesh.parameters.size=4e3"] * quick
    )
    if (flow := swe.solve_steady(case.problem, case.options["steady"])) is None:  # off rank 0
        return
    print(f"The level runs from {flow.elevation.min():.3f} to {flow.elevation.max():.3f} m.")
    for where, share in ("at the surface", 0.0), ("three quarters down", 0.75):
        eastward = flow.velocity_at(share)[:, 0].mean()
        print(f"The mean eastward current {where} is {eastward:.3f} m/s.")
    swe.plot.steady_map(flow, folder / "set-up.png")
    swe.plot.steady_map(flow, folder / "deep-current.png", share=0.75)
