"""Which lots share a batch, its sizes, and how long a small one is waited with."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fabcurve.plugin import Draft
from fabcurve_plugins.learners.laws import in_words, rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import visit_table
from fabcurve_plugins.tracking.groups import Places

_RARE = 0.02  # a smaller share of the batches are exceptions, and set no least size
_LEAST_BATCHES = 30  # for sizes of one recipe's own
_LEAST_TIMED_OUT, _SHARE_TIMED_OUT, _NEAR = 8, 0.15, 0.15
"""A longest wait shows as small batches that all started near it. A few would by chance."""
_EXPECTED_FULL = 10
"""A size that was seldom reached may not be the largest."""


def learn(shop: Shop, draft: Draft) -> None:
    jobs = shop.jobs
    visits = jobs.row_visit[jobs.rows]
    links = coo_array(
        (np.ones(len(visits)), (visits, np.repeat(jobs.visit, jobs.size))),
        (len(jobs.visit_step),) * 2,
    )
    family = connected_components(links, directed=False)[1]
    for station in np.flatnonzero(jobs.has_batches).tolist():
        name, station_jobs = shop.stations.names[station], shop.at_station[station]
        kinds = np.unique(family[shop.visits_at[station]])
        usual = _sizes(shop, station_jobs)
        draft.stations[name]["batch"] = usual | ({"mix": "recipe"} if len(kinds) > 1 else {})
        draft.note(
            "batches",
            name,
            _in_words(shop, usual) + f", in {len(kinds)} recipes" * (len(kinds) > 1),
            len(station_jobs),
        )
        for number, kind in enumerate(kinds if len(kinds) > 1 else (), 1):
            batches = station_jobs[family[jobs.visit[station_jobs]] == kind]
            sizes = _sizes(shop, batches) if len(batches) >= _LEAST_BATCHES else usual
            # A recipe that never filled the machine may only have lacked the lots.
            if np.count_nonzero(jobs.size[batches] == sizes["max"]) < _EXPECTED_FULL:
                sizes = sizes | {"max": usual["max"]}
            if len(batches) < _LEAST_BATCHES and "wait" not in sizes:
                sizes = sizes | {
                    "min": min(sizes["min"], int(jobs.size[batches].min(initial=1 + usual["max"])))
                }
            for visit in np.flatnonzero(family == kind).tolist():
                table = visit_table(shop, draft, visit)
                table["recipe"] = f"{name} {number}"
                if sizes != usual:
                    table["batch"] = sizes | {"mix": "recipe"}
            if sizes != usual:
                draft.note(
                    "batches", f"recipe {name} {number}", _in_words(shop, sizes), len(batches)
                )


def _sizes(shop: Shop, batches: Places) -> dict[str, Any]:
    jobs = shop.jobs
    size, age = jobs.size[batches], shop.begin[batches] - jobs.first_ready[batches]
    least, most = int(np.quantile(size, _RARE, method="lower")), int(size.max())
    way = float(np.median(shop.way[jobs.visit[batches]]))
    is_known = np.isfinite(age)
    for wanted in range(most, least, -1):
        small, large = age[is_known & (size < wanted)], age[is_known & (size >= wanted)]
        if len(small) < _LEAST_TIMED_OUT:
            continue
        wait = float(np.quantile(small, _RARE))
        timed_out = np.count_nonzero(small < (1 + _NEAR) * wait + way)
        # The smaller ones all waited that long, many of them no longer, and larger ones need not.
        is_timer = wait > 2 * way and timed_out >= max(
            _LEAST_TIMED_OUT, _SHARE_TIMED_OUT * len(small)
        )
        if (
            is_timer
            and shop.is_idle_start[batches][is_known & (size < wanted)].mean()
            > _SHARE_TIMED_OUT / 2
            and len(large)
        ):
            return {"min": wanted, "max": most, "wait": rounded(wait, 3)}
    return {"min": least, "max": most}


def _in_words(shop: Shop, sizes: dict[str, Any]) -> str:
    said = f"{sizes['min']} to {sizes['max']} lots"
    if "wait" in sizes:
        said += f", or fewer after {in_words(sizes['wait'], shop.history.time_unit)}"
    return said
