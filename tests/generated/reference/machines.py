"""Machines that need no resource: their breakdowns, maintenance and setups."""

import math

from generated.draws import mean_of


class Machine:
    def __init__(self, world, station, name, speed):
        self.world, self.station, self.name, self.speed = world, station, name, speed
        self.keys, self.chance, self.clock = station.keys, world.chance, station.clock
        self.held, self.is_away, self.run_left, self.wafers = 0, False, 0, 0
        self.setup = self.product = None
        self.down_until = self.busy_until = self.next_start = 0.0
        self.breaks_at, self.services = math.inf, self.keys.get("maintenance", [])
        self.services_due, self.stops = [], []

    def begin(self, number, down_until, turns):
        """Start as new; or with `turns`, two chances that its station shares, as long underway."""
        count, failure = len(self.station.machines), self.keys.get("failure")
        for start, end in self.stops:
            down_until = max(down_until, end) if start <= down_until else down_until
        self.down_until = down_until
        if failure and "first" in failure and not down_until:
            self.breaks_at = self.chance.draw(failure["first"])
        elif failure and turns and not down_until:
            self.breaks_at = self.chance.rest_of(failure["up"])
        elif failure:
            self.breaks_at = down_until + self.chance.draw(failure["up"])
        for service in self.services:
            every = service.get("every") or service["wafers"]
            due = (number + 1) / count * service.get("first", every)
            if turns and "first" not in service and "every" in service:
                gap, time = every / count, mean_of(service["time"])
                turn = (number + int(count * turns[0])) % count
                due = turn * gap + turns[1] * (gap - time if gap > time else gap)
            elif turns and "first" not in service:
                due = self.chance.uniform() * every
            self.services_due.append(due)

    def _due_times(self):
        return [
            due if "every" in service else -math.inf if self.wafers >= due else math.inf
            for service, due in zip(self.services, self.services_due, strict=True)
        ]

    @property
    def service_at(self):
        return min(self._due_times(), default=math.inf)

    def draw_service(self):
        kind = self._due_times().index(self.service_at)
        service = self.services[kind]
        self.services_due[kind] += service.get("every") or service["wafers"]
        return self.chance.draw(service["time"])

    @property
    def next_stop(self):
        """Return the start and the end of the next planned stop, or of what is left of it."""
        spans = ((max(start, self.down_until), end) for start, end in self.stops)
        return next((span for span in spans if span[0] < span[1]), (math.inf, math.inf))

    @property
    def fails_at(self):
        return min(self.breaks_at, self.next_stop[0]) if self.stops else self.breaks_at

    def _break_down(self, time):
        if (stop := self.next_stop)[0] <= self.breaks_at:
            self.down_until = max(time, stop[1])
            self.breaks_at += self.down_until - stop[0]  # it does not wear meanwhile
        else:
            self.down_until = time + self.chance.draw(self.keys["failure"]["repair"])
            self.breaks_at = self.down_until + self.chance.draw(self.keys["failure"]["up"])

    def is_ready(self):
        """Tell whether it is up and open. If not, it goes away until it is."""
        now = self.world.now
        while (due := min(self.fails_at, self.service_at)) <= now:
            start = max(due, self.down_until, self.busy_until)
            if self.fails_at < self.service_at:
                self._break_down(start)
            else:
                self.down_until = start + self.draw_service()
        return self._is_open()

    def _is_open(self):
        back = self.clock.next_open(max(self.world.now, self.down_until))
        self.is_away = back > self.world.now
        if self.is_away:
            self.world.at(back, self.come_back)
        return not self.is_away

    def come_back(self):
        self.is_away = False
        self.station.offer(self)

    def change_time(self, ticket):
        """Return the station's time to change over for the lot."""
        setups, setup = self.keys.get("setups", {}), ticket.way.get("setup")
        known = {(one.get("before"), one["after"]): one["time"] for one in setups.get("times", ())}
        is_new_setup = setup not in (None, self.setup)
        time = is_new_setup * known.get((self.setup, setup), known.get((None, setup), 0))
        if self.product in (None, ticket.product_to_set_up):
            return time
        usual = time + setups["product_time"]
        return setups.get("both_time", usual) if is_new_setup else usual

    def is_set_up_for(self, ticket):
        has_setup = ticket.way.get("setup") in (None, self.setup)
        return has_setup and ticket.product_to_set_up == self.product

    def set_up(self, ticket, lots):
        """Change over if need be, and return how long that takes."""
        time, setup = 0, ticket.way.get("setup")
        if not self.is_set_up_for(ticket):
            time = ticket.way.get("setup_time", self.change_time(ticket))
            self.setup, self.product = setup, ticket.product_to_set_up
            self.run_left = dict(self.keys.get("setups", {}).get("min_run", ())).get(setup, 0)
        self.run_left -= lots if setup else 0
        return time

    def _work(self, start, work):
        """Return when the work ends. Breakdowns and closed hours pause it."""
        end = self.clock.after(start, work)
        while self.fails_at < end:
            left = self.clock.between(self.fails_at, end)
            self._break_down(self.fails_at)
            end = self.clock.after(self.down_until, left)
        self.busy_until = max(self.busy_until, end)
        return end

    def start(self, tickets, setup, time, interval):
        """Set up, load, process and unload."""
        now, before = self.world.now, setup + self.keys.get("load_time", 0)
        rest = time + self.keys.get("unload_time", 0)
        if self.keys.get("cascading"):
            shared = min(interval, rest)
            middle = self._work(now, max(before, self.clock.between(now, self.next_start)) + shared)
            self.next_start = self.clock.after(middle, interval - shared)
            end = self._work(middle, rest - shared)
        else:
            end = self._work(now, before + rest)
        self.world.at(end, self.finish, tickets)

    def resume(self, tickets, left):
        self.world.at(self._work(self.down_until, left), self.finish, tickets)

    def finish(self, tickets):
        self.held -= 1
        for ticket in tickets:
            self.world.move_on(ticket.lot, self)
        self.after_job()
        self.station.offer(self)

    def after_job(self):
        """Maintenance that waited for the job is found when the machine is next wanted."""
