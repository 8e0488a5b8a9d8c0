"""A slow, plain simulator that follows the manual, and shares nothing with the kernel.

It starts from today's floor, in a factory that has been running for a long time.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field

from generated.draws import mean_of
from generated.plain_machines import Machine, hours_of


@dataclass(eq=False)
class Lot:
    product: dict
    owner: dict
    """The product whose route it follows."""
    place: int
    due: float
    priority: int
    number: int
    arrived: float = 0.0
    turn: int = 0
    """Lots that leave a batch together queue in the order in which they started."""
    time: float = 0.0
    finish: float = math.inf
    """NaN once it is scrapped."""
    machines: dict = field(default_factory=dict)
    """By the number of the step that it did there."""

    @property
    def step(self):
        return self.owner["route"][self.place]


class PlainFactory:
    def __init__(self, factory, chance, down):
        self.factory, self.chance, self.now, self.steps_done = factory, chance, 0.0, 0
        self.stations = {one["name"]: one for one in factory["station"]}
        self.products = {one["name"]: one for one in factory["product"]}
        self.queues = {name: [] for name in self.stations}
        self.machines = {
            name: Machine.all_of(one, hours_of(one, factory), chance, down.get(name, ()))
            for name, one in self.stations.items()
        }
        self.free = {name: list(machines) for name, machines in self.machines.items()}
        self._events, self._order, self._touched = [], itertools.count(), {}

    def at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def new_lot(self, name, step=1, due=None, priority=None, **_):
        product = self.products[name]
        return Lot(
            product,
            self.products[product.get("route_of", name)],
            step - 1,
            self.now + product.get("due", 0) if due is None else due,
            product.get("priority", 0) if priority is None else priority,
            next(self._order),
        )

    def put_on_floor(self, row):
        lot = self.new_lot(row["product"], **row)
        if "remaining" not in row:
            self._arrive(lot)
            return lot
        name = lot.step["station"]
        machine = next(one for one in self.machines[name] if not one.held)
        machine.setup = lot.step.get("setup")
        self._hold(machine, [lot], machine.work(machine.down_until, row["remaining"]))
        return lot

    def release(self, name):
        self._send(self.new_lot(name), None)

    def run_until(self, end):
        """All that happens at one instant happens before any machine chooses."""
        while True:
            while self._events and self._events[0][0] == self.now:
                _, _, action, arguments = heapq.heappop(self._events)
                action(*arguments)
            while self._touched:
                self._dispatch(self._touched.popitem()[0])
            if not self._events or self._events[0][0] > end:
                return
            self.now = self._events[0][0]

    def _send(self, lot, origin):
        route = lot.owner["route"]
        while lot.place < len(route) and self.chance.uniform() >= lot.step.get("sample", 1):
            lot.place += 1
        if lot.place == len(route):
            lot.finish = self.now
            return
        way = origin, self.stations[lot.step["station"]].get("location")
        for transport in self.factory.get("transport", ()):
            if (transport["origin"], transport["destination"]) == way:
                self.at(self.now + self.chance.draw(transport["time"]), self._arrive, lot)
                return
        self._arrive(lot)

    def _law(self, step):
        return step.get("time", self.stations[step["station"]].get("time"))

    def _for_the_lot(self, lot, step, time):
        return time * (lot.owner.get("wafers", 25) if step.get("per") == "wafer" else 1)

    def _mean(self, lot, step):
        return self._for_the_lot(lot, step, mean_of(self._law(step)))

    def _arrive(self, lot):
        lot.arrived, lot.turn = self.now, next(self._order)
        lot.time = self._for_the_lot(lot, lot.step, self.chance.draw(self._law(lot.step)))
        self.queues[lot.step["station"]].append(lot)
        self._touched[lot.step["station"]] = True

    def _batch_of(self, lot):
        """Return what the lots that may share its batch have in common, and the batch's sizes."""
        step = lot.step
        batch = step.get("batch") or self.stations[step["station"]].get("batch") or {"max": 1}
        mix = "step" if "batch" in step else batch.get("mix", "any")
        family = {"any": (), "product": lot.owner["name"], "step": id(step)}[mix]
        return family, batch.get("min", 1), batch["max"]

    def _rank(self, lot, machine):
        station = machine.station
        rule, key = station.get("rule", self.factory.get("rule")), 0
        if rule in ("spt", "lpt"):
            time = self._mean(lot, lot.step) if "batch" in station else lot.time
            key = time if rule == "spt" else -time
        elif rule == "edd":
            key = lot.due
        elif rule == "cr":
            left = lot.owner["route"][lot.place :]
            work = sum(self._mean(lot, step) * step.get("sample", 1) for step in left)
            key = (lot.due - self.now) / work
        chooses = station.get("setups", {}).get("choose_lot")
        change = machine.change_time(lot.step.get("setup")) if chooses else 0
        return (
            -lot.priority,
            change,
            key,
            lot.arrived,
            lot.turn if rule in (None, "fifo") else lot.number,
        )

    def _next_batch(self, machine, queue):
        families = {}
        for lot in queue:
            tied = lot.machines.get(lot.step.get("same_machine_as"), machine)
            if tied is machine and self._may_change(machine, lot, queue):
                families.setdefault(self._batch_of(lot), []).append(lot)
        batches = [
            heapq.nsmallest(most, lots, key=lambda lot: self._rank(lot, machine))
            for (_, least, most), lots in families.items()
            if len(lots) >= least
        ]
        return min(batches, key=lambda lots: self._rank(lots[0], machine), default=None)

    def _may_change(self, machine, lot, queue):
        if machine.run_left <= 0 or lot.step.get("setup") in (None, machine.setup):
            return True
        longest = max(lots for _, lots in machine.station["setups"]["min_run"])
        is_still = not any(one.held for one in self.machines[machine.station["name"]])
        return is_still and len(queue) >= 10 * longest

    def _dispatch(self, name):
        queue, free, place = self.queues[name], self.free[name], 0
        while queue and place < len(free):
            machine = free[place]
            if (lots := self._next_batch(machine, queue)) is None:
                place += 1
                continue
            first = lots[0]
            is_tied = first.step.get("same_machine_as") in first.machines
            if machine.station.get("setups", {}).get("choose_machine") and not is_tied:
                able = [one for one in free[place:] if self._may_change(one, first, queue)]
                machine = min(able, key=lambda one: one.change_time(first.step.get("setup")))
            if (back := machine.back_at(self.now)) > self.now:
                free.remove(machine)
                machine.is_away = True
                self.at(back, self._wake, machine)
            else:
                self._start(machine, lots)
            place = 0

    def _start(self, machine, lots):
        for lot in lots:
            self.queues[machine.station["name"]].remove(lot)
        longest = max(lots, key=lambda lot: self._mean(lot, lot.step))
        time = longest.time * (len(lots) if longest.step.get("per", "batch") != "batch" else 1)
        machine.wafers += sum(lot.owner.get("wafers", 25) for lot in lots)
        self._hold(machine, lots, machine.process(self.now, longest.step, time, len(lots)))

    def _hold(self, machine, lots, until):
        for lot in lots:
            lot.machines[lot.step.get("same_machine_as", lot.place + 1)] = machine
        machine.held += 1
        self.free[machine.station["name"]].remove(machine)
        self._offer(machine)
        self.at(until, self._finish, machine, lots)

    def _offer(self, machine):
        free, room = self.free[machine.station["name"]], 1 + machine.station.get("cascading", 0)
        if machine.held < room and not machine.is_away and machine not in free:
            free.append(machine)
            self._touched[machine.station["name"]] = True

    def _wake(self, machine):
        machine.is_away = False
        self._offer(machine)

    def _finish(self, machine, lots):
        machine.held -= 1
        self._offer(machine)
        for lot in lots:
            step, self.steps_done = lot.step, self.steps_done + 1
            if self.chance.uniform() < step.get("scrap", 0):
                lot.finish = math.nan
                continue
            is_reworked = "rework" in step and self.chance.uniform() < step["rework"]["share"]
            lot.place = step["rework"]["to"] - 1 if is_reworked else lot.place + 1
            self._send(lot, machine.station.get("location"))
