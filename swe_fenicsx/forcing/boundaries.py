"""What happens at each named boundary. Flow is positive into the domain."""

from dataclasses import dataclass

from swe_fenicsx.domain.fields import PointField
from swe_fenicsx.forcing.clock import Ramp
from swe_fenicsx.forcing.signal import SignalLike


@dataclass(frozen=True)
class Wall:
    """No flow through it, and free slip along it."""


@dataclass(frozen=True)
class Elevation:
    """The surface is mean + ramp × level, in metres; `level` may be a `Tide`."""

    level: SignalLike = 0.0
    mean: PointField = 0.0
    ramp: Ramp | None = None


@dataclass(frozen=True)
class Discharge:
    """A river: m³/s, shared out across it as H^(5/3), or with `per_width` m²/s at each point."""

    flow: SignalLike
    per_width: bool = False
    ramp: Ramp | None = None


@dataclass(frozen=True)
class Radiation:
    """Waves leave (Flather 1976) for a sea at mean + ramp × level, whose `inflow` is in m²/s."""

    level: SignalLike = 0.0
    inflow: SignalLike = 0.0
    mean: PointField = 0.0
    ramp: Ramp | None = None
    settling: float = 0.0
    """Until this time of a run the level outside follows that inside, so that a river can find its
    own stage. That stage then stays, and `mean` and `level` add to it."""


@dataclass(frozen=True)
class Shoreline:
    """The water's edge, H = 0, which a moving mesh follows."""


type BoundaryCondition = Wall | Elevation | Discharge | Radiation | Shoreline
