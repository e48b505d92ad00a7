"""The Monai valley's case, and how far a run of it is from the laboratory's gauges."""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

CASE = Path(__file__).parents[2] / "benchmarks" / "monai"
GAUGES = "ch5", "ch7", "ch9"
ARRIVAL = 10.0  # s


class Misfit(NamedTuple):
    """At each gauge."""

    rms: np.ndarray
    """From the wave's arrival on, in metres."""
    peak: np.ndarray
    """The highest level over that measured."""

    @property
    def acceptable(self):
        return bool((self.rms <= 0.005).all() and (abs(self.peak - 1) <= 0.1).all())


def assemble_case(cases, folder):
    """Copy the case and the laboratory's data into `folder`, and return it."""
    shutil.copytree(CASE, folder, dirs_exist_ok=True)
    for file in (cases / "monai").iterdir():
        shutil.copyfile(file, folder / file.name)
    return folder


def misfit(cases, result):
    """Of the stations.csv in the folder `result`. A dry gauge reads the level at which it dried."""
    run = np.genfromtxt(result / "stations.csv", delimiter=",", names=True)
    measured = np.loadtxt(cases / "monai" / "gauges.txt", skiprows=1)
    measured = measured[measured[:, 0] <= run["time"][-1] + 1e-6]
    times, theirs = measured[:, 0], measured[:, 1:].T / 100
    wet = [run[np.isfinite(run[f"zeta_{name}"])] for name in GAUGES]
    ours = np.array(
        [
            np.interp(times, rows["time"], rows[f"zeta_{name}"])
            for name, rows in zip(GAUGES, wet, strict=True)
        ]
    )
    rms = np.sqrt(((ours - theirs)[:, times >= ARRIVAL] ** 2).mean(axis=1))
    return Misfit(rms, ours.max(axis=1) / theirs.max(axis=1))
