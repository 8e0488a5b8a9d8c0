"""Figures from fresh runs: of the winner, of its neighbours, and of the front."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fabcurve.plugin import Candidate, DecisionSpace, Estimate, Steps, half_width
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.lengths import planned_runs
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials

MOST_OVER_PLAN, _SIDE_SHARE = 30, 0.08


def measured(
    trials: Trials,
    purpose: str,
    candidate: Candidate,
    precision: float,
    share: float = MOST_OVER_PLAN,
) -> Steps[tuple[Pool, Estimate] | None]:
    """Its objective, from runs that chose nothing: at most that `share` of those planned."""
    if (lengths := (yield from trials.lengths(candidate))) is None:
        return None
    planned = planned_runs(trials.context.model, lengths)
    pool = Pool(trials, purpose, lengths, share * planned)
    count = min(int(np.clip(planned / 20, 6, 30)), pool.runs_left())
    while count > max(pool.count(candidate), 1):
        yield from pool.extend({candidate: count}, "measuring")
        if (values := pool.values(candidate, controls=count >= 20)) is None:
            return None
        mean, reach = trials.options.sign * float(values.mean()), half_width(values)
        needed = count * (reach / (precision * abs(mean))) ** 2 if mean else 0
        if needed > count:
            count += min(math.ceil(min(1.1 * needed, 5 * count)) - count, pool.runs_left())
    return (pool, Estimate(mean, mean - reach, mean + reach)) if pool.count(candidate) else None


def measure_front(found: Conclusion, listed: Sequence[Candidate]) -> Steps[None]:
    tolerance = found.trials.options.tolerance
    front = list(listed) or _perhaps_unbeaten(found)
    most = int(np.clip(found.search.planned / 12, 8, 60))
    front = [front[round(at)] for at in np.unique(np.linspace(0, len(front) - 1, most).round())]
    for candidate in sorted(front, key=found.trials.space.spend, reverse=True):
        if own := (
            yield from measured(
                found.trials, "front", candidate, found.trials.options.wanted_precision, _SIDE_SHARE
            )
        ):
            found.front[candidate] = own[1]
    scores = {x: found.trials.options.sign * one.value for x, one in found.front.items()}
    found.front = {x: found.front[x] for x in unbeaten(found.trials.space, scores)}
    least = min(scores.values(), default=0)
    found.winner = next(
        (x for x in found.front if scores[x] <= least + tolerance * abs(least)), None
    )


def _perhaps_unbeaten(found: Conclusion) -> list[Candidate]:
    """By rising spend: those that no cheaper one is surely about as good as."""
    tried, front, ceiling = found.tried, [], math.inf
    for x in sorted(tried, key=lambda x: (found.trials.space.spend(x), tried[x])):
        margin = found.trials.options.tolerance / 2 * abs(tried[x])
        # Errors under the tolerance are mostly shared with its rivals.
        doubt = max(2 * found.error(x) - 8 * margin, 0)
        if tried[x] - doubt < ceiling - margin:
            front.append(x)
            ceiling = min(ceiling, tried[x] + doubt)
    return front


def explain(found: Conclusion, winner: Candidate) -> Steps[None]:
    trials = found.trials
    found.final = yield from measured(
        trials, "final", winner, found.trials.options.wanted_precision
    )
    if found.final is None:
        return
    pool, spare = found.final[0], max(found.search.planned / 8, 12)
    fewer = {
        at: (*winner[:at], winner[at] - 1, *winner[at + 1 :])
        for at, one in enumerate(found.trials.space.decisions)
        if one.price and one.whole and not one.values and winner[at] > one.low
    }
    count = min(pool.count(winner), int(spare / max(len(fewer), 1)), 30)
    if count >= 6 and (yield from pool.extend(dict.fromkeys(fewer.values(), count), "explaining")):
        found.fewer = fewer
    stations = trials.context.model.stations
    if all(one.station for one in found.trials.space.decisions):
        today = tuple(
            float(stations[one.station or ""].machines) for one in found.trials.space.decisions
        )
        is_cheap = found.search.planned > 400 or (
            trials.is_viable(today) and (trials.load(today) or 1) < 0.9
        )
        if (
            today != winner
            and is_cheap
            and trials.is_viable(today)
            and (trials.load(today) or 1) < 0.97
        ):
            found.today = yield from measured(
                trials, "today", today, 2.5 * found.trials.options.wanted_precision, _SIDE_SHARE
            )


def unbeaten(space: DecisionSpace, scores: Mapping[Candidate, float]) -> list[Candidate]:
    """By rising spend."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    every = sorted(scores, key=lambda x: (space.spend(x), scores[x]))
    rows = np.array([(space.spend(x), scores[x]) for x in every]).reshape(-1, 2)
    return [every[at] for at in sorted(find_non_dominated(rows))] if every else []
