"""The stages of `optimize`: search, select on fresh runs, and measure on fresh runs again."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

from attrs import evolve

from fabcurve.plugin import (
    Answer,
    Candidate,
    Choice,
    Context,
    Decision,
    DecisionProblem,
    DecisionSpace,
    Estimate,
    Findings,
    RunError,
    Schedule,
    Steps,
    located,
)
from fabcurve_plugins.procedures.optimize.answer import TITLE, answer_of
from fabcurve_plugins.procedures.optimize.comparing import compare_with_winner
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.lead_time import select_cheapest
from fabcurve_plugins.procedures.optimize.lengths import given_lengths
from fabcurve_plugins.procedures.optimize.measuring import measure_front, measured
from fabcurve_plugins.procedures.optimize.options import CYCLE_TIME, THROUGHPUT, OptimizeOptions
from fabcurve_plugins.procedures.optimize.selecting import select_best
from fabcurve_plugins.procedures.optimize.space import build_space, carrying
from fabcurve_plugins.procedures.optimize.starting import least_that_carries, stable_start, starts
from fabcurve_plugins.procedures.optimize.today import measure_today
from fabcurve_plugins.procedures.optimize.trials import Trials
from fabcurve_plugins.procedures.optimize.tuning.stages import tune
from fabcurve_plugins.procedures.optimize.whole_ranges import any_load, whole_keys

_MOST_CHOICES = 4  # a study chooses again when its winner proves not to have settled


def release_schedule(options: OptimizeOptions, context: Context) -> Steps[Schedule | None]:
    if options.ramp:
        return Schedule((max(options.ramp.lots) / options.ramp.per,))
    if options.rate:
        return Schedule((options.rate.lots / options.rate.per,))
    if options.load:
        return Schedule((options.load * (yield from context.at()).capacity,))
    return context.model.schedule


def check_keys(options: OptimizeOptions, context: Context) -> None:
    """Check the keys before any simulation, even the search for today's capacity."""
    starts(Trials(any_load(options), context, build_space(options, context.model, 0), None), None)


def optimize(options: OptimizeOptions, context: Context) -> Steps[Answer]:
    """Buy under today's way of running, and then tune the factory that was bought."""
    bought = None
    with located(key="procedure"):
        for number, rule in enumerate(options.rules, 1):
            with located(key=f"rules[{number}]"):
                context.model_at({context.model.rule_key: rule})
    if options.prices or options.decision:
        bought = yield from choose_a_factory(options, context)
        if not (options.vary and bought.best):
            return bought
        yield evolve(bought, status="short")
    fixed = bought.best.decisions if bought and bought.best else {}
    with located(key="procedure"):
        tuned = yield from tune(
            options, context, (yield from release_schedule(options, context)), fixed
        )
    return _joined(bought, tuned) if bought else tuned


def _joined(bought: Answer, tuned: Answer) -> Answer:
    assert bought.best is not None
    tables = {
        f"{name}_of_tuning" if name in bought.findings.tables else name: rows
        for name, rows in tuned.findings.tables.items()
    }
    summary = f'Then, with "today" standing for the factory so bought: {tuned.findings.summary}'
    return evolve(
        bought,
        status=bought.status if tuned.status == "done" else "short",
        best=evolve(tuned.best, spend=bought.best.spend) if tuned.best else bought.best,
        findings=bought.findings + evolve(tuned.findings, title="", summary=summary, tables=tables),
        warnings=[*bought.warnings, *tuned.warnings],
    )


def choose_a_factory(options: OptimizeOptions, context: Context) -> Steps[Answer]:
    model = context.model
    with located(key="procedure"):
        if options.load and model.capacity is None:
            check_keys(options, context)
        schedule = yield from release_schedule(options, context)
        rate = schedule.mean_rate if schedule else 0.0
        space = build_space(options, model, rate)
        if whole := (yield from whole_keys(options, context, space, schedule)):
            space = build_space(options, model, rate, whole)
        if options.objective != THROUGHPUT:
            space = carrying(space, model, rate, options.spend)
        trials = Trials(options, context, space, schedule)
        firsts = starts(trials, options.spend)
        trials.space = space if options.spend is None else space.within(options.spend)
        if trials.load(firsts[0]) is None and given_lengths(options, model, rate) is None:
            if (start := (yield from stable_start(trials, firsts))) is None:
                least = yield from least_that_carries(trials, space)
                return answer_of(Conclusion(trials, would_carry=least))
            firsts = [start]
        return (yield from _stages(Conclusion(trials), firsts))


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


def _stages(found: Conclusion, firsts: Sequence[Candidate]) -> Steps[Answer]:
    options = found.trials.options
    wants_front = (
        options.spend is None
        and not options.lead_time
        and any(d.price for d in found.trials.space.decisions)
    )
    listed = yield from found.search.run(
        functools.partial(_problem, found, firsts[0], wants_front), firsts
    )
    found.tried = found.search.scores()
    if not found.tried and listed:
        yield from found.search.open_pool([*listed, *firsts])
    if found.search.pool is None or not (found.tried or listed):
        return answer_of(found)
    yield Answer(
        findings=Findings(title=TITLE, summary="The search has ended, and nothing is chosen yet.")
    )
    trials = found.trials
    for _ in range(_MOST_CHOICES):
        found.winner = found.gap = found.contest = found.final = None
        found.front = {}
        if wants_front:
            yield from measure_front(found, listed)
        if options.lead_time:
            yield from select_cheapest(found, listed, options.lead_time)
        elif not wants_front or options.maximize or options.minimize:
            yield from select_best(found, listed if not wants_front else [])
        if not (winner := found.winner):
            break
        before = trials.drifts.get(winner)
        found.final = yield from measured(trials, "final", winner, options.wanted_precision)
        if winner not in trials.set_aside and trials.drifts.get(winner) == before:
            break
        found.trials_of_limit = [trial for trial in found.trials_of_limit if not trial[2]]
    if found.final:
        yield from compare_with_winner(found)
        found.today = yield from measure_today(found)
    return answer_of(found)


def _problem(
    found: Conclusion, start: Candidate, wants_front: bool, **means: Any
) -> DecisionProblem:
    options, context, rate = found.trials.options, found.trials.context, found.trials.rate
    model = context.model
    stations = (
        model.stations if options.objective == CYCLE_TIME and rate and not options.maximize else {}
    )
    # A model of each station by itself knows nothing of work that they share, or of resources.
    if any(
        station.is_irregular or (station.is_resource and station.visits)
        for station in stations.values()
    ):
        stations = {}
    infos = (
        context.model_at(mix={options.product: 1}).stations
        if options.product and stations
        else stations
    )
    return DecisionProblem(
        space=found.trials.space,
        goal="cheapest" if options.lead_time else "front" if wants_front else "least",
        start=start,
        tolerance=options.tolerance,
        seed=context.seed,
        limit=options.lead_time or math.inf,
        stations={
            name: evolve(infos[name], load=station.load * rate)
            for name, station in stations.items()
        },
        **means,
    )
