"""Questions for `release-plan`, and their judge: direct runs, with demand and books of its own."""

import math

import attrs
import numpy as np

from fabcurve.plugin import FloorLot, Request, Schedule, ScoredPlan, Streams
from generated.direct import draw_products, rough_capacity, shares_of, simulator_of
from generated.draws import short
from generated.files import write_floor
from generated.forecasts import draw_floor, release_times
from generated.verdicts import STANDARD_ERRORS, Truth, Verdict

RUNS, FUTURES = 600, 16
# As the manual states them: the simulator's figures are known to five times the precision.
SIMULATORS_SLACK = 5
STARVED = 0.2
# Earlier releases know one share of demand and no floors, and are asked for no more.
HAS_FLOORS = hasattr(ScoredPlan, "demand_served")


def ask(draw, factory):
    periods, owners = draw.choice([3, 4]), [one for one in factory["product"] if "route" in one]
    has_long_wait = any(one["name"] == "cure" for one in factory["station"])
    return {
        "by_product": len(owners) > 1 and draw.chance(0.7),
        "lots": draw_floor(draw, factory, draw.choice([3, 10])) if draw.chance(0.7) else None,
        "period": 168 if has_long_wait else draw.choice([72, 168]),
        "step": draw.choice([12, 24]),
        "loads": [draw.between(0.4, 0.75) for _ in range(periods)],
        "stock": draw.choice([0.1, 0.3]) + 0.7 * has_long_wait,
        "variation": draw.choice([0, 0.1, 0.1, 0.2]),
        "ar": draw.choice([0, 0, 0.5]),
        "big_order": draw.chance(0.1),
        "cost": {"wip": 1, "stock": draw.choice([1, 2, 4])},
        "fill_rate": draw.choice([0.9, 0.95, 0.95, 0.98]),
        "precision": draw.choice([0.004, 0.01, 0.01]),
        "share": draw.choice(["fill_rate", "fill_rate", "demand_served"]),
        "floors": draw.choice(["none", "none", "none", "last", "last alone", "all alone"]),
        "floor": draw.choice([0.8, 0.9, 0.95]),
    }


def _parts(factory, question):
    """Return the share of each of the model's products in each planned one."""
    shares = shares_of(factory)
    if not question["by_product"]:
        return {"": shares}
    owners = np.array([one.get("route_of", one["name"]) for one in factory["product"]])
    return {name: shares * (owners == name) for name in dict.fromkeys(owners.tolist())}


def _markets(factory, question, folder):
    most = rough_capacity(factory, folder) * question["period"]
    markets = {}
    for name, shares in _parts(factory, question).items():
        means = [short(most * shares.sum() * load) for load in question["loads"]]
        markets[name] = {
            "means": means,
            "sd": short(question["variation"] * np.mean(means)),
            "stock": round(question["stock"] * means[0]),
            "releases": [0, math.ceil(1.1 * most * shares.sum()) + 3],
        }
    return markets, most


def _targets(factory, question):
    """Return the least share of demand to serve, by product; "" stands for all together."""
    if not (HAS_FLOORS and question["by_product"]) or question["floors"] == "none":
        return {"": question["fill_rate"]}
    names = list(_parts(factory, question))
    floors = dict.fromkeys(names if "all" in question["floors"] else names[-1:], question["floor"])
    return floors if "alone" in question["floors"] else {"": question["fill_rate"], **floors}


def _share(question):
    return question["share"] if HAS_FLOORS else "fill_rate"


def _scenarios(market):
    """A big order may come in the last period."""
    return [(0.9, market["means"]), (0.1, [*market["means"][:-1], short(2 * market["means"][-1])])]


