"""How a run is boiled down to a summary, in the worker."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from fabcurve._arrays import Floats
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request

Summary = dict[str, Any]


@frozen(eq=False)
class Trace:
    """A finished run, as a measure sees it. `log.product` is always set."""

    model: ModelInfo
    request: Request
    log: LotLog
    counted: slice
    """The lots of the log that were released inside the window."""
    operations: Mapping[str, NDArray[Any]] | None = None
    """The columns of the run's history that the measure `reads`, if the model records one."""


class Measure(ABC):
    """Boils a run down to a small summary, in the worker. Subclass it as an attrs class."""

    ending: ClassVar[Literal["counted", "window", "drain"]] = "counted"
    """Run until the counted lots finish; until the window closes; or until the factory empties."""
    reads: ClassVar[tuple[str, ...]] = ()
    """The columns of the run's history that it needs, such as "lot_number" and "end"."""

    @abstractmethod
    def summarize(self, trace: Trace) -> Summary:
        """Return plain data that JSON can hold."""


SCRAP_ADVICE = (
    "If they are scrap, say so: `lot.scrap()` in salabim, or `scrapped` in a log or a LotLog."
)


@frozen
class Figures(Measure):
    """The log's own `figures`, by name, when the window closes."""

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        return {name: float(figure) for name, figure in trace.log.figures.items()}


@frozen
class WipPath(Measure):
    """Time-average WIP in equal steps from time 0 to the end of the window."""

    steps: int
    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        return {"wip": np.round(wip_path(trace, self.steps), 6).tolist()}


def wip_path(trace: Trace, steps: int) -> Floats:
    edges = np.linspace(0, trace.request.window[1], steps + 1)
    finish = trace.log.finish[np.isfinite(trace.log.finish)]
    return _mean_count(trace.log.release, edges) - _mean_count(finish, edges)


def _mean_count(events: Floats, edges: Floats) -> Floats:
    """Return the time average, in each step, of the number of events so far."""
    steps = len(edges) - 1
    position = events[events < edges[-1]] / edges[1]
    step = np.minimum(position.astype(np.intp), steps - 1)
    so_far = np.cumsum(np.bincount(step, minlength=steps))
    return np.asarray(so_far - np.bincount(step, position - step, minlength=steps))
