"""The stages of `curve`: survey the range, test the fit at new loads, then refine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.special import expit, logit

from fabcurve.plugin import Answer, Context, CycleTimes, Floats, Linearization, Steps, half_width
from fabcurve_plugins.procedures import _planning as planning
from fabcurve_plugins.procedures._curve_set import CurveSet
from fabcurve_plugins.procedures._experiment import (
    lots_needed,
    steady_pilots,
)
from fabcurve_plugins.procedures._mean_curves import misses
from fabcurve_plugins.procedures._precision_run import PrecisionRun

if TYPE_CHECKING:
    from fabcurve_plugins.procedures.curve import CurveProcedure

_FIRST_REPLICATIONS = 20
_BRIEF_REPLICATIONS = 10
_LONG_WARMUP = 2000
_FIRST_SPACING = 0.8  # between loads, in the logit
_CLOSEST_SPACING = 0.02
_MOST_POINTS = 24
_RUNS_PER_NEED = 400  # control variates cut the need many times over, so start well below it
_INDEPENDENT_LOTS_PER_RUN = 25
_SURPRISE = 1.7  # in 95% half-widths: about 1 chance in 1,000
_MARGIN = 0.93  # aiming past the target avoids stopping only when the variance looks small
_LARGEST_GAIN = 1.5
_LARGEST_STEP = 4
_RUNS_PER_STEP = 24


class CurveRun(PrecisionRun["CurveProcedure"]):
    def __init__(self, options: CurveProcedure, context: Context) -> None:
        measure = CycleTimes(histogram=bool(options.percentiles), controls=options.controls)
        super().__init__(options, context, measure)

    def _stages(self) -> Steps[Answer]:
        low, high = self.options.load
        count = max(3, math.ceil((logit(high) - logit(low)) / _FIRST_SPACING) + 1)
        inner = expit(np.linspace(logit(low), logit(high), count)[1:-1])
        curves = yield from self._add("survey", [low, *np.round(inner, 4).tolist(), high])
        checks = self._most_doubtful_load(curves)
        history: list[tuple[float, float]] = []
        while True:
            reached = float(curves.widths.max())
            if checks:
                before, curves = curves, (yield from self._add("checking the fit", checks))
                failed = [load for load in checks if _surprises(before, curves, load)]
                checks = self._loads_beside(failed)
            elif self._is_done(reached):
                return self._final(curves, "done")
            elif self._form_doubt(curves).max() > reached / 2 and (
                checks := self._most_doubtful_load(curves)
            ):
                continue
            elif _has_stalled(history, planning.counted_lots(self.experiment).sum(), reached):
                return self._final(curves, "short")
            else:
                counts = self._next_counts(curves)
                yield from self.experiment.replicate("refining", counts, divisible=True)
                curves = yield from self._fit()

    def _add(self, stage: str, loads: Sequence[float]) -> Steps[CurveSet]:
        experiment, counts = self.experiment, {}
        for pilot in (yield from steady_pilots(experiment.context, loads)):
            needed = lots_needed(pilot, self.options.precision)
            # A large factory is slow to fill but steady once full: warm-ups are most of its cost.
            brief = pilot.warmup > max(_LONG_WARMUP, needed / _BRIEF_REPLICATIONS)
            length = max(needed / _RUNS_PER_NEED, _INDEPENDENT_LOTS_PER_RUN)
            experiment.add_point(pilot, length, brief=brief)
            counts[pilot.load] = _BRIEF_REPLICATIONS if brief else _FIRST_REPLICATIONS
        yield from experiment.replicate(stage, counts, divisible=False)
        return (yield from self._fit())

    def _fit(self) -> Steps[CurveSet]:
        curves = CurveSet(self.experiment, self.options.percentiles, self.options.precise_sd)
        yield self._answer(curves)
        return curves

    def _midpoints(self) -> Floats:
        """Between each two neighbouring loads, if there is room for more."""
        places = logit(planning.loads_of(self.experiment))
        roomy = (np.diff(places) > 2 * _CLOSEST_SPACING) & (len(places) < _MOST_POINTS)
        return np.round(expit((places[:-1] + places[1:]) / 2), 5)[roomy]

    def _form_doubt(self, curves: CurveSet) -> Floats:
        middles = self._midpoints()
        doubts = [one.fit.form_doubt(middles) for one in curves.drivers if one.fit and len(middles)]
        return np.append(np.max([0 * middles, *doubts], axis=0), 0)

    def _most_doubtful_load(self, curves: CurveSet) -> list[float]:
        """Among loads about as doubtful as any, the lowest: it is the cheapest to simulate."""
        doubts = self._form_doubt(curves)
        return [float(load) for load in self._midpoints()[doubts[:-1] >= 0.8 * doubts.max()][:1]]

    def _loads_beside(self, failed: Sequence[float]) -> list[float]:
        middles = self._midpoints()
        beside = [
            load
            for centre in failed
            for load in (*middles[middles < centre][-1:], *middles[middles > centre][:1])
        ]
        return sorted(set(map(float, beside)))[: _MOST_POINTS - len(self.experiment.points)]

    def _next_counts(self, curves: CurveSet) -> dict[float, int]:
        """Share effort as the criterion asks, and as much as the worst width seems to need."""
        experiment, model = self.experiment, self._design_model(curves)
        loads, spent = planning.loads_of(experiment), planning.counted_lots(experiment)
        # A replication also costs its warm-up, so the criterion sees a noisier lot there.
        costs = np.array([1 + point.warmup / point.length for point in experiment.points])
        priced = attrs.evolve(model, noise=lambda x: model.noise(x) * np.interp(x, loads, costs))
        shares = planning.best_shares(experiment, planning.scorer(experiment, priced), loads)
        rows = model.gradient(curves.grid)
        calibration = curves.widths / np.sqrt(model.variance(loads, spent, rows))
        # Few replications overstate the variance, so from afar go only part of the way.
        aim = max(_MARGIN * self.options.precision, curves.widths.max() / _LARGEST_GAIN)
        for total in spent.sum() * np.geomspace(0.1, _LARGEST_STEP, 60):
            lots = np.maximum(spent, total * shares / costs)
            widths = calibration * np.sqrt(model.variance(loads, lots, rows))
            if widths.max() <= aim:
                break
        # Whatever the criterion prefers, the widest place must gain.
        nearest = np.abs(logit(loads) - logit(curves.grid[curves.widths.argmax()])).argmin()
        lots[nearest] = max(lots[nearest], 1.15 * spent[nearest])
        counts = {}
        for point, more in zip(experiment.points, lots - spent, strict=True):
            # Every run starts with a little bias, so narrower intervals need longer runs.
            experiment.lengthen(point, max(more / _RUNS_PER_STEP, 1))
            counts[point.load] = point.count + math.ceil(more / point.length)
        return counts

    def _design_model(self, curves: CurveSet) -> Linearization:
        """The curve in relative terms, as noisy at each load as its noisiest quantity there."""
        first = curves.drivers[0]
        assert first.fit is not None
        shape = first.fit.linearize(len(first.samples))
        noises = [
            [
                s.length * len(s.values) * (half_width(s.values) / s.values.mean()) ** 2
                for s in one.samples
            ]
            for one in curves.drivers
        ]
        logs = np.log(np.maximum(np.max(noises, axis=0), 1e-12))
        known = logit([sample.load for sample in first.samples])
        return Linearization(
            np.ones_like,
            lambda x: shape.gradient(x) / shape.value(x)[:, np.newaxis],
            lambda x: np.exp(np.interp(logit(x), known, logs)),
        )

    def _answer(self, curves: CurveSet) -> Answer:
        precision = self.target
        mean = curves.series[0]
        return Answer(
            curves=curves.curves(),
            design=self.experiment.design(),
            precision=float(curves.widths.max()),
            target=precision,
            warnings=[
                *self.experiment.warnings,
                *curves.warnings,
                *curves.imprecise_products(precision),
                *(misses(mean.fit, mean.samples, precision) if mean.fit else ()),
            ],
        )

    def _final(self, curves: CurveSet, status: str) -> Answer:
        answer = self._answer(curves)
        if status == "done":
            return attrs.evolve(answer, status="done")
        warning = (
            "The study stopped short of the precision, because more replications no longer narrow "
            f"the band near load {curves.grid[curves.widths.argmax()]:.2f}. A curve may jump "
            "there, as a percentile does where hardly any lot takes that long."
        )
        return attrs.evolve(answer, warnings=[warning, *answer.warnings])


def _surprises(before: CurveSet, after: CurveSet, load: float) -> bool:
    """Whether a curve that was fitted without this load misses what was then simulated there."""
    earlier = {(one.quantity, one.percentile, one.product): one for one in before.drivers}
    for one in after.drivers:
        if old := earlier.get((one.quantity, one.percentile, one.product)):
            values = next(sample.values for sample in one.samples if sample.load == load)
            value, reach = (float(part[0]) for part in old.band(np.array([load])))
            allowed = _SURPRISE * math.hypot(reach, half_width(values), 1e-6 * value)
            if abs(values.mean() - value) > allowed:
                return True
    return False


def _has_stalled(history: list[tuple[float, float]], lots: float, width: float) -> bool:
    """Records this step. Thirty times the effort should narrow a band by far more than 1.5."""
    history.append((lots, width))
    return any(lots > 30 * earlier and width > wider / 1.5 for earlier, wider in history)
