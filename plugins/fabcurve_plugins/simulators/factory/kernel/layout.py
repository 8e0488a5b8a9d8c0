"""The kernel's records. Links are positions in an array, and NONE is no link."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]

NONE = 2**32 - 1
"""Links are unsigned, which spares every lookup a test for an index from the end."""
NO_NOTE = -1.0
SPOKES = 2048
"""Of the wheel: a power of two."""

ELABORATE = True
"""False for a factory whose stations have only batches, breakdowns and first come, first served."""
SHIFTS = True
"""Each variant of the kernel is compiled with its own values for these two."""

RULES = ("fifo", "spt", "lpt", "edd", "cr")
FIFO, SPT, LPT, EDD, CRITICAL_RATIO = range(len(RULES))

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


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# a, b and c are the canonical parameters; for an empirical law, its start and count in `values`.
LAW = _record(a="f8", b="f8", c="f8", mean="f8", mean_square="f8", family="i8")
# A lot as it enters: a product's, or one of the starting WIP.
# One on a `machine` has a time `left`, and either `leads` a batch or joins the entry before it.
ENTRY = _record(due="f8", left="f8", step="u4", rank="i4", machine="u4", leads="i4", number="i4")
# After each route comes a step whose station is NONE.
STEP = _record(
    mean="f8",
    work_left="f8",  # mean processing time from this step on
    scale="f8",
    extra="f8",
    interval="f8",  # 0: the processing time
    sample="f8",
    scrap="f8",
    rework="f8",
    setup_time="f8",  # negative: the station's times hold
    limit="f8",
    law="u4",
    station="u4",
    location="u4",
    queue="u4",
    tied_queue="u4",  # the first machine's, if the step is tied to one
    wafers="i4",
    adds_up="i4",  # the time of a batch is the sum over its lots
    rework_to="u4",
    min_run="i4",
    machine_note="u4",  # these three are places among a lot's notes
    finish_note="u4",
    limit_note="u4",
)
STATION = _record(
    occupied="f8",
    setup="f8",
    down="f8",
    maintenance="f8",
    waited="f8",
    waited_late="f8",  # by the lots that start in the window's second half
    lots_late="i8",
    surprise="f8",  # the times drawn, less their expectations, by the lots held up
    square_surprise="f8",
    week="f8",
    open_per_week="f8",
    lots="i8",
    batches="i8",
    limits="i8",
    over_limit="i8",
    load_time="f8",
    unload_time="f8",
    waiting="i4",
    at_work="i4",  # lots or batches on its machines
    free="u4",  # its ring of machines with room, by how long they have had it
    queues="u4",  # its ring of queues that hold lots
    rule="i4",
    batch_min="i4",  # the least of any step
    batch_max="i4",  # the most
    places="i4",  # lots or batches that a machine holds
    first_machine="i4",
    first_setup="i4",  # where its square of setup times starts
    setups="i4",
    chooses_lot="i4",
    chooses_machine="i4",
    has_ties="i4",
    stuck_at="i4",  # with so many waiting and none at work, a minimum run is given up; 0: no runs
    drifts_apart="i4",  # its machines fail in step at first, and over months no longer do
    up_law="u4",
    first_up_law="u4",  # NONE, unless the file gives one
    repair_law="u4",
    services="i4",
    first_shift="i4",
    shifts="i4",  # 0: always open
    is_due="i4",  # already listed for dispatching at this instant
)
# Lots that may share a batch.
FAMILY = _record(waiting="i4", least="i4", most="i4")
# Lots whose order among themselves is the same for any machine at any time.
QUEUE = _record(head="u4", tail="u4", family="u4", setup="i4", ring="u4")
LINK = _record(before="u4", after="u4")
MACHINE = _record(
    fails_at="f8",
    service_at="f8",
    down_until="f8",
    steady_start="f8",  # in a steady-state run, it starts nothing before this
    busy_until="f8",
    next_start="f8",  # of processing, on a cascading machine
    wafers="f8",
    service_wafers="f8",
    seed="u8",
    failures="i4",
    station="u4",
    held="i4",
    is_asleep="i4",  # found to be down or closed, and in the calendar for when it is back
    setup="i4",
    run_left="i4",
    queues="u4",  # its ring of queues of lots that are tied to it
    first_service="u4",
)
# One machine's maintenance of one kind. `due` and `every` are times or wafers.
SERVICE = _record(due="f8", every="f8", law="u4", by_wafers="i4", done="i8")
LOT = _record(
    key="f8",
    time="f8",  # drawn on joining the queue, so that the start need not wait for it
    arrived="f8",
    due="f8",
    stream="u8",  # moves on with each step
    number="i4",
    step="u4",
    rank="i4",
    next="u4",  # in a list, a batch or the free slots; in a heap, the next sibling
    child="u4",
    queue="u4",
    machine="u4",
)
# What happens is the subject's remainder by 4. The quotient is a lot's slot, or a machine.
EVENT = _record(time="f8", subject="u4")
LATER = _record(time="f8", subject="u4", next="u4")
FINISH, ARRIVE, WAKE = range(3)
RUN = _record(
    now="f8",
    window_start="f8",
    window_middle="f8",
    window_end="f8",
    seed="u8",
    failure_seed="u8",
    lot_steps="i8",
    counted_start="i8",
    counted_stop="i8",
    counted_left="i8",
    ticks_per_time="f8",
    tick="i8",
    events="u4",  # in the sorted array
    later="i8",  # on the wheel
    due_stations="u4",
    slots_used="u4",
    free_slot="u4",
    first_arrival="u4",  # a list of the lots that reach a queue at this instant
    last_arrival="u4",
    drain="i8",
    underway="i8",
    steady="i8",
)


class Fab(NamedTuple):
    """The whole state of a run."""

    run: Records
    laws: Records
    values: Records
    """Of empirical laws, the setup times and the shifts."""
    transport: Records
    """Laws, by origin and destination."""
    products: Records
    starting_lots: Records
    steps: Records
    stations: Records
    families: Records
    queues: Records
    queue_links: Records
    machines: Records
    machine_links: Records
    services: Records
    lots: Records
    notes: Records
    """By lot: machines that it is tied to, and when it finished steps that start a limit."""
    calendar: Records
    wheel: Records
    later: Records
    due_stations: Records
    finish: Records
    scrapped: Records
