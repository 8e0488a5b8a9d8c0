"""Record every lot's finish time on many factories, with whichever fabcurve is imported.

python benchmarks/pinning.py FOLDER OUT.npz     runs each factory file in the folder

`kernel.py pinned` runs this with an earlier commit and with this one, and compares the two.
"""

import os
import random
import sys
from pathlib import Path

import attrs
import numpy as np

from fabcurve.plugin import FloorLot, Outage, Request, Schedule, Streams
from fabcurve_plugins.simulators.factory import FactorySimulator
from fabcurve_plugins.simulators.smt2020 import Smt2020

LOTS = 3000
LOAD = 0.85


def requests(model, seed):
    """Yield a run for the steady state, a plain one with ties, and one from today's floor."""
    generator, chance = np.random.default_rng(seed), random.Random(seed)
    rate = LOAD / max(station.load for station in model.stations.values())
    times = np.cumsum(generator.exponential(1 / rate, LOTS))
    shares = list(model.products.values())
    steady = Request(
        release_times=times,
        products=generator.choice(len(shares), LOTS, p=shares).astype(np.int32),
        counted=range(LOTS // 4, LOTS - 200),
        window=(times[LOTS // 4], times[LOTS - 200]),
        schedule=Schedule((rate,)),
        streams=Streams(seed, "pinning", "", 0),
        steady=True,
    )
    yield steady
    yield attrs.evolve(steady, release_times=np.ceil(times), steady=False, plain=True, drain=True)
    places = [(name, n) for name, route in model.routes.items() for n in range(len(route))]
    floor = [
        FloorLot(name, n + 1, remaining=0.3 / rate if number == 0 else None)
        for number, (name, n) in enumerate(chance.choices(places, k=12))
    ]
    down = (Outage(chance.choice(list(model.stations)), 3 / rate),)
    yield attrs.evolve(steady, steady=False, underway=True, floor=tuple(floor), down=down)


def simulators(folder):
    for file in sorted(Path(folder).glob("*.toml")):
        yield file.stem, FactorySimulator(file=file)
    for name in ("HVLM", "LVHM") if "FABCURVE_SMT2020" in os.environ else ():
        yield name, Smt2020(folder=Path(os.environ["FABCURVE_SMT2020"], f"SMT2020_{name}"))


def main(folder, out):
    recorded = {}
    for seed, (name, simulator) in enumerate(simulators(folder)):
        for number, request in enumerate(requests(simulator.describe(), seed)):
            log = simulator.run(request)
            recorded[f"{name} {number} finish"] = np.append(log.finish, log.starting_finish)
            recorded[f"{name} {number} figures"] = [
                *log.controls.values(),
                *(figure for station in log.stations.values() for figure in station.values()),
            ]
    np.savez(out, **recorded)


if __name__ == "__main__":
    main(*sys.argv[1:])
