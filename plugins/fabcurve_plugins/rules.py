"""The field's dispatch rules."""

from __future__ import annotations

import math

from attrs import frozen

from fabcurve.plugin import DispatchRule, WaitingLot, hookimpl, option

_LEAST_WORK = 1e-12  # keeps a ratio finite at steps that take no time
_LAST = 1e7  # far above any ratio of a limit, and small enough to leave a critical ratio its digits


@frozen
class FirstCome(DispatchRule):
    """The lot that came to the station first goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.arrived


@frozen
class ShortestMeanTime(DispatchRule):
    """The lot with the shortest mean time for this step goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.time


@frozen
class ShortestTime(ShortestMeanTime):
    """The shortest time goes first. By the name spt, a factory ranks the times that it
    has drawn.
    """


@frozen
class LongestTime(DispatchRule):
    """The longest time goes first. By the name lpt, a factory ranks the times that it has drawn."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return -lot.time


@frozen
class EarliestDueDate(DispatchRule):
    """The lot with the earliest due date goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.due


@frozen
class CriticalRatio(DispatchRule):
    """The lot with the least time until it is due, over its work left, goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return (lot.due - now) / lot.work_left


@frozen
class LeastSlack(DispatchRule):
    """The lot with the least time until it is due, less its work left, goes first."""

    weight: float = option(default=1.0, help="Of the work that is left.", at_least=0)

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.due - now - self.weight * lot.work_left


@frozen
class OperationDueDate(DispatchRule):
    """The earliest due date of the step goes first. A lot's time from release to due date is
    shared among its steps by their work (Kanet and Hayya, 1982).
    """

    def score(self, lot: WaitingLot, now: float) -> float:
        done = (lot.work - lot.work_left + lot.time) / lot.work
        return lot.released + done * (lot.due - lot.released)


@frozen
class LeastWorkLeft(DispatchRule):
    """The lot with the least work left goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.work_left


@frozen
class LeastNextWork(DispatchRule):
    """The lot whose next station has the least work waiting goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.next_work


@frozen
class LeastSetup(DispatchRule):
    """The lot that needs the shortest setup goes first."""

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.setup_time


@frozen
class SmoothCycleTimes(DispatchRule):
    """Fluctuation smoothing for the variance of cycle time (Lu, Ramaswamy and Kumar, 1994): the
    least release time, less the time that the lot is expected still to stay.
    """

    factor: float = option(default=2.5, help="The expected stay, over the work left.", at_least=0)

    def score(self, lot: WaitingLot, now: float) -> float:
        # The whole route's stay is added, which is the same for all lots if there is one product.
        return lot.released + self.factor * (lot.work - lot.work_left)


@frozen
class SmoothFlow(SmoothCycleTimes):
    """Fluctuation smoothing for the mean cycle time, by the same authors. It takes each lot to have
    been released at even gaps.
    """

    def score(self, lot: WaitingLot, now: float) -> float:
        return lot.even_release + self.factor * (lot.work - lot.work_left)


@frozen
class QueueTimeCriticalRatio(DispatchRule):
    """QTCR (Kopp and others, 2020): lots under a queue-time limit go first, by its critical ratio.
    The rest go by their own critical ratios, or without due dates as they came.
    """

    def score(self, lot: WaitingLot, now: float) -> float:
        if lot.limit_due < math.inf:
            slack, work = lot.limit_due - now, max(lot.limit_work, _LEAST_WORK)
            return min(slack / work, _LAST / 2) if slack >= 0 else slack * work
        if lot.due < math.inf:
            return _LAST + max((lot.due - now) / lot.work_left, -_LAST / 4)
        return 2 * _LAST


@frozen
class Blend(DispatchRule):
    """A weighted sum of times. With no weights, it is first come, first served."""

    age: float = option(
        default=0.0,
        help="From 0, for the wait here, to 1 for the time since release.",
        at_least=0,
        at_most=1,
    )
    time: float = option(default=0.0, help="Of this step's time.")
    work_left: float = option(default=0.0, help="Of the work that is left.")
    work_done: float = option(default=0.0, help="Of the work that is done.")
    next_wait: float = option(default=0.0, help="Of the wait ahead at the next station.")
    setup: float = option(default=0.0, help="Of the setup time.")

    def score(self, lot: WaitingLot, now: float) -> float:
        return (
            self.age * lot.released
            + (1 - self.age) * lot.arrived
            + self.time * lot.time
            + self.work_left * lot.work_left
            + self.work_done * (lot.work - lot.work_left)
            + self.next_wait * lot.next_wait
            + self.setup * lot.setup_time
        )


@hookimpl
def fabcurve_rules() -> dict[str, type[DispatchRule]]:
    return {
        "fifo": FirstCome,
        "spt": ShortestTime,
        "lpt": LongestTime,
        "edd": EarliestDueDate,
        "cr": CriticalRatio,
        "sept": ShortestMeanTime,
        "slack": LeastSlack,
        "odd": OperationDueDate,
        "lwkr": LeastWorkLeft,
        "winq": LeastNextWork,
        "least-setup": LeastSetup,
        "fsvct": SmoothCycleTimes,
        "fsmct": SmoothFlow,
        "qtcr": QueueTimeCriticalRatio,
        "blend": Blend,
    }
