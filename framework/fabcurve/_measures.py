"""What is derived from a lot log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats, Ints
from fabcurve._controls import control_variates
from fabcurve._errors import RunError
from fabcurve._histogram import bin_edges
from fabcurve._jobs import Measure, Summary, Trace
from fabcurve._log_checks import follows_releases

SCRAP_ADVICE = (
    "If they are scrap, say so: `lot.scrap()` in salabim, or `scrapped` in a log or a LotLog."
)


@frozen(kw_only=True)
class CycleTimes(Measure):
    """The counted lots' "count", "mean", "variance", "third" central moment and "min".

    They stand under "all", and by name under "products" if there are several. "late" counts the
    lots that finished after the last release. If any were scrapped, those figures are of the good
    lots, and "stays" has them again for every lot's time in the factory. "asked" is the number of
    lots expected, from a model that draws its own releases.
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
        if not follows_releases(log, trace.request):
            start, end = map(trace.request.schedule.lots_by, trace.request.window)
            summary["asked"] = end - start
        late = np.count_nonzero(log.finish[counted] > trace.request.release_times[-1])
        if late and not trace.model.independent_lots:
            summary["late"] = int(late)
        if self.controls:
            summary["controls"] = control_variates(trace)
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


@frozen
class WipPath(Measure):
    """Time-average WIP in equal steps from time 0 to the end of the window."""

    steps: int
    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        return {"wip": np.round(wip_path(trace, self.steps), 6).tolist()}


@frozen
class Output(Measure):
    """Lots finished per time unit, as an overloaded factory runs and then empties."""

    ending: ClassVar[Literal["drain"]] = "drain"

    def summarize(self, trace: Trace) -> Summary:
        finish = trace.log.finish[np.isfinite(trace.log.finish)]
        if 2 * finish.size < trace.log.finish.size:
            raise RunError(
                f"only {finish.size:,} of {trace.log.finish.size:,} lots finished. "
                f"The model must report each lot's finish. {SCRAP_ADVICE}"
            )
        finish.sort()
        # Leave out the stretches, at either end, where lots trickle out at under half the pace.
        middle = finish[[finish.size // 10, finish.size // 2]]
        pace = (finish.size // 2 - finish.size // 10) / max(float(np.ptp(middle)), 1e-100)
        lead = np.arange(finish.size) - pace / 2 * finish
        first = int(lead[: finish.size // 4].argmin())
        last = finish.size // 2 + int(lead[finish.size // 2 :].argmax())
        early = (trace.log.finish - trace.log.release)[: finish.size // 20]
        return {
            "lots": last - first,
            "time": float(finish[last] - finish[first]),
            "lead_time": float(np.nanmean(early)) if np.isfinite(early).any() else 0.0,
        }


@frozen
class SteadyOutput(Measure):
    """Lots finished per time unit. A bell-shaped weight over the run makes it matter little how
    the factory fills, or at what point of a week or a month the run ends.
    """

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        end = trace.request.window[1]
        weights = np.sin(np.pi / end * trace.log.finish[trace.log.finish < end]) ** 2
        return {"lots": float(weights.sum()), "time": end / 2, "lead_time": 0.0}


def wip_path(trace: Trace, steps: int) -> Floats:
    edges = np.linspace(0, trace.request.window[1], steps + 1)
    finish = trace.log.finish[np.isfinite(trace.log.finish)]
    return _mean_count(trace.log.release, edges) - _mean_count(finish, edges)


def _mean_count(events: Floats, edges: Floats) -> Floats:
    """The time average, in each step, of the number of events so far."""
    steps = len(edges) - 1
    position = events[events < edges[-1]] / edges[1]
    step = np.minimum(position.astype(np.intp), steps - 1)
    so_far = np.cumsum(np.bincount(step, minlength=steps))
    return np.asarray(so_far - np.bincount(step, position - step, minlength=steps))
