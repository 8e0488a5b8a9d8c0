"""What runs from today's floor add to a metamodel: a correction of its means, and the noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.procedures.release_plan.flow import Courses

_CELLS_KEPT = 500_000
"""This bounds the size of the noise that is saved with the result."""
_LENGTHS, _SIZES = (0.25, 0.5, 1.0, 2.0), np.geomspace(1e-3, 30, 12)
_LEAST_PATHS, _NEAREST = 250, 0.3
"""Noise is taken from the nearest share of the runs, but from enough to vary."""

Predictor = Callable[[Floats], Floats]


def _means(predict: Predictor, yields: Floats, start: Floats, releases: Floats) -> Floats:
    """Return WIP and good output so far, before any correction."""
    wip = predict(releases)
    return np.stack([wip, yields[:, np.newaxis] * (start[:, np.newaxis] + releases - wip)], axis=1)


def _places(releases: Floats, wip: Floats) -> Floats:
    """Return where plans lie. Plans that are near each other in these are corrected alike."""
    some = np.unique(np.linspace(0, wip.shape[-1] - 1, 26).astype(int))
    rates = np.diff(releases[..., some], prepend=0) / np.diff(some, prepend=-1)
    both = np.sqrt(np.maximum([wip[..., some], rates], 0) + 1)
    return np.asarray(np.moveaxis(both, 0, -3).reshape(*wip.shape[:-2], -1))


def fit_correction(
    predict: Predictor, yields: Floats, start: Floats, runs: Sequence[Courses]
) -> dict[str, Any]:
    """Fit each plan's mean miss by kriging over the plans. All steps share its weights."""
    means = [_means(predict, yields, start, plan_runs.releases) for plan_runs in runs]
    misses = [
        np.stack([plan_runs.wip, plan_runs.good], axis=1) - m
        for plan_runs, m in zip(runs, means, strict=True)
    ]
    levels = np.array([np.maximum(m[:, 0].mean(axis=0).sum(axis=0), 0) + 2 for m in means])
    counts = np.array([len(miss) for miss in misses])
    spreads = np.array([miss[:, 0].var(axis=0, ddof=1).sum(axis=0) + 1e-3 for miss in misses])
    power = _growth(np.log(levels), np.log(spreads))
    sizes = np.mean((levels / levels.mean(axis=0)) ** (2 * power), axis=1)
    places = np.array(
        [
            _places(plan_runs.releases.mean(axis=0), m[:, 0].mean(axis=0))
            for plan_runs, m in zip(runs, means, strict=True)
        ]
    )
    centres = np.array([miss.mean(axis=0) for miss in misses])
    pooled = np.average(
        [miss.var(axis=0, ddof=1) / s for miss, s in zip(misses, sizes, strict=True)],
        axis=0,
        weights=counts - 1,
    )
    scaled = (centres / np.sqrt(pooled + 0.02))[:, 0].reshape(len(runs), -1)
    length, size = _likeliest(places, scaled, sizes / counts)
    level = np.average(centres, axis=0, weights=1 / (size + sizes / counts))
    system = size * _kernel(places, places, length) + np.diag(sizes / counts)
    weights = size * np.linalg.solve(system, (centres - level).reshape(len(runs), -1))
    kept = max(_CELLS_KEPT // (len(runs) * centres[0].size), 2)
    noise = [
        (miss - miss.mean(axis=0))[:kept] * np.sqrt(len(miss) / (len(miss) - 1)) for miss in misses
    ]
    return {
        "yields": yields.tolist(),
        "start": start.tolist(),
        "length": length,
        "power": power,
        "places": _short(places, 3),
        "level": _short(level, 3),
        "weights": _short(weights, 3),
        "levels": _short(levels, 1),
        "owners": [at for at, of_plan in enumerate(noise) for _ in of_plan],
        "noise": _short(np.concatenate(noise), 1),
    }


def _short(values: Floats, decimals: int) -> Any:
    return (np.round(values, decimals) + 0.0).tolist()


def _growth(levels: Floats, variances: Floats) -> float:
    """Return the power of WIP with which the noise grows, at the same step."""
    x, y = levels - levels.mean(axis=0), variances - variances.mean(axis=0)
    return float(np.clip((np.sum(x * y) / 2 + 0.5) / (np.sum(x * x) + 1), 0.2, 1))


def _kernel(one: Floats, other: Floats, length: float) -> Floats:
    apart = np.linalg.norm(one[:, np.newaxis] - other, axis=2) / length
    return np.asarray((1 + apart) * np.exp(-apart))


def _likeliest(places: Floats, values: Floats, noise: Floats) -> tuple[float, float]:
    usual = float(np.linalg.norm(places - places.mean(axis=0), axis=1).mean()) + 1e-3
    squares = values @ values.T / values.shape[1]

    def misfit(pair: tuple[float, float]) -> float:
        system = pair[1] * _kernel(places, places, pair[0]) + np.diag(noise) + 1e4
        return float(np.linalg.slogdet(system)[1] + np.trace(np.linalg.solve(system, squares)))

    return min(
        ((usual * length, float(size)) for length in _LENGTHS for size in _SIZES), key=misfit
    )


class Corrected:
    def __init__(self, predict: Predictor, fitted: Mapping[str, Any]) -> None:
        self._predict, self._fitted = (
            predict,
            {key: np.array(values) for key, values in fitted.items()},
        )

    def shift(self, releases: Floats) -> Floats:
        """Return the correction for the plan that has these releases so far, in expectation."""
        return self._shift_at(releases, self._predict(releases[np.newaxis])[0])

    def _shift_at(self, releases: Floats, wip: Floats) -> Floats:
        fitted = self._fitted
        place = _places(releases, wip)[np.newaxis]
        near = _kernel(place, fitted["places"], float(fitted["length"]))[0]
        return np.asarray(
            fitted["level"] + (near @ fitted["weights"]).reshape(fitted["level"].shape)
        )

    def means(self, releases: Floats, shift: Floats | None = None) -> Floats:
        """Return WIP and good output so far, by run, product and step. The runs are of one plan.

        With a `shift` to correct them by, a run's figures do not depend on the other runs.
        """
        if shift is None:
            return next(self.means_of_each(releases[np.newaxis]))
        means = _means(self._predict, self._fitted["yields"], self._fitted["start"], releases)
        return np.asarray(means + shift)

    def means_of_each(self, plans: Floats) -> Iterator[Floats]:
        """Yield `means` for each plan's runs. The metamodel is quicker on many runs at once."""
        runs, fitted = plans.reshape(-1, *plans.shape[2:]), self._fitted
        all_means = _means(self._predict, fitted["yields"], fitted["start"], runs)
        for releases, means in zip(plans, np.split(all_means, len(plans)), strict=True):
            yield means + self._shift_at(releases.mean(axis=0), means[:, 0].mean(axis=0))

    def courses(self, releases: Floats, count: int) -> Courses:
        """Return paths with the noise of the runs whose WIP was most like this plan's, scaled to
        its own.
        """
        return self._with_noise(releases, self.means(releases), count)

    def courses_of_each(self, plans: Floats, count: int) -> Iterator[Courses]:
        """Yield `courses` for each plan's releases."""
        for releases, means in zip(plans, self.means_of_each(plans), strict=True):
            yield self._with_noise(releases, means, count)

    def _with_noise(self, releases: Floats, means: Floats, count: int) -> Courses:
        fitted = self._fitted
        level = np.maximum((means[:, 0].mean(axis=0) - fitted["level"][0]).sum(axis=0), 0) + 2
        ratios = level / fitted["levels"]
        apart = np.mean(np.log(ratios) ** 2, axis=1)[fitted["owners"]]
        order = np.argsort(apart, kind="stable")
        near = order[: max(min(_LEAST_PATHS, len(order) // 2), int(_NEAREST * len(order)), 2)]
        noise = fitted["noise"][near]
        # What WIP does not explain of the output, such as scrap, keeps its size.
        more = noise[:, 0] * (ratios[fitted["owners"][near], np.newaxis] ** fitted["power"] - 1)
        noise = noise + np.stack([more, -fitted["yields"][:, np.newaxis] * more], axis=1)
        noise = np.resize(noise, (count, *noise.shape[1:]))
        wip, good = np.moveaxis(means + noise - noise.mean(axis=0), 1, 0)
        return Courses(np.broadcast_to(releases, wip.shape), good, wip)
