"""The search `queueing`: a model of each station proposes, and the simulator corrects it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Candidate,
    DecisionProblem,
    DecisionSearch,
    Floats,
    InputError,
    Steps,
    solve_integer_program,
)
from fabcurve_plugins.optimizers.decisions.group_moves import GroupMoves
from fabcurve_plugins.optimizers.decisions.racing import error
from fabcurve_plugins.optimizers.decisions.station_model import StationModel

_MOST_MORE_MACHINES = 400
"""This bounds the integer program, and is far more than any one station is likely to need."""
_MOST_ROUNDS = 24
_RUNNERS_UP = 8
"""The model may rank near ties wrongly, so this many go on to be compared by simulation."""
_THRIFT = 0.02  # tolerances that all the money must gain, or it is not spent
_MOST_FRONT = 40


@frozen
class Queueing(DecisionSearch):
    """Proposes whole purchases from each station's wait. For models that tell their stations."""

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        purchases = _Purchases(problem)
        model, random = purchases.model, np.random.default_rng(problem.seed)
        proposed = [purchases.best() or problem.start]
        seen: dict[Candidate, Floats] = {}
        count, quiet = 2, 0
        for _ in range(_MOST_ROUNDS):
            scores = dict(zip(proposed, (yield from problem.score(proposed, count)), strict=True))
            purchases.barred += [x for x, sample in scores.items() if sample is None]
            seen |= {x: sample for x, sample in scores.items() if sample is not None}
            if not seen:
                if not (other := purchases.best()):
                    return ()
                proposed = [other]
                continue
            model.fit(seen)
            wanted = purchases.proposals(random)
            quiet = 0 if any(purchases.is_news(x, seen) for x in wanted) else quiet + 1
            leader = max(seen.values(), key=len)
            if (
                quiet
                and len(leader) >= 4
                and error(leader) < 0.7 * problem.tolerance * leader.mean()
            ):
                break
            if count * (1 + bool(quiet)) * len(wanted) > problem.runs_left():
                break
            count, proposed = count * (1 + bool(quiet)), wanted
        return (yield from GroupMoves(problem, model.predicted).improved(purchases.finalists()))


