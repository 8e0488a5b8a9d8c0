"""The lots that are in process at the log's end, as a forecast reads them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from fabcurve.plugin import Draft, counted
from fabcurve_plugins.learners.laws import rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import step_table
from fabcurve_plugins.tracking.groups import means

_LEAST_SHARE_LEFT = 0.1  # of its usual time, for an operation that has already taken longer


def learn(shop: Shop, draft: Draft) -> None:
    history, journeys, jobs = shop.history, shop.journeys, shop.jobs
    lots, rows = journeys.in_process(history.last)
    steps = journeys.next_steps(lots, rows)
    products = draft.workings.get("products of lots") or [
        shop.product_name(at) for at in history.product.codes
    ]
    usual = np.nan_to_num(
        means(jobs.visit[jobs.is_timed], shop.work[jobs.is_timed], len(jobs.visit_step))
    )
    came = np.where(
        rows >= 0, np.nan_to_num(journeys.ready[rows]), history.end[journeys.lasts[lots]]
    )
    floor, taken, seen = [], Counter[int](), set[int]()
    for place in np.argsort(came, kind="stable"):
        lot, row, step = lots[place], rows[place], steps[place]
        entry = {
            "lot": history.lot.names[lot],
            "product": products[lot],
            "step": int(journeys.number(step)),
        }
        if np.isfinite(history.due[lot]):
            entry["due"] = rounded(history.due[lot] - history.last)
        job, table = jobs.row_job[row], step_table(shop, draft, step)
        entry["operation"] = table["operation"]
        machine = int(jobs.machine[job])
        # The model can start it on its machine only if it has that machine, and room on it.
        has_machine = (
            machine in shop.machines_at[jobs.station[job]] and not jobs.is_pooled[jobs.station[job]]
        )
        is_plain = (
            "either" not in table
            and "machines" not in table
            and table["station"] == shop.stations.names[jobs.station[job]]
        )
        if (
            row >= 0
            and has_machine
            and is_plain
            and (job in seen or not taken[machine])
            and (jobs.size[job] == 1 or jobs.has_batches[jobs.station[job]])
        ):
            whole = usual[jobs.visit[job]]
            entry["remaining"] = rounded(max(whole - shop.work[job], _LEAST_SHARE_LEFT * whole))
            taken[machine] += 1
            seen.add(job)
        floor.append(entry)
    draft.workings["floor"] = floor
    said = f"{counted(len(floor), 'lot')} in process at {history.moment(history.last)}"
    draft.note("floor", "all lots", said, len(floor))
