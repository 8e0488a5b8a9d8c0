"""Releases by product, and the counts of a run under them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, InputError, Measure, ModelInfo, Schedule, Trace
from fabcurve_plugins.procedures.parts import Parts, named_parts

_MOST_PERIODS = 1000


def shares_of(parts: Parts, model: ModelInfo) -> Floats:
    """Return a row for each part, and a column for each product of the model."""
    return np.array([[mix.get(name, 0.0) for name in model.products] for mix in parts.values()])


def release_rates(
    releases: Mapping[str, Sequence[float]], model: ModelInfo, period: float
) -> Floats:
    """Return the rates of the option `releases`, with a row for each product of the model."""
    parts, count = named_parts(releases, model, "releases"), 0
    for name, lots in releases.items():
        key, count = f"releases.{name}", count or len(lots)
        if not 0 < len(lots) <= _MOST_PERIODS or min(lots) < 0:
            raise InputError(f"needs 1 to {_MOST_PERIODS:,} numbers, each 0 or more.", key=key)
        if len(lots) != count:
            raise InputError(f"has {len(lots)} periods, and the first has {count}.", key=key)
    if not parts:
        return np.zeros((len(model.products), 1))
    rates = shares_of(parts, model).T @ list(releases.values()) / period
    if model.capacity and rates.sum(axis=0).max() > 100 * model.capacity:
        raise InputError("are over 100 times the capacity. Check `period`.", key="releases")
    return np.asarray(rates)


def schedule_of(plan: Floats, shares: Floats, period: float) -> Schedule:
    return Schedule.of_products(shares.T @ plan / period, period)


def leavers(trace: Trace) -> tuple[Floats, Any, Any]:
    """Return the finishes, products and flags for scrap of the lots that were released or on the
    floor.
    """
    log, floor = trace.log, trace.request.floor
    assert log.product is not None
    places = {name: at for at, name in enumerate(trace.model.products)}
    flags = [
        np.zeros(count, bool) if flags is None else np.asarray(flags, bool)
        for flags, count in ((log.scrapped, len(log.finish)), (log.starting_scrapped, len(floor)))
    ]
    products = np.append(log.product, np.array([places[lot.product] for lot in floor], int))
    return np.append(log.finish, log.starting_finish[: len(floor)]), products, np.concatenate(flags)


def so_far(times: Floats, products: Any, count: int, edges: Floats) -> Any:
    """Count, for each product, how many of the times have come by each edge."""
    # The margin keeps an event that falls exactly on an edge before it.
    places = np.searchsorted(edges * (1 + 1e-12), times)
    counts = np.bincount(products * (len(edges) + 1) + places, minlength=count * (len(edges) + 1))
    return counts.reshape(count, -1)[:, :-1].cumsum(axis=1)


@frozen
class ProductCounts(Measure):
    """This measure counts, by part, the first WIP and each step's releases, output and scrap."""

    steps: int
    owners: tuple[int, ...]
    """Each product's part; or -1."""
    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        edges, count = np.linspace(*trace.request.window, self.steps + 1), len(self.owners)
        (finish, products, lost), log = leavers(trace), trace.log
        homes = np.equal.outer(range(max(self.owners) + 1), self.owners)
        came, made, scrap = (
            homes @ so_far(times, kinds, count, edges)
            for times, kinds in (
                (log.release, log.product),
                (finish[~lost], products[~lost]),
                (finish[lost], products[lost]),
            )
        )
        if not edges[0]:  # what happens at time 0 belongs to the first step
            came[:, 0] = made[:, 0] = scrap[:, 0] = 0
        on_floor = homes @ np.bincount(products[len(log.finish) :], minlength=count)
        counts = {"releases": came, "output": made, **({"scrapped": scrap} if scrap.any() else {})}
        wip = on_floor + (came - made - scrap)[:, 0]
        return {"wip": wip.tolist()} | {
            key: np.diff(so_far).tolist() for key, so_far in counts.items()
        }
