"""Wind stress and air pressure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swe_fenicsx.domain.fields import Sites
from swe_fenicsx.forcing.clock import Clock, Ramp
from swe_fenicsx.forcing.signal import SignalLike, as_signal


class Air(NamedTuple):
    stress: np.ndarray
    """(sites, 2), east and north, in Pa."""
    pressure: np.ndarray
    """(sites,), less the background pressure, in Pa."""


@dataclass(frozen=True)
class Weather(ABC):
    ramp: Ramp | None = field(default=None, kw_only=True)
    inverse_barometer: bool = field(default=False, kw_only=True)
    """Whether boundaries of given elevation also rise under low pressure."""

    @abstractmethod
    def at(self, sites: Sites, clock: Clock) -> Callable[[float], Air]:
        """Prepare to sample. Raises InputError unless the data cover the sites and the run."""

    @abstractmethod
    def period(self, sites: Sites, clock: Clock) -> float:
        """The period, in seconds, of a sine wave that is as hard to resolve; inf if steady."""


@dataclass(frozen=True)
class GivenStress(Weather):
    """Stress (east, north) and pressure anomaly, both in Pa."""

    stress: tuple[SignalLike, SignalLike] = (0.0, 0.0)
    pressure: SignalLike = 0.0

    def at(self, sites: Sites, clock: Clock) -> Callable[[float], Air]:
        east, north, p = (as_signal(s).at(sites, clock) for s in (*self.stress, self.pressure))
        return lambda t: Air(np.column_stack([east(t), north(t)]), p(t))

    def period(self, sites: Sites, clock: Clock) -> float:
        return min(as_signal(s).period(sites, clock) for s in (*self.stress, self.pressure))
