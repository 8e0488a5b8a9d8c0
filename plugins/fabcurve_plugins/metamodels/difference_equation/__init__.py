"""The metamodel `difference-equation`: the method of Li (2015), chapters 4 and 5."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from attrs import frozen

from fabcurve.plugin import (
    Calendar,
    Floats,
    LeadIn,
    Paths,
    PlanMetamodel,
    Sampler,
    Streams,
    TimeSeries,
    hookimpl,
    option,
)


@frozen
class DifferenceEquation(PlanMetamodel):
    """Predicts the moments of WIP and output, and draws time series that have them (Li 2015)."""

    training_precision: ClassVar[float] = 0.02

    wip: TimeSeries | None = option(
        default=None,
        help='The time-series model of WIP, such as "n-ar". By default, tests choose.',
        may_change=True,
    )
    output: TimeSeries | None = option(
        default=None, help="The time-series model of output, likewise.", may_change=True
    )
    most_lags: int = option(
        default=8, help="The most lags of either.", at_least=1, at_most=24, may_change=True
    )

    def fit(self, training: Sequence[tuple[Floats, Paths]], calendar: Calendar) -> dict[str, Any]:
        from fabcurve_plugins.metamodels.difference_equation import fitting, selection

        steady = selection.steady_stretches(training, calendar.steps_per_period)
        lags, families = {}, {}
        for name, stretches in steady.items():
            lags[name] = selection.order(stretches, self.most_lags)
            if getattr(self, name) is None:
                families[name] = selection.choose_family(stretches, lags[name])
        paths = [paths for _, paths in training]
        return {"families": families, **fitting.fit(paths, lags["wip"], lags["output"])}

    def sampler(
        self,
        fitted: Mapping[str, Any],
        calendar: Calendar,
        lead_in: LeadIn,
        count: int,
        most_lots: float,
        streams: Streams,
    ) -> Sampler:
        from fabcurve_plugins.metamodels.difference_equation import sampling, selection

        wip, output = (
            getattr(self, name) or selection.FAMILIES[fitted["families"][name]]
            for name in ("wip", "output")
        )
        return sampling.PathSampler(fitted, (wip, output), calendar, lead_in, count, streams)


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"difference-equation": DifferenceEquation}
