"""The stations' figures and the causes of cycle time, over all the runs of any kind of study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._kinds.curves.causes import CauseTime
from fabcurve._kinds.curves.stations import StationTime
from fabcurve._simulation.runs import Runs
from fabcurve._simulation.simulator import ModelInfo


class StationTally:
    def __init__(self) -> None:
        self._sums: dict[float, dict[str, Floats]] = {}
        self._causes: dict[float, dict[str, float]] = {}
        self._lengths: dict[float, float] = {}

    def add(
        self, runs: Runs, stations: Mapping[str, Sequence[float]], causes: Mapping[str, float]
    ) -> None:
        if runs.load and not (runs.options or runs.mix or runs.floor or runs.paced):
            sums = self._sums.setdefault(runs.load, {})
            for name, figures in stations.items():
                sums[name] = sums.get(name, 0) + runs.length * np.array([1, *figures])
            self._lengths[runs.load] = self._lengths.get(runs.load, 0) + runs.length * bool(causes)
            totals = self._causes.setdefault(runs.load, {})
            for cause, time in causes.items():
                totals[cause] = totals.get(cause, 0) + runs.length * time

    def causes(self, loads: Iterable[float]) -> tuple[CauseTime, ...]:
        return tuple(
            CauseTime(load, cause, total / self._lengths[load])
            for load in dict.fromkeys(loads)
            for cause, total in self._causes.get(load, {}).items()
        )

    def times(self, loads: Iterable[float], model: ModelInfo) -> tuple[StationTime, ...]:
        found = []
        for load in loads:
            for name, (weight, waiting, busy) in self._sums.get(load, {}).items():
                raw = model.stations[name].processing if name in model.stations else None
                found.append(
                    StationTime(load, name, float(waiting / weight), raw, float(busy / weight))
                )
        return tuple(found)
