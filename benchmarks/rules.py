"""Dispatch rules and their tuning.

python benchmarks/rules.py [speed] [limits] [mean] [spread] [generated]

FABCURVE_SMT2020 names a folder with SMT2020_HVLM and SMT2020_LVHM. SEEDS=0:30 picks the generated
factories. The parts `reference` of kernel.py and `tuning` of sweep.py cover rules too.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import attrs
import numpy as np

import fabcurve
from fabcurve._inputs.dotted_keys import assigned_all
from fabcurve.plugin import Request, Schedule, Streams
from fabcurve_plugins.simulators.smt2020 import Smt2020
from generated import draw_case, study_of, tuning
from generated.direct import LongRun, draw_products, simulator_of
from kernel import HVLM, TESTBED, paired_ratio, timer
from running import RELEASED, command, commit, run_named

HVLM_LOTS, GENERATED_LOTS = 6_000_000, 3_000_000
OWN_RULES = """
from attrs import frozen
from fabcurve import plugin as fc

@frozen
class Edd(fc.DispatchRule):
    def score(self, lot, now):
        return lot.due

@frozen
class Cr(fc.DispatchRule):
    def score(self, lot, now):
        return (lot.due - now) / lot.work_left
"""


def everywhere(simulator, rule):
    names = Smt2020(folder=Path(simulator["folder"])).describe().stations
    return {"simulator": simulator | {"changes": {"station": {n: {"rule": rule} for n in names}}}}


def speed():
    with commit(RELEASED) as (released, folder):
        (folder / "own.py").write_text(OWN_RULES)
        for name in ("edd", "cr"):
            ours = partial(
                timer, everywhere(HVLM, f"{folder}/own.py:{name.title()}"), {}, length=120
            )
            theirs = partial(timer, everywhere(HVLM, name), released, length=120)
            paired_ratio(f"An author's {name} against that of {RELEASED}", ours, theirs)
        simulate = "simulate", "wafer-fab", "--length", "1 week", "--load", 0.8, "--set"
        rules = "spt", "spt", f"{folder}/own.py:Edd"
        _, built_in, own = (
            command(*simulate, f"simulator.changes={{rule='{rule}', product.wafer.due=3000}}")[0]
            for rule in rules
        )
        print(f"It adds {own - built_in:.1f} s to a run of {built_in:.1f} s.")


def fresh_logs(simulator, runs):
    """Yield each second year from the testbed's WIP, with releases of this script's own."""
    model = simulator.describe()
    rate, shares = model.schedule.mean_rate, model.products
    times = np.arange(1, 880 * rate) / rate
    factory = {"release": "constant", "product": [{"share": one} for one in shares.values()]}
    products, counted = (
        draw_products(factory, None, len(times)),
        range(int(365 * rate), int(730 * rate)),
    )
    for number in range(runs):
        request = Request(
            release_times=times,
            products=products,
            counted=counted,
            window=(365.0, 730.0),
            schedule=Schedule((rate,)),
            streams=Streams(77, "fresh", "", number),
            floor=model.floor,
        )
        log = simulator.run(request)
        output = np.sum((log.finish > 365) & (log.finish <= 730)) / 365 * 7
        yield log, (log.finish - log.release)[counted], products[counted], output


def figures(simulator, runs):
    model, rows = simulator.describe(), []
    is_regular = np.array([model.priorities.get(name, 0) for name in model.products])
    is_regular = is_regular == is_regular.min()
    for log, times, products, output in fresh_logs(simulator, runs):
        limited = [one for one in log.stations.values() if "limits" in one] or [
            {"limits": 1, "over_limit": 0}
        ]
        broken = np.average(
            [x["over_limit"] for x in limited], weights=[x["limits"] for x in limited]
        )
        means = np.bincount(products, times) / np.maximum(np.bincount(products), 1)
        spread = np.std(times - means[products])
        rows.append(
            [times.mean(), times[is_regular[products]].mean(), spread, 100 * broken, output]
        )
    return np.array(rows)


def compare(folder, changes, runs=4):
    today = Smt2020(folder=folder)
    before, after = (figures(one, runs) for one in (today, attrs.evolve(today, changes=changes)))
    names = "mean", "regular lots' mean", "sd within products", "% of limits broken", "lots a week"
    for name, old, new in zip(names, before.T, after.T, strict=True):
        error = np.std(new - old, ddof=1) / runs**0.5 / (old.mean() or 1)
        change = new.mean() / old.mean() - 1 if old.any() else 0
        print(
            f"{name}: {old.mean():.2f} to {new.mean():.2f}, {change:+.1%} ({error:.1%})", flush=True
        )


def limits():
    compare(TESTBED / "SMT2020_LVHM", {"station": {"*": {"rule": "qtcr"}}})


def tuned_hvlm(**objective):
    procedure, start = {"use": "optimize", "vary": ["rules", "batches"], **objective}, time.time()
    result = fabcurve.run(
        {"simulator": HVLM, "procedure": procedure, "max_lots": HVLM_LOTS},
        out=f"runs/tuned-{objective.get('minimize', 'mean')}",
    )
    print(
        f"{result.lots:,} lots, {time.time() - start:.0f} s",
        result.status,
        result.summary(),
        result.best,
        *result.warnings,
        sep="\n",
    )
    compare(Path(HVLM["folder"]), assigned_all(result.best.decisions).get("changes", {}))


def mean():
    tuned_hvlm()


def spread():
    tuned_hvlm(minimize="sd")


def by_optuna(factory, folder, rate, percentile, lots, seed):
    """TPE over the same rules, weights and thresholds, on common random numbers and under the same
    limit on slowing a product. It starts from each single rule, and spends 30% on its five best.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    trials, ways = 60, []
    today = LongRun(factory, folder, rate, each := int(0.7 * lots / trials))
    stations = simulator_of(factory, folder).describe().stations

    def score(way, lots, number):
        run = LongRun(tuning.with_way(factory, way), folder, rate, lots, number)
        is_bad = not run.is_steady or tuning.starves(factory, run, today)
        return 9 * today.truth(percentile).value if is_bad else run.truth(percentile).value

    def objective(trial):
        rule = trial.suggest_categorical("rule", [*tuning.RULES, "blend"])
        if rule in ("fsvct", "fsmct", "slack"):
            key = "weight" if rule == "slack" else "factor"
            rule = {"use": rule, key: trial.suggest_float(key, 0, 6)}
        elif rule == "blend":
            keys = "time", "work_left", "work_done", "next_wait", "setup"
            rule = {key: np.sinh(trial.suggest_float(key, -2, 4)).item() for key in keys}
            rule |= {"use": "blend", "age": trial.suggest_float("age", 0, 1)}
        way = {'changes.station."*".rule': rule}
        for name, one in stations.items():
            if one.batch[1] > 1:
                way[one.batch_key] = trial.suggest_int(f"batch {name}", 1, one.batch[1])
            if len(stations) > 1 and one.rule_key and trial.suggest_int(f"own {name}", 0, 1):
                way[one.rule_key] = trial.suggest_categorical(f"rule {name}", tuning.RULES)
        ways.append(way)
        return score(way, each, 0)

    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    plain = {f"own {name}": 0 for name in stations}
    plain |= {f"batch {name}": one.batch[0] for name, one in stations.items()}
    for rule in tuning.RULES:
        search.enqueue_trial(plain | {"rule": rule, "factor": 2.5, "weight": 1})
    search.optimize(objective, n_trials=trials)
    best = sorted(search.trials, key=lambda one: one.value)[:5]
    return min((ways[one.number] for one in best), key=lambda x: score(x, int(0.06 * lots), 1))


