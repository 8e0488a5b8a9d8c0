"""What may be decided about a factory, and within which limits."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._contracts.programs import solve_integer_program
from fabcurve._errors import RunError

Candidate: TypeAlias = tuple[float, ...]
"""A number for each decision. For one with `values`, it is a place among them."""

_FINEST = 1 / 128
_SLACK = 1e-9
"""A limit that is missed by a rounding error is kept."""
_MOST_VISITS = 200_000
"""This bounds the time spent on finding out that a space is too large to list."""


@frozen(kw_only=True)
class Decision:
    """One option of the simulator, from `low` to `high`."""

    key: str
    low: float
    high: float
    whole: bool = True
    values: tuple[Any, ...] = ()
    price: float = 0.0
    """For each unit above the least."""
    station: str | None = None
    """Set if it is the number of that station's machines."""

    def value(self, number: float) -> Any:
        """Return the value as the simulator takes it."""
        return self.values[int(number)] if self.values else int(number) if self.whole else number

    def amount(self, number: float) -> float:
        """Return the value as limits and prices count it."""
        value = self.value(number)
        return float(value) if isinstance(value, int | float) else 0.0

    @property
    def ends(self) -> tuple[float, float]:
        """Return the least and the greatest amount."""
        amounts = list(map(self.amount, range(len(self.values)) or (self.low, self.high)))
        return min(amounts), max(amounts)


@frozen
class Limit:
    """A limit bounds a weighted sum of the decisions' amounts."""

    weights: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    def excess(self, amounts: Sequence[float]) -> float:
        """Return how far it is above `high`, or below `low` as a negative number, and otherwise
        0.
        """
        total = sum(map(operator.mul, self.weights, amounts))
        over = total - min(max(total, self.low), self.high)
        return over if abs(over) > _SLACK * (1 + abs(total)) else 0.0


