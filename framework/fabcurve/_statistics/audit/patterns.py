"""What a long path of cycle times shows: a calendar, rare stops, or a trend. All in steps."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats

LEAST_REPEATS = 3
"""What was seen fewer times cannot be told from chance."""

_SURE = 4.5  # standard errors
_LEAST_SWING = 0.02  # of the mean
_LEAST_EXCESS = 0.005  # the share of all cycle time for which stops must account
_BLOCKS = 12
_SURE_TREND = 5.5  # Student's t with 10 degrees of freedom: 1 chance in 4,000
_LEAST_TREND = 0.01
"""A smaller change does no harm to an answer, however sure it is."""


@frozen
class Pattern:
    cycle: float
    repeats: float
    is_regular: bool


def find_pattern(path: Floats, *, stops: bool) -> Pattern | None:
    """Return the slowest pattern: a monthly stop hides behind the weekends until whole weeks are
    averaged.
    """
    period = find_period(path)
    if period is None:
        count = count_stops(path) if stops else 0
        return Pattern(len(path) / count, count, is_regular=False) if count else None
    slower = find_pattern(block_means(path, period), stops=stops)
    if slower is None:
        return Pattern(period, max(len(path) / period, LEAST_REPEATS), is_regular=True)
    whole = slower.cycle if slower.is_regular else math.ceil(slower.cycle)
    return Pattern(whole * period, slower.repeats, slower.is_regular)


def block_means(path: Floats, width: float) -> Floats:
    edges = width * np.arange(int(len(path) / width + 1e-9) + 1)
    totals = np.interp(edges, np.arange(len(path) + 1), np.append(0, path.cumsum()))
    return np.asarray(np.diff(totals) / width)


def find_period(path: Floats) -> float | None:
    """Return the shortest lag at whose multiples the path is about as much like itself as at
    any.
    """
    from scipy.signal import find_peaks

    count, deviations = len(path), path - path.mean()
    covariances = np.correlate(deviations, deviations, "full")[count - 1 :]
    covariances = (covariances / np.arange(count, 0, -1))[: int(0.75 * count)]
    least = (_LEAST_SWING * path.mean()) ** 2
    if count < 20 or covariances[0] <= least:
        return None
    correlations = covariances / covariances[0]
    dip = max(int(np.argmax(correlations <= 0)), 1)
    # Bartlett's formula, for a path that forgets itself by the first dip.
    error = math.sqrt((2 * np.sum(correlations[:dip] ** 2) - 1) / count)
    height = max(_SURE * error, least / covariances[0])
    peaks, _ = find_peaks(correlations[: int(count / 2.8)], height=height, distance=dip)
    combs = [_comb(correlations, int(peak), dip) for peak in peaks if peak >= dip]
    best = max((strength for _, strength in combs), default=0.0)
    # At a long lag fewer steps overlap, and chance is the greater.
    sure = [
        (lag, strength)
        for lag, strength in combs
        if strength * math.sqrt(1 - 2 * lag / count) >= height
    ]
    return next((lag for lag, strength in sure if strength >= 0.8 * best), None)


def _comb(correlations: Floats, peak: int, width: int) -> tuple[float, float]:
    """Return the lag, refined by its multiples; and the correlation that most of those reach."""
    lag, heights, reach = float(peak), [correlations[peak]], max(min(peak // 10, width), 1)
    while (middle := round((len(heights) + 1) * lag)) + reach < len(correlations):
        near = correlations[middle - reach : middle + reach + 1]
        heights.append(near.max())
        lag = (middle - reach + int(near.argmax())) / len(heights)
    return lag, float(np.quantile(heights, 0.25, method="lower"))


def count_stops(path: Floats) -> int:
    """Count the episodes far beyond the tail of ordinary queueing, which falls off
    exponentially.
    """
    low, median, high = np.quantile(path, [0.25, 0.5, 0.75])
    limit = median + max(1.5 * (high - low) * (math.log(len(path)) + 6), 0.05 * median)
    episode = np.cumsum(path <= high + (high - low))
    stops = np.unique(episode[path > limit])
    excess = np.sum((path - median)[np.isin(episode, stops)])
    return len(stops) if excess > _LEAST_EXCESS * path.sum() else 0


def trend(path: Floats) -> float:
    """Return the change from start to end, as a share of the mean; 0 unless it is beyond chance."""
    blocks = block_means(path, len(path) / min(_BLOCKS, len(path)))
    if len(blocks) < 6:
        return 0.0
    places = np.linspace(-0.5, 0.5, len(blocks))
    change = float(places @ blocks / (places @ places))
    residuals = blocks - blocks.mean() - change * places
    error = math.sqrt(residuals @ residuals / (len(blocks) - 2) / (places @ places))
    is_sure = abs(change) > max(_SURE_TREND * error, _LEAST_TREND * blocks.mean())
    return change / float(blocks.mean()) if is_sure else 0.0
