"""The replications of a curve study, by load, and how long they are."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import Factory, define, evolve

from fabcurve.plugin import (
    Answer,
    Batch,
    Check,
    Context,
    DesignPoint,
    InputError,
    Measure,
    Pilot,
    Runs,
    Sample,
    Steps,
    audit_model,
    check_releases,
    half_width,
    product_parts,
    pseudo_values,
    run_pilots,
)
from fabcurve_plugins.procedures.steady_state.options import RunLengthOptions

RAREST_DRIVER = 0.001
"""A product with a smaller share decides the effort only if the user names it."""

_LENGTH_PER_WARMUP = 20
"""A long run can afford a longer warm-up, which guards against a pilot that found too short a one.
"""
_LOTS_OF_EACH_PRODUCT = 20
"""Each run needs some lots of the rarest product, or that product's estimate is biased."""
_SHORTEST_RUN = 1000
"""In a shorter run, the cost of starting and storing it would outweigh its lots."""
_LONGEST_CHOSEN_RUN = 1_000_000


class Unstable(Exception):
    """The pilots found no steady state. This ends a study that runs inside `unless_unstable`."""

    def __init__(self, pilots: Sequence[Pilot]) -> None:
        super().__init__()
        self.answer = Answer(status="unstable", warnings=[pilot.unstable for pilot in pilots])


def steady_pilots(context: Context, loads: Sequence[float], where: str = "") -> Steps[list[Pilot]]:
    """Run pilots, inside `unless_unstable`."""
    pilots = yield from run_pilots(context, loads)
    return _if_steady([evolve(p, unstable=p.unstable and where + p.unstable) for p in pilots])


def _if_steady(pilots: Sequence[Pilot]) -> list[Pilot]:
    if unstable := [pilot for pilot in pilots if pilot.unstable]:
        raise Unstable(unstable)
    return list(pilots)


def unless_unstable(steps: Steps[Answer]) -> Steps[Answer]:
    """End with no curve at all, should any pilot find no steady state."""
    try:
        return (yield from steps)
    except Unstable as unstable:
        return unstable.answer


@define
class Point:
    load: float
    warmup: int
    length: int
    tail: int | None
    summaries: list[dict[str, Any]] = Factory(list)

    @property
    def count(self) -> int:
        return len(self.summaries)

    @property
    def counted(self) -> int:
        """Return the counted lots, over all replications."""
        return sum(summary.get("stays", summary)["all"]["count"] for summary in self.summaries)

    @property
    def cost(self) -> int:
        return self.warmup + self.length + (self.tail or 0)

    def sample(self, product: str | None) -> Sample:
        means = [part["mean"] for part in product_parts(self.summaries, product) if part["count"]]
        return Sample(self.load, np.array(means, dtype=float), self.length)


