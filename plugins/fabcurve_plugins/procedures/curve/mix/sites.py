"""The replications of a study over the mix, by place."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import define, evolve, field, frozen

from fabcurve.plugin import (
    Batch,
    Context,
    CycleTimes,
    DesignPoint,
    Floats,
    Pilot,
    PseudoValues,
    Queues,
    Schedule,
    Steps,
    Trace,
    pseudo_values,
)
from fabcurve_plugins.procedures.curve.mix.capacity import mix_of
from fabcurve_plugins.procedures.curve.mix.ranges import usual_mix
from fabcurve_plugins.procedures.curve.options import AuditedOptions
from fabcurve_plugins.procedures.steady_state.experiment import Experiment, Point, steady_pilots
from fabcurve_plugins.procedures.steady_state.mean_curves import with_scrap
from fabcurve_plugins.procedures.steady_state.settling import Settling

_RUNS, _WARMUPS_PER_RUN = 16, 5
"""Control variates need many runs, and each run is long enough to pay for its warm-up."""
_BRIEF_RUNS, _WARMUPS_PER_BRIEF_RUN = 2, 2
"""A large factory is slow to fill but steady once full, so it gets few, short runs."""
_LONG_WARMUP = 2000
"""Past so many lots, warm-ups are most of a site's cost."""
_RUNS_PER_STEP = 32
"""A large step is made in longer runs, since each run pays for a warm-up."""
_MOST_FURTHER_PILOTS = 3


@frozen(kw_only=True)
class MixTimes(CycleTimes):
    """This measure keeps a run's cycle times, and each station's mean wait."""

    def summarize(self, trace: Trace) -> dict[str, Any]:
        log, summary = trace.log, CycleTimes.summarize(self, trace)
        waits = {
            name: float(f"{figures['wait']:.5g}")
            for name, figures in log.stations.items()
            if figures.get("lots") and math.isfinite(figures.get("wait", math.nan))
        }
        return summary | {"waits": waits}


@define(eq=False)
class Site:
    place: Floats
    experiment: Experiment
    """For its mix."""
    point: Point
    _estimates: dict[tuple[str | None, bool, int], PseudoValues | None] = field(factory=dict)

    def forget_estimates(self) -> None:
        self._estimates.clear()

    def estimates(
        self, product: str | None, levels: Sequence[float], *, stays: bool = False
    ) -> PseudoValues | None:
        if (key := (product, stays, self.point.count)) not in self._estimates:
            summaries = with_scrap(self.point.summaries) if stays else self.point.summaries
            self._estimates[key] = pseudo_values(summaries, product, () if stays else levels)
        return self._estimates[key]


