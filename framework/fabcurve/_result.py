"""A study's result, and what it can be asked."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from fabcurve import _rows, _summaries
from fabcurve._answer import (
    Check,
    Curve,
    DesignPoint,
    Estimate,
    Planning,
    Quantity,
    ScoredPlan,
    Status,
    logit,
)
from fabcurve._arrays import Floats
from fabcurve._errors import InputError, located, suggest
from fabcurve._origin import Origin
from fabcurve._registry import draw
from fabcurve._units import DisplayUnits, display_units, parse_duration

_ROUNDING = 1e-9


@frozen
class Stage:
    """The effort and the precision at one fit."""

    name: str
    replications: int
    lots: int
    precision: float | None


@frozen(kw_only=True)
class Result:
    """What a study found. Times are in `time_unit`, and `capacity` is lots per time unit."""

    name: str
    status: Status
    replications: int
    """Those in the design; pilots are not counted."""
    lots: int
    """All that were simulated, pilots and warm-up included."""
    capacity: float | None
    time_unit: str
    precision: float | None
    target: float | None
    warnings: tuple[str, ...]
    products: tuple[str, ...] = field(repr=False)
    design: tuple[DesignPoint, ...] = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    study: Mapping[str, Any] = field(repr=False)
    versions: Mapping[str, str] = field(repr=False, eq=False)
    curves: tuple[Curve, ...] = field(repr=False)
    bottleneck: str | None = field(default=None, repr=False)
    planning: Planning | None = field(default=None, repr=False)
    origin: Origin | None = field(default=None, repr=False, eq=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)
    """How the study tried to prove itself wrong, and what came of it."""
    understood: tuple[str, ...] = field(default=(), repr=False, eq=False)
    """A line on what was read from each file."""

    @property
    def front(self) -> tuple[ScoredPlan, ...]:
        """The plans that no other beats in every objective, by rising fill rate."""
        return self.planning.front if self.planning else ()

    def evaluate(
        self,
        plan: ArrayLike | os.PathLike[str],
        *,
        simulate: bool = False,
        workers: int | None = None,
        plugins: Iterable[object] = (),
        format: Mapping[str, object] | None = None,
    ) -> ScoredPlan:
        """Score each period's releases, or a table of them, on the metamodel or the simulator."""
        from fabcurve._evaluate import evaluate  # which builds on this module

        return evaluate(self, plan, simulate, workers, plugins, format)

    def mean(self, load: ArrayLike, product: str | None = None) -> Estimate:
        """The mean cycle time at a load or an array of loads; without a product, over all lots."""
        return _estimate(_read(self._curves("mean", product)[0], load))

    def sd(self, load: ArrayLike, product: str | None = None) -> Estimate:
        """The standard deviation of cycle time."""
        return _estimate(_read(self._curves("sd", product)[0], load))

    def wip(self, load: ArrayLike, product: str | None = None) -> Estimate:
        """The mean number of lots in the factory."""
        return _estimate(_read(self._curves("wip", product)[0], load))

    def good_share(self, load: ArrayLike, product: str | None = None) -> Estimate:
        """The yield: the share of released lots that are not scrapped."""
        mean = self._curves("mean", product)[0]
        own = [c for c in self.curves if c.quantity == "yield" and c.product == mean.product]
        return _estimate(_read(own[0], load) if own else np.ones_like(_read(mean, load)))

    def highest_load(
        self, lead_time: float | str, percentile: float | None = None, product: str | None = None
    ) -> Estimate | None:
        """The highest load at which a percentile, or else the mean, is within the lead time.

        None if no load in the fitted range is. The answer and its interval stop at the range's
        ends: a `low` at the bottom may mean no load at all, and a `high` at the top may be higher.
        """
        with located(key="lead_time"):
            limit = parse_duration(str(lead_time), self.time_unit)
            if limit <= 0:
                raise InputError("must be above 0.")
        mean = self._curves("mean", product)[0]
        if not mean.continuous:
            raise InputError('this study estimated a few loads alone. Use the procedure "curve".')
        places = np.linspace(logit(mean.loads[0]), logit(mean.loads[-1]), 8 * len(mean.loads) - 7)
        loads = np.clip(1 / (1 + np.exp(-places)), mean.loads[0], mean.loads[-1])
        loads[[0, -1]] = mean.loads[0], mean.loads[-1]
        if percentile is None:
            times = self.mean(loads, product)
        else:
            times = self.percentile(percentile, loads, product)
        if times.value.min() > limit:
            return None
        return Estimate(
            *(_last_within(loads, t, limit) for t in (times.value, times.high, times.low))
        )

    def percentile(
        self, percentile: float, load: ArrayLike, product: str | None = None
    ) -> Estimate:
        """A percentile (such as 95) of cycle time."""
        if np.ndim(percentile) or isinstance(percentile, str | None):
            raise InputError(f"a percentile must be one number, such as 95, not {percentile!r}.")
        curves = sorted(self._curves("percentile", product), key=lambda c: c.percentile or 0)
        levels = np.array([curve.percentile for curve in curves], dtype=float)
        if not levels[0] - _ROUNDING <= percentile <= levels[-1] + _ROUNDING:
            raise InputError(
                f"percentile {percentile:g} is outside the fitted range, {levels[0]:g} to "
                f"{levels[-1]:g}. Run a study whose percentiles include it."
            )
        place = float(np.interp(logit(percentile / 100), logit(levels / 100), range(len(levels))))
        below, above = _read(curves[int(place)], load), _read(curves[int(np.ceil(place))], load)
        return _estimate(below + (above - below) * (place % 1))

    @property
    def units(self) -> DisplayUnits:
        """The units that tables and charts use."""
        means = [point.mean for point in self.design if point.mean is not None]
        return display_units(self.time_unit, min(means, default=1 / (self.capacity or 1)))

    def summary(self) -> str:
        """The answer in a sentence or two."""
        return _summaries.of_result(self)

    def table(self, product: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The main figures, for people: the header, and the rows."""
        if self.planning:
            return _summaries.plan_table(self.planning.chosen)
        return _summaries.curve_table(self, self._shown(product)) if self.curves else ([], [])

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Rows of plain values, by the names of the CSV files. Each suits `pandas.DataFrame`."""
        return _rows.of_result(self)

    def figure(self, product: str | None = None, *, by_rate: bool = False) -> Any:
        """The main chart, by plotly: the curves against load or release rate, or the front."""
        wanted = None if self.planning else self._shown(product)[0].product
        return draw(self, wanted, by_rate)

    def _repr_html_(self) -> str:
        return _summaries.as_html(self)

    def _shown(self, product: str | None) -> list[Curve]:
        wanted = self._curves("mean", product)[0].product
        return [curve for curve in self.curves if curve.shown and curve.product == wanted]

    def _curves(self, quantity: Quantity, product: str | None) -> list[Curve]:
        if self.planning:
            raise InputError("this study has plans, not curves. Use `evaluate`.")
        if not self.curves:
            raise InputError(
                " ".join([f"this study has no curve ({self.status}).", *self.warnings])
            )
        if product is not None and product not in self.products:
            product = str(product)
            alike = [name for name in self.products if name.lower() == product.strip().lower()]
            if len(alike) != 1:
                cure = suggest(product, self.products)
                raise InputError(f'no product is named "{product}". {cure}')
            product = alike[0]
        wanted = product if len(self.products) > 1 else None
        of_product = [curve for curve in self.curves if curve.product == wanted]
        if not of_product:
            raise InputError(f'too few lots of "{product}" were simulated to fit its curve.')
        found = [curve for curve in of_product if curve.quantity == quantity]
        if not found:
            option = " with `percentiles`" if quantity == "percentile" else ""
            raise InputError(
                f'this study fitted no {quantity} curve. Use the procedure "curve"{option}.'
            )
        return found


def _read(curve: Curve, load: ArrayLike) -> Floats:
    try:
        loads = np.asarray(load, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a load must be a number, not {load!r}.") from None
    low, high = curve.loads[0], curve.loads[-1]
    outside = loads[~((loads >= low - _ROUNDING) & (loads <= high + _ROUNDING))]
    if outside.size:
        raise InputError(
            f"load {outside[0]:g} is outside the fitted range, {low:g} to {high:g}. "
            "Run a study whose range includes it."
        )
    if not curve.continuous:
        missed = loads[np.abs(loads[..., None] - curve.loads).min(axis=-1) > _ROUNDING]
        if missed.size:
            raise InputError(
                f"this study estimated only the loads {', '.join(map(str, curve.loads))}, and not "
                f'{missed[0]:g}. Add it, or use the procedure "curve".'
            )
    return curve.at(loads)


def _last_within(loads: Floats, times: Floats, limit: float) -> float:
    """With batching, times may fall before they rise, so search from the top."""
    within = np.flatnonzero(times <= limit)
    if not within.size:
        return float(loads[0])
    pair = slice(within[-1], within[-1] + 2)
    return float(np.interp(limit, times[pair], loads[pair]))


def _estimate(rows: Floats) -> Estimate:
    return Estimate(*(rows.tolist() if rows.ndim == 1 else rows))
