"""What an optimization has found so far."""

from __future__ import annotations

from attrs import Factory, define

from fabcurve.plugin import (
    Candidate,
    Estimate,
    Floats,
    half_width,
)
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials


@define
class Conclusion:
    trials: Trials
    tried: dict[Candidate, float] = Factory(dict)
    """The search's own rough scores."""
    winner: Candidate | None = None
    gap: float | None = None
    contest: tuple[Pool, list[Candidate]] | None = None
    is_exhaustive: bool = False
    trials_of_limit: list[tuple[Candidate, Pool, bool | None]] = Factory(list)
    front: dict[Candidate, Estimate] = Factory(dict)
    final: tuple[Pool, Estimate] | None = None
    today: tuple[Pool, Estimate] | None = None
    fewer: dict[int, Candidate] = Factory(dict)
    """By decision: the winner with one unit less."""


def mean_of(values: Floats) -> Estimate:
    mean, reach = float(values.mean()), half_width(values)
    return Estimate(mean, mean - reach, mean + reach)