@frozen
class DecisionSpace:
    """The candidates that a search may try."""

    decisions: tuple[Decision, ...]
    limits: tuple[Limit, ...] = ()

    def options(self, candidate: Candidate) -> dict[str, Any]:
        return {
            decision.key: decision.value(x)
            for decision, x in zip(self.decisions, candidate, strict=True)
        }

    def spend(self, candidate: Candidate) -> float:
        pairs = zip(self.decisions, candidate, strict=True)
        return round(sum(d.price * (d.amount(x) - d.ends[0]) for d, x in pairs if d.price), 9)

    def within(self, spend: float) -> DecisionSpace:
        """Return the same space with a limit on money too."""
        floor = sum(decision.price * decision.ends[0] for decision in self.decisions)
        money = Limit(tuple(decision.price for decision in self.decisions), high=floor + spend)
        return DecisionSpace(self.decisions, (*self.limits, money))

    def allows(self, candidate: Candidate) -> bool:
        if not all(d.low <= x <= d.high for d, x in zip(self.decisions, candidate, strict=True)):
            return False
        amounts = self._amounts(candidate)
        return not any(limit.excess(amounts) for limit in self.limits)

    def _amounts(self, candidate: Sequence[float]) -> list[float]:
        return [decision.amount(x) for decision, x in zip(self.decisions, candidate, strict=True)]

    def _rounded(self, numbers: Iterable[float]) -> Candidate:
        pairs = zip(self.decisions, map(float, numbers), strict=True)
        kept = [(d, min(max(x, d.low), d.high)) for d, x in pairs]
        return tuple(float(round(x) if d.whole else f"{x:.12g}") for d, x in kept)

    def nearest(self, target: Iterable[float], *, cheapest: bool = False) -> Candidate | None:
        """Return the allowed candidate that is nearest, or the cheapest.

        None if none can be found.
        """
        wanted = self._rounded(target)
        if self.allows(wanted) and not cheapest:
            return wanted
        # A number is the wanted one, plus a rise, less a fall. A choice is one of several flags.
        columns: list[tuple[int, float, float, float]] = []
        for at, (decision, x) in enumerate(zip(self.decisions, wanted, strict=True)):
            if decision.values:
                shifts = [
                    decision.amount(n) - decision.amount(x) for n in range(len(decision.values))
                ]
                columns += [(at, n - x, shift, 1) for n, shift in enumerate(shifts)]
            else:
                columns += [(at, 1, 1, decision.high - x), (at, -1, -1, x - decision.low)]
        places, moves, shifts_, most = map(np.array, zip(*columns, strict=True))
        owners = [self.decisions[at] for at in places]
        costs = np.abs(moves) / [owner.high - owner.low or 1 for owner in owners]
        if cheapest:
            costs = shifts_ * [owner.price for owner in owners]
        now = self._amounts(wanted)
        rows = [
            (
                np.array(limit.weights)[places] * shifts_,
                *(end - np.dot(limit.weights, now) for end in (limit.low, limit.high)),
            )
            for limit in self.limits
        ]
        rows += [(places == at, 0, 1) for at, listed in enumerate(self.decisions) if listed.values]
        matrix, low, high = ([row[part] for row in rows] for part in range(3))
        whole = [owner.whole for owner in owners]
        found = solve_integer_program(costs, matrix, low, high, most=most, whole=whole)
        if found is None:
            return None
        candidate = self._rounded(np.add(wanted, np.bincount(places, moves * found)))
        return candidate if self.allows(candidate) else None

    def random(self, generator: np.random.Generator) -> Candidate:
        """Draw a candidate from anywhere in the space, though not evenly where limits bind."""
        ends = np.array([(d.low - d.whole / 2, d.high + d.whole / 2) for d in self.decisions]).T
        for _ in range(20):
            if self.allows(drawn := self._rounded(generator.uniform(*ends))):
                return drawn
        if (found := self.nearest(drawn)) is None:
            raise RunError("no choice was found that meets all the limits. Loosen them.")
        return found

    def neighbours(self, candidate: Candidate, reach: float = 0.0) -> list[Candidate]:
        """Return the candidates with one decision moved by `reach` of its range, or by its least
        step. Where a limit is in the way, another decision gives way.
        """
        found: dict[Candidate, None] = {}
        for at, decision in enumerate(self.decisions):
            step = (decision.high - decision.low) * max(reach, 0 if decision.whole else _FINEST)
            step = max(round(step), 1) if decision.whole else step
            x = candidate[at]
            for new in range(len(decision.values)) or (x - step, x + step):
                moved = self._rounded((*candidate[:at], new, *candidate[at + 1 :]))
                found |= dict.fromkeys([moved] if self.allows(moved) else self._mended(moved, at))
        return [neighbour for neighbour in found if neighbour != candidate]

    def _mended(self, moved: Candidate, kept: int) -> Iterator[Candidate]:
        amounts = self._amounts(moved)
        for limit in self.limits:
            for at, weight in enumerate(limit.weights if (excess := limit.excess(amounts)) else ()):
                if at != kept and weight:
                    decision, shift = self.decisions[at], -excess / weight
                    shift = (
                        math.copysign(math.ceil(abs(shift) - _SLACK), shift)
                        if decision.whole
                        else shift
                    )
                    for new in range(len(decision.values)) or [moved[at] + shift]:
                        if self.allows(
                            mended := self._rounded((*moved[:at], new, *moved[at + 1 :]))
                        ):
                            yield mended

    def listed(self, most: int) -> list[Candidate] | None:
        """Return every candidate, unless there are more than `most`."""
        if not all(decision.whole for decision in self.decisions):
            return None
        weights = np.array([limit.weights for limit in self.limits]).reshape(
            -1, len(self.decisions)
        )
        lows, highs = (
            np.array([getattr(limit, end) for limit in self.limits]) for end in ("low", "high")
        )
        spans = weights[:, :, np.newaxis] * np.array([decision.ends for decision in self.decisions])
        found: list[Candidate] = []
        pending: list[tuple[Candidate, Floats]] = [((), np.zeros(len(weights)))]
        visits = 0
        while pending:
            start, totals = pending.pop()
            least, greatest = (
                pick(spans[:, len(start) :], axis=2).sum(axis=1) for pick in (np.min, np.max)
            )
            if np.any(totals + least > highs + 1e-7) or np.any(totals + greatest < lows - 1e-7):
                continue
            if len(start) == len(self.decisions):
                found.append(start)
            else:
                next_decision, column = self.decisions[len(start)], weights[:, len(start)]
                numbers = range(int(next_decision.high), int(next_decision.low) - 1, -1)
                if (visits := visits + len(numbers)) > _MOST_VISITS:
                    return None
                pending += [
                    ((*start, float(x)), totals + column * next_decision.amount(x)) for x in numbers
                ]
            if len(found) > most:
                return None
        return found
