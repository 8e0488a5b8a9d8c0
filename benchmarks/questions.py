"""What matters most, the ramp, the best mix, and the range that allows for a finite log.

python benchmarks/questions.py [effects] [ramp] [mix] [logs] [hvlm]

SEEDS is such as 0:100. FABCURVE_SMT2020 names a folder with SMT2020_HVLM.
"""

import math
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np

import fabcurve
from fabcurve_plugins.simulators.smt2020 import Smt2020
from generated.histories import WEEK, Logged, at_rate, mean_cycle_time
from generated.networks import Network
from kernel import HVLM
from rules import fresh_logs
from running import run_named

SEEDS = range(*map(int, os.environ.get("SEEDS", "0:100").split(":")))
TOLERANCE, HVLM_LOTS = 0.03, 25_000_000


def on_each_seed(function):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, SEEDS))


def run(network, seed, **procedure):
    study = {"simulator": network.simulator, "procedure": procedure}
    return fabcurve.run(study, seed=seed + 1, workers=1)


def effects_held(seed):
    with tempfile.TemporaryDirectory() as folder:
        network = Network(seed, Path(folder))
        load = network.draw.choice([0.6, 0.7, 0.8])
        rows = run(network, seed, use="sensitivity", load=load, precision=0.1).tables["inputs"]
    exact = network.effects(load * network.capacity(network.even))
    return [row["low"] <= exact[row["key"]] <= row["high"] for row in rows]


def effects():
    held = on_each_seed(effects_held)
    each, first = np.array([np.mean(own) for own in held]), np.mean([own[0] for own in held])
    print(
        f"{each.mean():.1%} ({each.std(ddof=1) / len(each) ** 0.5:.1%}) of {sum(map(len, held))} "
        f"intervals held the exact effect, and {first:.0%} of those of the largest."
    )


def ramp_is_right(seed):
    """It keeps the lead time at every stage, and no plan that has the tolerance to spare
    is cheaper.
    """
    with tempfile.TemporaryDirectory() as folder:
        network = Network(seed, Path(folder))
        prices = [network.draw.randint(2, 7) for _ in network.names]
        rates = (network.capacity(network.even) * np.array([0.8, 1.0, 1.25])).round(3).tolist()
        limit = round(float(network.time(0.9 * rates[0] * network.even)), 2)
        options = {"prices": dict(zip(network.names, prices, strict=True)), "tolerance": TOLERANCE}
        result = run(
            network,
            seed,
            use="optimize",
            ramp={"lots": rates, "per": 1},
            lead_time=limit,
            **options,
        )
    machines = np.reshape([row["machines"] for row in result.tables["ramp"]], (len(rates), -1))
    times = [
        network.time(rate * network.even, own) for rate, own in zip(rates, machines, strict=True)
    ]
    least = network.least_spend(rates[-1], prices, (1 - TOLERANCE) * limit)
    return (
        max(times) <= limit and result.best.spend <= least and np.diff(machines, axis=0).min() >= 0
    )


def ramp():
    right = on_each_seed(ramp_is_right)
    print(f"{sum(right)} of {len(right)} plans are within the tolerance of the best.")


def mix_misses(seed):
    """Return by how much the answer earns less than the best, and overruns the lead time."""
    shares, loads = (0.2, 0.6), (0.55, 0.85)
    with tempfile.TemporaryDirectory() as folder:
        network = Network(seed, Path(folder))
        mix = dict.fromkeys(network.products, shares)
        result = run(
            network, seed, use="curve", load=loads, mix=mix, precision=TOLERANCE, precise_sd=False
        )
    margins = np.array([network.draw.randint(2, 9) for _ in network.products])
    limit = float(network.time(0.72 * network.capacity(network.even) * network.even))
    best = result.best_mix(dict(zip(network.products, margins.tolist(), strict=True)), limit)
    rates = np.array([best.rates[name] for name in network.products])
    return 1 - rates @ margins / network.most_earned(margins, limit, shares, loads), network.time(
        rates
    ) / limit - 1


def mix():
    misses = np.array(on_each_seed(mix_misses), float)
    print(
        f"{sum(misses.max(axis=1) <= TOLERANCE)} of {len(misses)} are within {TOLERANCE:.0%} in "
        f"both money and time. The worst misses are {misses.max(axis=0).round(3)}."
    )


def range_of_a_log(seed):
    """Return the true mean, the range, and whether the learned model came with a warning."""
    with tempfile.TemporaryDirectory() as name:
        # Even seeds have only what can be learned.
        logged, folder = Logged.of(2 * seed, Path(name)), Path(name)
        truth = mean_cycle_time(logged.file, at_rate(logged.rate))
        model = fabcurve.learn(
            folder / "history.csv", states=folder / "states.csv", out=folder / "m"
        )
        rate = {"lots": logged.rate * WEEK, "per": "1 week"}
        study = {"simulator": {"use": "factory", "file": model.folder / "factory.toml"}}
        study["procedure"] = {"use": "sensitivity", "rate": rate, "precision": 0.2}
        rows = fabcurve.run(study | {"max_lots": 4_000_000}, workers=1).tables.get("cycle_time")
    row = rows[-1] if rows else {"value": math.nan, "low": 0, "high": None}
    found = truth, row["value"], row["low"], row["high"] or math.inf, bool(model.warnings)
    print(seed, np.round(np.divide(found[1:4], truth) - 1, 3), found[4], flush=True)
    return found


def logs():
    truth, _, low, high, warned = np.transpose(on_each_seed(range_of_a_log))
    held = (low <= truth) & (truth <= high)
    print(
        f"{held.sum()} of {len(held)} ranges hold the truth. Of the others, "
        f"{sum(~held & (warned == 0))} came with no warning. The median half-width is "
        f"{np.median((high - low) / 2 / truth):.1%}."
    )


def direct_mean(scale):
    simulator = Smt2020(folder=Path(HVLM["folder"]), scale=scale)
    return np.array([times.mean() for _, times, *_ in fresh_logs(simulator, 3)])


def hvlm():
    """Each of the ten is then moved by itself, in second years from the testbed's own WIP."""
    study = {"simulator": HVLM, "procedure": {"use": "sensitivity"}, "max_lots": HVLM_LOTS}
    result = fabcurve.run(study, out="runs/sensitivity")
    print(
        result.status, f"{result.lots:,} lots", result.summary(), *result.findings.notes, flush=True
    )
    with ProcessPoolExecutor() as pool:
        for row in result.tables["inputs"][:10]:
            step = math.log1p(row["step"])
            less, more = pool.map(direct_mean, [{row["key"]: math.exp(x)} for x in (-step, step)])
            direct = np.log(more / less) / 2 / step
            print(
                f"{row['key']}: {row['effect']:.3f} ± {row['high'] - row['effect']:.3f}, and "
                f"directly {direct.mean():.3f} ({direct.std(ddof=1) / len(direct) ** 0.5:.3f})",
                flush=True,
            )


if __name__ == "__main__":
    run_named(effects, ramp, mix, logs, hvlm)
