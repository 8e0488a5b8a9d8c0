"""The contracts of procedures."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias, TypeVar

from attrs import frozen

from fabcurve._answer import Answer, Planning, ScoredPlan
from fabcurve._arrays import Floats
from fabcurve._jobs import Batch, Replication
from fabcurve._simulator import ModelInfo

T = TypeVar("T")

Steps: TypeAlias = Generator[Batch | Answer, list[Replication], T]
"""A generator that yields batches, is sent their replications, and returns a T."""


@frozen
class Need:
    """A component that a procedure works with: the class it must be, and the default's name."""

    base: type
    default: str


@frozen(kw_only=True)
class Context:
    """What a procedure is given."""

    model: ModelInfo
    capacity: float
    components: Mapping[str, Any]
    """By kind ("metamodel", "criterion", "optimizer"): those in the procedure's `needs`."""
    seed: int
    lots_simulated: Callable[[], int]
    """So far, for any purpose."""
    aims: tuple[float, ...] = ()
    """For a procedure with an `aim`: the precisions to reach in turn, the last at least as tight.

    The run folder has already reached the earlier ones, so going by way of them reuses its runs.
    """
    extras: tuple[frozenset[str], ...] = ()
    """For each of the `aims`: the procedure's `extras` that must reach it too."""
    max_lots: float = math.inf
    """The study's cap."""
    inherited: Sequence[Replication] = ()
    """Runs in the folder from a release that chose others. A procedure may adopt them."""


class Procedure(ABC):
    """Decides what to simulate. Subclass it as an attrs class, whose fields are its options."""

    needs: ClassVar[Mapping[str, Need]] = {}

    def check(self, model: ModelInfo) -> None:  # noqa: B027
        """Raise InputError if the options don't suit the model. Called before any simulation."""

    def understood(self) -> Sequence[str]:
        """For the user: a line on what was read from each of the procedure's own files."""
        return ()

    def aim(self) -> float | None:
        """The precision to reach, if the procedure follows the context's `aims`."""
        return None

    def extras(self) -> frozenset[str]:
        """Names for the optional figures that must reach the `aim` too."""
        return frozenset()

    def most_lots(self) -> int | None:
        """The procedure's own `budget`, if it has one. No batch is started that would exceed it."""
        return None

    @abstractmethod
    def steps(self, context: Context) -> Steps[Answer]:
        """Yield a Batch to get its replications; yield an Answer to record the best so far.

        The same replications must lead to the same next step: a study resumes by replaying them.
        """


class Planner(Procedure):
    """A procedure whose answer has a `Planning`, with which it can score further plans."""

    @abstractmethod
    def predict(self, context: Context, planning: Planning, plan: Floats) -> ScoredPlan:
        """On the metamodel. The context's model tells only its time unit and its releases."""

    @abstractmethod
    def simulate(self, context: Context, planning: Planning, plan: Floats) -> Steps[ScoredPlan]:
        """On the simulator."""
