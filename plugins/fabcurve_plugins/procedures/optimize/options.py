"""The options of `optimize`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Literal

from attrs import Factory, frozen

from fabcurve.plugin import Chooser, Duration, InputError, TableFormat, option

CYCLE_TIME, THROUGHPUT = "cycle_time", "throughput"
_MOST_STAGES = 200
OF_SERVICE = ("late", "sd", "over_limit")
"""Objectives that are worked out from the lots, unless the model has a figure of that name."""


@frozen
class Rate:
    lots: float = option(help="Lots released in each period.", above=0)
    per: Duration = option(help='The period, such as "1 week".', above=0)


@frozen
class Ramp:
    lots: tuple[float, ...] = option(help="Lots released in each period, by stage.", above=0)
    per: Duration = option(help='The period, such as "1 week".', above=0)
    every: Duration | None = option(default=None, help="How long each stage lasts.", above=0)

    def __attrs_post_init__(self) -> None:
        if not 0 < len(self.lots) <= _MOST_STAGES:
            raise InputError(f"takes from 1 to {_MOST_STAGES} stages.", key="lots")


@frozen
class DecisionOptions:
    key: str = option(help='An option of the simulator, such as "parameters.presses".')
    range: tuple[Any, Any] | None = option(
        default=None,
        help="The least and the most. Whole numbers if both ends are written so, "
        "or if the model takes no others.",
    )
    values: tuple[Any, ...] = option(default=(), help="Or the values to choose among.")
    price: float = option(default=0.0, help="For each unit above the least.", at_least=0)


@frozen
class LimitOptions:
    sum: tuple[str, ...] = option(help="The keys of the decisions to add up.")
    weights: tuple[float, ...] = option(default=(), help="One for each, if they are not all 1.")
    at_most: float | None = option(default=None, help="The greatest sum.")
    at_least: float | None = option(default=None, help="The least sum.")
    equal: float | None = option(default=None, help="The only sum.")

    def __attrs_post_init__(self) -> None:
        if self.at_most is None and self.at_least is None and self.equal is None:
            raise InputError("needs at_most, at_least or equal.")
        if self.weights and len(self.weights) != len(self.sum):
            raise InputError("needs one for each key in `sum`.", key="weights")


@frozen
class OptimizeOptions(Chooser):
    rate: Rate | None = option(default=None, help='Such as { lots = 260, per = "1 week" }.')
    load: float | None = option(
        default=None,
        help="Or a share of today's capacity, which may exceed 1.",
        above=0,
        at_most=1000,
    )
    ramp: Ramp | None = option(default=None, help="Or rates that follow each other.")
    most: dict[str, int] = option(
        default=Factory(dict), help="By priced station: the most machines that it has room for."
    )
    prices: dict[str, float] | Path = option(
        default=Factory(dict),
        help="Of one more machine, by station; or a table of station and price.",
    )
    format: TableFormat = option(default=TableFormat(), help="Settles what that table leaves open.")
    decision: tuple[DecisionOptions, ...] = option(default=(), help="Any other decisions.")
    vary: tuple[Literal["rules", "batches", "gate"], ...] = option(
        default=(), help="What to choose in how the factory is run."
    )
    rules: tuple[Any, ...] = option(
        default=(), help="The only rules to try, your own among them. By default, the shipped ones."
    )
    max_slowdown: float = option(
        default=0.5,
        help="No way wins under which a product's mean cycle time is this share longer than today.",
        at_least=0,
        may_change=True,
    )
    limit: tuple[LimitOptions, ...] = option(default=(), help="On sums of decisions.")
    spend: float | None = option(default=None, help="The most money.", at_least=0, may_change=True)
    lead_time: Duration | None = option(
        default=None, help="Find the cheapest factory that keeps this.", above=0, may_change=True
    )
    percentile: float | None = option(
        default=None, help="Of cycle time, in place of the mean.", at_least=1, at_most=99.9
    )
    product: str | None = option(default=None, help="Whose cycle time or throughput is meant.")
    minimize: str | None = option(
        default=None, help='"late", "sd", "over_limit", or a figure of the model\'s own.'
    )
    maximize: str | None = option(default=None, help='"throughput", or such a figure.')
    tolerance: float = option(
        default=0.01,
        help="A choice this near to the best is good enough.",
        at_least=0.0001,
        below=1,
        may_change=True,
    )
    precision: float | None = option(
        default=None,
        help="Of the chosen factory's figure. Without it, twice the tolerance.",
        at_least=0.0001,
        below=1,
        may_change=True,
    )
    warmup: Duration | None = option(
        default=None, help="Time discarded from each run. Without it, pilots choose.", at_least=0
    )
    length: Duration | None = option(
        default=None, help="The time of each run, warm-up included. Or pilots choose.", above=0
    )

    def __attrs_post_init__(self) -> None:
        for key, other in (
            ("rate", "load"),
            ("ramp", "rate"),
            ("ramp", "load"),
            ("maximize", "minimize"),
        ):
            if getattr(self, key) is not None and getattr(self, other) is not None:
                raise InputError(f"does not go with `{other}`. Remove one.", key=key)
        if self.ramp and (self.vary or self.decision or not (self.prices and self.lead_time)):
            cure = "Give `prices` and a `lead_time`, and neither `vary` nor a `decision`."
            raise InputError(f"buys machines so as to keep a lead time. {cure}", key="ramp")
        if self.vary and self.maximize:
            raise InputError(
                "chooses at a given rate, and so maximizes nothing. Remove one.", key="vary"
            )
        if self.rules and "rules" not in self.vary:
            raise InputError('needs vary = ["rules"]. Add that.', key="rules")
        if not (self.prices or self.decision or self.vary):
            raise InputError(
                "is missing. Give prices, [[procedure.decision]] tables, or vary.", key="prices"
            )
        if not (self.prices or self.decision) and (self.lead_time or self.spend is not None):
            key = "lead_time" if self.lead_time else "spend"
            raise InputError("is about a purchase. Give prices too, or remove it.", key=key)
        if self.objective != CYCLE_TIME or self.maximize:
            for key in ("lead_time", "percentile"):
                if getattr(self, key) is not None:
                    raise InputError(
                        f'is about cycle time, not "{self.objective}". Remove it.', key=key
                    )
        if self.length is not None and (self.warmup or 0) >= self.length:
            raise InputError("must be shorter than the length, which includes it.", key="warmup")

    @property
    def objective(self) -> str:
        name = self.maximize or self.minimize or CYCLE_TIME
        plain = re.sub(r"[ -]", "_", name.lower())
        return plain if plain in (CYCLE_TIME, THROUGHPUT) else name

    @property
    def wanted_precision(self) -> float:
        return self.precision or 2 * self.tolerance

    @property
    def sign(self) -> int:
        """Return what turns the objective into a score, of which less is better."""
        return -1 if self.maximize else 1