def study(factory, question, folder):
    markets, most = _markets(factory, question, folder)
    procedure = {key: question[key] for key in ("period", "step", "cost", "precision")}
    targets = {name: {_share(question): x} for name, x in _targets(factory, question).items()}
    procedure |= targets.pop("", {})
    start = {"releases_per_period": short(0.55 * most)}
    if question["lots"]:
        start = {"lots": write_floor(question["lots"], folder)}
    products = {}
    for name, market in markets.items():
        demand = {"mean": market["means"], "ar": question["ar"], "garch": [market["sd"] ** 2, 0, 0]}
        if question["big_order"]:
            rows = [["scenario", "probability", *range(1, len(market["means"]) + 1)]]
            rows += [[f"s{n}", p, *lots] for n, (p, lots) in enumerate(_scenarios(market))]
            file = folder / f"demand{name}.csv"
            file.write_text("\n".join(",".join(map(str, row)) for row in rows))
            demand = {"use": "scenarios", "file": str(file)}
        products[name] = {
            "demand": demand,
            "releases": market["releases"],
            "stock": market["stock"],
            **targets.get(name, {}),
        }
    if whole := products.pop("", None):
        start["stock"] = whole.pop("stock")
    return {"use": "release-plan", "start": start, **procedure, **(whole or {"product": products})}


def _futures(market, question, generator, scenario):
    if question["big_order"]:
        return np.array([lots for _, lots in _scenarios(market)])[scenario]
    errors = market["sd"] * generator.standard_normal((FUTURES, len(market["means"])))
    for period in range(1, errors.shape[1]):
        errors[:, period] += question["ar"] * errors[:, period - 1]
    return np.maximum(market["means"] + errors, 0)


def _releases(factory, question, plan, lead_in, generator):
    """Return the times and products, from the start of the lead-in."""
    parts, period = _parts(factory, question), question["period"]
    times = release_times(
        factory, generator, [lead_in.rate * lead_in.time], lead_in.time, is_one_rate=True
    )
    if not (question["by_product"] or question["lots"]):
        times = np.append(times, lead_in.time + release_times(factory, generator, plan[""], period))
        return times, draw_products(factory, generator, len(times))
    each = [(times, draw_products(factory, generator, len(times)))]
    for name, shares in parts.items():
        for place in np.flatnonzero(shares):
            lots, turn = np.multiply(plan[name], shares[place] / shares.sum()), place + 0.5
            times = lead_in.time + release_times(
                factory, generator, lots, period, turn / len(shares)
            )
            each.append((times, np.full(len(times), place, np.int32)))
    times, products = map(np.concatenate, zip(*each, strict=True))
    order = np.argsort(times, kind="stable")
    return times[order], products[order]


def _one_run(factory, question, simulator, markets, plan, lead_in, number):
    """Return the cost in each future, and each product's demand and lots served on time."""
    generator, names = np.random.default_rng(number), [one["name"] for one in factory["product"]]
    times, products = _releases(factory, question, plan, lead_in, generator)
    per_period = question["period"] // question["step"]
    ends = lead_in.time + question["step"] * np.arange(per_period * len(question["loads"]) + 1)
    floor = tuple(
        FloorLot(x["product"], x["step"], x["due"], x.get("priority"), x.get("remaining"))
        for x in question["lots"] or ()
    )
    can_be_underway = hasattr(attrs.fields(Request), "underway")
    log = simulator.run(
        Request(
            release_times=times,
            products=products,
            counted=range(0),
            window=(lead_in.time, float(ends[-1])),
            schedule=Schedule((1.0,)),
            streams=Streams(number, "judge", "", 0),
            floor=floor,
            **({"underway": bool(floor)} if can_be_underway else {}),
        )
    )
    came = np.append(times, np.zeros(len(floor)))[:, np.newaxis] <= ends + 1e-9
    left = np.append(log.finish, log.starting_finish)[:, np.newaxis] <= ends + 1e-9
    good = np.ones(len(left), bool)
    if log.scrapped is not None:
        good = ~np.append(log.scrapped, log.starting_scrapped)
    products = np.append(products, [names.index(lot.product) for lot in floor]).astype(int)
    scenario, cost, demands, served = (generator.random(FUTURES) < 0.1).astype(int), 0, [], []
    for name, shares in _parts(factory, question).items():
        mine = shares[products] > 0
        wip, made = (came & ~left)[mine].sum(axis=0)[1:], left[mine & good].sum(axis=0)
        due = np.zeros((FUTURES, len(wip)))
        due[:, per_period - 1 :: per_period] = _futures(
            markets[name], question, generator, scenario
        )
        stock = markets[name]["stock"] + made[1:] - made[0] - due.cumsum(axis=1)
        cost += question["cost"]["wip"] * wip.sum()
        cost += question["cost"]["stock"] * np.maximum(stock, 0).sum(axis=1)
        demands.append(due.sum(axis=1))
        served.append((due - np.clip(-stock, 0, due)).sum(axis=1))
    return cost, np.array(demands), np.array(served)


