"""Questions for `forecast`, and their judge: many runs of the reference simulator."""

import datetime
import math
import zoneinfo

import numpy as np

from generated.direct import (
    at_set_times,
    draw_products,
    gap_law,
    is_even,
    rough_capacity,
    shares_of,
)
from generated.draws import mean_of, sample, short
from generated.files import toml, write_floor
from generated.mornings import add_morning
from generated.plants import NOW
from generated.reference import Reference
from generated.reference.chance import Chance
from generated.reference.lots import ways_of
from generated.verdicts import STANDARD_ERRORS, Truth, Verdict

RUNS, STEPS_IN_ALL = (300, 3000), 120_000  # the judge makes as many runs as fit in those steps
TAIL_SLACK = 3  # as the manual states the precision of the 5th and 95th percentiles
HORIZON, LAST_LOOK = 2000, 30  # hours: for lots to finish, and for a look at the queues


def draw_floor(draw, factory, count):
    routes = {one["name"]: one["route"] for one in factory["product"] if "route" in one}
    stations = {one["name"]: one for one in factory["station"]}
    lots, busy = [], set()
    for number in range(1, count + 1):
        product = draw.choices(factory["product"], shares_of(factory))[0]
        route = [ways_of(one)[0] for one in routes[product.get("route_of", product["name"])]]
        step = draw.randint(1, len(route))
        times = [mean_of(one.get("time", stations[one["station"]]["time"])) for one in route]
        due = short((sum(times[step - 1 :]) + count / 3) * draw.uniform(0.8, 2.5))
        lots.append({"lot": f"L{number}", "product": product["name"], "step": step, "due": due})
        if draw.chance(0.1):
            lots[-1]["priority"] = 3
        if draw.chance(0.3) and (name := route[step - 1]["station"]) not in busy:
            busy.add(name)
            lots[-1]["remaining"] = short(times[step - 1] * draw.uniform(0.2, 0.9))
    return lots


def ask(draw, factory):
    question = {
        "lots": draw_floor(draw, factory, draw.choice([1, 3, 6, 10, 15])),
        "period": draw.choice([12, 24, 24, 168]),
        "loads": draw.choice([[0.5], [0.7], [0.7], [0.85], [0.6, 0.9], [0], [1.3]]),
        "precision": draw.choice([0.03, 0.05, 0.05]),
        "down": {},
    }
    if draw.chance(0.3):
        question["down"][draw.choice(factory["station"])["name"]] = [draw.between(2, 20)]
    if "rate" in factory and draw.chance(0.7):
        question["loads"] = None
    if '"closed"' in toml(factory) or '"at"' in toml(factory):
        question["now"] = draw.choice(NOW)
    return add_morning(draw, factory, question) if draw.chance(0.6) else question


def _releases(factory, question, folder):
    """Return each product's lots in each period."""
    lots = np.array(question["loads"]) * rough_capacity(factory, folder) * question["period"]
    names = [one["name"] for one in factory["product"]]
    return dict(zip(names, np.outer(shares_of(factory), lots).round(3).tolist(), strict=True))


def study(factory, question, folder):
    procedure = {
        key: question[key]
        for key in ("period", "precision", "down", "now", "zone")
        if question.get(key)
    }
    if question.get("stops"):
        procedure["down"] = question["stops"]
    if question["loads"]:
        procedure["releases"] = _releases(factory, question, folder)
    return {"use": "forecast", "lots": write_floor(question["lots"], folder), **procedure}


def release_times(factory, generator, lots, period, turn=1.0, date=None, is_one_rate=False):
    """Return the times at which so many lots are expected in each period.

    At constant gaps, the first comes after `turn` of a gap.
    """
    totals = np.append(0, np.cumsum(lots))
    counts = np.cumsum(sample(gap_law(factory), generator, int(1.2 * totals[-1]) + 40))
    counts -= (1 - turn) * is_even(factory)
    times = np.interp(counts[counts <= totals[-1]], totals, period * np.arange(len(totals)))
    return at_set_times(factory, times, 168 if is_one_rate else period, date)


def _date(question):
    zone = question.get("zone") and zoneinfo.ZoneInfo(question["zone"])
    return question.get("now") and datetime.datetime.fromisoformat(question["now"]).replace(
        tzinfo=zone
    )


def _by_the_wall_clock(factory, times, date):
    """Return the hours that have passed when the clocks show these set times."""
    if not (date and date.tzinfo and is_even(factory) and isinstance(factory["release"], dict)):
        return times
    shown = (date + datetime.timedelta(hours=time) for time in times.tolist())
    return np.array([(one.timestamp() - date.timestamp()) / 3600 for one in shown])


