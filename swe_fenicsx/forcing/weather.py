"""Wind stress and air pressure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swe_fenicsx.domain.fields import Sites
from swe_fenicsx.forcing.clock import Clock, Ramp
from swe_fenicsx.forcing.drag import Drag, GarrattDrag, surface_stress
from swe_fenicsx.forcing.signal import SignalLike, Sum, as_signal, is_steady

BACKGROUND_PRESSURE = 101300.0  # Pa


class Air(NamedTuple):
    """The next sample may overwrite these arrays."""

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
        return _sampler(self.stress, None, self.pressure, sites, clock)

    def period(self, sites: Sites, clock: Clock) -> float:
        return Sum([*self.stress, self.pressure]).period(sites, clock)


@dataclass(frozen=True)
class GivenWind(Weather):
    """The wind at 10 m (toward east, toward north) in m/s, and the pressure anomaly in Pa."""

    wind: tuple[SignalLike, SignalLike] = (0.0, 0.0)
    pressure: SignalLike = 0.0
    drag: Drag = field(default_factory=GarrattDrag)

    def at(self, sites: Sites, clock: Clock) -> Callable[[float], Air]:
        return _sampler(self.wind, self.drag, self.pressure, sites, clock)

    def period(self, sites: Sites, clock: Clock) -> float:
        return Sum([*self.wind, self.pressure]).period(sites, clock)


def _sampler(
    vector: tuple[SignalLike, SignalLike],
    drag: Drag | None,
    pressure: SignalLike,
    sites: Sites,
    clock: Clock,
) -> Callable[[float], Air]:
    east, north, anomaly = (as_signal(s).at(sites, clock) for s in (*vector, pressure))
    buffer = np.empty((len(sites), 2))

    def stress(t: float) -> np.ndarray:
        return surface_stress(east(t), north(t), drag, buffer)

    if all(map(is_steady, vector)):
        fixed = stress(0.0)
        return lambda t: Air(fixed, anomaly(t))
    return lambda t: Air(stress(t), anomaly(t))
