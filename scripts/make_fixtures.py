"""Write the small result, with its checkpoint, that all later releases must open and continue.

Run it once for each new format version. A released version's folder is never written again: if
its test fails, the release has broken users' files.
"""

import argparse
import contextlib
from pathlib import Path

import swe_fenicsx as swe
from swe_fenicsx.io.netcdf import FORMAT_VERSION

CASE = """\
[mesh]
file = "bay.grd"

[physics]
friction = { law = "quadratic", coefficient = 0.0025 }

[initial]
elevation = "0.1 * cos(pi * x / 4000)"

[time]
duration = 300
step = 15

[output]
every = 150
stations = { pier = [1200, 300] }
"""


def grid() -> str:
    mesh = swe.Mesh.rectangle(4000, 1000, 8, 2)
    lines = ["bay", f"{len(mesh.cells)} {len(mesh.nodes)}"]
    lines += [f"{i} {x:g} {y:g} 5" for i, (x, y) in enumerate(mesh.nodes, 1)]
    lines += [f"{i} 3 {a} {b} {c}" for i, (a, b, c) in enumerate(mesh.cells + 1, 1)]
    return "\n".join([*lines, "0", "0", "0", "0", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overwrite", action="store_true", help="for an unreleased version only")
    overwrite = parser.parse_args().overwrite
    folder = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / f"format-{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=overwrite)
    (folder / "case.toml").write_text(CASE)
    (folder / "bay.grd").write_text(grid())
    with contextlib.chdir(folder):
        swe.run("case.toml", "result", overwrite=overwrite)


if __name__ == "__main__":
    main()
