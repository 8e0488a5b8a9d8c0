"""The contracts of searching among factories, and of selecting the best."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Literal

from attrs import field, frozen

from fabcurve._arrays import Floats
from fabcurve._contracts.decisions import Candidate, DecisionSpace
from fabcurve._contracts.procedures import Steps
from fabcurve._simulation.simulator import StationInfo


@frozen(kw_only=True, eq=False)
class DecisionProblem:
    """Find candidates with low scores. Any objective has been turned so that lower is better."""

    space: DecisionSpace
    goal: Literal["least", "cheapest", "front"]
    """The least score; the least spend for a score within `limit`; or the front of the two."""
    start: Candidate
    """One that can carry the rate, as far as is known."""
    score: Callable[[Sequence[Candidate], int], Steps[list[Floats | None]]]
    """With `yield from`: each candidate's values in so many replications, which share their
    random numbers; None for one that is invalid or unstable. Runs are never made twice. Once the
    search's share of the effort is spent, this ends the search.
    """
    runs_left: Callable[[], int]
    tolerance: float
    """A difference of this share of the score does not matter."""
    seed: int
    limit: float = math.inf
    stations: Mapping[str, StationInfo] = field(factory=dict)
    """If the score is a cycle time: today's, with each `load` at the study's release rate."""
    waits: Callable[[Candidate], Mapping[str, Floats]] = lambda _: {}
    """Of a candidate that was scored: each station's mean wait, by replication."""


class DecisionSearch(ABC):
    """Looks for good factories. Subclass it as an attrs class, and register it as an optimizer."""

    plugin_kind: ClassVar[tuple[str, str]] = ("optimizer", "")

    @abstractmethod
    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        """Score candidates, and return any that should go to the selection, likeliest first.

        They need not have been scored. The best of those that were scored are added.
        """


@frozen(kw_only=True, eq=False)
class Contest:
    """A contest is among numbered contenders, on fresh random numbers that they share.

    Lower values are better.
    """

    size: int
    first: int
    """The replications to begin with."""
    tolerance: float
    """As a share of the best value, or of a limit."""
    risk: float
    """The chance of a wrong verdict that may be taken."""
    extend: Callable[[Mapping[int, int]], Steps[bool]]
    """With `yield from`: bring contenders up to these counts. False if the study cannot pay."""
    values: Callable[[int, int], Floats | None]
    """A contender's values in its first so many replications; None if it proved invalid."""


@frozen
class Verdict:
    """At the contest's risk, the `winner` is at most `gap` worse than the best contender."""

    winner: int
    gap: float
    """As a share of the best value. It is over the tolerance if the effort ran out."""


class Selection(ABC):
    """Picks a winner, with a guarantee. Register it as a criterion."""

    @abstractmethod
    def best(self, contest: Contest) -> Steps[Verdict | None]:
        """Pick the best contender, or return None if there was none to pick or no effort for a
        first look.
        """

    @abstractmethod
    def keeps(self, contest: Contest, limit: float) -> Steps[bool | None]:
        """Test a single contender.

        True: its mean is within the limit. False: it is not within it by the tolerance. None: the
        effort ran out.
        """
