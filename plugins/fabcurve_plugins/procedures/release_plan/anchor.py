"""Starting the metamodel with the simulator's WIP.

Each lot too many at the start comes out as stock, and stays there to the end of the plan.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from fabcurve.plugin import Floats, Paths, Steps
from fabcurve_plugins.procedures.release_plan.judge import Judge
from fabcurve_plugins.procedures.release_plan.simulated import joined, simulate_plans

_FIRST_RUNS = 10
"""So many runs tell how many more the starting WIP needs."""
_MOST_RUNS = 100
_RELATIVE_ERROR = 0.003
"""The starting WIP is found to about the usual precision of a plan's cost."""
_PATHS = 1024
_STANDARD_ERRORS = (3, 4.5)  # below, a gap is left as chance; above, it is closed in full
_FACTORS = (0.8, 1.25)
"""The lead-in's rate is changed by no more than these factors, so that it stays near its own."""
_HALVINGS = 11
"""They narrow the factor down to 0.0002."""


def anchored(judge: Judge) -> Steps[Judge]:
    """Return a judge that starts as the simulator does.

    The metamodel's lead-in rate is scaled if its starting WIP is surely not the simulator's.
    """
    if judge.lead_in.wip is not None or not judge.lead_in.time:
        return judge
    plan = np.array([judge.lead_in.rate * judge.calendar.period])
    simulated = yield from _simulated_wip(judge, plan)

    def predicted_wip(factor: float) -> Floats:
        scaled = attrs.evolve(judge, lead_in_factor=factor)
        size = min(_PATHS, judge.chunk_size(1, plan.sum()))
        samplers = (scaled.sampler("starting", n, size, plan.sum()) for n in range(_PATHS // size))
        return np.concatenate([_starting_wip(sampler(plan)) for sampler in samplers])

    predicted = predicted_wip(1.0)
    gap = simulated.mean() - predicted.mean()
    error = math.sqrt(sum(wip.var(ddof=1) / len(wip) for wip in (simulated, predicted)))
    share = np.interp(abs(gap) / max(error, 1e-9), _STANDARD_ERRORS, (0, 1))
    if not share:
        return judge
    target, (low, high) = predicted.mean() + share * gap, _FACTORS
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if predicted_wip(middle).mean() < target else (low, middle)
    return attrs.evolve(judge, lead_in_factor=(low + high) / 2)


def _simulated_wip(judge: Judge, plan: Floats) -> Steps[Floats]:
    def simulate(numbers: range) -> Steps[list[Paths | None]]:
        return simulate_plans("starting", [plan], [numbers], judge.calendar, judge.lead_in)

    [first] = yield from simulate(range(_FIRST_RUNS))
    wip = _starting_wip(joined(first))
    needed = math.ceil(wip.var(ddof=1) / (_RELATIVE_ERROR * max(wip.mean(), 1)) ** 2)
    [second] = yield from simulate(range(_FIRST_RUNS, min(needed, _MOST_RUNS)))
    return _starting_wip(joined(first, second))


def _starting_wip(paths: Paths) -> Floats:
    return np.asarray(paths.wip[:, 0], dtype=float)
