"""Fitting the fluid's times to whole runs, and then a regression for what it leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from attrs import evolve
from scipy.optimize import least_squares

from fabcurve.plugin import Floats, Line, ProductRuns
from fabcurve_plugins.metamodels.fluid.network import LEAST_RUNS_TO_SHARE, Network, first_guess
from fabcurve_plugins.shared.spare_cores import in_parts

_CELLS_FOR_THE_FLOW = 20_000_000  # of ticks, visits and runs
_LEAST_RUNS = 30
"""However large the model, the fit needs so many runs to average out their noise."""
_SHIFTS = (0.04, 0.15, 0.5)  # in lead times
_RIDGE = 1e-4
"""The features overlap heavily, and this keeps their weights from running wild."""


def fit(line: Line, runs: Sequence[ProductRuns]) -> dict[str, Any]:
    network = _fitted_network(line, runs)
    lead = line.lead / line.step
    shifts = sorted({max(round(share * lead), n) for n, share in enumerate(_SHIFTS, 1)})
    grams: Any = 0
    floor_sums: Any = 0
    floor_weight = 0.0
    for plan_runs in runs:
        columns = _features(network, shifts, plan_runs.releases, from_floor=plan_runs.from_floor)
        features = np.stack(np.broadcast_arrays(*columns), axis=3)
        rows = np.concatenate(
            [features, (plan_runs.wip - features[..., 1])[..., np.newaxis]], axis=3
        )
        # Noise grows with WIP.
        weights = 1 / (5 + features[..., 1].sum(axis=1).mean(axis=0))
        each = rows.transpose(1, 0, 2, 3).reshape(len(line.rates), -1, rows.shape[3])
        grams += each.transpose(0, 2, 1) * np.tile(weights, len(rows)) @ each
        if plan_runs.from_floor:
            floor_sums += rows.sum(axis=0) * weights[:, np.newaxis]
            floor_weight += len(rows) * weights
    if np.any(floor_weight):  # what all runs from the floor share at a step is the floor's doing
        grams -= floor_sums.transpose(0, 2, 1) / floor_weight @ floor_sums
    slopes = [
        np.linalg.solve(g[:-1, :-1] + np.diag(_RIDGE * np.diag(g)[:-1] + 1e-9), g[:-1, -1])
        for g in grams
    ]
    return {"network": attrs.asdict(network), "shifts": shifts, "slopes": np.array(slopes).tolist()}


def predictor(fitted: Mapping[str, Any]) -> Callable[[Floats], Floats]:
    network, slopes = Network(**fitted["network"]), np.array(fitted["slopes"])
    slopes[:, 1] += 1

    def predict(releases: Floats) -> Floats:
        wip = np.zeros(releases.shape)

        def add_terms(start: int, stop: int) -> None:
            features = _features(network, fitted["shifts"], releases[start:stop], from_floor=True)
            for slope, feature in zip(slopes.T, features, strict=True):
                wip[start:stop] += slope[:, np.newaxis] * feature

        in_parts(add_terms, len(releases), LEAST_RUNS_TO_SHARE)
        return wip

    return predict


def _wip(network: Network, releases: Floats, from_floor: bool) -> tuple[Floats, Floats, Floats]:
    output, in_hand = network.run(releases, from_floor=from_floor)
    start = np.array([[len(lots) * from_floor] for lots in network.floor])
    return np.maximum(start + releases - output, 0), output, in_hand


def _features(
    network: Network, shifts: Sequence[int], releases: Floats, *, from_floor: bool
) -> Iterator[Floats]:
    """Yield the fluid's WIP, and what it lacks: lead times that spread, priorities, and batches."""
    wip, output, in_hand = _wip(network, releases, from_floor)
    total = wip.sum(axis=1, keepdims=True)
    rate = _gain(output, shifts[0], 0) / shifts[0]
    yield from (np.ones((1, 1, 1)), wip, np.sqrt(wip + 1), total, wip / (total + 1))
    yield np.sqrt(np.abs(rate) + 1)
    for shift in shifts:
        yield _gain(output, shift, 0)
        yield -_gain(wip, shift, wip[..., :1])
    yield _gain(releases, 1, 0)
    for held, slack in zip(in_hand.transpose(1, 0, 2), network.slack, strict=True):
        held_lots = held[:, np.newaxis]
        pressure = rate * held_lots
        yield from (
            pressure,
            pressure / (held_lots + 3 * slack),
            pressure / (held_lots + 20 * slack),
        )


def _gain(values: Floats, steps: int, at_first: Floats | float) -> Floats:
    """Return how much the values have grown over the last so many steps."""
    gain = values - at_first
    gain[..., steps:] = values[..., steps:] - values[..., :-steps]
    return gain


def _fitted_network(line: Line, runs: Sequence[ProductRuns]) -> Network:
    steps = max(plan_runs.wip.shape[2] for plan_runs in runs)
    first, count = first_guess(line, steps), len(line.rates)
    stations, is_told = len(first.slack), bool(len(line.work))
    products, places = np.array(first.products), np.maximum(first.stations, 0)
    owners = places if is_told else places * count + products
    budget = _CELLS_FOR_THE_FLOW / (steps * first.ticks * len(products) * (count + stations))
    groups: list[Any] = []
    for from_floor in (False, True):
        if alike := [run for run in runs if run.from_floor == from_floor]:
            some = max(int(budget), _LEAST_RUNS) // (2 * len(alike)) + 1
            parts = [(run.releases[:some], run.wip[:some]) for run in alike]
            groups.append((from_floor, *np.concatenate(parts, axis=1)))
    spreads = np.array(
        [1.0] * count + [2.0] * stations + [0.02 if is_told else 0.5] * (owners.max() + 1)
    )

    def network(logs: Floats) -> Network:
        leads, slack, work = np.split(
            np.exp(np.clip(logs * spreads, -6, 6)), [count, count + stations]
        )
        return evolve(
            first,
            leads=(leads * first.leads).tolist(),
            slack=(slack * first.slack).tolist(),
            work=(work[owners] * first.work).tolist(),
        )

    def misses(logs: Floats) -> Floats:
        tried, found = network(logs), [0.1 * logs]
        for from_floor, releases, wip in groups:
            scale = np.sqrt(5 + wip.sum(axis=1, keepdims=True).mean(axis=2, keepdims=True))
            gaps = (_wip(tried, releases, from_floor)[0] - wip) / scale
            # A level is the regression's to find, and so is what the floor adds at each step.
            found.append(
                (gaps - gaps.mean(axis=0 if from_floor else (0, 2), keepdims=True)).ravel()
            )
        return np.concatenate(found)

    logs = least_squares(
        misses, np.zeros(len(spreads)), max_nfev=8, ftol=2e-3, x_scale=1 / np.sqrt(spreads)
    ).x
    return network(np.round(logs, 4))
