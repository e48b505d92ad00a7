"""swe dispersion."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from swe_fenicsx.cli.arguments import OutputFolder, Overwrite, name_and_options
from swe_fenicsx.errors import InputError, log

USUAL = ("gwce", "quasi-bubble", "primitive", "rt0-p0", "p1nc-p1")
CURVES, SURFACES, TABLE = "dispersion.png", "dispersion-surfaces.png", "dispersion.csv"


def dispersion(
    *formulations: Annotated[
        str, Parameter(help="Names, with any options: gwce:tau0=0.001,lumped=true.")
    ],
    output: OutputFolder = None,
    patch: Annotated[
        Literal["line", "equilateral", "right"], Parameter(help="The periodic mesh.")
    ] = "equilateral",
    spacing: Annotated[float, Parameter(help="Between nodes, in m.")] = 1000.0,
    depth: Annotated[float, Parameter(help="In m.")] = 10.0,
    friction: Annotated[float, Parameter(help="The linear rate, in 1/s.")] = 0.0,
    coriolis: Annotated[float, Parameter(help="In 1/s.")] = 0.0,
    consistent_mass: Annotated[bool, Parameter(negative=(), help="Undo all lumping.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw discrete dispersion relations, and say whether they fold and have spurious modes."""
    from swe_fenicsx.analysis.dispersion import Dispersion
    from swe_fenicsx.parallel import notify, on_root

    folder = output or Path("results", f"dispersion-{patch}")

    def analyse() -> None:
        if not overwrite and any((folder / name).exists() for name in (CURVES, SURFACES, TABLE)):
            remedy = "Choose another with -o, or replace the result with --overwrite."
            raise InputError("this folder holds an earlier result.", remedy, folder)
        relations = {}
        for label in formulations or USUAL:
            try:
                relations[label] = Dispersion(
                    *name_and_options(label),
                    patch=patch,
                    spacing=spacing,
                    depth=depth,
                    friction=friction,
                    coriolis=coriolis,
                    consistent_mass=consistent_mass,
                )
            except InputError as error:
                if formulations or not relations:
                    raise
                notify(error.cause)
            else:
                log.info(f"{label}: {relations[label].verdict}")
        _write(relations, folder)

    on_root(analyse)


def _write(relations: dict[str, Any], folder: Path) -> None:
    import csv

    import numpy as np

    from swe_fenicsx.plot.dispersion import dispersion_curves, dispersion_surfaces

    first = next(iter(relations.values()))
    dispersion_curves(relations, folder / CURVES)
    if first.patch == "line":
        (folder / SURFACES).unlink(missing_ok=True)
    else:
        dispersion_surfaces(relations, folder / SURFACES)
    K = np.arange(21) / 20
    Kx, Ky = (grid.ravel() for grid in np.meshgrid(K, 0.0 if first.patch == "line" else K))
    columns = [Kx, Ky, first.exact_Omega(Kx, Ky), *(r.Omega(Kx, Ky) for r in relations.values())]
    with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        rows = np.column_stack(columns).round(10).tolist()
        csv.writer(file).writerows([["Kx", "Ky", "exact", *relations], *rows])
    log.info(f"The pictures and the table are in {folder}.")
