"""Colour scales that fit what they show."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from swe_fenicsx.errors import InputError, suggest

LAND = "#bdb5a2"
INK = "#222222"
PALETTES = {
    "signed": "RdBu_r",
    "sequential": "viridis",
    "speed": "magma_r",
    "depth": "YlGnBu",
    "peak": "YlOrRd",
    "time": "plasma",
    "phase": "twilight",
}
OUTLIERS = 0.2
"""The percentage of values, at each end, that may be left off a scale which they would flatten."""


@dataclass(frozen=True)
class Scale:
    palette: Colormap
    low: float
    high: float
    extend: Literal["neither", "min", "max", "both"] = "neither"
    """At which ends there are values beyond the scale."""
    cyclic: bool = False


def fit_scale(values: np.ndarray, colours: str, limits: tuple[float, float] | None) -> Scale:
    """The scale for `values`; `colours` is "auto", a key of PALETTES or a matplotlib name."""
    values = values[np.isfinite(values)]
    values = values if values.size else np.zeros(1)
    low, high = limits or _range_without_outliers(values)
    if limits and not low < high:
        raise InputError(f"the colour limits {low:g} and {high:g} do not rise.", "Swap them.")
    if colours == "auto":
        colours = (
            "signed" if min(-low, high) > 0.1 * (high - low) or low == high == 0 else "sequential"
        )
    if colours not in PALETTES and colours not in colormaps:
        raise InputError(
            f'there are no colours "{colours}".', suggest(colours, ["auto", *PALETTES])
        )
    palette = colormaps[PALETTES.get(colours, colours)]
    if colours == "phase":
        low, high = limits or (0, 360)
        return Scale(palette, low, high, cyclic=True)
    if colours == "speed":  # short of black, on which arrows would be lost
        palette = ListedColormap(palette(np.linspace(0, 0.76, 256)))
    if colours == "depth":
        palette = _land_and_water(palette, round(256 * np.clip(-low / (high - low or 1), 0, 1)))
    if limits is None:
        if colours == "signed":
            low, high = -max(-low, high), max(-low, high)
        elif colours == "speed":
            low = 0
        if high - low <= 1e-9 * abs(high):
            margin = 0.1 * abs(high) or 1.0
            low, high = low - margin * (colours != "speed"), high + margin
    below, above = values.min() < low, values.max() > high
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    return Scale(palette, low, high, extend)  # type: ignore[arg-type]


def _land_and_water(water: Colormap, ashore: int) -> Colormap:
    """Browns for the first `ashore` of 256 colours, which lie above the datum."""
    land = colormaps["BrBG"](np.linspace(0.05, 0.35, ashore))
    return ListedColormap(np.vstack([land, water(np.linspace(0.28, 1, 256 - ashore))]))


def _range_without_outliers(values: np.ndarray) -> tuple[float, float]:
    least, low, high, most = np.percentile(values, [0, OUTLIERS, 100 - OUTLIERS, 100])
    reach = (high - low) / 2 or np.inf
    return low if least < low - reach else least, high if most > high + reach else most
