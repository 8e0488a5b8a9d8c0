"""A year's log of a generated factory, and how far a model that is learned from it is off."""

import copy
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fabcurve
from fabcurve_plugins.simulators.generated.factories import draw_factory
from generated.direct import rough_capacity
from generated.draws import Draw, short
from generated.files import write_factory
from generated.plants import add_plant_features

WEEK, YEAR, WARMUP = 168, 52 * 168, 8 * 168
LOTS_OF_A_TRUTH, RUNS_OF_A_TRUTH = 100_000, 4


def study_of(file, **changes):
    return {"simulator": {"use": "factory", "file": str(file), "changes": changes}}


def at_rate(rate):
    return {"rate": {"lots": rate * WEEK, "per": "1 week"}}


@dataclass
class Logged:
    """A factory with its log. Odd seeds have operators, holds and the like too."""

    factory: dict
    file: Path
    rate: float
    other_rate: float
    bottleneck: str

    @classmethod
    def of(cls, seed, folder):
        draw = Draw(f"history {seed}")
        factory = draw_factory(draw)
        if seed % 2:
            add_plant_features(draw, factory)
        factory.pop("wip", None)
        capacity, load = rough_capacity(factory, folder), draw.between(0.5, 0.85)
        factory |= at_rate(rate := short(load * capacity))
        file = write_factory(factory, folder, "true.toml")
        files = {"log": folder / "history.csv", "states": folder / "states.csv"}
        run = fabcurve.simulate(
            study_of(file), length=WARMUP + YEAR, warmup=WARMUP, seed=seed + 100, **files
        )
        busiest = max(run.stations, key=lambda name: run.stations[name]["utilization"])
        other = load + (0.1 if load < 0.75 else -0.15)
        return cls(factory, file, rate, other * capacity, busiest)

    def cases(self, file):
        """Return the changes that make each case in that file, the true one or a learned one.

        The machine that is added is like the station's usual one, since no log tells another speed.
        """
        stations = tomllib.loads(file.read_text("utf-8"))["station"]
        more = {}
        for machines in (one["machines"] for one in stations if one["name"] == self.bottleneck):
            if isinstance(machines, list):
                speeds = [one.get("speed", 1) if isinstance(one, dict) else 1 for one in machines]
                machines = [*machines, {"name": "new", "speed": float(np.median(speeds))}]
            count = machines + 1 if isinstance(machines, int) else machines
            more = {"station": {self.bottleneck: {"machines": count}}}
        return {
            "as logged": at_rate(self.rate),
            "another load": at_rate(self.other_rate),
            "one more machine": at_rate(self.rate) | more,
        }


def mean_cycle_time(file, changes, lots=LOTS_OF_A_TRUTH, runs=RUNS_OF_A_TRUTH):
    length = lots / changes["rate"]["lots"] * WEEK
    times = []
    for seed in range(runs):
        run = fabcurve.simulate(
            study_of(file, **changes), length=WARMUP + length, warmup=WARMUP, seed=seed
        )
        products = [one for one in run.products.values() if one["lots"]]
        total = sum(one["cycle_time"] * one["lots"] for one in products)
        times.append(total / sum(one["lots"] for one in products) if products else math.inf)
    return float(np.mean(times))


def altered(logged, seed, folder, error=0.15):
    """Return a station, and the file of a factory whose cycle time is so far off because of that
    station's times alone. Return None if its times cannot put it so far off.
    """
    draw, changes = Draw(f"altered {seed}"), at_rate(logged.rate)
    names = [one["name"] for one in logged.factory["station"]]
    name, sign = draw.choice(names), draw.choice([-1, 1])
    truth = mean_cycle_time(logged.file, changes, 40_000, 1)
    for station, wanted in ((name, 1 + sign * error), (name, 1 + error)):
        near, far = 1.0, 0.2 if wanted < 1 else 8.0
        for _ in range(10):
            file = write_factory(
                _slower(logged.factory, station, factor := math.sqrt(near * far)), folder
            )
            ratio = mean_cycle_time(file, changes, 40_000, 1) / truth
            if abs(ratio - wanted) < 0.005:
                return station, file
            near, far = (
                (factor, far) if abs(ratio - 1) < error and np.isfinite(ratio) else (near, factor)
            )
    return None


def _slower(factory, name, factor):
    factory = copy.deepcopy(factory)
    [station] = [one for one in factory["station"] if one["name"] == name]
    machines = station["machines"]
    if isinstance(machines, int):
        machines = [{"name": f"{name}-{number + 1}"} for number in range(machines)]
    station["machines"] = [one | {"speed": one.get("speed", 1) / factor} for one in machines]
    return factory


def cycle_times(logged, file, runs=RUNS_OF_A_TRUTH):
    """Return the mean cycle time of that factory file in each case."""
    return {key: mean_cycle_time(file, own, runs=runs) for key, own in logged.cases(file).items()}
