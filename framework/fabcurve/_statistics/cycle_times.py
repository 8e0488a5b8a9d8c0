"""The measure that most procedures use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats, Ints
from fabcurve._errors import RunError
from fabcurve._simulation.log_checks import follows_releases
from fabcurve._simulation.measures import SCRAP_ADVICE, Figures, Measure, Summary, Trace
from fabcurve._statistics.audit.drift import drifts_of
from fabcurve._statistics.controls import control_variates
from fabcurve._statistics.histogram import bin_edges


@frozen(kw_only=True)
class CycleTimes(Measure):
    """The counted lots' "count", "mean", "variance", "third" central moment and "min".

    They stand under "all", and by name under "products" if there are several. "late" counts the
    lots that finished after the last release. If any were scrapped, those figures are of the good
    lots, and "stays" has them again for every lot's time in the factory. "asked" is the number of
    lots expected, from a model that draws its own releases. "figures" has any of the log's own.
    "drifts" is for `find_drift`.
    """

    histogram: bool = False
    """Also keep bin "edges", for percentiles."""
    controls: bool = False
    """Also keep control variates."""

    def summarize(self, trace: Trace) -> Summary:
        log, counted = trace.log, trace.counted
        times = log.finish[counted] - log.release[counted]
        if not np.isfinite(times.sum()):
            raise RunError(
                f"{np.sum(~np.isfinite(times)):,} of {times.size:,} lots never finished. Either "
                f"the model loses lots, or it starves some of them at this load. {SCRAP_ADVICE}"
            )
        assert log.product is not None
        products, names = log.product[counted], list(trace.model.products)
        if log.scrapped is not None and not (good := ~log.scrapped[counted]).all():
            stays = CycleTimes()._by_product(times, products, names)
            summary = self._by_product(times[good], products[good], names) | {"stays": stays}
        else:
            summary = self._by_product(times, products, names)
        if log.figures:
            summary["figures"] = Figures().summarize(trace)
        if not len(trace.request.release_times):
            return summary
        if not follows_releases(log, trace.request):
            start, end = map(trace.request.schedule.lots_by, trace.request.window)
            summary["asked"] = end - start
        late = np.count_nonzero(log.finish[counted] > trace.request.release_times[-1])
        if late and not trace.model.independent_lots:
            summary["late"] = int(late)
        if trace.request.steady and not trace.model.independent_lots:
            summary["drifts"] = drifts_of(trace)
        if self.controls:
            summary["controls"], by_wip = control_variates(trace)
            if self.histogram and by_wip:
                summary["by wip"] = by_wip
        return summary

    def _by_product(self, times: Floats, products: Ints, names: Sequence[str]) -> Summary:
        summary: Summary = {"all": self._describe(times)}
        if len(names) > 1:
            summary["products"] = {
                name: self._describe(times[products == place]) for place, name in enumerate(names)
            }
        return summary

    def _describe(self, times: Floats) -> Summary:
        if not times.size:
            return {"count": 0}
        mean = float(times.mean())
        deviations = times - mean
        squares = deviations * deviations
        described = {
            "count": times.size,
            "mean": mean,
            "variance": float(squares.mean()),
            "third": float(np.multiply(squares, deviations, out=deviations).mean()),
            "min": float(times.min()),
        }
        return described | {"edges": bin_edges(times)} if self.histogram else described
