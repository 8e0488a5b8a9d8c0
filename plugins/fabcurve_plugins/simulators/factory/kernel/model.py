"""The kernel's records that no run changes. A link is a place in a table, and NONE is no link."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.records import Count, Record, Table, feature

NONE = -1

GENERAL = True
"""False in the plain variant, which leaves out the code for every field that is a `feature`."""

RULES = ("fifo", "spt", "lpt", "edd", "cr")
FIFO, SPT, LPT, EDD, CRITICAL_RATIO, ON_ARRIVAL, EACH_STEP, EACH_LOT = range(len(RULES) + 3)
"""A station's rule is built in, or else compiled apart. Such a one scores a lot once as it arrives;
or also the first lot of each step whenever a machine chooses; or then every lot.
"""

FAMILIES = (
    "constant",
    "exponential",
    "uniform",
    "triangular",
    "gamma",
    "lognormal",
    "weibull",
    "empirical",
)
CONSTANT, EXPONENTIAL, UNIFORM, TRIANGULAR, GAMMA, LOGNORMAL, WEIBULL, EMPIRICAL = range(8)

SETUP, LOAD, PROCESS, UNLOAD, REPAIR, MAINTENANCE, THROUGHOUT = range(7)
"""The phases of a machine's work. Crews come in sets of seven, in this order. The last is what a
job holds from setup to unloading, and its calendar says when the job may start.
"""

MEASURE, SCRAP, REWORK = range(3)
"""What is done with a lot whose queue-time limit runs out."""


class Law(Record):
    """A distribution by its canonical parameters. An empirical one has `b` values from `a` on."""

    a: float
    b: float
    c: float
    mean: float
    mean_square: float
    family: int


class Entry(Record):
    """A lot as it enters: a product's, or one of the starting WIP.

    One on a `machine` either `leads` a batch or joins the entry before it. Its time there is
    `left`, and so many `draws` of its step's time besides. Any other reaches its step when it is
    `ready`.
    """

    due: float
    left: float
    draws: float
    ready: float = feature(0.0)
    step: int
    rank: int
    number: int
    machine: int = feature(NONE)
    leads: bool


class Step(Record):
    """One way to do a step, on a class of machines. A step at no station ends each route."""

    mean: float
    scale: float
    extra: float
    """A lot takes the time drawn, times `scale`, plus this."""
    sample: float = feature(1.0)
    law: int
    station: int = NONE
    queue: int
    following: int
    location: int
    wafers: int
    other_option: int = feature(NONE)
    """The next way to do the same step. These stand after all the routes, in their order."""
    hold_law: int = feature(NONE)
    tied_queue: int = feature(NONE)
    """The first machine's queue, if the step is tied to a machine."""
    crews: int = feature(NONE)
    machine_note: int = feature(NONE)
    finish_note: int = feature(NONE)
    limit_note: int = feature(NONE)
    adds_up: bool
    """The time of a batch is the sum over its lots."""
    is_per_wafer: bool
    is_screened: bool = feature(False)
    """Whether a lot gets to do it may depend on its drawn time, which is then no fair sample."""
    scrap: float = feature(0.0)
    rework: float = feature(0.0)
    interval: float
    """On a cascading machine; 0 stands for the processing time."""
    work_left: float
    """The mean processing time from this step on."""
    hold_share: float
    limit: float
    setup_time: float
    """Negative if the station's times hold."""
    rework_to: int
    min_run: int
    after_limit: int = feature(MEASURE)
    limit_since: int
    met_note: int
    """It notes the finish for which the lot has met this step's limit already."""


class Ahead(Record):
    """What lies ahead of a lot at a step, for rules and gates."""

    route_work: float
    steps: float
    limit: float
    """The time allowed by the limit that is running, which began at the note `limit_note`."""
    limit_work: float
    per_place: float
    """One over the number of lots that the next `station` can hold."""
    gate_work: float
    limit_note: int = NONE
    station: int = NONE


class Policy(Record):
    """A compiled rule or gate."""

    address: Count
    first_option: int


class Trip(Record):
    """The transport from one location to another."""

    law: int = feature(NONE)


class Calendar(Record):
    """Open hours. Its shifts and holidays are pairs in `edges`, each a start and an end.

    Shifts count from the start of a week, and holidays on a clock that runs during the shifts. When
    the wall clocks change, a `later` calendar takes over.
    """

    week: float
    open_per_week: float
    until: float = math.inf
    open_until: float = math.inf
    """How long it has been open by then."""
    carried: float
    """What must be added to its own count of open time, for the calendars before it."""
    later: int = NONE
    first_shift: int
    shifts: int
    first_holiday: int
    holidays: int


class Stop(Record):
    """A time in which one machine is to stand still. Each machine's last one never comes."""

    start: float = math.inf
    end: float = math.inf


class Need(Record):
    resource: int
    count: int


class Model:
    """The tables that all runs of a factory share."""

    laws: Table[Law]
    values: Table[float]
    """The numbers of empirical laws, and the setup times."""
    transport: Table[Trip]
    """By origin, with NONE first, and then by destination."""
    products: Table[Entry]
    steps: Table[Step]
    ahead: Table[Ahead]
    """By step, if there are compiled rules or a gate."""
    qualified: Table[bool]
    """For each class of machines, a flag for each of its station's machines."""
    needs: Table[Need]
    users: Table[int]
    """For each resource, the stations at which jobs hold it throughout."""
