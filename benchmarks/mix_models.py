"""Factories with three products, whose bottleneck moves with the mix."""

import numpy as np

RANGES = dict.fromkeys(["logic", "power", "sensor"], (0.15, 0.6))

_STATIONS = {"litho": (2, 0.8), "etch": (1, 0.42), "implant": (3, 1.3), "test": (1, 0.25)}
_ROUTES = {
    "logic": ["litho", "etch", "litho", "litho", "test"],
    "power": ["implant", "litho", "implant", "implant", "test"],
    "sensor": ["etch", "implant", "etch", "etch", "test"],
}
NETWORK = {
    "station": [
        {"name": name, "machines": machines, "time": {"dist": "exponential", "mean": time}}
        for name, (machines, time) in _STATIONS.items()
    ],
    "product": [{"name": name, "route": route} for name, route in _ROUTES.items()],
}
"""Exponential times that depend on the station alone, so that its means are exact."""


def network_work(mix):
    """Each station's utilization at a rate of 1."""
    return {
        name: sum(share * _ROUTES[one].count(name) for one, share in mix.items()) * time / machines
        for name, (machines, time) in _STATIONS.items()
    }


def network_mean(load, mix, product=None):
    if product is None:
        return sum(share * network_mean(load, mix, name) for name, share in mix.items())
    work, total = network_work(mix), 0.0
    for name in _ROUTES[product]:
        (machines, time), busy = _STATIONS[name], load * work[name] / max(work.values())
        blocked = 1.0
        for count in range(1, machines + 1):
            blocked = machines * busy * blocked / (count + machines * busy * blocked)
        total += time * (1 + blocked / (1 - busy * (1 - blocked)) / (machines * (1 - busy)))
    return total


def random_mix(generator, ranges=RANGES):
    low, high = np.array(list(ranges.values())).T
    while True:
        shares = generator.uniform(low, high)
        shares[-1] = 1 - shares[:-1].sum()
        if low[-1] <= shares[-1] <= high[-1]:
            return dict(zip(ranges, shares.tolist(), strict=True))


def crease_mix(generator):
    """Where the network's two busiest stations are equally so."""
    while True:
        mix = random_mix(generator)
        second, first = sorted(network_work(mix).values())[-2:]
        if second > 0.997 * first:
            return mix
