"""The plain simulator's machines: their hours, breakdowns, maintenance and setups."""

import functools
import math
import random

import numpy as np

from generated.draws import mean_of, sample

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK = 168


class Chance:
    """Random numbers, drawn ahead in blocks."""

    def __init__(self, seed):
        self.generator, self._blocks = np.random.default_rng(seed), {}
        self.uniform = random.Random(seed).random

    def draw(self, law):
        if not isinstance(law, dict):
            return law
        if not self._blocks.get(id(law)):
            self._blocks[id(law)] = sample(law, self.generator, 2000).tolist()
        return self._blocks[id(law)].pop()

    def rest_of(self, law):
        """Return what is left of the spell that a moment far into a string of them falls in."""
        moment, end = (10 + 10 * self.uniform()) * mean_of(law), 0
        while end < moment:
            end += self.draw(law)
        return end - moment


@functools.cache
def _open_hours(shifts):
    is_open = [False] * WEEK
    for shift in shifts:
        days, (start, end) = range(7), (0, 24)
        for word in shift.split():
            if ":" in word:
                start, end = (int(time[:2]) for time in word.split("-"))
            elif word != "daily":
                first, last = map(DAYS.index, word.split("-"))
                days = range(first, first + (last - first) % 7 + 1)
        for day in days:
            for hour in range(start, end + 24 * (end <= start)):
                is_open[(24 * day + hour) % WEEK] = True
    return None if all(is_open) else is_open


def hours_of(station, factory):
    """Return whether the station is open in each hour of the week, or None if it always is."""
    return _open_hours(tuple(station.get("open") or factory.get("open") or ["daily"]))


class Machine:
    def __init__(self, station, hours, chance):
        self.station, self.hours, self.chance = station, hours, chance
        self.held, self.is_away, self.setup, self.run_left, self.wafers = 0, False, None, 0, 0
        self.down_until = self.busy_until = self.next_start = 0.0
        self.fails_at = self.service_due = math.inf
        [self.service] = station.get("maintenance") or [None]

    @classmethod
    def all_of(cls, station, hours, chance, down):
        """Machines that are not `down` are up, and have been for a time that nobody knows."""
        count, failure = station.get("machines", 1), station.get("failure")
        machines = [cls(station, hours, chance) for _ in range(count)]
        turn, phase = int(count * chance.uniform()), chance.uniform()
        for number, machine in enumerate(machines):
            machine.down_until = down[count - 1 - number] if count - number <= len(down) else 0
            if failure and machine.down_until:
                machine.fails_at = machine.down_until + chance.draw(failure["up"])
            elif failure:
                first = failure.get("first")
                machine.fails_at = chance.draw(first) if first else chance.rest_of(failure["up"])
            if (service := machine.service) and "first" in service:
                machine.service_due = service["first"] * (number + 1) / count
            elif service and "every" in service:
                gap = service["every"] / count
                room = gap - mean_of(service["time"]) if gap > mean_of(service["time"]) else gap
                machine.service_due = (number + turn) % count * gap + phase * room
            elif service:
                machine.service_due = chance.uniform() * service["wafers"]
        return machines

    def _after(self, time, work):
        """Return when so much work ends, counting open hours alone."""
        if self.hours is None:
            return time + work
        while True:
            hour = math.floor(time)
            if self.hours[hour % WEEK]:
                if work <= hour + 1 - time + 1e-9:
                    return time + work
                work -= hour + 1 - time
            time = hour + 1

    def _open_time(self, start, end):
        if self.hours is None or end <= start:
            return max(end - start, 0)
        hours = range(math.floor(start), math.ceil(end))
        return sum(min(end, h + 1) - max(start, h) for h in hours if self.hours[h % WEEK])

    def _break_down(self, time):
        self.down_until = time + self.chance.draw(self.station["failure"]["repair"])
        self.fails_at = self.down_until + self.chance.draw(self.station["failure"]["up"])

    def back_at(self, now):
        """Go through the outages that are due, and return when the machine can next start."""
        while True:
            service_at = self.service_due
            if self.service and "wafers" in self.service:
                service_at = -math.inf if self.wafers >= self.service_due else math.inf
            if min(self.fails_at, service_at) > now:
                return self._after(max(now, self.down_until), 0)
            start = max(min(self.fails_at, service_at), self.down_until, self.busy_until)
            if self.fails_at < service_at:
                self._break_down(start)
            else:
                self.down_until = start + self.chance.draw(self.service["time"])
                self.service_due += self.service.get("every") or self.service["wafers"]

    def work(self, start, work):
        """Return when the work ends. Breakdowns and closed hours pause it."""
        end = self._after(start, work)
        while self.fails_at < end:
            left = self._open_time(self.fails_at, end)
            self._break_down(self.fails_at)
            end = self._after(self.down_until, left)
        self.busy_until = max(self.busy_until, end)
        return end

    def change_time(self, setup):
        times = self.station.get("setups", {}).get("times", ())
        known = {(one.get("before"), one["after"]): one["time"] for one in times}
        return (setup != self.setup) * known.get((self.setup, setup), known.get((None, setup), 0))

    def process(self, now, step, time, lots):
        """Set up, load, process and unload. Return when the lots leave."""
        before, rest = self.station.get("load_time", 0), time + self.station.get("unload_time", 0)
        if setup := step.get("setup"):
            if setup != self.setup:
                before += step.get("setup_time", self.change_time(setup))
                runs = dict(self.station["setups"].get("min_run", ()))
                self.setup, self.run_left = setup, runs.get(setup, 0)
            self.run_left -= lots
        if not self.station.get("cascading"):
            return self.work(now, before + rest)
        interval = step.get("interval", time)
        shared = min(interval, rest)
        middle = self.work(now, max(before, self._open_time(now, self.next_start)) + shared)
        self.next_start = self._after(middle, interval - shared)
        return self.work(middle, rest - shared)