def _mean(by_run):
    return Truth(float(np.mean(by_run)), float(np.std(by_run, ddof=1) / math.sqrt(len(by_run))))


def _sd(costs):
    variance = _mean(((costs - costs.mean()) ** 2).mean(axis=1))
    sd = math.sqrt(variance.value)
    return Truth(sd, variance.error / (2 * sd or 1))


def _shares(demand, served):
    """Return both shares served on time, from the lots by run and future."""
    share = served.sum() / demand.sum()
    error = _mean((served - share * demand).mean(axis=1)).error / demand.mean()
    ratios = np.divide(served, demand, out=np.ones(demand.shape), where=demand > 0)
    return {"fill_rate": _mean(ratios.mean(axis=1)), "demand_served": Truth(share, error)}


def _shares_by_product(markets, demands, served):
    each = {name: _shares(demands[:, at], served[:, at]) for at, name in enumerate(markets)}
    return each | {"": _shares(demands.sum(axis=1), served.sum(axis=1))}


def _is_within_reach(factory, question, simulator, markets, lead_in):
    """Return whether the targets are met by releasing the most that is allowed, or nearly."""
    for share in (1, 0.85, 0.7):
        plan = {k: [share * x["releases"][1]] * len(x["means"]) for k, x in markets.items()}
        runs = [
            _one_run(factory, question, simulator, markets, plan, lead_in, number)
            for number in range(RUNS // 4)
        ]
        truths = _shares_by_product(markets, *list(map(np.array, zip(*runs, strict=True)))[1:])
        targets = _targets(factory, question).items()
        if all(truths[name][_share(question)].value >= level for name, level in targets):
            return True
    return False


def judge(factory, question, folder, result):
    verdict = Verdict(is_sound=not question["big_order"])
    if not (result.planning and result.planning.main_plan):
        return verdict
    scored, lead_in = result.planning.main_plan.simulated, result.planning.lead_in
    simulator, (markets, _) = simulator_of(factory, folder), _markets(factory, question, folder)
    first = RUNS * result.study["seed"]  # so that the judge is not off alike in all studies
    runs = [
        _one_run(factory, question, simulator, markets, scored.by_product, lead_in, number)
        for number in range(first, first + RUNS)
    ]
    costs, demands, served = map(np.array, zip(*runs, strict=True))
    if result.status != "done" and verdict.is_sound:
        verdict.is_sound = _is_within_reach(factory, question, simulator, markets, lead_in)
    precision = SIMULATORS_SLACK * question["precision"]
    verdict.estimate("mean cost", scored.cost_mean, _mean(costs.mean(axis=1)), precision)
    verdict.cover("spread of cost", *scored.cost_sd, _sd(costs))
    truths = _shares_by_product(markets, demands, served)
    verdict.estimate("fill rate", scored.fill_rate, truths[""]["fill_rate"], precision)
    if HAS_FLOORS:
        truth = truths[""]["demand_served"]
        verdict.estimate("served demand", scored.demand_served, truth, precision)
        for name, rates in scored.fill_rates.items():
            for share, estimate in rates._asdict().items():
                # A product's figures have no stated precision, beyond their intervals.
                what, truth = f"product {name} {share}", truths[name][share]
                verdict.check(what, estimate.value, truth, estimate.high - estimate.low + precision)
                verdict.cover(what, *estimate, truth)
    for name, level in _targets(factory, question).items():
        truth = truths[name][_share(question)]
        if truth.value + STANDARD_ERRORS * truth.error < level - question["precision"]:
            verdict.faults.append(f"{name or 'the plan'} has {truth.value:.1%}, under {level:.0%}")
    # What the summary calls the share of demand served must not hide a starved product.
    worst = min(shares["demand_served"].value for shares in truths.values())
    if worst < truths[""]["demand_served"].value - STARVED:
        verdict.is_sound = False  # the cheapest plan lets a product down, which needs saying
    if worst < question["fill_rate"] / 2 and "products" not in result.tables:
        verdict.faults.append(f"a product gets {worst:.0%} of its demand, and none is shown")
    return verdict
