"""Plain replications at given release rates, for references and for factories side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import Factory, define, evolve

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context, Steps
from fabcurve._errors import RunError
from fabcurve._simulation.measures import Summary
from fabcurve._simulation.releases import Schedule
from fabcurve._simulation.runs import Batch, Runs
from fabcurve._statistics.audit import Audit, audit_model
from fabcurve._statistics.cycle_times import CycleTimes
from fabcurve._statistics.pilots import Pilot, pilots_by_cycle, run_pilots
from fabcurve._statistics.pseudo_values import half_width, pseudo_values

FIRST_REPLICATIONS = 24


@define
class DirectPoint:
    rate: float
    warmup: int
    length: int
    cycle: float = 0.0
    summaries: list[Summary] = Factory(list)

    @classmethod
    def after(
        cls, pilots: Sequence[Pilot], rate: float, precision: float, share: float, cycle: float
    ) -> DirectPoint:
        """Run lengths that suit every pilot, and a product with that share of the lots."""
        warmup = max(pilot.warmup for pilot in pilots)
        need = max(pilot.noise for pilot in pilots) * (1.96 / precision) ** 2
        length = min(max(10 * warmup, 1000, 20 / share, need / 500), max(10 * warmup, 10**6))
        return cls(rate, max(warmup, math.ceil(length / 25)), math.ceil(length), cycle)

    def values(self, product: str | None, percentiles: Sequence[float]) -> Floats:
        """Return pseudo-values: a row for the mean, then one for each percentile."""
        late = sum(summary.get("late", 0) for summary in self.summaries)
        if late > 1e-3 * self.length * len(self.summaries):
            raise RunError(f"at rate {self.rate:.4g}, {late:,} lots outlasted the releases.")
        found = pseudo_values(self.summaries, product, percentiles)
        if found is None:
            raise RunError(f'too few lots of "{product}" were released to compare.')
        return np.vstack([found.mean, found.percentiles])


def audited_pilots(context: Context, loads: Sequence[float]) -> Steps[Audit]:
    """Run a pilot for every load. Unless the model tells all, it is audited at the ends first."""
    audit = Audit(pilots=())
    if not context.model.declarative:
        audit = yield from audit_model(context, sorted({min(loads), max(loads)}))
    if any(pilot.unstable for pilot in audit.pilots):
        return audit
    model = evolve(context.model, cycle=audit.cycle or context.model.cycle)
    found = {pilot.load: pilot for pilot in audit.pilots}
    others = [load for load in loads if load not in found]
    run = pilots_by_cycle if audit.cycle else run_pilots
    found |= {pilot.load: pilot for pilot in (yield from run(evolve(context, model=model), others))}
    return evolve(audit, pilots=tuple(found[load] for load in loads))


def doubts(audit: Audit) -> list[str]:
    return [check.detail for check in audit.checks if check.outcome in ("incomplete", "failed")]


def replicate(
    purpose: str, points: Sequence[DirectPoint], counts: Sequence[int], *, histogram: bool
) -> Steps[None]:
    wanted = [(p, n) for p, n in zip(points, counts, strict=True) if n > len(p.summaries)]
    runs = [
        Runs(
            purpose=purpose,
            schedule=Schedule((point.rate,)),
            numbers=range(len(point.summaries), count),
            warmup=point.warmup,
            length=point.length,
            measure=CycleTimes(histogram=histogram, controls=True),
            cycle=point.cycle,
        )
        for point, count in wanted
    ]
    for done in (yield Batch(purpose, runs)):
        wanted[runs.index(done.runs)][0].summaries.append(done.summary)


def relative_width(rows: Floats, levels: Floats) -> float:
    """Return the worst half-width among the rows, each as a share of its level."""
    return max(half_width(row) / (level or 1.0) for row, level in zip(rows, levels, strict=True))


def next_count(count: int, width: float, precision: float) -> int:
    if width <= precision:
        return count
    return math.ceil(count * min(1.15 * (width / precision) ** 2, 4))
