"""Pilot runs: is there a steady state at a load, and how soon is it reached?"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context, Steps
from fabcurve._inputs.units import duration_text
from fabcurve._simulation.measures import WipPath
from fabcurve._simulation.runs import Batch, Runs

PILOT = "pilot"

_REPLICATIONS = 4
"""A pilot averages a few runs, since one path alone hides the end of its warm-up in noise."""
_STEPS = 250
_LENGTHS = (2_000, 8_000, 32_000, 128_000, 512_000, 2_048_000)
"""Each length is four times the last, so those that prove too short add a third to the cost."""
_MEMORIES_PER_PILOT = 25
"""A pilot must be many times as long as the factory's memory, or it cannot measure that."""
# In a large factory WIP is a sum of many queues, with no rare peaks for a pilot to wait for.
_LARGE_WIP = 300
_MEMORIES_PER_CALM_PILOT = 10
_MEMORIES_PER_WARMUP = 4
"""After so many, what is left of the empty start is about 2%."""
_MARGIN, _CALM_MARGIN = 2, 1.25  # of the warm-up over the cut, which calm paths show clearly
_CYCLES_PER_PILOT = 8
"""A pilot spans several cycles of the calendar, or it would take one for a trend."""
# A large factory takes thousands of lots to fill, and looks unstable until it has.
_SHORTEST_PROOF_OF_GROWTH = 32_000


@frozen(kw_only=True)
class Pilot:
    """What the pilots at one load showed."""

    load: float
    warmup: int = 0
    """The lots to discard."""
    wip: float = 0.0
    """The mean in steady state."""
    noise: float = 0.0
    """The relative variance of a run's mean cycle time, times the lots that it counts."""
    unstable: str = ""
    """If there is no steady state: what was seen, and the cure."""
    lots: int = 0
    """Behind `wip` and `noise`."""


def run_pilots(context: Context, loads: Sequence[float]) -> Steps[list[Pilot]]:
    """Lengthen the pilots at each load until they settle or prove unstable. Use `yield from`."""

    def lengths(cycle: float) -> list[int]:
        return [length for length in _LENGTHS if length >= _CYCLES_PER_PILOT * cycle]

    return _run(context, loads, lengths, settled)


