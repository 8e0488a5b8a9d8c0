"""How often `curve`'s intervals hold, how often it warns, and what it costs.

python benchmarks/intervals.py [MODEL ...] [--repeats N] [--precision P] [--percentiles P ...]

The truth is theory's where there is one. Otherwise it is from long direct runs, kept in runs/.
"""

import argparse
import json
import math
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import fabcurve
from fabcurve.plugin import Answer, Batch, CycleTimes, Procedure, Runs, pseudo_values
from models import MODELS

KEPT = Path("runs", "truths")
DIRECT_RUNS, DIRECT_LOADS, EXACT_LOADS = 48, 13, 41
ROUNDING = 1e-5  # of reading a stored curve between its loads
PERCENTILES = (50, 85, 90, 95)


class Direct(Procedure):
    """Long runs at one load, with no fit, no pilots and no stopping rule."""

    def __init__(self, load):
        self.load = load

    def steps(self, context):
        cycle = math.ceil(context.model.cycle * self.load * context.capacity)
        length = max(1500 / (1 - self.load) ** 2, 30_000, 300 * cycle)
        runs = Runs(
            purpose="truth",
            load=self.load,
            numbers=range(DIRECT_RUNS),
            warmup=int(length / 10),
            length=cycle * math.ceil(length / cycle) if cycle else int(length),
            measure=CycleTimes(histogram=True, controls=True),
        )
        done = yield Batch("direct runs", [runs])
        found = pseudo_values([run.summary for run in done], None, PERCENTILES)
        self.found = np.vstack([found.mean, found.percentiles])
        return Answer(status="done")


def direct(name, load):
    simulator, procedure = MODELS[name].simulator, Direct(load)
    study = {"simulator": getattr(simulator, "inner", simulator), "procedure": procedure}
    fabcurve.run(study, workers=1)
    errors = procedure.found.std(axis=1, ddof=1) / math.sqrt(DIRECT_RUNS)
    return procedure.found.mean(axis=1).tolist(), errors.tolist()


def truth(name, percentiles, pool):
    """Loads; and for the mean and each percentile, the true values and their standard errors."""
    model = MODELS[name]
    loads = np.linspace(*model.load, EXACT_LOADS)
    exact = [model.exact or model.simulator.exact_mean]
    exact += [partial(model.simulator.exact_percentile, level) for level in percentiles]
    if all(function(loads[0]) for function in exact):
        values = np.array([[function(load) for load in loads] for function in exact])
        return loads, values, 0 * values
    loads, kept = (
        np.linspace(*model.load, model.loads or DIRECT_LOADS),
        KEPT / f"{model.same_as or name}.json",
    )
    if not kept.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(list(pool.map(partial(direct, name), loads.tolist()))))
    rows = [0, *(1 + PERCENTILES.index(level) for level in percentiles)]
    return loads, *np.array(json.loads(kept.read_text())).transpose(1, 2, 0)[:, rows]


def repeat(name, options, loads, seed):
    model = MODELS[name]
    procedure = {"use": "curve", "load": model.load, "precise_sd": False, **options}
    result = fabcurve.run(
        {"simulator": model.simulator, "procedure": procedure}, seed=seed, workers=1
    )
    if not result.curves:
        return None, result.lots, ["no curve"]
    levels = options["percentiles"]
    estimates = [result.mean(loads), *(result.percentile(level, loads) for level in levels)]
    events = [f"{one.name}: {one.outcome}" for one in result.checks if one.outcome != "passed"]
    events += {f"warning: {' '.join(text.split()[:4])}" for text in result.warnings}
    return np.array(estimates), result.lots, events


def measure(name, options, seeds, pool):
    loads, values, errors = truth(name, options["percentiles"], pool)
    start = time.perf_counter()
    estimates, lots, events = zip(
        *pool.map(partial(repeat, name, options, loads), seeds), strict=True
    )
    value, low, high = np.array([one for one in estimates if one is not None]).transpose(2, 0, 1, 3)
    # The truth's own noise widens the interval that it must fall in, as for any difference.
    below, above = (np.hypot(end - value, 1.96 * errors) + ROUNDING * values for end in (low, high))
    too_low, too_high = values > value + above, values < value - below
    held, worst = 100.0 * ~(too_low | too_high), 100 * np.abs(value / values - 1).max(axis=2)
    for row, label in enumerate(["mean", *options["percentiles"]]):
        each, by_load = held[:, row].mean(axis=1), held[:, row].mean(axis=0)
        print(
            f"{name} {label}: held {each.mean():.1f} ({each.std(ddof=1) / len(each) ** 0.5:.1f})",
            f"worst {by_load.min():.0f} at {loads[by_load.argmin()]:.2f};",
            f"too low {100 * too_low[:, row].mean():.1f};",
            f"Dw {worst[:, row].mean():.2f}; lots {np.mean(lots) / 1e6:.2f}M",
            f"(most {max(lots) / 1e6:.2f}M);",
            f"for 1% {np.mean(lots) * worst[:, row].mean() ** 2 / 1e6:.2f}M;",
            f"{time.perf_counter() - start:.0f} s",
        )
    for event, count in Counter(event for own in events for event in own).items():
        print(f"    {count} of {len(seeds)}: {event}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--precision", type=float, help="default: the model's, mostly 0.05")
    parser.add_argument("--percentiles", type=int, nargs="*", default=[], choices=PERCENTILES)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.repeats)
    with ProcessPoolExecutor(given.workers) as pool:
        for name in given.models:
            precision = given.precision or MODELS[name].precision
            measure(name, {"precision": precision, "percentiles": given.percentiles}, seeds, pool)
