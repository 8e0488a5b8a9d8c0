"""Calibrating each station's queue, and each product's way through them, on the runs so far."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve
from scipy.optimize import nnls

from fabcurve.plugin import Floats, Queues, product_parts, wait_terms
from fabcurve_plugins.procedures.curve.mix.sites import Site


def calibrated(queues: Queues, visits: Mapping[str, Floats], sites: Sequence[Site]) -> Queues:
    places = np.array([site.place for site in sites])
    lots = np.array([site.point.counted for site in sites], dtype=float)
    stations, is_measured = [], []
    for station, busy in zip(queues.stations, queues.utilization(places).T, strict=True):
        waits = np.array([_wait(site, station.name) for site in sites])
        seen = np.isfinite(waits)
        is_measured.append(bool(seen.any()))
        if seen.any():
            terms, trust = wait_terms(busy, station.machines), np.sqrt(lots) * (1.1 - busy)
            station = evolve(
                station, wait=_short(_relative_fit(terms[seen], waits[seen], trust[seen]))
            )
        stations.append(station)
    queues = evolve(queues, stations=tuple(stations))
    waits, times = queues.waits(places), {}
    overall = np.array([_means(site, None) for site in sites]).T
    for at, part in enumerate(queues.parts):
        part_visits = np.array(
            [visits[station.name][at] if station.name else 1 for station in stations]
        )
        # Measured waits count by their visits. The others' weights are fitted one by one.
        routes = np.vstack(
            [part_visits * is_measured, np.diag(part_visits > 0)[~np.array(is_measured)]]
        )
        columns = np.column_stack(
            [np.ones(len(sites)), queues.gaps(places)[:, at], waits @ routes.T]
        )
        for product in part.products:
            means, counts = np.array([_means(site, product) for site in sites]).T
            if np.count_nonzero(counts) < 3:
                means, counts = overall
            trust = np.sqrt(counts) * (1.1 - places[:, 0])
            level, together, *weights = _relative_fit(columns, means, trust)
            least = 0.02 * means[counts > 0].min() + 1e-12
            times[product] = _short([max(level, least), together, *(weights @ routes)])
    return evolve(queues, times=times)


def _wait(site: Site, station: str | None) -> float:
    runs = [
        (s["waits"][station], s["all"]["count"])
        for s in site.point.summaries
        if station in s["waits"]
    ]
    waits, lots = np.reshape(runs, (-1, 2)).T
    return float(waits @ lots / lots.sum()) if lots.any() else np.nan


def _means(site: Site, product: str | None) -> tuple[float, int]:
    parts = product_parts(site.point.summaries, product)
    count = sum(part["count"] for part in parts)
    return sum(part["count"] * part.get("mean", 0) for part in parts) / max(count, 1), count


def _relative_fit(terms: Floats, values: Floats, trust: Floats) -> Floats:
    """Fit the weights.

    No weight is negative. Errors are relative to the fit, or low values would count for more.
    """
    fitted, sizes = values, np.abs(terms).max(axis=0) + 1e-100
    for _ in range(3):
        scale = trust / trust.max() / (fitted + 0.03 * values.mean() + 1e-100)
        scale /= scale.max()
        weights = nnls(terms / sizes * scale[:, None], values * scale, maxiter=10_000)[0] / sizes
        fitted = terms @ weights
    return np.asarray(weights)


def _short(values: Sequence[float] | Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)
