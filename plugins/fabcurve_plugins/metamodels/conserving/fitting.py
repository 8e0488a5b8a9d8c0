"""Fitting the conserving model: the mean of a step's output, and then its distribution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Floats, Paths
from fabcurve_plugins.metamodels.conserving.kernel import (
    FEATURES,
    LANES,
    REGIME_AGE,
    Array,
    Memory,
    empty_lanes,
    tabulate,
)

# In lead times of the lightly loaded factory.
_AGES = np.array([0, 0.3, 0.5, 0.65, 0.8, 1.0, 1.3, 1.8])
_SCALES = np.array([0.25, 1.0, 4.0, 16.0])

_MOST_REGIMES = 32
_STEPS_PER_REGIME = 100 * FEATURES
_MOST_MEANS = 96
_STEPS_PER_MEAN = 300
"""Each group needs so many steps for its distribution of output to be known."""
_FEWEST_STEPS_PER_MEAN = 100


def fit(training: Sequence[Paths]) -> dict[str, Any]:
    releases = np.concatenate([paths.releases for paths in training])
    output = np.concatenate([paths.output for paths in training])
    wip = np.concatenate([paths.wip for paths in training])
    lead = _light_lead_time(training)
    ages, rates = np.round(_AGES * lead).astype(np.int64), 1 / np.maximum(_SCALES * lead, 1.5)
    most = _most_mature(releases, wip + output, ages[REGIME_AGE])
    features = _features(Memory(ages, rates, most), releases, output)
    mature = features[:, 1 + REGIME_AGE].astype(int)
    output, available = output.ravel().astype(float), (wip + output).ravel()
    count = int(np.clip(len(output) // _STEPS_PER_REGIME, 1, _MOST_REGIMES))
    edges = np.unique(np.quantile(mature, np.arange(1, count) / count, method="lower"))
    edges = edges[edges < mature.max()]
    regimes = np.searchsorted(edges, mature)
    members = [np.flatnonzero(regimes == r) for r in range(len(edges) + 1)]
    coefficients = np.array([_regress(features[rows], output[rows]) for rows in members])
    means = np.empty(len(output))
    for rows, group_coefficients in zip(members, coefficients, strict=True):
        means[rows] = features[rows] @ group_coefficients
    low, rows_per_lot, counts = _distributions(means, output)
    for rows, group_coefficients in zip(members, coefficients, strict=True):
        group_coefficients[0] += (
            _correction((means[rows] - low) * rows_per_lot, available[rows], output[rows], counts)
            / rows_per_lot
        )
    return {
        "ages": ages.tolist(),
        "rates": rates.tolist(),
        "most_mature": most,
        "edges": edges.tolist(),
        "coefficients": coefficients.tolist(),
        "lowest_mean": low,
        "rows_per_lot": rows_per_lot,
        "counts": counts.tolist(),
    }


def _most_mature(releases: Array, available: Array, age: int) -> float:
    """Return the WIP of at least that age that is hardly ever exceeded."""
    so_far = np.cumsum(releases, axis=1)
    young = so_far - np.pad(so_far, ((0, 0), (age, 0)))[:, : so_far.shape[1]]
    return max(float(np.quantile(available - young, 0.998).round()), 0.0)


def _features(memory: Memory, releases: Array, output: Array) -> Array:
    features = np.ones((*releases.shape, FEATURES), dtype=np.float32)
    for first in range(0, len(releases), LANES):
        rows, lanes = slice(first, first + LANES), empty_lanes(memory, releases.shape[1])
        tabulate(memory, lanes, releases[rows], output[rows], features[rows])
    return features.reshape(-1, FEATURES)


def _light_lead_time(training: Sequence[Paths]) -> float:
    """Return the lead time in steps, by Little's law, in the least congested tenth of the
    training.
    """
    wip, output = (
        np.array(
            [
                part.mean()
                for paths in training
                for part in np.array_split(getattr(paths, name), 6, axis=1)[1:]
            ]
        )
        for name in ("wip", "output")
    )
    return float(np.quantile(wip[output > 0] / output[output > 0], 0.1)) if output.any() else 1.0


def _regress(features: Array, output: Floats) -> Floats:
    """Fit by least squares, with a faint ridge: within a regime, some features hardly vary."""
    x = features[:, 1:].astype(float)
    centre = x.mean(axis=0)
    x -= centre
    gram = x.T @ x
    ridge = 1e-6 * np.diag(gram) + 1e-3
    slopes = np.linalg.solve(gram + np.diag(ridge), x.T @ output)
    return np.append(output.mean() - centre @ slopes, slopes)


def _distributions(means: Floats, output: Floats) -> tuple[float, float, Array]:
    """Return how often each output was seen, for evenly spaced ranges of the predicted mean."""
    size = int(np.clip(len(output) // _STEPS_PER_MEAN, 4, _MOST_MEANS))
    low, high = means.min(), means.max()
    rows_per_lot = size / max(high - low, 1e-6)
    rows = np.clip((means - low) * rows_per_lot, 0, size - 1).astype(int)
    counts = np.zeros((size, int(output.max()) + 1), dtype=int)
    np.add.at(counts, (rows, output.astype(int)), 1)
    # A range with a few chance outputs would be a trap for any path that came to it.
    distances = np.abs(np.arange(size)[:, None] - np.arange(size))
    seen, enough = counts.sum(axis=1), min(_FEWEST_STEPS_PER_MEAN, len(output))
    reaches = [next(r for r in range(size) if seen[d <= r].sum() >= enough) for d in distances]
    return float(low), float(rows_per_lot), (distances <= np.c_[reaches]) @ counts


def _correction(places: Floats, available: Array, output: Floats, counts: Array) -> float:
    """Return the shift, in rows, that gives a regime its observed mean output.

    The distributions are shared by all regimes. Left alone, their slight misfit would change the
    capacity, and that error adds up step by step.
    """
    beyond = 1 - np.cumsum(counts, axis=1) / counts.sum(axis=1, keepdims=True)
    capped_means = np.column_stack([np.zeros(len(counts)), np.cumsum(beyond, axis=1)])
    caps = np.minimum(available, counts.shape[1]).astype(int)

    def excess(shift: float) -> float:
        rows = np.clip(places + shift, 0, len(counts) - 1).astype(int)
        return float(capped_means[rows, caps].mean() - output.mean())

    low, high, shift = -len(counts) / 4, len(counts) / 4, 0.0
    for _ in range(16):
        if abs(error := excess(shift)) <= 1e-4 * output.mean():
            break
        low, high = (low, shift) if error > 0 else (shift, high)
        shift = (low + high) / 2
    return shift
