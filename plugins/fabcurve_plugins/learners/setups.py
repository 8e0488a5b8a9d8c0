"""Setups: the time that a job takes more after one of another kind, and how changes are avoided."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from fabcurve.plugin import Draft, Floats
from fabcurve_plugins.learners.laws import in_words, rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import visit_table
from fabcurve_plugins.tracking.groups import Places, means

# In squared standard errors: the evidence that any setups need, and that each one more needs.
_LEAST_EVIDENCE, _COST_OF_A_SETUP = 16, 4
_LEAST_SHARE_OF_THE_WORK = 0.005
"""A shorter time before the work is noise in the clock."""
_MOST_FOR_A_SEARCH, _MOST_VISITS = 12, 1000
"""The search for groups grows quickly with the visits."""
_LEAST_CHOICES, _STAYS = 20, 0.9
"""A machine that nearly always kept its setup, when it had a choice, avoids changing."""
_LEAST_RUNS, _LEAST_MIN_RUN, _EXPECTED_SHORT_RUNS = 15, 2, 6
"""A least run is believed only if chance would have given several shorter ones."""


class _Changes:
    """A station's jobs by the visit before and their own, with the times that they took."""

    def __init__(
        self, before: Places, after: Places, times: Floats, count: int, floor: float
    ) -> None:
        cells = before * count + after
        self.jobs, self.sums = (
            np.bincount(cells, x, count**2).reshape(count, count) for x in (None, times)
        )
        spread = means(after, (times - means(after, times, count)[after]) ** 2, count)
        self._variances = np.nan_to_num(spread) + floor**2

    def fit(self, kinds: Places) -> tuple[float, Floats]:
        """Return the evidence for these kinds of setup, less their cost, and the time to each."""
        is_change = kinds[:, np.newaxis] != kinds
        changed, kept = ((self.jobs * side).sum(axis=0) for side in (is_change, ~is_change))
        more = (self.sums * is_change).sum(axis=0) / np.maximum(changed, 1)
        more -= (self.sums * ~is_change).sum(axis=0) / np.maximum(kept, 1)
        weights = changed * kept / np.maximum(changed + kept, 1) / self._variances
        total, weight = np.bincount(kinds, weights * more), np.bincount(kinds, weights)
        times = np.maximum(total / np.maximum(weight, 1e-300), 0)
        return float((times * total).sum() - _COST_OF_A_SETUP * len(set(kinds.tolist()))), times

    def alike(self) -> Places:
        """Return groups of visits between which jobs take about as long as after the same visit."""
        mean = self.sums / np.where(self.jobs > 0, self.jobs, np.nan)
        is_other = ~np.eye(len(mean), dtype=bool)
        same = np.where(np.diag(self.jobs) > 0, np.diag(mean), np.fmin.reduce(mean))
        other = (self.sums * is_other).sum(axis=0) / np.maximum(
            (self.jobs * is_other).sum(axis=0), 1
        )
        # Each change counts for or against, by whether it took nearer the one time or the other.
        votes = np.nan_to_num(self.jobs * np.sign((same + other) / 2 - mean))
        return np.asarray(connected_components(votes + votes.T > 0, directed=False)[1])


def learn(shop: Shop, draft: Draft) -> None:
    jobs = shop.jobs
    setup_times = draft.workings["setup times"] = np.zeros(len(jobs.start))
    for station in np.flatnonzero(
        ~(jobs.is_cascading | jobs.is_pooled | jobs.has_batches)
    ).tolist():
        visits, station_jobs = shop.visits_at[station], shop.at_station[station]
        station_jobs = station_jobs[~jobs.is_first[station_jobs] & jobs.is_timed[station_jobs]]
        if not (1 < len(visits) <= _MOST_VISITS and len(station_jobs)):
            continue
        before, after = (
            np.searchsorted(visits, jobs.visit[rows]) for rows in (station_jobs - 1, station_jobs)
        )
        # A setup lies before the track-in or after it, and the gaps show it far more clearly.
        is_before = (
            shop.lead[station_jobs].mean()
            > _LEAST_SHARE_OF_THE_WORK * shop.work[station_jobs].mean()
        )
        changes = _Changes(
            before,
            after,
            (shop.lead if is_before else shop.work)[station_jobs],
            len(visits),
            shop.tolerance,
        )
        kinds = _best_kinds(shop, visits, changes)
        evidence, times = changes.fit(kinds)
        taken = times[kinds[after]] * (kinds[before] != kinds[after])
        if (
            evidence < _LEAST_EVIDENCE
            or taken.mean() < _LEAST_SHARE_OF_THE_WORK * shop.work[station_jobs].mean()
        ):
            continue
        setup_times[station_jobs], name = taken, shop.stations.names[station]
        names = [f"{name} {number + 1}" for number in range(len(times))]
        for visit, kind in zip(visits, kinds, strict=True):
            visit_table(shop, draft, visit)["setup"] = names[kind]
        policy = _policy(shop, station_jobs, kinds[before], kinds[after], names)
        listed = [
            {"after": setup, "time": rounded(time, 3)}
            for setup, time in zip(names, times, strict=True)
        ]
        draft.stations[name]["setups"] = {"times": listed} | policy
        said = (
            f"{len(names)} setups; {np.mean(taken > 0):.0%} of the lots need a change, of "
            f"{in_words(rounded(taken[taken > 0].mean()), shop.history.time_unit)} on average"
        )
        draft.note("setups", name, said + "; changes are avoided" * bool(policy), len(station_jobs))


