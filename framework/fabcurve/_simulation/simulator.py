"""What a simulator is asked, and what it answers."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from fabcurve._arrays import Flags, Floats, Ints
from fabcurve._errors import FabcurveError, RunError, explain
from fabcurve._inputs.distributions import POISSON, Distribution
from fabcurve._inputs.units import NO_UNIT
from fabcurve._simulation.points import FloorLot, NextMaintenance, Outage, Stop
from fabcurve._simulation.releases import Schedule, SetTimes
from fabcurve._simulation.streams import Streams

Recorder = Callable[[str, Mapping[str, ArrayLike]], None]


@frozen(kw_only=True)
class StationInfo:
    """What a simulator knows about one station without running it, at the model's mix."""

    machines: int
    load: float
    """Its utilization at a release rate of 1, with full batches."""
    visits: float
    """For each lot released."""
    processing: float
    """The raw processing time there, for each lot released."""
    key: str = ""
    """The option that sets `machines`, as `Runs.options` takes it."""
    takes_maintenance: bool = False
    """It has maintenance by the calendar, and honours the request's `maintenance`."""
    foresees: bool = False
    """Its rule ranks lots by the random times that they will take, which no dispatcher knows."""
    is_irregular: bool = False
    """Its `load` tells nothing of other counts or mixes, as when machines differ or share work."""
    is_resource: bool = False
    """It is no station but people or things that stations need. `machines` is their count."""
    names: tuple[str, ...] = field(default=(), repr=False)
    """Those of its machines."""
    rule_key: str = field(default="", repr=False)
    """The option that sets its dispatch rule."""
    batch_key: str = field(default="", repr=False)
    """The option that sets how many lots a batch waits for."""
    batch: tuple[int, int] = field(default=(1, 1), repr=False)
    """That number today, and the most lots in a batch."""
    most_load: float | None = field(default=None, repr=False)
    """More than `load`, if setups or batches may take more than can be told without a run."""
    load_shares: Mapping[str, float] = field(factory=dict, repr=False)
    """The shares of its `load` that are "processing", "setups", "repairs" and "maintenance"."""


@frozen(kw_only=True)
class InputInfo:
    """A number of a model, above 0, whose effect on cycle time can be studied."""

    key: str
    """The option that sets it, as `Runs.options` takes it."""
    value: float
    station: str = ""
    """Where it acts, if at one station."""
    share: float = 1.0
    """About how many percent the load there rises when it rises by 1%. Negative if that falls."""
    is_whole: bool = False
    error: float = 0.0
    """Its relative standard error, if it was learned from a log."""


@frozen(kw_only=True)
class ModelInfo:
    """What a simulator knows about its model without running it."""

    time_unit: str = NO_UNIT
    products: Mapping[str, float] = field(factory=lambda: {"lot": 1.0})
    """Each product's share of the releases."""
    capacity: float | None = None
    """The highest sustainable release rate, in lots per time unit. None: find it by simulation."""
    bottleneck: str | None = None
    """The station that sets the capacity."""
    release: Distribution = POISSON
    """The shape of the gaps between releases."""
    schedule: Schedule | None = None
    """The model's own release rates, for plain runs."""
    processing_times: Mapping[str, float] = field(factory=dict)
    """Each product's raw processing time. No mean cycle time is put below it."""
    cycle: float = 0.0
    """The time between the rarest events that matter, such as long repairs. Runs span many."""
    files: tuple[Path, ...] = ()
    """Files that the model reads, besides its `Path` options. A change makes it another model."""
    independent_lots: bool = False
    """Lots don't affect each other, so one lot with no warm-up is a replication."""
    compiles: bool = False
    """The first run in a process may be slow. A time limit then begins after a trial run."""
    declarative: bool = False
    """The model is data, not code: `cycle` tells all, and its runs are independent by design."""
    understood: tuple[str, ...] = ()
    """For the user: a line on what was read from each of the model's files."""
    capacity_is_stated: bool = False
    """The user gave it, as the option `capacity`, so it says nothing of other options' values."""
    stations: Mapping[str, StationInfo] = field(factory=dict, repr=False)
    """By name. With them, and with each one's "wait" in the log, searches go much faster."""
    parts: Mapping[str, tuple[str, ...]] = field(factory=dict, repr=False)
    """Products that vary together in a mix, such as a part's regular lots and then its hot lots."""
    routes: Mapping[str, Sequence[tuple[str, float]]] = field(factory=dict, repr=False)
    """By product: each step's station, and its processing time there for each lot released."""
    floor: tuple[FloorLot, ...] = field(default=(), repr=False)
    """The model's own starting WIP."""
    operations: Mapping[str, Sequence[str]] = field(factory=dict, repr=False)
    """By product: each step's operation number or name, or a blank."""
    honours: tuple[str, ...] = field(default=(), repr=False)
    """Those of a floor lot's "ready", "machine" and "wafers" that it goes by, and "stops"."""
    priorities: Mapping[str, int] = field(factory=dict, repr=False)
    """By product, if not 0. Higher goes first."""
    due_times: Mapping[str, float] = field(factory=dict, repr=False)
    """By product: the time from a lot's release to its due date, if it has one."""
    has_limits: bool = field(default=False, repr=False)
    """Its log tells, by station, the number of queue-time "limits" and the share "over_limit"."""
    inputs: Mapping[str, InputInfo] = field(factory=dict, repr=False)
    """By a name for people. `sensitivity` varies them."""
    rule_key: str = field(default="", repr=False)
    """The option that sets the dispatch rule of all stations."""
    gate_key: str = field(default="", repr=False)
    """The option that sets its release gate."""
    digests: Mapping[str, str] = field(factory=dict, repr=False)
    """Of code that it runs and that is not among its `files`. A change makes it another model."""
    release_at: SetTimes | None = field(default=None, repr=False)
    """The only times of the week at which lots are released, from Monday 00:00."""
    follows_now: bool = field(default=False, repr=False)
    """It has a calendar, which it sets by the request's `now`."""
    has_closed_days: bool = field(default=False, repr=False)
    """Its calendar has dated days, which count only in a run that has a `now`."""
    records: bool = field(default=False, repr=False)
    """It tells the request's `record` what happens."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """Sentences that every study of it repeats, such as how well it matched the real factory."""
    doubts: tuple[str, ...] = field(default=(), repr=False)
    """The same as warnings."""
    misfit: float = field(default=0.0, repr=False)
    """If it was learned: the share by which its mean cycle time exceeded that of its log."""


def _floats(values: Any) -> Floats:
    return np.asarray(values, dtype=np.float64)


@frozen(kw_only=True, eq=False)
class LotLog:
    """Each lot's release time, finish time and product, in order of release."""

    release: Floats = field(converter=_floats, default=())
    finish: Floats = field(converter=_floats, default=())
    """NaN for a lot that had not finished when the run stopped."""
    product: Ints | None = None
    """Positions in `ModelInfo.products`. None: the request's products."""
    starting_finish: Floats = field(converter=_floats, default=())
    """The finish times of any lots that were there at time 0."""
    lot_steps: int = 0
    """Processing steps finished, summed over lots."""
    stations: Mapping[str, Mapping[str, float]] = field(factory=dict)
    """Statistics by station, over the request's window: such as the mean "wait" of a visit, the
    "lots" started, the "utilization", the lots in its "queue" at the end, and the "wait_drift",
    which is the mean wait in the window's second half less that in its first.
    """
    controls: Mapping[str, float] = field(factory=dict)
    """Control variates: figures of this run whose expectation is exactly zero."""
    work: Floats | None = None
    """Each lot's work at the bottleneck, over its expectation, for stronger control variates.

    It must be drawn independently for each lot, and affect nothing before that lot's release.
    """
    scrapped: Flags | None = None
    """True for a lot that was thrown away. Its `finish` is when it left."""
    understood: str = ""
    """For the user, if the log was read from a file: a line on how."""
    starting_scrapped: Flags | None = None
    """The same for the lots in `starting_finish`."""
    figures: Mapping[str, float] = field(factory=dict)
    """The model's own figures for this run, such as a cost, by name."""
    took_down: bool = False
    """The run began with the request's machines `down`."""
    causes: Mapping[str, float] = field(factory=dict)
    """The mean cycle time of the good lots counted, split into parts that add up to it. The name
    of a part that grows with the queues starts with "waiting".
    """


