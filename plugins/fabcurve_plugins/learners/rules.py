"""The shipped rule that best explains which of two waiting lots started first."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from fabcurve.plugin import Draft, Floats
from fabcurve_plugins.learners.laws import rounded
from fabcurve_plugins.learners.passing import rivals
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import step_table
from fabcurve_plugins.tracking.groups import Places, means

_LEAST_CHOICES, _STANDARD_ERRORS, _LEAST_GAIN = 30, 3, 0.05
"""Another rule must explain more than first come does, both surely and by enough to matter."""
_POORLY_EXPLAINED = 0.7
"""A rule that explains less than this is doubted."""
_TELLING_SHARE_OF_WAITS = 0.2
"""A doubtful rule matters only where a good part of the waiting is."""


def learn(shop: Shop, draft: Draft) -> None:
    history, jobs, lot = shop.history, shop.jobs, shop.history.lot.codes
    products = draft.workings.get("products of lots") or [
        shop.product_name(at) for at in history.product.codes
    ]
    rank = np.array([draft.products[name].get("priority", 0) for name in products])[lot]
    # Without due dates, a rule that goes by them puts the oldest lots first.
    due = np.where(np.isfinite(history.due).any(), history.due, history.release)[lot]
    times = means(jobs.visit_step[jobs.visit], shop.work, shop.journeys.steps)
    left = _work_left(shop, draft, np.nan_to_num(times))[shop.journeys.step]
    took = (shop.work - draft.workings.get("setup times", 0))[jobs.row_job]
    waits = np.bincount(
        jobs.station[jobs.row_job], np.nan_to_num(history.start - shop.journeys.ready)
    )
    found = {}
    for station, name in enumerate(shop.stations.names):
        first, second = rivals(shop, station)
        is_fair = rank[first] == rank[second]
        if jobs.has_batches[station] or "choose_lot" in draft.stations[name].get("setups", ()):
            is_fair &= shop.journeys.step[first] == shop.journeys.step[second]
        pair = np.array([first[is_fair], second[is_fair]])
        if pair.shape[1] < _LEAST_CHOICES:
            continue
        keys = {"fifo": shop.journeys.ready[pair], "edd": due[pair]}
        if np.isfinite(history.due).any():
            keys["cr"] = (due[pair] - history.start[pair[0]]) / np.maximum(left[pair], 1e-9)
        if not (jobs.has_batches[station] or jobs.is_cascading[station]):
            keys |= {"spt": took[pair], "lpt": -took[pair]}
        rule, share = _best(keys, shop.tolerance)
        found[name] = rule
        draft.note("rule", name, f"{rule} explains {share:.0%} of the choices", pair.shape[1])
        if share < _POORLY_EXPLAINED and waits[station] > _TELLING_SHARE_OF_WAITS * waits.sum():
            draft.doubts.append(
                f"No shipped rule explains the order of starts at {name}: the best, {rule}, fits "
                f"{share:.0%} of the choices. Percentiles and single products' times may be off."
            )
    usual = Counter(found.values()).most_common(1)[0][0] if found else "fifo"
    if usual != "fifo":
        draft.top["rule"] = usual
    for name in (name for name, rule in found.items() if rule != usual):
        draft.stations[name]["rule"] = found[name]
    if "edd" in found.values():
        for product in draft.products.values():
            product.setdefault("due", rounded(np.nansum(times)))


def _work_left(shop: Shop, draft: Draft, times: Floats) -> Floats:
    samples = [step_table(shop, draft, step).get("sample", 1) for step in range(len(times))]
    from_here_on = np.append(np.cumsum((times * samples)[::-1])[::-1], 0)
    return np.asarray(
        from_here_on[:-1] - from_here_on[shop.journeys.bounds[1:]][shop.journeys.product_of]
    )


def _best(keys: dict[str, Floats], tolerance: float) -> tuple[str, float]:
    """Return the rule and the share of pairs that it orders rightly. Arrival breaks its ties."""
    came_first: Places = keys["fifo"][0] <= keys["fifo"][1] + tolerance
    fits = {
        rule: np.where(np.abs(one - other) > tolerance * (rule != "cr"), one < other, came_first)
        for rule, (one, other) in keys.items()
    }
    best = max(fits, key=lambda rule: fits[rule].mean())
    gain, differing = (
        fits[best].sum() - came_first.sum(),
        np.count_nonzero(fits[best] != came_first),
    )
    if gain < max(_STANDARD_ERRORS * math.sqrt(differing), _LEAST_GAIN * len(came_first)):
        best = "fifo"
    return best, float(fits[best].mean())