class _Purchases:
    """The best on the model, by an integer program with a flag for each station and count."""

    def __init__(self, problem: DecisionProblem) -> None:
        self._problem, self._counts = problem, {}
        for at, decision in enumerate(problem.space.decisions):
            if info := problem.stations.get(decision.station or ""):
                least = max(decision.low, math.floor(info.load * info.machines) + 1)
                self._counts[at] = np.arange(
                    least, min(decision.high, least + _MOST_MORE_MACHINES) + 1.0
                )
        if not self._counts:
            raise InputError(
                "needs a cycle time to lower, and decisions on the machines of stations that the "
                'model tells of. Use "auto".',
                key="optimizer.use",
            )
        self.model = StationModel(problem, self._counts)
        self.barred: list[Candidate] = []
        self._owners = np.concatenate(
            [np.full(len(counts), at) for at, counts in self._counts.items()]
        )
        self._amounts = np.concatenate(list(self._counts.values()))
        decisions = [problem.space.decisions[at] for at in self._owners]
        self._money = np.array(
            [d.price * (x - d.low) for d, x in zip(decisions, self._amounts, strict=True)]
        )

    def best(
        self, effects: Floats | None = None, within: float = math.inf, but: Sequence[Candidate] = ()
    ) -> Candidate | None:
        """Return the candidate with the least cycle time, or the cheapest whose cycle time is
        `within`.
        """
        problem, model, start = self._problem, self.model, self._problem.start
        effects = model.effects if effects is None else effects
        unit = abs(model.level) + sum(waits[-1] for waits in model.waits.values())
        times = (
            np.concatenate(
                [e * waits for e, waits in zip(effects, model.waits.values(), strict=True)]
            )
            / unit
        )
        times = np.minimum(times, 1e4)
        money = self._money / (self._money.max() or 1)
        rows: list[tuple[Any, float, float]] = [(self._owners == at, 1, 1) for at in self._counts]
        fixed = [
            0 if at in self._counts else d.amount(start[at])
            for at, d in enumerate(problem.space.decisions)
        ]
        for limit in problem.space.limits:
            rest = float(np.dot(limit.weights, fixed))
            rows.append(
                (
                    np.array(limit.weights)[self._owners] * self._amounts,
                    limit.low - rest,
                    limit.high - rest,
                )
            )
        for other in (*self.barred, *but):
            rows.append((np.array(other)[self._owners] == self._amounts, 0, len(self._counts) - 1))
        costs = times + _THRIFT * problem.tolerance * money
        if within < math.inf:
            rows.append((times, -np.inf, (within - model.level) / unit))
            costs = money + 1e-4 * times
        matrix, low, high = (np.array(part, float) for part in zip(*rows, strict=True))
        found = solve_integer_program(1e4 * costs, matrix, low, high, most=1, gap=1e-7, nodes=2000)
        if found is None:
            return None
        chosen = dict(
            zip(
                self._owners[found > 0.5].tolist(),
                self._amounts[found > 0.5].tolist(),
                strict=True,
            )
        )
        return tuple(chosen.get(at, x) for at, x in enumerate(start))

    def proposals(self, random: np.random.Generator) -> list[Candidate]:
        problem = self._problem
        if problem.goal == "least":
            found = [self.best(), self.best(self.model.drawn_effects(random))]
        elif problem.goal == "cheapest":
            found = [
                self.best(within=problem.limit * (1 + k * problem.tolerance)) or self.best()
                for k in (0, 2)
            ]
        else:
            found = list(self._front(5))
        return list(dict.fromkeys(filter(None, found))) or list(self.model.seen)[:1]

    def is_news(self, candidate: Candidate, seen: Mapping[Candidate, Floats]) -> bool:
        """Tell whether it has a count at some station that no run has had, and that matters."""
        terms, zone = (
            self.model.terms(candidate),
            self._problem.tolerance * self.model.predicted(candidate),
        )
        nearest = np.min([np.abs(self.model.terms(x) - terms) for x in seen], axis=0)
        return bool(nearest.sum() > zone / 4)

    def _front(self, most: int) -> list[Candidate]:
        """Return candidates from the cheapest to one that money cannot better, at even ratios of
        cycle time.
        """
        ends = [self.best(within=1e300), self.best()]
        if ends[0] is None or ends[1] is None:
            return []
        top, bottom = (self.model.predicted(end) for end in (ends[0], ends[1]))
        bottom *= 1 + self._problem.tolerance / 2
        step = max((top / bottom) ** (1 / most), 1 + self._problem.tolerance / 2)
        found = [ends[0]]
        while (time := self.model.predicted(found[-1])) > bottom * (1 + 1e-6):
            step = min(
                step,
                max(
                    (time / bottom) ** (1 / max(most - len(found), 1)),
                    1 + self._problem.tolerance / 2,
                ),
            )
            if (following := self.best(within=max(time / step, bottom))) in (None, *found):
                break
            found.append(following or ends[1])
        return found

    def finalists(self) -> list[Candidate]:
        problem = self._problem
        if problem.goal == "front":
            return self._front(_MOST_FRONT)
        found: list[Candidate] = []
        if problem.goal == "cheapest":
            for k in (0, 1, 2, 4, -1, -2, -4, -8, -16):
                within = problem.limit * (1 + k * problem.tolerance)
                found += filter(
                    None, [self.best(within=within, but=found) if k else self.best(within=within)]
                )
            return found or list(filter(None, [self.best()]))
        while len(found) < _RUNNERS_UP and (following := self.best(but=found)):
            found.append(following)
        near = [x for x in problem.space.neighbours(found[0]) if x not in found] if found else []
        return [*found, *sorted(near, key=self.model.predicted)]
