"""The stages of `curve`: audit the model, survey the range, test the fit at new loads, refine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import scipy.interpolate  # noqa: F401  for the fits; now, while the workers are still starting

from fabcurve.plugin import Answer, Context, CurveFit, CycleTimes, Findings, Steps
from fabcurve_plugins.procedures.curve.effort import next_counts
from fabcurve_plugins.procedures.curve.fits import CurveSet
from fabcurve_plugins.procedures.curve.goals import goals, has_stalled
from fabcurve_plugins.procedures.curve.loads import FitTrials, survey_loads
from fabcurve_plugins.procedures.curve.options import AuditedOptions
from fabcurve_plugins.procedures.curve.skew import percentile_warnings, skew_check
from fabcurve_plugins.procedures.steady_state import next_design
from fabcurve_plugins.procedures.steady_state.experiment import (
    Experiment,
    lots_needed,
    unless_unstable,
)
from fabcurve_plugins.procedures.steady_state.mean_curves import misses
from fabcurve_plugins.procedures.steady_state.settling import Settling

_FIRST_REPLICATIONS, _WARMUPS_PER_RUN = 12, 5
"""Control variates need many runs, and each run is long enough to pay for its warm-up."""
_BRIEF_REPLICATIONS, _WARMUPS_PER_BRIEF_RUN = 6, 2
"""These are for a large factory, whose warm-ups are most of its cost."""
_BRIEF_NEED = 10  # warm-ups' worth of lots
_QUIET_REPLICATIONS = 5
"""Where runs hardly differ, a few are enough to check the fit."""
_LONG_WARMUP = 2000
"""Past so many lots, a warm-up is dear enough to save on."""
_RUNS_PER_NEED = 400  # control variates cut the need many times over, so start well below it
_INDEPENDENT_LOTS_PER_RUN = 25
_PROLONGING = 0.25  # of all lots


class CurveRun:
    def __init__(self, options: AuditedOptions, context: Context) -> None:
        measure = CycleTimes(histogram=bool(options.percentiles), controls=options.controls)
        self.options = options
        self.experiment = Experiment(options, context, measure)
        self.trials = FitTrials(self.experiment)
        self.settling = Settling()
        self.goals = goals(options, context)
        self.lots_for_sd = 0

    def steps(self) -> Steps[Answer]:
        return unless_unstable(self._stages())

    def _stages(self) -> Steps[Answer]:
        yield from self.experiment.audit(self.options.load)
        yield from self._add("a first look", survey_loads(*self.options.load), self.goals[0][0])
        first = self.trials.most_doubtful_load(self.curves.drivers(with_sd=False))
        yield from self._try_fit_at(first, self.goals[0][0])
        for precision, with_sd in self.goals:
            if stall := (yield from self._refine(precision, with_sd)):
                answer = self._answer()
                return attrs.evolve(answer, warnings=[stall, *answer.warnings])
        return attrs.evolve(self._answer(), status="done")

    def _refine(self, precision: float, with_sd: bool) -> Steps[str]:
        """Add runs until the precision is reached. Return the reason if it cannot be."""
        experiment, trials = self.experiment, self.trials
        history: list[tuple[float, float]] = []
        while (reached := float((widths := self.curves.widths(with_sd)).max())) > precision:
            drivers, before = self.curves.drivers(with_sd), experiment.context.lots_simulated()
            loads = trials.rough_loads(drivers, precision)
            if loads := loads or trials.most_doubtful_load(drivers, reached / 2):
                yield from self._try_fit_at(loads, precision)
            elif has_stalled(history, next_design.counted_lots(experiment).sum(), reached):
                return (
                    "The study stopped short of the precision, because more replications no longer "
                    f"narrow the band near load {self.curves.judged[widths.argmax()]:.2f}. A curve "
                    "may jump there, as a percentile does where hardly any lot takes that long."
                )
            else:
                counts = next_counts(experiment, self.curves, with_sd, precision)
                stage = "refining the standard deviation" if with_sd else "refining"
                yield from self._replicate(stage, counts, divisible=True)
                self.lots_for_sd += with_sd * (experiment.context.lots_simulated() - before)
                yield from self._fit()
        return ""

    def _try_fit_at(self, loads: Sequence[float], precision: float) -> Steps[None]:
        while loads:
            before, was_jagged = self.curves, set(self.trials.jagged)
            quiet = self.trials.is_quiet(before)
            yield from self._add("checking the fit", loads, precision, quiet=quiet)
            loads = self.trials.judge(before, self.curves, loads)
            if self.trials.jagged != was_jagged:
                yield from self._fit()

    def _add(
        self, stage: str, loads: Sequence[float], precision: float, *, quiet: bool = False
    ) -> Steps[None]:
        experiment, counts = self.experiment, {}
        for pilot in (yield from experiment.pilots(loads)):
            needed = lots_needed(pilot, precision)
            # A large factory is slow to fill but steady once full: warm-ups are most of its cost.
            brief = pilot.warmup > max(_LONG_WARMUP, needed / _BRIEF_NEED)
            length = max(needed / _RUNS_PER_NEED, _INDEPENDENT_LOTS_PER_RUN)
            warmups = _WARMUPS_PER_BRIEF_RUN if brief else _WARMUPS_PER_RUN
            point = experiment.add_point(pilot, length, warmups=warmups)
            yield from experiment.adopt_inherited(point)
            count = _BRIEF_REPLICATIONS if brief else _FIRST_REPLICATIONS
            counts[pilot.load] = _QUIET_REPLICATIONS if quiet else count
        yield from self._replicate(stage, counts, divisible=False)
        yield from self._fit()

    def _replicate(
        self, stage: str, counts: Mapping[float, int], *, divisible: bool
    ) -> Steps[None]:
        """Bring the loads up to their counts, and start again at any whose runs drift."""
        experiment = self.experiment
        while counts:
            yield from experiment.replicate(stage, counts, divisible=divisible)
            stage, divisible = "waiting for the factory to settle", False
            counts = {
                point.load: _FIRST_REPLICATIONS
                for point in experiment.points
                if self.settling.restarts(experiment, point, f"load {point.load:g}")
            }

    def _fit(self) -> Steps[None]:
        self.curves = CurveSet(self.experiment, self.options.percentiles, set(self.trials.jagged))
        yield self._answer()

    def _answer(self) -> Answer:
        options, experiment, curves = self.options, self.experiment, self.curves
        mean, precision = curves.series[0], options.precision
        drivers = curves.drivers(options.precise_sd)
        reached = float(curves.widths(options.precise_sd).max())
        is_final = bool(curves.widths(with_sd=False).max() <= precision)
        others = curves.imprecise_products(precision)
        return Answer(
            curves=curves.curves(),
            design=experiment.design(),
            precision=reached,
            target=precision,
            warnings=[
                *experiment.warnings,
                *curves.warnings,
                *(() if options.product else others),
                *(
                    misses(mean.fit, mean.samples, precision)
                    if isinstance(mean.fit, CurveFit)
                    else ()
                ),
                *(percentile_warnings(experiment.points) if options.percentiles else ()),
                *self.trials.jumps(drivers, precision),
            ],
            findings=Findings(notes=[*(others if options.product else ()), *self._cost_of_sd()]),
            checks=[
                *experiment.checks,
                *self.settling.checks(),
                skew_check(mean.samples, mean.tail, is_final=is_final),
                *self.trials.checks(),
            ],
        )

    def _cost_of_sd(self) -> list[str]:
        share = self.lots_for_sd / self.experiment.context.lots_simulated()
        if share < _PROLONGING or not self.options.precise_sd:
            return []
        return [
            f"The standard deviation alone took {share:.0%} of the lots. Unless you need it this "
            "precisely, set precise_sd = false in [procedure]; the run folder can stay."
        ]
