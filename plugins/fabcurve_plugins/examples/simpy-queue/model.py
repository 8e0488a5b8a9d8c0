"""One machine with exponential times, in SimPy. It knows nothing of fabcurve.

python model.py SEED RELEASES LOG
"""

import csv
import random
import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

import simpy

MEAN_HOURS = 2

Process = Generator[simpy.Event, Any, None]


def simulate(seed: int, releases: list[float]) -> list[tuple[float, float]]:
    stream, env = random.Random(seed), simpy.Environment()
    machine, log = simpy.Resource(env), []

    def lot(release: float) -> Process:
        with machine.request() as turn:
            yield turn
            yield env.timeout(stream.expovariate(1 / MEAN_HOURS))
        log.append((release, float(env.now)))

    def source() -> Process:
        for release in releases:
            yield env.timeout(max(release - env.now, 0))
            env.process(lot(release))

    env.process(source())
    env.run()
    return log


if __name__ == "__main__":
    seed, releases_file, log_file = sys.argv[1:]
    with Path(releases_file).open(encoding="utf-8") as given:
        times = [float(row["release"]) for row in csv.DictReader(given)]
    with Path(log_file).open("w", newline="", encoding="utf-8") as out:
        csv.writer(out).writerows([("Start", "End"), *simulate(int(seed), times)])