def one_generated(seed):
    """Return how much slower ours is than today, the best single rule and Optuna's choice."""
    case = draw_case("tuning", seed)
    with tempfile.TemporaryDirectory() as name:
        folder, factory = Path(name), case.factory
        study = study_of(case, folder) | {"max_lots": GENERATED_LOTS}
        study["procedure"]["vary"] = ["rules", "batches"]
        rate, level = study["procedure"]["rate"]["lots"], study["procedure"].get("percentile")
        if (result := fabcurve.run(study, workers=1)).best is None:
            return None
        theirs = by_optuna(factory, folder, rate, level, result.lots, seed)
        ours, today, optunas = (
            LongRun(tuning.with_way(factory, way), folder, rate, tuning.DECIDING_LOTS)
            for way in (result.best.decisions, {}, theirs)
        )
        singles = tuning.best_single_rules(factory, folder, rate, level).values()
        single = min(singles, key=lambda run: run.truth(level).value, default=today)
        gaps = [
            ours.truth(level, less=x).value / x.truth(level).value for x in (today, single, optunas)
        ]
    print(
        seed,
        result.status,
        result.lots,
        np.round(100 * np.array(gaps), 1),
        result.best.decisions,
        theirs,
        flush=True,
    )
    return [*gaps, study["procedure"]["tolerance"]]


def generated():
    with ProcessPoolExecutor() as pool:
        seeds = range(*map(int, os.environ.get("SEEDS", "0:30").split(":")))
        *gaps, tolerances = np.transpose([*filter(None, pool.map(one_generated, seeds))])
    for name, own in zip(("today", "the best single rule", "Optuna"), gaps, strict=True):
        print(
            f"Against {name}: {own.mean():+.1%} ({own.std(ddof=1) / len(own) ** 0.5:.1%}). Of "
            f"{len(own)}, {sum(own < -tolerances)} are better by over the tolerance, and "
            f"{sum(own > tolerances)} worse."
        )


if __name__ == "__main__":
    run_named(speed, limits, mean, spread, generated)
