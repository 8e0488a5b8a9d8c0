"""The kernel's records. Links are positions in an array, and NONE is no link."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]

NONE = -1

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
LAW = _record(a="f8", b="f8", c="f8", family="i8")
PRODUCT = _record(due="f8", first_step="i4", rank="i4")
STEP = _record(
    mean="f8",
    work_left="f8",  # mean processing time from this step on
    law="i4",
    station="i4",
    family="i4",
    queue="i4",
    is_last="i4",
)
STATION = _record(
    busy="f8",
    down="f8",
    waited="f8",
    lots="i8",
    batches="i8",
    waiting="i4",
    idle="i4",  # the top of a stack of machines
    rule="i4",
    in_order="i4",  # first come, first served, with no priorities: a list will do for a heap
    batch_min="i4",
    batch_max="i4",
    first_family="i4",
    end_family="i4",
    up_law="i4",
    repair_law="i4",
    is_due="i4",  # already listed for dispatching at this instant
)
# Lots that may share a batch. Under critical ratio a family has a queue for each step.
FAMILY = _record(waiting="i4", first_queue="i4", end_queue="i4")
QUEUE = _record(head="i4", tail="i4")
MACHINE = _record(
    fails_at="f8",
    repaired_at="f8",
    seed="u8",
    failures="i8",
    station="i4",
    next_idle="i4",
    lots="i4",  # the head of the list in process
)
LOT = _record(
    key="f8",
    arrived="f8",
    due="f8",
    number="i4",
    steps_done="i4",
    step="i4",
    rank="i4",
    next="i4",  # in a list, a batch or the free slots; in a heap, the next sibling
    child="i4",
)
EVENT = _record(time="f8", machine="i8")
RUN = _record(
    now="f8",
    window_start="f8",
    window_end="f8",
    seed="u8",
    lot_steps="i8",
    counted_start="i8",
    counted_stop="i8",
    counted_left="i8",
    events="i8",
    due_stations="i8",
    slots_used="i8",
    free_slot="i8",
    drain="i8",
)


class Fab(NamedTuple):
    """The whole state of a run."""

    run: Records
    laws: Records
    values: Records
    products: Records
    steps: Records
    stations: Records
    families: Records
    queues: Records
    machines: Records
    lots: Records
    calendar: Records
    due_stations: Records
    finish: Records
