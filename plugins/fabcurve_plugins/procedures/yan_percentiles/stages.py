"""Stages 0 and 1 of Yang, Ankenman and Nelson (2008), section 6.3."""

from __future__ import annotations

import attrs
import numpy as np

from fabcurve.plugin import Answer, Context, Curve, CycleTimes, Steps, load_grid
from fabcurve_plugins.procedures.steady_state import next_design
from fabcurve_plugins.procedures.steady_state.experiment import RAREST_DRIVER
from fabcurve_plugins.procedures.steady_state.mean_curves import mean_curves, misses, too_few_lots
from fabcurve_plugins.procedures.steady_state.percentile_grid import percentile_levels, uncrossed
from fabcurve_plugins.procedures.steady_state.precision_run import PrecisionRun
from fabcurve_plugins.procedures.yan_percentiles.moment_curves import MomentCurves
from fabcurve_plugins.procedures.yan_percentiles.options import YanPercentilesOptions

_PAPERS_PERCENTILES = (85.0, 90.0, 95.0)


class YanPercentilesRun(PrecisionRun[YanPercentilesOptions]):
    def __init__(self, options: YanPercentilesOptions, context: Context) -> None:
        super().__init__(options, context, CycleTimes())
        self.asked = options.percentiles or _PAPERS_PERCENTILES
        self.grid = load_grid(options.load)[::4]  # each load takes a search for its distribution

    def _stages(self) -> Steps[Answer]:
        options, experiment = self.options, self.experiment
        yield from next_design.stage_zero(experiment, options)
        new_points = options.points - 2
        while True:
            fitted = {p: self._fit(p) for p in experiment.products if experiment.samples(p)}
            # Both stopping checks, at the highest load: the top percentile, then the bottom one.
            checks = [
                (_precision(fitted[product], level), fitted[product], level)
                for level in (max(self.asked), min(self.asked))
                for product in self._drivers(fitted)
            ]
            answer = self._answer(fitted, max(check[0] for check in checks))
            yield answer
            if not new_points and self._is_done(max(check[0] for check in checks)):
                return attrs.evolve(answer, status="done")
            options = self.options
            short = [check for check in checks if check[0] > options.precision]
            reached, curves, level = (short or checks)[0]
            points = len(experiment.points) + new_points
            score = next_design.scorer(experiment, curves.design_model(max(self.asked), points))
            extra = self._increment(curves, level, reached, points)
            yield from next_design.extend(experiment, "stage 1", score, extra, new_points, options)
            new_points = 0

    def _drivers(self, fitted: dict[str | None, MomentCurves]) -> list[str | None]:
        wanted, shares = self.options.product, self.experiment.context.model.products
        if wanted is None or len(shares) == 1:
            return [p for p in fitted if p is None or shares[p] >= RAREST_DRIVER]
        if wanted not in fitted:
            raise too_few_lots(wanted)
        return [wanted]

    def _fit(self, product: str | None) -> MomentCurves:
        options, known = self.options, self.experiment.context.model.processing_times
        bound: float | None = 0.0 if options.lower_bound == "zero" else None
        if options.lower_bound == "processing":
            bound = options.processing_time
            if bound is None:
                bound = known[product] if product else min(known.values())
        return MomentCurves(self.experiment, product, self.grid, bound)

    def _increment(self, curves: MomentCurves, level: float, reached: float, points: int) -> float:
        """Return the further lots to count, by (55) and (56) of appendix A.6."""
        experiment, options = self.experiment, self.options
        loads = next_design.loads_of(experiment)
        if len(loads) < points:
            loads = np.linspace(loads[0], loads[-1], points)
        score = next_design.scorer(experiment, curves.design_model(max(self.asked), points))
        shares = next_design.best_shares(experiment, score, loads)
        # The moment models keep their present number of parameters.
        model = curves.design_model(level, None)
        top = loads[-1:]
        variance = model.variance(loads, shares, model.gradient(top))[0]
        aim = max(options.precision, reached / options.caution)
        needed = variance * (2 / (aim * model.value(top)[0])) ** 2
        return next_design.further_lots(experiment, needed, reached, options.precision)

    def _answer(self, fitted: dict[str | None, MomentCurves], precision: float) -> Answer:
        experiment = self.experiment
        means, warnings = mean_curves(experiment, self.options.load)
        warnings += misses(fitted[None].fits[0], experiment.samples(None), self.target)
        curves = []
        for product, moments in fitted.items():
            percentiles = [self._curve(moments, product, p) for p in percentile_levels(self.asked)]
            product_means = [curve for curve in means if curve.product == product]
            curves += [product_means[0], *uncrossed(percentiles), *product_means[1:]]
            if moments.doubtful.any():
                loads = self.grid[moments.doubtful]
                warnings.append(
                    f"From load {loads[0]:.2f} to {loads[-1]:.2f}, the fitted moments of "
                    f"{product or 'all lots'} suit no generalized gamma, or miss the spread "
                    'seen. Do not trust the percentiles there; prefer the procedure "curve".'
                )
        return Answer(
            curves=curves,
            design=experiment.design(),
            precision=precision,
            target=self.target,
            warnings=[*experiment.warnings, *warnings, _BIAS],
        )

    def _curve(self, moments: MomentCurves, product: str | None, level: float) -> Curve:
        value, slopes = moments.percentile(level)
        # At the edge of the family the error is unbounded; ten times the value says as much.
        reach = np.minimum(1.96 * moments.standard_errors(slopes), 10 * value)
        return Curve(
            quantity="percentile",
            percentile=level,
            product=product,
            loads=self.grid,
            value=value,
            low=np.maximum(value - reach, 0),
            high=value + reach,
            shown=level in self.asked,
        )


_BIAS = (
    "These bands leave out the error of assuming a generalized gamma distribution, which can be "
    'several percent. The bands of the procedure "curve" include all errors.'
)


def _precision(curves: MomentCurves, level: float) -> float:
    values, slopes = curves.percentile(level)
    return float(2 * curves.standard_errors(slopes)[-1] / max(values[-1], 1e-300))
