"""Where to simulate next, and what the fresh runs there say of a fit that never saw them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from fabcurve.plugin import Check, CurveFit, Floats, half_width
from fabcurve_plugins.procedures.curve.fits import NARROWEST_GAP, CurveSet, Quantity, Series
from fabcurve_plugins.procedures.curve.jagged import JaggedFit
from fabcurve_plugins.procedures.steady_state.experiment import Experiment

_NAME = "The fit at new loads"
# Spacings are in the logit of the load.
_FIRST_SPACING = 0.8
_QUIET_SPACING = 0.25
_JAGGED_SPACING = 0.08
_CLOSEST_SPACING = 0.02
"""Loads that are closer than this, in logits, tell nothing new about the shape."""
_MOST_SMOOTH_POINTS, _MOST_POINTS = 24, 120
_SURPRISE = 1.7  # in 95% half-widths: about 1 chance in 1,000
_SURPRISES_IF_JAGGED = 2
"""One miss may be chance. So many show that the curve is not smooth."""
_QUIET = 0.015  # a run's relative standard deviation, below which little smooths out the kinks
_QUIET_IF_PACED = 0.04
_SMOOTH_ERROR = 0.002
_CHEAP_RUN = 5000  # lots


def survey_loads(low: float, high: float) -> list[float]:
    count = max(3, math.ceil((logit(high) - logit(low)) / _FIRST_SPACING) + 1)
    inner = expit(np.linspace(logit(low), logit(high), count)[1:-1])
    return [low, *np.round(inner, 4).tolist(), high]


class FitTrials:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._tried: list[float] = []
        self._missed: dict[Quantity, set[float]] = {"mean": set(), "sd": set(), "percentile": set()}
        self.jagged: set[Quantity] = set()
        """The quantities for which a smooth fit has been given up."""

    @property
    def _loads(self) -> Floats:
        return np.array([point.load for point in self._experiment.points])

    def _midpoints(self, wanted: ArrayLike) -> list[float]:
        """Return the middles of the wanted gaps between loads, while there is room for more."""
        places, middles = logit(self._loads), self._middles()
        roomy = np.diff(places) > 2 * _CLOSEST_SPACING
        if self.jagged:
            roomy = np.diff(self._loads) > NARROWEST_GAP
        chosen: list[float] = middles[roomy & np.asarray(wanted, dtype=bool)].tolist()
        return chosen[: max(_MOST_POINTS - len(places), 0)]

    def _middles(self) -> Floats:
        places = logit(self._loads)
        return np.asarray(np.round(expit((places[:-1] + places[1:]) / 2), 5))

    def most_doubtful_load(self, drivers: Sequence[Series], above: float = -1) -> list[float]:
        """Return the lowest of the loads that are about as doubtful as any: it is the cheapest to
        simulate.
        """
        middles = self._middles()
        smooth = [series.fit for series in drivers if isinstance(series.fit, CurveFit)]
        doubts = np.max([0 * middles, *(fit.form_doubt(middles) for fit in smooth)], axis=0)
        return self._midpoints((doubts >= 0.8 * doubts.max()) & (doubts.max() > above))[:1]

    def rough_loads(self, drivers: Sequence[Series], precision: float) -> list[float]:
        """Return loads in the gaps where a jagged curve's bends take up much of the precision."""
        rough = np.zeros(len(self._loads) - 1, dtype=bool)
        for fit in (series.fit for series in drivers if isinstance(series.fit, JaggedFit)):
            rough |= fit.doubts > precision / 2 * np.minimum(fit.values[:-1], fit.values[1:])
        return self._midpoints(rough)

    def is_quiet(self, curves: CurveSet) -> bool:
        """Tell whether the model is so quiet that a few runs will do at each further load."""
        return all(self._quiet_gaps(curves, _QUIET))

    def _quiet_gaps(self, curves: CurveSet, noise: float) -> list[bool]:
        quiet = [
            sample.values.std() < noise * sample.values.mean() and point.cost <= _CHEAP_RUN
            for sample, point in zip(curves.series[0].samples, self._experiment.points, strict=True)
        ]
        return list(np.logical_and(quiet[:-1], quiet[1:]))

    def _suspect_gaps(self, curves: CurveSet) -> list[bool]:
        """Tell which gaps to look into.

        With little chance, a curve can do anything between two loads, and looking is cheap.
        """
        model = self._experiment.context.model
        gap, spread = model.release.moments()
        noise = _QUIET_IF_PACED if spread < gap / 2 else _QUIET
        return self._quiet_gaps(curves, 0 if model.independent_lots else noise)

    def judge(self, before: CurveSet, after: CurveSet, loads: Sequence[float]) -> list[float]:
        """Hold fresh runs at the loads against the earlier fit. Returns the loads to try next."""
        self._tried += loads
        missed = set()
        # The first estimates of a standard deviation are too skewed to be held against anything.
        gaps = np.diff(logit(self._loads))
        is_close = np.logical_and(self._suspect_gaps(after), gaps <= _QUIET_SPACING)
        close = self._loads[1:-1][is_close[:-1] & is_close[1:]]
        earlier = {(s.percentile, s.product): s for s in before.drivers(with_sd=False)}
        for series in after.drivers(with_sd=False):
            old = earlier.get((series.percentile, series.product))
            if old and isinstance(series.fit, CurveFit):
                surprising = {
                    load for load in loads if _surprises(old, series, load, load in close)
                }
                self._missed[series.quantity] |= surprising
                missed |= surprising
        is_crowded = len(self._loads) >= _MOST_SMOOTH_POINTS and not self.jagged
        if is_crowded or len(self._missed["mean"]) >= _SURPRISES_IF_JAGGED:
            self.jagged |= set(self._missed)
        elif len(self._missed["percentile"]) > _SURPRISES_IF_JAGGED:
            self.jagged.add("percentile")
        is_beside = np.isin(self._loads[:-1], [*missed]) | np.isin(self._loads[1:], [*missed])
        is_wide = gaps > (_JAGGED_SPACING if self.jagged else _QUIET_SPACING)
        return self._midpoints(is_beside | (is_wide & self._suspect_gaps(after)))

    def checks(self) -> list[Check]:
        missed = ", ".join(f"{load:.3g}" for load in sorted(set().union(*self._missed.values())))
        if self.jagged:
            detail = (
                f"The curve is not smooth, so {len(self._loads)} loads were simulated and joined "
                "by straight lines. The band is wider where those bend."
            )
        elif missed:
            detail = f"The fit missed fresh runs at load {missed}, so loads beside were added."
        elif self._tried:
            tried = ", ".join(f"{load:.3g}" for load in sorted(self._tried))
            detail = f"Fresh runs at load {tried} agreed with the fit that had not seen them."
        else:
            return []
        return [Check(_NAME, "mended" if self.jagged or missed else "passed", detail)]

    def jumps(self, drivers: Sequence[Series], precision: float) -> list[str]:
        """Return a warning of the narrow gaps in which the band is wider than the precision."""
        middles = self._middles()[np.diff(self._loads) <= NARROWEST_GAP]
        widths = np.max([0 * middles, *(series.widths(middles) for series in drivers)], axis=0)
        if not (places := dict.fromkeys(f"{load:.3f}" for load in middles[widths > precision])):
            return []
        return [
            f"The cycle time jumps near load {', '.join(places)}. There the band spans both sides, "
            f"and is up to {widths.max():.1%} wide in place of {precision:.1%}."
        ]


def _surprises(old: Series, new: Series, load: float, is_close: bool) -> bool:
    """Tell whether a new load missed the fit.

    Between close loads a smooth curve leaves no doubt of its form, so that is no excuse.
    """
    values, at = (
        next(sample.values for sample in new.samples if sample.load == load),
        np.array([load]),
    )
    value, _, high = old.band(at)[:, 0]
    reach = high - value
    if is_close:
        noise = np.interp(
            load, [s.load for s in old.samples], [half_width(s.values) for s in old.samples]
        )
        reach = min(reach, math.hypot(noise, _SMOOTH_ERROR * value))
    allowed = _SURPRISE * math.hypot(reach, half_width(values), 1e-6 * value)
    return bool(abs(values.mean() - value) > allowed)
