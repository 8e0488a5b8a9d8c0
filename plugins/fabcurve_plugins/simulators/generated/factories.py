"""Ordinary factories, drawn from every feature of the factory file.

Times are in hours, and are set so that the busiest stations are full at about a lot an hour.
"""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.simulators.generated.draws import Draw, short

Table = dict[str, Any]

SHIFTS = [["Mon-Fri 06:00-22:00"], ["Mon-Sat"], ["06:00-22:00"], ["Sun-Thu 22:00-14:00"]]
RULES = ["fifo", "spt", "lpt", "edd", "cr"]


def draw_factory(draw: Draw, least_products: int = 1) -> Table:
    names = "abcdef"[: draw.choice([1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 6])]
    products = _products(draw, names, max(draw.choice([1, 1, 2, 2, 3]), least_products))
    visited = {step["station"] for product in products for step in product.get("route", ())}
    is_balanced = draw.chance(0.25)
    stations = [
        _station(draw, name, products, 1 if is_balanced else draw.uniform(0.4, 1))
        for name in names
        if name in visited
    ]
    factory: Table = {"time_unit": "h", "station": stations, "product": products}
    if draw.chance(0.3):
        factory["release"] = draw.choice(["constant", {"dist": "gamma", "mean": 1, "sd": 0.5}])
    if draw.chance(0.15):
        factory["rule"] = draw.choice(RULES[1:])
    if draw.chance(0.1):
        factory["open"] = draw.choice(SHIFTS)
    if draw.chance(0.15):
        _add_transport(draw, factory)
    if draw.chance(0.1):
        _add_long_wait(draw, factory)
    if draw.chance(0.2):
        factory["rate"] = {"lots": draw.choice([[8], [6, 10]]), "per": "1 day"}
    if draw.chance(0.1):
        lots = {"product": "p1", "step": 1, "lots": 3, "name": "W", "due": 12, "priority": 1}
        factory["wip"] = [lots]
    return factory


def _products(draw: Draw, stations: str, count: int) -> list[Table]:
    products: list[Table] = []
    for number in range(1, count + 1):
        route = list(stations) if draw.chance(0.6) else draw.some(stations)
        if draw.chance(0.25):
            draw.shuffle(route)
        if draw.chance(0.3):
            route += draw.sample(route, min(len(route), draw.randint(1, 2)))
        is_rare = number > 1 and draw.chance(0.15)
        products.append(
            {
                "name": f"p{number}",
                "share": 0.04 if is_rare else draw.between(0.5, 2),
                "due": draw.between(5, 40),
                "route": [{"station": name} for name in route],
            }
        )
        if draw.chance(0.15):
            products[-1]["wafers"] = draw.choice([12, 50])
        if number > 1 and draw.chance(0.2):
            products[-1]["priority"] = 1
        _add_detours(draw, products[-1]["route"])
    if draw.chance(0.15):
        products.append({"name": "hot", "share": 0.1, "priority": 2, "due": 6, "route_of": "p1"})
        if draw.chance(0.3):
            products[0]["part"] = "part1"
    return products


def _add_detours(draw: Draw, route: list[Table]) -> None:
    for number, step in enumerate(route, 1):
        if number > 1 and draw.chance(0.06):
            step["sample"] = draw.choice([0.2, 0.5])
        if draw.chance(0.05):
            step["scrap"] = draw.choice([0.02, 0.1])
        if draw.chance(0.05):
            step["rework"] = {"share": draw.choice([0.05, 0.2]), "to": draw.randint(1, number)}
        if number > 1 and draw.chance(0.05):
            step["limit"] = {"since": number - 1, "time": 2}


