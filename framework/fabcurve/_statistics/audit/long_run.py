"""Runs far longer than the rest, in search of weekends, rare stops and drift."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context, Steps
from fabcurve._findings.status import Check
from fabcurve._inputs.units import duration_text
from fabcurve._simulation.measures import Measure, Summary, Trace
from fabcurve._simulation.runs import Batch, Runs
from fabcurve._statistics.audit.patterns import (
    LEAST_REPEATS,
    Pattern,
    block_means,
    find_pattern,
    trend,
)
from fabcurve._statistics.horizon import LEAST_WEEKS, WEEKS, calendar_lots, week_of
from fabcurve._statistics.pilots import Pilot, pilots_by_cycle, settled

_NAME = "What short runs never reach"
_STEPS = 2520
"""Every number up to 10 divides it, so the path can be cut into equal blocks in many ways."""
_UNFINISHED_STEPS = 40  # at the end, where the slowest lots are still in the factory
# Half of each, where only drift is looked for:
_WARMUPS, _LEAST_WARMUPS, _MOST_LOTS_FOR_WARMUPS = 40, 12, 200_000
_SPARSE_LOTS = 30_000
_LOOKS, _GROWTH, _LONGEST = 3, 4, 2_500_000
"""A doubt gets a few ever longer runs, and is reported if those do not settle it."""
_SHARE_OF_CAP = 0.25
"""The audit must leave most of a capped effort to the study itself."""
_SURE = 5  # standard errors


@frozen
class Timeline(Measure):
    """Lots' mean time in the factory, by equal steps of their release; and the mean WIP."""

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        end = trace.request.window[1]
        release = trace.log.release[trace.log.release < end]
        stays = np.fmin(trace.log.finish[: len(release)], end) - release
        steps = np.clip(release / end * _STEPS, 0, _STEPS - 1).astype(np.intp)
        counts, totals = (np.bincount(steps, weights, _STEPS) for weights in (None, stays))
        used = np.flatnonzero(counts)
        times = np.interp(np.arange(_STEPS), used, totals[used] / counts[used])
        return {"times": [float(f"{time:.5g}") for time in times], "rate": len(release) / end}


