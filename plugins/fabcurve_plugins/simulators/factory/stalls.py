"""Telling why a run's lots have stopped: a deadlock, endless rework, or machines never mended."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from fabcurve.plugin import InputError, Request
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.history import lot_name
from fabcurve_plugins.simulators.factory.kernel.model import (
    LOAD,
    MAINTENANCE,
    NONE,
    REPAIR,
    SETUP,
    THROUGHOUT,
    UNLOAD,
)
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import Tables

_MOST_NAMED = 6
_WORK = {
    SETUP: "setup",
    LOAD: "loading",
    UNLOAD: "unloading",
    REPAIR: "repair",
    MAINTENANCE: "maintenance",
}

Arrays = Mapping[str, Rows]


def check_no_deadlock(factory: Factory, fab: Arrays, request: Request) -> None:
    """Raise InputError if some jobs wait for resources that only they could give back."""
    stuck = {
        slot: _holdings(fab, slot) for slot in _chain(fab, int(fab["run"]["first_in_line"][0]))
    }
    while stuck:
        held = sum((units for held in stuck.values() for units in held.values()), Counter[int]())
        hopeful = [
            slot
            for slot in stuck
            if all(
                count <= factory.resource[place].count - held[place]
                for place, count in _units(fab, fab["lots"]["crew"][slot]).items()
            )
        ]
        if not hopeful:
            raise _deadlock(factory, fab, request, stuck)
        for slot in hopeful:
            del stuck[slot]


def _chain(fab: Arrays, slot: int) -> list[int]:
    slots = []
    while slot != NONE:
        slots.append(slot)
        slot = int(fab["lots"]["child"][slot])
    return slots


def _units(fab: Arrays, place: int) -> Counter[int]:
    crew = fab["crews"][place]
    return Counter(dict(fab["needs"][crew["first_need"] :][: crew["needs"]].tolist()))


def _holdings(fab: Arrays, slot: int) -> dict[int, Counter[int]]:
    """Return what the waiting job holds, or for an outage what the jobs that it pauses hold."""
    job = fab["lots"][slot]
    is_outage = job["number"] == NONE
    jobs = _chain(fab, int(fab["machines"]["paused"][job["machine"]])) if is_outage else [slot]
    crews = fab["steps"]["crews"][fab["lots"]["step"][jobs]] + THROUGHOUT
    return {job: _units(fab, crew) for job, crew in zip(jobs, crews.tolist(), strict=True)}


def _deadlock(
    factory: Factory,
    fab: Arrays,
    request: Request,
    stuck: Mapping[int, Mapping[int, Counter[int]]],
) -> InputError:
    def names(units: Counter[int]) -> str:
        return " and ".join(f'"{factory.resource[place].name}"' for place in units)

    machines = [machine.name for station in factory.station for machine in station.each_machine]
    parts, since = [], 0.0
    for slot, holdings in stuck.items():
        job = fab["lots"][slot]
        wanted = f"waits for {names(_units(fab, job['crew']))} for {_WORK[int(job['phase'])]}"
        for holder, units in holdings.items():
            if units:
                lot = lot_name(factory, request, int(fab["lots"]["number"][holder]))
                parts.append(
                    f"lot {lot} on {machines[job['machine']]} holds {names(units)} and {wanted}"
                )
                since = max(since, float(job["since"]))
    more = f"; and {len(parts) - _MOST_NAMED} more" * (len(parts) > _MOST_NAMED)
    return InputError(
        f"the factory deadlocks at time {since:.6g}: {'; '.join(parts[:_MOST_NAMED])}{more}. Raise "
        'a count, or have each step hold all that it needs during "all".',
        key="resource",
    )


def never_mended(fab: Arrays) -> InputError:
    return InputError(
        f"by time {fab['run']['now'][0]:.6g} no lot leaves any more, since machines wait for their "
        "repairs and maintenance all the time. Raise those resources' counts or hours.",
        key="resource",
    )


def check_circling(factory: Factory, tables: Tables, fab: Arrays) -> None:
    """Explain a run whose lots a limit keeps sending back.

    Lots that circle once the releases have ended, and others are out, simply never finish.
    """
    run = fab["run"][0]
    visit = tables.visits[run["last_expired"]]
    assert visit is not None
    if (
        run["released"] < run["releases"]
        or run["in_process"] == run["releases"] + run["starting_lots"]
    ):
        raise InputError(
            "sends lots back for rework again and again, and hardly any gets through. Raise it, or "
            "shorten what lies between the two steps.",
            key=f"{visit.key(factory.product)}.limit.time",
        )
