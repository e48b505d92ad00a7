"""The units in which data come, and their sizes in SI."""

import re

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.forcing.durations import TIME_UNITS

FOOT = 0.3048
NAUTICAL_MILE = 1852.0
KNOT = NAUTICAL_MILE / 3600


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


TIME = TIME_UNITS
LENGTH = _spellings(
    {
        "m metre metres meter meters": 1,
        "cm centimetre centimetres centimeter centimeters": 0.01,
        "mm millimetre millimetres millimeter millimeters": 0.001,
        "ft foot feet": FOOT,
        "km": 1000,
    }
)
SPEED = _spellings(
    {
        "m/s ms-1 m/sec meter/second meters/second": 1,
        "cm/s": 0.01,
        "ft/s": FOOT,
        "km/h": 1 / 3.6,
        "kt kts kn knot knots": KNOT,
        "mph": 0.44704,
    }
)
PRESSURE = _spellings(
    {"pa pascal pascals n/m2 nm-2": 1, "hpa mb mbar millibar millibars": 100, "kpa": 1000}
)
FLOW = _spellings({"m3/s m3s-1 cms cumecs m2/s m2s-1": 1, "l/s": 0.001, "cfs ft3/s": FOOT**3})
ANGLE = _spellings({"deg degree degrees °": 1, "rad radian radians": 57.29577951308232})
ANY = TIME | LENGTH | SPEED | PRESSURE | FLOW | ANGLE


def size_of(unit: str, kind: dict[str, float] = ANY) -> float | None:
    """None if it is not a unit of this kind. Angles are in degrees."""
    plain = unit.casefold().translate(str.maketrans("²³¹⁻", "231-"))
    return kind.get(re.sub(r"[\s*^.]", "", plain))


def require(unit: str, kind: dict[str, float] = ANY) -> float:
    if (size := size_of(unit, kind)) is None:
        raise InputError(f'"{unit}" is not a known unit.', suggest(unit, kind))
    return size
