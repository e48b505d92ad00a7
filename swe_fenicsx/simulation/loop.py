"""Stepping a problem through time."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from swe_fenicsx.errors import InputError
from swe_fenicsx.formulations import DEFAULT
from swe_fenicsx.formulations.base import Formulation, Snapshot
from swe_fenicsx.formulations.selection import build
from swe_fenicsx.numerics.timescales import Timescale
from swe_fenicsx.parallel import WORLD
from swe_fenicsx.problem import Problem


class Observer:
    """Watches a simulation. Every method is called on all ranks."""

    def start(self, simulation: "Simulation") -> None:
        """Before the first step of a run."""

    def next_time(self, t: float) -> float:
        """The first time after t on which a step must land."""
        return math.inf

    def after_step(self, simulation: "Simulation") -> None: ...

    def finish(self, simulation: "Simulation") -> None:
        """After the last step, also of a run that failed."""

    def state(self) -> dict[str, fem.Function | np.ndarray]:
        """What a checkpoint must keep, as for `Formulation.state`."""
        return {}


class Simulation:
    """A problem under one formulation, with its `options`."""

    def __init__(
        self,
        problem: Problem,
        formulation: str | type[Formulation] = DEFAULT,
        options: Mapping[str, Any] | None = None,
        comm: MPI.Comm = WORLD,
    ) -> None:
        self.problem, self.comm = problem, comm
        self.formulation = build(problem, formulation, options or {}, comm)
        self.model, self.domain = self.formulation.model, self.formulation.model.domain
        self.time, self.steps = 0.0, 0
        self.chosen_step = self._choose_step()
        self._longest_step = self.last_step = self.chosen_step.seconds
        self._initial_volume, self._inflow = self.formulation.volume(), 0.0
        self._snapshot: Snapshot | None = None

    @property
    def snapshot(self) -> Snapshot:
        """The solution now, at this rank's vertices. Collective."""
        if self._snapshot is None:
            self._snapshot = self.formulation.snapshot()
        return self._snapshot

    def volume_error(self) -> float:
        """The change of volume less the net inflow, over the initial volume. Collective."""
        volume = self.formulation.volume()
        lost = volume - self._initial_volume - self.comm.allreduce(self._inflow)
        return abs(lost) / (self._initial_volume or volume or 1.0)

    def step(self, until: float = math.inf) -> None:
        """Take one of the equal steps that lead to `until`."""
        if self.problem.time.step is None:
            self._longest_step = self.formulation.adapt_step(self._longest_step)
        dt, count = self._longest_step, math.inf
        if until < math.inf:
            count = max(math.ceil((until - self.time) / dt - 1e-6), 1)
            dt = (until - self.time) / count
        # Round-off must not look like a new step, for which matrices would be rebuilt.
        if not math.isclose(dt, self.last_step, rel_tol=1e-9):
            self.last_step = dt
        self._inflow += self.formulation.advance(self.time, self.last_step)
        self.time = until if count == 1 else self.time + self.last_step
        self.steps += 1
        self._snapshot = None

    def run(self, until: float | None = None, observers: Iterable[Observer] = ()) -> None:
        """Step to `until`, by default the end of the problem."""
        end = self.problem.time.duration if until is None else until
        observers = list(observers)
        for observer in observers:
            observer.start(self)
        try:
            while self.time < end:
                self.step(min([end, *(observer.next_time(self.time) for observer in observers)]))
                for observer in observers:
                    observer.after_step(self)
        finally:
            for observer in observers:
                observer.finish(self)

    def _choose_step(self) -> Timescale:
        if (step := self.problem.time.step) is None:
            return self.formulation.choose_step()
        if step > (limit := self.formulation.stability_limit()):
            raise InputError(
                f"a step of {step:g} s is beyond {self.formulation.name}'s limit of {limit:.4g} s.",
                "Shorten time.step, or leave it out to have one chosen.",
            )
        return Timescale(step, "the case")
