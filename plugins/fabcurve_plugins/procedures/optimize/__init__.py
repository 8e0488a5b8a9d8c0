"""The procedure `optimize`: which factory to choose."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from attrs import frozen

from fabcurve.plugin import (
    Answer,
    Choice,
    Context,
    DecisionSearch,
    Estimate,
    InputError,
    ModelInfo,
    Need,
    Procedure,
    Selection,
    Steps,
    display_units,
    hookimpl,
    number,
)
from fabcurve_plugins.procedures.optimize.options import OptimizeOptions
from fabcurve_plugins.procedures.optimize.space import build_space, read_prices
from fabcurve_plugins.procedures.steady_state.options import check_product


@frozen
class Optimize(OptimizeOptions):
    """The best factory for a sum of money, the cheapest for a lead time, or their front."""

    needs: ClassVar[Mapping[str, Need]] = {
        "optimizer": Need(DecisionSearch, "auto"),
        "criterion": Need(Selection, "paulson"),
    }
    needs_capacity: ClassVar[bool] = False
    check_options: ClassVar[Mapping[str, object]] = {
        "load": 0.7,
        "decision": [{"key": "speed", "range": [1, 4], "price": 1}],
        "spend": 2,
    }

    def check(self, model: ModelInfo) -> None:
        check_product(self.product, model)
        _check_tuning(self, model)
        if self.prices or self.decision:
            build_space(self, model, 0)
        times = [
            model.processing_times[n] * (1 if self.product else share)
            for n, share in model.products.items()
            if n in model.processing_times and self.product in (None, n)
        ]
        if (
            self.lead_time
            and not (self.percentile or self.decision)
            and self.lead_time <= sum(times)
        ):
            units = display_units(model.time_unit, sum(times))
            raise InputError(
                "is less than any purchase can reach. The least is a little over the raw "
                "processing "
                f"time, {number(sum(times) * units.time, 3)} {units.time_label}.",
                key="lead_time",
            )

    def understood(self) -> Sequence[str]:
        return read_prices(self)[1]

    def variants(self) -> Iterable[Mapping[str, Any]]:
        pairs = [
            (decision.key.removeprefix("simulator."), value)
            for decision in self.decision
            for value in decision.values
        ]
        pairs += [('changes.station."*".rule', rule) for rule in self.rules if ":" in str(rule)]
        return [{key: value} for key, value in pairs if not isinstance(value, int | float)]

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.optimize.ramp import plan_a_ramp
        from fabcurve_plugins.procedures.optimize.stages import optimize

        return (plan_a_ramp if self.ramp else optimize)(self, context)

    def appraise(self, context: Context, best: Choice, precision: float) -> Steps[Estimate]:
        from fabcurve_plugins.procedures.optimize.stages import appraise

        return appraise(self, context, best, precision)

    def shortfall(self, choice: Choice, others: Sequence[Choice]) -> float:
        value = self.sign * choice.objective.value
        if limit := self.lead_time:
            cheaper = [rival.objective.value for rival in others if rival.spend < choice.spend]
            spare = (limit - min(cheaper, default=limit)) / limit / self.tolerance
            return max(spare, 0) if value <= limit else 1 + (value / limit - 1) / self.tolerance
        best = min(self.sign * rival.objective.value for rival in (choice, *others))
        return float((value - best) / (self.tolerance * abs(best) or 1))


def _check_tuning(options: OptimizeOptions, model: ModelInfo) -> None:
    has_batches = any(
        station.batch_key and station.batch[1] > 1 for station in model.stations.values()
    )
    is_possible = {"rules": model.rule_key, "batches": has_batches, "gate": model.gate_key}
    if options.vary and not any(is_possible[kind] for kind in options.vary):
        cure = "Use a factory file that has them, or vary the model's own options as decisions."
        raise InputError(
            f"the model has no {' or '.join(options.vary)} to vary. {cure}", key="vary"
        )
    if options.vary and not (options.rate or options.load or model.schedule):
        raise InputError("is missing, and the model has none. Give a rate or a load.", key="rate")
    has_dates = options.product in model.due_times if options.product else model.due_times
    lacking = {
        "late": not has_dates and "due dates",
        "over_limit": not model.has_limits and "limits",
    }
    if model.declarative and (what := lacking.get(options.objective)):
        raise InputError(f"needs {what}, and the factory has none. Add some.", key="minimize")


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"optimize": Optimize}
