"""Finding the capacity of a model that doesn't tell it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve._arrays import Flags, Floats
from fabcurve._contracts.procedures import Steps
from fabcurve._errors import RunError
from fabcurve._simulation.measures import SCRAP_ADVICE, Measure, Summary, Trace
from fabcurve._simulation.releases import Schedule
from fabcurve._simulation.runs import CAPACITY, Batch, Runs
from fabcurve._simulation.simulator import ModelInfo
from fabcurve._statistics.horizon import calendar_lots

_FLOOD_RATE = 1e9
"""At this rate all lots arrive at once, so the output shows the capacity."""
_ATTEMPTS = 16
_LENGTH = 20_000
_WANTED_ERROR = 0.001
"""Near capacity, an error in it is magnified many times in the cycle time."""
_MOST_LOTS = 480_000
_CYCLES = 8
"""A run spans several cycles of the calendar, so that no part of one weighs too much."""
_FEWEST_OF_A_PRODUCT = 200
"""Fewer finished lots say too little about a product."""
_LONGEST = 5_000_000
BIAS = 0.003
"""Filling and emptying make the estimate low by up to about this share."""


@frozen
class Output(Measure):
    """Lots finished per time unit, as an overloaded factory runs and then empties."""

    ending: ClassVar[Literal["drain"]] = "drain"

    def summarize(self, trace: Trace) -> Summary:
        finish = trace.log.finish[np.isfinite(trace.log.finish)]
        if 2 * finish.size < trace.log.finish.size:
            raise RunError(
                f"only {finish.size:,} of {trace.log.finish.size:,} lots finished. "
                f"The model must report each lot's finish. {SCRAP_ADVICE}"
            )
        early = (trace.log.finish - trace.log.release)[: finish.size // 20]
        lots, time = _at_full_pace(finish)
        for share, is_product in _by_product(trace):
            count, span = _at_full_pace(
                trace.log.finish[is_product & np.isfinite(trace.log.finish)]
            )
            if count / share * time < (1 - 1 / math.sqrt(count + 1)) * lots * span:
                lots, time = round(count / share), span
        return {
            "lots": lots,
            "time": time,
            "lead_time": float(np.nanmean(early)) if np.isfinite(early).any() else 0.0,
        }


def _at_full_pace(finish: Floats) -> tuple[int, float]:
    """Return lots and time, without the ends where lots trickle out at under half the pace."""
    finish = np.sort(finish)
    middle = finish[[finish.size // 10, finish.size // 2]]
    pace = (finish.size // 2 - finish.size // 10) / max(float(np.ptp(middle)), 1e-100)
    lead = np.arange(finish.size) - pace / 2 * finish
    first = int(lead[: finish.size // 4].argmin())
    last = finish.size // 2 + int(lead[finish.size // 2 :].argmax())
    return last - first, float(finish[last] - finish[first])


def _by_product(trace: Trace) -> Iterator[tuple[float, Flags]]:
    """Yield each product's share and lots.

    Those that skip the bottleneck keep up with any overload.
    """
    for place in range(len(trace.model.products) * (len(trace.model.products) > 1)):
        is_product = np.asarray(trace.log.product == place)
        if np.isfinite(trace.log.finish[is_product]).sum() >= _FEWEST_OF_A_PRODUCT:
            yield float(is_product.mean()), is_product


@frozen
class SteadyOutput(Measure):
    """Lots finished per time unit. A bell-shaped weight over the run makes it matter little how
    the factory fills, or at what point of a week or a month the run ends.
    """

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        end = trace.request.window[1]
        came, left = (
            np.sin(np.pi / end * np.fmin(times, end)) ** 2
            for times in (trace.log.release, trace.log.finish)
        )
        lots = float(left.sum())
        for _, is_product in _by_product(trace):
            alone = float(left[is_product].sum() / came[is_product].sum() * came.sum())
            lots = alone if alone < (1 - 1 / math.sqrt(is_product.sum())) * lots else lots
        return {"lots": lots, "time": end / 2, "lead_time": 0.0}


_DRAINED = Output()


@frozen
class Capacity:
    rate: float
    relative_error: float
    """The standard error, as a share of the rate."""
    lead_time: float
    """Of the first lots, before the overload tells."""


def find_capacity(model: ModelInfo) -> Steps[Capacity]:
    """Find the capacity by short runs, unless one that spans the calendar contradicts them."""
    found, length = yield from _by_short_runs()
    cycles = min(_CYCLES * model.cycle * found.rate, _LONGEST)
    if model.declarative and cycles < length / 50:  # the short runs spanned hundreds
        return found
    length = round(max(calendar_lots(model, found.rate), cycles, 2 * length))
    # Two runs tell little of their own noise, so go by that of the others.
    tolerance = 3 * found.relative_error * math.sqrt(_MOST_LOTS / length) + 2 * BIAS
    offered, gap = found.rate, 0.0
    for attempt in range(_ATTEMPTS):
        # A burst gives a backlog, which holds level if the rate is the capacity.
        rates = [2 * offered] + [offered] * 19
        spanning = yield from _output(rates, length, range(2), SteadyOutput())
        before, gap = gap, spanning.rate / offered - 1
        if abs(gap) < tolerance:
            if not attempt:
                return found
            break
        # A re-entrant line puts out the less the more it is overloaded, so the search overshoots.
        offered *= 1 + (gap / 2 if gap * before < 0 else gap)
    rate = (offered + spanning.rate) / 2
    return (yield from _output([2 * rate] + [rate] * 19, length, range(2, 6), SteadyOutput()))


def _by_short_runs() -> Steps[tuple[Capacity, int]]:
    """Overload the model a little, let it empty, and see how fast the lots came out.

    A large overload would mislead: in a re-entrant line it starves the bottleneck's later visits.
    """
    rough = yield from _output([_FLOOD_RATE], 200, range(1))
    rough = yield from _saturate(rough.rate, 1.3, 2_000, 2)
    # Filling and emptying must be a small part of a run, even in a large factory.
    length = min(max(_LENGTH, 1000 * round(rough.rate * rough.lead_time / 3)), 50 * _LENGTH)
    found = yield from _saturate(rough.rate, 1.05, length, 4)
    wanted = math.ceil(4 * (found.relative_error / _WANTED_ERROR) ** 2)
    count = max(min(wanted, _MOST_LOTS // length), 4)
    # A burst fills the factory, and then the backlog holds about level.
    rates = [1.25 * found.rate] + [1.01 * found.rate] * 19
    return (yield from _output(rates, length, range(4, 4 + count))), length


def _saturate(rate: float, overload: float, length: int, count: int) -> Steps[Capacity]:
    """Raise the rate, ever faster, until output falls behind; then come back to just above it."""
    kept_up, carried, too_fast = 0, 0.0, math.inf
    for attempt in range(_ATTEMPTS):
        offered = overload ** (1 + kept_up) * rate
        # Under priorities one product takes all of an overload, so the search can swing to and fro.
        if is_swinging := attempt >= _ATTEMPTS // 2 and 0 < carried < too_fast < math.inf:
            offered = math.sqrt(carried * too_fast)
        found = yield from _output([offered], length, range(count))
        if is_swinging and too_fast < math.sqrt(overload) * carried:
            return Capacity(offered, found.relative_error, found.lead_time)
        if found.rate >= offered / math.sqrt(overload):
            rate, kept_up, carried = offered, kept_up + 1, max(carried, offered)
        elif offered > overload**2 * found.rate:
            rate, kept_up, too_fast = found.rate, 0, min(too_fast, offered)
        else:
            return found
    raise _no_limit()


def _output(
    rates: list[float], length: int, numbers: range, measure: Measure = _DRAINED
) -> Steps[Capacity]:
    schedule = Schedule(tuple(float(f"{rate:.6g}") for rate in rates), length / sum(rates))
    runs = Runs(
        purpose=CAPACITY, schedule=schedule, numbers=numbers, length=length, measure=measure
    )
    done = yield Batch("finding the capacity", [runs])
    gaps = np.array([run.summary["time"] / max(run.summary["lots"], 1e-9) for run in done])
    if not gaps.mean() > 2 / _FLOOD_RATE:
        raise _no_limit()
    error = gaps.std(ddof=1) / math.sqrt(len(gaps)) if len(gaps) > 1 else math.inf
    lead_time = np.mean([run.summary["lead_time"] for run in done])
    return Capacity(float(1 / gaps.mean()), float(error / gaps.mean()), float(lead_time))


def _no_limit() -> RunError:
    return RunError(
        "the model kept up with every release rate tried, so it seems to have no bottleneck. "
        "Check that lots wait for machines, or give the model's capacity."
    )
