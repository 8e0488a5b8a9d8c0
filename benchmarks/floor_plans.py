"""Plans from today's floor: python benchmarks/floor_plans.py PART [FACTORY]

The parts are accuracy, and savings (three-products, HVLM or LVHM). SEED=2 gives the study of
savings another seed.
"""

import os
import sys
import tempfile
import time
import tomllib

import numpy as np

import fabcurve
from fabcurve.plugin import Schedule, Streams
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.procedures.release_plan.products.search import ProductSearch
from fresh_runs import fresh, options_of, testbed

WEEKS = 26
MOST_TRIES, SAME_FILL_RATE = 9, 0.0003  # a baseline's cost moves by about 0.1% within this
SEED = int(os.environ.get("SEED", "1"))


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


def matched(plan_at, score, safety, target):
    """A baseline's costs and fill rate, with the safety stock that gives the target in fresh runs.

    Cost is convex in the fill rate, so a line between two distant plans would overstate it.
    """
    tried, short, enough = [], None, None
    for _ in range(MOST_TRIES):
        cost, fill = score(plan_at(safety))
        tried.append((cost, fill.mean()))
        if abs(fill.mean() - target) < SAME_FILL_RATE:
            break
        short, enough = (safety, enough) if fill.mean() < target else (short, safety)
        if short is None or enough is None:
            safety += 0.5 if enough is None else -0.5
        else:
            safety = (short + enough) / 2
    return min(tried, key=lambda pair: abs(pair[1] - target))


def savings(_, name):
    from fabcurve_plugins.optimizers.clearing_functions import linear_plans

    study, start, flows = planning_study(name), time.time(), []
    begin = ProductSearch.__init__
    ProductSearch.__init__ = lambda self, *given: flows.append(given[2]) or begin(self, *given)
    result = fabcurve.run(study, seed=SEED, out=f"runs/plan-{name}-{SEED}")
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

    def score(plan):
        [cost], [fill] = scores(study, [plan], 600 if name == "three-products" else 20)
        return cost, fill

    cost, fill = score(as_array(chosen.simulated))
    print("claimed:", chosen.simulated.cells(), "predicted:", chosen.predicted.cells())
    print(
        f"fresh: cost {cost.mean():,.0f} ({error(cost):,.0f}), sd {cost.std():,.0f},",
        f"fill rate {fill.mean():.2%} ({error(fill):.2%})",
    )
    for rival, plan_at in rivals.items():
        theirs, reached = matched(plan_at, score, at_fill_rate(result, plan_at), fill.mean())
        print(
            f"{rival}: at a fill rate of {reached:.2%}, ours",
            f"saves {1 - cost.mean() / theirs.mean():.2%} "
            f"({error(theirs - cost) / theirs.mean():.2%})",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        globals()[sys.argv[1]](scratch, *sys.argv[2:])
