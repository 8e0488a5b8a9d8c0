"""Replications: how procedures ask for them, and what comes back."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal, Protocol

import attrs
import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from fabcurve._schedule import Schedule
from fabcurve._simulator import LotLog, ModelInfo, Request

Summary = dict[str, Any]

_OPTIONAL_SETTINGS = ("common", "paced", "cycle")


@frozen(eq=False)
class Trace:
    """A finished run, as a measure sees it. `log.product` is always set."""

    model: ModelInfo
    request: Request
    log: LotLog
    counted: slice
    """The lots of the log that were released inside the window."""


class Measure(ABC):
    """Boils a run down to a small summary, in the worker. Subclass it as an attrs class."""

    ending: ClassVar[Literal["counted", "window", "drain"]] = "counted"
    """Run until the counted lots finish; until the window closes; or until the factory empties."""

    @abstractmethod
    def summarize(self, trace: Trace) -> Summary:
        """Plain data that JSON can hold."""


@frozen(kw_only=True)
class LeadIn:
    """Steady releases before a schedule begins, which bring the factory to its starting state."""

    rate: float
    time: float
    step: float
    wip: int | None = None
    """Begin the schedule early: after the step at which WIP comes nearest to this."""

    def nearest_step(self, wip: NDArray[Any]) -> NDArray[np.intp]:
        """For each row of WIP by step. The first steps don't count: all their lots are new."""
        first = wip.shape[-1] // 12
        return np.asarray(first + np.abs(wip[..., first:] - (self.wip or 0)).argmin(axis=-1))


@frozen(kw_only=True)
class Runs:
    """Replications at one design point: a load, or a schedule of release rates."""

    purpose: str
    numbers: range
    measure: Measure
    length: float
    """Counted after the warm-up."""
    warmup: float = 0
    tail: int | None = None
    """Lots released after the counted ones. None: as many as it takes for those to finish."""
    unit: Literal["lots", "time"] = "lots"
    load: float | None = None
    schedule: Schedule | None = None
    lead_in: LeadIn | None = None
    """For runs measured in time. It takes the place of the warm-up."""
    common: bool = False
    """Share random numbers with the other points of this purpose, so that they compare closely."""
    paced: bool = False
    """Release at even gaps, whatever the model's own are."""
    cycle: float = 0.0
    """Replaces the model's `cycle`, where an audit found a longer one."""
    may_fail: bool = False
    """If the simulator fails, the summary is {"failure": the reason}, and the study goes on."""

    def __attrs_post_init__(self) -> None:
        if (self.load is None) == (self.schedule is None):
            raise TypeError("Runs takes either a load or a schedule")

    @property
    def point(self) -> str:
        if self.load is not None:
            return f"load {self.load:.12g}"
        assert self.schedule is not None
        rates = " ".join(f"{rate:.12g}" for rate in self.schedule.rates)
        return f"rates {rates} per {self.schedule.period:.12g}"

    def jobs(self, capacity: float | None) -> Iterator[ReplicationJob]:
        schedule = self.schedule
        if schedule is None:
            assert self.load is not None
            assert capacity is not None
            schedule = Schedule((float(self.load * capacity),))
        kind = type(self.measure)
        options = attrs.asdict(self.measure) if attrs.has(kind) else {}  # type: ignore[arg-type]
        if self.lead_in is not None:
            options["lead-in"] = attrs.asdict(self.lead_in)
        options |= {key: getattr(self, key) for key in _OPTIONAL_SETTINGS if getattr(self, key)}
        settings = json.dumps(
            [kind.__name__, options, float(self.warmup), float(self.length), self.tail, self.unit]
        )
        return (ReplicationJob(self, number, schedule, settings) for number in self.numbers)


class Job(Protocol):
    """A piece of work. Executors pass it on, and need to know only its size and its name."""

    @property
    def expected_lots(self) -> int: ...

    @property
    def label(self) -> str: ...

    @property
    def key(self) -> tuple[str, str, int, str]:
        """Its identity in the store: purpose, point, number and settings."""


@frozen
class ReplicationJob:
    """One replication to run."""

    runs: Runs
    number: int
    schedule: Schedule
    settings: str

    @property
    def key(self) -> tuple[str, str, int, str]:
        return self.runs.purpose, self.runs.point, self.number, self.settings

    @property
    def label(self) -> str:
        return f"{self.runs.purpose} replication {self.number} at {self.runs.point}"

    @property
    def expected_lots(self) -> int:
        runs = self.runs
        span = runs.warmup + runs.length
        lots = span if runs.unit == "lots" else self.schedule.lots_by(span)
        before = runs.lead_in.rate * runs.lead_in.time if runs.lead_in else 0
        return max(1, round(lots + before)) + (runs.tail or 0)


@frozen
class Outcome:
    """What a job gave: the lots simulated, and the summary as JSON."""

    lots: int
    summary: str


@frozen
class Replication:
    """A finished replication."""

    runs: Runs
    number: int
    lots: int
    summary: Summary


@frozen
class Batch:
    """The replications that a procedure wants next, under the name of its stage."""

    stage: str
    runs: Sequence[Runs]
    divisible: bool = False
    """Part of it is still of use, if the cap on effort doesn't allow all."""
