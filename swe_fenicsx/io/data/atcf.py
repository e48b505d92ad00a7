"""Cyclone tracks in the ATCF format: best tracks (b-decks), or one forecast."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.forcing.cyclone import Track
from swe_fenicsx.forcing.weather import BACKGROUND_PRESSURE
from swe_fenicsx.io.data.units import KNOT, NAUTICAL_MILE
from swe_fenicsx.io.text import read_text
from swe_fenicsx.parallel import notify

POINT = 1e-6  # m: the radius of a storm that has vanished
_POSITION = re.compile(r"(\d{1,4}|\d{1,3}\.\d+) ?([NSEW])")
_LAYOUT = "A fix reads: AL, 09, 2011082100, , BEST, 0, 150N, 590W, 45, 1006, ..."


class _Fix(NamedTuple):
    time: datetime
    longitude: float
    latitude: float
    max_wind: float
    central_pressure: float
    radius: float


def read_track(path: Path | str, *, as_adcirc: bool = False) -> Track:
    """Of rows with the same time, the first holds; the others only fill its gaps.

    With `as_adcirc`, landfalls that are timed to the minute count as on the hour, and the storm
    shrinks to nothing at a fix that lacks its radius.
    """
    path, fixes = Path(path), list[_Fix]()
    for number, line in enumerate(read_text(path).upper().split("\n"), 1):
        fields = [field.strip().strip('"').strip() for field in re.split(r"[,;\t]", line)]
        if not any(fields) or fields[0].startswith(("#", "!", "```")):
            continue
        if not fixes and not any(map(_POSITION.fullmatch, fields)):
            continue  # a title
        try:
            fix = _read_fix(fields + [""] * 20, minutes=not as_adcirc)
        except ValueError as error:
            raise InputError(f"{error}.", _LAYOUT, path, number) from None
        if not fixes or fix.time > fixes[-1].time:
            fixes.append(fix)
        elif fix.time == fixes[-1].time:
            gaps = {k: v for k, v in fix._asdict().items() if v and not getattr(fixes[-1], k)}
            fixes[-1] = fixes[-1]._replace(**gaps)
        else:
            cause = f"the fix of {fix.time} comes after that of {fixes[-1].time}."
            raise InputError(cause, "Keep one storm and one forecast, in order.", path, number)
    if not fixes:
        raise InputError("this holds no fixes of an ATCF track.", _LAYOUT, path)
    if as_adcirc and (lacking := [fix.time for fix in fixes if not fix.radius]):
        notify(
            f"{path}: {len(lacking)} of {len(fixes)} fixes, the first on {lacking[0]}, lack the "
            "radius of greatest wind. As in ADCIRC, the storm vanishes there; to have the radius "
            f"estimated instead, use --set weather.track={path.name}."
        )
        fixes = [fix._replace(radius=fix.radius or POINT) for fix in fixes]
    return _completed(fixes, path)


def _read_fix(fields: list[str], minutes: bool) -> _Fix:
    if any(re.fullmatch(r"[\d.]+", fields[i]) for i in (4, 10, 12)):
        raise ValueError("a column is missing or added, for numbers stand where letters belong")
    try:
        time = datetime.strptime(fields[2] if len(fields[2]) == 10 else "", "%Y%m%d%H")
    except ValueError:
        raise ValueError(f'"{fields[2]}" is not a date written as YYYYMMDDHH') from None
    if fields[4] == "BEST":
        time += timedelta(minutes=minutes * _number(fields[3], "the minute", 0, 59))
    else:
        time += timedelta(hours=_number(fields[5], "the forecast hour", -240, 9999))
    longitude, latitude = _degrees(fields[7], "EW", 360), _degrees(fields[6], "NS", 90)
    if fields[4] == "CALM":  # ADCIRC's mark for a time without a storm
        return _Fix(time, longitude, latitude, 1e-6, BACKGROUND_PRESSURE, POINT)
    return _Fix(
        time,
        longitude,
        latitude,
        KNOT * _number(fields[8], "the wind in knots", 1, 300),
        100 * _number(fields[9], "the pressure in hPa", 800, 1100),
        NAUTICAL_MILE * _number(fields[19], "the radius of greatest wind", 1, 999),
    )


def _number(text: str, what: str, least: float, most: float) -> float:
    """0 if the field is empty or marked as unknown."""
    if text in ("", "-99", "-999", "-9999") or re.fullmatch(r"0+\.?0*", text):
        return 0.0
    if re.fullmatch(r"[-+]?\d+\.?\d*", text) and least <= float(text) <= most:
        return float(text)
    raise ValueError(f'{what} is "{text}", not a number from {least} to {most}')


def _degrees(text: str, sides: str, most: float) -> float:
    if (match := _POSITION.fullmatch(text)) and match[2] in sides:
        degrees = float(match[1]) if "." in match[1] else int(match[1]) / 10
        if degrees <= most:
            return degrees if match[2] == sides[0] else -degrees
    raise ValueError(f'"{text}" is not a position in tenths of a degree {" or ".join(sides)}')


def _completed(fixes: list[_Fix], path: Path) -> Track:
    """Gaps are bridged in time; before the first value and after the last, it is estimated."""
    times = np.array([fix.time for fix in fixes], "datetime64[s]")
    longitude, latitude, wind, pressure, radius = np.array([fix[1:] for fix in fixes]).T
    seconds = times.astype(float)

    def fill(values: np.ndarray, name: str, estimate: Callable[[], np.ndarray]) -> np.ndarray:
        if (known := values > 0).all():
            return values
        notify(f"{path}: {(~known).sum()} of {len(known)} fixes lack {name}; it is estimated.")
        if not known.any():
            return estimate()
        bridged = np.interp(seconds, seconds[known], values[known], np.nan, np.nan)
        return np.where(np.isnan(bridged), estimate(), bridged)

    def wind_from_pressure() -> np.ndarray:
        if not (usable := (pressure > 0) | (wind > 0))[[0, -1]].all():
            cause = f"the fix of {times[-1 if usable[0] else 0]} has neither wind nor pressure."
            raise InputError(cause, "Give it one of them, or leave it out.", path)
        return KNOT * 6.7 * np.maximum(1010 - pressure / 100, 1) ** 0.644

    # The relations are Atkinson and Holliday's (1977), and Willoughby et al.'s (2006).
    speed = fill(wind, "the wind", wind_from_pressure)
    centre = fill(
        pressure, "the pressure", lambda: 101e3 - 100 * (speed / KNOT / 6.7) ** (1 / 0.644)
    )
    core = fill(
        radius,
        "the radius of greatest wind",
        lambda: 46.4e3 * np.exp(-0.0155 * speed + 0.0169 * abs(latitude)),
    )
    return Track(times, longitude, latitude, speed, centre, core, path)
