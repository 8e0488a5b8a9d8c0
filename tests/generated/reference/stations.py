"""A station's queue, and how its free machines choose from it."""

from generated.reference.lots import ways_of
from generated.reference.machines import Machine
from generated.reference.policies import score
from generated.reference.staffed import StaffedMachine, units


def machines_of(keys):
    given = keys.get("machines", 1)
    if isinstance(given, int):
        return [{"name": f"{keys['name']}-{number + 1}"} for number in range(given)]
    return given


class Station:
    def __init__(self, world, keys):
        factory = world.factory
        self.world, self.keys, self.queue, self.awaited = world, keys, [], set()
        self.rule = keys.get("rule", factory.get("rule", "fifo"))
        self.clock = world.clock(
            keys.get("open", factory.get("open")), keys.get("closed", []), True
        )
        steps = [step for one in factory["product"] for step in one.get("route", ())]
        ways = [way for step in steps for way in ways_of(step) if way["station"] == keys["name"]]
        batches = [way.get("batch") or keys.get("batch") or {"max": 1} for way in ways]
        self.has_batches = any(batch["max"] > 1 for batch in batches)
        self.fewest = min((1 if "wait" in one else one.get("min", 1) for one in batches), default=1)
        self.fewest = 1 if "min_batch" in keys else self.fewest
        self.has_options = any("either" in way for way in ways)
        needs = [keys.get("needs", {}) | way["needs"] for way in ways]
        self.keeps = {name for one in needs for name in units(one, "all")}
        self.uses = {name for one in (keys.get("needs", {}), *needs) for name in one}
        kind = StaffedMachine if self.uses else Machine
        self.machines = [
            kind(world, self, one["name"], one.get("speed", 1)) for one in machines_of(keys)
        ]
        self.free = list(self.machines)

    def call(self):
        """Have the station choose, once all that happens at this instant has happened."""
        if self.free and len(self.queue) >= self.fewest:
            self.world.called.setdefault(self)

    def offer(self, machine):
        room = 2 if self.keys.get("cascading") else 1
        if machine.held < room and not machine.is_away and machine not in self.free:
            self.free.append(machine)
        self.call()

    def _rank(self, ticket, machine):
        lot, key = ticket.lot, score(self.rule, ticket, machine)
        change = machine.change_time(ticket) if self.keys.get("setups", {}).get("choose_lot") else 0
        return -lot.priority, change, key, ticket.arrived, lot.number

    def _best(self, tickets, machine):
        """Under first come, first served, lots of one kind that came together keep their order."""
        if self.rule == "fifo":
            firsts = {}
            for ticket in sorted(tickets, key=lambda one: -one.lot.priority):
                firsts.setdefault(ticket.kind, ticket)
            tickets = firsts.values()
        return min(tickets, key=lambda ticket: self._rank(ticket, machine), default=None)

    def _families(self, machine):
        """Return the lots that the machine could take, by family."""
        families = {}
        for ticket in self.queue:
            if machine.name in ticket.qualified and ticket.tied_to in (None, machine):
                families.setdefault(ticket.family, []).append(ticket)
        return families

    def _allowed(self, machine):
        """Return the lots of which there are enough for a batch, and that no minimum run bars."""
        return [
            ticket
            for tickets in self._families(machine).values()
            if len(tickets) >= tickets[0].batch["min"] or any(one.is_overdue for one in tickets)
            for ticket in tickets
            if machine.run_left <= 0 or machine.is_set_up_for(ticket) or self._is_stuck()
        ]

    def _is_stuck(self):
        longest = max(lots for _, lots in self.keys["setups"]["min_run"])
        return not any(one.held for one in self.machines) and len(self.queue) >= 10 * longest

    def _is_staffed(self, ticket):
        """Tell whether what it holds throughout is free, and those who load it are at work."""
        resources, kept = self.world.resources, units(ticket.needs, "all")
        clock = resources.clock(self.clock, kept, units(ticket.needs, "load"))
        if not self.keeps and clock is self.clock:
            return True
        if (opens := clock.next_open(self.world.now)) > self.world.now:
            if (opens, clock) not in self.awaited:
                self.awaited.add((opens, clock))
                self.world.at(opens, self.call)
            return False
        return resources.has(kept)

    def next_start(self):
        """Return the machine and the lot that would start next, or None."""
        place = 0
        while self.queue and place < len(self.free):
            machine = self.free[place]
            tickets = self._allowed(machine)
            first = self._best(
                [*filter(self._is_staffed, tickets)] if self.uses else tickets, machine
            )
            if first is None:
                place += 1
                continue
            if self.keys.get("setups", {}).get("choose_machine"):
                able = [one for one in self.free[place:] if first in self._allowed(one)]
                machine = min(able, key=lambda one: one.change_time(first))
            if machine.is_ready():
                return machine, first
            self.free.remove(machine)
            place = 0
        return None

    def start(self, machine, first):
        others, tickets = self._families(machine)[first.family], [first]
        while len(tickets) < min(first.batch["max"], len(others)):
            tickets.append(self._best([one for one in others if one not in tickets], machine))
        longest = max(tickets, key=lambda one: one.lot.mean_time(one.way, self.world.stations))
        way, lot = longest.way, longest.lot
        time = longest.time * (len(tickets) if way.get("per", "batch") != "batch" else 1)
        more = sum(one.lot.more_wafers for one in tickets) * longest.time_of_a_wafer
        interval = time = time + more
        if "interval" in way:
            interval = lot.for_all_wafers(way, way["interval"]) + more
        setup = machine.set_up(longest, len(tickets))
        handling = self.keys.get("load_time", 0) + self.keys.get("unload_time", 0)
        for ticket in tickets:
            machine.wafers += ticket.lot.owner.get("wafers", 25) + ticket.lot.more_wafers
            spent = {"processing": handling + time / machine.speed, "setup": setup}
            ticket.lot.spent.update(spent, transport=ticket.transport)
        self.put_on(machine, tickets)
        machine.start(tickets, setup, time / machine.speed, interval / machine.speed)

    def put_on(self, machine, tickets):
        for lot in (ticket.lot for ticket in tickets):
            self.world.withdraw(lot)
            lot.machines[lot.step.get("same_machine_as", lot.place + 1)] = machine
            if (start := lot.limit_runs_from()) is not None:
                lot.limits_met[lot.place] = start
        machine.held += 1
        self.free.remove(machine)
        if machine.held == 1 and self.keys.get("cascading"):
            self.free.append(machine)
