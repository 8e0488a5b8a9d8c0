"""Questions for `optimize`, and their judge: every choice, run on common random numbers."""

import itertools
import math

from generated.direct import LongRun, precise_run, rough_capacity, simulator_of
from generated.files import changed, toml
from generated.plants import machine_count
from generated.verdicts import STANDARD_ERRORS, Verdict

SCREENING_LOTS, DECIDING_LOTS = 24_000, 240_000
MOST_SCREENED, MOST_DECIDED, MOST_INTERVALS = 70, 3, 3
MOST_EXTRA, ROOMY = 6, 12  # machines at one station


def ask(draw, factory):
    stations = [one for one in factory["station"] if one["name"] != "cure"]
    goal = draw.choices(["spend", "lead_time", "front", "decisions"], [35, 35, 12, 18])[0]
    load = draw.choice([0.6, 0.75, 0.85, 0.9, 1.1, 1.3] if goal != "decisions" else [0.6, 0.8])
    options = {"tolerance": draw.choice([0.02, 0.03, 0.05])}
    if draw.chance(0.2):
        options["percentile"] = draw.choice([90, 95])
    if draw.chance(0.2):
        options["product"] = draw.choice(factory["product"])["name"]
    question = {"goal": goal, "load": load, "options": options}
    if goal == "decisions":
        options["decision"] = _decisions(draw, factory, stations)
        return question
    priced = stations if load > 1 or draw.chance(0.7) else draw.some(stations)
    needed = toml([factory["station"], factory["product"]], top=False)
    priced = priced + [one for one in factory.get("resource", ()) if f'"{one["name"]}" =' in needed]
    options["prices"] = {one["name"]: draw.randint(2, 7) for one in priced}
    question["extra"] = {one["name"]: draw.choice([0, 0, 1, 1, 2]) for one in priced}
    question["margin"] = draw.between(1.02, 1.2)
    return question


def _decisions(draw, factory, stations):
    station = draw.choice(stations)
    key, count = f"changes.station.{station['name']}", machine_count(station)
    ends = list(map(draw.choice([int, float]), (count, count + 2)))
    decisions = [{"key": f"{key}.machines", "range": ends}]
    if draw.chance(0.6):
        decisions.append({"key": f"{key}.rule", "values": ["fifo", "spt", "edd"]})
    for one in stations:
        if "batch" in one and not any("batch" in step for step in _steps(factory)):
            ends = [1, min(one["batch"]["max"], 3)]
            decisions.append({"key": f"changes.station.{one['name']}.batch.min", "range": ends})
            break
    return draw.some(decisions)


def _steps(factory):
    return [step for one in factory["product"] for step in one.get("route", ())]


