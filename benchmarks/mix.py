"""`curve` over the product mix: python benchmarks/mix.py PART [--repeats N]

The parts are network, factory and lvhm.
"""

import argparse
import functools
import os
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from attrs import frozen
from scipy.optimize import minimize
from scipy.stats import qmc

import fabcurve
from choosing import run_factory
from fabcurve.plugin import Answer, Batch, CycleTimes, Procedure, Runs, half_width, pseudo_values
from fabcurve_plugins.examples import FOLDER
from mix_models import NETWORK, RANGES, crease_mix, network_mean, random_mix

LOADS = (0.6, 0.9)
CURVE = {"use": "curve", "load": LOADS, "precise_sd": False}
FAB = {"use": "factory", "file": FOLDER / "three-products" / "fab.toml"}


def network_repeat(seed):
    result = run_factory(NETWORK, CURVE | {"mix": RANGES, "precision": 0.05}, seed)
    generator, rows = np.random.default_rng(seed), []
    for draw in (random_mix, crease_mix):
        held = []
        for _ in range(20):
            load, mix = generator.uniform(*LOADS), draw(generator)
            for product in (None, *RANGES):
                _, low, high = result.mean(load, product, mix=mix)
                held.append(low <= network_mean(load, mix, product) <= high)
        rows.append(100 * np.mean(held))
    return *rows, result.lots / 1e6, 100 * bool(result.warnings)


def network(seeds, pool):
    rows = np.array(list(pool.map(network_repeat, seeds)))
    names = ("held at random places, %", "on creases, %", "million lots", "warned, %")
    for name, own in zip(names, rows.T, strict=True):
        print(f"{name}: {own.mean():.1f} ({own.std(ddof=1) / len(own) ** 0.5:.1f})")


@frozen
class Direct(Procedure):
    """Runs at each load and mix. `found` gets the means and 95th percentiles, with half-widths."""

    places: list
    runs: int
    length: int
    warmup: int
    found: list

    def steps(self, context):
        settings = {"numbers": range(self.runs), "length": self.length, "warmup": self.warmup}
        measure = CycleTimes(histogram=True, controls=True)
        runs = [
            Runs(purpose="direct", load=load, mix=mix, measure=measure, **settings)
            for load, mix in self.places
        ]
        done = yield Batch("direct", runs)
        for own in runs:
            summaries = [one.summary for one in done if one.runs is own]
            each = [pseudo_values(summaries, name, [95]) for name in judged(context.model.products)]
            rows = [row for one in each for row in (one.mean, one.percentiles[0])]
            self.found.append([(row.mean(), half_width(row)) for row in rows])
        return Answer(status="done")


def judged(products):
    return [None, *(name for name in products if not name.startswith("Super"))]


def direct(simulator, places, runs, length, warmup, seed=0, workers=None):
    found = []
    study = {"simulator": simulator, "procedure": Direct(places, runs, length, warmup, found)}
    fabcurve.run(study | {"max_lots": 10**10}, seed=seed, workers=workers)
    return np.moveaxis(found, -1, 0)


def answers(result, places):
    found = [
        [
            estimate
            for name in judged(result.products)
            for estimate in (
                result.mean(load, name, mix=mix),
                result.percentile(95, load, name, mix=mix),
            )
        ]
        for load, mix in places
    ]
    return np.moveaxis(found, -1, 0)


def agreement(result, places, truth, reach):
    value, low, high = answers(result, places)
    errors, noise = np.abs(value / truth - 1), reach / truth
    held = np.abs(value - truth) <= np.hypot((high - low) / 2, reach)
    print(
        f"{result.status}, {result.lots / 1e6:.1f}M lots, {len(result.design)} places, precision",
        f"{result.precision:.2%}; worst error {errors[:, 0::2].max():.2%} in means and",
        f"{errors[:, 1::2].max():.2%} in percentiles;",
        f"{np.mean(errors > result.target + noise):.1%} beyond the aim;",
        f"{held.mean():.1%} held; direct runs to {noise.max():.1%}",
        *result.warnings,
        flush=True,
    )
    return errors.max()


def plain_kriging(points, values, variances, wanted):
    """Stochastic kriging: a Gaussian kernel, with a length for each input."""

    def kernel(logs, one, other):
        apart = (one[:, None] - other) / np.exp(logs[1:])
        return np.exp(logs[0] - np.sum(apart**2, axis=2) / 2) + 10

    def misfit(logs):
        root = np.linalg.cholesky(kernel(logs, points, points) + np.diag(variances + 1e-7))
        return np.sum(np.log(np.diag(root))) + np.sum(np.linalg.solve(root, values) ** 2) / 2

    logs = minimize(misfit, [-2, -1, -1, -1], bounds=[(-9, 3)] + [(-4, 2)] * 3).x
    system = kernel(logs, points, points) + np.diag(variances + 1e-7)
    return kernel(logs, wanted, points) @ np.linalg.solve(system, values)