def _coming(factory, question, releases, generator):
    """Return the times and products of the releases up to the horizon, the latest first."""
    names = [one["name"] for one in factory["product"]]
    if releases is None:
        lots = np.resize(factory["rate"]["lots"], HORIZON // 24)
        times = release_times(
            factory,
            generator,
            lots,
            24,
            date=_date(question),
            is_one_rate=len(factory["rate"]["lots"]) == 1,
        )
        products = draw_products(factory, generator, len(times))
    else:
        periods, each = HORIZON // question["period"], []
        for place, lots in enumerate(releases.values()):
            lots = (lots + lots[-1:] * periods)[:periods]
            turn = (place + 0.5) / len(names)
            each.append(
                release_times(factory, generator, lots, question["period"], turn, _date(question))
            )
        times, products = np.concatenate(each), np.repeat(range(len(each)), list(map(len, each)))
    times = _by_the_wall_clock(factory, times, _date(question))
    order = np.argsort(times, kind="stable")
    return ((float(times[at]), names[products[at]]) for at in order)


def _run(factory, question, releases, chance, look):
    """Return each lot's finish, each station's queue at the time `look`, and the steps done."""
    world = Reference(factory, chance, question["down"], _date(question), question.get("stops", ()))
    lots = [world.put_on_floor(row) for row in question["lots"]]
    queues = None
    for time, name in _coming(factory, question, releases, chance.generator):
        world.release_at(time, name, [])
        if queues is None and time > look:
            world.run_until(look)
            queues = {name: len(one.queue) for name, one in world.stations.items()}
        world.run_until(math.nextafter(time, 0))  # more lots may come at the same instant
        if queues and not any(lot.finish == math.inf for lot in lots):
            break
    else:
        world.run_until(look)
        queues = queues or {name: len(one.queue) for name, one in world.stations.items()}
        world.run_until(HORIZON)
    return (
        [math.nan if lot.is_scrapped else lot.finish for lot in lots],
        queues,
        world.steps_done + len(lots),
    )


def reference_finishes(factory, question, folder, runs):
    """Return each lot's finish in each of so many runs of the reference simulator."""
    releases, chance = (
        _releases(factory, question, folder) if question["loads"] else None,
        Chance(2),
    )
    return np.array([_run(factory, question, releases, chance, 0)[0] for _ in range(runs)])


def judge(factory, question, folder, result):
    releases = _releases(factory, question, folder) if question["loads"] else None
    looks = sorted({row["time"] for row in result.tables.get("queues", ())} - {0})
    look = looks[0] if looks and looks[0] <= LAST_LOOK else 0
    chance, runs, steps = Chance(1), [], 0
    while len(runs) < RUNS[0] or (len(runs) < RUNS[1] and steps < STEPS_IN_ALL):
        runs.append(_run(factory, question, releases, chance, look))
        steps += runs[-1][2]
        if math.inf in runs[-1][0]:
            return Verdict(is_sound=False)
    rules = {one.get("rule", factory.get("rule")) for one in factory["station"]}
    load = question["loads"][-1] if releases else 1 / 3 / rough_capacity(factory, folder)
    verdict = Verdict(is_sound=load < 1 and not rules & {"spt", "lpt"})
    intervals = result.tables.get("lot_intervals") or [{}] * len(question["lots"])
    finishes = np.array([run[0] for run in runs]).T
    for row, interval, times in zip(result.tables["lots"], intervals, finishes, strict=True):
        _judge_lot(verdict, row, interval, times, question["precision"])
    for row in result.tables["queues"] if look else ():
        if row["time"] == look:
            truth = _mean([run[1][row["station"]] for run in runs])
            verdict.cover("queue", row["waiting"], row["waiting_low"], row["waiting_high"], truth)
    return verdict


def _mean(values):
    return Truth(np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values)))


def _judge_lot(verdict, row, interval, times, precision):
    good, name = times[~np.isnan(times)], f"of {row['lot']}"
    if None in (row["mean"], row["p95"]):
        verdict.faults.append(f"a figure {name} is blank")
        return
    chance = (np.sum(times <= row["due"] * (1 + 1e-7)) + 2) / (len(times) + 4)
    truths = {"mean": _mean(good)}
    verdict.check(f"the mean {name}", row["mean"], truths["mean"], precision * row["mean"])
    on_time = Truth(chance, math.sqrt(chance * (1 - chance) / len(times)))
    verdict.check(f"the chance {name}", row["on_time"], on_time, 1.5 * precision)
    for level in (5, 50, 95):
        share, value = level / 100, row[f"p{level}"]
        slack = 1 if level == 50 else TAIL_SLACK
        error = math.sqrt(share * (1 - share) / len(good))
        # The truth lies between two order statistics, whatever the distribution.
        low, high = np.quantile(
            good, np.clip(share + np.array([-1, 1]) * STANDARD_ERRORS * error, 0, 1)
        )
        truth = Truth((low + high) / 2, (high - low) / 2 / STANDARD_ERRORS)
        verdict.check(f"percentile {level} {name}", value, truth, slack * precision * value)
        spread = np.ptp(np.quantile(good, [share - error, share + error])) / 2
        truths[f"p{level}"] = Truth(np.quantile(good, share), spread)
    for key, truth in truths.items() if interval else ():
        verdict.cover(key, row[key], interval[f"{key}_low"], interval[f"{key}_high"], truth)