class Shop:
    """The factories among which the question chooses."""

    def __init__(self, factory, question, folder):
        self.factory, self.folder, self.options = factory, folder, question["options"]
        self.rate = float(f"{question['load'] * rough_capacity(factory, folder):.3g}")
        self.figure = self.options.get("percentile"), self.options.get("product")
        self.prices = self.options.get("prices", {})
        self.today = {one["name"]: machine_count(one) for one in factory["station"]}
        self.today |= {one["name"]: one["count"] for one in factory.get("resource", ())}

    def buying(self, extra):
        resources = {one["name"] for one in self.factory.get("resource", ())}
        keys = "changes.station.{}.machines", "changes.resource.{}.count"
        return {keys[n in resources].format(n): self.today[n] + extra[n] for n in self.prices}

    def price(self, extra):
        return sum(price * extra[name] for name, price in self.prices.items())

    def run(self, decisions, lots):
        return LongRun(changed(self.factory, decisions), self.folder, self.rate, lots)

    def drawn_purchase(self, question):
        """Return the question's purchase, on top of what keeps each station under 93%."""
        stations = simulator_of(self.factory, self.folder).describe().stations
        extra = {}
        for name in self.prices:
            needed = math.ceil(stations[name].load * self.today[name] * self.rate / 0.93)
            extra[name] = max(needed - self.today[name], 0) + question["extra"][name]
        return extra

    def within(self, money):
        """Return the purchases that the money buys, those that leave least of it first."""
        counts = [range(min(int(money // price), MOST_EXTRA) + 1) for price in self.prices.values()]
        every = (dict(zip(self.prices, row, strict=True)) for row in itertools.product(*counts))
        affordable = [extra for extra in every if self.price(extra) <= money]
        stations = simulator_of(self.factory, self.folder).describe().stations
        work = {name: one.load * one.machines * self.rate for name, one in stations.items()}
        able = [x for x in affordable if all(self.today[n] + x[n] > work[n] for n in x)]
        return [self.buying(x) for x in sorted(able, key=self.price, reverse=True)[:MOST_SCREENED]]

    def quickest(self, choices):
        """Return the few that short runs find best, each with a long run."""
        runs = [(one, self.run(one, SCREENING_LOTS)) for one in choices]
        scores = [(run.truth(*self.figure).value, one) for one, run in runs if run.is_steady]
        best = [one for _, one in sorted(scores, key=lambda pair: pair[0])[:MOST_DECIDED]]
        runs = [(one, self.run(one, DECIDING_LOTS)) for one in best]
        return [(one, run) for one, run in runs if run.is_steady]


def study(factory, question, folder):
    shop = Shop(factory, question, folder)
    procedure = {"use": "optimize", "rate": {"lots": shop.rate, "per": "1 h"}, **shop.options}
    if question["goal"] == "spend":
        procedure["spend"] = max(shop.price(shop.drawn_purchase(question)), *shop.prices.values())
    if question["goal"] == "lead_time":
        run = shop.run(shop.buying(shop.drawn_purchase(question)), SCREENING_LOTS)
        time = run.truth(*shop.figure).value if run.is_steady else 500
        procedure["lead_time"] = float(f"{question['margin'] * time:.3g}")
    return procedure


def _rivals(shop, goal, procedure, best):
    if goal == "spend":
        return shop.within(procedure["spend"])
    if goal == "lead_time":
        return shop.within(best.spend - 0.5) if best.spend else []
    if goal == "front":
        return [shop.buying(dict.fromkeys(shop.prices, ROOMY))]
    keys = [one["key"] for one in procedure["decision"]]
    values = [
        one.get("values") or range(int(one["range"][0]), int(one["range"][1]) + 1)
        for one in procedure["decision"]
    ]
    return [dict(zip(keys, row, strict=True)) for row in itertools.product(*values)]


def judge(factory, question, folder, result):
    shop, goal, verdict = Shop(factory, question, folder), question["goal"], Verdict()
    procedure, tolerance = study(factory, question, folder), shop.options["tolerance"]
    drawn = shop.buying(shop.drawn_purchase(question))
    verdict.is_sound = shop.run(drawn, 3 * SCREENING_LOTS).is_steady
    if (best := result.best) is None:
        return verdict
    chosen = changed(factory, best.decisions)
    precise = precise_run(chosen, folder, shop.rate, tolerance / 4, number=1)
    if not precise.is_steady:
        verdict.faults.append(f"the choice {best.decisions} has no steady state")
        return verdict
    truth = precise.truth(*shop.figure)
    verdict.estimate("objective", best.objective, truth, 2 * tolerance)
    limit, run = procedure.get("lead_time"), shop.run(best.decisions, DECIDING_LOTS)
    if limit and truth.value - STANDARD_ERRORS * truth.error > limit:
        verdict.faults.append(f"the choice takes {truth.value:.4g}, over the lead time {limit}")
    # The points of a front are measured to twice the tolerance, and compared by that.
    allowed = tolerance * truth.value * (3 if goal == "front" else 1)
    for rival, rivals_run in shop.quickest(_rivals(shop, goal, procedure, best)):
        gain, time = run.truth(*shop.figure, less=rivals_run), rivals_run.truth(*shop.figure)
        if limit and time.value + STANDARD_ERRORS * time.error < limit * (1 - tolerance):
            verdict.faults.append(f"{rival} is cheaper and takes {time.value:.4g} of {limit}")
        if not limit and gain.value - STANDARD_ERRORS * gain.error > allowed:
            verdict.faults.append(f"{rival} is {gain.value / truth.value:.1%} quicker")
    _judge_tables(verdict, shop, result, run)
    return verdict


def _judge_tables(verdict, shop, result, chosen_run):
    for table, column in (("alternatives", "worse_by"), ("front", "objective")):
        rows = [row for row in result.tables.get(table, ()) if row.get(column) is not None]
        for row in rows[:: max(math.ceil(len(rows) / MOST_INTERVALS), 1)]:
            run = shop.run({key: row[key] for key in result.best.decisions}, DECIDING_LOTS)
            low, high = row[f"{column}_low"], row[f"{column}_high"]
            if high is None:  # it is given as a bound, so it is no 95% interval
                continue
            if not run.is_steady:
                verdict.held.append((column, False))
                continue
            truth = run.truth(*shop.figure, less=chosen_run if column == "worse_by" else None)
            verdict.cover(column, row[column], low, high, truth)
