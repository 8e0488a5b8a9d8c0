"""Running one replication: drawing releases, calling the simulator and checking its log."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping

import attrs
import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from fabcurve._arrays import Floats, Ints
from fabcurve._errors import InputError, JobError, RunError, explain
from fabcurve._inputs.distributions import Releases
from fabcurve._inputs.units import Duration
from fabcurve._simulation.clocks import clock_changes
from fabcurve._simulation.jobs import Outcome
from fabcurve._simulation.log_checks import BadLog, follows_releases, overdue_lots
from fabcurve._simulation.measures import SCRAP_ADVICE, Trace, WipPath
from fabcurve._simulation.points import Variation
from fabcurve._simulation.releases import (
    Schedule,
    release_products,
    release_times,
    releases_by_product,
)
from fabcurve._simulation.runs import CAPACITY, ReplicationJob, Runs
from fabcurve._simulation.simulator import LotLog, Request
from fabcurve._simulation.streams import Streams
from fabcurve._simulation.varied_model import VariedModel

MAX_LOTS_PER_RUN = 100_000_000
UNDERSTOOD, STATIONS, CAUSES = "log understood", "log stations", "log causes"
"""Keys that a stored summary may have for the loop, beside its measure's."""
_LEAST_TAIL = 256
"""Releases go on past the counted lots, so that the last of them meet the usual queues."""
_LEAD_TIMES_IN_TAIL = 6
"""Few lots take longer than so many times the longest route's work."""
_EVEN = Releases(dist="constant", mean=Duration(1.0))


