"""Which resources each phase of a station's work takes, and in which hours it can go on."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fabcurve.plugin import InputError, located
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.resources import OUTAGE_USES, Need, Resource
from fabcurve_plugins.simulators.factory.stations import Station
from fabcurve_plugins.simulators.factory.timetables import Timetable

Needs = Mapping[int, Need]
"""By the place of the resource."""


class Crew(NamedTuple):
    units: tuple[tuple[int, int], ...]
    """Each resource's place, and how many of it are taken besides those held throughout."""
    timetable: Timetable


class Staffing(NamedTuple):
    """A crew for each phase, in the kernel's order."""

    setup: Crew
    load: Crew
    process: Crew
    unload: Crew
    repair: Crew
    maintenance: Crew
    throughout: Crew
    """Its timetable says when a job may start."""


class Roster:
    """A factory's resources, with their hours."""

    def __init__(self, resources: Sequence[Resource], timetables: Sequence[Timetable]) -> None:
        self._resources, self._timetables = resources, timetables
        self._places = Places("resource", (resource.name for resource in resources))

    def needs(self, given: Mapping[str, Need]) -> dict[int, Need]:
        """Look up the resources, and refuse a need that can never be met."""
        found = {}
        for name, need in given.items():
            with located(key=f"needs.{name}"):
                resource = self._resources[place := self._places[name]]
                if place in found:
                    raise InputError("is given twice. List all its uses in one entry.")
                if need.count > resource.count:
                    raise InputError(
                        f'needs {need.count} of "{resource.name}" at once, and its count is '
                        f"{resource.count}. Raise the count, or lower the need."
                    )
            found[place] = need
        return found

    def staffing(
        self,
        station: Station,
        hours: Timetable,
        of_station: Needs,
        of_step: Needs,
        sets_up: bool,
        *,
        is_empty: bool = False,
    ) -> Staffing:
        """Return the crews of a step, whose need of a resource replaces its station's."""
        needs = {**of_station, **of_step}
        kept = {} if is_empty else _units(needs, "all")

        def crew(taken: Mapping[int, int], base: Timetable, also: Mapping[int, int]) -> Crew:
            places = sorted({*taken, *also})
            timetable = functools.reduce(
                operator.and_, (self._timetables[place] for place in places), base
            )
            if not timetable.hours:
                names = [f'"{self._resources[place].name}"' for place in places]
                names += [f'station "{station.name}"'] * (base != Timetable())
                raise InputError(
                    f"the hours of {' and '.join(names)} never overlap, so this work can never "
                    "be done. Give them some `open` hours in common.",
                    key="needs",
                )
            extra = ((place, count - kept.get(place, 0)) for place, count in sorted(taken.items()))
            return Crew(tuple(unit_need for unit_need in extra if unit_need[1] > 0), timetable)

        loading = crew(_units(needs, "load"), hours, kept)
        has_outage = station.failure is not None, bool(station.maintenance)
        repair, maintenance = (
            crew(_units(of_station, use) if happens else {}, Timetable(), {})
            for use, happens in zip(OUTAGE_USES, has_outage, strict=True)
        )
        return Staffing(
            setup=crew(_units(needs, "setup") if sets_up else {}, hours, kept),
            load=loading,
            process=crew({}, hours, kept),
            unload=loading,
            repair=repair,
            maintenance=maintenance,
            throughout=Crew(tuple(sorted(kept.items())), loading.timetable),
        )


def _units(needs: Needs, use: str) -> dict[int, int]:
    return {place: need.count for place, need in needs.items() if use in need.during}