@frozen(eq=False)
class _Run:
    load: float
    lots: int
    rate: float
    times: Floats

    @property
    def step(self) -> float:
        return self.lots / self.rate / _STEPS

    def after(self, warmup: float) -> Floats:
        return self.times[min(math.ceil(warmup / self.lots * _STEPS), _STEPS // 3) :]


class LongRuns:
    """This makes the audit's long runs.

    After `look`, `pilots` and `cycle` allow for what the long runs showed.
    """

    def __init__(self, context: Context, pilots: Sequence[Pilot]) -> None:
        self._context = context
        self._week = week_of(context.model)
        self._found: list[str] = []
        self._failure = ""
        self.pilots = list(pilots)
        self.cycle = 0.0

    def look(self) -> Steps[Check]:
        context = self._context
        spare = _SHARE_OF_CAP * (context.max_lots - context.lots_simulated())
        wanted = [self._length(pilot) for pilot in self.pilots]
        cut = min(spare / sum(wanted), 1)
        lengths = {place: max(int(lots * cut), _STEPS) for place, lots in enumerate(wanted)}
        runs: dict[int, _Run] = {}
        for _ in range(_LOOKS):
            new = yield from self._run({self.pilots[place].load: n for place, n in lengths.items()})
            runs |= zip(lengths, new, strict=True)
            doubts = {place: why for place in lengths if (why := self._judge(place, runs[place]))}
            lengths = {place: _GROWTH * lengths[place] for place in doubts}
            if not doubts or sum(lengths.values()) > spare or max(lengths.values()) > _LONGEST:
                break
        span = min(run.step * _STEPS for run in runs.values())
        is_short = not context.model.declarative and span < 0.95 * LEAST_WEEKS * self._week
        is_short |= bool(self._failure) and not self._week
        if is_short and self._week and spare > _SPARSE_LOTS:
            yield from self._look_sparsely()
        yield from self._allow_for_cycle()
        for place, doubt in doubts.items():
            if trend(runs[place].after(0)):
                self.pilots[place] = evolve(self.pilots[place], unstable=doubt)
            return Check(_NAME, "failed", doubt)
        return self._outcome(list(runs.values()), span, is_short or cut < 1)

    def _length(self, pilot: Pilot) -> int:
        affordable = max(_LEAST_WARMUPS * pilot.warmup, _MOST_LOTS_FOR_WARMUPS)
        calendar = calendar_lots(self._context.model, pilot.load * self._context.capacity)
        lots = min(_WARMUPS * pilot.warmup, affordable)
        return max(lots // 2 if self._context.model.declarative else lots, calendar)

    def _run(self, lengths: dict[float, int]) -> Steps[list[_Run]]:
        """Make the long runs.

        A model may not be made for such runs. Then it gets the longest that it can take.
        """
        lengths, found = dict(lengths), dict[float, _Run]()
        while runs := [_long_run(x, lots) for x, lots in lengths.items() if x not in found]:
            for outcome in (yield Batch("auditing with long runs", runs)):
                load, lots, summary = (
                    outcome.runs.load or 0,
                    int(outcome.runs.length),
                    outcome.summary,
                )
                if "failure" in summary:
                    self._failure = f"The model failed in a run of {lots:,} lots: "
                    self._failure += f"{summary['failure'].rstrip('.')}. "
                    lengths[load] = lots // 2
                else:
                    times = np.array(summary["times"][:-_UNFINISHED_STEPS])
                    found[load] = _Run(load, lots, summary["rate"], times)
        return [found[load] for load in lengths]

    def _judge(self, place: int, run: _Run) -> str:
        """Adopt what the run shows clearly. Return what only a longer one can clear up."""
        pilot, is_told = self.pilots[place], self._context.model.declarative
        path = run.after(pilot.warmup)
        # Near capacity, ordinary congestion can look like a stop.
        pattern = None if is_told else find_pattern(path, stops=place == 0)
        seen = f"in a run of {self._text(run.step * _STEPS)} at load {run.load:g}"
        if pattern and pattern.repeats < LEAST_REPEATS:
            return (
                f"Lots were held up far longer than usual just {pattern.repeats:g} times {seen}. "
                "That is too rare to sample, so the curves may leave it out and be too low. If it "
                "recurs, give the time between as the simulator's `cycle`; if not, take it out."
            )
        if pattern:
            self._adopt(pattern, run)
            path = block_means(path, pattern.cycle) if pattern.is_regular else path
        elif trend(path) or (not is_told and _differs(pilot, run, path)):
            longer = settled(run.load, run.rate * run.times[np.newaxis], run.lots, 0)
            if longer is None and not trend(path):
                return (
                    f"Cycle times reached no steady level {seen}, though short runs seemed to. "
                    "Give the time between the model's rarest events as the simulator's `cycle`."
                )
            if longer and not trend(path := run.after(longer.warmup)):
                self.pilots[place] = evolve(longer, warmup=max(longer.warmup, pilot.warmup))
                self._found.append(f"at load {run.load:g}, a slower start than the pilots showed")
        if change := trend(path):
            return (
                f"There is no steady state: cycle times drift by {change:+.0%} {seen}. Take out "
                "what changes with time, such as wear that is never reset, or lower the load."
            )
        return ""

    def _adopt(self, pattern: Pattern, run: _Run) -> None:
        cycle, day = pattern.cycle * run.step, self._week / 7
        if day and abs(cycle / (max(round(cycle / day), 1) * day) - 1) < 0.02:
            cycle = round(cycle / day) * day
        cycle = float(f"{cycle:.6g}")
        if cycle > 1.1 * max(self.cycle, self._context.model.cycle):
            self.cycle = cycle
            kind = "a pattern that repeats" if pattern.is_regular else "long hold-ups about"
            self._found.insert(0, f"{kind} every {self._text(cycle)}")

    def _look_sparsely(self) -> Steps[None]:
        """Look for rare stops at a light load.

        A stop of the whole line shows at any load, and few lots can span months.
        """
        load = float(f"{_SPARSE_LOTS / (WEEKS * self._week * self._context.capacity):.3g}")
        [run] = yield from self._run({min(load, self.pilots[0].load): _SPARSE_LOTS})
        if pattern := find_pattern(run.after(_SPARSE_LOTS / 100), stops=True):
            self._adopt(pattern, run)

    def _allow_for_cycle(self) -> Steps[None]:
        context = evolve(self._context, model=evolve(self._context.model, cycle=self.cycle))
        again = [p.load for p in self.pilots if p.warmup < self.cycle * p.load * context.capacity]
        new = {pilot.load: pilot for pilot in (yield from pilots_by_cycle(context, again))}
        self.pilots = [new.get(pilot.load, pilot) for pilot in self.pilots]

    def _outcome(self, runs: Sequence[_Run], span: float, is_short: bool) -> Check:
        lots = " and ".join(f"{run.lots:,}" for run in runs)
        looked = f"{self._failure}Runs of {lots} lots, spanning {self._text(span)} or more,"
        found = f"{looked} showed {'; '.join(self._found)}. All runs allow for that."
        if is_short:
            return Check(
                _NAME,
                "incomplete",
                f"{self._failure}The study could not afford to look for weekends, stops or drift "
                f"beyond {self._text(span)} at these loads. If the model has any, the curves are "
                "too low: give the time between them as the simulator's `cycle`, or raise a low "
                "max_lots." + (f" {found}" if self._found else ""),
            )
        if self._found:
            return Check(_NAME, "mended", found)
        hidden = "" if self._context.model.declarative else "calendar, rare stop or "
        return Check(_NAME, "passed", f"{looked} showed no {hidden}drift that the others miss.")

    def _text(self, time: float) -> str:
        return duration_text(time, self._context.model.time_unit)


def _long_run(load: float, lots: int) -> Runs:
    return Runs(
        purpose="long run",
        load=load,
        numbers=range(1),
        length=lots,
        measure=Timeline(),
        may_fail=lots > 2 * _STEPS,
    )


def _differs(pilot: Pilot, run: _Run, path: Floats) -> bool:
    """Tell whether the long run's WIP is off the pilots', by more than their noise explains."""
    if not pilot.wip:
        return bool(path.any())
    error = math.sqrt(pilot.noise * (1 / pilot.lots + 1 / run.lots))
    return abs(math.log(run.rate * path.mean() / pilot.wip or 1)) > max(_SURE * error, 0.01)
