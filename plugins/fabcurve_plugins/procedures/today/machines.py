"""Today's machines: those that are down, those that will be, and their next maintenance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from fabcurve.plugin import (
    InputError,
    ModelInfo,
    NextMaintenance,
    Outage,
    Stop,
    located,
    option,
    suggest,
)
from fabcurve_plugins.procedures.today.clock import Clock

_MOST_STOPS = 10_000

ByStation = Mapping[str, Sequence[float]]


@frozen
class PlannedStop:
    """A machine or a whole station stands still. Work under way goes on afterwards."""

    machine: str | None = option(default=None, help="The machine.")
    station: str | None = option(default=None, help="Or a station, all of whose machines stop.")
    start: Any = option(default=0, help='A date, or a time from now such as "6 h". By default now.')
    until: Any = option(
        help="A date or a time from now. A day without a time of day counts in full."
    )

    def __attrs_post_init__(self) -> None:
        if not (self.machine or self.station):
            raise InputError("needs a machine or a station. Name one.")

    def stop(self, model: ModelInfo, clock: Clock) -> Stop:
        with located(key="start"):
            start = clock.read(self.start, days_end=False)
        with located(key="until"):
            if (until := clock.read(self.until, days_end=True)) <= start and self.start:
                raise InputError("is not after its start. Mend one.")
        station = self.station and _station(self.station, model, "station")
        if not self.machine:
            return Stop(station or "", max(start, 0), until)
        machines = {
            name.lower(): (home, name)
            for home, info in model.stations.items()
            for name in info.names
            if station in (None, home)
        }
        if machines and self.machine.lower() not in machines:
            cure = suggest(self.machine, [name for _, name in machines.values()])
            if self.machine.lower() in map(str.lower, model.stations):
                cure = (
                    f'It is a station: write station = "{self.machine}" to stop all its machines.'
                )
            raise InputError(f'"{self.machine}" is no machine. {cure}', key="machine")
        station, machine = machines.get(self.machine.lower(), (station or "", self.machine))
        return Stop(station, max(start, 0), until, machine)


def outages_and_stops(
    down: ByStation | Sequence[PlannedStop] | None, model: ModelInfo, clock: Clock
) -> tuple[tuple[Outage, ...], tuple[Stop, ...]]:
    """Return what the option `down` says, in either of its forms."""
    if down is None or isinstance(down, Mapping):
        return tuple(Outage(*pair) for pair in _by_machine(down, "down", model)), ()
    if len(down) > _MOST_STOPS:
        raise InputError(f"the limit is {_MOST_STOPS:,} stops.", key="down")
    stops = []
    for number, given in enumerate(down, 1):
        with located(key=f"down[{number}]"):
            stop = given.stop(model, clock)
            if "stops" not in model.honours:
                raise InputError(
                    "is a planned stop, which this simulator cannot make. Teach it `stops`, as the "
                    "manual on forecasts says. For machines that are down now, write down = "
                    '{ litho = "6 h" }.'
                )
        stops.append(stop)
    return (), tuple(stops)


def _station(name: str, model: ModelInfo, key: str) -> str:
    known = {
        name.lower(): name for name, station in model.stations.items() if not station.is_resource
    }
    if known and name.lower() not in known:
        subject = "" if key.endswith(name) else f'"{name}" '
        raise InputError(f"{subject}is no station. {suggest(name, known.values())}", key=key)
    return known.get(name.lower(), name)


def _by_machine(given: ByStation | None, key: str, model: ModelInfo) -> list[tuple[str, float]]:
    """Check a time for each of some machines, and return each with its station's name."""
    for name, times in (given or {}).items():
        station = model.stations.get(_station(name, model, f"{key}.{name}"))
        with located(key=f"{key}.{name}"):
            if station and len(times) > station.machines:
                problem = f"lists {len(times)} machines, and the station has {station.machines}."
                raise InputError(problem)
            if min(times, default=0) < 0:
                raise InputError("must be 0 or more.")
    return [(name, float(time)) for name, times in (given or {}).items() for time in times]


def known_maintenance(given: ByStation | None, model: ModelInfo) -> tuple[NextMaintenance, ...]:
    known = tuple(NextMaintenance(*pair) for pair in _by_machine(given, "maintenance", model))
    able = {name.lower() for name, station in model.stations.items() if station.takes_maintenance}
    for entry in known:
        if entry.station.lower() not in able:
            raise InputError(
                "needs a station with maintenance by the calendar, and the model tells of none "
                "there. Remove it. For maintenance by wafers, give `first` in the factory file.",
                key=f"maintenance.{entry.station}",
            )
    return known
