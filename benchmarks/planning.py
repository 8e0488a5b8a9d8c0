"""Release planning on the wafer fab, beside tables 7.1 and 7.2 of Li (2015).

python benchmarks/planning.py [accuracy] [stability] [savings] [speed] [memory]
"""

import json
import tempfile
import time
import tomllib
from pathlib import Path

import attrs
import numpy as np
from scipy import stats

import fabcurve
import fabcurve_plugins.examples
from fabcurve.plugin import POISSON, Calendar, Streams
from fabcurve_plugins.metamodels.conserving import Conserving
from fabcurve_plugins.metamodels.difference_equation import DifferenceEquation
from running import command, run_named

FAB = Path(fabcurve_plugins.examples.__file__).parent / "wafer-fab"
CALENDAR = Calendar(step=120, steps_per_period=84, release=POISSON)
TABLE_7_2 = {
    1: [[76, 79, 84, 92, 108, 103, 109, 117], [101, 90, 78, 118, 100, 114, 112, 105]],
    2: [[88, 81, 85, 96, 110, 104, 111, 106], [90, 86, 106, 119, 120, 113, 116, 116]],
    3: [[88, 118, 115, 119, 109, 110, 76, 83], [116, 117, 119, 120, 112, 117, 96, 119]],
    4: [[101, 118, 114, 114, 111, 114, 86, 96], [117, 120, 120, 115, 115, 120, 99, 102]],
}
HARD = {
    "all 120": [120] * 8,
    "all 140": [140] * 8,
    "overload, then rest": [140, 140, 140, 140, 60, 60, 60, 60],
    "swinging": [60, 140] * 4,
}


def simulated(result, plan, precision=0.0012, seed=1):
    tables = result.origin.tables
    tighter = {**tables, "seed": seed, "procedure": {**tables["procedure"], "precision": precision}}
    precise = attrs.evolve(result, origin=attrs.evolve(result.origin, tables=tighter))
    return precise.evaluate(plan, simulate=True, workers=1)


def show_deviations(name, ours, truth):
    """The metamodel less the simulator, in percent or in points."""
    cells = []
    for key in ("cost_mean", "cost_sd", "fill_rate"):
        a, b = getattr(ours, key), getattr(truth, key)
        scale = 100 / (1 if key == "fill_rate" else b.value)
        noise = np.hypot(a.high - a.low, b.high - b.low) / 2
        cells.append(f"{key} {scale * (a.value - b.value):+.2f} ± {scale * noise:.2f}")
    print(f"{name:44}", *cells, sep="   ", flush=True)


def deviations(name, plan, *results):
    truth = simulated(results[0], plan)
    for result in results:
        show_deviations(f"{name}, {result.study['metamodel']['use']}", result.evaluate(plan), truth)


def rival(result, plan):
    """Of the front, the plan that beats this one most surely on the metamodel, in both respects."""
    theirs = result.evaluate(plan)

    def margin(ours):
        saved = 1 - ours.cost_mean.value / theirs.cost_mean.value
        served = 1 - (1 - ours.fill_rate.value) / (1 - theirs.fill_rate.value)
        return min(saved, served / 4)  # a percent of cost buys about four of the shortfall

    near = sorted(result.front, key=margin)[-5:]
    return max((result.evaluate(one.plan) for one in near), key=margin).plan


def saving(result, plan, seeds=range(100, 130)):
    """Both plans on the simulator, in pairs of 100 runs with the same demand and random numbers."""
    ours = rival(result, plan)
    scores = [[simulated(result, one, 0.5, seed) for seed in seeds] for one in (plan, ours)]
    cost = np.array([[one.cost_mean.value for one in row] for row in scores])
    fill = np.array([[100 * one.fill_rate.value for one in row] for row in scores])
    saved, gained = 100 * (cost[0] - cost[1]) / cost[0].mean(), fill[1] - fill[0]
    print(
        f"  theirs {cost[0].mean():,.0f} at {fill[0].mean():.2f}%; ours saves",
        f"{saved.mean():.2f} ± {2.05 * stats.sem(saved):.2f}% and fills",
        f"{gained.mean():+.3f} ± {2.05 * stats.sem(gained):.3f} points more: {ours}",
        flush=True,
    )


def savings(folder):
    for scenario, plans in TABLE_7_2.items():
        result = fabcurve.run(f"plan-{scenario}", out=f"{folder}/ours", workers=1)
        print(f"scenario {scenario}: {len(result.front)} plans")
        for plan in plans:
            saving(result, plan)


