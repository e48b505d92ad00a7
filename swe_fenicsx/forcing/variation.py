"""How quickly data vary: the period of the sine wave that is as hard to follow.

A sine wave changes by the share s of its range in no less than the time T asin(s) / π. Timing
such changes, rather than taking the steepest slope, leaves out noise and the sampling interval.
"""

from collections.abc import Callable

import numpy as np

SHARES = (0.5, 0.15)  # the smaller finds a quick wave that rides on a slow one
NOISE_MARGIN = 8  # standard deviations, which a change must exceed
MOST_SAMPLES = 2**17
FUNCTION_SAMPLES = 1500
ZOOM = 16


def record_period(times: np.ndarray, values: np.ndarray) -> float:
    """For measurements, (times, places), that are joined by straight lines."""
    if len(times) < 2:
        return np.inf
    noise = 0.0
    if len(times) >= 50:  # a shorter record was drawn up, not measured
        noise = _noise(values)
        values = _without_spikes(values, noise)
    count = np.ptp(times) / np.diff(times).min()
    even = np.linspace(times[0], times[-1], round(min(count, MOST_SAMPLES / values.shape[1])) + 1)
    resampled = np.column_stack([np.interp(even, times, column) for column in values.T])
    return _period(even[1] - even[0], resampled, np.ptp(values, axis=0).max(), noise)


def function_period(function: Callable[[np.ndarray], np.ndarray], duration: float) -> float:
    """For a function that gives (times, places) between 0 and `duration`."""
    # Uneven samples, which no period of the function can keep in step with.
    golden = np.arange(FUNCTION_SAMPLES + 1) * (np.sqrt(5) - 1) / 2
    times = np.linspace(0, duration, FUNCTION_SAMPLES + 1)
    times[1:-1] += (golden[1:-1] ** 2 % 1 - 0.5) * times[1] / 2
    values = function(times)
    extent = np.ptp(values, axis=0).max()
    if extent <= 1e-9 * np.abs(values).max():
        return np.inf
    changes = np.abs(np.diff(values, axis=0)).max(axis=1)
    slopes = changes / np.diff(times)
    for i in np.argsort(-slopes)[:8]:
        if changes[i] > SHARES[-1] * extent:
            slopes[i] = _steepest(function, times[i], times[i + 1], SHARES[-1] * extent)
        else:
            break
    else:  # it is quick throughout, and the intervals not looked into say nothing more
        slopes[changes > SHARES[-1] * extent] = slopes[np.argsort(-changes)[:8]].max()
    return float(np.pi * extent / slopes.max()) if slopes.max() else np.inf


def _steepest(
    function: Callable[[np.ndarray], np.ndarray], start: float, end: float, small: float
) -> float:
    """The slope, once changes between samples are `small`; 0 at a jump, which no step resolves."""
    for _ in range(6):
        times = np.linspace(start, end, ZOOM + 2)
        changes = np.abs(np.diff(function(times), axis=0)).max(axis=1)
        start, end = times[changes.argmax()], times[changes.argmax() + 1]
        if changes.max() < small:
            return changes.max() / (end - start)
    return 0.0


def _period(interval: float, values: np.ndarray, extent: float, noise: float) -> float:
    if extent <= 1e-9 * np.abs(values).max():
        return np.inf
    lags = np.unique(np.geomspace(1, len(values) - 1, 40).round().astype(int))
    change = np.maximum.accumulate([np.abs(values[k:] - values[:-k]).max() for k in lags])
    periods = [np.inf]
    for share in SHARES:
        share = max(share, NOISE_MARGIN * noise / extent)
        if share * extent <= change[-1]:
            lag = np.interp(share * extent, [0, *change], [0, *lags])
            periods.append(np.pi * lag * interval / np.arcsin(min(share, 1)))
    return float(min(periods))


def _noise(values: np.ndarray) -> float:
    """Its standard deviation, from sixth differences, which a resolved wave hardly enters."""
    spread = np.median(np.abs(np.diff(values, 6, axis=0)), axis=0).max()
    return float(spread / (0.6745 * np.sqrt(924)))


def _without_spikes(values: np.ndarray, noise: float) -> np.ndarray:
    """Single samples that leap away from two neighbours which agree are a gauge's faults."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    middle = (before + after) / 2
    around = np.pad(np.abs(np.diff(values, axis=0)), [(1, 1), (0, 0)])
    usual = np.maximum(around[:-3], around[3:]) + np.abs(after - before) + noise
    return np.vstack(
        [values[0], np.where(abs(here - middle) > 4 * usual, middle, here), values[-1]]
    )
