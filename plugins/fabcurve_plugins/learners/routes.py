"""Stations and their machines, and each product's steps with their sampling, rework and scrap."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from fabcurve.plugin import Draft, Floats, counted
from fabcurve_plugins.learners.laws import rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.tracking.groups import Places, members, pairs, quantiles
from fabcurve_plugins.tracking.journeys import Journeys

# A station that did fewer of a step's lots was a stand-in, or was booked by mistake.
_LEAST_SHARE_OF_AN_OPTION, _MOST_OPTIONS = 0.02, 50
# Fewer lots that skip a step are rows that the log has lost.
_LEAST_SKIPPED = 0.02
_LEAST_SHARE_OF_A_RETURN, _MOST_REWORK, _MOST_SCRAP = 0.1, 0.7, 0.5
"""Rarer returns are slips in the log. The caps keep a route passable."""
_WORRYING_SHARE_OF_LOTS = 0.02
"""So many lots with a broken path can bias the routes."""
_WORRYING_ERROR = 0.07  # of the mean cycle time; with the usual errors besides, it would pass 10%


def learn(shop: Shop, draft: Draft) -> None:
    _stations(shop, draft)
    journeys, jobs = shop.journeys, shop.jobs
    done, skipped, scrapped, sent_back, targets = _moves(journeys)
    lots_at = np.bincount(jobs.row_visit)
    steps = []
    for step, visits in enumerate(members(jobs.visit_step, journeys.steps)):
        visits = visits[np.argsort(-lots_at[visits], kind="stable")][:_MOST_OPTIONS]
        usual = visits[lots_at[visits] >= _LEAST_SHARE_OF_AN_OPTION * lots_at[visits[0]]]
        options = [{"station": shop.stations.names[jobs.visit_station[visit]]} for visit in usual]
        table: dict[str, Any] = dict(options[0]) if len(options) == 1 else {"either": options}
        name = shop.step_name(step)
        if (share := skipped[step] / (done[step] + skipped[step])) > _LEAST_SKIPPED:
            table["sample"] = rounded(1 - share, 3)
            draft.note(
                "sampling", name, f"{1 - share:.1%} of the lots do it", done[step] + skipped[step]
            )
        if scrapped[step]:
            table["scrap"] = rounded(min(scrapped[step] / done[step], _MOST_SCRAP), 3)
            draft.note("scrap", name, f"{table['scrap']:.2%} of the lots end there", done[step])
        if sent_back[step]:
            share, target = (
                min(sent_back[step] / (done[step] - scrapped[step]), _MOST_REWORK),
                int(targets[step]),
            )
            table["rework"] = {
                "share": rounded(share, 3),
                "to": int(journeys.number(np.array(target))),
            }
            draft.note(
                "rework", name, f"{share:.1%} go back to {shop.step_name(target)}", done[step]
            )
        steps.append(table)
    for product, (first, stop) in enumerate(
        zip(journeys.bounds, journeys.bounds[1:], strict=False)
    ):
        seen = Counter[int]()
        for operation, table in zip(
            journeys.operations[first:stop], steps[first:stop], strict=True
        ):
            seen[operation] += 1
            table["operation"] = shop.history.operation.names[
                operation
            ] + f" ({seen[operation]})" * (seen[operation] > 1)
        draft.products[name := shop.product_name(product)] = {"route": steps[first:stop]}
        draft.note("route", name, counted(int(stop - first), "step"), done[first:stop].sum())
    _doubts(shop, draft)
    _doubt_short_ends(shop, draft, skipped / np.maximum(done + skipped, 1))


def _stations(shop: Shop, draft: Draft) -> None:
    history, jobs = shop.history, shop.jobs
    deepest = quantiles(jobs.machine, jobs.depth.astype(float), len(history.machine.names), 1.0)[0]
    for place, (name, machines) in enumerate(
        zip(shop.stations.names, shop.machines_at, strict=True)
    ):
        names = [history.machine.names[machine] for machine in machines]
        draft.stations[name] = {"machines": [{"name": name} for name in names]}
        said = (
            f"{counted(len(names), 'machine')}: {', '.join(names[:8])}{', ...' * (len(names) > 8)}"
        )
        if jobs.is_pooled[place]:
            # Lots that arrive together, and so seem a batch, each need a machine of their own.
            lots = jobs.size[shop.at_station[place]].mean() * np.nansum(deepest[machines])
            draft.stations[name]["machines"] = count = math.ceil(lots)
            said = f"up to {count} lots at once, taken as so many machines"
        draft.note("station", name, said, jobs.size[shop.at_station[place]].sum())
    for machine, (since, until) in enumerate(shop.presence.T.tolist()):
        name = history.machine.names[machine]
        if 0 < until < history.last:
            draft.assumed.append(
                f"{name} did nothing after {history.moment(until)}. It was taken to have been "
                "removed or renamed."
            )
        if since > history.first:
            draft.assumed.append(f"{name} came on {history.moment(since)}, and is in the model.")
    if strays := history.machine.taken(shop.is_stray[history.machine.codes]).names:
        draft.assumed.append(
            "These machines have only a few rows, and are left out as slips: "
            f"{', '.join(strays[:10])}."
        )
    if not any(history.station.names):
        draft.assumed.append("The log names no stations, so machines that share a step make one.")


def _moves(journeys: Journeys) -> tuple[Places, ...]:
    """Return by step: the lots that did it, skipped it, were scrapped after it and went back after
    it; and the step to which they went.
    """
    step, count = journeys.step, journeys.steps
    starts, stops = (
        journeys.bounds[:-1][journeys.product_of],
        journeys.bounds[1:][journeys.product_of],
    )
    rows = np.delete(np.arange(len(step)), journeys.lasts)
    before, after, move = pairs(step[rows], step[rows + 1])
    lots, is_back = np.bincount(move), after <= before
    sent_back = np.bincount(before[is_back], lots[is_back], count)
    targets = np.arange(count)
    is_usual = is_back & (lots >= _LEAST_SHARE_OF_A_RETURN * sent_back[before])
    np.minimum.at(targets, before[is_usual], after[is_usual])
    entries = step[journeys.firsts[np.isfinite(journeys.release)]]
    exits = step[journeys.lasts[np.isfinite(journeys.left) & ~journeys.is_scrapped]]
    passed_from = np.concatenate(
        [
            np.where(is_back, np.minimum(targets[before], after), before + 1),
            starts[entries],
            exits + 1,
        ]
    )
    passed_to = np.concatenate([after, entries, stops[exits]])
    weights = np.append(lots, np.ones(len(entries) + len(exits)))
    skipped = np.cumsum(
        np.bincount(passed_from, weights, count + 1) - np.bincount(passed_to, weights, count + 1)
    )
    scrapped = np.bincount(step[journeys.lasts[journeys.is_scrapped]], minlength=count)
    return (
        np.bincount(step, minlength=count),
        skipped[:-1],
        scrapped,
        sent_back,
        targets,
    )


def _doubt_short_ends(shop: Shop, draft: Draft, skipping: Floats) -> None:
    """Without events of scrap, a lot that is scrapped before the last step seems to skip it."""
    history, journeys = shop.history, shop.journeys
    if history.is_scrapped is not None:
        return
    stays = journeys.left - journeys.release
    if not np.isfinite(stays).any():
        return
    for last in journeys.bounds[1:] - 1:
        if skipping[last] <= _LEAST_SKIPPED:
            continue
        visits = (history.end - journeys.ready)[journeys.step == last]
        if not np.isfinite(visits).any():
            continue
        skippers_per_lot = len(visits) / len(stays) * skipping[last] / (1 - skipping[last])
        longer = skippers_per_lot * np.nanmean(visits) / np.nanmean(stays)
        if longer > _WORRYING_ERROR:
            draft.doubts.append(
                f"{skipping[last]:.0%} of the lots end without {shop.step_name(last)}, and are "
                f"taken to skip it. If they were scrapped, good lots take about {longer:.0%} "
                "longer than the model says. Then replace its `sample` by `scrap` at the step "
                "before."
            )


def _doubts(shop: Shop, draft: Draft) -> None:
    journeys = shop.journeys
    if split := int(journeys.is_split.sum()):
        said = (
            f"{counted(split, 'lot')} turn up in the middle of a route, as split lots do. The "
            "model "
            "does not release them, and so lacks their work."
        )
        is_worrying = split > _WORRYING_SHARE_OF_LOTS * len(journeys.is_split)
        (draft.doubts if is_worrying else draft.assumed).append(said)
    if journeys.is_scrapped.any() and shop.history.is_scrapped is None:
        draft.assumed.append(
            f"{counted(int(journeys.is_scrapped.sum()), 'lot')} stopped for good before the end of "
            "a route. They were taken as scrap, though they may have been merged or put on hold."
        )
    if not journeys.has_fixed_routes:
        draft.doubts.append(
            f"Lots of one product do not keep to one route: {journeys.odd_moves:.0%} of all moves "
            "skip a step or go "
            "back. The model draws those moves at random, so single lots' times mean little."
        )
