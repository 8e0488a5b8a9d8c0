"""How well `optimize` chooses: python benchmarks/choosing.py PART [--repeats N]

The parts are networks, lead_times, cell, flow_line and hvlm.
"""

import argparse
import functools
import json
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from attrs import frozen

import fabcurve
from choice_models import (
    CELL,
    CELL_PRICES,
    CELL_SPEND,
    FLOW_LINE,
    FlowLine,
    Network,
    cell_purchases,
    erlang_time,
)
from fabcurve.plugin import Answer, Batch, CycleTimes, Procedure, Runs, Schedule, pseudo_values

TOLERANCE = 0.01


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def run_factory(factory, procedure, seed):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "factory.toml")
        file.write_text("\n".join(f"{key} = {toml(value)}" for key, value in factory.items()))
        study = {"simulator": {"use": "factory", "file": file}, "procedure": procedure}
        return fabcurve.run(study, seed=seed, workers=1)


def scored(result, truth, best):
    claim = result.best.objective
    return truth / best - 1, claim.low <= truth <= claim.high, result.status == "done", result.lots


def report(name, rows):
    gaps, held, done, effort = np.array(rows, float).T
    print(
        f"{name}: {np.sum(gaps <= TOLERANCE)} of {len(gaps)} within tolerance (mean gap",
        f"{gaps.mean():.2%}, worst {gaps.max():.2%}); {held.sum():.0f} intervals held;",
        f"{done.sum():.0f} done; effort {effort.mean():,.0f} (most {effort.max():,.0f})",
        flush=True,
    )


def network(seed):
    """Each repeat has a network of its own, of 10 to 30 stations."""
    model = Network.drawn(10 + seed % 21, seed)
    result = run_factory(model.factory(), model.procedure() | {"spend": model.spend}, seed)
    return scored(
        result, model.time(result.best.machines.values()), model.least_times(model.spend)[-1]
    )


def networks(seeds, pool):
    report("networks", list(pool.map(network, seeds)))


def lead_time(seed):
    """The gap is how much faster than the lead time a cheaper factory could have been."""
    model = Network.drawn(10, seed)
    times = model.least_times(2 * model.spend)
    limit = 1.013 * times[model.spend]
    result = run_factory(model.factory(), model.procedure() | {"lead_time": limit}, seed)
    truth, cheaper = model.time(result.best.machines.values()), times[round(result.best.spend) - 1]
    return (max(1 - cheaper / limit, 0) if truth <= limit else 1), *scored(result, truth, 1)[1:]


def lead_times(seeds, pool):
    report("lead times", list(pool.map(lead_time, seeds)))


@frozen
class Direct(Procedure):
    """Long runs of one purchase, which go into `means`."""

    options: dict
    runs: int
    means: list

    def steps(self, context):
        runs = Runs(
            purpose="truth",
            numbers=range(self.runs),
            measure=CycleTimes(controls=True),
            warmup=5000,
            length=100_000,
            schedule=Schedule((1.0,)),
            options=self.options,
            common=True,
        )
        self.means.extend(
            pseudo_values([one.summary for one in (yield Batch("truth", [runs]))]).mean
        )
        return Answer(status="done")


def cell_truth(runs, machines):
    options, means = {f"changes.station.{name}.machines": n for name, n in machines.items()}, []
    run_factory(CELL, Direct(options, runs, means), 0)
    return float(np.mean(means))


def cell_repeat(seed):
    procedure = {"use": "optimize", "rate": {"lots": 1, "per": 1}, "prices": CELL_PRICES}
    return run_factory(CELL, procedure | {"spend": CELL_SPEND}, seed)


def cell(seeds, pool):
    every = list(cell_purchases())
    rough = list(pool.map(functools.partial(cell_truth, 4), every))
    results = list(pool.map(cell_repeat, seeds))
    close = [one for one, mean in zip(every, rough, strict=True) if mean < 1.06 * min(rough)]
    close += [
        one for one in every if one not in close and any(r.best.machines == one for r in results)
    ]
    truths = list(pool.map(functools.partial(cell_truth, 150), close))
    print(f"{len(every)} purchases; the best few: {np.sort(truths).round(3)}")
    report("cell", [scored(r, truths[close.index(r.best.machines)], min(truths)) for r in results])


@functools.cache
def exact_throughput(solution):
    keys = [one["key"] for one in FLOW_LINE["decision"]]
    return FlowLine(**dict(zip(keys, map(int, solution), strict=True))).exact()


def mean_throughput(solution, seed, numbers):
    """On common random numbers, as ours has them."""
    keys = [one["key"] for one in FLOW_LINE["decision"]]
    line = FlowLine(**dict(zip(keys, map(int, solution), strict=True)))
    return np.mean([line.throughput(np.random.default_rng([seed, number])) for number in numbers])


