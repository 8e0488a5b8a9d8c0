"""From today's floor: python benchmarks/floor.py PART [FACTORY]

The parts are forecast (wafer-fab or HVLM), mornings and exports (seeds such as 0:100), scenarios,
accuracy, and savings (three-products, HVLM or LVHM).
"""

import collections
import csv
import os
import resource
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from attrs import frozen

import fabcurve
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from fabcurve.plugin import Answer, Batch, Measure, Procedure, Runs, Schedule, Streams
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.procedures.release_plan.products.search import ProductSearch
from generated import draw_case, forecasts, study_of
from generated.draws import Draw
from generated.exports import try_export
from generated.mornings import add_morning

WEEKS = 26


def testbed(name):
    return {"use": "smt2020", "folder": Path(os.environ["FABCURVE_SMT2020"], f"SMT2020_{name}")}


@frozen
class Lots(Measure):
    """Every lot's product, release and finish. Those on the floor come last."""

    ending = "window"

    def summarize(self, trace):
        log, names = trace.log, list(trace.model.products)
        products = [*log.product.tolist(), *(names.index(x.product) for x in trace.request.floor)]
        finish = np.nan_to_num(np.append(log.finish, log.starting_finish), nan=1e30)
        return {"product": products, "release": log.release.tolist(), "finish": finish.tolist()}


@frozen
class Fresh(Procedure):
    """Runs of a study's floor under each schedule that `plan` gives. `found` gets their lots."""

    start: object
    plan: object
    length: float
    runs: int
    found: list

    def steps(self, context):
        floor = self.start.floor(context.model)
        self.found.append(context.model)
        for schedule in self.plan(context.model):
            runs = Runs(
                purpose="fresh",
                numbers=range(self.runs),
                schedule=schedule,
                length=self.length,
                unit="time",
                measure=Lots(),
                floor=floor.lots,
                underway=True,
                common=True,
            )
            done = yield Batch("fresh", [runs])
            self.found.append([{k: np.array(v) for k, v in one.summary.items()} for one in done])
        return Answer(status="done")


def fresh(study, start, plan, length, runs, seed=99):
    found = []
    fabcurve.run(
        {"simulator": study["simulator"], "procedure": Fresh(start, plan, length, runs, found)},
        seed=seed,
    )
    return found


def options_of(study):
    return read_study(study, Registry()).component("procedure")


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


def planning_study(name):
    if name == "three-products":
        study = tomllib.loads((FOLDER / name / "plan.toml").read_text())
        study["simulator"]["file"] = FOLDER / name / "fab.toml"
        study["procedure"]["start"]["lots"] = str(FOLDER / name / "floor.csv")
        return study
    parts, products = (3, 4) if name == "HVLM" else range(1, 11), {}
    for place, part in enumerate(parts):
        level, weeks = 400 / len(parts), np.arange(WEEKS)
        swing = 0.15 * np.sin(2 * np.pi * (weeks / 16 + place / len(parts))) + 0.06 * np.sin(
            weeks / 3
        )
        mean = np.round(0.9 * level * (1 + swing * (weeks >= 4))).tolist()
        products[f"part_{part}"] = {
            "releases": [0.5 * level, 1.4 * level],
            "demand": {"mean": mean, "garch": [(0.05 * level) ** 2, 0, 0]},
            "stock": level / 2,
        }
    procedure = {"use": "release-plan", "step": "1 day", "period": "1 week", "fill_rate": 0.95}
    procedure |= {"start": {"lots": "model"}, "cost": {"wip": 1, "stock": 2}, "product": products}
    return {"simulator": testbed(name), "procedure": procedure}


def scores(study, plans, runs, seed=99):
    """Each plan's cost and fill rate by run and future, worked out here from the lots."""
    options = options_of(study)
    ends = options.step * np.arange(1, options.periods * options.steps_per_period + 1)

    def members(model, name):
        return model.parts.get(name, (name,))

    def schedules(model):
        for plan in plans:
            rates = np.zeros((len(model.products), options.periods))
            for name, releases in zip(options.product, plan, strict=True):
                shares = np.array(
                    [s * (p in members(model, name)) for p, s in model.products.items()]
                )
                rates += np.outer(shares / shares.sum(), releases) / options.period
            yield Schedule.of_products(rates, options.period)

    model, *found = fresh(study, options.start, schedules, ends[-1], runs, seed)
    cost, late, total = np.zeros((3, len(plans), runs, 64))
    for name, own in options.planned.items():
        due = own.demand.sample(
            Streams(seed, "fresh", name, 0).generator("demand"), runs * 64
        ).reshape(runs, 64, -1)
        owed = np.zeros((runs, 64, len(ends)))
        owed[..., options.steps_per_period - 1 :: options.steps_per_period] = due
        kinds = [list(model.products).index(one) for one in members(model, name)]
        for at, run in np.ndindex(len(plans), runs):
            lots = found[at][run]
            mine = np.isin(lots["product"], kinds)
            came = np.pad(lots["release"], (0, len(mine) - len(lots["release"])))
            came, left = (
                np.searchsorted(np.sort(x[mine]), ends, "right") for x in (came, lots["finish"])
            )
            net = own.stock + left - owed[run].cumsum(axis=1)
            cost[at, run] += own.wip_cost[0] * np.sum(came - left) + own.stock_cost[0] * np.maximum(
                net, 0
            ).sum(axis=1)
            late[at, run] += np.clip(-net, 0, owed[run]).sum(axis=1)
            total[at, run] += owed[run].sum(axis=1)
    return cost, 1 - late / total


