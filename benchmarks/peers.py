"""Real cases beside ADCIRC and ANUGA: whole processes on one core, with output written."""

import shutil
import statistics
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from harness import Bench, Line, Run, in_turn, median, ratio

import swe_fenicsx as swe
from support import adcirc, monai

GWCE_DECKS = "shinnecock", "pamlico-wind"
FLOODING = "p1nc-p1", "rt0-p0"
BRIEFLY = "--set", "time.duration=600"  # enough to compile all that a deck needs


def default_solver(bench: Bench) -> Iterator[Line]:
    """The default solver against ADCIRC."""
    speed_ups = []
    for name in bench.decks:
        line = _deck_line(bench, name)
        speed_ups.append(line["speed-up"])
        yield line
    if bench.adcirc:
        yield {"deck": "geometric mean", "speed-up": statistics.geometric_mean(speed_ups)}


def gwce(bench: Bench) -> Iterator[Line]:
    """gwce against ADCIRC, at the deck's step."""
    for name in bench.decks:
        if name in GWCE_DECKS:
            step = swe.read_case(bench.cases / name).output.adcirc_conventions.step
            yield _deck_line(bench, name, "--formulation", "gwce", "--dt", step)


def run_up(bench: Bench) -> Iterator[Line]:
    """The Monai valley against ANUGA, on the case's mesh and on one of 47,824 triangles."""
    case = monai.assemble_case(bench.cases, bench.new_folder())
    for name in FLOODING:
        bench.swe_run(case, "--formulation", name, "--set", "time.duration=0.5")
    if bench.quick:
        yield from _run_up_lines(bench, case, 40, bench.repeats)
    else:
        yield from _run_up_lines(bench, case, 80, bench.repeats)
        yield from _run_up_lines(bench, case, 196, bench.long_repeats)


def _run_up_lines(bench: Bench, case: Path, squares: int, repeats: int) -> Iterator[Line]:
    ours = partial(bench.swe_run, case, "--set", f"mesh.parameters.squares={squares}")
    entrants = {name: (partial(ours, "--formulation", name), repeats) for name in FLOODING}
    if bench.anuga_python:
        entrants["ANUGA"] = partial(_run_anuga, bench, squares), repeats
    runs = in_turn(**entrants)
    for name, own in runs.items():
        misfits = [monai.misfit(bench.cases, run.folder) for run in own]
        judged = name in FLOODING and not bench.quick
        yield {
            "squares along the tank": squares,
            "model": name,
            "runs": len(own),
            "s": median(own),
            "speed-up": ratio(median(runs.get("ANUGA", ())), median(own)),
            "RMS at the gauges, mm": (1e3 * misfits[0].rms).tolist(),
            "peaks over those measured": misfits[0].peak.tolist(),
            "accurate": all(found.acceptable for found in misfits) if judged else None,
        }


def _deck_line(bench: Bench, name: str, *options: object) -> Line:
    deck, theirs = bench.cases / name, _adcirc_runs(name)
    bench.swe_run(deck, *options, *BRIEFLY)
    runs = in_turn(
        ours=(
            partial(bench.swe_run, deck, *options),
            bench.long_repeats if options else bench.repeats,
        ),
        theirs=(
            partial(run_adcirc, bench, deck),
            bench.long_repeats if bench.adcirc and not theirs else 0,
        ),
    )
    theirs += runs["theirs"]
    ours = runs["ours"]
    worst = np.max([adcirc.difference_of_result(deck, run.folder) for run in ours], axis=0)
    return {
        "deck": name,
        "step, s": float(ours[0].summary["step"]),
        "runs": [len(ours), len(theirs)],
        "ours, s": median(ours),
        "ADCIRC, s": median(theirs),
        "speed-up": ratio(median(theirs), median(ours)),
        "median RMS, mm": 1e3 * worst[0],
        "95th percentile, mm": 1e3 * worst[1],
        "high water, %": 100 * worst[2],
        "accurate": bool((worst <= adcirc.LIMITS[name]).all()),
    }


@cache
def _adcirc_runs(deck: str) -> list[Run]:
    """Those made so far. They take minutes, so the rows share them."""
    return []


def run_adcirc(bench: Bench, deck: Path) -> Run:
    folder = bench.new_folder()
    for file in deck.glob("fort.*"):
        shutil.copyfile(file, folder / file.name)
    run = bench.time(bench.adcirc, folder=folder)
    if not (folder / "maxele.63").exists():  # its exit status can be 0 when it gives up
        raise ChildProcessError(
            f"ADCIRC did not finish:\n{(folder / 'log.txt').read_text()[-2000:]}"
        )
    return run


def _run_anuga(bench: Bench, squares: int) -> Run:
    folder = monai.assemble_case(bench.cases, bench.new_folder())
    return bench.time(bench.anuga_python, "with_anuga.py", squares, folder=folder)
