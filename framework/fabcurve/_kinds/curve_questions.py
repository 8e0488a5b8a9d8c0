"""What can be asked of fitted curves, at any load and mix that they cover."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fabcurve._errors import InputError, located, suggest
from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import NO_FINDINGS, Findings
from fabcurve._findings.status import Status
from fabcurve._inputs.units import parse_duration
from fabcurve._kinds.curves.fitted import (
    ROUNDING,
    Curve,
    Quantity,
    as_estimate,
    last_within,
    logit,
    read_curve,
)
from fabcurve._kinds.mix.margins import BestMix, MixSearch, margins_by_product
from fabcurve._kinds.mix.parts import part_weights
from fabcurve._kinds.mix.surface import Surface
from fabcurve._kinds.plans.scores import Planning

Mix: TypeAlias = Mapping[str, float] | None


class CurveQuestions:
    """The methods of a result that read its curves. The result itself holds these fields."""

    __slots__ = ()

    status: Status
    capacity: float | None
    time_unit: str
    warnings: tuple[str, ...]
    products: tuple[str, ...]
    curves: tuple[Curve, ...]
    bottleneck: str | None
    planning: Planning | None
    own_findings: Findings
    surface: Surface | None

    def mean(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """Return the mean cycle time at a load or an array of loads; without a product, over all
        lots.

        A `mix` gives each product's weight. Without one, the model's own is meant.
        """
        return as_estimate(read_curve(self._curves("mean", product, mix)[0], load))

    def sd(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """Return the standard deviation of cycle time."""
        return as_estimate(read_curve(self._curves("sd", product, mix)[0], load))

    def wip(self, load: ArrayLike, product: str | None = None, *, mix: Mix = None) -> Estimate:
        """Return the mean number of lots in the factory."""
        return as_estimate(read_curve(self._curves("wip", product, mix)[0], load))

    def capacity_of(self, mix: Mix = None) -> float:
        """Return the highest release rate at a mix."""
        if mix is None and not self.surface and self.capacity:
            return self.capacity
        surface = self._surface()
        return float(surface.queues.capacity(surface.shares(mix)))

    def bottleneck_of(self, mix: Mix = None) -> str | None:
        """Return the station that sets the capacity at a mix, if the model tells its stations."""
        if mix is None and not self.surface:
            return self.bottleneck
        return self._surface().queues.bottleneck(self._surface().shares(mix))

    def load_of(self, rates: Mapping[str, float], per: float | str = 1) -> float:
        """Return the load when each product is released at so many lots `per` period.

        Scaled to sum to 1, the same `rates` are the `mix`.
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
        """Return the yield: the share of released lots that are not scrapped."""
        mean = self._curves("mean", product, mix)[0]
        yields = [c for c in self._of_product(mean.product, mix) if c.quantity == "yield"]
        return as_estimate(
            read_curve(yields[0], load) if yields else np.ones_like(read_curve(mean, load))
        )

    def highest_load(
        self,
        lead_time: float | str,
        percentile: float | None = None,
        product: str | None = None,
        *,
        mix: Mix = None,
    ) -> Estimate | None:
        """Return the highest load at which a percentile, or else the mean, is within the lead time.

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
        """Return a percentile (such as 95) of cycle time."""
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
