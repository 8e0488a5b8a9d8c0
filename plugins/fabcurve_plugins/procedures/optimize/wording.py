"""The objective in words, and in units that are easy to read."""

from __future__ import annotations

import math

from fabcurve.plugin import Estimate, display_units, number, plus_minus
from fabcurve_plugins.procedures.optimize.options import CYCLE_TIME, THROUGHPUT
from fabcurve_plugins.procedures.optimize.trials import Trials

_SERVICE = {
    "late": "share of late lots",
    "sd": "standard deviation of cycle time within products",
    "over_limit": "share of broken queue-time limits",
}


class Wording:
    def __init__(self, trials: Trials, typical: float) -> None:
        options, model = trials.options, trials.context.model
        is_own = trials.rate and options.objective in _SERVICE
        raw = max(model.processing_times.values(), default=0) or 1 / (trials.rate or 1)
        self.typical = typical
        self.units = units = display_units(
            model.time_unit, typical if options.objective in (CYCLE_TIME, "sd") and typical else raw
        )
        self.scale, self.unit, self.name = 1.0, "", options.maximize or options.minimize or ""
        if options.objective == CYCLE_TIME:
            level = (
                f"cycle time that {options.percentile:g}% of lots keep"
                if options.percentile
                else "mean cycle time"
            )
            self.scale, self.unit, self.name = units.time, units.time_label, level
        elif options.objective == THROUGHPUT and trials.rate:
            self.scale, self.unit = units.rate, units.rate_label
        elif is_own:
            self.name, is_time = _SERVICE[options.objective], options.objective == "sd"
            self.scale, self.unit = (units.time, units.time_label) if is_time else (100.0, "%")
        self.label = self.name + f" of {options.product}" * bool(options.product)
        self.axis = self.name.capitalize() + f" ({self.unit})" * bool(self.unit)
        self.at_rate = f"At {self.rate(trials.rate)}, the " if trials.rate else "The "

    def text(self, one: Estimate) -> str:
        if math.isinf(one.high):
            return f"{self.plain(one.low)} or more"
        return (
            f"{plus_minus(self.scale * one.value, self.scale * (one.high - one.value))} {self.unit}"
        ).strip()

    def rate(self, rate: float) -> str:
        return f"{number(rate * self.units.rate, 3)} {self.units.rate_label}"

    def plain(self, value: float) -> str:
        return f"{number(self.scale * value, 3)} {self.unit}".strip()
