"""Which ranges hold whole numbers alone, though they are written as [4.0, 6.0]."""

from __future__ import annotations

import math

from attrs import evolve

from fabcurve.plugin import Context, Decision, DecisionSpace, Schedule, Steps
from fabcurve_plugins.procedures.optimize.options import THROUGHPUT, OptimizeOptions
from fabcurve_plugins.procedures.optimize.trials import Trials

# Both lie between the same whole numbers, and round to the same one.
_FRACTIONS = (0.13, 0.41)


def whole_keys(
    options: OptimizeOptions, context: Context, space: DecisionSpace, schedule: Schedule | None
) -> Steps[set[str]]:
    """Return the keys of real ranges whose fractions the model refuses, fails on or rounds off."""
    unloaded, found = any_load(options), set[str]()
    for decision in space.decisions:
        if not decision.whole and math.ceil(decision.low) < math.floor(decision.high):
            trials = Trials(unloaded, context, DecisionSpace((decision,)), schedule)
            if (yield from _takes_whole_numbers(trials, decision)):
                found.add(decision.key)
    return found


def any_load(options: OptimizeOptions) -> OptimizeOptions:
    """Return options under which a factory counts as valid even if it is overloaded."""
    plain = evolve(options, minimize=None, lead_time=None, percentile=None, vary=(), rules=())
    return evolve(plain, maximize=THROUGHPUT)


def _takes_whole_numbers(trials: Trials, decision: Decision) -> Steps[bool]:
    least, most = float(math.ceil(decision.low)), float(math.floor(decision.high))
    below = float((least + most) // 2)
    ends, fractions = [(least,), (most,)], [(below + part,) for part in _FRACTIONS]
    every = list(filter(trials.is_viable, [*ends, *fractions]))
    if trials.rate and not trials.context.model.declarative:
        yield from trials.probe(every)
    if not any(map(trials.is_viable, fractions)):
        return any(map(trials.is_viable, ends))
    first, last, one, other = (trials.probed(x) for x in (*ends, *fractions))
    return bool(one and one == other and first != last)
