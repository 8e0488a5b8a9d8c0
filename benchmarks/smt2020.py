"""Full-size fabs. FABCURVE_SMT2020 names a folder with SMT2020_HVLM, SMT2020_LVHM and reference.

python benchmarks/smt2020.py [reference] [lvhm] [speed] [released] [curves] [planning]
"""

import json
import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import fabcurve
from fabcurve.plugin import Calendar, Releases, Request, Schedule, Streams
from fabcurve_plugins.metamodels.conserving import Conserving
from fabcurve_plugins.simulators.smt2020 import Smt2020
from planning import show_deviations, simulated
from running import command, commit, ratio, run_named
from speed import simpy_jobs_per_second, steps_per_second

FIRST_RELEASE = "1a69514"
DATA = Path(os.environ.get("FABCURVE_SMT2020", "."))
HVLM, LVHM = (
    {"simulator": {"use": "smt2020", "folder": str(DATA / f"SMT2020_{name}")}}
    for name in ("HVLM", "LVHM")
)


def reference_table(name):
    lines = (DATA / "reference" / f"{name}_SMT2020_HVLM.txt").read_text().splitlines()
    return {row[0]: np.array(row[1:], float) for row in map(str.split, lines[1:])}


def second_years(study, seeds):
    return [fabcurve.simulate(study, length=730, warmup=365, seed=seed) for seed in seeds]


def reference():
    runs = second_years(HVLM, range(1, 6))
    for name, (finished, days, _) in reference_table("lots").items():
        time, rate = (
            np.mean([run.products[name][key] for run in runs])
            for key in ("cycle_time", "throughput")
        )
        # The reference leaves out the starting WIP, so its lots finish from one cycle time on.
        print(
            f"{name}: {time:.2f} days against {days}, {time / days - 1:+.1%};",
            f"throughput {rate / (finished / (730 - days)) - 1:+.2%}",
        )
    groups = reference_table("machines")
    for label, column, allowed, share in (
        ("availability", 0, 0.5, lambda figures: 1 - figures["down"]),
        ("utilization", 1, 2, lambda figures: figures["utilization"]),
    ):
        errors = {
            name: 100 * np.mean([share(run.stations[name]) for run in runs]) - row[column]
            for name, row in groups.items()
        }
        beyond = {name: round(float(e), 1) for name, e in errors.items() if abs(e) > allowed}
        print(f"{label}: {len(groups) - len(beyond)} of {len(groups)} within {allowed}; {beyond}")


def lvhm():
    """Stable: the third year's cycle times and throughput are the second's."""
    for length in (730, 1095):
        run = fabcurve.simulate(LVHM, length=length, warmup=length - 365)
        times = {name: round(p["cycle_time"], 1) for name, p in run.products.items()}
        print(f"to day {length}: {7 * run.throughput:.1f} lots a week; {times} {run.warnings}")


def speed():
    ours = steps_per_second(HVLM, 200, load=None)
    ratio("HVLM against SimPy's jobs", ours, simpy_jobs_per_second, "lot-steps and jobs")
    short, long = (
        min(fabcurve.simulate(HVLM, length=days).seconds for _ in range(3)) for days in (365, 3650)
    )
    print(f"ten times the horizon: {long / short:.1f} times the time")
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(
            f"[simulator]\nuse = \"smt2020\"\nfolder = '{HVLM['simulator']['folder']}'"
        )
        print(f"ten years' memory: {command('simulate', study, '--length', 3650)[1]:.0f} MB")


def released():
    """The same curve with the first release and with this code, both compiled beforehand."""
    with commit(FIRST_RELEASE) as (old, folder):
        study = folder / "study.toml"
        study.write_text(
            'simulator.use = "smt2020"\nsimulator.folder = '
            f"{json.dumps(HVLM['simulator']['folder'])}\n"
            'procedure = { use = "curve", load = [0.7, 0.97], precision = 0.02, precise_sd '
            "= false }"
        )
        for environment in ({}, old):
            command("simulate", study, "--length", 5, **environment)
        then = command("run", study, **old)[0]
        for extra in ("percentiles=[]", "percentiles=[95]"):
            now = command("run", study, "--set", f"procedure.{extra}")[0]
            print(f"{extra}: {now / then:.2f} of its mean alone ({now:.0f} s, {then:.0f} s)")


