"""Stages 0, 1 and 2 of Yang, Ankenman and Nelson (2007), section 4.1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from fabcurve.plugin import Answer, Context, CurveFit, CycleTimes, Steps
from fabcurve_plugins.procedures import _planning as planning
from fabcurve_plugins.procedures._experiment import Experiment, Unstable
from fabcurve_plugins.procedures._mean_curves import doubts, fit_mean, mean_curves

if TYPE_CHECKING:
    from fabcurve_plugins.procedures.yan import Yan

_MOST_POINTS = 12


class YanRun:
    def __init__(self, options: Yan, context: Context) -> None:
        self.options = options
        self.experiment = Experiment(options, context, CycleTimes())
        self.at = np.array([options.load[1] if options.at is None else options.at])

    def steps(self) -> Steps[Answer]:
        try:
            return (yield from self._stages())
        except Unstable as unstable:
            return unstable.answer

    def _stages(self) -> Steps[Answer]:
        options, experiment = self.options, self.experiment
        yield from planning.add_ends(experiment, options.load, options.precision)
        first = dict.fromkeys(options.load, (options.first_replications + 1) // 2)
        yield from experiment.replicate("stage 0", first, divisible=False)
        stage, new_points = "stage 1", options.order
        fit = fit_mean(experiment, options.product)
        yield self._answer(fit)
        while True:
            yield from self._extend(stage, fit, new_points)
            fit = fit_mean(experiment, options.product)
            answer = self._answer(fit)
            yield answer
            if fit.needs_more_points and len(experiment.points) < _MOST_POINTS:
                stage, new_points = "stage 2", 1
            elif self._precision(fit) <= options.precision:
                return attrs.evolve(answer, status="done")
            else:
                stage, new_points = "stage 1", 0

    def _extend(self, stage: str, fit: CurveFit, new_points: int) -> Steps[None]:
        experiment = self.experiment
        extra = self._increment(fit)
        # Design for the largest model that the points can carry, or new ones would get nothing.
        model = fit.linearize(len(experiment.points) + new_points)
        score = planning.scorer(experiment, model)
        if new_points:
            loads = planning.augment(experiment, score, extra, new_points).loads[-new_points:]
            yield from planning.add_inner(experiment, loads, self.options.precision)
        lots = planning.augment(experiment, score, extra).shares
        counts = planning.replication_counts(experiment, lots)
        if all(counts[point.load] == point.count for point in experiment.points):
            nearest = min(experiment.points, key=lambda point: abs(point.load - self.at[0]))
            counts[nearest.load] += 1
        yield from experiment.replicate(stage, counts, divisible=True)

    def _increment(self, fit: CurveFit) -> float:
        """The further lots to count, by (31) and (33) of appendix A.3."""
        experiment, options = self.experiment, self.options
        aim = max(options.precision, self._precision(fit) / options.caution)
        model, loads = fit.linearize(), planning.loads_of(experiment)
        ideal = planning.solve(experiment, planning.scorer(experiment, model), 0 * loads)
        variance = model.variance(loads, ideal.shares, model.gradient(self.at))[0]
        needed = variance * (1.96 / (aim * model.value(self.at)[0])) ** 2
        spent = planning.counted_lots(experiment).sum()
        if self._precision(fit) <= options.precision:
            return max(float(needed - spent), 0.0)
        # (33) ignores effort already misplaced, and so can ask for nothing while still short.
        return max(float(needed - spent), 0.02 * spent)

    def _precision(self, fit: CurveFit) -> float:
        value, half_width = fit.band(self.at)
        return float(half_width[0] / max(abs(value[0]), 1e-300))

    def _answer(self, fit: CurveFit) -> Answer:
        experiment, options = self.experiment, self.options
        curves, warnings = mean_curves(experiment, options.load)
        warnings += doubts(
            experiment, fit, options.product, options.load, options.precision, self.at
        )
        if options.percentiles:
            warnings.append('The procedure "yan" fits the mean alone, so `percentiles` is unused.')
        return Answer(
            curves=curves,
            design=experiment.design(),
            precision=self._precision(fit),
            target=options.precision,
            warnings=[*experiment.warnings, *warnings],
        )
