"""What is kept of each run of a candidate."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import CycleTimes, LotLog, Measure, Trace


@frozen(kw_only=True)
class Performance(Measure):
    """Cycle times, how they grew over the run, output, the stations' waits, and any figures."""

    histogram: bool = False

    def summarize(self, trace: Trace) -> dict[str, Any]:
        log, (start, end) = trace.log, trace.request.window
        assert log.product is not None
        summary: dict[str, Any] = {"figures": {name: float(x) for name, x in log.figures.items()}}
        good = np.isfinite(log.finish) & (True if log.scrapped is None else ~log.scrapped)
        if end > start and len(log.finish):
            made = log.product[good & (log.finish > start) & (log.finish <= end)]
            counts = np.bincount(made, minlength=len(trace.model.products))
            summary["output"] = dict(
                zip(trace.model.products, (counts / (end - start)).tolist(), strict=True)
            )
        stays = (log.finish - log.release)[trace.counted]
        if self.ending != "counted" or len(stays) < 4:
            return summary
        if not len(trace.request.release_times):  # a model that feeds itself ends with lots inside
            kept = np.arange(len(log.finish))[trace.counted][good[trace.counted]]
            log = LotLog(
                release=log.release[kept], finish=log.finish[kept], product=log.product[kept]
            )
            trace = evolve(trace, log=log, counted=slice(0, len(kept)))
        elif not np.isfinite(stays).all():
            return {"growth": None}
        else:
            first, second = (half.mean() for half in np.array_split(stays, 2))
            summary["growth"] = float(second / first) if first else 1.0
        summary["waits"] = {
            name: float(f"{figures['wait']:.5g}")
            for name, figures in log.stations.items()
            if "wait" in figures
        }
        summary["busy"] = {
            name: round(figures["utilization"], 4)
            for name, figures in log.stations.items()
            if "utilization" in figures
        }
        summary["causes"] = {name: float(f"{time:.5g}") for name, time in log.causes.items()}
        return CycleTimes(histogram=self.histogram, controls=True).summarize(trace) | summary


@frozen(kw_only=True)
class Service(Performance):
    """This measure also keeps the shares of late lots and of broken queue-time limits."""

    def summarize(self, trace: Trace) -> dict[str, Any]:
        log, model, counted = trace.log, trace.model, trace.counted
        assert log.product is not None
        products = log.product[counted]
        allowed = np.array([model.due_times.get(name, np.nan) for name in model.products])[products]
        is_late = ~((log.finish - log.release)[counted] <= allowed * (1 + 1e-9))
        is_late |= False if log.scrapped is None else log.scrapped[counted]
        counts = [
            np.bincount(products, mask, len(model.products))
            for mask in (is_late & ~np.isnan(allowed), ~np.isnan(allowed))
        ]
        limited = [figures for figures in log.stations.values() if "limits" in figures]
        broken = sum(figures["limits"] * figures["over_limit"] for figures in limited)
        return super().summarize(trace) | {
            "late lots": dict(zip(model.products, np.transpose(counts).tolist(), strict=True)),
            "over_limit": broken / max(sum(figures["limits"] for figures in limited), 1),
        }


@frozen(kw_only=True)
class Output(Performance):
    """This measure ends a run with its window, so it suits a factory that is overloaded too."""

    ending: ClassVar[Any] = "window"
