"""Today's factory, with which every choice is compared."""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Candidate, Steps
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion, Today, mean_of
from fabcurve_plugins.procedures.optimize.measuring import SIDE_SHARE, measured
from fabcurve_plugins.procedures.optimize.trials import UNCHANGED, Trials

# Above these loads, its steady state would cost more than all the rest of the study.
_HIGHEST_LOAD, _HIGHEST_LOAD_UNCOMPILED = 0.97, 0.9
_ROUGHER = 2.5  # than the chosen factory's figure
_RUNS_FOR_A_BOUND = 8
"""Today's factory is only a point of comparison, so a rough figure will do."""


def todays_candidate(trials: Trials) -> Candidate:
    """Return it as a point of the space, where the model tells every decision's present value."""
    stations = trials.context.model.stations
    if not all(decision.station for decision in trials.space.decisions):
        return UNCHANGED
    return tuple(
        float(stations[decision.station or ""].machines) for decision in trials.space.decisions
    )


def measure_today(found: Conclusion) -> Steps[Today]:
    assert found.final is not None
    trials, today, model = found.trials, todays_candidate(found.trials), found.trials.context.model
    pool, estimate = found.final
    if today == found.winner:
        return Today(estimate, pool.by_station(today))
    highest = _HIGHEST_LOAD if model.compiles else _HIGHEST_LOAD_UNCOMPILED
    if trials.is_viable(today) and highest < (trials.load(today) or 0) < 1:
        yield from pool.extend({today: _RUNS_FOR_A_BOUND}, "measuring today's factory")
        if (values := pool.values(today)) is not None:
            bound = mean_of(trials.options.sign * values)
            return Today(bound._replace(high=math.inf), capacity=model.capacity)
    precision = _ROUGHER * trials.options.wanted_precision
    if result := (yield from measured(trials, "today", today, precision, SIDE_SHARE)):
        return Today(result[1], result[0].by_station(today))
    if today not in trials.overloaded:
        return Today(problem=trials.set_aside.get(today, "the study's caps left no runs for it"))
    return Today(capacity=(yield from _capacity(trials, today)))


def _capacity(trials: Trials, today: Candidate) -> Steps[float]:
    model = trials.context.model
    if model.capacity or model.declarative:
        return (yield from trials.context.at()).capacity
    # A search would take minutes on a model that is code. Its overloaded runs tell roughly.
    outputs = [run["output"] for run in trials.probed(today) if "output" in run]
    rates = [
        np.mean([output[name] for output in outputs]) / share
        for name, share in model.products.items()
        if outputs and share > 0.5 / len(model.products)
    ]
    return float(min([trials.rate, *rates]))
