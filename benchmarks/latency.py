"""How soon the command answers, and a long run on a small moving mesh."""

import sys
from collections.abc import Iterator
from pathlib import Path

from harness import BIN, Bench, Line, median


def start(bench: Bench) -> Iterator[Line]:
    """From the start of the process; a cold start compiles the forms and the kernels."""
    helps = [bench.time(BIN / "swe", "--help") for _ in range(bench.repeats)]
    yield {"what": "swe --help", "s": median(helps)}

    deck = bench.cases / "shinnecock", "--profile"
    bench.swe_run(*deck)
    warm = [bench.swe_run(*deck) for _ in range(bench.repeats)]
    yield {"what": "Shinnecock's first step, warm", "s": median(warm, "to_first_step")}

    cold = [
        bench.swe_run(*deck, XDG_CACHE_HOME=str(bench.new_folder()), NUMBA_CACHE_DIR="")
        for _ in range(bench.long_repeats)
    ]
    yield {"what": "Shinnecock's first step, cold", "s": median(cold, "to_first_step")}


def moving_mesh(bench: Bench) -> Iterator[Line]:
    """ale on Thacker's planar oscillation."""
    script, periods = Path(__file__).with_name("thacker.py"), 1 if bench.quick else 100
    bench.time(sys.executable, script, 0.1)
    runs = [bench.time(sys.executable, script, periods) for _ in range(bench.long_repeats)]
    nodes, error = (runs[0].folder / "log.txt").read_text().split()[-2:]
    yield {
        "nodes": int(nodes),
        "periods": periods,
        "steps": runs[0].summary["steps"],
        "s": median(runs),
        "RMS error at the end, mm": 1e3 * float(error),
    }
