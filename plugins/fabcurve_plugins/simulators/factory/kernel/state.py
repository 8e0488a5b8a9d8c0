"""The kernel's records that a run changes, and the whole that is passed around as one pointer."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.records import Count, Key, Record, Table, feature
from fabcurve_plugins.simulators.factory.kernel.model import (
    FIFO,
    NONE,
    Calendar,
    Entry,
    Model,
    Policy,
    Stop,
)

SPOKES = 4096
"""The agenda's wheel has so many lists. It must be a power of two."""
OUTAGES_KEPT = 8
"""A machine remembers so many outages. Few lots wait through more, and theirs are estimated."""

WAKE, FINISH, ARRIVE, PHASE_ENDS, RESUME, ALARM, OPENING, BATCH_DUE, LIMIT_DUE, EXPIRE = range(10)
"""The kinds of event. The subject of WAKE is a machine, and that of any other a slot."""

MOVING, QUEUED, TIMER, OVERDUE, GONE = range(5)
"""What a slot is while it has twins. A slot that is GONE is freed when it next comes up."""

AWAKE, UNTIL_WOKEN, UNTIL_MENDED = range(3)
"""A machine that was found closed or down sleeps until an event, or until its outage ends."""

DONE, NEEDS_ROOM, STALLED, CIRCLING, FAULT = range(5)
"""Why the kernel returned."""

CAUSES = ("processing", "setup", "transport", "holds", "batch", "resource", "repair", "shift")
PROCESSING, SETTING_UP, TRANSPORT, HOLDS, FOR_BATCH, FOR_RESOURCE, FOR_REPAIR, FOR_SHIFT = range(8)
"""What a lot's time is charged to. All the rest is waiting for a machine."""


class Station(Record):
    waiting: int
    at_work: int
    """The number of lots or batches on its machines."""
    free: int
    """Its ring of machines with room, by how long they have had it."""
    queues: int
    """Its ring of queues that hold lots."""
    batch_min: int = 1
    """No step here can start with fewer lots."""
    rule: int = feature(FIFO)
    places: int = feature(1)
    """The number of lots or batches that a machine holds."""
    calendar: int = feature(NONE)
    crews: int = feature(NONE)
    """If it has any, its machines work in phases. These are the crews of an empty machine."""
    only_queue: int = NONE
    """If it has one queue and no conditions, the first lot there is the next to start."""
    is_due: bool
    """It is already listed for dispatching at this instant."""
    chooses_lot: bool = feature(False)
    chooses_machine: bool = feature(False)
    has_ties: bool = feature(False)
    is_picky: bool = feature(False)
    """A lot that one free machine cannot take may suit another."""
    is_contested: bool = feature(False)
    """Starting a lot here can take a lot or a resource from another station."""
    is_gated: bool = feature(False)
    """Some of its steps can start only with resources, or only in their hours."""
    has_twins: bool = feature(False)
    """It is gated, or its lots may have timers or wait in other queues too."""
    has_conditions: bool = feature(False)
    """It takes more for a lot to start here than a free machine and a large enough batch."""
    is_sorted: bool = feature(False)
    """Its queues are heaps by their lots' keys, and not lists by arrival."""
    reads_release: bool
    reads_limit: bool
    is_blocked: bool
    """A machine and a lot are ready, and lack a resource."""
    has_batches: bool
    lets_lots_by: bool
    """A lot that finds no queue here is sure to start on the first free machine, if that is up."""
    load_time: float
    unload_time: float
    occupied: float
    waited: float
    waited_late: float
    """By the lots that start in the window's second half."""
    surprise: float
    """The times drawn, less their expectations, by the lots held up."""
    square_surprise: float
    lots: Count
    lots_late: Count
    batches: Count
    setup: float
    down: float
    maintenance: float
    limits: Count
    over_limit: Count
    blocked: float
    """The open time for which it has been blocked, up to `blocked_until`."""
    blocked_until: float
    blocker: int
    """The resource that it last lacked."""
    first_machine: int
    first_setup: int
    """Where its square of setup times starts."""
    setups: int
    stuck_at: int = feature(0)
    """With so many waiting and none at work, a minimum run is given up."""
    up_law: int = NONE
    first_up_law: int = NONE
    repair_law: int = NONE
    services: int = feature(0)
    drifts_apart: bool
    """Its machines fail in step at first, and over months no longer do."""