def confirmed(means, seed, effort):
    """A fifth of the effort goes to fresh runs of the ten best."""
    finalists = sorted(means, key=means.get)[-10:]
    numbers = range(10**6, 10**6 + effort // 5 // len(finalists))
    return max(finalists, key=lambda one: mean_throughput(one, seed, numbers))


def solution_of(first, second, third, room):
    return int(first), int(second), int(third), int(room), 20 - int(room)


def by_optuna(seed, effort, trials, knows):
    """TPE, over ranges that keep the limits. If it `knows`, it is told to waste no rate."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    means, runs = {}, range(int(0.8 * effort / trials))

    def objective(trial):
        first, second, room = (trial.suggest_int(name, 1, 18 + (name == "c")) for name in "abc")
        third = max(20 - first - second, 1) if knows else trial.suggest_int("d", 1, 18)
        if (excess := first + second + third - 20) > 0:
            return -float(excess)
        if (solution := solution_of(first, second, third, room)) not in means:
            means[solution] = mean_throughput(solution, seed, runs)
        return means[solution]

    study = optuna.create_study(
        direction="maximize", sampler=optuna.samplers.TPESampler(multivariate=True, seed=seed)
    )
    study.optimize(
        objective, n_trials=3 * trials, callbacks=[lambda own, _: len(means) < trials or own.stop()]
    )
    return confirmed(means, seed, effort)


def by_pymoo(seed, effort, trials, knows):
    """Its GA for whole numbers, over the same parameters."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling

    means, runs = {}, range(int(0.8 * effort / trials))

    class Line(ElementwiseProblem):
        def _evaluate(self, x, out):
            room, first, second = x[:3]
            third = max(20 - first - second, 1) if knows else x[3]
            solution, out["G"] = (
                solution_of(first, second, third, room),
                first + second + third - 20,
            )
            if solution not in means and out["G"] <= 0 and len(means) < trials:
                means[solution] = mean_throughput(solution, seed, runs)
            out["F"] = -means.get(solution, 0)

    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    search = GA(20, IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    tops = np.array([19, 18, 18, 18][: 4 - knows])
    search.setup(
        Line(n_var=len(tops), n_obj=1, n_ieq_constr=1, xl=1, xu=tops),
        termination=("n_gen", 60),
        seed=seed,
    )
    while search.has_next() and len(means) < trials:
        search.next()
    return confirmed(means, seed, effort)


RIVALS = {
    f"{name}{', told to waste no rate' * knows}": functools.partial(search, knows=knows)
    for knows in (False, True)
    for name, search in (("Optuna", by_optuna), ("pymoo", by_pymoo))
}


def flow_line_repeat(cap, seed):
    """The rivals are slow, and run in every fourth."""
    study = {"simulator": FlowLine(), "procedure": FLOW_LINE, "max_replications": cap}
    result = fabcurve.run(study, seed=seed, workers=1)
    effort = result.replications
    rivals = [
        exact_throughput(rival(seed, effort, min(effort // 10, 150))) if seed % 4 == 0 else np.nan
        for rival in RIVALS.values()
    ]
    ours = exact_throughput(tuple(result.best.decisions.values()))
    return effort, result.status == "done", ours, *rivals


def flow_line(seeds, pool):
    best = exact_throughput((6, 7, 7, 12, 8))
    for cap in (30_000, 1500):
        effort, done, *found = np.array(
            list(pool.map(functools.partial(flow_line_repeat, cap), seeds))
        ).T
        print(
            f"best {best:.3f}; {effort.mean():,.0f} replications (most {effort.max():,.0f}); "
            f"{done.sum():.0f} done"
        )
        for name, own in zip(("optimize", *RIVALS), found, strict=True):
            gaps = best - own[np.isfinite(own)]
            print(
                f"    {name}: {np.sum(gaps < 0.1)} of {len(gaps)} within 0.1; mean gap",
                f"{gaps.mean():.4f} ({gaps.std(ddof=1) / len(gaps) ** 0.5:.4f})",
                flush=True,
            )


def hvlm_study(machines=None):
    changes = {"station": {name: {"machines": count} for name, count in (machines or {}).items()}}
    folder = Path(os.environ["FABCURVE_SMT2020"], "SMT2020_HVLM")
    return {"simulator": {"use": "smt2020", "folder": folder, "changes": changes}}


def hvlm_run(machines, seed):
    run = fabcurve.simulate(hvlm_study(machines), length=900, warmup=250, seed=seed)
    lots = [one["lots"] for one in run.products.values()]
    return np.average(
        [one["cycle_time"] for one in run.products.values()], weights=lots
    ), run.stations


def one_shot(stations, tools):
    """Each tool goes where today's wait, scaled as in M/M/c, would fall the most."""
    counts = {name: round(own["machines"]) for name, own in stations.items()}

    def gain(name):
        own = stations[name]
        work = min(own["utilization"], 0.995) * own["machines"]
        today, now, then = (
            erlang_time(n, work, 1) - 1
            for n in (round(own["machines"]), counts[name], counts[name] + 1)
        )
        return own["wait"] * own["lots"] * (now - then) / (today or 1)

    for _ in range(tools):
        counts[max(counts, key=gain)] += 1
    return counts


def hvlm(_, pool):
    stations, start = hvlm_run(None, 1000)[1], time.perf_counter()
    procedure = {"use": "optimize", "prices": dict.fromkeys(stations, 1), "spend": 12}
    result = fabcurve.run(hvlm_study() | {"procedure": procedure}, out="runs/hvlm-choice")
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(result.status, result.summary(), *result.warnings)
    print(
        (f"{result.lots:,} lots, {time.perf_counter() - start:.0f} s, {memory:.0f} MB a worker"),
        flush=True,
    )
    for name, machines in (
        ("today", None),
        ("one-shot", one_shot(stations, 12)),
        ("ours", result.best.machines),
    ):
        means = [
            mean for mean, _ in pool.map(functools.partial(hvlm_run, machines), range(1001, 1005))
        ]
        print(f"{name}: {np.mean(means):.2f} days ({np.std(means, ddof=1) / 2:.2f})", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["networks", "lead_times", "cell", "flow_line", "hvlm"])
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    given = parser.parse_args()
    with ProcessPoolExecutor() as workers:
        globals()[given.part](range(given.first_seed, given.first_seed + given.repeats), workers)
