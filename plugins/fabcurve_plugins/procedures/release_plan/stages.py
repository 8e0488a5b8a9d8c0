"""The stages of `release-plan`: train, validate, search, and check."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from fabcurve.plugin import (
    NO_UNIT,
    Answer,
    Calendar,
    Context,
    LeadIn,
    PlanMetamodel,
    Planning,
    Steps,
    parse_duration,
)
from fabcurve_plugins.procedures.release_plan.agreement import failures, usual_miss
from fabcurve_plugins.procedures.release_plan.anchor import anchored
from fabcurve_plugins.procedures.release_plan.confirming import confirm
from fabcurve_plugins.procedures.release_plan.judge import Judge, calendar_of, period_starts
from fabcurve_plugins.procedures.release_plan.ledger import market_of
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.scrap import fit_scrap, with_scrap_as_output
from fabcurve_plugins.procedures.release_plan.search import choose, find_front
from fabcurve_plugins.procedures.release_plan.shifts import (
    calendar_cycle,
    calendar_doubts,
    in_whole_cycles,
    stops_by_the_clock,
)
from fabcurve_plugins.procedures.release_plan.targets import goals_of
from fabcurve_plugins.procedures.release_plan.training import (
    Trainer,
    Training,
    training_plans,
    validate,
)
from fabcurve_plugins.procedures.release_plan.verdict import final_answer
from fabcurve_plugins.procedures.steady_state.experiment import steady_pilots, unless_unstable

_LIGHT_LOAD = 0.6
"""At this load a pilot settles quickly, and gives a first guess of the lead time."""
_LEAD_TIMES_PER_LEVEL = (1.5, 3)
"""Each level of releases lasts longer than a lead time, so that the output can follow it."""
_LOTS_PER_LEVEL = 1200  # between those, so that a large factory gets the fewer
_STEPS_PER_LEVEL = 8
_FIRST_LOTS, _MOST_LOTS = 560_000, 3_000_000
_MARGIN = 0.05  # of the range of releases, trained beyond each bound


def plan_releases(options: PlanOptions, context: Context) -> Steps[Answer]:
    return unless_unstable(_stages(options, context))


def _stages(options: PlanOptions, context: Context) -> Steps[Answer]:
    calendar, metamodel = calendar_of(options, context), context.components["metamodel"]
    capacity = context.capacity * calendar.period
    options.check(attrs.evolve(context.model, capacity=context.capacity))
    [light] = yield from steady_pilots(context, [_LIGHT_LOAD])
    lead = light.wip / (_LIGHT_LOAD * capacity)
    leads = np.clip(_LOTS_PER_LEVEL / max(light.wip, 1), *_LEAD_TIMES_PER_LEVEL)
    hold = math.ceil(max(leads * lead, _STEPS_PER_LEVEL / calendar.steps_per_period))
    low, high = options.planned[""].releases
    trained = (max(low - _MARGIN * (high - low), 0), high + _MARGIN * (high - low))
    plans = training_plans(trained, capacity, hold, context.seed)
    trainer = Trainer(plans, calendar, metamodel.training_precision)
    # All the training comes at once if the metamodel asks for a precision, or the folder has it.
    is_usual = metamodel.training_precision == PlanMetamodel.training_precision
    is_usual &= not context.is_inherited
    lots = _FIRST_LOTS * max(0.004 / options.precision, 1) ** 2 if is_usual else math.inf
    while True:
        yield from trainer.extend(lots)
        judge, cycle = yield from _fitted(options, context, trainer.training, trained, lead, hold)
        validation = yield from validate(judge, capacity, hold, cycle)
        is_precise = usual_miss(validation) <= options.precision and not failures(validation)
        if is_precise or trainer.is_complete or lots > _MOST_LOTS:
            break
        lots *= 2.5
    doubts, training, lead_in = list(judge.doubts), trainer.training, judge.lead_in
    if failed := failures(validation):
        doubts.append(
            f"The metamodel failed its validation: {'; '.join(failed[:3])}. "
            "Rely on simulated figures alone; or give start.lots, for a method that "
            "corrects itself."
        )
    judge = yield from anchored(attrs.evolve(judge, doubts=tuple(doubts)))
    front, firsts = find_front(
        options, judge, context.components["optimizer"], capacity, lead, training
    )
    propose = functools.partial(choose, options, judge.rougher(), front, firsts)
    chosen = {goal: propose(goal) for goal in goals_of(options)}
    planning = Planning(
        period=calendar.period,
        dates=period_starts(options, context.model),
        demand=tuple(judge.market.expected.reshape(len(front[0].plan), -1).sum(axis=1).tolist()),
        release=attrs.asdict(calendar.release),
        release_at=calendar.release_at,
        lead_in=lead_in,
        lead_in_factor=judge.lead_in_factor,
        trained=trained,
        fitted=judge.all_fitted,
        yield_=judge.yield_,
        doubts=judge.doubts,
        validation=tuple(validation),
        front=tuple(front),
    )
    runs = sum(len(paths.wip) for _, paths in training)
    yield Answer(planning=planning, replications=runs, warnings=doubts)
    pairs = yield from confirm(chosen, propose, judge.simulate, options.precision)
    return final_answer(options, planning, pairs, runs, doubts)


def _fitted(
    options: PlanOptions,
    context: Context,
    training: Training,
    trained: tuple[float, float],
    lead: float,
    hold: int,
) -> Steps[tuple[Judge, float]]:
    """Return a judge fitted to the training, and the time after which the calendar repeats."""
    calendar, metamodel = calendar_of(options, context), context.components["metamodel"]
    stops = stops_by_the_clock([paths for _, paths in training])
    cycle = calendar_cycle(context.model, stops)
    scrap = fit_scrap(training, lead * calendar.steps_per_period)
    training = [(plan, with_scrap_as_output(paths)) for plan, paths in training]
    lead_in, doubts = yield from _lead_in(
        options, context, calendar, training, trained, hold, cycle
    )
    lead_in = in_whole_cycles(lead_in, cycle)
    doubts += calendar_doubts(stops, cycle, lead_in)
    if (unit := context.model.time_unit) != NO_UNIT:
        doubts += options.planned[""].demand.doubts(calendar.period / parse_duration("1 day", unit))
    if options.start.now is not None and context.model.follows_now:
        doubts.append(
            "A plan for all lots together lines the demand up with `now`, but its shifts begin on "
            "a Monday at 00:00 and have no holidays. To have them follow `now`, give `start.lots`."
        )
    judge = Judge(
        metamodel=metamodel,
        fitted=metamodel.fit(training, calendar),
        scrap=scrap,
        calendar=calendar,
        lead_in=lead_in,
        market=market_of(options.planned[""], context.seed),
        trained=trained,
        precision=options.precision,
        seed=context.seed,
        doubts=tuple(doubts),
        is_thorough=context.is_inherited,
    )
    return judge, cycle


def _lead_in(
    options: PlanOptions,
    context: Context,
    calendar: Calendar,
    training: Training,
    trained: tuple[float, float],
    hold: int,
    cycle: float,
) -> Steps[tuple[LeadIn, list[str]]]:
    """Return how the factory gets to its starting state, and a warning if training never went
    there.
    """
    start, step, period = options.start, calendar.step, calendar.period
    if not (start.wip or start.releases_per_period):
        return LeadIn(rate=0.0, time=0.0, step=step), []
    if start.releases_per_period:
        rate = start.releases_per_period / period
        [pilot] = yield from steady_pilots(context, [rate / context.capacity])
        time = step * math.ceil(max(pilot.warmup / rate, hold * period) / step)
        is_known = trained[0] <= start.releases_per_period <= trained[1]
        lead_in = LeadIn(rate=rate, time=time, step=step)
    else:
        # Come to that WIP the way the training runs usually did.
        wip = np.concatenate([paths.wip.ravel() for _, paths in training])
        rates = np.concatenate(
            [
                np.tile(np.repeat(plan, calendar.steps_per_period), len(paths.wip))
                for plan, paths in training
            ]
        )
        steps = training[0][1].wip.shape[1]
        if 0 < (each := round(cycle / step)) <= steps:  # WIP depends on the time of the week
            wip, rates = (x.reshape(-1, steps)[:, each - 1 :: each].ravel() for x in (wip, rates))
        distance = np.abs(wip - (start.wip or 0))
        rate = float(rates[distance <= np.quantile(distance, 0.01)].mean()) / period
        time = 12 * hold * period
        if (start.wip or 0) > np.median(wip):
            rate = max(rate, min(rate, context.capacity) + (start.wip or 0) / time)
        is_known = (start.wip or 0) <= float(np.quantile(wip, 0.998))
        lead_in = LeadIn(rate=float(f"{rate:.6g}"), time=time, step=step, wip=start.wip)
    warning = "The starting state is outside what the metamodel was trained on. Widen `releases`."
    return lead_in, [] if is_known else [warning]
