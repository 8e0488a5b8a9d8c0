"""From a fitted curve to the next design: problem (13) of Yang, Ankenman and Nelson (2007).

The paper shares out replications of one length. Here each load has its own run length, so the
shares are of counted lots.
"""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Design, DesignProblem, Floats, Linearization, Score, Steps
from fabcurve_plugins.procedures.steady_state.experiment import Experiment, lots_needed
from fabcurve_plugins.procedures.steady_state.options import StagedOptions

_LEAST_REPLICATIONS = 2
"""Fewer runs give no variance."""
_LEAST_GAP = 0.02
"""Between design points, as a share of the range."""
_RUNS_AT_THE_TOP = 100
_LEAST_STEP = 0.1
"""Each round adds at least this share, so that the study cannot creep."""


def counted_lots(experiment: Experiment) -> Floats:
    return np.array([point.counted for point in experiment.points], dtype=float)


def loads_of(experiment: Experiment) -> Floats:
    return np.array([point.load for point in experiment.points])


def stage_zero(experiment: Experiment, options: StagedOptions) -> Steps[None]:
    """Simulate both ends. The top's runs are short enough that it will take many of them."""
    low, high = yield from experiment.pilots(options.load)
    top = experiment.add_point(high, lots_needed(high, options.precision) / _RUNS_AT_THE_TOP)
    experiment.add_point(low, min(lots_needed(low, options.precision) / 2, top.length))
    counts = dict.fromkeys(options.load, (options.first_replications + 1) // 2)
    yield from experiment.replicate("stage 0", counts, divisible=False)


def extend(
    experiment: Experiment,
    stage: str,
    score: Score,
    extra_lots: float,
    new_points: int,
    options: StagedOptions,
) -> Steps[None]:
    """Add points and lots to the design, and simulate them."""
    if new_points:
        loads = augment(experiment, score, extra_lots, new_points).loads[-new_points:]
        # New loads get few replications, so theirs are long, up to the top's length.
        for pilot in (yield from experiment.pilots(np.round(loads, 4).tolist())):
            length = lots_needed(pilot, options.precision) / 2
            experiment.add_point(pilot, min(length, experiment.points[-1].length))
    counts = replication_counts(experiment, augment(experiment, score, extra_lots).shares)
    if all(counts[point.load] == point.count for point in experiment.points):
        counts[experiment.points[-1].load] += 1
    yield from experiment.replicate(stage, counts, divisible=True)


def further_lots(experiment: Experiment, needed: float, reached: float, precision: float) -> float:
    """Return the lots to add.

    The papers' estimate ignores effort already misplaced, and can ask for none while short.
    """
    spent = counted_lots(experiment).sum()
    return float(max(needed - spent, _LEAST_STEP * spent if reached > precision else 0))


def scorer(experiment: Experiment, model: Linearization) -> Score:
    span = (experiment.points[0].load, experiment.points[-1].load)
    score: Score = experiment.context.components["criterion"].scorer(model, span)
    return score


def best_shares(experiment: Experiment, score: Score, loads: Floats) -> Floats:
    """Return the best shares, as if nothing had been simulated yet."""
    return _solve(experiment, score, loads, 0 * loads, 0).shares


def best_inner_loads(experiment: Experiment, score: Score, count: int) -> Floats:
    loads = loads_of(experiment)
    return _solve(experiment, score, loads, np.zeros(len(loads) + count), count).loads[len(loads) :]


def _solve(
    experiment: Experiment, score: Score, loads: Floats, floors: Floats, new_points: int
) -> Design:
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
    """Return the best design that keeps what has been simulated. Its shares are counted lots."""
    lengths = [point.length for point in experiment.points]
    lengths += [min(lengths)] * new_points
    spent = np.append(counted_lots(experiment), np.zeros(new_points))
    floors = np.maximum(spent, _LEAST_REPLICATIONS * np.array(lengths))
    total = max(spent.sum() + extra_lots, floors.sum())
    design = _solve(experiment, score, loads_of(experiment), floors / total, new_points)
    return Design(design.loads, design.shares * total)


def replication_counts(experiment: Experiment, lots: Floats) -> dict[float, int]:
    """Round up. The margin keeps an optimizer's last digits from adding a replication."""
    return {
        point.load: max(math.ceil(share / point.length - 1e-3), point.count, _LEAST_REPLICATIONS)
        for point, share in zip(experiment.points, lots, strict=True)
    }
