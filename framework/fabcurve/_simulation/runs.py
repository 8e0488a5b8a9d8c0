"""How procedures ask for replications, and what comes back."""

from __future__ import annotations

import datetime
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from fabcurve._arrays import as_tuple
from fabcurve._simulation.measures import Measure, Summary
from fabcurve._simulation.points import (
    FloorLot,
    NextMaintenance,
    Outage,
    Stop,
    Variation,
    floor_text,
    plain_options,
)
from fabcurve._simulation.releases import Replay, Schedule
from fabcurve._simulation.streams import Streams

CAPACITY = "capacity"
"""The purpose of the runs that overload a model to find its capacity."""

_OPTIONAL_SETTINGS = ("common", "paced", "cycle", "underway")


@frozen(kw_only=True)
class LeadIn:
    """Steady releases before a schedule begins, which bring the factory to its starting state."""

    rate: float
    time: float
    step: float
    wip: int | None = None
    """Begin the schedule early: after the step at which WIP comes nearest to this."""

    def nearest_step(self, wip: NDArray[Any]) -> NDArray[np.intp]:
        """Return the nearest step for each row of WIP by step.

        The first steps don't count: all their lots are new.
        """
        first = wip.shape[-1] // 12
        return np.asarray(first + np.abs(wip[..., first:] - (self.wip or 0)).argmin(axis=-1))


@frozen(kw_only=True)
class Runs:
    """Replications at one design point.

    Give a `load`, or a `schedule` of release rates. With neither and `unit="time"`, nothing is
    released, as suits a model that feeds itself.
    """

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
    common: bool | Literal["rate"] = False
    """Share random numbers with the other points of this purpose, so that they compare closely.
    With "rate", only with those of the same load or schedule.
    """
    paced: bool = False
    """Release at even gaps, whatever the model's own are."""
    cycle: float = 0.0
    """Replaces the model's `cycle`, where an audit found a longer one."""
    may_fail: bool = False
    """If the simulator fails, the summary is {"failure": the reason}, and the study goes on."""
    options: Mapping[str, Any] = field(converter=plain_options, default=None, hash=False)
    """Other values for the simulator's options, by key, as in {"parameters.presses": 3}. A `load`
    is then a share of that model's capacity.
    """
    mix: Mapping[str, float] = field(converter=plain_options, default=None, hash=False)
    """Each product's weight in the releases, in place of the model's own."""
    floor: tuple[FloorLot, ...] = field(converter=as_tuple, default=(), hash=False)
    """The lots in the factory at time 0. Their finishes are the log's `starting_finish`."""
    down: tuple[Outage, ...] = field(converter=as_tuple, default=(), hash=False)
    underway: bool = False
    """The factory has long been running at time 0, so its machines are not as new."""
    maintenance: tuple[NextMaintenance, ...] = field(converter=as_tuple, default=(), hash=False)
    now: datetime.datetime | None = None
    """The factory's own date and time at time 0, with its zone if that is known."""
    stops: tuple[Stop, ...] = field(converter=as_tuple, default=(), hash=False)
    replay: Replay | None = None
    """Releases to use as they are, in a run by time. Give their mean rate as the `schedule`."""

    def __attrs_post_init__(self) -> None:
        given = (self.load is not None) + (self.schedule is not None)
        if given > 1 or (not given and self.unit != "time"):
            raise TypeError('Runs takes either a load or a schedule; or neither, with unit="time"')
        if self.schedule and self.schedule.by_product and self.measure.ending != "window":
            raise TypeError('a schedule by product needs a measure whose ending is "window"')

    @functools.cached_property
    def point(self) -> str:
        """Return the design point's name."""
        start = floor_text(self.floor, [*self.down, *self.maintenance, *self.stops])
        return f"{self._releases}{Variation(self.options, self.mix)}{start}"

    @property
    def _releases(self) -> str:
        if self.schedule is None:
            return "no releases" if self.load is None else f"load {self.load:.12g}"
        rates = " ".join(f"{rate:.12g}" for rate in self.schedule.rates)
        if self.replay:
            return f"the releases {self.replay.digest}"
        if by_product := self.schedule.by_product:
            rates += (
                f" shared as {hashlib.sha256(json.dumps(by_product).encode()).hexdigest()[:12]}"
            )
        return f"rates {rates} per {self.schedule.period:.12g}"

    def streams(self, seed: int, number: int) -> Streams:
        """Return the streams of one replication."""
        point = self._releases if self.common == "rate" else "" if self.common else self.point
        return Streams(seed, self.purpose, point, number)

    def jobs(self, capacity: float | None) -> Iterator[ReplicationJob]:
        schedule = self.schedule or Schedule((0.0,))
        if self.load is not None:
            assert capacity is not None
            schedule = Schedule((float(self.load * capacity),))
        kind = type(self.measure)
        options = attrs.asdict(self.measure) if attrs.has(kind) else {}  # type: ignore[arg-type]
        if self.lead_in is not None:
            options["lead-in"] = attrs.asdict(self.lead_in)
        options |= {key: getattr(self, key) for key in _OPTIONAL_SETTINGS if getattr(self, key)}
        if self.now:
            options["now"] = f"{self.now.isoformat()} {self.now.tzinfo or ''}".strip()
        settings = json.dumps(
            [kind.__name__, options, float(self.warmup), float(self.length), self.tail, self.unit]
        )
        return (ReplicationJob(self, number, schedule, settings) for number in self.numbers)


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
        return max(1, round(lots + before) + len(runs.floor)) + (runs.tail or 0)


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
