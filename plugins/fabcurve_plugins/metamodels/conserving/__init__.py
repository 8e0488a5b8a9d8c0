"""The metamodel `conserving`: draws each step's output, and keeps count of the lots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from fabcurve.plugin import (
    Calendar,
    Floats,
    LeadIn,
    Paths,
    PlanMetamodel,
    Sampler,
    Streams,
    hookimpl,
)


@frozen
class Conserving(PlanMetamodel):
    """Draws each step's output given WIP and its age. No lot is lost, so it cannot blow up."""

    def fit(self, training: Sequence[tuple[Floats, Paths]], calendar: Calendar) -> dict[str, Any]:
        from fabcurve_plugins.metamodels.conserving.fitting import fit

        return fit([paths for _, paths in training])

    def sampler(
        self,
        fitted: Mapping[str, Any],
        calendar: Calendar,
        lead_in: LeadIn,
        count: int,
        most_lots: float,
        streams: Streams,
    ) -> Sampler:
        from fabcurve_plugins.metamodels.conserving.sampling import PathSampler

        return PathSampler(fitted, calendar, lead_in, count, most_lots, streams)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"conserving": Conserving}
