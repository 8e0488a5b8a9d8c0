"""The stages by product: train, try from today's floor, search and correct in turn, and check."""

from __future__ import annotations

import datetime
import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    NO_UNIT,
    Answer,
    CheckedPlan,
    Context,
    Floats,
    LeadIn,
    Line,
    Planning,
    ProductRuns,
    ScoredPlan,
    Steps,
    Streams,
    parse_duration,
)
from fabcurve_plugins.procedures.parts import in_proportion, named_parts
from fabcurve_plugins.procedures.release_plan.agreement import failures, slack, usual_miss
from fabcurve_plugins.procedures.release_plan.confirming import confirm
from fabcurve_plugins.procedures.release_plan.flow import Courses, flow_of, overloads
from fabcurve_plugins.procedures.release_plan.judge import calendar_of, period_starts
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.products import designs, layout
from fabcurve_plugins.procedures.release_plan.products.correction import fit_correction
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge, markets_of
from fabcurve_plugins.procedures.release_plan.products.runs import Shop, in_steps
from fabcurve_plugins.procedures.release_plan.products.search import ProductSearch
from fabcurve_plugins.procedures.release_plan.products.trials import simulate_plans, try_plans
from fabcurve_plugins.procedures.release_plan.shifts import calendar_cycle, in_whole_cycles
from fabcurve_plugins.procedures.release_plan.tally import releases_of
from fabcurve_plugins.procedures.release_plan.targets import Goal, goals_of
from fabcurve_plugins.procedures.release_plan.verdict import final_answer
from fabcurve_plugins.procedures.steady_state.experiment import steady_pilots, unless_unstable
from fabcurve_plugins.procedures.today.releases import shares_of

_LIGHT_LOAD, _LEADS_PER_RAW_TIME = 0.6, 1.5
"""These give a first guess of the lead time, from a pilot or else from the processing times."""
_FIRST_LOTS, _FIRST_PLANS = 160_000, (16, 240)
_FIRST_CELLS = 200_000  # of runs, products and steps, for each of which a fit holds many numbers
_MOST_LOTS, _MOST_DOUBLINGS = 2_500_000, 3
"""Training doubles while validation fails, but past these, more runs seldom mend it."""
_FLOOR_PLANS, _FLOOR_LOTS, _TRIED_PLANS = 8, 10_000, 4
_LEAST_PROGRESS = 0.8  # doubling the training should cut a miss of chance to 0.7
_MOST_ROUNDS = 4
_TRIALS_SLACK = 1.5  # times the precision: runs that only steer the study may be rougher


