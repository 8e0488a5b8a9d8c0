"""The shipped rules and gates, written afresh from the manual."""

import math

from generated.reference.lots import ways_of


def name_of(given):
    return given["use"] if isinstance(given, dict) else given


def score(rule, ticket, machine):
    lot, world, options = ticket.lot, ticket.station.world, rule if isinstance(rule, dict) else {}
    stations, name = world.stations, name_of(rule)
    time, left = lot.mean_time(ticket.way, stations), lot.work_left(stations)
    whole = lot.work_left(stations, 0)
    match name:
        case "fifo":
            return 0
        case "spt" | "lpt":
            time = time if ticket.station.has_batches else ticket.time
            return time if name == "spt" else -time
        case "sept":
            return time
        case "edd":
            return lot.due
        case "cr":
            return (lot.due - world.now) / left
        case "slack":
            return lot.due - world.now - options.get("weight", 1) * left
        case "odd":
            return lot.released + (whole - left + time) / whole * (lot.due - lot.released)
        case "lwkr":
            return left
        case "winq":
            return _waiting_ahead(lot, stations)
        case "least-setup":
            return machine.change_time(ticket)
        case "fsvct":
            return lot.released + options["factor"] * (whole - left)
        case "qtcr":
            return _by_limit(lot, world) or (1, (lot.due - world.now) / left)
    return (
        options["age"] * lot.released
        + (1 - options["age"]) * ticket.arrived
        + options["time"] * time
        + options["setup"] * machine.change_time(ticket)
    )


def _waiting_ahead(lot, stations):
    return sum(
        ticket.lot.mean_time(ticket.way, stations)
        for step in lot.owner["route"][lot.place + 1 :][:1]
        for ticket in stations[ways_of(step)[0]["station"]].queue
    )


def _by_limit(lot, world):
    """Return the rank of a lot by the first limit ahead that is running, if there is one."""
    work = 0
    for step in lot.owner["route"][lot.place :]:
        work += lot.mean_time(ways_of(step)[0], world.stations)
        if "limit" in step and step["limit"]["since"] <= lot.place:
            start = lot.finishes.get(step["limit"]["since"], math.inf)
            slack = start + step["limit"]["time"] - world.now
            return slack < math.inf and (0, slack / work if slack >= 0 else slack * work)
    return None


def opens(gate, inside, stations):
    if gate["use"] == "conwip":
        return len(inside) < gate["limit"]
    work = sum(
        lot.mean_time(way, stations) * (step.get("sample", 1) if place else 1)
        for lot in inside
        for place, step in enumerate(lot.owner["route"][lot.place :])
        if (way := ways_of(step)[0])["station"] == gate["station"]
    )
    return work < gate["limit"] or not inside
