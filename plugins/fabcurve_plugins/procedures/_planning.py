"""From a fitted curve to the next design: problem (13) of Yang, Ankenman and Nelson (2007).

The paper shares out replications of one length. Here each load has its own run length, so the
shares are of counted lots.
"""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Design, DesignProblem, Floats, Linearization, Score, Steps
from fabcurve_plugins.procedures._experiment import Experiment, lots_needed

_LEAST_REPLICATIONS = 2
_LEAST_GAP = 0.02
"""Between design points, as a share of the range."""
_RUNS_AT_THE_TOP = 100


def counted_lots(experiment: Experiment) -> Floats:
    return np.array([point.count * point.length for point in experiment.points], dtype=float)


def loads_of(experiment: Experiment) -> Floats:
    return np.array([point.load for point in experiment.points])


def add_ends(experiment: Experiment, span: tuple[float, float], precision: float) -> Steps[None]:
    """Pilot both ends. The top's runs are short enough that it will take many of them."""
    low, high = yield from experiment.pilots(span)
    top = experiment.add_point(high, lots_needed(high, precision) / _RUNS_AT_THE_TOP)
    experiment.add_point(low, min(lots_needed(low, precision) / 2, top.length))


def add_inner(experiment: Experiment, loads: Floats, precision: float) -> Steps[None]:
    """Pilot new loads. They get few replications, so theirs are long, up to the top's length."""
    for pilot in (yield from experiment.pilots([round(float(load), 4) for load in loads])):
        longest = experiment.points[-1].length
        experiment.add_point(pilot, min(lots_needed(pilot, precision) / 2, longest))


def scorer(experiment: Experiment, model: Linearization) -> Score:
    span = (experiment.points[0].load, experiment.points[-1].load)
    score: Score = experiment.context.components["criterion"].scorer(model, span)
    return score


def solve(experiment: Experiment, score: Score, floors: Floats, new_points: int = 0) -> Design:
    loads = loads_of(experiment)
    problem = DesignProblem(
        score=score,
        span=(loads[0], loads[-1]),
        fixed=loads,
        new_points=new_points,
        floors=floors,
        gap=_LEAST_GAP * (loads[-1] - loads[0]),
    )
    design: Design = experiment.context.components["optimizer"].solve(problem)
    return design


def augment(experiment: Experiment, score: Score, extra_lots: float, new_points: int = 0) -> Design:
    """The best design that keeps what has been simulated. Its shares are counted lots."""
    lengths = [point.length for point in experiment.points]
    lengths += [min(lengths)] * new_points
    spent = np.append(counted_lots(experiment), np.zeros(new_points))
    floors = np.maximum(spent, _LEAST_REPLICATIONS * np.array(lengths))
    total = max(spent.sum() + extra_lots, floors.sum())
    design = solve(experiment, score, floors / total, new_points)
    return Design(design.loads, design.shares * total)


def replication_counts(experiment: Experiment, lots: Floats) -> dict[float, int]:
    """Round up. The margin keeps an optimizer's last digits from adding a replication."""
    return {
        point.load: max(math.ceil(share / point.length - 1e-3), point.count, _LEAST_REPLICATIONS)
        for point, share in zip(experiment.points, lots, strict=True)
    }
