"""Models that are learned from logs, and their checks.

python benchmarks/learning.py [case] [generated] [validating] [hvlm] [size] [real]

FABCURVE_LOGS names a folder with lot-history.csv and equipment-states.csv for `case`, FABCURVE_SHOP
the workbook for `real`, and FABCURVE_SMT2020 the testbed. SEEDS is such as 2000:2100.
"""

import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np

import fabcurve
from effective_times import PARTS
from generated import histories
from generated.histories import Logged, cycle_times, study_of
from imaginary_fab import CASES
from running import command, run_named

SEEDS = range(*map(int, os.environ.get("SEEDS", "2000:2100").split(":")))
HVLM = {"use": "smt2020", "folder": f"{os.environ.get('FABCURVE_SMT2020')}/SMT2020_HVLM"}
METHODS = {"learn": {}, "effective times": PARTS}


def case():
    logs = Path(os.environ["FABCURVE_LOGS"])
    for method, states in (("learn", True), ("learn", False), ("effective times", False)):
        with tempfile.TemporaryDirectory() as folder:
            fabcurve.learn(
                logs / "lot-history.csv",
                states=logs / "equipment-states.csv" if states else None,
                out=folder,
                parts=METHODS[method],
            )
            print(f"{method}, {'with' if states else 'without'} states:")
            for name, (lots, changes, *truths) in CASES.items():
                study = study_of(Path(folder, "factory.toml"), **changes)
                errors = np.divide(_mean_and_tail(study, lots / 168), truths) - 1
                print(f"    {name}: mean {errors[0]:+.1%}, 95th percentile {errors[1]:+.1%}")


def _mean_and_tail(study, rate, lots=600_000):
    from fabcurve.plugin import Request, Schedule, Streams
    from fabcurve_plugins.simulators.factory import FactorySimulator

    options, generator = study["simulator"], np.random.default_rng(1)
    simulator = FactorySimulator(file=Path(options["file"]), changes=options["changes"])
    shares, times = (
        list(simulator.describe().products.values()),
        np.cumsum(generator.exponential(1 / rate, lots)),
    )
    request = Request(
        release_times=times,
        products=generator.choice(len(shares), lots, p=shares).astype(np.int32),
        counted=range(lots),
        window=(0.0, times[-1]),
        schedule=Schedule((rate,)),
        streams=Streams(1, "case", "", 0),
    )
    stays = (simulator.run(request).finish - times)[1000:-1000]
    return stays.mean(), np.percentile(stays, 95)


def on_each_seed(function):
    """Yield each seed with what the function gives. Name those on which it fails, and go on."""
    with ProcessPoolExecutor() as pool:
        for seed, job in [(seed, pool.submit(function, seed)) for seed in SEEDS]:
            try:
                yield seed, job.result()
            except Exception as error:
                print(f"{seed} FAILED: {type(error).__name__}: {error}", flush=True)


def errors_of(seed):
    """Return each method's error in each case, and whether `learn` warned."""
    with tempfile.TemporaryDirectory() as name:
        logged, folder, found = Logged.of(seed, Path(name)), Path(name), {}
        truths = cycle_times(logged, logged.file)
        for method, parts in METHODS.items():
            files = {"states": folder / "states.csv", "out": folder / method}
            learned = fabcurve.learn(folder / "history.csv", parts=parts, **files)
            times = cycle_times(logged, learned.folder / "factory.toml", 2 if parts else 4)
            found[method] = {key: time / truths[key] - 1 for key, time in times.items()}
            found.setdefault("warnings", learned.warnings)
    return found


def generated():
    results = {}
    for seed, found in on_each_seed(errors_of):
        results[seed] = found
        if max(map(abs, found["learn"].values())) > 0.1:
            errors = ", ".join(f"{one:+.0%}" for one in found["learn"].values())
            said = " ".join(found["warnings"])[:150] or "NO WARNING"
            print(f"{seed}: {errors}; {said}", flush=True)
    for method in METHODS:
        each = [found[method] for found in results.values()]
        medians = (
            f"{key} {statistics.median(abs(one[key]) for one in each):.1%}" for key in each[0]
        )
        print(f"{method}: median errors {', '.join(medians)}")
    misses = [found for found in results.values() if max(map(abs, found["learn"].values())) > 0.1]
    warned = sum(bool(found["warnings"]) for found in results.values())
    silent = sum(not found["warnings"] for found in misses)
    print(
        f"{len(misses)} of {len(results)} miss by over 10% in some case, {silent} of them without "
        f"a warning; {warned} warn"
    )