def _best_kinds(shop: Shop, visits: Places, changes: _Changes) -> Places:
    steps = shop.jobs.visit_step[visits]
    guesses = [
        steps,
        np.array(shop.journeys.operations)[steps],
        shop.journeys.product_of[steps],
        changes.alike(),
    ]
    kinds = max(
        (np.unique(guess, return_inverse=True)[1] for guess in guesses),
        key=lambda grouping: changes.fit(grouping)[0],
    )
    while len(visits) <= _MOST_FOR_A_SEARCH:
        places = range(kinds.max() + 2)
        merged = (
            np.where(kinds == one, other, kinds) for one, other in itertools.combinations(places, 2)
        )
        moved = (
            np.where(np.arange(len(kinds)) == at, kind, kinds)
            for at in range(len(kinds))
            for kind in places
        )
        best = max((*merged, *moved), key=lambda grouping: changes.fit(grouping)[0])
        if changes.fit(best)[0] <= changes.fit(kinds)[0] + 1e-9:
            break
        kinds = np.unique(best, return_inverse=True)[1]
    return np.asarray(kinds)


def _policy(
    shop: Shop, station_jobs: Places, before: Places, after: Places, names: list[str]
) -> dict[str, Any]:
    jobs, begin, policy = shop.jobs, shop.begin[station_jobs], dict[str, Any]()
    came = np.fmin(jobs.last_ready[station_jobs] + shop.way[jobs.visit[station_jobs]], begin)

    def waiting(is_meant: Any, times: Floats) -> Places:
        """Return how many of those lots were in the queue just before each time."""
        return np.searchsorted(np.sort(came[is_meant]), times) - np.searchsorted(
            np.sort(begin[is_meant]), times
        )

    alike = np.zeros(len(station_jobs), int)
    for kind in range(len(names)):
        alike[before == kind] = waiting(after == kind, begin[before == kind])
    had_choice = (alike > 0) & (waiting(slice(None), begin) > alike)
    if had_choice.sum() >= _LEAST_CHOICES and np.mean((before == after)[had_choice]) > _STAYS:
        policy["choose_lot"] = True
    is_idle = shop.is_idle_start[station_jobs]
    by_chance = 1 - (np.bincount(before, minlength=len(names)) / len(station_jobs))[after[is_idle]]
    fewer = by_chance.sum() - np.count_nonzero((before != after)[is_idle])
    if len(
        np.unique(jobs.machine[station_jobs])
    ) > 1 and fewer > 0.15 * by_chance.sum() + 3 * math.sqrt(by_chance.sum() + 1):
        policy["choose_machine"] = True
    heads = np.flatnonzero(before != after)
    is_whole = jobs.machine[station_jobs][heads[1:]] == jobs.machine[station_jobs][heads[:-1]]
    lengths, kinds = np.diff(heads)[is_whole], after[heads[:-1]][is_whole]
    for kind, name in enumerate(names):
        if len(runs := lengths[kinds == kind]) >= _LEAST_RUNS:
            least = int(np.quantile(runs, 0.03, method="lower"))
            expected = len(runs) * (1 - (1 - 1 / runs.mean()) ** (least - 1))
            if least >= _LEAST_MIN_RUN and expected > max(_EXPECTED_SHORT_RUNS, 0.1 * len(runs)):
                policy.setdefault("min_run", []).append([name, least])
    return policy