def space_filling(places, truth, lots, seed):
    """The worst error of a Sobol design, whose runs have our control variates."""
    count = round(60 * (lots / 1e7) ** 0.5)
    drawn = qmc.scale(qmc.Sobol(3, seed=seed).random(1024), [0.6, 0.15, 0.15], [0.9, 0.6, 0.6])
    drawn = drawn[np.abs(1 - drawn[:, 1:].sum(axis=1) - 0.375) <= 0.225][:count]
    design = [(x, dict(zip(RANGES, (a, b, 1 - a - b), strict=True))) for x, a, b in drawn.tolist()]
    means, reaches = direct(FAB, design, 24, int(lots / count / 24) - 500, 500, seed, 1)
    wanted = np.array([(load, *list(mix.values())[:2]) for load, mix in places])
    fitted = [
        own.mean() + plain_kriging(drawn, own - own.mean(), noise, wanted)
        for own, noise in zip(np.log(means).T, (reaches / means / 2.07).T ** 2, strict=True)
    ]
    return np.abs(np.exp(fitted).T / truth - 1).max()


def factory(seeds, pool):
    generator = np.random.default_rng(0)
    places = [(generator.uniform(*LOADS), random_mix(generator)) for _ in range(30)]
    truth, reach = direct(FAB, places, 24, 50_000, 2000)
    run = functools.partial(fabcurve.run, "three-products", workers=1)
    results = [one.result() for one in [pool.submit(run, seed=seed) for seed in seeds]]
    ours = [agreement(result, places, truth, reach) for result in results]
    lots = np.mean([result.lots for result in results])
    print(f"ours: {lots / 1e6:.1f}M lots, worst error {np.mean(ours):.2%}")
    ask = functools.partial(results[0].percentile, 95, 0.8, "power", mix=places[0][1])
    print(f"a query: {timeit.timeit(ask, number=1000):.2f} ms")
    fixed = {}
    for shares in ((0.6, 0.25, 0.15), (0.15, 0.6, 0.25), (0.25, 0.15, 0.6), (0.34, 0.37, 0.29)):
        changes = {"product": {n: {"share": s} for n, s in zip(RANGES, shares, strict=True)}}
        study = {
            "simulator": FAB | {"changes": changes},
            "procedure": CURVE | {"percentiles": [95]},
        }
        runs = [pool.submit(fabcurve.run, study, seed=seed, workers=1) for seed in seeds]
        fixed[shares] = round(np.mean([one.result().lots for one in runs]))
    print(f"fixed mixes: {fixed}; ours takes {lots / max(fixed.values()):.1f} times the hardest")
    for times in (1, 4):
        score = functools.partial(space_filling, places, truth, times * lots)
        errors = list(pool.map(score, seeds[:1]))
        print(
            f"space filling, {times} times the lots: worst error {np.mean(errors):.2%}", flush=True
        )


def lvhm(seeds, _):
    simulator = {"use": "smt2020", "folder": Path(os.environ["FABCURVE_SMT2020"], "SMT2020_LVHM")}
    ranges = {f"part_{number}": (0.07, 0.13) for number in range(1, 11)}
    procedure = CURVE | {"load": [0.7, 0.95], "mix": ranges, "percentiles": [95]}
    start = time.perf_counter()
    result = fabcurve.run({"simulator": simulator, "procedure": procedure}, out="runs/lvhm-mix")
    size = Path("runs/lvhm-mix/report.html").stat().st_size / 1e6
    print(f"{time.perf_counter() - start:.0f} s; a report of {size:.1f} MB", flush=True)
    generator, parts, places = np.random.default_rng(0), result.surface.queues.parts, []
    for load in np.linspace(0.7, 0.95, 10):
        mix = random_mix(generator, ranges)
        places.append((load, {n: mix[p.name] * s for p in parts for n, s in p.products.items()}))
    agreement(result, places, *direct(simulator, places, 4, 50_000, 15_000))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["network", "factory", "lvhm"])
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    given = parser.parse_args()
    with ProcessPoolExecutor() as workers:
        globals()[given.part](range(given.first_seed, given.first_seed + given.repeats), workers)