def curves(out="runs/hvlm-curve"):
    procedure = {
        "use": "curve",
        "load": [0.7, 0.97],
        "percentiles": [95],
        "precision": 0.02,
        "precise_sd": False,
    }
    start = time.perf_counter()
    result = fabcurve.run(HVLM | {"procedure": procedure}, workers=1, out=out)
    print(
        f"{result.status}: {result.precision:.2%} from {result.lots:,} lots,",
        f"in {time.perf_counter() - start:.0f} s; {result.design} {result.warnings}",
        flush=True,
    )
    for load, lots in ((0.78, 150_000), (0.9, 250_000), (0.96, 600_000)):
        for name, times in direct_run(load, lots).items():
            mean = off_by(result.mean(load, product=name), np.mean, times)
            high = off_by(
                result.percentile(95, load, product=name), partial(np.percentile, q=95), times
            )
            print(f"load {load}, {name or 'all'}: mean {mean}; 95th percentile {high}", flush=True)


def off_by(ours, statistic, times):
    """With the half-widths of the curve and of the direct run, the latter from ten batches."""
    direct = statistic(times)
    noise = 2.26 * stats.sem([statistic(batch) for batch in np.array_split(times, 10)])
    reach = ours.high / ours.value - 1
    return f"{ours.value / direct - 1:+.2%} (curve ±{reach:.2%}, direct ±{noise / direct:.2%})"


def direct_run(load, lots, warmup=40_000):
    """The cycle times of all lots and of each common product, from a plain lot log."""
    simulator = Smt2020(folder=Path(HVLM["simulator"]["folder"]))
    model, total = simulator.describe(), warmup + lots + 10_000
    gaps = 1 / np.array(list(model.products.values()))
    turns = [np.arange(gap / 2, total, gap) for gap in gaps]
    order = np.argsort(np.concatenate(turns), kind="stable")
    products = np.repeat(range(len(gaps)), list(map(len, turns)))[order].astype(np.int32)
    release, counted = np.arange(len(order)) / (load * model.capacity), slice(warmup, warmup + lots)
    request = Request(
        release_times=release,
        products=products,
        counted=range(warmup, warmup + lots),
        window=(release[warmup], release[warmup + lots]),
        schedule=Schedule((load * model.capacity,)),
        streams=Streams(1, "direct", str(load), 0),
    )
    times = (simulator.run(request).finish - release)[counted]
    return {None: times} | {
        name: times[products[counted] == place]
        for place, (name, share) in enumerate(model.products.items())
        if share > 0.01
    }


def planning():
    for name, fab in (("hvlm", HVLM), ("lvhm", LVHM)):
        plan_half_a_year(fab, f"runs/{name}-plan")


def plan_half_a_year(fab, out):
    demand = np.interp(range(26), [0, 5, 9, 16, 23, 25], [370, 370, 340, 405, 350, 370]).round()
    procedure = {
        "use": "release-plan",
        "step": "1 day",
        "period": "1 week",
        "start": {"releases_per_period": 380},
        "releases": [300, 430],
        "cost": {"wip": 1, "stock": 2},
        "demand": {"mean": demand, "ar": 0.5, "garch": [400, 0, 0]},
        "fill_rate": 0.95,
    }
    start = time.perf_counter()
    result = fabcurve.run(fab | {"procedure": procedure}, workers=1, out=out)
    print(
        f"{out}: {result.status} from {result.replications} training runs, {result.lots:,} lots,",
        f"in {time.perf_counter() - start:.0f} s; {result.warnings}",
    )
    for check in (*result.planning.validation, *result.planning.chosen):
        show_deviations(check.name, check.predicted, check.simulated)
    for name, plan in (
        ("five weeks ahead of demand", np.append(demand[5:], demand[-5:])),
        ("random", np.random.default_rng(1).uniform(320, 430, 26).round()),
    ):
        truth = simulated(result, plan, precision=0.006)
        show_deviations(name, result.evaluate(plan), truth)
    calendar = Calendar(step=1, steps_per_period=7, release=Releases(dist="constant", mean=1))
    fitted, lead_in, plan = result.planning.fitted, result.planning.lead_in, np.full(26, 380.0)
    start = time.perf_counter()
    Conserving().sampler(fitted, calendar, lead_in, 512, plan.sum(), Streams(1, "", "", 0))(plan)
    path = (time.perf_counter() - start) / 512
    # The path pays for its lead-in, and the simulator does not.
    alone = fabcurve.simulate(fab, length=1820).seconds / 10
    print(f"a path against simulating 26 weeks: {alone / path:,.0f} times as fast")


if __name__ == "__main__":
    run_named(reference, lvhm, speed, released, curves, planning)
