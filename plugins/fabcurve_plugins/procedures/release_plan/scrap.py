"""Scrap, for any metamodel: it learns how lots leave, and this tells which of them were good.

A lot that is scrapped early in its route leaves ahead of its turn. So the scrap so far is a share
of the lots that left, and of part of those inside: a regression on WIP and the latest releases.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import Counts, Floats, Paths, RunError, Sampler, Streams
from fabcurve_plugins.shared.compiling import kernel

_AGES = np.array([0.25, 0.5, 1.0, 1.5])  # in lead times


def with_scrap_as_output(paths: Paths) -> Paths:
    """Count scrap as output. Metamodels count on WIP to change by releases less output."""
    if paths.scrapped is None:
        return paths
    return evolve(paths, output=paths.output + paths.scrapped, scrapped=None)


def fit_scrap(training: Sequence[tuple[Floats, Paths]], lead: float) -> dict[str, Any] | None:
    """Fit the scrap, or return None if no lot was scrapped. `lead` is the lead time in steps."""
    if all(paths.scrapped is None for _, paths in training):
        return None
    if not any(paths.output.any() for _, paths in training):
        raise RunError("every lot was scrapped, so no plan can serve any demand.")
    share, stride = _share([paths for _, paths in training]), max(math.ceil(lead), 1)
    ages, tables = np.unique(np.ceil(_AGES * lead).astype(int)).tolist(), []
    for plan, paths in training:
        left = with_scrap_as_output(paths).output
        ahead = np.cumsum(((1 - share) * left - paths.output).mean(axis=0, dtype=float))
        young = _young(plan, len(ahead), ages, 0.0)
        levels = np.column_stack([paths.wip.mean(axis=0, dtype=float), young, ahead])
        # Chance adds up over a run, so it is the changes over a lead time that are alike in noise.
        changes = np.diff(levels[stride - 1 :: stride], axis=0, prepend=0)
        tables.append(math.sqrt(len(left)) * changes)
    table = np.concatenate(tables)
    weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-6)[0] / share
    return {"share": share, "ages": ages, "wip": float(weights[0]), "young": weights[1:].tolist()}


def _share(training: Sequence[Paths]) -> float:
    """Return scrap's share of the lots that left, less the scrap that came of a growth in WIP, as
    at the start.
    """
    totals = []
    for paths in training:
        later, whole = paths.wip.shape[1] // 5, with_scrap_as_output(paths)
        left, good = (
            side.output[:, later + 1 :].sum(axis=1, dtype=float) for side in (whole, paths)
        )
        totals.append([left, paths.wip[:, -1] - paths.wip[:, later], left - good])
    left, growth, scrapped = np.concatenate(totals, axis=1)
    share = np.linalg.lstsq(np.column_stack([left, growth]), scrapped, rcond=None)[0][0]
    return float(np.clip(share, 1e-4, 1 - 1e-4))


def _young(plan: Floats, steps: int, ages: Sequence[int], earlier: float) -> Floats:
    """Return, by step and age, the expected releases younger than that, less what there were at
    time 0.
    """
    per_period = steps // len(plan)
    so_far = np.cumsum(np.repeat(plan / per_period - earlier, per_period))
    return np.column_stack([so_far - np.pad(so_far, (age, 0))[:steps] for age in ages])


class GoodLots:
    """A sampler whose output is the good lots among those that leave in another's."""

    def __init__(
        self, sampler: Sampler, fitted: Mapping[str, Any], earlier: float, streams: Streams
    ) -> None:
        """`earlier` is the releases a step before the plan."""
        self._sampler, self._fitted, self._earlier = sampler, fitted, earlier
        self._streams = streams
        self._chance: Counts = np.empty((0, 0), np.float32)

    def __call__(self, plan: Floats) -> Paths:
        paths, fitted = self._sampler(plan), self._fitted
        left, wip = paths.output.T, paths.wip.T
        young = _young(plan, len(left), fitted["ages"], self._earlier) @ fitted["young"]
        growth = wip - (wip[0] - paths.releases[:, 0] + left[0])
        tried = np.cumsum(left, axis=0) + fitted["wip"] * growth + young[:, np.newaxis]
        lots = np.maximum(tried + 0.5, 0).astype(np.int64, order="C")
        self._draw(int(lots.max()) + 1, lots.shape[1])
        scrapped = _scrapped(np.ascontiguousarray(left, np.float32), lots, self._chance).T
        return evolve(paths, output=paths.output - scrapped, scrapped=scrapped)

    def _draw(self, lots: int, count: int) -> None:
        """Draw the scrap among each number of lots, by path. A longer table starts the same."""
        if lots > len(self._chance):
            draws = self._streams.generator("scrap").random((lots + lots // 4, count), np.float32)
            draws[0] = 1
            self._chance = np.cumsum(draws < self._fitted["share"], axis=0, dtype=np.float32)


@kernel
def _scrapped(left: Counts, lots: Any, chance: Counts) -> Counts:
    """Return each step's scrap, which is no more than left in it.

    What is over waits for the next.
    """
    found, so_far = np.empty_like(left), np.zeros(left.shape[1])
    for step in range(len(left)):
        for path in range(len(so_far)):
            due = chance[lots[step, path], path] - so_far[path]
            found[step, path] = max(min(due, left[step, path]), 0)
            so_far[path] += found[step, path]
    return found
