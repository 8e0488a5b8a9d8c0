"""The searches of `optimize`."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve, frozen

from fabcurve.plugin import Candidate, DecisionProblem, DecisionSearch, Steps, hookimpl, option
from fabcurve_plugins.optimizers.decisions.evolution import Evolution
from fabcurve_plugins.optimizers.decisions.pattern import Pattern
from fabcurve_plugins.optimizers.decisions.queueing import Queueing
from fabcurve_plugins.optimizers.decisions.racing import Enumerate

_FEW = 64
"""So few factories can all be tried for about the cost of a search."""


@frozen
class Auto(DecisionSearch):
    """Of the searches among factories, those that suit the problem."""

    stations: DecisionSearch = option(default=Queueing(), help="For counts of machines.")
    few: DecisionSearch = option(default=Enumerate(), help=f"For up to {_FEW} factories.")
    many: DecisionSearch = option(default=Pattern(), help="For more.")
    front: DecisionSearch = option(default=Evolution(), help="For the front of more.")

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        by_station = [decision.station in problem.stations for decision in problem.space.decisions]
        if any(by_station):
            ranked = yield from self.stations.search(problem)
            if all(by_station) and ranked:
                return ranked
            problem = evolve(problem, start=ranked[0]) if ranked else problem
        if problem.space.listed(_FEW):
            return (yield from self.few.search(problem))
        return (yield from (self.front if problem.goal == "front" else self.many).search(problem))


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {
        "auto": Auto,
        "queueing": Queueing,
        "enumerate": Enumerate,
        "pattern": Pattern,
        "evolution": Evolution,
    }
