"""How long the runs of a factory are, and how many the study may plan for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import Factory, evolve, field, frozen

from fabcurve.plugin import Audit, Check, Context, ModelInfo, Steps, audit_model, run_pilots
from fabcurve_plugins.procedures.optimize.options import THROUGHPUT, OptimizeOptions

UNSETTLED = "its WIP reached no steady state"

_ASSUMED_LOAD = 0.85
"""A model that tells no capacity is taken to be this busy, only to size its pilots."""
_SHORTEST, _LONGEST = 1000, 2_000_000
_RUN_NOISE = 0.1  # a run's mean is near normal once it is this precise
_PLANNED_LOTS, _PLANNED_LOTS_UNCOMPILED = 10_000_000, 500_000
"""A model that is not compiled is far slower, so its search plans for fewer lots."""
_FEWEST_PLANNED, _MOST_PLANNED = 160, 20_000


@frozen
class Lengths:
    """These are the lengths of a run: in lots, or in time for a model that feeds itself."""

    warmup: float
    length: float
    cycle: float = 0.0
    tail: int | None = None
    lots: float = field(
        default=Factory(lambda self: 1.07 * (self.warmup + self.length) + 256, takes_self=True)
    )
    """About what a run costs."""

    def times(self, factor: int) -> Lengths:
        return Lengths(factor * self.warmup, factor * self.length, self.cycle, self.tail)


def planned_runs(model: ModelInfo, lengths: Lengths) -> int:
    """Return what a user would think a fair effort. The guarantee takes more if it must."""
    lots = _PLANNED_LOTS if model.compiles else _PLANNED_LOTS_UNCOMPILED
    return int(np.clip(lots / lengths.lots, _FEWEST_PLANNED, _MOST_PLANNED))


def given_lengths(options: OptimizeOptions, model: ModelInfo, rate: float) -> Lengths | None:
    """Return the lengths that need no pilots."""
    if not rate:
        return Lengths(
            options.warmup or 0,
            (options.length or options.warmup or 0) - (options.warmup or 0),
            lots=1,
        )
    if options.objective != THROUGHPUT and (options.warmup is None or options.length is None):
        return None
    filling = rate * max(5 * max(model.processing_times.values(), default=0), model.cycle)
    return _overridden(options, rate, max(filling, _SHORTEST), max(5 * filling, 5 * _SHORTEST), 0)


def piloted_lengths(
    options: OptimizeOptions,
    context: Context,
    decided: Mapping[str, Any],
    rate: float,
    audited: bool,
    cycle: float,
) -> Steps[tuple[Lengths | str, Sequence[Check]]]:
    """Return the lengths, or the reason that there is no steady state; and the checks of any
    audit.
    """
    model = context.model_at(decided)
    there = yield from context.at(decided, capacity=model.capacity or rate / _ASSUMED_LOAD)
    there, load = (
        evolve(there, model=evolve(model, cycle=max(cycle, model.cycle))),
        rate / there.capacity,
    )
    if audited:
        audit = yield from there.run(audit_model(there, [load]))
    else:
        audit = Audit(pilots=tuple((yield from there.run(run_pilots(there, [load])))), cycle=cycle)
    [pilot] = audit.pilots
    if pilot.unstable:
        return UNSETTLED, ()
    share = model.products[options.product] if options.product else 1
    rare = 20 / share * (100 / (100 - options.percentile) if options.percentile else 1)
    cycles = 4 * rate * max(audit.cycle, model.cycle)
    # In a large factory the warm-up alone is dear, and a run is precise after a few of them.
    warmups = float(np.clip(_PLANNED_LOTS / 400 / max(pilot.warmup, 1), 2.5, 10))
    length = max(
        warmups * pilot.warmup, min(pilot.noise / _RUN_NOISE**2, _LONGEST), rare, cycles, _SHORTEST
    )
    return _overridden(
        options, rate, max(pilot.warmup, length / 25), length, audit.cycle
    ), audit.checks


def _overridden(
    options: OptimizeOptions, rate: float, warmup: float, length: float, cycle: float
) -> Lengths:
    warmup = _rounded_up(warmup) if options.warmup is None else math.ceil(options.warmup * rate)
    if options.length is None:
        return Lengths(warmup, _rounded_up(length), cycle)
    warmup = min(warmup, math.floor(options.length * rate / (2 if options.warmup is None else 1)))
    return Lengths(warmup, max(math.ceil(options.length * rate) - warmup, 4), cycle)


def _rounded_up(lots: float) -> int:
    step = 10 ** max(math.floor(math.log10(max(lots, 1))) - 1, 0)
    return int(step * math.ceil(lots / step))
