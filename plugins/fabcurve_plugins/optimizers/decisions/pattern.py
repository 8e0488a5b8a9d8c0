"""The search `pattern`: local moves on common random numbers, with ever more runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import Candidate, DecisionProblem, DecisionSearch, DecisionSpace, Floats, Steps
from fabcurve_plugins.optimizers.decisions.racing import FIRST_RUNS, error, race

_STARTS, _MOST_NEIGHBOURS, _MOST_BUDGETS = 4, 60, 16
_RUNS_FOR_A_DESCENT = 130  # and for each decision
_FIRST_REACH, _FINEST_REACH = 0.25, 1 / 128


@frozen
class Pattern(DecisionSearch):
    """For noisy black boxes: from several starts, with shrinking steps and growing runs."""

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        random = np.random.default_rng(problem.seed)
        if problem.goal == "cheapest":
            yield from _lower_the_budget(problem, random)
            return ()
        return list((yield from _least(problem, [problem.start], _STARTS, random)))


def _least(
    problem: DecisionProblem, hints: Sequence[Candidate], starts: int, random: np.random.Generator
) -> Steps[dict[Candidate, Floats]]:
    """Each round minimizes the mean over a fixed sample, from the last round's best."""
    reach, space = _FIRST_REACH, problem.space
    # One start that is followed to its end is worth more than several that are not.
    descents = problem.runs_left() / (_RUNS_FOR_A_DESCENT * len(space.decisions))
    count, starts = FIRST_RUNS if descents > 2 else 2, int(np.clip(descents / 2, 1, starts))
    spread = min(3 * (starts + 1) * len(space.decisions), problem.runs_left() // (8 * count))
    ranked = yield from race(
        problem, [*hints, *(space.random(random) for _ in range(spread))], count
    )
    while ranked:
        ends = []
        for start in list(ranked)[:starts]:
            ends.append((yield from _descend(problem, start, count, reach, random)))
        if not (ranked := (yield from race(problem, ends, count))):
            break
        ranked |= yield from race(problem, _around(space, next(iter(ranked)), 0, random), count)
        best, *others = ranked.values()
        zone = problem.tolerance * abs(best.mean())
        doubts = [(best - sample).mean() + 2 * error(best - sample) for sample in others]
        is_settled = abs(best.mean() - problem.limit) > 2 * error(best) or error(best) < zone / 2
        if count > FIRST_RUNS and max(doubts, default=0) <= zone and is_settled:
            break
        count, reach, starts = 3 * count, reach / 4, max(starts - 1, min(starts, 2))
    return dict(sorted(ranked.items(), key=lambda pair: pair[1].mean()))


def _around(
    space: DecisionSpace, centre: Candidate, reach: float, random: np.random.Generator
) -> list[Candidate]:
    near = space.neighbours(centre, reach)
    return [centre, *(near[at] for at in random.permutation(len(near))[:_MOST_NEIGHBOURS])]


def _descend(
    problem: DecisionProblem,
    centre: Candidate,
    count: int,
    reach: float,
    random: np.random.Generator,
) -> Steps[Candidate]:
    seen = {centre}
    while True:
        ranked = yield from race(problem, _around(problem.space, centre, reach, random), count)
        if (best := next(iter(ranked), centre)) not in seen:
            seen.add(centre := best)
        elif reach < _FINEST_REACH:
            return centre
        else:
            reach /= 2


def _lower_the_budget(problem: DecisionProblem, random: np.random.Generator) -> Steps[None]:
    """Bisect on money. Where the bounds meet, try just below the cheapest that kept the limit."""
    space, centre, starts = problem.space, problem.start, 2
    cheapest = space.nearest(centre, cheapest=True)
    assert cheapest is not None
    grain = min(
        (
            d.price * (1 if d.whole else (d.high - d.low) * _FINEST_REACH)
            for d in space.decisions
            if d.price
        ),
        default=1.0,
    )
    too_little, enough, budget = space.spend(cheapest) - grain, math.inf, math.inf
    for _ in range(_MOST_BUDGETS):
        within = space.within(budget)
        hints = list(filter(None, [within.nearest(centre)]))
        ranked = (
            (yield from _least(evolve(problem, space=within), hints, starts, random))
            if hints
            else {}
        )
        if kept := [x for x, sample in ranked.items() if sample.mean() <= problem.limit]:
            centre = min(kept, key=space.spend)
            enough, starts = space.spend(centre), 1
        else:
            too_little = budget
        just_below = enough - 1e-3 * grain
        if too_little >= just_below:
            return
        budget = (too_little + enough) / 2 if enough - too_little > 2 * grain else just_below
