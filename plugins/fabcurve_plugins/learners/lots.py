"""The products' mix, priorities and due dates, and the rate and the pattern of releases."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fabcurve.plugin import NO_UNIT, Draft, Floats, counted, number
from fabcurve_plugins.learners.hours import WEEK
from fabcurve_plugins.learners.laws import rounded
from fabcurve_plugins.learners.passing import priority_ranks
from fabcurve_plugins.learners.shifts import days_in_words
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.tracking.groups import members, pairs

_LEAST_LOTS_OF_A_PRODUCT, _LEAST_RELEASES = 20, 200
"""With fewer, a product's figures or a pattern of releases could be chance."""
_MOST_SET_TIMES, _SHARE_AT_SET_TIMES = 100, 0.9
"""Releases are at set times if few times of the week hold nearly all of them."""
_LOTS_IN_A_BLOCK = 16  # about as many as meet in a queue, and so decide how bursty releases feel
_EVEN_BELOW, _UNEVEN_AT_SET_TIMES = 0.03, 0.3
"""These are variances over means: near 0 for an even flow, and 1 for a random one."""
_WORRYING_DRIFT = 0.15
"""A smaller change in the release rate is not worth a warning, however sure."""


def learn(shop: Shop, draft: Draft) -> None:
    _products(shop, draft)
    history, times = (
        shop.history,
        np.sort(shop.journeys.release[np.isfinite(shop.journeys.release)]),
    )
    span = history.last - history.first
    if len(times) < 2:
        times = np.sort(history.start[shop.journeys.firsts])
    per, period = ("1 week", WEEK) if history.origin else (rounded(span, 1), rounded(span, 1))
    if history.time_unit != NO_UNIT:
        draft.top["time_unit"] = history.time_unit
    draft.top["rate"] = {"lots": rounded(len(times) / span * period), "per": per}
    draft.note(
        "releases", "all lots", f"{number(draft.top['rate']['lots'])} lots in {per}", len(times)
    )
    draft.top["release"], said = _pattern(shop, draft, times)
    draft.note("releases", "all lots", said, len(times))
    if not np.isfinite(history.release).any():
        draft.assumed.append(
            "The log has no release times, so a lot's first track-in stands for its release. Any "
            "wait before that is left out of the cycle time."
        )
    if len(times) < _LEAST_RELEASES:
        draft.doubts.append(
            f"The log is thin: it has the releases of only {counted(len(times), 'lot')}. Give a "
            "longer one."
        )
    early, _, late = np.histogram(times, 3, (history.first, history.last))[0]
    if abs(late - early) > max(3 * math.sqrt(early + late), _WORRYING_DRIFT * (early + late) / 2):
        draft.doubts.append(
            f"The release rate drifts: the log's first third has {early:,} lots, and its last "
            f"{late:,}. The model has their mean. Set `rate` in factory.toml to today's."
        )


def _products(shop: Shop, draft: Draft) -> None:
    """Lots of one product that have another priority become a product on the same route."""
    history, ranks = shop.history, priority_ranks(shop)
    is_new = np.isfinite(shop.journeys.release)
    levels = history.priority.codes if ranks.any() else np.zeros(len(is_new), int)
    products, priorities, kind = pairs(history.product.codes, levels)
    each, names = members(kind, len(products)), [""] * len(products)
    has_dues = np.isfinite(history.due - history.release).any()
    for place in sorted(range(len(each)), key=lambda at: -len(each[at])):
        owner, lots = shop.product_name(products[place]), each[place]
        name, table = owner, draft.products[owner]
        if "share" in table:
            name = f"{owner} {history.priority.names[priorities[place]] or 'other'}"
            table = draft.products.setdefault(name, {"route_of": owner})
        elif np.isfinite(wafers := history.wafers[lots]).any():
            table["wafers"] = int(np.clip(np.nanmedian(wafers), 1, 10**6))
        count, names[place] = int(is_new[lots].sum()), name
        table["share"] = rounded(max(count, 0.5) / max(is_new.sum(), 1))
        if ranks[priorities[place]]:
            table["priority"] = int(ranks[priorities[place]])
        if has_dues:
            allowed = history.due - history.release
            is_told = np.isfinite(allowed[lots]).any()
            table["due"] = rounded(max(float(np.nanmean(allowed[lots] if is_told else allowed)), 0))
        said = (
            f"{table['share']:.1%} of the releases"
            + f", with priority {table.get('priority')}" * ("priority" in table)
        )
        draft.note("product", name, said, count)
    draft.workings["products of lots"] = [names[place] for place in kind.tolist()]
    lots_of = np.bincount(history.product.codes)
    if rare := [
        shop.product_name(at) for at in np.flatnonzero(lots_of < _LEAST_LOTS_OF_A_PRODUCT).tolist()
    ]:
        draft.assumed.append(
            f"Fewer than {_LEAST_LOTS_OF_A_PRODUCT} lots tell of the routes and times of "
            f"{', '.join(rare[:10])}{', ...' * (len(rare) > 10)}. Their figures are rough."
        )
    if len(history.priority.names) > 1 and not ranks.any():
        draft.assumed.append(
            "Lots of one priority do not pass those of another, so all have the same."
        )


def _pattern(shop: Shop, draft: Draft, times: Floats) -> tuple[Any, str]:
    minutes, counts = np.unique(
        np.round(times % WEEK * 60).astype(int) % round(60 * WEEK), return_counts=True
    )
    is_set = counts >= max(0.2 * counts.max(), 5)
    if (
        shop.history.origin
        and is_set.sum() <= _MOST_SET_TIMES
        and counts[is_set].sum() >= _SHARE_AT_SET_TIMES * len(times)
    ):
        days = defaultdict(list)
        for day, minute in zip(*np.divmod(minutes[is_set], 24 * 60), strict=True):
            days[minute].append(day)
        texts = [
            f"{days_in_words(weekdays)} {at // 60:02}:{at % 60:02}"
            for at, weekdays in sorted(days.items())
        ]
        sizes = np.unique(np.round(times * 60), return_counts=True)[1]
        if sizes.var() > _UNEVEN_AT_SET_TIMES * sizes.mean():
            draft.doubts.append(
                "Lots are released at set times, in numbers that vary. The model releases the same "
                "number each time, so its steady state has shorter queues than the factory."
            )
        return {"at": texts}, f"at set times: {', '.join(texts[:6])}"
    blocks = max(len(times) // _LOTS_IN_A_BLOCK, 3)
    spans = np.diff(times[:: max(len(times) // blocks, 1)])
    if len(spans) < 2 or not spans.any():
        return "poisson", "at random"
    # Differences between neighbours leave out any slow drift of the rate.
    burstiness = len(times) // blocks * float(np.mean(np.diff(spans) ** 2)) / 2 / spans.mean() ** 2
    gaps = np.diff(times)
    by_gaps = float(gaps.var() / gaps.mean() ** 2)
    error = 3 * math.sqrt(3 / len(spans))
    if (
        abs(by_gaps - burstiness) < error * burstiness
    ):  # the gaps are independent, and tell it better
        burstiness, error = by_gaps, 3 * 2 / math.sqrt(len(gaps))
    if burstiness < _EVEN_BELOW:
        return "constant", "at even gaps"
    if abs(burstiness - 1) < error:
        return "poisson", "at random"
    sd = rounded(math.sqrt(burstiness), 2)
    return {"dist": "gamma", "mean": 1, "sd": sd}, f"at gaps whose sd is {sd:g} of their mean"
