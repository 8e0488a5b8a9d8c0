"""The contracts of procedures."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

from attrs import evolve, field, frozen

from fabcurve._arrays import Floats
from fabcurve._findings.estimate import Estimate
from fabcurve._kinds.choice import Choice
from fabcurve._kinds.plans.scores import Planning, ScoredPlan
from fabcurve._results.answer import Answer
from fabcurve._simulation.points import Variation
from fabcurve._simulation.releases import Schedule
from fabcurve._simulation.runs import Batch, Replication, Runs
from fabcurve._simulation.simulator import ModelInfo

T = TypeVar("T")

Steps: TypeAlias = Generator[Batch | Answer, list[Replication], T]
"""A generator that yields batches, is sent their replications, and returns a T."""


@frozen
class Need:
    """A component that a procedure works with: the class it must be, and the default's name."""

    base: type
    default: str


class Models(Protocol):
    def describe(self, variation: Variation) -> ModelInfo: ...

    def capacity(self, variation: Variation) -> Steps[float]: ...


@frozen(kw_only=True)
class Context:
    """What a procedure is given."""

    model: ModelInfo
    capacity: float
    """NaN if the model does not tell it, and the procedure has no `needs_capacity`."""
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
    is_inherited: bool = False
    """The folder has runs of any kind from such a release."""
    max_replications: float = math.inf
    replications_simulated: Callable[[], int] = int
    _variation: Variation = field(default=Variation(), repr=False)
    _assumed: float | None = field(default=None, repr=False)
    _models: Models | None = field(default=None, repr=False)

    def model_at(
        self, options: Mapping[str, Any] | None = None, mix: Mapping[str, float] | None = None
    ) -> ModelInfo:
        """Tell what the study's model is like with these, as `Runs` takes them.

        Nothing is simulated, so the capacity may be None. Raises InputError if there is no such
        model.
        """
        assert self._models is not None
        return self._models.describe(Variation(options, mix))

    def at(
        self,
        options: Mapping[str, Any] | None = None,
        mix: Mapping[str, float] | None = None,
        capacity: float | None = None,
    ) -> Steps[Context]:
        """Return the context of that model, with its capacity found if need be.

        Use `yield from`.

        A `capacity` that is given stands in for the true one, so that none is searched for.
        """
        assert self._models is not None
        variation = Variation(options, mix)
        found = capacity or (yield from self._models.capacity(variation))
        model = self._models.describe(variation)
        return evolve(self, model=model, capacity=found, variation=variation, assumed=capacity)

    def run(self, steps: Steps[T]) -> Steps[T]:
        """Do steps such as `run_pilots`, with all their runs on the model of a context from
        `at`.
        """
        return on_variation(steps, self._variation, self._assumed)


def on_variation(steps: Steps[T], variation: Variation, capacity: float | None = None) -> Steps[T]:
    """Run the steps on a variation of the model.

    Variations share their random numbers. The steps get back the very `Runs` that they gave.
    """

    def move(runs: Runs) -> Runs:
        if capacity and runs.load:
            runs = evolve(runs, load=None, schedule=Schedule((runs.load * capacity,)))
        common = runs.common or "rate"
        return evolve(runs, options=variation.options, mix=variation.mix, common=common)

    reply: Any = None
    while True:
        try:
            step = steps.send(reply)
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
        if not ((variation or capacity) and isinstance(step, Batch)):
            reply = yield step
            continue
        moved = list(map(move, step.runs))
        given = dict(zip(map(id, moved), step.runs, strict=True))
        done = yield evolve(step, runs=moved)
        reply = [
            evolve(outcome, runs=given.get(id(outcome.runs), outcome.runs)) for outcome in done
        ]


class Procedure(ABC):
    """Decides what to simulate. Subclass it as an attrs class, whose fields are its options."""

    needs: ClassVar[Mapping[str, Need]] = {}
    needs_capacity: ClassVar[bool] = True
    """If the model does not tell it, it is found by simulation before the first step."""

    def needed(self) -> Mapping[str, Need]:
        """Return the `needs`, where they depend on the options."""
        return self.needs

    def check(self, model: ModelInfo) -> None:  # noqa: B027
        """Raise InputError if the options don't suit the model. Called before any simulation."""

    def understood(self) -> Sequence[str]:
        """Return a line for the user on what was read from each of the procedure's own files."""
        return ()

    def variants(self) -> Iterable[Mapping[str, Any]]:
        """Return any `options` of its runs that may name files, so that those are part of the
        study.
        """
        return ()

    def aim(self) -> float | None:
        """Return the precision to reach, if the procedure follows the context's `aims`."""
        return None

    def extras(self) -> frozenset[str]:
        """Return names for the optional figures that must reach the `aim` too."""
        return frozenset()

    def most_lots(self) -> int | None:
        """Return the procedure's own `budget`, if it has one.

        No batch is started that would exceed it.
        """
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
        """Score a plan on the metamodel.

        The context's model tells only its time unit and its releases.
        """

    @abstractmethod
    def simulate(self, context: Context, planning: Planning, plan: Floats) -> Steps[ScoredPlan]:
        """Score a plan on the simulator."""


class Chooser(Procedure):
    """A procedure whose answer has a `best`. `fabcurve compare` can score it."""

    @abstractmethod
    def appraise(self, context: Context, best: Choice, precision: float) -> Steps[Estimate]:
        """Return that choice's true objective, from runs that chose nothing."""

    @abstractmethod
    def shortfall(self, choice: Choice, others: Sequence[Choice]) -> float:
        """Return how far it is behind the best of all these, as a multiple of the tolerance."""
