"""How quickly data vary: the period of the sine wave that is as hard to follow.

A sine wave changes by the share s of its range in no less than the time T asin(s) / π. Timing
such changes, rather than taking the steepest slope, leaves out noise and the sampling interval.
"""

from collections.abc import Callable

import numpy as np

SHARES = (0.5, 0.15)  # the smaller finds a quick wave that rides on a slow one
NOISE_MARGIN = 8  # standard deviations, which a change must exceed
SHORTEST_MEASURED_RECORD = 50  # samples: a shorter one is taken to be drawn up, and free of noise
LIVELIEST_PLACES = 8
MOST_SAMPLES = 2**17
ZOOM = 64

type History = Callable[[np.ndarray], np.ndarray]
"""From times to values, (times, places)."""


def record_period(times: np.ndarray, values: np.ndarray) -> float:
    """For measurements, (times, places), that are joined by straight lines."""
    if len(times) < 2:
        return np.inf
    values, noise = _liveliest(values), 0.0
    if len(times) >= SHORTEST_MEASURED_RECORD:
        noise = _noise(values)
        values = _without_spikes(values, noise)
    count = min(np.ptp(times) / np.diff(times).min(), MOST_SAMPLES)
    even = np.linspace(times[0], times[-1], round(count) + 1)
    resampled = np.column_stack([np.interp(even, times, column) for column in values.T])
    return _period(even, resampled, _extent(values), noise)


def function_period(history: History, duration: float, intervals: int) -> float:
    """For a function between 0 and `duration`. A prime count of intervals keeps off its beat."""
    times = np.linspace(0, duration, intervals + 1)
    values = history(times)
    changes = np.abs(np.diff(values, axis=0))
    # Samples between the others show a wave that is nearly in step with them.
    between = np.abs(history(times[:-1:16] + 0.382 * times[1]) - values[:-1:16])
    changes[::16] = np.maximum(changes[::16], between)
    extent = max(_extent(values), between.max())
    if not (sudden := changes > SHARES[-1] * extent).any():
        return _period(times, _liveliest(values), extent)

    close, worst = times, int(changes.max(axis=1).argmax())
    for _ in range(3):
        ends = close[max(worst - 1, 0)], close[min(worst + 2, len(close) - 1)]
        magnified = history(close := np.linspace(*ends, 3 * ZOOM + 2))
        extent, steps = max(extent, _extent(magnified)), np.abs(np.diff(magnified, axis=0))
        if steps.max() <= SHARES[-1] * extent:
            return _period(close, _liveliest(magnified), extent)
        worst = int(steps.max(axis=1).argmax())
    # No step resolves a jump. What counts is how long the function rests, and what else it does.
    smooth = np.cumsum(np.where(sudden, 0, np.diff(values, axis=0)), axis=0)
    rests = [np.diff(np.flatnonzero(place)).min(initial=intervals) for place in sudden.T]
    sweep = np.ptp(np.flatnonzero(sudden.any(axis=1))) or intervals
    return min(2 * min(*rests, sweep) * times[1], _period(times[1:], _liveliest(smooth), extent))


def _extent(values: np.ndarray) -> float:
    return float(np.ptp(values, axis=0).max())


def _liveliest(values: np.ndarray) -> np.ndarray:
    steepest = np.abs(np.diff(values, axis=0)).max(axis=0)
    return values[:, np.argsort(-steepest, kind="stable")[:LIVELIEST_PLACES]]


def _period(even_times: np.ndarray, values: np.ndarray, extent: float, noise: float = 0.0) -> float:
    if extent <= 1e-9 * np.abs(values).max():
        return np.inf
    lags = np.unique(np.geomspace(1, len(values) - 1, 40).round().astype(int))
    change = np.maximum.accumulate([0, *(np.abs(values[k:] - values[:-k]).max() for k in lags)])
    delays = (even_times[1] - even_times[0]) * np.array([0, *lags])
    periods = [np.inf]
    for least_share in SHARES:
        share = max(least_share, NOISE_MARGIN * noise / extent)
        if share * extent <= change[-1]:
            delay = np.interp(share * extent, change, delays)
            periods.append(np.pi * delay / np.arcsin(min(share, 1)))
    return float(min(periods))


def _noise(values: np.ndarray) -> float:
    """Its standard deviation, from sixth differences, which a resolved wave hardly enters.

    A wave with few samples to a period does enter them, and must not pass for noise altogether.
    """
    spread = np.median(np.abs(np.diff(values, 6, axis=0)), axis=0).max()
    return min(float(spread / (0.6745 * np.sqrt(924))), 0.6 * _extent(values) / NOISE_MARGIN)


def _without_spikes(values: np.ndarray, noise: float) -> np.ndarray:
    """Single samples that leap away from neighbours which agree are a gauge's faults."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    around = np.pad(np.abs(np.diff(values, axis=0)), [(1, 1), (0, 0)])
    usual = np.maximum(around[:-3], around[3:]) + np.abs(after - before) + noise
    middle = (before + after) / 2
    inner = np.where((noise > 0) & (abs(here - middle) > 4 * usual), middle, here)
    return np.vstack([values[0], inner, values[-1]])
