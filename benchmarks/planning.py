"""Release planning on the wafer fab, beside tables 7.1 and 7.2 of Li (2015).

python benchmarks/planning.py [accuracy] [savings] [speed]
"""

import sys
import tempfile
import time

import attrs
import numpy as np

import fabcurve
from fabcurve.plugin import POISSON, Calendar, Streams
from fabcurve_plugins.metamodels.conserving import Conserving
from speed import command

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


def simulated(result, plan, precision=0.0012):
    tables = result.origin.tables
    tighter = {**tables, "procedure": {**tables["procedure"], "precision": precision}}
    precise = attrs.evolve(result, origin=attrs.evolve(result.origin, tables=tighter))
    return precise.evaluate(plan, simulate=True, workers=1)


def deviations(result, name, plan):
    ours, truth = result.evaluate(plan), simulated(result, plan)
    cells = []
    for key in ("cost_mean", "cost_sd", "fill_rate"):
        a, b = getattr(ours, key), getattr(truth, key)
        scale = 100 / (1 if key == "fill_rate" else b.value)
        noise = np.hypot(a.high - a.low, b.high - b.low) / 2
        cells.append(f"{key} {scale * (a.value - b.value):+.2f} ± {scale * noise:.2f}")
    print(f"{name:22}", *cells, sep="   ", flush=True)


def saving(result, plan):
    """The cheapest plan of the front with as high a fill rate, by the metamodel."""
    theirs = result.evaluate(plan)
    for candidate in (one for one in result.front if one.fill_rate.high > theirs.fill_rate.value):
        ours = result.evaluate(candidate.plan)
        if ours.fill_rate.value >= theirs.fill_rate.value:
            break
    print(
        f"  theirs {theirs.cost_mean.value:,.0f} at {theirs.fill_rate.value:.2%}; "
        f"ours {ours.cost_mean.value:,.0f} at {ours.fill_rate.value:.2%}: "
        f"saves {1 - ours.cost_mean.value / theirs.cost_mean.value:.1%}",
        flush=True,
    )


def savings(folder):
    for scenario, plans in TABLE_7_2.items():
        result = fabcurve.run(f"plan-{scenario}", out=folder, workers=1)
        print(f"scenario {scenario}: {len(result.front)} plans")
        for plan in plans:
            saving(result, plan)


def accuracy(folder):
    for scenario in TABLE_7_2:
        result = fabcurve.run(f"plan-{scenario}", out=folder, workers=1)
        print(f"scenario {scenario}: {result.status}, from {result.replications:,} training runs")
        for factor in (1.05, 1, 0.95):
            deviations(
                result, f"  demand times {factor}", factor * np.round(result.planning.demand)
            )
        for name, plan in HARD.items() if scenario == 3 else ():
            deviations(result, f"  {name}", plan)


def speed(folder):
    planning = fabcurve.run("plan-1", out=folder).planning
    calendar = Calendar(step=120, steps_per_period=84, release=POISSON)
    plan, streams = np.full(8, 100.0), Streams(1, "benchmark", "", 0)
    start = time.perf_counter()
    Conserving().sampler(planning.fitted, calendar, planning.lead_in, 4096, 800, streams)(plan)
    path = (time.perf_counter() - start) / 4096
    eight_weeks = {
        name: fabcurve.simulate(name, load=100 / 126, length=f"{8 * count} weeks").seconds / count
        for name, count in (("wafer-fab", 500), ("wafer-fab-salabim", 25))
    }
    print(f"a path against the kernel: {eight_weeks['wafer-fab'] / path:.0f} times as fast")
    front, baseline = (
        command("run", "plan-3", "--out", folder, "--workers", 1)[0],
        200 * eight_weeks["wafer-fab-salabim"],
    )
    print(
        f"a new front: {front / baseline:.2f} of 200 salabim runs ({front:.0f} s, {baseline:.0f} s)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as run_folder:
        for benchmark in (accuracy, savings, speed):
            if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
                benchmark(run_folder)