@frozen
class Replicator(VariedModel):
    """All that a worker needs to turn a job into its outcome."""

    seed: int
    plain: bool = False

    def __call__(self, job: ReplicationJob) -> Outcome:
        has_run = False
        try:
            replicator = self._adapted(job.runs)
            trace, lots = replicator.trace(job)
            has_run = True
            is_steady = job.runs.load or (replicator.model.capacity and job.schedule.mean_rate)
            # A plan by product or a history may leave a lot waiting for its batch for good.
            is_given = job.schedule.by_product or job.runs.replay
            if job.runs.measure.ending == "window" and is_steady and not is_given:
                replicator._check_none_lost(trace)
            summary = job.runs.measure.summarize(trace)
            if trace.log.understood:
                summary = {**summary, UNDERSTOOD: trace.log.understood}
            if job.runs.load and job.runs.measure.ending == "counted" and trace.log.stations:
                summary = {**summary, STATIONS: _by_station(trace)}
            if job.runs.load and trace.log.causes:
                parts = {name: float(f"{time:.6g}") for name, time in trace.log.causes.items()}
                summary = {**summary, CAUSES: {name: time for name, time in parts.items() if time}}
            return Outcome(lots, _as_json(summary))
        except (Exception, SystemExit) as error:
            reason = explain(error)
            # The same random numbers would only give the same bad log again.
            may_pass = not (isinstance(error, BadLog | InputError) or has_run)
            if job.runs.may_fail and (may_pass or job.runs.options or job.runs.replay):
                return Outcome(job.expected_lots, _as_json({"failure": reason}))
            if isinstance(error, InputError):
                raise
            message = f"{job.label} (seed {self.seed}) failed: {reason}"
            raise JobError(message, reason, may_pass) from error

    def _adapted(self, runs: Runs) -> Replicator:
        varied = self.varied(Variation(runs.options, runs.mix))
        if not (runs.paced or runs.cycle):
            return varied
        model = attrs.evolve(varied.model, cycle=runs.cycle or varied.model.cycle)
        if runs.paced:
            model = attrs.evolve(model, release=_EVEN, release_at=None)
        return attrs.evolve(varied, model=model)

    def prepare(self) -> None:
        self.simulator.describe()
        if self.model.compiles:
            self.warm_up()

    def warm_up(self) -> None:
        """Run one lot, so that loading and compiling fall outside whatever is timed next."""
        schedule = Schedule((0.5 * (self.model.capacity or 1),))
        runs = Runs(
            purpose="load", schedule=schedule, numbers=range(1), length=1, measure=WipPath(1)
        )
        attrs.evolve(self, plain=False).trace(next(runs.jobs(None)))

    def trace(self, job: ReplicationJob) -> tuple[Trace, int]:
        """Return the run, and the lots simulated for it.

        Releases must go on until the counted lots finish, or the slow ones would meet an emptying
        factory. If they ran out too early, the same run is repeated with more.
        """
        waits = job.runs.measure.ending == "counted" and not self.model.independent_lots
        waits = waits and job.runs.tail is None and any(job.schedule.rates)
        tail = self._first_tail(job) if waits else job.runs.tail or 0
        longest_tail = min(max(4 * job.expected_lots, 100_000), MAX_LOTS_PER_RUN)
        earlier, start, lots = self._lead_in(job)
        while True:
            request = self._request(job, tail, earlier, start)
            trace = self._traced(request, job.runs.measure.reads * self.model.records)
            log = trace.log
            last = np.fmax.reduce(log.finish, initial=request.window[1])
            lots += int(np.searchsorted(log.release, last, side="right")) + len(request.floor)
            latest = np.max(log.finish[trace.counted], initial=0.0)
            if not waits or latest <= request.release_times[-1]:
                return trace, lots
            if tail >= longest_tail:
                late = log.finish > request.release_times[-1]
                log = attrs.evolve(log, finish=np.where(late, np.nan, log.finish))
                return attrs.evolve(trace, log=log), lots
            tail = min(8 * tail, longest_tail)

    def _traced(self, request: Request, columns: tuple[str, ...]) -> Trace:
        parts: dict[str, list[ArrayLike]] = {name: [] for name in columns}

        def record(table: str, rows: Mapping[str, ArrayLike]) -> None:
            for name in columns if table == "history" else ():
                parts[name].append(rows[name])

        log = self.checked_run(attrs.evolve(request, record=record) if columns else request)
        operations = {name: np.concatenate(pieces or [[]]) for name, pieces in parts.items()}
        return Trace(self.model, request, log, _counted(log, request), operations or None)

    def _check_none_lost(self, trace: Trace) -> None:
        """In a run that stops at a set time, a finish of NaN looks like WIP. Tell them apart."""
        if suspects := overdue_lots(trace).size:
            request = attrs.evolve(trace.request, drain=True, counted=range(len(trace.log.finish)))
            log = self.checked_run(request)
            if lost := overdue_lots(attrs.evolve(trace, log=log)).size:
                raise RunError(
                    f"{min(lost, suspects):,} lots have a finish of NaN, even when the factory is "
                    "left to empty. The model loses lots, or works out a time that is no number. "
                    + SCRAP_ADVICE
                )

    def _first_tail(self, job: ReplicationJob) -> int:
        slowest = _LEAD_TIMES_IN_TAIL * max(self.model.processing_times.values(), default=0)
        rate = min(job.schedule.mean_rate, self.model.capacity or math.inf)
        # A lot may have to sit out a weekend.
        waits = max(slowest * rate, min(self.model.cycle * rate, job.expected_lots))
        return max(_LEAST_TAIL, job.expected_lots // 16, min(round(waits), 10**6))

    def _lead_in(self, job: ReplicationJob) -> tuple[Floats, float, int]:
        """Return the releases before the schedule begins, when it does, and the lots simulated to
        tell.
        """
        lead_in = job.runs.lead_in
        if lead_in is None or not lead_in.time:
            return np.empty(0), 0.0, 0
        runs = attrs.evolve(
            job.runs,
            schedule=Schedule((lead_in.rate,)),
            load=None,
            lead_in=None,
            length=lead_in.time,
            measure=WipPath(1),
        )
        alone, streams = next(runs.jobs(None)), job.runs.streams(self.seed, job.number)
        times = self._releases_until(
            alone, attrs.evolve(streams, purpose=f"before {runs.purpose}"), lead_in.time, 0
        )
        if lead_in.wip is None:
            return times, lead_in.time, 0
        # The real run repeats this one's random numbers, so it passes through the same state.
        request = self._assemble(alone, streams, times, range(0), (0.0, lead_in.time))
        finish = np.sort(self.checked_run(request).finish)
        ends = lead_in.step * np.arange(1, round(lead_in.time / lead_in.step) + 1)
        wip = np.searchsorted(times, ends, "right") - np.searchsorted(finish, ends, "right")
        start = float(ends[lead_in.nearest_step(wip)])
        return times[times <= start], start, len(times)

    def _request(self, job: ReplicationJob, tail: int, earlier: Floats, start: float) -> Request:
        runs = job.runs
        if job.expected_lots > MAX_LOTS_PER_RUN:
            raise RunError(f"one run may release at most {MAX_LOTS_PER_RUN:,} lots. Shorten it.")
        streams = job.runs.streams(self.seed, job.number)
        if runs.replay:
            window, times = (runs.warmup, runs.warmup + runs.length), runs.replay.times
            request = self._assemble(job, streams, times, range(0), window)
            return attrs.evolve(request, products=runs.replay.products)
        if job.schedule.by_product:
            window = (start + runs.warmup, start + runs.warmup + runs.length)
            times, new_products = self._releases_by_product(job, streams, start, window[1] - start)
            before = self._assemble(job, streams, earlier, range(0), window)
            times, products = (
                np.append(earlier, start + times),
                np.append(before.products, new_products),
            )
            return attrs.evolve(before, release_times=times, products=products)
        if runs.unit == "lots":
            first = int(runs.warmup)
            if self.model.cycle and runs.tail is None and runs.measure.ending == "counted":
                # Otherwise every run would catch the same part of a regular cycle.
                cycle = self.model.cycle * job.schedule.mean_rate
                first += int(min(cycle, runs.length) * streams.generator("phase").random())
            counted = range(first, first + int(runs.length))
            times = self._releases(job, streams, counted.stop + tail, 0.0)
            window = (float(times[counted.start]), float(times[counted.stop - 1]))
        else:
            window = (runs.warmup, runs.warmup + runs.length)
            times = self._releases_until(job, streams, window[1], tail, start)
            if start:
                times, window = np.append(earlier, start + times), (start, start + window[1])
            counted = range(*np.searchsorted(times, window, side="right").tolist())
            counted = counted if window[0] else range(counted.stop)  # with any lots of time 0
        return self._assemble(job, streams, times, counted, window)

    def _assemble(
        self,
        job: ReplicationJob,
        streams: Streams,
        times: Floats,
        counted: range,
        window: tuple[float, float],
    ) -> Request:
        runs, shares = job.runs, list(self.model.products.values())
        return Request(
            release_times=times,
            products=release_products(shares, self.model.release, streams, len(times)),
            counted=range(0) if runs.measure.ending == "window" else counted,
            window=window,
            schedule=job.schedule,
            streams=streams,
            drain=runs.measure.ending == "drain" or runs.tail is not None,
            plain=self.plain,
            steady=runs.unit == "lots" and not self.plain,
            floor=runs.floor,
            down=runs.down,
            underway=runs.underway,
            maintenance=runs.maintenance,
            now=runs.now,
            stops=runs.stops,
            for_capacity=runs.purpose == CAPACITY,
        )

    def _releases(self, job: ReplicationJob, streams: Streams, count: int, start: float) -> Floats:
        """Return the first releases of a schedule that begins at `start`, counted from then."""
        times = release_times(job.schedule, self.model.release, streams, count)
        return self._at_set_times(job, times, start)

    def _releases_by_product(
        self, job: ReplicationJob, streams: Streams, start: float, length: float
    ) -> tuple[Floats, Ints]:
        schedule, whole = job.schedule, length
        if self.model.release_at:  # a lot may be moved forward from the end of its span
            span = self.model.release_at.span(schedule.period, len(schedule.rates))
            whole = span * math.ceil(length / span - 1e-9)
        times, products = releases_by_product(schedule, self.model.release, streams, whole)
        times = self._at_set_times(job, times, start)
        is_inside = times <= (length if self.model.release_at else math.inf)
        return times[is_inside], products[is_inside]

    def _at_set_times(self, job: ReplicationJob, times: Floats, start: float) -> Floats:
        if not self.model.release_at:
            return times
        set_times = self.model.release_at.counted_from(job.runs.now, start)
        span = set_times.span(job.schedule.period, len(job.schedule.rates))
        gathered = times = set_times.gathered(times, span)
        minute = set_times.week / (7 * 24 * 60)
        for when, lead in clock_changes(job.runs.now):
            # The set times are the wall clock's. One that a change skips falls on that change.
            moved = np.maximum(gathered - lead * minute, when * minute - start)
            times = np.where(times >= when * minute - start, moved, times)
        return times

    def _releases_until(
        self, job: ReplicationJob, streams: Streams, end: float, tail: int, start: float = 0.0
    ) -> Floats:
        if not any(job.schedule.rates):
            return np.empty(0)
        spare = 16 + 6 * math.isqrt(job.expected_lots)
        while True:
            count = job.expected_lots + spare + tail
            times = self._releases(job, streams, count, start)
            needed = int(np.searchsorted(times, end, side="right")) + tail
            if needed < count:
                return times[:needed]
            spare *= 4


def _by_station(trace: Trace) -> dict[str, list[float]]:
    """Return the wait there for each lot released, and the utilization.

    The waits for a resource are part of the lots' time at stations, and are not counted again.
    """
    resources = {name for name, station in trace.model.stations.items() if station.is_resource}
    lots = max(trace.counted.stop - trace.counted.start, 1)
    found = {
        name: [
            figures["wait"] * figures["lots"] / lots * (name not in resources),
            figures["utilization"],
        ]
        for name, figures in trace.log.stations.items()
        if figures.keys() >= {"wait", "lots", "utilization"}
    }
    return {
        n: [float(f"{x:.5g}") for x in row] for n, row in found.items() if np.isfinite(row).all()
    }


def _as_json(summary: object) -> str:
    try:
        return json.dumps(summary, separators=(",", ":"), allow_nan=False)
    except ValueError:
        raise RunError("its summary holds NaN or infinity.") from None


def _counted(log: LotLog, request: Request) -> slice:
    if follows_releases(log, request):
        return slice(request.counted.start, request.counted.stop)
    start, end = request.window[0], request.window[1] or math.inf
    return slice(np.searchsorted(log.release, start), np.searchsorted(log.release, end, "right"))
