"""Runs of an exact number of lots, and what they show at one load."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from attrs import Factory, define, evolve, frozen

from fabcurve.plugin import CycleTimes, Floats, Measure, Runs, Trace, WipPath, pseudo_values

_TAIL_SHARE = 0.02
"""Releases go on past the counted lots, so that the last of them meet the usual queues."""
_SHORTEST_TAIL = 200
_WIP_STEPS = 250


@frozen
class BudgetMeasure(Measure):
    """Cycle times in batches; and for a pilot, the WIP path that shows whether it settled."""

    batches: int
    is_pilot: bool

    def summarize(self, trace: Trace) -> dict[str, Any]:
        edges = np.linspace(trace.counted.start, trace.counted.stop, self.batches + 1).astype(int)
        batches = [evolve(trace, counted=slice(*ends)) for ends in pairwise(edges.tolist())]
        summary = {"batches": [self._cycle_times(batch) for batch in batches]}
        return summary | (WipPath(_WIP_STEPS).summarize(trace) if self.is_pilot else {})

    def _cycle_times(self, batch: Trace) -> dict[str, Any]:
        return CycleTimes().summarize(batch)


@frozen
class IndirectMeasure(BudgetMeasure):
    """Means less the "excess" of the processing times drawn over their expectation (Law 1975)."""

    processing_time: float

    def _cycle_times(self, batch: Trace) -> dict[str, Any]:
        summary = CycleTimes().summarize(batch)
        if batch.log.work is None:
            return summary
        # Over all lots: among the good ones, or one product's, work need not average 1.
        work = batch.log.work[batch.counted]
        excess = self.processing_time * float(work.mean() - 1) if work.size else 0.0
        for lots in (summary, summary.get("stays")):
            for part in (lots["all"], *lots.get("products", {}).values()) if lots else ():
                if part["count"]:
                    part["mean"] -= excess
        return summary | {"excess": excess}


@define
class Load:
    load: float
    lots: int
    """In each replication or batch, with its share of the warm-up and the tail."""
    pilots: int
    """Replications or batches."""
    truncation: float
    measure: BudgetMeasure
    values: list[dict[str, Any]] = Factory(list)
    """A summary of each replication or batch."""
    wip_paths: list[list[float]] = Factory(list)
    next_number: int = 0

    @property
    def batches(self) -> int:
        """Return the batches in each run."""
        return self.measure.batches

    @property
    def warmup(self) -> int:
        return int(self.truncation * self.lots * self.batches)

    @property
    def tail(self) -> int:
        """Return the number of last lots of a run, which keep the factory loaded while the counted
        ones finish.
        """
        total = self.lots * self.batches
        return min(max(int(_TAIL_SHARE * total), _SHORTEST_TAIL), total // 10)

    @property
    def length(self) -> int:
        return self.lots * self.batches - self.warmup - self.tail

    def runs(self, count: int, *, is_pilot: bool = False) -> Runs:
        first, self.next_number = self.next_number, self.next_number + count
        return Runs(
            purpose="budget",
            load=self.load,
            numbers=range(first, first + count),
            warmup=self.warmup,
            length=self.length,
            tail=self.tail,
            measure=evolve(self.measure, is_pilot=is_pilot),
        )

    def means(self, product: str | None) -> Floats | None:
        found = pseudo_values(self.values, product) if self.values else None
        return None if found is None else found.mean
