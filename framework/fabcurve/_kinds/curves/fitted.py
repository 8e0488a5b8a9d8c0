"""Curves over load, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from attrs import Factory, field, frozen
from numpy.typing import ArrayLike

from fabcurve._arrays import Floats
from fabcurve._errors import InputError, RunError
from fabcurve._findings.estimate import Estimate

Quantity = Literal["mean", "sd", "wip", "percentile", "yield"]


_GRID_POINTS = 129
"""The curves are smooth in the logit of the load, so straight lines between so many will do."""
ROUNDING = 1e-9


def _table(values: Any) -> tuple[float, ...]:
    """Round to ten digits of the smallest, which keeps result files short."""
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
    """Return the loads at which to tabulate a curve: denser where cycle time changes faster."""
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
        """Return loads for a table of about that many rows: both ends, and round loads between
        them.
        """
        if not self.continuous:
            return list(self.loads)
        low, high = self.loads[0], self.loads[-1]
        steps = np.array([0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002])
        step = steps[np.abs(np.log((high - low) / steps / about)).argmin()]
        inner = np.round(np.arange(0, 1, step), 3)
        return [low, *inner[(inner > low + step / 4) & (inner < high - step / 4)].tolist(), high]

    def at(self, loads: Floats) -> Floats:
        """Return the value, low and high. Cycle times are nearly straight in these coordinates."""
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
    mix: Mapping[str, float] = field(factory=dict, hash=False)
    """If not the model's own."""


def read_curve(curve: Curve, load: ArrayLike) -> Floats:
    try:
        loads = np.asarray(load, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a load must be a number, not {load!r}.") from None
    low, high = curve.loads[0], curve.loads[-1]
    outside = loads[~((loads >= low - ROUNDING) & (loads <= high + ROUNDING))]
    if outside.size:
        raise InputError(
            f"load {outside[0]:g} is outside the fitted range, {low:g} to {high:g}. "
            "Run a study whose range includes it."
        )
    if not curve.continuous:
        missed = loads[np.abs(loads[..., None] - curve.loads).min(axis=-1) > ROUNDING]
        if missed.size:
            raise InputError(
                f"this study estimated only the loads {', '.join(map(str, curve.loads))}, and not "
                f'{missed[0]:g}. Add it, or use the procedure "curve".'
            )
    return curve.at(loads)


def last_within(loads: Floats, times: Floats, limit: float) -> float:
    """Return the highest load within the limit.

    With batching, times may fall before they rise, so search from the top.
    """
    within = np.flatnonzero(times <= limit)
    if not within.size:
        return float(loads[0])
    pair = slice(within[-1], within[-1] + 2)
    return float(np.interp(limit, times[pair], loads[pair]))


def as_estimate(rows: Floats) -> Estimate:
    return Estimate(*(rows.tolist() if rows.ndim == 1 else rows))
