"""The stages of `optimize`: search, select on fresh runs, and measure on fresh runs again."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Answer,
    Candidate,
    Choice,
    Contest,
    Context,
    Decision,
    DecisionProblem,
    DecisionSpace,
    Estimate,
    Findings,
    RunError,
    Schedule,
    Selection,
    Steps,
    half_width,
    located,
)
from fabcurve_plugins.procedures.optimize.answer import TITLE, answer_of
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.lengths import Lengths, planned_runs
from fabcurve_plugins.procedures.optimize.options import CYCLE_TIME, THROUGHPUT, OptimizeOptions
from fabcurve_plugins.procedures.optimize.searching import Search, starts
from fabcurve_plugins.procedures.optimize.space import build_space, carrying
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials

_RISK = 0.05
_FEW_ENOUGH_FOR_ALL = 40
_MOST_CONTESTS = 4
_MOST_OVER_PLAN = 30
_MOST_FOR_A_LEAD_TIME = 16


def release_schedule(options: OptimizeOptions, context: Context) -> Steps[Schedule | None]:
    if options.rate:
        return Schedule((options.rate.lots / options.rate.per,))
    if options.load:
        return Schedule((options.load * (yield from context.at()).capacity,))
    return context.model.schedule


def check_keys(options: OptimizeOptions, context: Context) -> None:
    """Before any simulation, even the search for today's capacity."""
    unloaded = evolve(options, maximize=THROUGHPUT, minimize=None, lead_time=None, percentile=None)
    starts(Trials(unloaded, context, build_space(options, context.model, 0), None), None)


def optimize(options: OptimizeOptions, context: Context) -> Steps[Answer]:
    model = context.model
    with located(key="procedure"):
        if options.load and model.capacity is None:
            check_keys(options, context)
        schedule = yield from release_schedule(options, context)
        rate = schedule.mean_rate if schedule else 0.0
        space = build_space(options, model, rate)
        if options.objective != THROUGHPUT:
            space = carrying(space, model, rate, options.spend)
        trials = Trials(options, context, space, schedule)
        firsts = starts(trials, options.spend)
        trials.space = space if options.spend is None else space.within(options.spend)
        return (yield from _Run(trials).stages(firsts))


def measured(
    trials: Trials, purpose: str, candidate: Candidate, precision: float, most: float = math.inf
) -> Steps[tuple[Pool, Estimate] | None]:
    """Its objective, from runs that chose nothing."""
    if (lengths := (yield from trials.lengths(candidate))) is None:
        return None
    planned = planned_runs(trials.context.model, lengths)
    pool = Pool(trials, purpose, lengths, min(most, _MOST_OVER_PLAN * planned))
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


def appraise(
    options: OptimizeOptions, context: Context, best: Choice, precision: float
) -> Steps[Estimate]:
    fixed = tuple(
        Decision(key=key, low=0, high=0, values=(value,)) for key, value in best.decisions.items()
    )
    trials = Trials(
        options, context, DecisionSpace(fixed), (yield from release_schedule(options, context))
    )
    if (
        found := (yield from measured(trials, "appraisal", (0.0,) * len(fixed), precision))
    ) is None:
        raise RunError(f"a chosen factory cannot be run: {'; '.join(trials.set_aside.values())}.")
    return found[1]


