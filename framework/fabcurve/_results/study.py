"""What a study found, and what that can be asked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.units import DisplayUnits, display_units, parse_duration
from fabcurve._results.answer import Check, Stage, Status
from fabcurve._results.causes import CauseTime, cause_findings
from fabcurve._results.choice import Choice
from fabcurve._results.curve_findings import curve_findings, curve_view
from fabcurve._results.curves import (
    ROUNDING,
    Curve,
    DesignPoint,
    Quantity,
    as_estimate,
    last_within,
    logit,
    read_curve,
)
from fabcurve._results.estimate import Estimate
from fabcurve._results.findings import NO_FINDINGS, Findings
from fabcurve._results.margins import BestMix, MixSearch, margins_by_product
from fabcurve._results.mixes import part_weights
from fabcurve._results.plan_findings import plan_findings
from fabcurve._results.plans import Planning
from fabcurve._results.record import Record
from fabcurve._results.saved_tables import Origin
from fabcurve._results.stations import StationTime, station_findings
from fabcurve._results.surface import Surface

Mix: TypeAlias = Mapping[str, float] | None


@frozen(kw_only=True)
class StudyRecord(Record):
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
    own_findings: Findings = field(factory=Findings, repr=False)
    """Those that the procedure gave itself."""
    stations: tuple[StationTime, ...] = field(default=(), repr=False)
    """At each simulated load, if the simulator tells of them."""
    causes: tuple[CauseTime, ...] = field(default=(), repr=False)
    """As simulated. The table "causes" has them fitted to the curve."""
    best: Choice | None = field(default=None, repr=False)
    """What an optimization chose."""
    choices: tuple[Choice, ...] = field(default=(), repr=False)
    """Its front, by rising spend."""
    surface: Surface | None = field(default=None, repr=False)
    """If the mix varies. The `curves` are then those at its usual mix."""

    @property
    def findings(self) -> Findings:
        capacity, own = self._shown_capacity, self.own_findings
        if self.best:
            front = [one.as_json() for one in self.choices]
            own = evolve(own, data={"best": self.best.as_json(), "front": front, **own.data})
        if self.planning:
            return plan_findings(self.planning, capacity, self.time_unit) + own
        if not self.curves and own != NO_FINDINGS:
            return own
        parts = self.curves, self.design, self.stages
        found = curve_findings(*parts, capacity, self.time_unit, self.units)
        if not self.curves:
            lack = "no steady state" if self.status == "unstable" else "no answer"
            return evolve(found, title="", summary=f"There is {lack}.")
        return (
            found
            + station_findings(self.stations)
            + cause_findings(self.causes, self.curves[0])
            + own
        )

    @property
    def figures(self) -> Mapping[str, Estimate]:
        """The procedure's own figures, by name."""
        return self.own_findings.figures

    @property
    def front(self) -> tuple[Any, ...]:
        """The plans that no other beats in every objective, by rising fill rate; or `choices`."""
        return self.planning.front if self.planning else self.choices

    def mean(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """The mean cycle time at a load or an array of loads; without a product, over all lots.

        A `mix` gives each product's weight. Without one, the model's own is meant.
        """
        return as_estimate(read_curve(self._curves("mean", product, mix)[0], load))

    def sd(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """The standard deviation of cycle time."""
        return as_estimate(read_curve(self._curves("sd", product, mix)[0], load))

    def wip(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """The mean number of lots in the factory."""
        return as_estimate(read_curve(self._curves("wip", product, mix)[0], load))

    def capacity_of(self, mix: Mix = None) -> float:
        """The highest release rate at a mix."""
        if mix is None and not self.surface and self.capacity:
            return self.capacity
        surface = self._surface()
        return float(surface.queues.capacity(surface.shares(mix)))

    def bottleneck_of(self, mix: Mix = None) -> str | None:
        """The station that sets the capacity at a mix, if the model tells its stations."""
        if mix is None and not self.surface:
            return self.bottleneck
        return self._surface().queues.bottleneck(self._surface().shares(mix))

    def load_of(self, rates: Mapping[str, float], per: float | str = 1) -> float:
        """The load when each product is released at so many lots `per` period. Scaled to sum to 1,
        the same `rates` are the `mix`.
        """
        period, queues = self._period(per), self._surface().queues
        weights = part_weights(queues.parts, rates, "rates") / period
        if (load := float(queues.busy(weights).max())) >= 1:
            name = queues.bottleneck(weights)
            limit = f'the station "{name}"' if name else "the factory"
            raise InputError(
                f"{limit} cannot carry these: they need {load:.0%} of its capacity. Lower them.",
                key="rates",
            )
        return load

    def best_mix(
        self,
        margins: Mapping[str, float],
        lead_time: float | str,
        percentile: float | None = None,
        product: str | None = None,
        *,
        per: float | str = 1,
    ) -> BestMix | None:
        """Return the starts that earn most, at these margins of a good lot, within the lead time.

        The lead time is for all lots together, or for the `product`. Only the fitted loads and
        mixes are searched, and the answer is None if none of them keeps it.
        """
        surface, usual = self._surface(), self._usual_mix
        self.highest_load(lead_time, percentile, product, mix=usual)  # which checks all three
        with located(key="margins"):
            by_product = margins_by_product(surface.queues.parts, margins)
        limit, whose = (
            parse_duration(str(lead_time), self.time_unit),
            self._curves("mean", product, usual)[0].product,
        )
        return MixSearch(surface, by_product, limit, percentile, whose).best(self._period(per))

    def _period(self, per: float | str) -> float:
        with located(key="per"):
            if (period := parse_duration(str(per), self.time_unit)) <= 0:
                raise InputError("must be above 0.")
        return period

    def _surface(self) -> Surface:
        if self.surface is None:
            raise InputError(
                'this study is for the model\'s own mix alone. Run the procedure "curve" with the '
                "option `mix`."
            )
        return self.surface

    def good_share(
        self, load: ArrayLike, product: str | None = None, *, mix: Mix = None
    ) -> Estimate:
        """The yield: the share of released lots that are not scrapped."""
        mean = self._curves("mean", product, mix)[0]
        own = [c for c in self._of_product(mean.product, mix) if c.quantity == "yield"]
        return as_estimate(
            read_curve(own[0], load) if own else np.ones_like(read_curve(mean, load))
        )

    def highest_load(
        self,
        lead_time: float | str,
        percentile: float | None = None,
        product: str | None = None,
        *,
        mix: Mix = None,
    ) -> Estimate | None:
        """The highest load at which a percentile, or else the mean, is within the lead time.

        None if no load in the fitted range is. The answer and its interval stop at the range's
        ends: a `low` at the bottom may mean no load at all, and a `high` at the top may be higher.
        """
        with located(key="lead_time"):
            limit = parse_duration(str(lead_time), self.time_unit)
            if limit <= 0:
                raise InputError("must be above 0.")
        mean = self._curves("mean", product, mix)[0]
        if not mean.continuous:
            raise InputError('this study estimated a few loads alone. Use the procedure "curve".')
        places = np.linspace(logit(mean.loads[0]), logit(mean.loads[-1]), 8 * len(mean.loads) - 7)
        loads = np.clip(1 / (1 + np.exp(-places)), mean.loads[0], mean.loads[-1])
        loads[[0, -1]] = mean.loads[0], mean.loads[-1]
        if percentile is None:
            times = self.mean(loads, product, mix=mix)
        else:
            times = self.percentile(percentile, loads, product, mix=mix)
        if times.value.min() > limit:
            return None
        return Estimate(
            *(last_within(loads, t, limit) for t in (times.value, times.high, times.low))
        )

    def percentile(
        self, percentile: float, load: ArrayLike, product: str | None = None, *, mix: Mix = None
    ) -> Estimate:
        """A percentile (such as 95) of cycle time."""
        if np.ndim(percentile) or isinstance(percentile, str | None):
            raise InputError(f"a percentile must be one number, such as 95, not {percentile!r}.")
        curves = sorted(self._curves("percentile", product, mix), key=lambda c: c.percentile or 0)
        levels = np.array([curve.percentile for curve in curves], dtype=float)
        if not levels[0] - ROUNDING <= percentile <= levels[-1] + ROUNDING:
            raise InputError(
                f"percentile {percentile:g} is outside the fitted range, {levels[0]:g} to "
                f"{levels[-1]:g}. Run a study whose percentiles include it."
            )
        place = float(np.interp(logit(percentile / 100), logit(levels / 100), range(len(levels))))
        below, above = (
            read_curve(curves[int(place)], load),
            read_curve(curves[int(np.ceil(place))], load),
        )
        return as_estimate(below + (above - below) * (place % 1))

    @property
    def units(self) -> DisplayUnits:
        """The units that tables and charts use."""
        means = [point.mean for point in self.design if point.mean is not None]
        return display_units(self.time_unit, min(means, default=1 / (self.capacity or 1)))

    def table(self, product: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The main figures, for people: the header, and the rows."""
        if not self.curves:
            return Record.table(self)
        view = curve_view(self._shown(product), self._shown_capacity, self.time_unit, self.units)
        return list(view.header), list(map(list, view.rows))

    def _shown(self, product: str | None) -> list[Curve]:
        wanted = self._curves("mean", product, self._usual_mix)[0].product
        return [curve for curve in self.curves if curve.shown and curve.product == wanted]

    @property
    def _usual_mix(self) -> Mix:
        if self.surface is None:
            return None
        pairs = zip(self.surface.queues.parts, self.surface.usual, strict=True)
        return {part.name: share for part, share in pairs}

    @property
    def _shown_capacity(self) -> float:
        return self.capacity_of(self._usual_mix) if self.surface else self.capacity or 0

    def _of_product(self, product: str | None, mix: Mix) -> list[Curve]:
        if mix is None and not self.surface:
            return [curve for curve in self.curves if curve.product == product]
        return self._surface().slices(product, self._surface().shares(mix))

    def _curves(self, quantity: Quantity, product: str | None, mix: Mix) -> list[Curve]:
        if self.planning:
            raise InputError("this study has plans, not curves. Use `evaluate`.")
        if not self.curves and self.own_findings != NO_FINDINGS:
            raise InputError("this kind of study has no curves. See its report and its tables.")
        if not self.curves:
            raise InputError(
                " ".join([f"this study has no curve ({self.status}).", *self.warnings])
            )
        if product is not None and product not in self.products:
            parts = self.surface.queues.parts if self.surface else ()
            leads = {part.name: next(iter(part.products)) for part in parts if not part.is_rest}
            product = leads.get(product, product)
            product = str(product)
            alike = [name for name in self.products if name.lower() == product.strip().lower()]
            if len(alike) != 1:
                cure = suggest(product, self.products)
                raise InputError(f'no product is named "{product}". {cure}')
            product = alike[0]
        wanted = product if len(self.products) > 1 else None
        of_product = self._of_product(wanted, mix)
        if not of_product:
            raise InputError(f'too few lots of "{product}" were simulated to fit its curve.')
        found = [curve for curve in of_product if curve.quantity == quantity]
        if not found:
            option = " with `percentiles`" if quantity == "percentile" else ""
            raise InputError(
                f'this study fitted no {quantity} curve. Use the procedure "curve"{option}.'
            )
        return found
