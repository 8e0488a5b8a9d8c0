"""Lots, and the tickets with which they wait at each station that could do their step."""

import math
from collections import Counter
from dataclasses import dataclass, field

from generated.draws import mean_of
from generated.files import toml


def ways_of(step):
    """Return the step once for each of its options, with that option's keys."""
    return [
        step | way | {"needs": step.get("needs", {}) | way.get("needs", {})}
        for way in step.get("either", [{}])
    ]


@dataclass(eq=False)
class Lot:
    product: dict
    owner: dict
    """The product whose route it follows."""
    place: int
    due: float
    priority: int
    number: int
    released: float
    steps_passed: int = 0
    more_wafers: int = 0
    """Than its product has."""
    finish: float = math.inf
    is_scrapped: bool = False
    tickets: list = field(default_factory=list)
    machines: dict = field(default_factory=dict)
    """By the number of the step that first tied it to one."""
    finishes: dict = field(default_factory=dict)
    """When it last finished each step, by number."""
    limits_met: dict = field(default_factory=dict)
    """For each step's place: the finish from which its limit ran when the lot last met it."""
    spent: Counter = field(default_factory=Counter)
    """Its time by cause, for the causes that are no waits."""

    @property
    def step(self):
        return self.owner["route"][self.place]

    def limit_runs_from(self):
        """Return None unless its step has a limit that is enforced and still to be met."""
        if "then" not in (limit := self.step.get("limit", {})):
            return None
        start = self.finishes.get(limit["since"])
        return None if start == self.limits_met.get(self.place) else start

    def for_all_wafers(self, way, time):
        if way.get("per") != "wafer":
            return time
        wafers = self.owner.get("wafers", 25)
        return time + (wafers - 1) * way["interval"] if "interval" in way else time * wafers

    def mean_time(self, way, stations):
        law = way.get("time", stations[way["station"]].keys.get("time"))
        return self.for_all_wafers(way, mean_of(law))

    def work_left(self, stations, place=None):
        """Return the mean time of its step and those to come, each by its first option."""
        work, (first, *later) = 0, self.owner["route"][self.place if place is None else place :]
        for step in reversed(later):
            work += self.mean_time(ways_of(step)[0], stations) * step.get("sample", 1)
        return work + self.mean_time(ways_of(first)[0], stations)


class Ticket:
    def __init__(self, lot, way, option, station):
        self.lot, self.way, self.option, self.station = lot, way, option, station
        self.needs = station.keys.get("needs", {}) | way["needs"]
        self.arrived, self.time, self.transport, self.is_overdue = 0, 0, 0, False
        has_product_time = "product_time" in station.keys.get("setups", {})
        self.product_to_set_up = lot.owner["name"] if has_product_time else None
        self.batch = {"min": 1} | (way.get("batch") or station.keys.get("batch") or {"max": 1})
        if least := station.keys.get("min_batch"):
            self.batch["min"] = min(least, self.batch["max"])
        self.tied_to = lot.machines.get(way.get("same_machine_as"))
        self.qualified = frozenset(way.get("machines") or (one.name for one in station.machines))
        self.family = self._family()
        step = (lot.owner["name"], lot.place) if station.rule == "cr" else None
        setup = way.get("setup"), self.product_to_set_up
        needs = toml(dict(sorted(self.needs.items())))
        self.kind = self.family, setup, self.qualified, self.tied_to, needs, step
        """Lots of one kind are alike to every machine."""

    def _family(self):
        """Return what the lots that may share its batch have in common."""
        if self.batch["max"] == 1:
            return ()
        way, lot, mix = self.way, self.lot, self.batch.get("mix", "any")
        if "recipe" not in way if mix == "recipe" else "batch" in way:
            mix = "step"
        shared = {"product": lot.owner["name"], "step": (lot.owner["name"], lot.place)}.get(mix)
        same = way.get("setup"), way.get("recipe"), toml(way["needs"]), toml(self.batch)
        return shared, self.product_to_set_up, *same

    @property
    def time_of_a_wafer(self):
        """Return what one more wafer would add to its time."""
        if self.way.get("per") != "wafer":
            return 0
        return self.way.get("interval") or self.time / self.lot.owner.get("wafers", 25)

    @property
    def is_valid(self):
        return self in self.lot.tickets