class _Run:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.options, self.space = trials, trials.options, trials.space
        self.search, self.found = Search(trials), Conclusion(trials)
        self.selection: Selection = trials.context.components["criterion"]
        self.precision = self.options.precision or 2 * self.options.tolerance

    def stages(self, firsts: Sequence[Candidate]) -> Steps[Answer]:
        options, found = self.options, self.found
        wants_front = (
            options.spend is None
            and not options.lead_time
            and any(d.price for d in self.space.decisions)
        )
        listed = yield from self.search.run(
            functools.partial(self._problem, firsts[0], wants_front), firsts
        )
        found.tried = self.search.scores()
        if not found.tried and listed:
            yield from self.search.open_pool([*listed, *firsts])
        if self.search.pool is None or not (found.tried or listed):
            return answer_of(found)
        yield Answer(
            findings=Findings(
                title=TITLE, summary="The search has ended, and nothing is chosen yet."
            )
        )
        self.planned = self.search.planned
        self.first = 6 if self.planned < 400 else 10 if self.planned < 3000 else 20
        if wants_front:
            yield from self._measure_front(listed)
        if options.lead_time:
            yield from self._cheapest(listed, options.lead_time)
        elif not wants_front or options.maximize or options.minimize:
            yield from self._least(listed if not wants_front else [])
        if found.winner:
            yield from self._explain(found.winner)
        return answer_of(found)

    def _problem(self, start: Candidate, wants_front: bool, **means: Any) -> DecisionProblem:
        options, context, rate = self.options, self.trials.context, self.trials.rate
        model = context.model
        stations = (
            model.stations
            if options.objective == CYCLE_TIME and rate and not options.maximize
            else {}
        )
        own = (
            context.model_at(mix={options.product: 1}).stations
            if options.product and stations
            else stations
        )
        return DecisionProblem(
            space=self.space,
            goal="cheapest" if options.lead_time else "front" if wants_front else "least",
            start=start,
            tolerance=options.tolerance,
            seed=context.seed,
            limit=options.lead_time or math.inf,
            stations={
                name: evolve(own[name], load=one.load * rate) for name, one in stations.items()
            },
            **means,
        )

    def _contest(
        self, pool: Pool, contenders: Sequence[Candidate], risk: float, controls: bool = False
    ) -> Contest:
        return Contest(
            size=len(contenders),
            first=self.first,
            tolerance=self.options.tolerance,
            risk=risk,
            extend=lambda counts: pool.extend(
                {contenders[n]: counts[n] for n in counts}, "selecting"
            ),
            values=lambda n, count: pool.values(contenders[n], count, controls),
        )

    def _pool(self, purpose: str, lengths: Lengths) -> Pool:
        """It leaves enough to measure the winner."""
        most = _MOST_OVER_PLAN * planned_runs(self.trials.context.model, lengths)
        return Pool(
            self.trials, purpose, lengths, min(most, 0.88 * self.trials.affordable_runs(lengths))
        )

    def _least(self, listed: Sequence[Candidate]) -> Steps[None]:
        found, viable = self.found, self.trials.is_viable
        scored = list(found.tried)
        ranked = list(
            dict.fromkeys(
                filter(None, itertools.chain(*itertools.zip_longest(listed, scored[:2]), scored))
            )
        )
        for number in range(_MOST_CONTESTS):
            lengths = None
            while lengths is None and (leader := next(filter(viable, ranked), None)):
                lengths = yield from self.trials.lengths(leader)
            if lengths is None or leader is None:
                return
            pool = self._pool(f"selection {number}", lengths)
            contenders = self._contenders(leader, ranked, pool)
            verdict = yield from self.selection.best(self._contest(pool, contenders, _RISK))
            if verdict is None:
                found.winner = found.winner or (leader if viable(leader) else None)
                return
            winner = contenders[verdict.winner]
            if (yield from self.trials.lengths(winner)) is None:
                continue
            found.winner, found.gap, found.contest = winner, verdict.gap, (pool, contenders)
            lead, scores = pool.gaps(leader, winner), pool.values(winner)
            assert scores is not None
            # One that clearly beat the leader may have better neighbours yet.
            has_moved = lead is not None and lead.mean() > self.options.tolerance * abs(
                scores.mean()
            )
            is_whole = set(self.space.neighbours(winner)) <= {*contenders, *self.trials.set_aside}
            if not has_moved or is_whole or pool.runs_left() < 2 * self.first * len(contenders):
                return
            ranked.insert(0, winner)

    def _contenders(
        self, leader: Candidate, ranked: Sequence[Candidate], pool: Pool
    ) -> list[Candidate]:
        """All, if they are few. Otherwise the search's best, and the leader's neighbours."""
        room = int(
            np.clip(
                min(self.planned / 4, pool.runs_left() / 3) / self.first, 2, _FEW_ENOUGH_FOR_ALL
            )
        )
        every = self.space.listed(max(room, 8))
        if every is None:
            places = {x: place for place, x in reversed(list(enumerate(ranked)))}
            near = sorted(self.space.neighbours(leader), key=lambda x: places.get(x, math.inf))
            room = min(room, 24)
            every = [*ranked[: room // 2], *near, *ranked]
        self.found.is_exhaustive = self.space.listed(max(room, 8)) is not None
        viable = filter(self.trials.is_viable, dict.fromkeys([leader, *every]))
        return list(itertools.islice(viable, max(room, 8) if self.found.is_exhaustive else room))

    def _cheapest(self, listed: Sequence[Candidate], limit: float) -> Steps[None]:
        """From the cheapest up, until one is shown to keep the lead time."""
        found, spend = self.found, self.space.spend
        scores = {x: score for x, score in found.tried.items() if self.trials.is_viable(x)}
        hope = limit * (1 + 3 * self.options.tolerance)
        hopeful = [x for x, score in scores.items() if score <= hope + 2 * self._error(x)]
        near = sorted(hopeful, key=lambda x: (spend(x), scores[x]))[: _MOST_FOR_A_LEAD_TIME // 2]
        safe = _unbeaten(self.space, {x: scores[x] for x in hopeful})
        order = sorted(
            {*listed[:9], *near, *safe[:4], *safe[-1:]},
            key=lambda x: (spend(x), scores.get(x, limit), x),
        )
        order = order[: _MOST_FOR_A_LEAD_TIME - 2] + order[_MOST_FOR_A_LEAD_TIME - 2 :][-2:]
        for candidate in order:
            if (lengths := (yield from self.trials.lengths(candidate))) is None:
                continue
            pool = self._pool("lead time", lengths)
            # A close call takes many runs in any case, and fewer if their noise is well known.
            is_close = (
                abs(scores.get(candidate, limit) - limit) < 4 * self._error(candidate)
                or candidate not in scores
            )
            first = max(self.first, min(self.planned // 12, 30) * is_close)
            contest = evolve(
                self._contest(pool, [candidate], _RISK / len(order), first >= 20), first=first
            )
            keeps = yield from self.selection.keeps(contest, limit)
            found.trials_of_limit.append((candidate, pool, keeps))
            if keeps:
                found.winner = candidate
                return
        found.winner = next((x for x in scores if self.trials.is_viable(x)), None)

    def _error(self, candidate: Candidate) -> float:
        values = self.search.pool.values(candidate) if self.search.pool else None
        return 0.0 if values is None else float(values.std(ddof=1) / math.sqrt(len(values)))

    def _measure_front(self, listed: Sequence[Candidate]) -> Steps[None]:
        found, tolerance = self.found, self.options.tolerance
        front = list(listed) or _unbeaten(self.space, found.tried)
        most = int(np.clip(self.planned / 12, 8, 60))
        front = [front[round(at)] for at in np.unique(np.linspace(0, len(front) - 1, most).round())]
        for candidate in sorted(front, key=self.space.spend, reverse=True):
            if own := (
                yield from measured(
                    self.trials, "front", candidate, self.precision, max(self.planned / 4, 30)
                )
            ):
                found.front[candidate] = own[1]
        scores = {x: self.options.sign * one.value for x, one in found.front.items()}
        found.front = {x: found.front[x] for x in _unbeaten(self.space, scores)}
        least = min(scores.values(), default=0)
        found.winner = next(
            (x for x in found.front if scores[x] <= least + tolerance * abs(least)), None
        )

    def _explain(self, winner: Candidate) -> Steps[None]:
        found, trials = self.found, self.trials
        found.final = yield from measured(trials, "final", winner, self.precision)
        if found.final is None:
            return
        pool, spare = found.final[0], max(self.planned / 8, 12)
        fewer = {
            at: (*winner[:at], winner[at] - 1, *winner[at + 1 :])
            for at, one in enumerate(self.space.decisions)
            if one.price and one.whole and not one.values and winner[at] > one.low
        }
        count = min(pool.count(winner), int(spare / max(len(fewer), 1)), 30)
        if count >= 6 and (
            yield from pool.extend(dict.fromkeys(fewer.values(), count), "explaining")
        ):
            found.fewer = fewer
        stations = trials.context.model.stations
        if all(one.station for one in self.space.decisions):
            today = tuple(
                float(stations[one.station or ""].machines) for one in self.space.decisions
            )
            is_cheap = self.planned > 400 or (
                trials.is_viable(today) and (trials.load(today) or 1) < 0.9
            )
            if (
                today != winner
                and is_cheap
                and trials.is_viable(today)
                and (trials.load(today) or 1) < 0.97
            ):
                found.today = yield from measured(
                    trials, "today", today, 2.5 * self.precision, spare
                )


def _unbeaten(space: DecisionSpace, scores: Mapping[Candidate, float]) -> list[Candidate]:
    """By rising spend."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    every = sorted(scores, key=lambda x: (space.spend(x), scores[x]))
    rows = np.array([(space.spend(x), scores[x]) for x in every]).reshape(-1, 2)
    return [every[at] for at in sorted(find_non_dominated(rows))] if every else []
