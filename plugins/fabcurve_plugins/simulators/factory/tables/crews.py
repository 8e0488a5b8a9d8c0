"""The rows of resources, and of the crews that each phase of each step takes."""

from __future__ import annotations

from collections.abc import Sequence

from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.staffing import Staffing
from fabcurve_plugins.simulators.factory.tables.calendars import Calendars
from fabcurve_plugins.simulators.factory.tables.rows import Row


def staff(
    factory: Factory, steps: Sequence[Row], stations: Sequence[Row], calendars: Calendars
) -> tuple[list[Row], list[Row], list[Row], list[int]]:
    """Give steps and stations their crews. Return the crews, needs, resources and their users."""
    crews: list[Row] = []
    needs: list[Row] = []
    firsts: dict[tuple[int, Staffing], int] = {}

    def first_crew(station: int, staffing: Staffing) -> int:
        if firsts.setdefault((station, staffing), len(crews)) == len(crews):
            for crew in staffing:
                calendar = calendars.place(crew.timetable)
                crews.append(
                    {"first_need": len(needs), "needs": len(crew.units), "calendar": calendar}
                )
                needs.extend({"resource": place, "count": count} for place, count in crew.units)
        return firsts[station, staffing]

    rows = {id(step["visit"]): step for step in steps if "visit" in step}
    keepers: list[dict[int, None]] = [{} for _ in factory.resource]
    for place, (empty, *of_visits) in factory.staffing.items():
        station = stations[place]
        station["crews"] = first_crew(place, empty)
        for visit, staffing in zip(factory.visits_at[place], of_visits, strict=True):
            rows[id(visit)]["crews"] = first_crew(place, staffing)
            kept, timetable = staffing.throughout
            if kept or timetable != factory.timetables[place]:
                station["is_gated"] = station["has_twins"] = True
            for resource, _ in kept:
                keepers[resource][place] = None
    for place, staffings in factory.staffing.items():
        taken = (unit for staffing in staffings for crew in staffing for unit, _ in crew.units)
        if any(keepers[resource] for resource in taken):
            stations[place]["is_contested"] = True
    resources, users = [], list[int]()
    for timetable, its_users in zip(factory.resource_timetables, keepers, strict=True):
        calendar = calendars.place(timetable)
        resources.append({"calendar": calendar, "first_user": len(users), "users": len(its_users)})
        users += its_users
    counted = [
        row | {"free": resource.count}
        for row, resource in zip(resources, factory.resource, strict=True)
    ]
    return crews, needs, counted, users
