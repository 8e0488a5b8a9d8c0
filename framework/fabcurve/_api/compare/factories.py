"""Factories side by side: the same release rates, on common random numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from fabcurve._api.compare.file import ComparisonPlan
from fabcurve._api.compare.session import Session
from fabcurve._arrays import Floats
from fabcurve._contracts.curve_parts import Sample
from fabcurve._kinds.comparisons.factories import Variant
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._kinds.curves.fitted import Curve, load_grid, logit
from fabcurve._loop.loop import CapReached
from fabcurve._statistics.direct_runs import (
    FIRST_REPLICATIONS,
    DirectPoint,
    audited_pilots,
    doubts,
    next_count,
    relative_width,
    replicate,
)

_SPACING = 0.4  # between loads, in the logit


def compare_factories(session: Session) -> ComparisonRecord:
    plan, settings = session.plan, session.plan.settings
    started = {names[0]: session.start(names) for names in plan.studies}
    loops = {name: loop for name, (loop, _) in started.items()}
    contexts = {name: context for name, (_, context) in started.items()}
    capacity = min(context.capacity for context in contexts.values())
    model = next(iter(contexts.values())).model
    found = ComparisonRecord(
        name=plan.name, status="done", warnings=(), capacity=capacity, time_unit=model.time_unit
    )
    ends = logit(settings.load)
    places = np.linspace(ends[0], ends[1], max(4, math.ceil((ends[1] - ends[0]) / _SPACING) + 1))
    loads = np.array([settings.load[0], *(1 / (1 + np.exp(-places[1:-1]))), settings.load[1]])
    audits = {
        name: loops[name].drive(
            context.run(audited_pilots(context, (loads * capacity / context.capacity).tolist()))
        )
        for name, context in contexts.items()
    }
    pilots = {name: audit.pilots for name, audit in audits.items()}
    unstable = [
        f"{name}: {p.unstable}"
        for name, its_pilots in pilots.items()
        for p in its_pilots
        if p.unstable
    ]
    if unstable:
        return attrs.evolve(found, status="unstable", warnings=tuple(unstable))
    warnings = tuple(
        f"{name}: {doubt}" for name, audit in audits.items() for doubt in doubts(audit)
    )
    has_failed = any(c.outcome == "failed" for audit in audits.values() for c in audit.checks)
    found = attrs.evolve(found, status="short" if has_failed else "done", warnings=warnings)
    cycle = max(audit.cycle for audit in audits.values())
    share = model.products.get(settings.product or "", 1)
    points = {
        name: [
            DirectPoint.after(at_load, load * capacity, settings.precision, share, cycle)
            for load, *at_load in zip(loads, *pilots.values(), strict=True)
        ]
        for name in loops
    }
    counts: list[int] = []
    wanted = [FIRST_REPLICATIONS] * len(loads)
    while wanted != counts:
        try:
            for name, loop in loops.items():
                runs = replicate(
                    "compare", points[name], wanted, histogram=bool(settings.percentiles)
                )
                loop.drive(contexts[name].run(runs))
        except CapReached as cap:
            if not counts:
                raise
            warning = f"The comparison stopped short of the precision, {cap}"
            found = attrs.evolve(found, status="short", warnings=(warning, *warnings))
            break
        counts = wanted
        values = [
            [p.values(settings.product, settings.percentiles) for p in its_points]
            for its_points in points.values()
        ]
        widths = [_worst_width(at_load) for at_load in zip(*values, strict=True)]
        wanted = [next_count(n, w, settings.precision) for n, w in zip(counts, widths, strict=True)]
    variants = [
        _variant(plan, name, contexts[name].capacity, loads, its_values, values[0])
        for name, its_values in zip(loops, values, strict=True)
    ]
    lots = sum(loop.lots for loop in loops.values())
    note = f"From {lots:,} lots. Each ± is a 95% interval."
    others = [f"{name}: {note}" for name, loop in loops.items() for note in loop.notes]
    warnings = (*found.warnings, *_twins(dict(zip(loops, values, strict=True))))
    return attrs.evolve(found, variants=tuple(variants), notes=(note, *others), warnings=warnings)


def _worst_width(values: Sequence[Floats]) -> float:
    """Return the worst half-width of each factory's figures at one load, and of their differences
    from the first's.
    """
    first = values[0]
    widths = [relative_width(rows, rows.mean(axis=1)) for rows in values]
    return max(widths + [relative_width(rows - first, first.mean(axis=1)) for rows in values[1:]])


def _variant(
    plan: ComparisonPlan,
    name: str,
    capacity: float,
    loads: Floats,
    by_load: list[Floats],
    first: list[Floats],
) -> Variant:
    grid = load_grid(plan.settings.load)

    def band(rows: Sequence[Floats]) -> tuple[Floats, Floats]:
        assert plan.metamodel is not None
        samples = [Sample(float(load), row, 1) for load, row in zip(loads, rows, strict=True)]
        return plan.metamodel.fit(samples).band(grid)

    def curve(level: float | None, value: Floats, reach: Floats) -> Curve:
        return Curve(
            quantity="mean" if level is None else "percentile",
            percentile=level,
            product=plan.settings.product,
            loads=grid,
            value=value,
            low=value - reach,
            high=value + reach,
        )

    curves, differences = [], []
    for row, level in enumerate((None, *plan.settings.percentiles)):
        curves.append(curve(level, *band([rows[row] for rows in by_load])))
        if by_load is not first:
            # A difference may change sign, but the ratio is positive and smooth. Pairing the
            # replications cancels the noise that they share.
            bases = [rows[row] for rows in first]
            ratios = [_ratio(rows[row], base) for rows, base in zip(by_load, bases, strict=True)]
            (base, base_reach), (ratio, ratio_reach) = band(bases), band(ratios)
            # The errors of the base and of the ratio add up only as far as they move together.
            together = np.interp(grid, loads, list(map(_correlation, bases, ratios)))
            of_base, of_ratio = base_reach * (ratio - 1), base * ratio_reach
            squared = of_base**2 + of_ratio**2 + 2 * together * of_base * of_ratio
            differences.append(curve(level, base * (ratio - 1), np.sqrt(np.maximum(squared, 0))))
    return Variant(
        name=name, capacity=capacity, curves=tuple(curves), differences=tuple(differences)
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    level = bottom.mean() or 1.0
    ratio = top.mean() / level
    return np.asarray(ratio + (top - ratio * bottom) / level)


def _correlation(one: Floats, other: Floats) -> float:
    """Return the correlation of paired replications, or 0 if either does not vary."""
    spread = one.std() * other.std()
    return float(np.mean((one - one.mean()) * (other - other.mean())) / spread) if spread else 0.0


def _twins(values: Mapping[str, Sequence[Floats]]) -> Iterator[str]:
    """Warn of each factory whose every replication equals an earlier factory's."""
    names = list(values)
    for place, name in enumerate(names):
        for earlier in names[:place]:
            if all(map(np.array_equal, values[name], values[earlier])):
                yield (
                    f'"{name}" gave exactly the same cycle times as "{earlier}" in every run. '
                    "They are the same model, or differ only in what has no effect on these "
                    "times. Check its changes against the values that the model already has."
                )
                break
