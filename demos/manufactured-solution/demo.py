"""Convergence tables from a manufactured solution, whose forcing UFL derives."""

from pathlib import Path

from mpi4py import MPI

import swe_fenicsx as swe

SWIRL = swe.Manufactured(
    elevation="0.4 * cos(pi * x / 1000) * cos(pi * y / 1000) * cos(t / 100)",
    velocity=(
        "0.8 * sin(pi * x / 1000) * cos(pi * y / 1000) * sin(t / 100)",
        "0.5 * sin(pi * y / 1000) * cos(t / 100)",
    ),
)
PHYSICS = swe.Physics(depth="3 + x / 1000", coriolis=1e-3, friction=swe.ManningFriction(0.05))


def main(folder: Path, quick: bool = False) -> None:
    problems = [
        swe.Problem(swe.Mesh.rectangle(1000, 1000, n, n), PHYSICS, time=swe.Clock(200, 40 / n))
        for n in ((4, 8) if quick else (4, 8, 16, 32))
    ]
    figure, axes = swe.plot.new_figure()
    for formulation in ["quasi-bubble"] if quick else ["quasi-bubble", "primitive", "gwce"]:
        table = swe.convergence(problems, SWIRL, formulation)
        axes.loglog(table.spacing, table.elevation_error, "o-", label=formulation)
        if MPI.COMM_WORLD.rank == 0:
            print(f"{formulation}\n{table}\n")

    second_order = table.elevation_error[0] * (table.spacing / table.spacing[0]) ** 2
    axes.loglog(table.spacing, second_order / 4, "k:", label="second order")
    axes.set(xlabel="spacing (m)", ylabel="error of elevation (m)")
    axes.legend()
    swe.plot.save(figure, folder / "convergence.png")