class Family(Record):
    """Lots that may share a batch."""

    waiting: int
    least: int
    most: int
    overdue: int
    """So many have waited for as long as a batch may be waited for."""
    longest_wait: float = feature(math.inf)
    is_split: bool = feature(False)
    """Its steps are qualified on different machines, so each machine counts its own lots."""


class Queue(Record):
    """Lots whose order among themselves is the same for any machine at any time."""

    head: int = NONE
    tail: int
    jumped: int = NONE
    """The last lot to join in the middle, from which the search for the next such place starts."""
    family: int
    ring: int
    setup: int = feature(0)
    qualified: int = feature(NONE)
    """Add a machine's number to find its flag in `qualified`. NONE stands for all machines."""
    waiting: int
    overdue: int


class Link(Record):
    before: int
    after: int


class Machine(Record):
    fails_at: float
    service_at: float = feature(math.inf)
    down_until: float
    busy_until: float
    speed: float = feature(1.0)
    next_start: float
    """When processing can next start, on a cascading machine."""
    wafers: float
    service_wafers: float = math.inf
    station: int
    held: int
    sleep: int
    setup: int
    run_left: int
    queues: int
    """Its ring of queues of lots that are tied to it."""
    outage: int = feature(NONE)
    """Working in phases: the slot of the repair or maintenance that has begun."""
    crews: int
    """Those of its latest job."""
    paused: int = NONE
    """The first of its jobs that wait for the outage to end."""
    number: int
    failures: int
    outages: int
    first_service: int
    identity: Count
    seed: Key
    next_up: float
    """The time up that follows the present repair."""
    alarm_at: float
    stop: int = feature(NONE)
    """Its next planned stop, if it has any. That is also in `fails_at`, once it is the sooner."""
    breaks_at: float
    """With planned stops, when it would next break down."""


class Service(Record):
    """One machine's maintenance of one kind. `due` and `every` are times or wafers."""

    due: float
    every: float
    done: Count
    law: int
    by_wafers: bool


class Resource(Record):
    free: int
    wanted: int
    """The number of jobs in line whose crews it is part of."""
    calendar: int = NONE
    first_user: int
    users: int
    occupied: float
    """The open time of the window for which its units were held, less what they still hold."""
    waited: float
    requests: Count


class Crew(Record):
    """The resources that one phase takes, and the hours in which it goes on."""

    first_need: int
    needs: int
    calendar: int = NONE
    is_awaited: bool
    """An event will tell when its calendar next opens."""


class Lot(Record):
    """A slot. It holds a lot, or else a twin of one, a timer, or a machine's outage.

    The first lot of a batch on a machine is its job. What a plain step reads comes first, so that
    it fits one cache line.
    """

    key: float
    """What the rule ranks a waiting lot by. For a job, it is when its batch was large enough."""
    time: float
    """The processing time. It is drawn on the way to the step, so that the start need not wait."""
    arrived: float
    stream: Key
    """It moves on with each step."""
    number: int
    step: int
    rank: int
    next: int
    """In a list, a batch or the free slots. In a heap, it is the next sibling."""
    child: int
    """In a heap. For a job, it is the next one that waits for the same."""
    queue: int
    machine: int
    twin: int = feature(NONE)
    """The next in its ring of the slots that stand for one waiting lot."""
    due: float
    started: float
    """When its machine began on it. It is NaN off a machine, and is kept only for a log."""
    left: float
    """The work that is left of the job's phase."""
    interval: float
    """From the start of a job's processing until the next one's, on a cascading machine."""
    since: float
    """A job's time is charged up to then. In a queue, it is the station's `blocked` on arrival."""
    crew: int
    phase: int
    cause: int
    """What the job waits for, or NONE while it works."""
    status: int
    lacks: int
    """The resource for which the job joined the line."""
    is_interrupted: bool


class Outage(Record):
    start: float
    end: float


class Event(Record):
    time: float
    kind: int
    subject: int


class Later(Record):
    """An event on the wheel. A machine or a slot has one event at most, so each owns a row."""

    time: float
    kind: int
    next: int


class Seen(Record):
    """What a policy is told: the fields of a `WaitingLot`, in their order."""

    released: float
    arrived: float
    due: float
    priority: float
    time: float
    work_left: float
    steps_left: float
    setup_time: float
    limit_due: float
    next_work: float
    next_wait: float
    limit_work: float
    work: float
    even_release: float


