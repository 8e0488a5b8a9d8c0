"""Forecasts from today's floor: python benchmarks/floor.py PART [FACTORY]

The parts are forecast (wafer-fab or HVLM), mornings and exports (seeds such as 0:100), and
scenarios.
"""

import collections
import csv
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np

import fabcurve
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from fabcurve.plugin import Schedule
from fabcurve_plugins.examples import FOLDER
from fresh_runs import fresh, options_of, testbed
from generated import draw_case, forecasts, study_of
from generated.draws import Draw
from generated.exports import try_export
from generated.mornings import add_morning


def wafer_fab_floor(folder):
    generator, path = np.random.default_rng(1), Path(folder, "floor.csv")
    steps = np.sort(generator.integers(1, 15, 45))
    with path.open("w", newline="") as file:
        rows = [
            (n, "wafer", s, (15 - s) * generator.uniform(170, 330)) for n, s in enumerate(steps)
        ]
        csv.writer(file).writerows([("lot", "product", "step", "due"), *rows])
    simulator = {"use": "factory", "file": FOLDER / "wafer-fab" / "kayton.toml"}
    return simulator, {"lots": str(path), "releases": {"wafer": [110]}}


def forecast(folder, name):
    simulator, options = (testbed(name), {}) if name == "HVLM" else wafer_fab_floor(folder)
    study, start = (
        {"simulator": simulator, "procedure": {"use": "forecast", **options}},
        time.time(),
    )
    counter = Counter()
    result = fabcurve.run(study, out=f"runs/forecast-{name}", plugins=[counter])
    memory = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(
        result.status,
        f"{counter.runs} runs, {time.time() - start:.0f} s, {memory / 1000:.0f} MB",
        *result.warnings,
        flush=True,
    )
    rows, own = result.tables["lots"], options_of(study)
    p5, p95, chance, due = (
        np.array([r[k] for r in rows], float) for k in ("p5", "p95", "on_time", "due")
    )

    def plan(model):
        rates, period = own.rates(model), own.period_of(model)
        return [model.schedule if rates is None else Schedule.of_products(rates, period)]

    _, runs = fresh(
        study, own, plan, 1.05 * max(p95.max(), due.max()), 100 if name == "HVLM" else 2000
    )
    times = np.array([one["finish"][-len(rows) :] for one in runs])
    inside = 100 * ((p5 <= times) & (times <= p95)).mean(axis=1)
    print(f"inside the 90% range: {inside.mean():.1f}% ({inside.std() / len(inside) ** 0.5:.1f})")
    for low in np.arange(0, 1, 0.2):
        if (some := (low <= chance) & (chance <= low + 0.2)).any():
            kept = (times <= due)[:, some].mean(axis=1)
            print(
                f"{some.sum()} lots at {chance[some].mean():.3f}: on time {kept.mean():.3f} "
                f"({kept.std() / len(kept) ** 0.5:.3f})"
            )


class Counter:
    runs = 0

    @fabcurve.plugin.hookimpl
    def fabcurve_replication_finished(self):
        self.runs += 1


def inside_their_ranges(seed):
    """Return the share of the reference simulator's finishes that lie inside the 90% ranges.

    Shifts and constant times put many finishes on a range's very edge. Of those, as many count as
    inside as the edge's percentile leaves.
    """
    case = draw_case("forecast", seed, plant=True)
    if "stops" not in case.question:
        add_morning(Draw(f"morning {seed}"), case.factory, case.question)
    with tempfile.TemporaryDirectory() as name:
        result = fabcurve.run(study_of(case, Path(name)), workers=1)
        if result.status != "done":
            return None
        finishes = forecasts.reference_finishes(case.factory, case.question, Path(name), 60)
    shares = []
    for row, times in zip(result.tables["lots"], finishes.T, strict=True):
        if row["p95"] is None or np.isnan(times).all():  # it is nearly always scrapped
            continue
        times, slack = times[~np.isnan(times)], 1e-6 * row["p95"]
        below, above = np.mean(times < row["p5"] - slack), np.mean(times > row["p95"] + slack)
        on_edges = [np.isclose(times, row[key], rtol=1e-6).any() for key in ("p5", "p95")]
        tails = [
            max(x, 0.05) if edge else x for x, edge in zip((below, above), on_edges, strict=True)
        ]
        shares.append((1 - below - above, 1 - sum(tails)))
    return np.mean(shares, axis=0) if shares else None


def mornings(_, seeds):
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(inside_their_ranges, range(*map(int, seeds.split(":")))))
    shares = np.array([one for one in found if one is not None])
    mean, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / len(shares) ** 0.5
    print(
        f"{len(shares)} of {len(found)} ended done. Inside their 90% ranges: {mean[0]:.1%} "
        f"({error[0]:.1%}), or {mean[1]:.1%} ({error[1]:.1%}) with edges shared out. The lowest "
        f"factory has {shares[:, 0].min():.0%}."
    )


def exports(_, seeds):
    found = {seed: try_export(seed) for seed in range(*map(int, seeds.split(":")))}
    for seed, (outcome, said) in found.items():
        print(*[f"{seed} {outcome}: {said}\n"] * (outcome in ("misread", "refused")), end="")
    print(dict(collections.Counter(outcome for outcome, _ in found.values())))


def scenarios(_):
    """HVLM's own floor, alone and with three what-ifs."""
    model = read_study({"simulator": testbed("HVLM"), "procedure": "forecast"}, Registry()).model
    station, lots = model.bottleneck, [lot.name or str(n) for n, lot in enumerate(model.floor, 1)]
    stop = {"station": station, "start": "2027-01-07", "until": "2027-01-07"}
    what_ifs = [
        {"name": "expedite", "priority": dict.fromkeys(lots[::100], 99)},
        {"name": "stop", "down": [stop]},
        {
            "name": "order",
            "lots": [{"order": "new", "product": model.floor[0].product, "count": 20}],
        },
    ]
    base, seconds = {"use": "forecast", "now": "2027-01-06 14:00", "precision": 0.06}, []
    fabcurve.simulate({"simulator": testbed("HVLM")}, length=1)  # which compiles the kernel
    for procedure in (base, base | {"scenario": what_ifs}):
        start = time.perf_counter()
        result = fabcurve.run({"simulator": testbed("HVLM"), "procedure": procedure}, workers=2)
        seconds.append(time.perf_counter() - start)
    peaks = [
        resource.getrusage(who).ru_maxrss / 1000
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    ]
    print(result.status, result.summary(), *result.warnings, sep="\n")
    print(
        f"With scenarios it takes {seconds[1] / seconds[0]:.2f} times as long ({seconds[1]:.0f} "
        f"against {seconds[0]:.0f} s). The study takes {peaks[0]:.0f} MB, and a worker "
        f"{peaks[1]:.0f} MB."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        globals()[sys.argv[1]](scratch, *sys.argv[2:])
