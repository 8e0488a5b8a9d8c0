"""Events in the order of time, and of scheduling; and activities that wait for them."""

import heapq
import itertools


class Agenda:
    def __init__(self):
        self.now, self._events, self._order = 0.0, [], itertools.count()

    def at(self, time, action, *arguments, last=False):
        """Schedule an action. One that goes `last` follows the others of its instant."""
        heapq.heappush(self._events, (time, last, next(self._order), action, arguments))

    @property
    def next_time(self):
        return self._events[0][0] if self._events else float("inf")

    def do_all_that_is_due(self):
        while self.next_time == self.now:
            *_, action, arguments = heapq.heappop(self._events)
            action(*arguments)

    def go_on(self, activity):
        """Run a generator until it waits: for a time that it yields, or for whoever it yields."""
        waits_for = next(activity, None)
        if callable(waits_for):
            waits_for(activity)
        elif waits_for is not None:
            self.at(waits_for, self.go_on, activity)