class Happening(Record):
    """A row of the log: an operation of a `lot` in the phase PROCESS, or else an outage."""

    start: float
    end: float
    due: float
    phase: int
    machine: int
    lot: int
    step: int


class Run(Record):
    now: float
    window_start: float
    window_middle: float
    window_end: float
    seed: Key
    failure_seed: Key
    lot_steps: Count
    counted_start: int
    counted_stop: int
    counted_left: int
    released: int
    releases: int
    starting_lots: int
    in_process: int
    machines: int
    locations: int
    first_queue_link: int
    notes: int = feature(0)
    """The number of notes that each lot has."""
    ticks_per_time: float = feature(0.0)
    tick: Count
    events: int
    """The number of events in the sorted array."""
    later: int = feature(0)
    """The number of events on the wheel."""
    due_stations: int
    first_due: int
    """The stations listed before this one have started all that they can."""
    first_arrival: int = NONE
    """The start of a list of the lots that reach a queue at this instant."""
    last_arrival: int
    free_slot: int = NONE
    slots_used: int
    slots_left: int
    """The number of slots there are, less those that one instant may need for machines."""
    slots_per_lot: int = feature(1)
    """One instant may need so many new slots for each lot in process."""
    first_in_line: int = NONE
    """The start of a list of the jobs that wait for resources."""
    last_in_line: int
    freed: int = feature(0)
    """The units of resources that were given back at this instant, and that jobs in line want."""
    unfinished: int
    """The jobs of lots in phases, and the machines that sleep until they are mended."""
    chores: int
    """The events that concern outages alone. They go on for ever, so they keep no run alive."""
    futile: Count = feature(0)
    """The outages in phases since a lot last left."""
    reworks: Count = feature(0)
    """How often limits have sent lots back."""
    last_expired: int = NONE
    """The step whose limit last did so."""
    logged: int
    log_size: int
    """It is 0 if no log is kept."""
    counts_work: bool = feature(False)
    """Some rule asks how much work waits at a station."""
    has_gate: bool = feature(False)
    gate: int
    """The gate's place among the policies."""
    gate_note: int
    gate_work: float
    admitted: int
    """The number of releases that have passed the gate."""
    release_gap: float
    faulty_lot: int = NONE
    """The number of the first lot for which a policy gave no number."""
    faulty_station: int
    fault_time: float
    has_own_wafers: bool = feature(False)
    """Some starting lots have another number of wafers than their product."""
    spares_late_lots: bool
    drain: bool
    underway: bool
    steady: bool
    has_begun: bool
    needs_a_look: bool
    """Since the loop last checked, more slots or log are in use, or more was futile or reworked."""


class State:
    """The tables of which each run has a copy."""

    run: Run
    stations: Table[Station]
    families: Table[Family]
    queues: Table[Queue]
    links: Table[Link]
    """The nodes of rings: machines, then the heads of all the rings, and then queues."""
    machines: Table[Machine]
    services: Table[Service]
    resources: Table[Resource]
    crews: Table[Crew]
    waiting_work: Table[float]
    """By station: the mean processing time of the lots that wait."""
    seen: Table[Seen]
    seen_at_fault: Table[Seen]
    wheel: Table[int]
    due_stations: Table[int]


class Fab(Model, State):
    """All that a run works on."""

    calendars: Table[Calendar]
    edges: Table[float]
    release_times: Table[float]
    release_products: Table[int]
    release_streams: Table[int]
    starting_lots: Table[Entry]
    starting_wafers: Table[int]
    """By the starting lots' numbers. 0 stands for as many as the product has."""
    starting_releases: Table[float]
    stops: Table[Stop]
    policies: Table[Policy]
    options: Table[float]
    admissions: Table[float]
    """When each release passed the gate."""
    lots: Table[Lot]
    notes: Table[float]
    """By slot: the machines that its lot is tied to, and when it finished steps with limits."""
    charges: Table[float]
    """By cause: the total of the good lots counted, and then each slot's own."""
    agenda: Table[Event]
    later: Table[Later]
    outages: Table[Outage]
    log: Table[Happening]
    finish: Table[float]
    scrapped: Table[bool]
