"""Harbour resonance: the response curve of a narrow harbour, and its strongest oscillation."""

from pathlib import Path

import numpy as np

import swe_fenicsx as swe


def main(folder: Path, quick: bool = False) -> None:
    case = swe.read_case(Path(__file__).with_name("case.toml"), ["solver.harbour.count=12"] * quick)
    if (response := swe.solve_harbour(case.problem, case.options["harbour"])) is None:
        return
    peaks = response.amplification.max(axis=1)
    strongest, quarter_wave = peaks.argmax(), 4 * 1000 / np.sqrt(9.81 * 10)
    period = response.period[strongest]
    print(f"Waves of {period:.0f} s are amplified {peaks.max():.1f} times.")
    print(f"A quarter wave fits at {quarter_wave:.0f} s; the sea at the mouth swings with it.")
    swe.plot.response_curve(response, case.output.stations, folder / "response.png")
    swe.plot.cotidal_chart(
        response.mesh,
        response.elevation[strongest],
        folder / "resonance.png",
        title=f"Period {period:.0f} s",
        label="Amplification",
    )
