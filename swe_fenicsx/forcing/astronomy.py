"""Tidal constituents by name, from uptide's tables."""

from datetime import datetime

import numpy as np

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.forcing.clock import in_utc

OTHER_SPELLINGS = {"LAM2": "LAMBDA2", "LA2": "LAMBDA2", "LDA2": "LAMBDA2", "MI2": "MU2"}
# Where uptide's own nodal terms are off by more than a per cent: the sums that these are.
COMPOUNDS = {"MK3": {"M2": 1, "K1": 1}, "MSN2": {"M2": 1, "S2": 1, "N2": -1}}
EQUILIBRIUM = {
    "M2": (0.242334, 0.693),
    "S2": (0.112841, 0.693),
    "N2": (0.046398, 0.693),
    "K2": (0.030704, 0.693),
    "K1": (0.141565, 0.736),
    "O1": (0.100514, 0.695),
    "P1": (0.046843, 0.706),
    "Q1": (0.019256, 0.695),
    "MF": (0.041742, 0.693),
    "MM": (0.022026, 0.693),
    "SSA": (0.019446, 0.693),
}
"""The amplitude of the potential in metres, and the factor for the Earth's elasticity."""
MAJOR = tuple(EQUILIBRIUM)[:8]


def canonical_name(name: str) -> str:
    from uptide import tidal

    upper = name.strip().upper()
    if (known := OTHER_SPELLINGS.get(upper, upper)) not in tidal.omega:
        remedy = f"{suggest(name, tidal.omega)} For another, give its period."
        raise InputError(f'"{name}" is not a known constituent.', remedy)
    return known


def frequency(name: str) -> float:
    """In rad/s. uptide's own are rounded, and would drift from its arguments."""
    from uptide import tidal

    rates = [360 / tidal.day, *tidal.Schwiderski_matrix[:, 1] / tidal.julian_century]
    return float(np.radians(np.dot(tidal.solar_doodson_numbers[name], rates)))


def factor_and_argument(name: str, date: datetime) -> tuple[float, float]:
    """The nodal factor f, and V + u at Greenwich in degrees."""
    from uptide import Tides

    parts = COMPOUNDS.get(name, {name: 1})
    tides, counts = Tides(list(parts)), np.array(list(parts.values()))
    tides.set_initial_time(in_utc(date))
    argument = np.degrees(counts @ (tides.phi + tides.u)) % 360
    return float(np.prod(tides.f ** abs(counts))), float(argument)


def equilibrium(name: str) -> tuple[float, float]:
    if (known := canonical_name(name)) not in EQUILIBRIUM:
        remedy = f"Give its amplitude. {suggest(known, EQUILIBRIUM)}"
        raise InputError(f"the potential of {known} is not tabulated.", remedy)
    return EQUILIBRIUM[known]