@frozen(kw_only=True, eq=False)
class Request:
    """One run, from time 0, when the factory holds the `floor` and nothing else.

    It may stop once the clock has passed `window` and the `counted` lots have finished. Later
    releases are there to keep the factory loaded until then. Once they run out it may stop too,
    unless `drain` asks it to go on until no more lots can finish.

    For a model that feeds itself there are no releases, and the window may be (0, 0).
    """

    release_times: Floats
    products: Ints
    counted: range
    window: tuple[float, float]
    schedule: Schedule
    streams: Streams
    drain: bool = False
    plain: bool = False
    """It is for `simulate`, and starts from the model's own starting WIP, if it has any."""
    steady: bool = False
    """It is for the steady state. Start at random whatever would take years to fall out of step."""
    floor: tuple[FloorLot, ...] = ()
    """Give their finishes as the log's `starting_finish`, in this order."""
    down: tuple[Outage, ...] = ()
    """Only for a model whose log says that it `took_down`."""
    underway: bool = False
    """The factory has long been running. Draw how far each machine is from its next outage."""
    maintenance: tuple[NextMaintenance, ...] = ()
    """Where that is known. Only for stations whose `takes_maintenance` is true."""
    now: datetime.datetime | None = None
    """The factory's own date and time at time 0, with its zone if that is known. Model time is
    time that has passed, also when clocks change. Without it, time 0 is a Monday at 00:00.
    """
    stops: tuple[Stop, ...] = ()
    """Only for a model that `honours` them. They may overlap."""
    for_capacity: bool = False
    """It overloads the factory to find its capacity. Scrap no lot for having waited too long."""
    record: Recorder | None = None
    """Call it as often as you like with "history" or "states", and more rows by column. Times are
    the model's, and an end that is yet to come is infinite. A history also has a `lot_number`, and
    a `station_number` among the model's `stations`. Only for a model that `records`.
    """


class Simulator(ABC):
    """A factory model. Subclass it as an attrs class, whose fields are its options."""

    @abstractmethod
    def run(self, request: Request) -> LotLog:
        """Simulate the releases, with randomness from `request.streams` alone."""

    def describe(self) -> ModelInfo:
        """Check the model, and tell what is known of it. Called once, before any run."""
        return ModelInfo()

    def with_mix(self, shares: Mapping[str, float]) -> Simulator | None:
        """Return the model at another mix, if its capacity or its controls are known there too."""
        return None

    def exact_mean(self, load: float) -> float | None:
        """Return the steady-state mean cycle time, where theory has it."""
        return None

    def exact_percentile(self, percentile: float, load: float) -> float | None:
        """Return a steady-state percentile (0 to 100) of cycle time, where theory has it."""
        return None


def describe(simulator: Simulator) -> ModelInfo:
    try:
        model = simulator.describe()
    except FabcurveError:
        raise
    except Exception as error:
        raise RunError(f"the simulator failed to describe its model: {explain(error)}") from error
    if not isinstance(model, ModelInfo):
        raise RunError(f"`describe` returned {type(model).__name__}. Return a ModelInfo.")
    return model