@define
class Experiment:
    options: RunLengthOptions
    context: Context
    measure: Measure
    fixed_tails: bool = False
    """Make each run's cost known beforehand, for a budget."""
    points: list[Point] = Factory(list)
    model_checks: list[Check] = Factory(list)
    _warnings: list[str] = Factory(list)
    _audited: dict[float, Pilot] = Factory(dict)
    _found_cycle: float = 0.0

    def audit(self, ends: Sequence[float]) -> Steps[None]:
        """Audit the model before any other run, inside `unless_unstable`."""
        audit = yield from audit_model(self.context, ends)
        self._audited = {pilot.load: pilot for pilot in _if_steady(audit.pilots)}
        self._found_cycle = audit.cycle
        self.model_checks += audit.checks

    def on(self, context: Context) -> Experiment:
        """Return an experiment for a variation of the model.

        It shares the audit and the warnings.
        """
        return evolve(self, context=context, points=[])

    @property
    def checks(self) -> list[Check]:
        summaries = [summary for point in self.points for summary in point.summaries]
        return [*self.model_checks, check_releases(self.context.model, summaries)]

    def pilots(self, loads: Sequence[float]) -> Steps[list[Pilot]]:
        """Run pilots. After an audit, those at the ends tell enough about the loads between."""
        if not self._audited:
            return (yield from steady_pilots(self.context, loads))
        return [self._audited.get(load) or self._between(load) for load in loads]

    def _between(self, load: float) -> Pilot:
        ends = self._audited.values()

        def along(values: list[float]) -> float:
            known = np.log1p([-pilot.load for pilot in ends])
            return float(np.expm1(np.interp(-np.log1p(-load), -known, np.log1p(values))))

        warmup = along([pilot.warmup for pilot in ends])
        return Pilot(
            load=load,
            warmup=math.ceil(max(warmup, self.cycle_lots(load))),
            noise=along([pilot.noise for pilot in ends]),
        )

    def cycle_lots(self, load: float) -> float:
        return (self._found_cycle or self.context.model.cycle) * load * self.context.capacity

    @property
    def warnings(self) -> list[str]:
        late = [late_lots_warning(point.load, point.summaries) for point in self.points]
        return [*self._warnings, *(warning for some in late for warning in some)]

    def add_point(self, pilot: Pilot, wanted_length: float, *, warmups: float = 10) -> Point:
        """Add a load with no replications yet.

        Its runs count `wanted_length` lots, if that is sound and at least so many `warmups`.
        """
        options, rate = self.options, pilot.load * self.context.capacity
        if self.context.model.independent_lots:
            warmup, length = 0, _round_up(max(min(wanted_length, _LONGEST_CHOSEN_RUN), 1))
        else:
            shares = self.context.model.products
            common = [share for share in shares.values() if share >= RAREST_DRIVER]
            rarest = shares[options.product] if options.product else min(common, default=1)
            enough = min(_LOTS_OF_EACH_PRODUCT / rarest, _LONGEST_CHOSEN_RUN)
            shortest = max(warmups * pilot.warmup, _SHORTEST_RUN, enough)
            length = self._rounded(
                pilot.load, max(shortest, min(wanted_length, _LONGEST_CHOSEN_RUN))
            )
            # Pilots are short and may underrate the warm-up; a long run can afford a margin.
            warmup = _round_up(max(pilot.warmup, length / _LENGTH_PER_WARMUP))
        total = options.lots_per_replication or math.ceil((options.length or 0) * rate)
        if options.warmup is not None:
            warmup = round(options.warmup * rate)
            if warmup < pilot.warmup / 2:
                self._warnings.append(
                    f"At load {pilot.load:g} the warm-up is {warmup:,} lots, but pilots ask for "
                    f"{pilot.warmup:,}. Cycle times there may be too low."
                )
        elif total and warmup:
            warmup = max(pilot.warmup, total // 25)
        if total and total <= warmup:
            raise InputError(
                f"at load {pilot.load:g} a run of {total:,} lots ends within its warm-up of "
                f"{warmup:,}. Lengthen it, or leave it to the pilots.",
                key="procedure." + ("length" if options.length else "lots_per_replication"),
            )
        tail = pilot.warmup if self.fixed_tails else None
        point = Point(pilot.load, warmup, total - warmup if total else length, tail)
        self.points = sorted([*self.points, point], key=lambda point: point.load)
        return point

    def adopt_inherited(self, point: Point) -> Steps[None]:
        """Take over a released folder's runs at the load, unless the audit has outdated them."""
        adopted: list[Runs] = []
        for run in () if self._found_cycle else self.context.inherited:
            identity = (run.runs.purpose, run.runs.load, run.runs.measure, run.number)
            if identity == ("curve", point.load, self.measure, len(adopted)):
                adopted.append(run.runs)
        if adopted:
            point.summaries += [run.summary for run in (yield Batch("resuming", adopted))]
            point.warmup, point.length = int(adopted[-1].warmup), int(adopted[-1].length)

    def lengthen(self, point: Point, wanted_length: float) -> None:
        """Make the point's next runs longer, and their warm-up too, unless the user set them."""
        options = self.options
        if options.length or options.lots_per_replication:
            return
        if (wanted_length := min(wanted_length, _LONGEST_CHOSEN_RUN)) > point.length:
            point.length = self._rounded(point.load, wanted_length)
        if options.warmup is None and point.warmup:
            point.warmup = max(point.warmup, _round_up(point.length / _LENGTH_PER_WARMUP))

    def _rounded(self, load: float, lots: float) -> int:
        """Round to whole cycles, or the share of weekends would vary from run to run."""
        cycle = self.cycle_lots(load)
        if self._audited and cycle > lots / _LENGTH_PER_WARMUP / 2:
            return math.ceil(cycle * max(round(lots / cycle), 1))
        return _round_up(lots)

    def runs(self, point: Point, count: int) -> Runs:
        """Return the runs that bring the point up to a count."""
        return Runs(
            purpose="curve",
            load=point.load,
            numbers=range(point.count, count),
            warmup=point.warmup,
            length=point.length,
            tail=point.tail,
            measure=self.measure,
            cycle=self._found_cycle,
        )

    def replicate(self, stage: str, counts: Mapping[float, int], *, divisible: bool) -> Steps[None]:
        """Bring each load up to its count of replications."""
        runs = [
            self.runs(p, counts[p.load]) for p in self.points if counts.get(p.load, 0) > p.count
        ]
        done = (yield Batch(stage, runs, divisible=divisible)) if runs else []
        by_load = {point.load: point for point in self.points}
        for replication in done:
            assert replication.runs.load is not None
            by_load[replication.runs.load].summaries.append(replication.summary)

    def samples(self, product: str | None) -> list[Sample]:
        """Return the loads with two or more values; none at all unless both ends are among them."""
        samples = [point.sample(product) for point in self.points]
        if min(len(samples[0].values), len(samples[-1].values)) < 2:
            return []
        return [sample for sample in samples if len(sample.values) >= 2]

    @property
    def products(self) -> list[str | None]:
        """Return the products that get curves of their own, after None for all lots."""
        names = list(self.context.model.products)
        return [None, *names] if len(names) > 1 else [None]

    def design(self) -> list[DesignPoint]:
        design = []
        for point in self.points:
            if found := pseudo_values(point.summaries):
                design.append(
                    DesignPoint(
                        load=point.load,
                        replications=point.count,
                        warmup=point.warmup,
                        length=point.length,
                        mean=float(found.mean.mean()),
                        half_width=half_width(found.mean),
                        lots=point.counted,
                    )
                )
        return design


def late_lots_warning(load: float, summaries: Sequence[Mapping[str, Any]]) -> list[str]:
    late = sum(summary.get("late", 0) for summary in summaries)
    if late <= 1e-3 * sum(summary["all"]["count"] for summary in summaries):
        return []
    return [
        f"At load {load:g}, {late:,} counted lots outlasted the releases and met an emptying "
        "factory, so the cycle time may be too low. Lengthen the runs."
    ]


def lots_needed(pilot: Pilot, precision: float) -> float:
    """Return about how many lots one load needs by itself."""
    return pilot.noise * (1.96 / precision) ** 2


def _round_up(lots: float) -> int:
    """Round up to two digits."""
    unit: int = 10 ** max(len(str(math.ceil(lots))) - 2, 0)
    return math.ceil(lots / unit) * unit
