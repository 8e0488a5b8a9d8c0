"""Pilots, then the rest of the budget: Fowler et al. (2008), sections 3.1 and 3.2."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from fabcurve.plugin import (
    AllocationCriterion,
    AllocationProblem,
    Answer,
    Batch,
    Context,
    DesignPoint,
    Floats,
    InputError,
    RunError,
    Runs,
    Steps,
    half_width,
    judge_paths,
)
from fabcurve_plugins.procedures.fixed_budget.curves import product_curves
from fabcurve_plugins.procedures.fixed_budget.options import LONGEST_RUN, BudgetOptions
from fabcurve_plugins.procedures.fixed_budget.runs import BudgetMeasure, IndirectMeasure, Load
from fabcurve_plugins.procedures.steady_state.experiment import late_lots_warning
from fabcurve_plugins.procedures.steady_state.mean_curves import too_few_lots


class BudgetRun:
    def __init__(self, options: BudgetOptions, context: Context) -> None:
        self.options = options
        self.context = context
        self.criterion: AllocationCriterion = context.components["criterion"]
        self.budget = options.budget - context.lots_simulated()
        pilots, measure = options.pilot_counts(), self._measure()
        self.loads = [
            Load(load, lots, pilots[load], options.truncation, measure)
            for load, lots in options.pilot_lengths(self.budget).items()
        ]

    def _measure(self) -> BudgetMeasure:
        options, model = self.options, self.context.model
        batches = options.pilots if options.batch_means else 1
        if options.estimator == "direct":
            return BudgetMeasure(batches, is_pilot=False)
        told = sum(model.products[name] * time for name, time in model.processing_times.items())
        time = told if options.processing_time is None else options.processing_time
        return IndirectMeasure(batches, is_pilot=False, processing_time=float(time))

    def steps(self) -> Steps[Answer]:
        options = self.options
        if (least := options.least_budget(self.budget)) > self.budget + options.reserve:
            raise InputError(
                f"leaves {self.budget:,} lots after finding the capacity; {least:,} are needed. "
                "Raise it, or give the model's capacity.",
                key="procedure.budget",
            )
        pilots = [point.runs(point.pilots // point.batches, is_pilot=True) for point in self.loads]
        yield from self._simulate("pilots", pilots)
        if (answer := self._answer()).status == "unstable":
            return answer
        yield answer
        if options.replications is None:
            yield from self._share_replications()
        else:
            yield from self._share_run_length(options.replications)
        answer = self._answer()
        if (left := options.budget - self.context.lots_simulated()) > options.budget / 5:
            warning = (
                f"{left:,} lots of the budget are unspent. Shorter or fewer runs would fit it."
            )
            answer = attrs.evolve(answer, warnings=[*answer.warnings, warning])
        return answer if answer.status == "unstable" else attrs.evolve(answer, status="done")

    def _share_replications(self) -> Steps[None]:
        costs = np.array([point.lots for point in self.loads], dtype=float)
        spent = float(costs @ self._counts())
        for budget in np.geomspace(spent, self.budget, self.criterion.rounds + 1)[1:].round():
            counts = self._counts()
            budget = max(budget, costs @ counts - self.options.reserve)
            wanted = self._allocate(costs, counts, budget, self._variances(), None)
            more = (wanted - counts).astype(int).tolist()
            runs = [point.runs(n) for point, n in zip(self.loads, more, strict=True) if n]
            if runs:
                yield from self._simulate("allocating", runs)
                yield self._answer()

    def _share_run_length(self, replications: int) -> Steps[None]:
        """Pilots count toward a load that keeps their length. Elsewhere their lots are lost."""
        floors = np.array([point.lots for point in self.loads], dtype=float)
        costs = np.full(len(floors), float(replications))
        variances = self._variances() * floors / replications
        lengths, lost = floors, np.zeros(len(floors), dtype=bool)
        while True:
            budget = self.budget - self._counts()[lost] @ floors[lost]
            if budget + self.options.reserve < costs @ floors:
                lengths = floors
                break
            lengths = self._allocate(costs, floors, budget, variances, replications)
            lengths = np.minimum(lengths, LONGEST_RUN // self.loads[0].batches)
            if not np.any((lengths > floors) & ~lost):
                break
            lost |= lengths > floors
        runs = []
        for at_load, length in zip(self.loads, lengths.astype(int).tolist(), strict=True):
            if changed := length > at_load.lots:
                at_load.lots, at_load.values, at_load.wip_paths = length, [], []
            missing = (replications - len(at_load.values)) // at_load.batches
            checked = min(missing, at_load.pilots) if changed else 0
            runs += [at_load.runs(checked, is_pilot=True), at_load.runs(missing - checked)]
        if runs := [batch for batch in runs if batch.numbers]:
            yield from self._simulate("allocating", runs, divisible=False)

    def _counts(self) -> Floats:
        return np.array([len(point.values) for point in self.loads], dtype=float)

    def _means(self) -> list[Floats]:
        means = [point.means(self.options.product) for point in self.loads]
        if any(values is None for values in means):
            raise too_few_lots(self.options.product)
        return [values for values in means if values is not None]

    def _variances(self) -> Floats:
        return np.array([values.var(ddof=1) for values in self._means()])

    def _allocate(
        self, costs: Floats, floors: Floats, budget: float, variances: Floats, fixed: int | None
    ) -> Floats:
        reserve = self.options.reserve if budget == self.budget or fixed else 0
        problem = AllocationProblem(
            loads=np.array([point.load for point in self.loads]),
            costs=costs,
            floors=floors,
            budget=budget,
            reserve=reserve,
            means=np.array([values.mean() for values in self._means()]),
            variances=variances,
            observations=self._counts(),
            relative=self.options.equalize == "relative",
            replications=fixed,
        )
        units = np.floor(np.asarray(self.criterion.allocate(problem), dtype=float))
        if not (np.all(units >= floors) and units @ costs <= max(budget + reserve, floors @ costs)):
            raise RunError("the criterion went below the least counts, or above the budget.")
        return np.asarray(units)

    def _simulate(self, stage: str, runs: Sequence[Runs], divisible: bool = True) -> Steps[None]:
        by_load = {point.load: point for point in self.loads}
        for done in (yield Batch(stage, runs, divisible=divisible and stage != "pilots")):
            assert done.runs.load is not None
            by_load[done.runs.load].values += done.summary["batches"]
            if "wip" in done.summary:
                by_load[done.runs.load].wip_paths.append(done.summary["wip"])

    def _answer(self) -> Answer:
        warnings, unstable = [], []
        for point in self.loads:
            warnings += late_lots_warning(point.load, point.values)
            if self.context.model.independent_lots:
                continue
            pilot = judge_paths(
                self.context, point.load, np.array(point.wip_paths), point.warmup + point.length
            )
            if pilot is not None and pilot.unstable:
                unstable.append(pilot.unstable)
            elif pilot is None or point.warmup < pilot.warmup / 2:
                warnings.append(
                    f"At load {point.load:g} the runs are too short to be sure of a steady state, "
                    "so the cycle time may be too low. Raise lots_per_replication."
                )
            elif point.batches > 1 and point.length / point.batches < pilot.warmup:
                warnings.append(
                    f"At load {point.load:g} the batches are too short to be independent, so the "
                    "interval is too narrow. Use fewer."
                )
        if unstable:
            return Answer(status="unstable", warnings=unstable)
        if self.options.estimator == "indirect" and "excess" not in self.loads[0].values[0]:
            warnings.append("The model doesn't tell each lot's work, so the estimates are direct.")
        names = list(self.context.model.products)
        curves = []
        for product in [None, *names] if len(names) > 1 else [None]:
            if of_product := product_curves(self.context, self.loads, product):
                curves += of_product
            else:
                warnings.append(f'Too few lots of "{product}" were released to estimate its mean.')
        widths = [half_width(values) / (values.mean() or 1) for values in self._means()]
        design = [
            DesignPoint(
                load=at_load.load,
                replications=len(at_load.values),
                warmup=at_load.warmup,
                length=at_load.length // at_load.batches,
                mean=value,
                half_width=high - value,
            )
            for at_load, value, high in zip(
                self.loads, curves[0].value, curves[0].high, strict=True
            )
        ]
        return Answer(curves=curves, design=design, precision=float(max(widths)), warnings=warnings)
