"""How soon the command answers, a long run on a small moving mesh, and a tide in one solve."""

import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import BIN, Bench, Line, median

import swe_fenicsx as swe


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


def periodic_tide(bench: Bench) -> Iterator[Line]:
    """The tides of katrina in one solve, against the 32 days that a fit of them needs."""
    problem = swe.read_deck(bench.cases / "katrina").problem
    clock = replace(problem.time, duration=(1 if bench.quick else 32) * 86400)
    problem = replace(problem, weather=None, time=clock)
    simulation = swe.Simulation(problem)
    simulation.step()  # these two compile
    swe.solve_tide(problem, {"constituents": ["K1", "M2"], "tolerance": 1})

    solves = []
    for _ in range(bench.repeats):
        started = time.perf_counter()
        found = swe.solve_tide(problem)
        solves.append(time.perf_counter() - started)
    separable = [h for h in found.constituents if h.name not in ("P1", "K2")]
    started = time.perf_counter()
    simulation.run(observers=[swe.HarmonicFit(simulation, separable, start=clock.duration / 8)])
    solve, run = statistics.median(solves), time.perf_counter() - started
    yield {"solve, s": solve, "run and fit, s": run, "speed-up": run / solve}