def as_published(scenario, folder):
    """With the dissertation's metamodel. Its front is not measured, so the search is brief."""
    tables = tomllib.loads((FAB / f"plan-{scenario}.toml").read_text())
    tables["simulator"]["file"] = FAB / "kayton.toml"
    tables["procedure"]["objectives"] = ["cost_mean"]
    changes = {"metamodel": {"use": "difference-equation"}, "optimizer": {"generations": 1}}
    return fabcurve.run(tables | changes, out=f"{folder}/as-published", workers=1)


def accuracy(folder):
    for scenario in TABLE_7_2:
        both = [
            fabcurve.run(f"plan-{scenario}", out=f"{folder}/ours", workers=1),
            as_published(scenario, folder),
        ]
        print(f"scenario {scenario}:", *(f"{r.status} from {r.replications:,} runs;" for r in both))
        for factor in (1.05, 1, 0.95):
            deviations(
                f"  demand times {factor}", factor * np.round(both[0].planning.demand), *both
            )
        for name, plan in HARD.items() if scenario == 3 else ():
            deviations(f"  {name}", plan, *both)


def stability(folder):
    planning = as_published(1, folder).planning
    sampler = DifferenceEquation().sampler(
        planning.fitted, CALENDAR, planning.lead_in, 16, 1120, Streams(1, "benchmark", "", 0)
    )
    plans = np.random.default_rng(1).uniform(60, 140, (1000, 8))
    most = np.array([[np.abs(p.wip).max(), np.abs(p.output).max()] for p in map(sampler, plans)])
    print(
        f"{planning.fitted['families']}, lags {planning.fitted['lags']}:",
        f"{np.isfinite(most).all(axis=1).sum()} of 1,000 random plans are finite;",
        f"the most WIP and output in any path are {most.max(axis=0).round()}",
    )


def speed(folder):
    planning = fabcurve.run("plan-1", out=f"{folder}/ours").planning
    plan, streams = np.full(8, 100.0), Streams(1, "benchmark", "", 0)
    start = time.perf_counter()
    Conserving().sampler(planning.fitted, CALENDAR, planning.lead_in, 4096, 800, streams)(plan)
    path = (time.perf_counter() - start) / 4096
    eight_weeks = {
        name: fabcurve.simulate(name, load=100 / 126, length=f"{8 * count} weeks").seconds / count
        for name, count in (("wafer-fab", 500), ("wafer-fab-salabim", 25))
    }
    print(f"a path against the kernel: {eight_weeks['wafer-fab'] / path:.0f} times as fast")
    front, baseline = (
        command("run", "plan-3", "--out", f"{folder}/ours", "--workers", 1)[0],
        200 * eight_weeks["wafer-fab-salabim"],
    )
    print(
        f"a new front: {front / baseline:.2f} of 200 salabim runs ({front:.0f} s, {baseline:.0f} s)"
    )


def large_study(folder, products, periods, steps):
    """Write a study of the three-product fab's routes. With no products, lots are together."""
    fab = (FAB.parent / "three-products" / "fab.toml").read_text()
    routes, lines = [one["route"] for one in tomllib.loads(fab)["product"]], []
    for at in range(products or 3):
        lines += ["[[product]]", f'name = "p{at}"', f"route = {json.dumps(routes[at % 3])}"]
    Path(folder, "fab.toml").write_text(fab.partition("[[product]]")[0] + "\n".join(lines))
    lines = ["[simulator]", 'use = "factory"', 'file = "fab.toml"', "[procedure]"]
    lines += ['use = "release-plan"', 'period = "1 week"', f"step = {10_080 / steps}"]
    lines += ["start = { releases_per_period = 240 }", "fill_rate = 0.95"]
    lots = 240 / (products or 1)
    for at in range(products or 1):
        lines += [f"[procedure.product.p{at}]"] * bool(products)
        lines += [f"releases = [{lots / 2}, {1.4 * lots}]"]
        lines += [f"demand = {{ mean = {[lots] * periods}, garch = [{lots / 3}, 0, 0] }}"]
    Path(folder, "study.toml").write_text("\n".join(lines))
    return Path(folder, "study.toml")


def memory(folder):
    """Plans at the limits of 1,500 products times periods and 20,000 steps."""
    for number, size in enumerate([(3, 500, 40), (30, 50, 400), (0, 1500, 13), (0, 10, 2000)]):
        study, out = large_study(folder, *size), f"{folder}/large-{number}"
        seconds, megabytes = command("run", study, "--out", out, "--workers", 1)
        result = fabcurve.load(out)
        print(
            f"products, periods, steps in each {size}: {result.lots:,} lots, {seconds:.0f} s,",
            f"{megabytes:,.0f} MB; simulated: {result.planning.chosen[0].simulated.cells()}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as run_folder:
        run_named(accuracy, stability, savings, speed, memory, arguments=[run_folder])
