"""Resources, and the machines that need them. Each job is an activity that reads top to bottom."""

import math
from collections import Counter

from generated.reference.machines import Machine


def units(needs, use):
    """Return how many of each resource are needed for that use."""
    found = Counter()
    for name, need in needs.items():
        during = need["during"] if isinstance(need, dict) else need
        if use in ([during] if isinstance(during, str) else during):
            found[name] = need.get("count", 1) if isinstance(need, dict) else 1
    return found


class Resources:
    def __init__(self, world, resources):
        self.world, self.line = world, []
        self.free = Counter({one["name"]: one.get("count", 1) for one in resources})
        self.clocks = {
            one["name"]: world.clock(one.get("open"), one.get("closed", []), "open" in one)
            for one in resources
        }
        self._common = {}

    def clock(self, base, *crews):
        """Return the clock of work that needs the crews' resources, and another clock, to run."""
        key = base, frozenset(name for crew in crews for name in crew)
        if key not in self._common:
            for name in key[1]:
                base &= self.clocks[name]
            self._common[key] = base
        return self._common[key]

    def has(self, crew):
        return all(self.free[name] >= count for name, count in crew.items())

    def take(self, crew):
        self.free.subtract(crew)

    def give_back(self, crew):
        self.free.update(crew)
        for name in (name for name in self.clocks if name in crew):
            for station in self.world.stations.values():
                if name in station.keeps:
                    station.call()

    def wait_for(self, crew, priority):
        def join(activity):
            self.line.append((priority, crew, activity))
            self.line.sort(key=lambda one: -one[0])

        return join

    def serve(self):
        for waiting in list(self.line):
            if self.has(waiting[1]):
                self.line = [one for one in self.line if one is not waiting]
                self.world.go_on(waiting[2])


class StaffedMachine(Machine):
    def __init__(self, world, *arguments):
        super().__init__(world, *arguments)
        self.resources, self.paused = world.resources, []
        self.is_out = self.awaits_mending = False
        self.alarm_at, self.kept, self.process_clock = 0, Counter(), self.clock

    def is_ready(self):
        if self.is_out or self.service_at <= self.world.now:
            self.is_away = self.awaits_mending = True
            return False
        return self._is_open()

    def start(self, tickets, setup, time, interval):
        self.world.go_on(self._job(tickets, setup, time, interval))

    def resume(self, tickets, left):
        time = max(left - self.keys.get("unload_time", 0), 0)
        self.world.go_on(self._job(tickets, 0, time, None))

    def _job(self, tickets, setup, time, interval):
        """With no interval, the job was in process as the run began."""
        needs, priority = tickets[0].needs, tickets[0].lot.priority
        kept = self.kept = units(needs, "all")
        process_clock = self.process_clock = self.resources.clock(self.clock, kept)

        def phase(use, work):
            crew = units(needs, use)
            if work or (crew - kept and use == "load"):
                clock = self.resources.clock(self.clock, kept, crew)
                yield from self._work_with(crew - kept, clock, work, priority)

        self.resources.take(kept)
        if interval is not None:
            yield from phase("setup", setup)
            yield from phase("load", self.keys.get("load_time", 0))
            if self.keys.get("cascading"):
                behind = process_clock.between(self.world.now, self.next_start)
                self.next_start = process_clock.after(self.world.now, behind + interval)
                time += behind
        yield from self._work_with(Counter(), process_clock, time, priority)
        yield from phase("load", self.keys.get("unload_time", 0))
        self.resources.give_back(kept)
        self.finish(tickets)

    def _work_with(self, crew, clock, work, priority, is_for_a_lot=True):
        """Wait until the machine is up, the clock runs and the crew is free, and do the work."""
        while True:
            now = self.world.now
            if is_for_a_lot and (self.is_out or self.fails_at <= now):
                yield self.paused.append
            elif (opens := clock.next_open(max(now, self.down_until))) > now:
                yield opens
            elif not self.resources.has(crew):
                yield self.resources.wait_for(crew, priority)
            else:
                self.resources.take(crew)
                end, fails_at = clock.after(now, work), self.fails_at if is_for_a_lot else math.inf
                yield min(end, fails_at)
                self.resources.give_back(crew)
                if end <= fails_at:
                    return
                work = clock.between(fails_at, end)

    def after_job(self):
        if self.service_at <= self.world.now:
            self.attend()

    def attend(self):
        """Begin an outage that is due, or set an alarm. Maintenance waits for the work in hand."""
        now = self.world.now
        service_at = math.inf if self.held and self.service_at <= now else self.service_at
        due = min(self.fails_at, service_at)
        if not self.is_out and due <= now:
            self.world.go_on(
                self._outage("repair" if self.fails_at < service_at else "maintenance")
            )
        elif not self.is_out and due < math.inf and not now < self.alarm_at <= due:
            self.alarm_at = due
            self.world.at(due, self.attend)

    def _outage(self, use):
        self.is_out, start = True, max(self.world.now, self.down_until)
        if use == "repair" and (stop := self.next_stop)[0] <= self.breaks_at:
            yield stop[1]
            self.breaks_at += stop[1] - stop[0]
        else:
            failure, crew = self.keys.get("failure"), units(self.keys.get("needs", {}), use)
            time = self.chance.draw(failure["repair"]) if use == "repair" else self.draw_service()
            clock = self.resources.clock(self.world.always, crew)
            more = crew - self.kept if self.held else crew
            yield from self._work_with(more, clock, time, 0, is_for_a_lot=False)
            if use == "repair":
                self.breaks_at = self.world.now + self.chance.draw(failure["up"])
        self.is_out, self.down_until = False, self.world.now
        if self.next_start > start:
            behind = self.process_clock.between(start, self.next_start)
            self.next_start = self.process_clock.after(self.world.now, behind)
        self.attend()
        paused, self.paused = self.paused, []
        for activity in paused:
            self.world.go_on(activity)
        if self.awaits_mending:
            self.awaits_mending = False
            self.come_back()
