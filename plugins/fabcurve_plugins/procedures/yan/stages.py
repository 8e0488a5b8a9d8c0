"""Stages 0, 1 and 2 of Yang, Ankenman and Nelson (2007), section 4.1."""

from __future__ import annotations

import attrs
import numpy as np

from fabcurve.plugin import Answer, Context, CurveFit, CycleTimes, Steps, load_grid
from fabcurve_plugins.procedures.steady_state import next_design
from fabcurve_plugins.procedures.steady_state.mean_curves import fit_mean, mean_curves, misses
from fabcurve_plugins.procedures.steady_state.precision_run import PrecisionRun
from fabcurve_plugins.procedures.yan.options import YanOptions

_MOST_POINTS = 12
"""If so many loads do not make the model fit, more are unlikely to."""


class YanRun(PrecisionRun[YanOptions]):
    def __init__(self, options: YanOptions, context: Context) -> None:
        super().__init__(options, context, CycleTimes())
        self.at = np.array([options.load[1] if options.at is None else options.at])

    def _stages(self) -> Steps[Answer]:
        options, experiment = self.options, self.experiment
        yield from next_design.stage_zero(experiment, options)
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
            elif self._is_done(self._precision(fit)):
                return attrs.evolve(answer, status="done")
            else:
                stage, new_points = "stage 1", 0

    def _extend(self, stage: str, fit: CurveFit, new_points: int) -> Steps[None]:
        experiment = self.experiment
        # Design for the largest model that the points can carry, or new ones would get nothing.
        score = next_design.scorer(experiment, fit.linearize(len(experiment.points) + new_points))
        extra = self._increment(fit)
        yield from next_design.extend(experiment, stage, score, extra, new_points, self.options)

    def _increment(self, fit: CurveFit) -> float:
        """Return the further lots to count, by (31) and (33) of appendix A.3."""
        experiment, options = self.experiment, self.options
        aim = max(options.precision, self._precision(fit) / options.caution)
        model, loads = fit.linearize(), next_design.loads_of(experiment)
        ideal = next_design.best_shares(experiment, next_design.scorer(experiment, model), loads)
        variance = model.variance(loads, ideal, model.gradient(self.at))[0]
        needed = variance * (1.96 / (aim * model.value(self.at)[0])) ** 2
        return next_design.further_lots(experiment, needed, self._precision(fit), options.precision)

    def _precision(self, fit: CurveFit) -> float:
        value, half_width = fit.band(self.at)
        return float(half_width[0] / max(abs(value[0]), 1e-300))

    def _answer(self, fit: CurveFit) -> Answer:
        experiment, options = self.experiment, self.options
        curves, warnings = mean_curves(experiment, options.load)
        warnings += misses(fit, experiment.samples(options.product), self.target)
        loads = load_grid(options.load)
        values, reaches = fit.band(loads)
        widths = reaches / np.maximum(np.abs(values), 1e-300)
        if widths.max() > 1.25 * max(self.target, self._precision(fit)):
            warnings.append(
                f"The precision is checked at load {self.at[0]:g} alone. "
                f"At load {loads[widths.argmax()]:.2f} it is {widths.max():.1%}."
            )
        if options.percentiles:
            warnings.append('The procedure "yan" fits the mean alone, so `percentiles` is unused.')
        return Answer(
            curves=curves,
            design=experiment.design(),
            precision=self._precision(fit),
            target=self.target,
            warnings=[*experiment.warnings, *warnings],
        )
