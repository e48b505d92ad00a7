"""Figures 4 and 5 and the errors of Pacheco Tena and Rosman (2006), by umem and umem-adi."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from mpi4py import MPI

import swe_fenicsx as swe

CASE = Path(__file__).with_name("case.toml")
EXACT = swe.exact.AnnulusTide(amplitude=0.03048, frequency=2 * np.pi / (12 * 3600))
PHASES = 1.5 * 3600 * np.arange(8)
FIGURES = {"umem": 4, "umem-adi": 5}
# The paper's bounds on the elevation and the radial velocity, in %.
PAPER = {("umem", 1800): "1.5, 2.5", ("umem", 900): "-", ("umem", 450): "0.5, 1.5"}


def last_tide(problem, formulation, step):
    """The elevation and the radial velocity, as (2, phases, rings, spokes), and the radii."""
    problem = replace(problem, time=replace(problem.time, step=step))
    simulation = swe.Simulation(problem, formulation, comm=MPI.COMM_SELF)
    x, y = problem.mesh.nodes.T
    r = np.hypot(x, y)
    rings = np.argsort(r).reshape(len(np.unique(r.round())), -1)
    records = []
    for phase in PHASES:
        simulation.run(until=problem.time.duration - EXACT.period + phase)
        now = simulation.fields()
        records.append([now["zeta"][rings], ((now["u"] * x + now["v"] * y) / r)[rings]])
    return np.swapaxes(records, 0, 1), r[rings].mean(axis=1)


def exact(radii):
    """Likewise as (2, phases, rings), and the amplitudes as (2, 1, rings)."""
    tide = np.array([[EXACT.complex_elevation(radii)], [EXACT.complex_radial_velocity(radii)]])
    return (tide * np.exp(1j * EXACT.frequency * PHASES)[:, None]).real, abs(tide)


def errors(computed, radii):
    """The paper's measure (15) in %, at its worst. At the wall there is no velocity to judge."""
    truth, amplitude = exact(radii)
    misfit = abs(computed.mean(axis=-1) - truth)
    return 100 * (misfit[0] / amplitude[0]).max(), 100 * (
        misfit[1, :, 1:] / amplitude[1, :, 1:]
    ).max()


def draw(computed, radii, title, path):
    figure, panels = swe.plot.new_figure(1, 2, size=(11, 4.6))
    fine = np.linspace(radii[0], radii[-1], 200)
    labels = "Elevation (cm)", "Radial velocity (cm/s)"
    for panel, label, lines, values in zip(panels, labels, exact(fine)[0], computed, strict=True):
        for i, phase in enumerate(PHASES):
            style = {"color": colormaps["Dark2"](i), "linewidth": 1, "markersize": 6}
            panel.plot(fine / 1e3, 100 * lines[i], label=f"{phase / 3600:g} h", **style)
            panel.plot(radii / 1e3, 100 * values[i].max(axis=1), "D", fillstyle="none", **style)
            panel.plot(radii / 1e3, 100 * values[i].min(axis=1), "+", **style)
        panel.set(xlabel="Radius (km)", ylabel=label)
    panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5), title="Phase", fontsize=9)
    figure.suptitle(f"{title}: greatest (◇) and least (+) on each ring, and the exact solution")
    swe.plot.save(figure, path)


def main(folder: Path, quick: bool = False) -> None:
    problem = swe.read_case(CASE).problem
    if MPI.COMM_WORLD.rank > 0:  # umem-adi serves one rank
        return
    print("Largest error in % of the local amplitude")
    print("formulation  step (s)  elevation  radial velocity  the paper's")
    for formulation, number in FIGURES.items():
        for step in [1800] if quick else [1800, 900, 450]:
            computed, radii = last_tide(problem, formulation, step)
            of_level, of_speed = errors(computed, radii)
            paper = PAPER.get((formulation, step), "2.5, 4")
            print(f"{formulation:11}  {step:8}  {of_level:9.2f}  {of_speed:15.2f}  {paper:>11}")
            if step == 1800:
                draw(
                    computed,
                    radii,
                    f"{formulation}, Δt = {step} s",
                    folder / f"figure-{number}.png",
                )
