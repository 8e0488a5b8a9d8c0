"""Checking the chosen plans on the simulator, and aiming higher where one misses a target."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from attrs import evolve

from fabcurve.plugin import Floats, ScoredPlan, Steps
from fabcurve_plugins.procedures.release_plan.tally import reach_of, releases_of
from fabcurve_plugins.procedures.release_plan.targets import Goal, Target

_MOST_MENDS = 3
"""Each mend costs a round of fresh runs."""
# One half-width for the next check's interval, and 1.2 for the chance in this check and in that.
_REACHES_TO_SPARE = 2.2
_LEAST_SHORTFALL_KEPT = 0.1  # of the predicted: a plan that is never late may not exist

Propose = Callable[[Goal], ScoredPlan]
"""Gives the best plan that the metamodel says reaches the goal, or else the nearest."""
Simulate = Callable[[str, Sequence[Floats], Goal], Steps[list[ScoredPlan]]]
"""Scores plans on runs and futures that belong to the stage, well enough to judge the targets."""


def confirm(
    chosen: Mapping[Goal, ScoredPlan], propose: Propose, simulate: Simulate, precision: float
) -> Steps[list[tuple[ScoredPlan, ScoredPlan]]]:
    """Return each distinct plan as predicted and as simulated, on runs that did not choose it."""
    found: dict[Goal, tuple[ScoredPlan, ScoredPlan]] = {}
    waiting = {goal: (goal, predicted) for goal, predicted in chosen.items()}
    for mends in range(_MOST_MENDS + 1):
        plans = {predicted.releases_text(): predicted for _, predicted in waiting.values()}
        within_reach = tuple(
            target
            for goal, (_, predicted) in waiting.items()
            for target in goal
            if target.is_asked and target.figure(predicted).high >= target.level - precision
        )
        stage = f"confirming {mends}" if mends else "checking"
        scores = yield from simulate(stage, list(map(releases_of, plans.values())), within_reach)
        by_text, checked, waiting = dict(zip(plans, scores, strict=True)), waiting, {}
        for goal, (aim, predicted) in checked.items():
            simulated = by_text[predicted.releases_text()]
            found[goal] = predicted, simulated
            missed = [t for t in goal if t.is_asked and not t.is_confirmed(simulated, precision)]
            if not missed or mends == _MOST_MENDS or not set(missed) <= set(within_reach):
                continue
            higher = tuple(
                _raised(target, predicted, simulated, precision) if target in missed else before
                for target, before in zip(goal, aim, strict=True)
            )
            mended = propose(higher)
            if any(t.figure(mended).value > t.figure(predicted).value for t in missed):
                waiting[goal] = higher, mended
        if not waiting:
            break
    return list({pair[0].releases_text(): pair for pair in found.values()}.values())


def _raised(
    target: Target, predicted: ScoredPlan, simulated: ScoredPlan, precision: float
) -> Target:
    """Return what to ask of the metamodel, so that the simulator is likely to confirm it."""
    promised, seen = target.figure(predicted).value, target.figure(simulated)
    wanted = max(target.level, target.level - precision + _REACHES_TO_SPARE * reach_of(seen))
    highest = 1 - _LEAST_SHORTFALL_KEPT * (1 - promised)
    return evolve(target, level=min(promised + wanted - seen.value, highest))
