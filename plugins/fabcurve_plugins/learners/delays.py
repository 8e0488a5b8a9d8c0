"""Transport and holds. A lot that started on an idle machine had only just come, so its time since
the last step was a delay and no queue. Such lots are a fair sample of all.
"""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Draft, Floats
from fabcurve_plugins.learners.laws import fitted, in_words, mean_of, rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import step_table
from fabcurve_plugins.tracking.groups import Places, means, members, pairs

_LEAST_LOTS, _LEAST_HOLDS = 12, 3
"""Fewer than these cannot tell a place's own delay, or its own holds."""
_STANDARD_ERRORS, _LEAST_DIFFERENCE = 4, 0.2
"""Many places are compared, so one must differ both surely and by enough to matter."""
_FAR_OUT = 3  # a delay is a hold if it lies so many interquartile ranges above the usual ones
_MOST_STATIONS_AS_PLACES = 200
"""The pairs of stations grow with the square of this."""


def learn(shop: Shop, draft: Draft) -> None:
    jobs, journeys = shop.jobs, shop.journeys
    is_fair = shop.is_idle_start & np.isfinite(jobs.last_ready) & (jobs.size == 1)
    is_fair &= ~np.array([_lets_lots_wait(draft.stations[name]) for name in shop.stations.names])[
        jobs.station
    ]
    is_fair &= ~np.array([_is_picky(shop, draft, step) for step in range(journeys.steps)])[
        jobs.visit_step[jobs.visit]
    ]
    # Just after an opening or a repair, lots that have long been there start one after another.
    settling = means(jobs.station, shop.work, len(shop.stations.names))[jobs.station]
    is_fair &= shop.begin - shop.up.resumed(jobs.machine, shop.begin) > settling
    rows = jobs.rows[jobs.heads[is_fair]]
    delays = np.maximum(shop.begin - jobs.last_ready, 0)[is_fair]
    is_entry = np.isin(rows, journeys.firsts)
    if is_entry.any():
        _holds(
            shop,
            draft,
            journeys.step[rows[is_entry]],
            delays[is_entry],
            shop.tolerance,
            0.0,
            is_first=True,
        )
    rows, delays = rows[~is_entry], delays[~is_entry]
    if len(rows) < _LEAST_LOTS:
        if len(journeys.step) > len(journeys.firsts):
            draft.assumed.append(
                "Too few lots found an idle machine to show transport or holds, so there are none."
            )
        return
    station = shop.stations.codes[shop.history.machine.codes]
    usual, cut = _transport(shop, draft, station[rows - 1], station[rows], delays)
    _holds(shop, draft, journeys.step[rows], delays, cut, usual, is_first=False)


def _lets_lots_wait(station: dict[str, object]) -> bool:
    batch, setups = (station.get(key, {}) for key in ("batch", "setups"))
    assert isinstance(batch, dict) and isinstance(setups, dict)
    return bool(batch.get("min", 1) > 1 or "min_run" in setups)


def _is_picky(shop: Shop, draft: Draft, step: int) -> bool:
    table = step_table(shop, draft, step)
    return any(option.get("batch", {}).get("min", 1) > 1 for option in table.get("either", [table]))


def _body(delays: Floats, tolerance: float) -> tuple[Floats, float]:
    """Return the delays that are no holds, and the least that is one."""
    low, high = np.quantile(delays, [0.25, 0.75])
    cut = float(high + _FAR_OUT * (high - low) + tolerance)
    return delays[delays <= cut], cut


def _transport(
    shop: Shop, draft: Draft, origin: Places, destination: Places, delays: Floats
) -> tuple[Floats, Floats]:
    """Return for each of those moves its usual time, and the least delay that is a hold."""
    unit, names = shop.history.time_unit, shop.stations.names
    body, cut = _body(delays, shop.tolerance)
    usual, cuts = np.full(len(delays), body.mean()), np.full(len(delays), cut)
    origins, destinations, pair = pairs(origin, destination)
    each, own_laws = members(pair, len(origins)), {}
    for place in (
        at
        for at, rows in enumerate(each)
        if len(rows) >= _LEAST_LOTS and len(names) <= _MOST_STATIONS_AS_PLACES
    ):
        trip_times, own_cut = _body(delays[each[place]], shop.tolerance)
        error = max(trip_times.std(), body.std()) / math.sqrt(len(trip_times))
        if abs(trip_times.mean() - body.mean()) > max(
            _STANDARD_ERRORS * error, _LEAST_DIFFERENCE * body.mean(), shop.tolerance
        ):
            usual[each[place]], cuts[each[place]] = trip_times.mean(), own_cut
            own_laws[origins[place], destinations[place]] = law = fitted(
                trip_times, shop.history.resolution
            )
            draft.note(
                "transport",
                f"{names[origins[place]]} to {names[destinations[place]]}",
                in_words(law, unit),
                len(trip_times),
            )
    is_rest = (cuts == cut) & (delays <= cut)
    rest = delays[is_rest] if is_rest.sum() >= _LEAST_LOTS else body
    usual[cuts == cut] = rest.mean()
    law = fitted(rest, shop.history.resolution) if rest.mean() > shop.tolerance / 2 else 0.0
    draft.note(
        "transport", "any other move" if own_laws else "any move", in_words(law, unit), len(rest)
    )
    if own_laws:
        for name in names:
            draft.stations[name]["location"] = name
        station = shop.stations.codes[shop.history.machine.codes]
        later = np.delete(np.arange(len(station)), shop.journeys.firsts)
        moves = zip(*pairs(station[later - 1], station[later])[:2], strict=True)
        trips = [
            {"origin": names[a], "destination": names[b], "time": own_laws.get((a, b), law)}
            for a, b in moves
        ]
        draft.top["transport"] = [trip for trip in trips if trip["time"]]
    elif law:
        draft.top["transport"] = [{"time": law}]
    return usual, cuts


def _holds(
    shop: Shop,
    draft: Draft,
    steps: Places,
    delays: Floats,
    cut: Floats | float,
    usual: Floats | float,
    *,
    is_first: bool,
) -> None:
    """Give steps that hold far more lots than the rest a hold of their own, and the rest one for
    all.
    """
    is_held, extra = delays > cut, delays - usual
    lots, held = (np.bincount(steps, x, shop.journeys.steps) for x in (None, is_held))
    others = (held.sum() - held + 0.5) / (lots.sum() - lots + 1)
    is_own = (held >= _LEAST_HOLDS) & (
        held - others * lots > _STANDARD_ERRORS * np.sqrt(others * lots + 0.5)
    )
    # A route's first step knows no hold but its own.
    is_own = (lots > 0) & (held.sum() >= _LEAST_HOLDS) if is_first else is_own & (lots < lots.sum())

    def hold(is_meant: Places, subject: str) -> dict[str, object] | None:
        if (times := extra[is_meant & is_held]).size < _LEAST_HOLDS or mean_of(
            law := fitted(times)
        ) <= 0:
            return None
        share = len(times) / np.count_nonzero(is_meant)
        said = f"{share:.1%} of the lots, for {in_words(law, shop.history.time_unit)}"
        draft.note("holds", subject, said, int(is_meant.sum()))
        return {"share": rounded(share, 3), "time": law}

    for step in np.flatnonzero(is_own).tolist():
        if found := hold(steps == step, f"before {shop.step_name(step)}"):
            step_table(shop, draft, step).setdefault("hold", found)
    if not is_first and (
        found := hold(
            ~is_own[steps], "before any other step" if is_own.any() else "before any step"
        )
    ):
        draft.top["hold"] = found
