"""Test problems on which to compare methods."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

from fabcurve.plugin import hookimpl
from fabcurve_plugins.simulators.generated import Generated
from fabcurve_plugins.simulators.generated.draws import Draw

_NETWORKS, _FACTORIES = 10, 20
_MOST_BOUGHT = 5  # the money buys at most so many machines, which keeps the enumeration short
_SIMULATORS: Mapping[str, Mapping[str, Any]] = {
    "mm1": {"use": "queue"},
    "mm1-spt": {"use": "queue", "rule": "spt"},
    "mm4": {"use": "queue", "machines": 4},
    "dm1": {"use": "queue", "release": "constant"},
    "me21": {"use": "queue", "time": {"dist": "erlang", "k": 2, "mean": 1}},
    "five-stations": {"use": "jackson"},
    **{
        f"network-{n}": {"use": "generated", "kind": "network", "number": n}
        for n in range(1, _NETWORKS + 1)
    },
    **{f"factory-{n}": {"use": "generated", "number": n} for n in range(1, _FACTORIES + 1)},
}


def _curve(simulator: Mapping[str, Any]) -> dict[str, Any]:
    return {"simulator": simulator, "procedure": {"use": "curve", "load": [0.5, 0.9]}}


def _purchase(number: int, load: float = 0.9) -> dict[str, Any]:
    """Return which machines to buy for a network, with the answer from trying every purchase."""
    from fabcurve_plugins.simulators.generated.networks import mean_cycle_time

    model, draw = Generated(kind="network", number=number).describe(), Draw(f"prices {number}")
    stations, prices = model.stations, {name: draw.randint(2, 5) for name in model.stations}
    spend, rate = 2 * _MOST_BOUGHT, load * (model.capacity or 0)
    purchases = (
        {name: station.machines + bought.count(name) for name, station in stations.items()}
        for count in range(_MOST_BOUGHT + 1)
        for bought in itertools.combinations_with_replacement(prices, count)
        if sum(prices[name] for name in bought) <= spend
    )
    best = min(purchases, key=lambda machines: mean_cycle_time(stations, rate, machines))
    return {
        "simulator": _SIMULATORS[f"network-{number}"],
        "procedure": {"use": "optimize", "load": load, "prices": prices, "spend": spend},
        "best": {stations[name].key: count for name, count in best.items()},
    }


@hookimpl
def fabcurve_problems() -> dict[str, Callable[[], Mapping[str, Any]]]:
    return {
        **{name: functools.partial(_curve, simulator) for name, simulator in _SIMULATORS.items()},
        **{f"purchase-{n}": functools.partial(_purchase, n) for n in range(1, _NETWORKS + 1)},
    }
