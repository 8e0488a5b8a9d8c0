"""Dispatch rules and release gates. Their methods are compiled, and so keep to plain arithmetic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple


class WaitingLot(NamedTuple):
    """What a dispatcher can know of a lot. Times of processing are means."""

    released: float
    """When it was released. For a lot that was there at time 0, when its due date says it was."""
    arrived: float
    """When it joined this queue."""
    due: float
    """Its due date, which is infinite if it has none."""
    priority: float
    time: float
    """The processing time of this step."""
    work_left: float
    """The processing time of this step and of all that follow."""
    steps_left: float
    """The number of those steps."""
    setup_time: float
    """How long the free machine would need to change over for it."""
    limit_due: float
    """When its queue-time limit runs out. It is infinite if none is running."""
    next_work: float
    """The processing time of the lots that wait at its next station."""
    next_wait: float
    """How long that station needs for them, with all its machines and full batches."""
    limit_work: float
    """The processing time from this step to the one that ends its limit, both included."""
    work: float
    """The processing time of its whole route."""
    even_release: float
    """When it would have been released, had all releases come at even gaps."""


class DispatchRule(ABC):
    """Decides which waiting lot a free machine takes. Subclass it as an attrs class."""

    plugin_kind: ClassVar[tuple[str, str]] = ("rule", "")

    @abstractmethod
    def score(self, lot: WaitingLot, now: float) -> float:
        """Return a number. After priority, the least goes first, and in a tie the earliest."""


class AtGate(NamedTuple):
    """What a gate can know when it decides on the next lot."""

    lots: float
    """The number of lots inside the factory."""
    waiting: float
    """The number of lots at the gate, this one included."""
    work: float
    """The processing time that the lots inside still need at the gate's station."""
    lot_work: float
    """What this lot will need there."""
    released: float
    """When this lot came to the gate."""


class Gate(ABC):
    """Holds released lots back, in their order. Subclass it as an attrs class.

    An option named `station` says where `work` is counted. Without one, that is the busiest.
    """

    plugin_kind: ClassVar[tuple[str, str]] = ("gate", "")

    @abstractmethod
    def opens(self, gate: AtGate, now: float) -> bool:
        """Tell whether the next lot may enter. It is asked again whenever something has happened,
        and an empty factory always takes a lot.
        """
