"""Paths from the simulator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Batch,
    Calendar,
    Floats,
    LeadIn,
    Measure,
    Paths,
    Runs,
    Schedule,
    Steps,
    Trace,
)


@frozen
class StepCounts(Measure):
    """The WIP at the window's start, and the releases, output and any scrap in its steps."""

    steps: int
    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        # The margin keeps an event that falls exactly on a step's end inside that step.
        edges = np.linspace(*trace.request.window, self.steps + 1) * (1 + 1e-12)
        released = np.searchsorted(trace.log.release, edges, side="right")
        finished = np.searchsorted(np.sort(trace.log.finish), edges, side="right")
        counts = {
            "wip": int(released[0] - finished[0]),
            "releases": np.diff(released).tolist(),
            "output": np.diff(finished).tolist(),
        }
        if trace.log.scrapped is None:
            return counts
        lost = np.searchsorted(np.sort(trace.log.finish[trace.log.scrapped]), edges, side="right")
        good = np.diff(finished - lost)
        return counts | {"output": good.tolist(), "scrapped": np.diff(lost).tolist()}


def simulate_plans(
    stage: str,
    plans: Sequence[Floats],
    numbers: Sequence[range],
    calendar: Calendar,
    lead_in: LeadIn | None = None,
    *,
    common: bool = False,
) -> Steps[list[Paths | None]]:
    """Return each plan's paths with those numbers; None where there are no numbers."""
    runs = [
        Runs(
            purpose=stage,
            # A schedule needs some releases, so a plan of none gets too few ever to happen.
            schedule=Schedule(
                tuple(np.maximum(plan / calendar.period, 1e-30).tolist()), calendar.period
            ),
            numbers=its_numbers,
            lead_in=lead_in,
            common=common,
            length=len(plan) * calendar.period,
            unit="time",
            measure=StepCounts(len(plan) * calendar.steps_per_period),
        )
        for plan, its_numbers in zip(plans, numbers, strict=True)
    ]
    done = iter((yield Batch(stage, runs)) if any(numbers) else ())
    return [
        _paths([next(done).summary for _ in its_numbers]) if its_numbers else None
        for its_numbers in numbers
    ]


def _paths(summaries: Sequence[dict[str, Any]]) -> Paths:
    releases, output, start = (
        np.array([summary[key] for summary in summaries], dtype=np.float32)
        for key in ("releases", "output", "wip")
    )
    none = [0] * output.shape[1]
    scrapped = np.array([summary.get("scrapped", none) for summary in summaries], dtype=np.float32)
    wip = start[:, np.newaxis] + np.cumsum(releases - output - scrapped, axis=1)
    return Paths(releases, output, wip, scrapped=scrapped if scrapped.any() else None)


def joined(*parts: Paths | None) -> Paths:
    present = [part for part in parts if part is not None]
    names = ("releases", "output", "wip")
    whole = Paths(*(np.concatenate([getattr(part, name) for part in present]) for name in names))
    if all(part.scrapped is None for part in present):
        return whole
    scrapped = [0 * part.output if part.scrapped is None else part.scrapped for part in present]
    return evolve(whole, scrapped=np.concatenate(scrapped))
