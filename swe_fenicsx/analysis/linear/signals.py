"""Taking a problem's forcing apart into what an analysis keeps and what it leaves out."""

from collections.abc import Callable
from dataclasses import replace

from swe_fenicsx.forcing.boundaries import BoundaryCondition, Discharge, Elevation, Radiation
from swe_fenicsx.forcing.signal import SignalLike, Sum, parts_of
from swe_fenicsx.forcing.tides import Periodic
from swe_fenicsx.problem import Problem

_SIGNALS = "level", "inflow", "flow"


def split(signal: SignalLike) -> tuple[list[Periodic], list[SignalLike]]:
    """The parts that are made of constituents, and the others that are not plain zero."""
    parts = parts_of(signal)
    tides = [part for part in parts if isinstance(part, Periodic)]
    return tides, [part for part in parts if not isinstance(part, Periodic) and part != 0]


def is_tidal(condition: BoundaryCondition) -> bool:
    return any(split(signal)[0] for signal in _signals(condition).values())


def other_forcing(problem: Problem, *, tides: bool = True, rest: bool = True) -> list[str]:
    """In words: the `tides` on the boundaries, and the `rest` of their levels and flows."""
    words = []
    for name, condition in problem.boundaries.items():
        if tides and is_tidal(condition):
            words.append(f'the tide on "{name}"')
        if rest and any(split(signal)[1] for signal in _signals(condition).values()):
            what = "flow" if isinstance(condition, Discharge) else "level"
            words.append(f'the non-tidal {what} on "{name}"')
    return words


def unforced(problem: Problem, river: float = 0.0) -> Problem:
    """With boundaries of the same kinds, a constant flow in each river, and no other forcing."""
    bare = _unramped(problem, lambda key, _: river if key == "flow" else 0.0)
    return replace(bare, weather=None)


def without_tides(problem: Problem) -> Problem:
    """With the weather and the rest of the boundaries' forcing, at full strength from the start."""
    return _unramped(problem, lambda _, signal: Sum(split(signal)[1]))


def _unramped(problem: Problem, change: Callable[[str, SignalLike], SignalLike]) -> Problem:
    boundaries = dict(problem.boundaries)
    for name, condition in problem.boundaries.items():
        if isinstance(condition, Elevation | Radiation | Discharge):
            signals = {key: change(key, signal) for key, signal in _signals(condition).items()}
            boundaries[name] = replace(condition, ramp=None, **signals)  # type: ignore[arg-type]
    return replace(
        problem,
        boundaries=boundaries,
        time=replace(problem.time, ramp=0.0),
        weather=problem.weather and replace(problem.weather, ramp=None),
        potential=None,
    )


def _signals(condition: BoundaryCondition) -> dict[str, SignalLike]:
    return {key: getattr(condition, key) for key in _SIGNALS if hasattr(condition, key)}