def pilots_by_cycle(context: Context, loads: Sequence[float]) -> Steps[list[Pilot]]:
    """Do the same at less cost for a long cycle, whose own swings are neither memory nor noise."""

    def lengths(cycle: float) -> list[int]:
        least = math.ceil(_CYCLES_PER_PILOT * cycle)
        scaled = [max(length * least // _LENGTHS[0], length) for length in _LENGTHS]
        return [length for length in scaled if length <= _LENGTHS[-1]]

    return _run(context, loads, lengths, functools.partial(settled, by_cycle=True))


def _run(
    context: Context,
    loads: Sequence[float],
    lengths_for: Callable[[float], list[int]],
    judge: Callable[[float, Floats, int, float], Pilot | None],
) -> Steps[list[Pilot]]:
    if context.model.independent_lots:
        return [Pilot(load=load) for load in loads]
    found: dict[float, Pilot] = {}
    growth = dict.fromkeys(loads, 0.0)
    lengths = {load: lengths_for(_cycle_lots(context, load)) for load in loads}
    while pending := {x: left.pop(0) for x, left in lengths.items() if left and x not in found}:
        numbers, measure = range(_REPLICATIONS), WipPath(_STEPS)
        done = yield Batch(
            "pilots",
            [
                Runs(purpose=PILOT, load=load, numbers=numbers, length=length, measure=measure)
                for load, length in pending.items()
            ],
        )
        for load, length in pending.items():
            paths = np.array([run.summary["wip"] for run in done if run.runs.load == load])
            before, growth[load] = growth[load], wip_growth(paths, length)
            if not growth[load]:
                if pilot := judge(load, paths, length, _cycle_lots(context, load)):
                    found[load] = pilot
            # Near capacity a stable queue also grows at first, but ever more slowly.
            elif length >= _SHORTEST_PROOF_OF_GROWTH and growth[load] > 0.7 * before > 0:
                found[load] = Pilot(load=load, unstable=_growth_message(load, growth[load]))
    return [
        found.get(load) or Pilot(load=load, unstable=_unsettled(context, load)) for load in loads
    ]


def judge_paths(context: Context, load: float, paths: Floats, lots: int) -> Pilot | None:
    """Return what the `WipPath`s of runs of `lots` lots show; None if they are too short to
    tell.
    """
    growth, cycle = wip_growth(paths, lots), _cycle_lots(context, load)
    if lots < _CYCLES_PER_PILOT * cycle:
        return None
    if not growth:
        return settled(load, paths, lots, cycle)
    # With no second length to compare, growth must be beyond a random walk's reach.
    if lots >= _SHORTEST_PROOF_OF_GROWTH and growth > 4 / math.sqrt(lots):
        return Pilot(load=load, unstable=_growth_message(load, growth))
    return None


def wip_growth(paths: Floats, lots: float) -> float:
    """Return WIP gained per lot released, if it grows markedly in every path, and 0 if not."""
    _, second, third, last = (part.mean(axis=1) for part in np.array_split(paths, 4, axis=1))
    if np.all(last > 1.3 * second) and second.mean() < third.mean() < last.mean():
        return float((last - second).mean() / (lots / 2))
    return 0.0


def _cycle_lots(context: Context, load: float) -> float:
    return context.model.cycle * load * context.capacity


def settled(
    load: float, paths: Floats, length: int, cycle: float, *, by_cycle: bool = False
) -> Pilot | None:
    """Return what WIP paths show, unless they are too short for their own memory."""
    lots_per_step = length / paths.shape[1]
    width = cycle / lots_per_step if by_cycle and cycle > 4 * lots_per_step else 0
    if width:
        paths = np.array([_moving_mean(path, width) for path in paths])
    cut = truncation_point(paths.mean(axis=0))
    steady = paths[:, cut:]
    # Short pilots miss the rare long queues, and so underrate the memory. The time that spare
    # capacity takes to work off a typical queue is far steadier, and near capacity it is as long.
    clearing = 2 * float(steady.std()) * load / (1 - load) / lots_per_step
    memory = max(correlation_time(steady) - width / 2, clearing)
    level = float(steady.mean())
    is_calm = level >= _LARGE_WIP and steady.std() < 0.1 * level
    memories = _MEMORIES_PER_CALM_PILOT if is_calm else _MEMORIES_PER_PILOT
    if cut > paths.shape[1] / 3 or steady.shape[1] < memories * memory:
        return None
    cut_with_margin = cut * (_CALM_MARGIN if is_calm and by_cycle else _MARGIN)
    steps = max(cut_with_margin, _MEMORIES_PER_WARMUP * memory)
    return Pilot(
        load=load,
        warmup=math.ceil(max(lots_per_step * steps, cycle)),
        wip=level,
        noise=(2 * memory + width) * lots_per_step * float(steady.var()) / (level**2 or 1.0),
        lots=round(steady.size * lots_per_step),
    )


def _moving_mean(path: Floats, width: float) -> Floats:
    totals, starts = np.append(0, path.cumsum()), np.arange(int(len(path) - width) + 1)
    sums = np.interp(starts + width, range(len(totals)), totals) - totals[starts]
    return np.asarray(sums / width)


def truncation_point(path: Floats) -> int:
    """Return the cut, in the first half, that leaves the least standard error (MSER, White 1997).

    MSER also cuts off chance peaks, which are no bias in a run that starts empty. So the cut is at
    most twice the time that the path takes to first reach its later level.
    """
    half = len(path) // 2
    errors = [path[cut:].var() / (len(path) - cut) for cut in range(half + 1)]
    first_reach = int(np.argmax(path >= path[half:].mean() * (1 - 1e-9)))
    return min(int(np.argmin(errors)), 2 * first_reach)


def correlation_time(paths: Floats) -> float:
    """Return the integral of the autocorrelation, in steps, up to where it first falls to zero."""
    deviations = paths - paths.mean()
    total = float(np.sum(deviations**2))
    memory = 0.5
    if total <= 1e-8 * float(np.sum(paths**2)):
        return memory
    for lag in range(1, paths.shape[1]):
        correlation = float(np.sum(deviations[:, lag:] * deviations[:, :-lag])) / total
        if correlation <= 0:
            break
        memory += correlation
    return memory


def _growth_message(load: float, growth: float) -> str:
    return (
        f"Load {load:g} is unstable: WIP keeps growing, by {1000 * growth:.3g} lots for each "
        f"1,000 released. The model sustains about load {load * (1 - growth):.2f}. "
        "Keep the range below that, or check the capacity."
    )


def _unsettled(context: Context, load: float) -> str:
    if (cycle := _cycle_lots(context, load)) * _CYCLES_PER_PILOT > _LENGTHS[-1]:
        return (
            f"At load {load:g}, no steady state is within reach: the model's rarest events "
            f"come every {duration_text(context.model.cycle, context.model.time_unit)}, "
            f"only once in {cycle:,.0f} lots. Leave them out and study them apart, or let a lot "
            "stand for many parts."
        )
    return (
        f"Load {load:g} is unstable, or too near capacity to tell: WIP reached no steady state "
        f"in runs of {_LENGTHS[-1]:,} lots. Lower the top of the range."
    )