def _station(draw: Draw, name: str, products: list[Table], load: float) -> Table:
    owners = [product for product in products if "route" in product]
    visits = [
        (owner, step) for owner in owners for step in owner["route"] if step["station"] == name
    ]
    station: Table = {"name": name, "machines": draw.choice([1, 1, 1, 2, 2, 3, 4])}
    kind = draw.choices(["plain", "batch", "setups", "cascading"], [58, 20, 16, 6])[0]
    size = draw.choice([2, 3, 4, 6, 12]) if kind == "batch" else 1
    flow = sum(visit["share"] for visit, _ in visits) / sum(owner["share"] for owner in owners)
    mean = load * station["machines"] * size / max(flow, 0.3)
    station["time"] = draw.times(mean, (0.1, 0.3, 0.5, 1.0, 1.5))
    for product, step in visits:
        if len(visits) > 1 and draw.chance(0.4):
            step["time"] = draw.times(mean * draw.uniform(0.5, 1.5))
        elif kind == "plain" and draw.chance(0.06):
            step |= {"per": "wafer", "time": draw.times(mean / product.get("wafers", 25))}
    steps = [step for _, step in visits]
    if kind == "batch":
        _add_batches(draw, station, steps, size, mean)
    elif kind == "setups":
        _add_setups(draw, station, steps, mean)
    elif kind == "cascading":
        station["cascading"] = True
        for step in draw.some(steps):
            step["interval"] = short(0.7 * mean)
    if kind != "batch" and station["machines"] > 1:
        _tie_to_machines(draw, name, owners)
    _add_outages(draw, station, mean / size)
    if draw.chance(0.1):
        station |= {"load_time": short(0.05 * mean), "unload_time": short(0.03 * mean)}
    if draw.chance(0.08):
        station["rule"] = draw.choice(RULES)
    if draw.chance(0.04):
        station["open"] = draw.choice(SHIFTS)
    return station


def _add_batches(draw: Draw, station: Table, steps: list[Table], size: int, mean: float) -> None:
    least = draw.choice([1, 1, max(size // 2, 1), size if size <= 4 else 2])
    station["batch"] = {"min": least, "max": size, "mix": draw.choice(["any", "product", "step"])}
    if len(steps) > 1 and draw.chance(0.15):
        steps[-1]["batch"] = {"min": 1, "max": size}
    if draw.chance(0.1):
        steps[0] |= {"per": "lot", "time": draw.times(mean / size)}


def _add_setups(draw: Draw, station: Table, steps: list[Table], mean: float) -> None:
    names = ["A", "B", "C"][: len(steps)]
    for number, step in enumerate(steps):
        step["setup"] = names[number % len(names)]
    times = [{"after": name, "time": short(mean * draw.uniform(0.1, 1))} for name in names]
    setups: Table = {"times": times}
    station["setups"] = setups
    if len(names) > 1 and draw.chance(0.3):
        times.append({"before": "A", "after": "B", "time": short(1.5 * mean)})
    if draw.chance(0.15):
        steps[0]["setup_time"] = short(0.4 * mean)
    if draw.chance(0.15):
        setups["min_run"] = [["A", 3]]
    for key in ("choose_lot", "choose_machine"):
        if draw.chance(0.3):
            setups[key] = True


def _tie_to_machines(draw: Draw, name: str, owners: list[Table]) -> None:
    for route in (owner["route"] for owner in owners):
        numbers = [n for n, step in enumerate(route, 1) if step["station"] == name]
        if len(numbers) > 1 and draw.chance(0.2):
            route[numbers[1] - 1]["same_machine_as"] = numbers[0]


def _add_outages(draw: Draw, station: Table, time_for_a_lot: float) -> None:
    if draw.chance(0.35):
        up = draw.choice([20, 50, 150])
        station["failure"] = {
            "up": draw.times(up, (0.5, 1.0)),
            "repair": draw.times(up * draw.uniform(0.02, 0.15), (0.3, 1.0, 2.0)),
        }
        if draw.chance(0.1):
            station["failure"]["first"] = draw.times(up / 2)
    if draw.chance(0.2):
        every, share = draw.choice([24, 168, 168, 336]), draw.uniform(0.02, 0.08)
        service = {"time": draw.times(every * share, (0.1, 0.3)), "every": every}
        if draw.chance(0.3):
            service["wafers"] = short(25 * service.pop("every") / time_for_a_lot)
        if draw.chance(0.15):
            service["first"] = short((service.get("every") or service["wafers"]) / 3)
        station["maintenance"] = [service]


def _add_transport(draw: Draw, factory: Table) -> None:
    for station in factory["station"]:
        station["location"] = draw.choice(["east", "west"])
    places = sorted({station["location"] for station in factory["station"]})
    factory["transport"] = [
        {"origin": place, "destination": other, "time": draw.times(0.2 if place == other else 1)}
        for place in places
        for other in places
    ]


def _add_long_wait(draw: Draw, factory: Table) -> None:
    """Curing or an outside process takes far longer than any queue, and so can hide one."""
    time = draw.choice([24, 48, 120])
    station = {"name": "cure", "machines": 4 * time, "time": time, "open": ["daily"]}
    factory["station"].append(station)
    for product in factory["product"]:
        product.get("route", []).append({"station": "cure"})