def error(values):
    """Of the mean over runs and futures."""
    return values.mean(axis=1).std(ddof=1) / len(values) ** 0.5


def as_array(scored):
    return np.array(list(scored.plan.values()))


def accuracy(folder):
    study, generator = planning_study("three-products"), np.random.default_rng(5)
    result = fabcurve.run(study, out=f"{folder}/run")
    bounds = np.array([own["releases"] for own in study["procedure"]["product"].values()])
    demand = np.array(list(result.planning.demands.values()))
    plans = [demand * factor for factor in (0.95, 1, 1.08)]
    plans += [generator.uniform(bounds[:, :1], bounds[:, 1:], demand.shape) for _ in range(5)]
    plans += [
        np.repeat(bounds[:, 1:] * 0.85, 6, axis=1),
        np.where(np.arange(6) % 2, bounds[:, :1], bounds[:, 1:]),
    ]
    print(f"{result.status}, {result.lots:,} lots")
    for plan in plans:
        named = dict(zip(result.planning.demands, plan.round(), strict=True))
        ours, theirs = result.evaluate(named), result.evaluate(named, simulate=True)
        cells = [
            f"{key} {b.value:.5g}: {scale * (a.value - b.value):+.2f} ± "
            f"{scale * (b.high - b.value):.2f}"
            for key in ("cost_mean", "cost_sd", "fill_rate")
            for a, b in [(getattr(ours, key), getattr(theirs, key))]
            for scale in [100 / (1 if key == "fill_rate" else b.value)]
        ]
        print(*cells, sep="   ", flush=True)


def early(flow, bounds, lead, safety):
    """The demand one lead time early, with a safety stock that grows as its uncertainty does."""
    periods, plan = flow.demand.shape[1], np.zeros(flow.demand.shape)
    for at, own in enumerate(flow.demand.cumsum(axis=1) + safety * flow.spread):
        wanted = np.interp(np.arange(1, periods + 1) + lead[at], range(periods + 1), [0, *own])
        for period, total in enumerate(wanted - flow.stock[at] - flow.coming[at, -1]):
            plan[at, period] = np.clip(total - plan[at].sum(), *bounds[at])
    return plan


def at_fill_rate(result, plan_at, target=0.95):
    """The least safety stock that the metamodel finds enough, or else the one that does best."""
    safeties = np.arange(-1, 4, 0.5)
    named = (dict(zip(result.planning.demands, plan_at(x), strict=True)) for x in safeties)
    fills = np.array([result.evaluate(plan).fill_rate.value for plan in named])
    if fills.max() < target:
        return safeties[fills.argmax()]
    pair = slice(max((first := int(np.argmax(fills >= target))) - 1, 0), first + 1)
    return np.interp(target, fills[pair], safeties[pair])


def savings(_, name):
    from fabcurve_plugins.optimizers.clearing_functions import linear_plans

    study, start, flows = planning_study(name), time.time(), []
    begin = ProductSearch.__init__
    ProductSearch.__init__ = lambda self, *given: flows.append(given[2]) or begin(self, *given)
    result = fabcurve.run(study, out=f"runs/plan-{name}")
    print(f"{result.status}, {result.lots:,} lots, {time.time() - start:.0f} s", *result.warnings)
    [flow], [chosen] = flows, result.planning.chosen
    bounds = np.array([own["releases"] for own in study["procedure"]["product"].values()])
    wip = np.array(
        [np.mean(chosen.predicted.bands[f"{n}: wip"].mean) for n in result.planning.demands]
    )
    lead = wip / flow.demand.mean(axis=1)
    rivals = {
        "one lead time early": lambda safety: early(flow, bounds, lead, safety),
        "clearing functions": lambda safety: linear_plans(flow, bounds, (safety,))[0],
    }
    plans = [as_array(chosen.simulated)]
    for plan_at in rivals.values():
        safety = at_fill_rate(result, plan_at)
        plans += [plan_at(safety - 0.25), plan_at(safety + 0.25)]
    cost, fill = scores(study, plans, 600 if name == "three-products" else 20)
    print("claimed:", chosen.simulated.cells(), "predicted:", chosen.predicted.cells())
    print(
        f"fresh: cost {cost[0].mean():,.0f} ({error(cost[0]):,.0f}), sd {cost[0].std():,.0f},",
        f"fill rate {fill[0].mean():.2%} ({error(fill[0]):.2%})",
    )
    for at, rival in enumerate(rivals):
        (cheap, dear), (low, high) = (
            cost[1 + 2 * at : 3 + 2 * at],
            fill[1 + 2 * at : 3 + 2 * at].mean(axis=(1, 2)),
        )
        along = np.clip((fill[0].mean() - low) / (high - low), -1, 2)
        theirs = cheap + along * (dear - cheap)
        print(
            f"{rival}: fill rates {low:.2%} and {high:.2%}; at "
            f"{low + along * (high - low):.2%}, ours",
            f"saves {1 - cost[0].mean() / theirs.mean():.2%} "
            f"({error(theirs - cost[0]) / theirs.mean():.2%})",
            flush=True,
        )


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
