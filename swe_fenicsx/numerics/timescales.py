"""How quickly a problem's solution can be expected to change, for the choice of a step."""

from typing import NamedTuple

import numpy as np

from swe_fenicsx.numerics.model import Model
from swe_fenicsx.parallel import maximum


class Timescale(NamedTuple):
    """Seconds, with what sets them in words for the user."""

    seconds: float
    reason: str


def shortest_period(model: Model) -> Timescale:
    """The quickest of the forcing, the free oscillations and the rotation. Collective."""
    candidates = [
        Timescale(model.forcing_period, "the period of the forcing"),
        Timescale(model.problem.time.duration or np.inf, "the length of the run"),
    ]
    if model.coriolis is not None and (f := maximum(abs(model.coriolis.x.array), model.comm)):
        candidates.append(Timescale(2 * np.pi / f, "the inertial period"))
    return min(candidates)
