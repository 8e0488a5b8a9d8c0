"""The options of `forecast`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    Duration,
    Floats,
    InputError,
    ModelInfo,
    Procedure,
    located,
    option,
    parse_duration,
)
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.forecast.scenarios import Scenario
from fabcurve_plugins.procedures.today.floor import FloorOptions
from fabcurve_plugins.procedures.today.releases import release_rates

_MOST_SCENARIOS = 50


@frozen(slots=False)
class ForecastOptions(FloorOptions, Procedure):
    needs_capacity: ClassVar[bool] = False
    check_options: ClassVar[Mapping[str, object]] = {
        "lots": FOLDER / "mm1" / "floor.csv",
        "period": 10,
        "releases": {"lot": [5]},
        "precision": 0.05,
    }

    period: Duration | None = option(
        default=None, help="Of releases and output. By default a week.", above=0, may_change=True
    )
    releases: dict[str, tuple[float, ...]] | None = option(
        default=None,
        help="By product, each period's lots; the last goes on. By default the model's own rate.",
        may_change=True,
    )
    precision: float = option(
        default=0.02,
        help="Of each lot's mean and median, as a share of it. Its 5th and 95th percentiles are "
        "known to 3 times this, and chances to 1.5 times.",
        at_least=0.002,
        below=1,
        may_change=True,
    )
    scenario: tuple[Scenario, ...] = option(
        default=(), help="What-ifs, each in a table [[procedure.scenario]].", may_change=True
    )

    def __attrs_post_init__(self) -> None:
        names = [scenario.name.lower() for scenario in self.scenario]
        if len(names) > _MOST_SCENARIOS:
            raise InputError(f"the limit is {_MOST_SCENARIOS} scenarios.", key="scenario")
        for place, name in enumerate(names):
            if not name or name in names[:place]:
                problem = "is blank or used twice. Give each scenario its own."
                raise InputError(problem, key=f"scenario[{place + 1}].name")

    def check(self, model: ModelInfo) -> None:
        cases = [base := self.base_case(model)]
        # One that changes the factory can be checked only against the changed factory.
        for scenario in (scenario for scenario in self.scenario if not scenario.changes):
            with located(key=f'scenario["{scenario.name}"]'):
                cases.append(self.case_of(scenario, base, model))
        lines = (case.floor.snapshot.understood for case in cases)
        vars(self)["_understood"] = list(filter(None, lines))

    def base_case(self, model: ModelInfo) -> Case:
        return Case(model, self.floor(model), self.period_of(model), self.rates(model))

    def case_of(self, scenario: Scenario, base: Case, model: ModelInfo) -> Case:
        return scenario.case(base, model, self.reading(model), self.format)

    def understood(self) -> Sequence[str]:
        return tuple(vars(self).get("_understood", ()))

    def period_of(self, model: ModelInfo) -> float:
        if self.period is None and model.time_unit == NO_UNIT:
            raise InputError("is missing, and the model has no time unit. Add it.", key="period")
        return self.period or parse_duration("1 week", model.time_unit)

    def rates(self, model: ModelInfo) -> Floats | None:
        """Return a row of rates for each product of the model, or None for the model's own."""
        period = self.period_of(model)
        if self.releases is None and model.schedule is None:
            example = f"{{ {next(iter(model.products))} = [60, 60] }}"
            cure = f"Give each product's coming lots, as in {example}, or [0] for none."
            raise InputError(f"is missing: the model has no rate. {cure}", key="releases")
        return None if self.releases is None else release_rates(self.releases, model, period)
