"""The kernel beside the reference simulator, on generated factories with every feature."""

import datetime
import math
import tempfile
from pathlib import Path

import attrs
import numpy as np

from fabcurve.plugin import Request, Schedule, Streams, read_options
from fabcurve_plugins.procedures.today.floor import FloorOptions
from fabcurve_plugins.simulators.generated.factories import draw_factory
from generated.direct import draw_products, simulator_of
from generated.draws import Draw, mean_of
from generated.files import write_floor
from generated.forecasts import draw_floor
from generated.mornings import add_morning
from generated.plants import NOW, add_plant_features
from generated.policies import add_policies
from generated.reference import Reference
from generated.reference.chance import Chance, KernelsCoins

LOTS, COUNTED = 120, 60
REFERENCE_RUNS, KERNEL_RUNS = 6, 300
# Sums of such times are exact, even over a speed of 1.25, so both simulators see the same ties.
GRAIN = 5 / 64
TIMES = {"time", "load_time", "unload_time", "setup_time", "interval", "product_time", "both_time"}
TIMES |= {"up", "repair", "first", "due"}


def draw_plant(seed, eagerness=1.6):
    draw = Draw(f"plant {seed}")
    factory = add_plant_features(draw, draw_factory(draw), eagerness=1.6)
    return add_policies(Draw(f"policies {seed}"), factory, eagerness), draw


def with_constant_times(value, key=None, grain=GRAIN):
    if key in TIMES:
        return max(round(mean_of(value) / grain), 1) * grain
    if isinstance(value, dict) and "use" not in value:
        grain = GRAIN / 16 if value.get("per") == "wafer" else GRAIN
        return {name: with_constant_times(item, name, grain) for name, item in value.items()}
    return [with_constant_times(item) for item in value] if isinstance(value, list) else value


class Trial:
    """One factory, and the releases that both simulators are given."""

    def __init__(self, factory, draw):
        with tempfile.TemporaryDirectory() as folder:
            self.simulator = simulator_of(factory, Path(folder))
        stations, generator = (
            self.simulator.describe().stations,
            np.random.default_rng(draw.getrandbits(32)),
        )
        rate = draw.uniform(0.4, 0.95) / max(one.load for one in stations.values())
        times = np.cumsum(generator.exponential(1 / rate, LOTS))
        grain = draw.choice([GRAIN / 1024, GRAIN, 1, 8])
        self.factory, self.end = factory, float(times[-1]) + 400
        self.request = Request(
            release_times=np.ceil(times / grain) * grain,
            products=draw_products(factory, generator, LOTS),
            counted=range(0),
            window=(0.0, self.end),
            schedule=Schedule((rate,)),
            streams=Streams(1, "comparing", "", 0),
            now=datetime.datetime.fromisoformat(draw.choice(NOW)) if draw.chance(0.8) else None,
        )

    def kernel(self, number=0, **changes):
        streams = attrs.evolve(self.request.streams, number=number)
        return self.simulator.run(attrs.evolve(self.request, streams=streams, **changes))

    def reference(self, chance):
        world, lots = Reference(self.factory, chance, date=self.request.now), []
        for time, place in zip(
            self.request.release_times.tolist(), self.request.products, strict=True
        ):
            world.release_at(time, self.factory["product"][place]["name"], lots)
        world.run_until(self.end)
        return lots


def differences_lot_by_lot(factory, draw):
    """Return what differs between the two simulators, where all times are constant."""
    trial = Trial(factory, draw)
    lots, log = (
        trial.reference(KernelsCoins(trial.request.streams.seed("processing"))),
        trial.kernel(),
    )
    ours = np.nan_to_num(log.finish, nan=np.inf)
    scrapped = [False] * LOTS if log.scrapped is None else log.scrapped
    found = [
        f"lot {lot.number} leaves at {finish}, and in the reference at {lot.finish}"
        for lot, finish, is_scrapped in zip(lots, ours, scrapped, strict=True)
        if (lot.finish, lot.is_scrapped) != (finish, is_scrapped)
    ]
    good = [lot for lot in lots[:COUNTED] if not lot.is_scrapped]
    if good and not found and np.isfinite(ours[:COUNTED]).all():
        causes = trial.kernel(counted=range(COUNTED)).causes
        found += [f"{cause} is {time}" for cause, time in causes.items() if time < 0]
        for cause in ("processing", "setup", "transport", "holds"):
            if not np.isclose(time := np.mean([lot.spent[cause] for lot in good]), causes[cause]):
                found.append(f"{cause} takes {causes[cause]}, and in the reference {time}")
    return found


def differences_from_a_floor(factory, draw):
    """Return the same for a morning's lots, stops and date, with the factory's releases too."""
    trial = Trial(factory, draw)
    question = add_morning(draw, factory, {"lots": draw_floor(draw, factory, 10)})
    rows = [
        row | {key: _on_grain(row[key]) for key in ("remaining", "due") if key in row}
        for row in question["lots"]
    ]
    with tempfile.TemporaryDirectory() as folder:
        options = {key: question[key] for key in ("now", "zone")} | {"down": question["stops"]}
        options["lots"] = write_floor(rows, Path(folder))
        floor = read_options(FloorOptions, options).floor(trial.simulator.describe())
    log = trial.kernel(floor=floor.lots, stops=floor.stops, now=floor.now)
    coins = KernelsCoins(trial.request.streams.seed("processing"), LOTS)
    world = Reference(factory, coins, date=floor.clock.now, stops=question["stops"])
    # In a tie, the kernel takes a lot that is released before one from the floor.
    lots = [world.put_on_floor(row, LOTS + at) for at, row in enumerate(rows)]
    for time, place in zip(
        trial.request.release_times.tolist(), trial.request.products, strict=True
    ):
        world.release_at(time, factory["product"][place]["name"], [])
    world.run_until(trial.end)
    return [
        f"lot {row['lot']} leaves at {finish}, and in the reference at {lot.finish}"
        for row, lot, finish in zip(
            rows, lots, np.nan_to_num(log.starting_finish, nan=np.inf), strict=True
        )
        if not math.isclose(lot.finish, finish)
    ]


def _on_grain(time):
    return max(round(time / GRAIN), 1) * GRAIN


def rank_among_kernels_runs(factory, draw):
    """Return where the reference's mean time in the factory ranks among as many of the kernel's
    runs, from 0 to 1. If the two agree, that is uniform over factories.
    """
    trial, chance = Trial(factory, draw), Chance(draw.getrandbits(32))
    theirs = np.mean(
        [
            [min(lot.finish, trial.end) for lot in trial.reference(chance)]
            for _ in range(REFERENCE_RUNS)
        ]
    )
    ours = [np.fmin(trial.kernel(number).finish, trial.end).mean() for number in range(KERNEL_RUNS)]
    means = chance.generator.choice(ours, (20_000, REFERENCE_RUNS)).mean(axis=1)
    is_tied = np.isclose(means, theirs, rtol=1e-9)
    return float(np.mean((means < theirs) & ~is_tied) + chance.uniform() * is_tied.mean())