def verdicts_of(seed):
    """Return whether the true model passed, and whether an altered one failed and was named."""

    def validated(file):
        procedure = {"use": "validate", "history": str(folder / "history.csv")}
        return fabcurve.run(study_of(file) | {"procedure": procedure}, workers=1)

    with tempfile.TemporaryDirectory() as name:
        logged = Logged.of(seed, folder := Path(name))
        true = validated(logged.file)
        if true.status != "done":
            print(f"{seed}, true: {' '.join(true.warnings)[:250]}", flush=True)
        if not (other := histories.altered(logged, seed, folder)):
            return true.status == "done", None
        result = validated(other[1])
        is_named = result.tables["stations"][0]["station"] == other[0]
        if result.status == "done" or not is_named:
            print(
                f"{seed}, altered at {other[0]}: {result.summary()} "
                f"{' '.join(result.warnings)[:90]}",
                flush=True,
            )
        return true.status == "done", (result.status == "short", is_named)


def validating():
    passed, others = zip(*(found for _, found in on_each_seed(verdicts_of)), strict=True)
    others = [one for one in others if one]
    print(
        f"{sum(passed)} of {len(passed)} true models pass. Of {len(others)} that are 15% off, "
        f"{sum(failed for failed, _ in others)} fail, and {sum(map(all, others))} of those name "
        "the station first."
    )


def hvlm():
    def mean(simulator):
        run = fabcurve.simulate({"simulator": simulator}, length="900 days", warmup="200 days")
        products = [one for one in run.products.values() if one["lots"]]
        hours = {"day": 24, "h": 1}[run.time_unit]
        return (
            hours
            / 24
            * np.average([x["cycle_time"] for x in products], weights=[x["lots"] for x in products])
        )

    with tempfile.TemporaryDirectory() as name:
        files = {"log": Path(name, "history.csv"), "states": Path(name, "states.csv")}
        fabcurve.simulate({"simulator": HVLM}, length=380, warmup=200, seed=2, **files)
        learned = fabcurve.learn(files["log"], states=files["states"], out=Path(name, "model"))
        truth, found = mean(HVLM), mean(study_of(learned.folder / "factory.toml")["simulator"])
    print(
        f"HVLM from {learned.rows:,} rows: {found:.2f} days against {truth:.2f} "
        f"({found / truth - 1:+.1%})"
    )
    print(f"    {learned.status}: {' '.join(learned.warnings)[:600]}")


def size():
    """Logs of the small wafer fab, by the whole command."""
    import pandas as pd

    rows_a_week = fabcurve.simulate("wafer-fab", load=0.85, length="100 weeks").lot_steps / 100
    with tempfile.TemporaryDirectory() as name:
        log, taken = Path(name, "history.csv"), []
        for rows in (10**6, 10**7):
            fabcurve.simulate(
                "wafer-fab", load=0.85, length=f"{rows / rows_a_week:.0f} weeks", log=log
            )
            command("learn", "tracking-log", "--out", "first")  # so that nothing is compiled below
            seconds, memory = command(
                "learn", log, "--out", Path(name, str(rows)), may_end_short=True
            )
            taken.append(seconds)
            print(f"{rows:,} rows: {seconds:.1f} s and {memory:,.0f} MB", flush=True)
            if rows == 10**6:
                start = time.perf_counter()
                pd.read_csv(log, parse_dates=["start", "end", "release"])
                print(
                    f"    {seconds / (time.perf_counter() - start):.1f} times pandas' time to "
                    "read them"
                )
    print(f"ten times the rows: {taken[1] / taken[0]:.1f} times the time")


def real():
    with tempfile.TemporaryDirectory() as folder:
        learned = fabcurve.learn(os.environ["FABCURVE_SHOP"], out=folder)
    print(learned.status, learned.check.summary(), *learned.warnings, sep="\n")


if __name__ == "__main__":
    # A child inherits its parent's peak of memory, so `size` goes first.
    run_named(size, case, generated, validating, hvlm, real)
