"""Rules, batch thresholds and gates for a drawn factory."""

from generated.reference.lots import ways_of

RULES = [
    *("sept", "slack", "odd", "lwkr", "winq", "least-setup", "qtcr"),
    {"use": "slack", "weight": 2},
    {"use": "fsvct", "factor": 2},
    {"use": "blend", "age": 0.5, "time": 4, "setup": 8},
]


def add_policies(draw, factory, eagerness=1.0):
    if draw.chance(0.2 * eagerness):
        factory["rule"] = draw.choice(RULES)
    for station in factory["station"]:
        if draw.chance(0.05 * eagerness):
            station["rule"] = draw.choice(RULES)
        if "batch" in station and draw.chance(0.15 * eagerness):
            station["min_batch"] = draw.choice([1, 2])
    if draw.chance(0.2 * eagerness) and not _waits_for_lots(factory):
        station = ways_of(draw.choice(factory["product"][0]["route"]))[0]["station"]
        by_work = {"use": "workload", "limit": draw.choice([5.01, 15.01]), "station": station}
        by_lots = {"use": "conwip", "limit": len(factory["station"]) * draw.choice([2, 4, 8])}
        factory["gate"] = draw.choice([by_lots, by_lots, by_work])
    return factory


def _waits_for_lots(factory):
    """Tell whether some machine may wait for lots that a gate would keep out."""
    return any(
        max(one.get("min_batch", 1), one.get("batch", {}).get("min", 1)) > 1
        or "min_run" in one.get("setups", {})
        or one["name"] == "cure"
        for one in factory["station"]
    )
