"""One way that the coming weeks may go: the base case, or a scenario."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import Factory, define

from fabcurve.plugin import Batch, Floats, Measure, ModelInfo, Runs, Schedule, Steps
from fabcurve_plugins.procedures.forecast.measures import Finishes
from fabcurve_plugins.procedures.today.floor import Floor

MOST_PERIODS = 2000
_MOST_LOTS = 2_000_000
"""A run with more lots would not fit in memory."""
_DOUBLINGS = 12


@define
class Case:
    """A case is the base forecast or a what-if. All cases share their random numbers."""

    model: ModelInfo
    floor: Floor
    period: float
    rates: Floats | None
    """A row for each product of the model, and a column for each period; or None for its own."""
    name: str = ""
    options: Mapping[str, Any] = Factory(dict)
    """Other values for the simulator's options."""
    doublings: int = _DOUBLINGS
    """How often all runs may still be made twice as long."""

    @property
    def periods_listed(self) -> int:
        return 1 if self.rates is None else int(self.rates.shape[1])

    def coming_rates(self) -> Floats:
        """Return each product's rate in each period; or the model's own, on average."""
        if self.rates is not None:
            return self.rates
        assert self.model.schedule is not None
        return np.outer(list(self.model.products.values()), self.model.schedule.mean_rate)

    def _schedule(self, periods: int) -> Schedule:
        if self.rates is None:
            assert self.model.schedule is not None
            return self.model.schedule
        more = max(periods - self.periods_listed, 0)
        return Schedule.of_products(np.pad(self.rates, ((0, 0), (0, more)), "edge"), self.period)

    def runs(self, numbers: range, length: float, measure: Measure) -> Runs:
        return Runs(
            purpose="forecast",
            numbers=numbers,
            schedule=self._schedule(math.ceil(length / self.period)),
            length=length,
            unit="time",
            measure=measure,
            options=self.options,
            floor=self.floor.lots,
            down=self.floor.down,
            stops=self.floor.stops,
            underway=True,
            now=self.floor.now,
            maintenance=self.floor.maintenance,
            common=True,
        )

    def simulate(
        self, stage: str, numbers: range, length: float
    ) -> Steps[list[tuple[Floats, Any]]]:
        """Return each run's finishes and its output. A lot that did not finish has infinity, and
        one that was scrapped has NaN.

        A run that ends before a lot does is made again, longer, on the same random numbers.
        """
        pending, found = [numbers], dict[int, dict[str, Any]]()
        while pending:
            runs = [self.runs(some, length, Finishes(self.period)) for some in pending]
            found |= {outcome.number: outcome.summary for outcome in (yield Batch(stage, runs))}
            late = [n for n in numbers if -1 in found[n]["finish"]]
            periods = length / self.period
            lots = self._schedule(math.ceil(periods)).lots_by(length)
            is_spent = not self.doublings or 2 * periods > MOST_PERIODS or lots > _MOST_LOTS
            pending = [] if is_spent else _stretches(late)
            if pending:
                length, self.doublings = 2 * length, self.doublings - (len(late) == len(numbers))
        return [(_times(found[n]), np.array(found[n]["output"])) for n in numbers]

    def with_held(self, times: Floats) -> Floats:
        """Return the runs' finishes with a column for each lot, also for those that stay
        on hold.
        """
        lots = self.floor.snapshot.lots
        every = np.full((len(times), len(lots)), np.inf)
        every[:, [lot.ready != math.inf for lot in lots]] = times
        return every


def _times(summary: Mapping[str, Any]) -> Floats:
    times = np.array(summary["finish"], dtype=float)
    times[times < 0] = np.inf
    times[summary["scrapped"]] = np.nan
    return times


def _stretches(numbers: Iterable[int]) -> list[range]:
    found: list[range] = []
    for number in numbers:
        start = found.pop().start if found and found[-1].stop == number else number
        found.append(range(start, number + 1))
    return found
