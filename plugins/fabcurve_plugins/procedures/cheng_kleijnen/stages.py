"""Cheng and Kleijnen (1999), as Yang, Ankenman and Nelson (2007, section 1.2) describe it."""

from __future__ import annotations

import attrs
import numpy as np

from fabcurve.plugin import Answer, Context, CycleTimes, InputError, Steps, load_grid
from fabcurve_plugins.procedures.cheng_kleijnen.options import ChengKleijnenOptions
from fabcurve_plugins.procedures.steady_state import next_design
from fabcurve_plugins.procedures.steady_state.experiment import (
    Experiment,
    steady_pilots,
    unless_unstable,
)
from fabcurve_plugins.procedures.steady_state.mean_curves import fit_mean, mean_curves, misses

_FIRST_REPLICATIONS = 4
_RUNS_IN_A_BUDGET = 200
_ROUNDS = (0.25, 0.5, 1.0)
"""The budget is spent in rounds, so that each can use the fit of the one before."""


class ChengKleijnenRun:
    def __init__(self, options: ChengKleijnenOptions, context: Context) -> None:
        self.options = options
        self.experiment = Experiment(options, context, CycleTimes(), fixed_tails=True)

    def steps(self) -> Steps[Answer]:
        return unless_unstable(self._stages())

    def _stages(self) -> Steps[Answer]:
        options, experiment = self.options, self.experiment
        yield from self._add(list(options.load))
        model = fit_mean(experiment, options.product).linearize(options.points)
        if inner := options.points - 2:
            score = next_design.scorer(experiment, model)
            loads = next_design.best_inner_loads(experiment, score, inner)
            yield from self._add(np.round(loads, 4).tolist())
        for share in _ROUNDS:
            yield self._answer()
            if counts := self._affordable_counts(share * self._left):
                yield from experiment.replicate("allocating", counts, divisible=True)
        return attrs.evolve(self._answer(), status="done")

    @property
    def _left(self) -> int:
        return self.options.budget - self.experiment.context.lots_simulated()

    def _add(self, loads: list[float]) -> Steps[None]:
        experiment = self.experiment
        length = 1 if experiment.context.model.independent_lots else self._left / _RUNS_IN_A_BUDGET
        points = [
            experiment.add_point(p, length)
            for p in (yield from steady_pilots(experiment.context, loads))
        ]
        needed = _FIRST_REPLICATIONS * sum(point.cost for point in points)
        if needed > self._left and not (self.options.length or self.options.lots_per_replication):
            # Keep the warm-ups, and count fewer lots after them.
            for point in points:
                point.length = max(point.warmup, int(point.length * self._left / needed / 2), 1)
            needed = _FIRST_REPLICATIONS * sum(point.cost for point in points)
        if needed > self._left:
            raise InputError(
                f"is too small: the first replications need {needed - self._left:,} more lots. "
                "Raise it.",
                key="procedure.budget",
            )
        counts = dict.fromkeys(loads, _FIRST_REPLICATIONS)
        yield from experiment.replicate("first replications", counts, divisible=False)

    def _affordable_counts(self, lots: float) -> dict[float, int]:
        """Allocate by the variances seen, which makes up for a wrong noise exponent."""
        experiment, points = self.experiment, self.experiment.points
        model = fit_mean(experiment, self.options.product).linearize(len(points))
        samples = experiment.samples(self.options.product)
        seen = np.array([sample.length * sample.values.var(ddof=1) for sample in samples])
        if seen.min() > 0:
            loads = [sample.load for sample in samples]
            model = attrs.evolve(model, noise=lambda x: np.interp(x, loads, seen))
        wanted = next_design.augment(experiment, next_design.scorer(experiment, model), lots).shares
        more = np.maximum(wanted / [p.length for p in points] - [p.count for p in points], 0)
        cost = more @ [point.cost for point in points]
        more = np.floor(more * lots / cost) if cost else more
        return {p.load: p.count + int(n) for p, n in zip(points, more, strict=True) if n}

    def _answer(self) -> Answer:
        experiment, product = self.experiment, self.options.product
        curves, warnings = mean_curves(experiment, self.options.load)
        fit = fit_mean(experiment, product)
        values, reaches = fit.band(load_grid(self.options.load))
        return Answer(
            curves=curves,
            design=experiment.design(),
            precision=float(np.max(reaches / np.maximum(np.abs(values), 1e-300))),
            warnings=[
                *experiment.warnings,
                *warnings,
                *misses(fit, experiment.samples(product), 0),
            ],
        )
