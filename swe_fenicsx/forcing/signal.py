"""Quantities that vary in time, as boundaries and weather take them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.domain.fields import Sites
from swe_fenicsx.domain.formula import Formula
from swe_fenicsx.forcing.clock import Clock

type Sampler = Callable[[float], np.ndarray]
"""The values at a fixed set of sites, at a time in seconds."""


class Signal(ABC):
    """A scalar function of place and time."""

    @abstractmethod
    def at(self, sites: Sites, clock: Clock) -> Sampler:
        """Prepare to sample. Raises InputError unless the data cover the sites and the run."""

    @abstractmethod
    def period(self, sites: Sites, clock: Clock) -> float:
        """The period, in seconds, of a sine wave that is as hard to resolve; inf if steady."""


type SignalLike = Signal | float | str | Callable[[np.ndarray, np.ndarray, float], np.ndarray]
"""A signal, a number, a formula or a function of (x, y, t)."""


@dataclass(frozen=True)
class FunctionSignal(Signal):
    function: Callable[[np.ndarray, np.ndarray, float], np.ndarray]

    def at(self, sites: Sites, clock: Clock) -> Sampler:
        return lambda t: np.zeros(len(sites)) + self.function(sites.x, sites.y, t)

    def period(self, sites: Sites, clock: Clock) -> float:
        if not len(sites) or clock.duration == 0:
            return np.inf
        # The extremes of the sites are the same however they are shared among ranks.
        sample = self.at(sites[np.array([sites.x.argmin(), sites.x.argmax()])], clock)
        times = np.linspace(0, clock.duration, 4001)
        return typical_period(times, np.array([sample(t) for t in times]))


def as_signal(value: SignalLike) -> Signal:
    if isinstance(value, Signal):
        return value
    return FunctionSignal(value if callable(value) else Formula(str(value)))


def typical_period(times: np.ndarray, values: np.ndarray) -> float:
    """2π times half the range over the steepest slope: exact for a sine wave."""
    slope = np.abs(np.diff(values, axis=0).T / np.diff(times)).max(initial=0)
    return float(np.pi * np.ptp(values, axis=0).max() / slope) if slope else np.inf
