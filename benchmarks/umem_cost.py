"""The cost of umem and umem-adi beside coupled `primitive`, on Pacheco Tena and Rosman's test.

python benchmarks/umem_cost.py
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import swe_fenicsx as swe
from swe_fenicsx.verification.problems import annulus_mesh, annulus_problem

TIDE = swe.exact.AnnulusTide(amplitude=0.03048, frequency=2 * np.pi / (12 * 3600))
GRIDS = (13, 17), (130, 170)
FORMULATIONS = "primitive", "umem", "umem-adi"
STEP = 900.0
WARM_UP = 4
"""Steps that are not timed: they compile, start the extrapolation and factorise."""


class Cost(NamedTuple):
    points: int
    linear: bool
    formulation: str
    seconds_per_step: float
    """Of processor time, on one rank."""
    speed_up: float
    """Over `primitive`."""
    error: float
    """Of the last elevation: the largest, as a share of the local amplitude of the linear tide."""


def annulus(rings: int, spokes: int, linear: bool, quadrilaterals: bool) -> swe.Problem:
    """Started from the exact solution."""
    mesh = annulus_mesh(rings, spokes, quadrilaterals=quadrilaterals)
    problem = annulus_problem(mesh, step=STEP, periods=1, tide=TIDE)
    return replace(problem, physics=replace(problem.physics, linear=linear))


def time_steps(problem: swe.Problem, formulation: str, steps: int) -> tuple[float, float]:
    """Seconds a step, and the error at the end."""
    simulation = swe.Simulation(problem, formulation)
    for _ in range(WARM_UP):
        simulation.step()
    started = time.process_time()
    for _ in range(steps):
        simulation.step()
    seconds = (time.process_time() - started) / steps
    x, y = problem.mesh.nodes.T
    misfit = simulation.fields()["zeta"] - TIDE.elevation(x, y, simulation.time)
    return seconds, float(abs(misfit / TIDE.complex_elevation(np.hypot(x, y))).max())


def measure(grids=GRIDS, steps: int = 44) -> list[Cost]:
    """With the linear equations, whose matrices are factorised once, and with the full ones."""
    costs = []
    for rings, spokes in grids:
        for linear in True, False:
            timed = {
                name: time_steps(annulus(rings, spokes, linear, name != "primitive"), name, steps)
                for name in FORMULATIONS
            }
            coupled = timed["primitive"][0]
            costs += [
                Cost(rings * spokes, linear, name, seconds, coupled / seconds, error)
                for name, (seconds, error) in timed.items()
            ]
    return costs


def main() -> None:
    print(f"Steps of {STEP:g} s. The paper reports speed-ups of 21.7 and 56.7 at 221 points.")
    print("points  equations  formulation  ms a step  speed-up  off the linear tide (%)")
    for cost in measure():
        equations = "linear" if cost.linear else "nonlinear"
        print(
            f"{cost.points:6}  {equations:9}  {cost.formulation:11}  "
            f"{1e3 * cost.seconds_per_step:9.3f}  {cost.speed_up:8.1f}  {100 * cost.error:23.2f}"
        )


if __name__ == "__main__":
    main()