class Sites:
    def __init__(self, options: AuditedOptions, context: Context, queues: Queues) -> None:
        self._options, self._context, self._queues = options, context, queues
        self._slower: dict[int, float] = {}
        """By bottleneck: the warm-up, as a multiple of that at the usual mix."""
        self.all: list[Site] = []
        self.settling = Settling()

    def audit(self, probes: Floats) -> Steps[None]:
        """Audit the model at the usual mix, and run pilots where another station is the
        bottleneck.
        """
        options, queues, usual = self._options, self._queues, usual_mix(self._queues.parts)
        context = yield from self._context_at(usual)
        measure = MixTimes(histogram=bool(options.percentiles), controls=options.controls)
        self.audited = Experiment(options, context, measure)
        yield from context.run(self.audited.audit(options.load))
        [top] = yield from self.audited.pilots([options.load[1]])
        self._is_brief = top.warmup > _LONG_WARMUP and top.noise < 0.05 * top.warmup
        self._slower[int(queues.busy(usual).argmax())] = 1.0
        busy = queues.busy(probes[:, 1:])
        owners = busy.argmax(axis=1)
        others = [at for at in np.argsort(-np.bincount(owners)) if at in owners]
        others = [int(at) for at in others if at not in self._slower]
        for at in () if self._is_brief else others[:_MOST_FURTHER_PILOTS]:
            shares = probes[owners == at, 1:].mean(axis=0)
            pilot = yield from self._pilot(np.append(top.load, shares))
            self._slower[at] = pilot.warmup / max(top.warmup, 1)

    def _context_at(self, shares: Floats) -> Steps[Context]:
        mix, capacity = mix_of(self._queues.parts, shares), float(self._queues.capacity(shares))
        return self._context.at(mix=mix, capacity=float(f"{capacity:.7g}"))

    def _pilot(self, place: Floats) -> Steps[Pilot]:
        context = yield from self._context_at(place[1:])
        steps = steady_pilots(context, [float(place[0])], f"At the mix {self._mix_text(place)}: ")
        return (yield from context.run(steps))[0]

    def _site(self, place: Floats, pilot: Pilot) -> Steps[Site]:
        context = yield from self._context_at(place[1:])
        experiment = self.audited.on(context)
        warmups = _WARMUPS_PER_BRIEF_RUN if self._is_brief else _WARMUPS_PER_RUN
        return Site(place, experiment, experiment.add_point(pilot, 25, warmups=warmups))

    def _site_at(self, place: Floats) -> Steps[Site]:
        for site in self.all:
            if np.array_equal(site.place, place):
                return site
        [pilot] = yield from self.audited.pilots([float(place[0])])
        owner = int(self._queues.busy(place[1:]).argmax())
        # A pilot is too noisy to shorten a warm-up by much.
        slower = max(self._slower.get(owner, max(self._slower.values())), 0.7)
        self.all.append(
            (yield from self._site(place, evolve(pilot, warmup=math.ceil(pilot.warmup * slower))))
        )
        return self.all[-1]

    def simulate(self, stage: str, places: Floats, lots: Sequence[float]) -> Steps[None]:
        """Simulate about so many more lots at each place, or as few as are sound."""
        wanted: dict[Site, float] = {}
        for place, more in zip(places, lots, strict=True):
            site = yield from self._site_at(place)
            wanted[site] = wanted.get(site, 0) + more
        yield from self._replicate(stage, wanted)
        while wanted := {site: wanted.get(site, 0) for site in self.all if self._restarts(site)}:
            yield from self._replicate("waiting for the factory to settle", wanted)

    def _restarts(self, site: Site) -> bool:
        place = f"load {site.point.load:g} and the mix {self._mix_text(site.place)}"
        if restarts := self.settling.restarts(site.experiment, site.point, place):
            site.forget_estimates()
        return restarts

    def _mix_text(self, place: Floats) -> str:
        pairs = zip(self._queues.parts, place[1:], strict=True)
        return ", ".join(f"{part.name} {share:.2f}" for part, share in pairs)

    def _replicate(self, stage: str, wanted: Mapping[Site, float]) -> Steps[None]:
        runs = {}
        for site, lots in wanted.items():
            point, experiment = site.point, site.experiment
            experiment.lengthen(point, lots / (4 if self._is_brief else _RUNS_PER_STEP))
            least = _BRIEF_RUNS if self._is_brief else _RUNS
            count = max(point.count + max(round(lots / point.length), 1), least)
            runs[site] = evolve(
                experiment.runs(point, count),
                load=None,
                schedule=Schedule((point.load * experiment.context.capacity,)),
                mix=mix_of(self._queues.parts, site.place[1:]),
            )
        owners = {id(site_runs): site for site, site_runs in runs.items()}
        for outcome in (yield Batch(stage, list(runs.values()))):
            owners[id(outcome.runs)].point.summaries.append(outcome.summary)

    def design(self) -> list[DesignPoint]:
        names = [part.name for part in self._queues.parts]
        return [
            evolve(point, mix=dict(zip(names, site.place[1:].tolist(), strict=True)))
            for site in self.all
            for point in site.experiment.design()
        ]
