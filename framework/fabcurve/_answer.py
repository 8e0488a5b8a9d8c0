"""What a procedure concludes, as plain data that needs no plugin to read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from attrs import Factory, field, frozen

from fabcurve._arrays import Floats
from fabcurve._errors import RunError
from fabcurve._jobs import LeadIn
from fabcurve._units import plus_minus

Status = Literal["done", "short", "unstable"]
Quantity = Literal["mean", "sd", "wip", "percentile", "yield"]

_GRID_POINTS = 129


class Estimate(NamedTuple):
    """A value with its 95% interval: floats, or arrays if asked about an array."""

    value: Any
    low: Any
    high: Any

    def __float__(self) -> float:
        return float(self.value)


def _table(values: Any) -> tuple[float, ...]:
    """Rounded to ten digits of the smallest, which keeps result files short."""
    table = np.asarray(values, dtype=float)
    if not np.isfinite(table).all():
        raise RunError("the fit gave a value that is not a number. Try another metamodel.")
    smallest = np.abs(table[table != 0]).min(initial=1e15)
    return tuple(np.round(table, min(9 - int(np.log10(smallest)), 100)).tolist())


def logit(share: Any) -> Floats:
    return np.asarray(np.log(share) - np.log1p(-np.asarray(share)))


def percentile_label(percentile: float) -> str:
    digits = f"{percentile:g}"
    is_teen = digits[-2:-1] == "1"
    ending = "th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")
    return f"{digits}{ending} percentile"


def load_grid(span: tuple[float, float]) -> Floats:
    """The loads at which to tabulate a curve: denser where cycle time changes faster."""
    grid = 1 / (1 + np.exp(-np.linspace(logit(span[0]), logit(span[1]), _GRID_POINTS)))
    grid[[0, -1]] = span
    return np.asarray(grid)


@frozen(kw_only=True)
class Curve:
    """A quantity and its 95% band, tabulated at rising loads."""

    quantity: Quantity = "mean"
    percentile: float | None = None
    product: str | None = None
    """None: over all lots."""
    loads: tuple[float, ...] = field(converter=_table)
    value: tuple[float, ...] = field(converter=_table)
    low: tuple[float, ...] = field(converter=_table)
    high: tuple[float, ...] = field(converter=_table)
    formula: str = ""
    continuous: bool = True
    """False for estimates at the listed loads alone, which say nothing of the loads between."""
    shown: bool = True
    """False for a curve that is kept only to answer questions between the ones asked for."""

    @property
    def label(self) -> str:
        if self.percentile is None:
            return {"sd": "standard deviation", "wip": "WIP"}.get(self.quantity, self.quantity)
        return percentile_label(self.percentile)

    def round_loads(self, about: int) -> list[float]:
        """For a table of about that many rows: both ends, and round loads between them."""
        if not self.continuous:
            return list(self.loads)
        low, high = self.loads[0], self.loads[-1]
        steps = np.array([0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002])
        step = steps[np.abs(np.log((high - low) / steps / about)).argmin()]
        inner = np.round(np.arange(0, 1, step), 3)
        return [low, *inner[(inner > low + step / 4) & (inner < high - step / 4)].tolist(), high]

    def at(self, loads: Floats) -> Floats:
        """Value, low and high. Cycle times are nearly straight in these coordinates."""
        table = np.array([self.value, self.low, self.high])
        scale = table[0] if table[0].min() > 0 else np.ones(len(self.loads))
        wanted, known = logit(loads), logit(self.loads)
        level = np.exp(np.interp(wanted, known, np.log(scale)))
        return np.array([level * np.interp(wanted, known, row / scale) for row in table])


@frozen(kw_only=True)
class DesignPoint:
    """The replications at one load, and the mean cycle time that they show by themselves."""

    load: float
    replications: int
    warmup: int
    length: int
    """In lots, of the latest replications."""
    mean: float | None = None
    half_width: float | None = None
    lots: int = field(
        default=Factory(lambda self: self.replications * self.length, takes_self=True)
    )
    """Counted, over all replications."""


@frozen
class Check:
    """One of a study's attempts to prove itself wrong."""

    name: str
    outcome: Literal["passed", "mended", "incomplete", "failed"]
    """The last two are warnings too, and a study with a failed check is never `done`."""
    detail: str
    """What was seen; and for a warning, the cure."""


@frozen
class Band:
    """At even times up to a plan's end: the mean, and the range that holds 90% of outcomes."""

    mean: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@frozen
class ScoredPlan:
    """A plan, which is each period's expected releases, and how it fares."""

    HEADER: ClassVar[tuple[str, ...]] = ("mean cost", "sd of cost", "fill rate (%)")

    plan: tuple[float, ...]
    cost_mean: Estimate
    cost_sd: Estimate
    fill_rate: Estimate
    warnings: tuple[str, ...] = ()
    bands: Mapping[str, Band] = field(factory=dict, repr=False, eq=False)
    """By the metamodel: "wip", "stock", and each period's "output"."""

    def releases_text(self) -> str:
        return ", ".join(f"{releases:g}" for releases in self.plan)

    def cells(self) -> list[str]:
        """For people, under `HEADER`."""
        figures = ((self.cost_mean, 1), (self.cost_sd, 1), (self.fill_rate, 100))
        return [
            plus_minus(k * e.value, k * max(e.high - e.value, e.value - e.low)) for e, k in figures
        ]

    def as_json(self) -> dict[str, Any]:
        figures = {
            key: getattr(self, key)._asdict() for key in ("cost_mean", "cost_sd", "fill_rate")
        }
        return {"plan": self.plan, **figures, "warnings": self.warnings}


@frozen(kw_only=True)
class CheckedPlan:
    """A plan as the metamodel and the simulator see it."""

    name: str
    predicted: ScoredPlan
    simulated: ScoredPlan


@frozen(kw_only=True)
class Planning:
    """What a planning study found, and all that it takes to score further plans."""

    period: float
    demand: tuple[float, ...]
    """Expected, by period."""
    release: Mapping[str, Any]
    lead_in: LeadIn
    trained: tuple[float, float]
    """The least and most releases a period that the metamodel has seen."""
    fitted: Mapping[str, Any]
    doubts: tuple[str, ...]
    """Warnings that hold for every prediction."""
    validation: tuple[CheckedPlan, ...]
    front: tuple[ScoredPlan, ...]
    chosen: tuple[CheckedPlan, ...] = ()
    lead_in_factor: float = 1.0
    """Scales the lead-in's rate for the metamodel, so that it starts with the simulator's WIP."""
    yield_: float = 1.0
    """The share of good lots among those that left the factory in training."""

    @property
    def main_plan(self) -> CheckedPlan | None:
        """Of the chosen, the nearest to a fill rate of 95%."""
        return min(self.chosen, key=lambda c: abs(c.predicted.fill_rate.value - 0.95), default=None)


@frozen(kw_only=True)
class Answer:
    """A procedure's conclusion, final or so far."""

    status: Status = "short"
    curves: Sequence[Curve] = ()
    design: Sequence[DesignPoint] = ()
    planning: Planning | None = None
    replications: int | None = None
    """Behind the fit, if `design` doesn't list them."""
    precision: float | None = None
    """The relative half-width reached."""
    target: float | None = None
    """The relative half-width aimed at."""
    warnings: Sequence[str] = ()
    checks: Sequence[Check] = ()
