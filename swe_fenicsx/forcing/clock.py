"""The one clock of a run, and the ramp that starts its forcing gently."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal


@dataclass(frozen=True)
class Ramp:
    """Rises from 0 to 1 over `duration` seconds, after `delay`.

    "cosine" ends at exactly 1; "tanh" is ADCIRC's tanh(2 t / duration), which only tends to it.
    """

    duration: float
    shape: Literal["cosine", "tanh"] = "cosine"
    delay: float = 0.0

    def __call__(self, t: float) -> float:
        if self.duration == 0:
            return float(t >= self.delay)
        progress = max(t - self.delay, 0) / self.duration
        if self.shape == "tanh":
            return math.tanh(2 * progress)
        return math.sin(math.pi / 2 * min(progress, 1)) ** 2


@dataclass(frozen=True)
class Clock:
    """Times are seconds from `start`, which is in UTC."""

    duration: float = 0.0
    step: float | None = None
    """The longest step to take; None leaves the choice to the formulation."""
    ramp: Ramp | float = 0.0
    """For all forcing that has no ramp of its own; a number is the duration of a cosine ramp."""
    start: datetime | None = None

    def ramp_for(self, own: Ramp | None) -> Ramp:
        return own or (self.ramp if isinstance(self.ramp, Ramp) else Ramp(self.ramp))
