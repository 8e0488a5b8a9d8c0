"""The machines that a step never uses, and the steps that return to an earlier step's machine."""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Draft
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import step_table, visit_table
from fabcurve_plugins.tracking.groups import by_group, commonest, means, pairs

# A machine is not qualified if it did none of so many lots that would have come its way by chance,
# beyond the logarithm of the number of such tests.
_EXPECTED_LOTS = 6
_LEAST_RETURNS, _ALWAYS, _MOST_BY_CHANCE = 20, 0.98, 0.8
"""A tie is shown by many returns, nearly all to one machine, where chance would not explain it."""
_VISITS_BACK = 4
"""A lot is tied to the machine of a recent visit, if to any."""


def learn(shop: Shop, draft: Draft) -> None:
    jobs, names = shop.jobs, shop.history.machine.names
    visits, machines, pair = pairs(jobs.row_visit, shop.history.machine.codes)
    lots = np.bincount(pair)
    least = _EXPECTED_LOTS + math.log(len(lots))
    for station, its_machines in enumerate(shop.machines_at):
        if len(its_machines) < 2 or jobs.is_pooled[station]:
            continue
        here, at_station = shop.visits_at[station], np.isin(machines, its_machines)
        done = np.zeros((len(here), len(names)))
        done[np.searchsorted(here, visits[at_station]), machines[at_station]] = lots[at_station]
        done = done[:, its_machines]
        # Lots of one batch, or of one run in a setup, take a machine together.
        changes = np.mean(
            jobs.visit[shop.at_station[station]] != jobs.visit[shop.at_station[station] - 1]
        )
        together = jobs.size[shop.at_station[station]].mean() / max(min(2 * changes, 1), 0.01)
        is_barred = (done == 0) & (
            np.outer(done.sum(axis=1), done.sum(axis=0)) / done.sum() > least * together
        )
        for place in np.flatnonzero(is_barred.any(axis=1)).tolist():
            able = [names[machine] for machine in its_machines[~is_barred[place]]]
            visit_table(shop, draft, here[place])["machines"] = able
            said = f"only on {', '.join(able[:8])}{', ...' * (len(able) > 8)}"
            draft.note(
                "qualification",
                shop.step_name(jobs.visit_step[here[place]]),
                said,
                done[place].sum(),
            )
    _ties(shop, draft)


def _ties(shop: Shop, draft: Draft) -> None:
    history, jobs, step, count = shop.history, shop.jobs, shop.journeys.step, shop.journeys.steps
    machine, lot = history.machine.codes, history.lot.codes
    station = shop.stations.codes[machine]
    may_tie = ~(jobs.has_batches | jobs.is_pooled) & (np.array([*map(len, shop.machines_at)]) > 1)
    rows = np.flatnonzero(may_tie[station])
    rows = rows[by_group(station[rows], len(may_tie))]
    steps, _, pair = pairs(step[rows], machine[rows])
    by_chance = np.bincount(
        steps, (np.bincount(pair) / np.bincount(step[rows], minlength=count)[steps]) ** 2, count
    )
    for back in range(1, _VISITS_BACK + 1):
        later, earlier = rows[back:], rows[:-back]
        is_return = (
            (lot[later] == lot[earlier])
            & (station[later] == station[earlier])
            & (step[earlier] < step[later])
        )
        later, earlier = later[is_return], earlier[is_return]
        target = commonest(step[later], step[earlier], count)
        later, earlier = (rows[step[earlier] == target[step[later]]] for rows in (later, earlier))
        returns = np.bincount(step[later], minlength=count)
        is_tied = means(step[later], machine[later] == machine[earlier], count) >= _ALWAYS
        for place in np.flatnonzero(
            is_tied & (returns >= _LEAST_RETURNS) & (by_chance < _MOST_BY_CHANCE)
        ).tolist():
            table, other = (step_table(shop, draft, at) for at in (place, target[place]))
            if "same_machine_as" not in table and table.get("station", 0) == other.get("station"):
                table.pop("machines", None)
                table["same_machine_as"] = int(shop.journeys.number(target[place]))
                said = f"on the machine of {shop.step_name(target[place])}"
                draft.note("qualification", shop.step_name(place), said, returns[place])
