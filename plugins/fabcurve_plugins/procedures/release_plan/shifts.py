"""Factories that work by the clock. A plan begins on a Monday at 00:00, as the clock does."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import NO_UNIT, LeadIn, ModelInfo, Paths, parse_duration

_DIP = 0.6  # of the usual output
_STANDARD_ERRORS = 5
"""Many spans are looked at, so a dip must be far beyond chance."""
_FEWEST_SPANS = 8
_FEWEST_STARTS = 12  # to choose from, for one with a given WIP


def stops_by_the_clock(training: Sequence[Paths]) -> bool:
    """Tell whether output dips at the same time under all plans, which no chance stop would make
    it.
    """
    steps = training[0].output.shape[1]
    output = np.array([paths.output[:, steps // 5 :].mean(axis=0) for paths in training], float)
    while output.shape[1] >= _FEWEST_SPANS:
        mean, error = output.mean(axis=0), output.std(axis=0).mean() / math.sqrt(len(output))
        if mean.min() < min(_DIP * mean.mean(), mean.mean() - _STANDARD_ERRORS * error):
            return True
        # A short step may see too few lots to tell.
        output = output[:, :-1:2] + output[:, 1::2]
    return False


def calendar_cycle(model: ModelInfo, stops: bool) -> float:
    """Return the time after which the model's calendar repeats; 0 if it has none, or that is
    unknown.
    """
    if model.time_unit == NO_UNIT:
        return model.cycle if stops else 0.0
    week = parse_duration("1 week", model.time_unit)
    if model.cycle and math.isclose(model.cycle / week, round(model.cycle / week)):
        return model.cycle
    return week if stops else 0.0


def in_whole_cycles(lead_in: LeadIn, cycle: float) -> LeadIn:
    if not (cycle and lead_in.time):
        return lead_in
    cycles = math.ceil(lead_in.time / cycle - 1e-9)
    if lead_in.wip is None:
        return evolve(lead_in, time=cycles * cycle)
    return evolve(lead_in, time=max(cycles, _FEWEST_STARTS) * cycle, step=cycle)


def calendar_doubts(stops: bool, cycle: float, lead_in: LeadIn) -> list[str]:
    doubts = []
    if stops:
        doubts.append(
            "The factory stops at set times, which the metamodel does not follow. Its WIP and "
            "stock within a week are wrong, and better plans may exist. Rely on simulated figures."
        )
    if stops and lead_in.time and not cycle:
        doubts.append(
            "The plan may begin at any point of the factory's calendar. Give the model's "
            "time_unit or cycle, and it will begin where the calendar does."
        )
    if cycle and lead_in.wip:
        doubts.append(
            f"Simulated plans begin on the Monday whose WIP comes nearest to {lead_in.wip}, "
            "which may be some way off. Better, give start.releases_per_period."
        )
    return doubts