class ProductPlanRun:
    def __init__(self, options: PlanOptions, context: Context) -> None:
        self._options, self._context, model = options, context, context.model
        whole = {"": in_proportion(list(model.products), model)}
        self._parts = named_parts(options.product, model, "product") or whole
        self._floor = (options.start.floor if options.start.lots else options.start.empty_floor)(
            model
        )
        self._bounds = np.array(
            [product_plan.releases for product_plan in options.planned.values()], dtype=float
        )
        self._stations, self._work = layout.station_work(context, self._parts)
        self._markets = markets_of(options, context.seed)
        self._training: list[Courses] = []
        self._from_floor: list[Courses] = []
        self._failed: list[CheckedPlan] = []

    def steps(self) -> Steps[Answer]:
        return unless_unstable(self._stages())

    def _stages(self) -> Steps[Answer]:
        options, context = self._options, self._context
        options.check(evolve(context.model, capacity=context.capacity))
        yield from self._lay_out()
        yield from self._train(0)
        line = self._line
        self._flow = flow = flow_of(
            options, self._markets, self._training[0], line.floor, line.work, self._shop.calendar
        )
        capacity = float(self._line.rates.sum() * options.period)
        search = ProductSearch(options, context.components["optimizer"], flow, capacity)
        judge, validation = yield from self._validated(search.linear[len(search.linear) // 2])
        goals = goals_of(options)
        judge = yield from self._corrected_at_goals(search, judge, goals)
        doubts = self._doubts(validation)
        judge = evolve(judge, slack=slack([*validation, *self._failed], 0.7), doubts=doubts)
        propose = functools.partial(search.choose, judge)
        chosen = {goal: propose(goal) for goal in goals}
        planning = self._planning(judge, validation, search.front(judge)[0])
        warnings = [*doubts, *overloads(flow, self._stations, capacity)]
        runs = sum(len(courses.wip) for courses in (*self._training, *self._from_floor))
        yield Answer(planning=planning, replications=runs, warnings=warnings)
        simulate = functools.partial(simulate_plans, judge)
        pairs = yield from confirm(chosen, propose, simulate, options.precision)
        return final_answer(options, planning, pairs, runs, warnings)

    def _corrected_at_goals(
        self, search: ProductSearch, judge: ProductJudge, goals: Sequence[Goal]
    ) -> Steps[ProductJudge]:
        """Search, simulate and correct in turn, until the metamodel is right about its choices."""
        precision = _TRIALS_SLACK * self._options.precision
        for number in range(_MOST_ROUNDS):
            chosen = [search.choose(judge, goal) for goal in goals]
            predicted = {scored.releases_text(): scored for scored in chosen}.values()
            plans = list(map(releases_of, predicted))
            found = yield from try_plans(
                judge, "correcting", plans, precision, first=10_000 * number, share=0.5
            )
            self._from_floor += [courses for _, courses in found]
            judge = self._corrected(judge)
            if all(self._agree(a, b) for a, (b, _) in zip(predicted, found, strict=True)):
                break
        return judge

    def _lay_out(self) -> Steps[None]:
        options, context, model = self._options, self._context, self._context.model
        lead_in = LeadIn(rate=0.0, time=0.0, step=options.step)
        if self._stations:
            lead = _LEADS_PER_RAW_TIME * float(np.mean(list(model.processing_times.values())))
        else:
            [light] = yield from steady_pilots(context, [_LIGHT_LOAD])
            lead = light.wip / (_LIGHT_LOAD * context.capacity)
        floor = layout.progress(context, self._parts, self._floor.lots)
        if rate := (options.start.releases_per_period or 0) / options.period:
            [pilot] = yield from steady_pilots(context, [rate / context.capacity])
            time = options.step * math.ceil(max(pilot.warmup / rate, 3 * lead) / options.step)
            lead_in = in_whole_cycles(
                evolve(lead_in, rate=rate, time=time), calendar_cycle(model, False)
            )
            counts = [
                pilot.wip * sum(model.products[name] for name in products)
                for products in self._parts.values()
            ]
            floor = [np.arange(round(count)) / max(count, 1) for count in counts]
        now = self._floor.now
        if now and lead_in.time and self._floor.clock.has_dates:  # the runs begin that much sooner
            now -= datetime.timedelta(hours=lead_in.time / parse_duration("1 h", model.time_unit))
        self._shop = Shop(
            calendar=in_steps(calendar_of(options, context), layout.metamodel_steps(options), now),
            counts_per_period=options.steps_per_period,
            shares=shares_of(self._parts, model),
            lead_in=lead_in,
            floor=self._floor.lots,
            down=self._floor.down,
            stops=self._floor.stops,
            now=now,
            maintenance=self._floor.maintenance,
        )
        self._line = Line(
            step=self._shop.calendar.step,
            lead=max(lead, 1e-6 * options.step),
            rates=layout.usual_rates(options, context, self._work),
            routes=layout.routes_of(context, self._parts, self._stations),
            work=self._work,
            floor=floor,
        )

    def _generator(self, purpose: str, stage: int) -> np.random.Generator:
        return Streams(self._context.seed, purpose, "", stage).generator("plans")

    def _train(self, stage: int) -> Steps[None]:
        """Train the metamodel. Each stage doubles the training."""
        period, line = self._options.period, self._line
        work = line.work if len(line.work) else np.full((1, len(line.rates)), 1 / line.rates.sum())
        draw = functools.partial(
            designs.training_plans, self._bounds, work / period, line.lead / period
        )
        sample = draw(self._generator("sizing", 0), 8)
        lots = np.mean([plan.sum() for plan in sample]) + 1
        count = int(
            np.clip(_FIRST_LOTS * min(0.004 / self._options.precision, 1) / lots, *_FIRST_PLANS)
        )
        cells = sample[0].size * self._shop.calendar.steps_per_period
        count = min(count, max(_FIRST_CELLS // cells, _FIRST_PLANS[0]))
        plans = draw(self._generator("training", stage), count * 2 ** max(stage - 1, 0))
        found = yield from self._shop.emptied().simulate("training", plans, [range(1)] * len(plans))
        self._training.append(Courses.joined(found))

    def _validated(self, usual: Floats) -> Steps[tuple[ProductJudge, list[CheckedPlan]]]:
        """Train more, until unseen plans from today's floor show the precision reached."""
        options, context = self._options, self._context
        plans = [
            designs.within(usual, self._bounds),
            *designs.plans_near(usual, self._bounds, self._generator("floor", 0), _FLOOR_PLANS),
        ]
        count = int(
            np.clip(_FLOOR_LOTS * min(0.004 / options.precision, 1) / self._shop.lots(usual), 3, 40)
        )
        self._from_floor = yield from self._shop.simulate(
            "starting", plans, [range(count)] * len(plans)
        )
        judge, worst = self._fitted(), math.inf
        for stage in range(_MOST_DOUBLINGS + 1):
            plans = designs.plans_near(
                usual, self._bounds, self._generator("validation", stage), _TRIED_PLANS
            )
            found = yield from try_plans(
                judge,
                "validating",
                plans,
                _TRIALS_SLACK * options.precision,
                first=10_000 * stage,
                share=0.25,
                common=False,
            )
            checks = [
                CheckedPlan(
                    name=f"unseen plan {number}",
                    predicted=evolve(judge.predict(plan), bands={}),
                    simulated=simulated,
                )
                for number, (plan, (simulated, _)) in enumerate(zip(plans, found, strict=True), 1)
            ]
            self._from_floor += [courses for _, courses in found]
            before, worst = worst, usual_miss(checks)
            is_settled = worst <= options.precision or worst > _LEAST_PROGRESS * before
            is_spent = stage == _MOST_DOUBLINGS or 2 * context.lots_simulated() > _MOST_LOTS
            if is_spent or (is_settled and not failures(checks)):
                break
            if is_settled:  # more training may not mend this, so the intervals allow for it
                self._failed += [check for check in checks if failures([check])]
            yield from self._train(stage + 1)
            judge = self._fitted()
        return self._fitted(), checks

    def _fitted(self) -> ProductJudge:
        runs = [
            ProductRuns(releases=courses.releases, wip=courses.wip, from_floor=from_floor)
            for from_floor, some in ((False, self._training), (True, self._from_floor))
            for courses in some
        ]
        judge = ProductJudge(
            options=self._options,
            shop=self._shop,
            markets=self._markets,
            seed=self._context.seed,
            metamodel=self._context.components["metamodel"],
            fitted=self._context.components["metamodel"].fit(self._line, runs),
            correction={},
        )
        return self._corrected(judge)

    def _corrected(self, judge: ProductJudge) -> ProductJudge:
        predict, start = (
            judge.metamodel.predictor(judge.fitted),
            np.array(list(map(len, self._line.floor)), dtype=float),
        )
        return evolve(
            judge, correction=fit_correction(predict, self._flow.yields, start, self._from_floor)
        )

    def _agree(self, predicted: ScoredPlan, simulated: ScoredPlan) -> bool:
        check = CheckedPlan(name="", predicted=predicted, simulated=simulated)
        return usual_miss([check]) <= self._options.precision / 2

    def _doubts(self, validation: Sequence[CheckedPlan]) -> tuple[str, ...]:
        options, model, doubts = self._options, self._context.model, list(self._floor.doubts)
        if failed := failures(validation):
            doubts.append(
                f"The metamodel failed its validation: {'; '.join(failed[:2])}. Rely on "
                "simulated figures alone, and check another plan with --simulate before you "
                "use it. A narrower range of `releases` is easier to learn."
            )
        for product_plan in options.planned.values() if model.time_unit != NO_UNIT else ():
            doubts += product_plan.demand.doubts(
                options.period / parse_duration("1 day", model.time_unit)
            )
        if idle := [
            name
            for name in model.products
            if not any(name in products for products in self._parts.values())
        ]:
            doubts.append(
                f"The plan has no table for {', '.join(idle)}, so it releases none, and any "
                "lots of theirs cost nothing."
            )
        return tuple(doubts)

    def _planning(
        self, judge: ProductJudge, validation: Sequence[CheckedPlan], front: Sequence[ScoredPlan]
    ) -> Planning:
        demand = self._flow.demand
        return Planning(
            period=self._options.period,
            dates=period_starts(self._options, self._context.model),
            demand=tuple(demand.sum(axis=0).tolist()),
            demands=dict(zip(self._options.product, map(tuple, demand.tolist()), strict=False)),
            release=attrs.asdict(self._shop.calendar.release),
            release_at=self._context.model.release_at,
            lead_in=self._shop.lead_in,
            trained=tuple(self._bounds.sum(axis=0).tolist()),
            fitted=judge.plain(),
            yield_=float(np.average(self._flow.yields, weights=self._line.rates)),
            doubts=judge.doubts,
            validation=tuple(validation),
            front=tuple(front),
        )
