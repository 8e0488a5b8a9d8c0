"""What a real morning adds to a forecast's question: a date, stops, holds, machines and wafers."""

import datetime

from generated.reference.lots import ways_of
from generated.reference.stations import machines_of

# A week before the drawn factories' holidays, and weeks that end in a change of clocks.
WEEKS = [
    ("2026-12-19", None),
    ("2026-12-19", "Asia/Tokyo"),
    ("2027-03-21 04:00", "Europe/Berlin"),
    ("2026-10-25 04:00", "America/New_York"),
]


def add_morning(draw, factory, question):
    first, zone = draw.choice(WEEKS)
    now = datetime.datetime.fromisoformat(first) + datetime.timedelta(hours=draw.randrange(165))
    question |= {"now": f"{now:%Y-%m-%d %H:%M}", "zone": zone, "down": {}}
    question["stops"] = [_stop(draw, factory) for _ in range(draw.choice([0, 1, 1, 2, 4]))]
    routes = {one["name"]: one["route"] for one in factory["product"] if "route" in one}
    owners = {one["name"]: one.get("route_of", one["name"]) for one in factory["product"]}
    stations = {one["name"]: one for one in factory["station"]}
    ways = [ways_of(routes[owners[x["product"]]][x["step"] - 1])[0] for x in question["lots"]]
    lots = list(zip(question["lots"], ways, strict=True))
    busy = {way["station"] for lot, way in lots if "remaining" in lot}
    for lot, way in lots:
        names = way.get("machines") or [m["name"] for m in machines_of(stations[way["station"]])]
        if "remaining" in lot or (draw.chance(0.2) and way["station"] not in busy):
            busy.add(way["station"])
            lot["machine"] = draw.choice(names)
        elif draw.chance(0.25):
            lot["release" if lot["step"] == 1 else "hold_until"] = draw.randint(1, 160) / 4
        if draw.chance(0.3):
            lot["wafers"] = draw.randint(1, 25)
    return question


def _stop(draw, factory):
    station, start = (
        draw.choice(factory["station"]),
        draw.choice([0, 1, 1, 1]) * draw.randint(1, 96),
    )
    place = {"station": station["name"]}
    if draw.chance(0.6):
        place = {"machine": draw.choice(machines_of(station))["name"]}
    return place | {"start": start / 4, "until": (start + draw.randint(1, 64)) / 4}
