"""A slow, plain simulator that follows the manual, and shares no code with the kernel.

It takes a factory as the tables of its file, with times in hours.
"""

import itertools
import math

from generated.reference.agenda import Agenda
from generated.reference.clocks import Clock
from generated.reference.lots import Lot, Ticket, ways_of
from generated.reference.policies import opens
from generated.reference.staffed import Resources
from generated.reference.stations import Station


class Reference(Agenda):
    def __init__(self, factory, chance, down=None, date=None, stops=()):
        """With `down`, by station, the factory has long been running. Otherwise it is new."""
        super().__init__()
        self.factory, self.chance, self.date, self.steps_done = factory, chance, date, 0
        self.products = {one["name"]: one for one in factory["product"]}
        self.always, self.called, self._arriving = Clock([], [], date), {}, []
        self._numbers, self._has_begun = itertools.count(), False
        self._at_gate, self._inside = [], []
        self.resources = Resources(self, factory.get("resource", ()))
        self.stations = {one["name"]: Station(self, one) for one in factory["station"]}
        self._kept = {name for station in self.stations.values() for name in station.keeps}
        for name, station in self.stations.items():
            turns = None if down is None else (chance.uniform(), chance.uniform())
            ends = [*(down or {}).get(name, ()), *[0] * len(station.machines)]
            for number, machine in enumerate(station.machines):
                own = [
                    x for x in stops if x.get("machine", x.get("station")) in (machine.name, name)
                ]
                machine.stops = sorted((one["start"], one["until"]) for one in own)
                machine.begin(number, ends[len(station.machines) - 1 - number], turns)

    def clock(self, shifts, closed, keeps_holidays):
        holidays = self.factory.get("closed", []) * keeps_holidays
        return Clock([shifts] if shifts else [], closed + holidays, self.date)

    def new_lot(self, name, step=1, due=None, priority=None, number=None, **_):
        product = self.products[name]
        released = self.now if due is None else min(due - product.get("due", 0), self.now)
        return Lot(
            product,
            self.products[product.get("route_of", name)],
            step - 1,
            self.now + product.get("due", 0) if due is None else due,
            product.get("priority", 0) if priority is None else priority,
            next(self._numbers) if number is None else number,
            released,
        )

    def put_on_floor(self, row, number=None):
        lot = self.new_lot(row["product"], number=number, **row)
        self._inside.append(lot)
        if "due" not in row or "release" in row:
            lot.released = min(lot.due - lot.product.get("due", 0), row.get("release", 0))
        lot.more_wafers = row["wafers"] - lot.owner.get("wafers", 25) if "wafers" in row else 0
        if "remaining" not in row and "machine" not in row:
            self._carry(lot, None, row.get("hold_until", row.get("release", 0)))
            return lot
        ticket = self._tickets(lot)[0]
        station, able = ticket.station, [row["machine"]] if "machine" in row else ticket.qualified
        machine = next(m for m in station.machines if m.name in able and not m.held)
        machine.setup, machine.product = ticket.way.get("setup"), ticket.product_to_set_up
        station.put_on(machine, [ticket])
        if (left := row.get("remaining")) is None:
            time = self.chance.draw(ticket.way.get("time", station.keys.get("time")))
            ticket.time = lot.for_all_wafers(ticket.way, time)
            left = (ticket.time + lot.more_wafers * ticket.time_of_a_wafer) / machine.speed
            left += station.keys.get("unload_time", 0)
        machine.resume([ticket], left)
        return lot

    def release_at(self, time, name, lots):
        """Have a lot released then, and added to a list."""

        def release():
            lots.append(self.new_lot(name))
            if "gate" in self.factory:
                self._at_gate.append(lots[-1])
            else:
                self._send(lots[-1], None)

        self.at(time, release, last=True)

    def _admit(self):
        while self._at_gate:
            self._inside = [lot for lot in self._inside if lot.finish == math.inf]
            if not opens(self.factory["gate"], self._inside, self.stations):
                return
            self._inside.append(self._at_gate.pop(0))
            self._send(self._inside[-1], None)

    def run_until(self, end):
        """All that happens at one instant happens before any machine chooses."""
        for station in self.stations.values() if not self._has_begun else ():
            for machine in station.machines if station.uses else ():
                machine.attend()
        self._has_begun = True
        while True:
            self.do_all_that_is_due()
            self._admit()
            arriving, self._arriving = self._arriving, []
            for action, ticket in arriving:
                action(ticket)
            self.resources.serve()
            self._dispatch()
            if self.next_time > end:
                return
            self.now = self.next_time

    def _dispatch(self):
        """Stations start what they can, in turn. Those that compete then go lot by lot."""
        rivals = []
        for station in self.called:
            if station.has_options or station.uses & self._kept:
                rivals.append(station)
                station.next_start()  # which sends away the machines that are down or closed
                continue
            while found := station.next_start():
                station.start(*found)
        while rivals := [station for station in rivals if station.next_start()]:
            machine, ticket = min((station.next_start() for station in rivals), key=_claim)
            ticket.station.start(machine, ticket)
        self.called = {}

    def _send(self, lot, origin):
        route = lot.owner["route"]
        while lot.place < len(route) and not self._happens(
            lot, "sample", lot.step.get("sample", 1)
        ):
            lot.finishes.pop(lot.place + 1, None)
            lot.place, lot.steps_passed = lot.place + 1, lot.steps_passed + 1
        if lot.place == len(route):
            lot.finish = self.now
            return
        hold = lot.step.get("hold") or (self.factory.get("hold") if lot.place else None)
        is_held = hold and self._happens(lot, "hold", hold["share"])
        self._carry(lot, origin, self.chance.draw(hold["time"]) if is_held else 0)

    def _happens(self, lot, what, share):
        return share == 1 or (share > 0 and self.chance.happens(lot, what, share))

    def _tickets(self, lot):
        ways = enumerate(ways_of(lot.step))
        return [Ticket(lot, way, option, self.stations[way["station"]]) for option, way in ways]

    def _carry(self, lot, origin, hold):
        lot.tickets = self._tickets(lot)
        lot.spent["holds"] += hold
        for ticket in lot.tickets:
            ends = origin, ticket.station.keys.get("location")
            trips = [
                t
                for t in self.factory.get("transport", ())
                if (t["origin"], t["destination"]) == ends
            ]
            ticket.transport = self.chance.draw(trips[0]["time"]) if trips else 0
            if trips or hold:
                self.at(
                    self.now + hold + ticket.transport, self._before_choosing, self._join, ticket
                )
            else:
                self._before_choosing(self._join, ticket)

    def _before_choosing(self, action, ticket):
        self._arriving.append((action, ticket))

    def _join(self, ticket):
        lot, station = ticket.lot, ticket.station
        if not ticket.is_valid:
            return
        if (start := lot.limit_runs_from()) is not None:
            if (deadline := start + lot.step["limit"]["time"]) < self.now:
                self._last_call(ticket)
                return
            self.at(deadline, self._before_choosing, self._last_call, ticket)
        if "wait" in ticket.batch and ticket.batch["min"] > 1:
            self.at(self.now + ticket.batch["wait"], self._stop_waiting_for_more, ticket)
        time = self.chance.draw(ticket.way.get("time", station.keys.get("time")))
        ticket.arrived, ticket.time = self.now, lot.for_all_wafers(ticket.way, time)
        station.queue.append(ticket)
        station.call()

    def _stop_waiting_for_more(self, ticket):
        if ticket.is_valid:
            ticket.is_overdue = True
            ticket.station.call()

    def _last_call(self, ticket):
        """A machine that takes the lot at this very instant still meets its limit."""
        self.at(self.now, self._expire, ticket)

    def _expire(self, ticket):
        if not ticket.is_valid:
            return
        lot, limit = ticket.lot, ticket.lot.step["limit"]
        self.withdraw(lot)
        lot.spent["transport"] += ticket.transport
        if limit["then"] == "scrap":
            lot.finish, lot.is_scrapped = self.now, True
        else:
            lot.place, lot.steps_passed = limit["since"] - 1, lot.steps_passed + 1
            self._send(lot, ticket.station.keys.get("location"))

    def withdraw(self, lot):
        for ticket in lot.tickets:
            if ticket in ticket.station.queue:
                ticket.station.queue.remove(ticket)
        lot.tickets = []

    def move_on(self, lot, machine):
        step, self.steps_done = lot.step, self.steps_done + 1
        if self._happens(lot, "scrap", step.get("scrap", 0)):
            lot.finish, lot.is_scrapped = self.now, True
            return
        lot.finishes[lot.place + 1] = self.now
        is_reworked = "rework" in step and self._happens(lot, "rework", step["rework"]["share"])
        lot.place = step["rework"]["to"] - 1 if is_reworked else lot.place + 1
        lot.steps_passed += 1
        self._send(lot, machine.keys.get("location"))


def _claim(start):
    _, ticket = start
    return -ticket.lot.priority, ticket.arrived, ticket.lot.number, ticket.option
