"""The searches of `optimize`."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve, frozen

from fabcurve.plugin import Candidate, DecisionProblem, DecisionSearch, Steps, hookimpl
from fabcurve_plugins.optimizers.decisions.evolution import Evolution
from fabcurve_plugins.optimizers.decisions.pattern import Pattern
from fabcurve_plugins.optimizers.decisions.queueing import Queueing
from fabcurve_plugins.optimizers.decisions.racing import Enumerate

_FEW = 64


@frozen
class Auto(DecisionSearch):
    """Of the searches among factories, those that suit the problem."""

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        by_station = [one.station in problem.stations for one in problem.space.decisions]
        if any(by_station):
            ranked = yield from Queueing().search(problem)
            if all(by_station) and ranked:
                return ranked
            problem = evolve(problem, start=ranked[0]) if ranked else problem
        if problem.space.listed(_FEW):
            return (yield from Enumerate().search(problem))
        return (yield from (Evolution() if problem.goal == "front" else Pattern()).search(problem))


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {
        "auto": Auto,
        "queueing": Queueing,
        "enumerate": Enumerate,
        "pattern": Pattern,
        "evolution": Evolution,
    }
