"""The machines' states, of which the times when they were down are kept."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from attrs import evolve

from fabcurve._arrays import Flags, Ints
from fabcurve._errors import InputError
from fabcurve._history.records import Downtimes, History, Labels, SetAside
from fabcurve._history.times import Clock, log_times
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._inputs.tables.reader import read_table

MACHINE_TITLES = (
    *("eqp id", "eqpid", "eqp", "equipment", "equipment id", "equip id", "tool", "tool id"),
    *("machine id", "machine name", "entity", "resource", "resource id", "org:resource"),
    *("maschine", "anlage", "máquina", "maquina", "équipement", "macchina", "设备", "設備"),
)
START_TITLES = (
    *("start time", "starttime", "start date", "start timestamp", "started", "begin", "from"),
    *("beginn", "von", "anfang", "startzeit", "début", "debut", "inicio", "inizio", "开始时间"),
)
END_TITLES = (
    *("end time", "endtime", "end date", "end timestamp", "ended", "finish", "finish time", "to"),
    *("until", "stop", "ende", "bis", "endzeit", "fin", "fine", "结束时间"),
)
_ALIASES = {
    "machine": MACHINE_TITLES,
    "state": ("e10 state", "e10", "status", "eqp state", "state name", "zustand", "état", "estado"),
    "start": (*START_TITLES, "time", "timestamp"),
    "end": END_TITLES,
}
_UP, _PLANNED, _UNPLANNED, _UNKNOWN = range(4)
# The first that matches counts. Setups and closed hours are learned from the operations.
_WORDS = (
    (_UNPLANNED, r"unsched|unplan|ungeplant|^u?dt$|^usd$|corrective"),
    (_UP, r"non ?sched|not sched|^nst$|set ?up|changeover|rüst|off ?shift"),
    (_PLANNED, r"sched|plan|^sdt?$|\bpm\b|maint|wartung|eng|qual|calib|clean|manten"),
    (_UNPLANNED, r"down|fail|break ?down|repair|fault|error|broken|stör|ausfall|panne|aver"),
    (_UP, r"prod|^prd$|stand ?by|^sby$|idle|run|busy|^up$|avail|process|ready|bereit|läuft"),
)


def with_states(history: History, file: Path, format: TableFormat, clock: Clock) -> History:
    table = read_table(
        file,
        ["machine", "state", "start"],
        format,
        aliases=_ALIASES,
        sheets=["states"],
        is_log=True,
    )
    unit, lines = None if clock.origin else history.time_unit, np.array(table.lines, np.int32)
    start, end = (clock(log_times(table, name, unit)) for name in ("start", "end"))
    machines, states = Labels.of(table, "machine"), Labels.of(table, "state")
    known = {name.lower(): place for place, name in enumerate(history.machine.names)}
    places = [known.get(name.lower(), -1) for name in machines.names]
    machine = np.array(places, np.int32)[machines.codes]
    kinds = [_kind(name) for name in states.names]
    kind = np.array(kinds, int)[states.codes]
    if len(machine) and (machine < 0).all():
        raise InputError(
            f"names none of the machines of {history.file.name}, such as "
            f'"{history.machine.names[0]}". '
            "Use the same names in both.",
            file=file,
        )
    strange = [name for name, kind in zip(states.names, kinds, strict=True) if kind == _UNKNOWN]
    faults: dict[str, Flags] = {
        "its machine has no operation in the history": machine < 0,
        "it has no start, or ends before it starts": np.isnan(start) | (end < start),
        "its state is not known": kind == _UNKNOWN,
    }
    rows = np.flatnonzero((machine >= 0) & np.isfinite(start) & ~(end < start))
    rows = rows[np.lexsort((start[rows], machine[rows]))]
    following = np.where(np.diff(machine[rows], append=-1) == 0, np.roll(start[rows], -1), np.inf)
    downs = Downtimes(
        machine=machine[rows],
        start=np.maximum(start[rows], history.start.min()),
        end=np.minimum(np.where(np.isnan(end[rows]), following, end[rows]), history.last),
        is_planned=kind[rows] == _PLANNED,
    )
    is_down = np.isin(kind[rows], (_PLANNED, _UNPLANNED)) & (downs.end > downs.start)
    downs = _joined(downs.taken(is_down), states.codes[rows][is_down])
    doubt = (
        f"{file.name} has states that are not known, and count as up: {', '.join(strange[:8])}. If "
        'machines are down in them, rename them "scheduled down" or "unscheduled down".'
    )
    return evolve(
        history,
        downtimes=downs,
        set_aside=[
            *history.set_aside,
            *(
                SetAside(file.name, why, lines[is_faulty])
                for why, is_faulty in faults.items()
                if is_faulty.any()
            ),
        ],
        understood=[*history.understood, table.said(f"{len(downs.start):,} times down")],
        doubts=[*history.doubts, *[doubt] * bool(strange)],
    )


def _kind(state: str) -> int:
    words = re.sub(r"[_.\-\s]+", " ", state.lower())
    return next((kind for kind, form in _WORDS if re.search(form, words)), _UNKNOWN)


def _joined(downs: Downtimes, state: Ints) -> Downtimes:
    """Make one of the rows of an outage, such as the wait for a technician and then the repair."""
    if not len(downs.start):
        return downs
    apart = downs.machine * (2 * (downs.end.max() - downs.start.min()))
    reached = np.roll(np.maximum.accumulate(downs.end + apart), 1) - apart
    reached[0] = -np.inf
    is_new_kind = downs.is_planned != np.roll(downs.is_planned, 1)
    rounding = 1e-9 * (1 + apart.max())
    is_head = (downs.start > reached + rounding) | (is_new_kind & (downs.end > reached + rounding))
    # One maintenance may follow another at once. A row that a change of shift cut ends on the hour.
    is_next = downs.is_planned & (np.abs(downs.start - reached) <= rounding) & (downs.start % 1 > 0)
    is_head |= is_next & (state == np.roll(state, 1))
    heads = np.flatnonzero(is_head)
    return evolve(
        downs.taken(is_head),
        start=np.maximum(downs.start, reached)[heads],
        end=np.maximum.reduceat(downs.end, heads),
    )
