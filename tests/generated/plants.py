"""What makes a drawn factory like a real plant: unlike machines, people, holds and calendars."""

import math

from fabcurve_plugins.simulators.generated.factories import SHIFTS
from generated.draws import mean_of, short

SPEEDS = [0.5, 1, 1, 1.25, 2]
NOW = ["2026-12-21 06:00", "2026-12-23 14:00", "2026-12-25 21:00"]
CLOSED = [["2026-12-24 to 2026-12-26"], ["2026-12-22", "2026-12-28"], ["2026-12-27 to 2026-12-27"]]
MOMENTS = [["Mon-Fri 07:00"], ["06:00", "14:00", "22:00"], ["Mon-Sat 08:00", "Tue-Thu 20:00"]]


def add_plant_features(draw, factory, eagerness=1.0):
    """Add each feature by chance. With an `eagerness` of 2, each is twice as likely."""

    def sometimes(share):
        return draw.chance(share * eagerness)

    stations = [one for one in factory["station"] if one["name"] != "cure"]
    routes = [one["route"] for one in factory["product"] if "route" in one]
    for station in stations:
        steps = [step for route in routes for step in route if step["station"] == station["name"]]
        _machines(draw, sometimes, station, steps)
        _batches(draw, sometimes, station, steps)
        _product_changes(draw, sometimes, station, steps)
    for route in routes:
        _limits_and_holds(draw, sometimes, route)
    if sometimes(0.2):
        factory["hold"] = {"share": draw.choice([0.02, 0.2]), "time": draw.times(4)}
    _resources(draw, sometimes, factory, stations, routes)
    for route in routes:
        _options(draw, sometimes, stations, route)
    if len(stations) == 4:  # it changes no result, and so takes no random number
        factory["learned"] = {
            "summary": "It matched its log.",
            "doubts": [],
            "rows": {},
            "misfit": 0,
        }
    if sometimes(0.12):
        factory["release"] = {"at": draw.choice(MOMENTS)}
    for owner in (factory, draw.choice(stations), *factory.get("resource", ())[:1]):
        if sometimes(0.12):
            owner["closed"] = draw.choice(CLOSED)
    return factory


def _machines(draw, sometimes, station, steps):
    count, name = station["machines"], station["name"]
    names = [f"{name}-{number + 1}" for number in range(count)]
    if sometimes(0.3):
        names = [f"{name.upper()}{number + 1}" for number in range(count)]
        station["machines"] = [{"name": one, "speed": draw.choice(SPEEDS)} for one in names]
    if count > 1 and sometimes(0.3):
        for step in draw.some(steps):
            if "same_machine_as" not in step:
                step["machines"] = draw.some(names)


def _batches(draw, sometimes, station, steps):
    if "batch" not in station:
        return
    if sometimes(0.35):
        station["batch"]["mix"] = "recipe"
        for step in draw.some(steps):
            step["recipe"] = draw.choice(["oxide", "oxide", "nitride"])
    if sometimes(0.35):
        station["batch"] |= {"min": station["batch"]["max"], "wait": draw.choice([0, 1, 2, 5])}


def _product_changes(draw, sometimes, station, steps):
    if any("setup_time" in step for step in steps) or not sometimes(
        0.3 if "setups" in station else 0.05
    ):
        return
    setups, mean = station.setdefault("setups", {}), mean_of(station["time"])
    setups["product_time"] = short(0.2 * mean)
    if draw.chance(0.5):
        setups["both_time"] = short(0.6 * mean)


def _limits_and_holds(draw, sometimes, route):
    for number, step in enumerate(route, 1):
        if number > 1 and step["station"] != "cure" and sometimes(0.08):
            back = draw.choice([1, 1, 2]) if number > 2 else 1
            time = draw.choice([2, 6, 12]) + 30 * (back - 1)
            step["limit"] = {
                "since": number - back,
                "time": time,
                "then": draw.choice(["scrap", "rework"]),
            }
        if sometimes(0.05):
            step["hold"] = {"share": draw.choice([0, 0.3, 1]), "time": draw.times(1.5)}
    if sometimes(0.1):
        for number, step in enumerate(route, 1):
            step["operation"] = f"OP{10 * number}"


def machine_count(station):
    machines = station.get("machines", 1)
    return len(machines) if isinstance(machines, list) else machines


def _resources(draw, sometimes, factory, stations, routes):
    resources = []
    if sometimes(0.35):
        resources.append({"name": "operator", "count": draw.choice([1, 1, 2, 3])})
        for station in draw.some(stations):
            uses = [draw.choice(["load", "load", "all"])]
            uses += ["setup"] * ("setups" in station and draw.chance(0.7))
            uses += ["repair"] * ("failure" in station and draw.chance(0.2))
            station["needs"] = {"operator": uses[0] if len(uses) == 1 else uses}
            if uses == ["load"] and resources[0]["count"] > 1 and draw.chance(0.15):
                station["needs"]["operator"] = {"during": "load", "count": 2}
            if uses[0] == "load" and draw.chance(0.85):
                handling = (
                    mean_of(station["time"]) / machine_count(station) * draw.uniform(0.03, 0.2)
                )
                station |= {"load_time": short(handling), "unload_time": short(0.6 * handling)}
    mended = [one for one in stations if "failure" in one or "maintenance" in one]
    if mended and sometimes(0.35):
        # One technician for six machines keeps up with their maintenance, even on shifts.
        count = math.ceil(sum(map(machine_count, mended)) / 6)
        resources.append({"name": "technician", "count": count})
        for station in mended:
            uses = draw.choice([["repair", "maintenance"], ["repair"], ["maintenance"]])
            uses = [use for use in uses if {"repair": "failure"}.get(use, use) in station]
            station["needs"] = station.get("needs", {}) | ({"technician": uses} if uses else {})
    for resource in resources:
        if draw.chance(0.25):
            resource["open"] = draw.choice(SHIFTS)
    if sometimes(0.2):
        resources.append({"name": "reticle 7", "count": draw.choice([1, 1, 2])})
        steps = [step for route in routes for step in route if step["station"] != "cure"]
        for step in draw.sample(steps, min(len(steps), draw.randint(1, 2))):
            step["needs"] = {"reticle 7": "all"}
    if resources:
        factory["resource"] = resources


def _options(draw, sometimes, stations, route):
    """Let a step go to another station too, where it is slower or faster."""
    tied = {step.get("same_machine_as") for step in route}
    for number, step in enumerate(route, 1):
        others = [one for one in stations if one["name"] != step["station"] and "setups" not in one]
        is_free = number not in tied and "same_machine_as" not in step and step["station"] != "cure"
        if others and is_free and sometimes(0.12):
            keys = [
                "station",
                "machines",
                "time",
                "per",
                "interval",
                "batch",
                "recipe",
                "setup",
                "setup_time",
            ]
            first, other = {key: step.pop(key) for key in keys if key in step}, draw.choice(others)
            time = draw.times(mean_of(other["time"]) * draw.uniform(0.7, 2))
            step["either"] = [first, {"station": other["name"], "time": time}]
