"""The stages over the mix: capacities, the audit, a survey, refining, and a test at fresh mixes."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Answer,
    Context,
    Floats,
    Steps,
    Surface,
    SurfaceProblem,
    check_releases,
)
from fabcurve_plugins.procedures.curve.goals import goals, has_stalled
from fabcurve_plugins.procedures.curve.mix import ranges
from fabcurve_plugins.procedures.curve.mix.capacity import CapacitySearch
from fabcurve_plugins.procedures.curve.mix.exhibits import mix_findings
from fabcurve_plugins.procedures.curve.mix.fits import ProductFit, usable
from fabcurve_plugins.procedures.curve.mix.guess import calibrated
from fabcurve_plugins.procedures.curve.mix.sites import Sites
from fabcurve_plugins.procedures.curve.mix.trials import MixTrials
from fabcurve_plugins.procedures.curve.options import AuditedOptions
from fabcurve_plugins.procedures.curve.skew import skew_check, tail_doubt
from fabcurve_plugins.procedures.steady_state.experiment import (
    RAREST_DRIVER,
    late_lots_warning,
    unless_unstable,
)
from fabcurve_plugins.procedures.steady_state.mean_curves import too_few_lots

_MOST_SITES, _FEWEST_KNOTS = 240, 70
_FRESH = 6
_LARGEST_GAIN = 1.5
"""Widths are themselves estimates, so a round aims only part of the way."""
_OWN_WIDTH = 1.5  # of a new place's runs by themselves, in aims
_LEAST_JUDGED_SHARE = 0.25  # of a product's mean share


class MixRun:
    def __init__(self, options: AuditedOptions, context: Context) -> None:
        self._options, self._context = options, context
        self._parts = ranges.read_parts(options.mix, context.model)
        self._generator = np.random.default_rng(context.seed)
        self._capacities, self._trials = CapacitySearch(context, self._parts), MixTrials()
        self._fits: dict[str | None, ProductFit] = {}

    def steps(self) -> Steps[Answer]:
        return unless_unstable(self._stages())

    def _stages(self) -> Steps[Answer]:
        self._queues = yield from self._capacities.find()
        self._probes = ranges.probes(self._queues, self._options.load, self._generator)
        self._sites = Sites(self._options, self._context, self._queues)
        yield from self._sites.audit(self._probes)
        usual = np.array([[load, *ranges.middle_mix(self._parts)] for load in self._options.load])
        count, corners = 6 + 3 * len(self._parts), ranges.corners(self._parts, self._probes)
        chosen = ranges.farthest(self._position(corners), self._position(usual), 4 * count // 5)
        first = np.vstack([usual, corners[chosen]])
        first = np.vstack([first, self._far_from(first, count - len(chosen))])
        yield from self._visit("a first look", first, np.zeros(len(first)))
        for precision, with_sd in goals(self._options, self._context):
            is_steady = yield from self._refine(precision, with_sd)
            if is_steady and not with_sd:
                yield from self._try_fresh_mixes(precision)
                is_steady = yield from self._refine(precision, with_sd)
            if not is_steady:
                answer = self._answer()
                return evolve(answer, warnings=[self._stall(with_sd), *answer.warnings])
        return evolve(self._answer(), status="done")

    def _position(self, places: Floats) -> Floats:
        spans = np.array([max(part.high - part.low, 1e-9) for part in self._parts])
        low, high = np.log1p(np.negative(self._options.load))
        along = (np.log1p(-places[:, 0]) - low) / (high - low)
        return np.column_stack([along, places[:, 1:] / spans / (len(spans) - 1) ** 0.8])

    def _far_from(self, places: Floats, count: int) -> Floats:
        chosen = ranges.farthest(self._position(self._probes), self._position(places), count)
        return self._probes[chosen]

    def _refine(self, precision: float, with_sd: bool) -> Steps[bool]:
        """Add runs until the precision is reached. Return False if more runs stop helping."""
        history: list[tuple[float, float]] = []
        while (reached := float((widths := self._widths(with_sd)).max())) > precision:
            if has_stalled(history, sum(s.point.counted for s in self._sites.all), reached):
                return False
            aim = max(0.95 * precision, reached / _LARGEST_GAIN)
            places = self._probes[self._choose(widths, with_sd, aim)]
            if len(self._sites.all) >= _MOST_SITES:
                known = np.array([site.place for site in self._sites.all])
                apart = self._position(places)[:, np.newaxis] - self._position(known)
                places = known[np.linalg.norm(apart, axis=2).argmin(axis=1)]
            stage = "refining the standard deviation" if with_sd else "refining"
            yield from self._visit(stage, places, self._lots(places, _OWN_WIDTH * aim, with_sd))
        return True

    def _choose(self, widths: Floats, with_sd: bool, aim: float) -> list[int]:
        drivers = self._drivers(with_sd)
        inputs = {fit: fit.inputs(self._probes) for fit, _ in drivers}

        def correlation(row: int, place: int) -> Floats:
            fit, layer = drivers[row]
            return fit.fit.correlation(layer, inputs[fit], place)

        problem = SurfaceProblem(
            widths=widths,
            correlation=correlation,
            aim=aim,
            own_width=_OWN_WIDTH * aim,
            most=max(2 * len(self._parts), len(self._sites.all) // 3),
        )
        return list(self._context.components["criterion"].choose(problem))

    def _lots(self, places: Floats, width: float, with_sd: bool) -> Floats:
        """Return the lots for runs of that half-width; but a step at most doubles the effort."""
        noises = [
            fit.noise(places)[layer] * self._is_judged(fit, places)
            for fit, layer in self._drivers(with_sd)
        ]
        lots = np.max(noises, axis=0) * (1.96 / width) ** 2
        spent = sum(site.point.counted for site in self._sites.all)
        return np.asarray(lots * min(spent / (lots.sum() or 1), 1))

    def _try_fresh_mixes(self, precision: float) -> Steps[None]:
        """Try the fit at random places, and at corners and edges, where it can only extrapolate."""
        mixes = ranges.random_mixes(self._parts, self._generator, _FRESH)
        low, high = self._options.load
        loads = np.round(np.linspace(low, high, 2 * _FRESH + 1)[1::2], 4)
        inside = np.column_stack([loads, mixes])
        rim, known = ranges.rim(self._parts, self._probes), [site.place for site in self._sites.all]
        rim = rim[ranges.farthest(self._position(rim), self._position(np.array(known)), _FRESH)]
        places = np.vstack([inside, rim])
        yield from self._visit("checking the fit", places, self._lots(places, 2 * precision, False))

    def _visit(self, stage: str, places: Floats, lots: Floats) -> Steps[None]:
        yield from self._sites.simulate(stage, places, lots.tolist())
        context, sites, asked = self._context, self._sites.all, self._options.percentiles
        queues, before = calibrated(self._queues, self._capacities.visits, sites), self._fits
        self._fits = {}
        for product in (None, *context.model.products):
            if len(with_lots := usable(sites, product, asked)) >= len(sites) / 3:
                self._fits[product] = ProductFit(
                    context, queues, product, with_lots, asked, self._probes
                )
            elif product in (None, self._options.product):
                raise too_few_lots(product)
        self._trials.judge(before, self._fits, self._probes[::20])
        knots = np.array([site.place for site in sites])
        knots = np.vstack([knots, self._far_from(knots, _FEWEST_KNOTS - len(knots))])
        self._surface = Surface(
            loads=self._options.load,
            queues=queues,
            knots=tuple(map(tuple, knots.tolist())),
            sheets=tuple(
                fit.sheet(knots, self._probes, self._trials.widening(fit))
                for fit in self._fits.values()
            ),
            usual=tuple(ranges.usual_mix(self._parts).tolist()),
        )
        self._bands = {
            s.product: self._surface.bands(s, self._probes) for s in self._surface.sheets
        }
        yield self._answer()

    def _drivers(self, with_sd: bool) -> list[tuple[ProductFit, int]]:
        """Return the layers that must reach the precision. A spread of next to nothing has none."""
        wanted, found = self._options.product, []
        for product, fit in self._fits.items():
            is_common = fit.share(self._probes).mean() >= RAREST_DRIVER
            values = self._bands[product][:, 0]
            for at, layer in enumerate(
                fit.layers if (product == wanted if wanted else is_common) else ()
            ):
                has_sd = with_sd and (values[at] > 0.003 * values[0]).all()
                if layer.quantity in ("mean", "percentile") or (layer.quantity == "sd" and has_sd):
                    found.append((fit, at))
        return found

    def _is_judged(self, fit: ProductFit, places: Floats) -> Floats:
        """Tell where the precision counts: not where a product is hardly released."""
        return np.asarray(fit.share(places) >= _LEAST_JUDGED_SHARE * fit.share(self._probes).mean())

    def _widths(self, with_sd: bool) -> Floats:
        rows = []
        for fit, layer in self._drivers(with_sd):
            value, _, high = self._bands[fit.product][layer]
            rows.append((high / value - 1) * self._is_judged(fit, self._probes))
        return np.array(rows)

    def _stall(self, with_sd: bool) -> str:
        load, *shares = self._probes[self._widths(with_sd).max(axis=0).argmax()]
        mix = ", ".join(f"{p.name} {s:.2f}" for p, s in zip(self._parts, shares, strict=True))
        return (
            "The study stopped short of the precision, because more runs no longer narrow the band "
            f"near load {load:.2f} and the mix {mix}. Cycle times may jump there."
        )

    def _steepness(self) -> float:
        """Return the percent that the mean rises by with 1% more load, at the top of the range."""
        top, surface = self._options.load[1], self._surface
        places = np.array([[load, *surface.usual] for load in (0.99 * top, top)])
        lower, upper = surface.bands(surface.sheets[0], places)[0, 0]
        return max(abs(100 * float(upper / lower - 1)), 1.0)

    def _answer(self) -> Answer:
        options, sites, audited = self._options, self._sites.all, self._sites.audited
        summaries = [summary for site in sites for summary in site.point.summaries]
        samples = [site.point.sample(None) for site in sites if site.point.count > 4]
        tail = tail_doubt([evolve(sites[0].point, summaries=summaries)])
        is_final = bool(self._widths(with_sd=False).max() <= options.precision)
        mixes = [s.experiment.context.model.products for s in sites for _ in s.point.summaries]
        checks = [*audited.model_checks, check_releases(self._context.model, summaries, mixes)]
        checks += [skew_check(samples, tail, is_final=is_final)] if samples else []
        capacity = self._capacities.said(options.precision / self._steepness())
        found = mix_findings(self._surface, self._probes, self._context.model.time_unit)
        return Answer(
            curves=self._surface.curves(),
            surface=self._surface,
            design=self._sites.design(),
            precision=float(self._widths(options.precise_sd).max()),
            target=options.precision,
            findings=evolve(found, notes=capacity.findings.notes),
            warnings=[
                *capacity.warnings,
                *audited.warnings[:1],
                *late_lots_warning(options.load[1], summaries),
                *(
                    f'Too few lots of "{name}" were released to fit its cycle times. '
                    f'Set product = "{name}" to simulate until it has enough.'
                    for name in self._context.model.products
                    if name not in self._fits
                ),
            ],
            checks=[
                *checks,
                *capacity.checks,
                *self._sites.settling.checks(),
                *self._trials.checks(self._fits),
            ],
        )
