"""The options of `forecast`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    Duration,
    Floats,
    InputError,
    ModelInfo,
    Procedure,
    option,
    parse_duration,
)
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.procedures.parts import named_parts
from fabcurve_plugins.procedures.today.lots import FloorOptions
from fabcurve_plugins.procedures.today.releases import shares_of

_MOST_PERIODS = 1000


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

    def check(self, model: ModelInfo) -> None:
        vars(self)["_understood"] = self.floor(model).understood
        self.rates(model)

    def understood(self) -> Sequence[str]:
        return tuple(vars(self).get("_understood", ()))

    def period_of(self, model: ModelInfo) -> float:
        if self.period is None and model.time_unit == NO_UNIT:
            raise InputError("is missing, and the model has no time unit. Add it.", key="period")
        return self.period or parse_duration("1 week", model.time_unit)

    def rates(self, model: ModelInfo) -> Floats | None:
        """A row for each product of the model; None for the model's own."""
        period = self.period_of(model)
        if self.releases is None:
            if model.schedule is None:
                example = f"{{ {next(iter(model.products))} = [60, 60] }}"
                cure = f"Give each product's coming lots, as in {example}, or [0] for none."
                raise InputError(f"is missing: the model has no rate. {cure}", key="releases")
            return None
        parts, count = named_parts(self.releases, model, "releases"), 0
        for name, lots in self.releases.items():
            key, count = f"releases.{name}", count or len(lots)
            if not 0 < len(lots) <= _MOST_PERIODS or min(lots) < 0:
                raise InputError(f"needs 1 to {_MOST_PERIODS:,} numbers, each 0 or more.", key=key)
            if len(lots) != count:
                raise InputError(f"has {len(lots)} periods, and the first has {count}.", key=key)
        if not parts:
            return np.zeros((len(model.products), 1))
        rates = shares_of(parts, model).T @ list(self.releases.values()) / period
        if model.capacity and rates.sum(axis=0).max() > 100 * model.capacity:
            raise InputError("are over 100 times the capacity. Check `period`.", key="releases")
        return np.asarray(rates)
