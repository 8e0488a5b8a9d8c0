"""The variations of a study's model that its procedure has asked about."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from fabcurve._contracts.procedures import Steps, on_variation
from fabcurve._errors import InputError, RunError
from fabcurve._simulation.points import Variation
from fabcurve._simulation.simulator import ModelInfo
from fabcurve._statistics.capacity import BIAS, find_capacity
from fabcurve._studies.study import Study


class StudyModels:
    def __init__(self, study: Study) -> None:
        self._study, self._replicator = study, study.replicator
        self._described = {"": study.model}
        self._capacities: dict[str, float] = {}
        self.error_of_search = 0.0
        """The largest among the capacities that were found by simulation."""

    def describe(self, variation: Variation) -> ModelInfo:
        if (key := str(variation)) not in self._described:
            varied = self._replicator.varied(variation)
            for path in self._unknown(varied.paths):
                raise RunError(
                    f"the model{variation} reads {path}, which is no part of the study. "
                    "Return those options from the procedure's `variants`."
                )
            if varied.model.time_unit != self._study.model.time_unit:
                raise InputError("must be the same in all runs.", key="simulator.time_unit")
            self._described[key] = varied.model
        return self._described[key]

    def _unknown(self, paths: Iterable[Path]) -> list[Path]:
        new = set(paths).difference(self._study.paths)
        known = [path.resolve() for path in self._study.paths] if new else []
        return [path for path in new if not any(map(path.resolve().is_relative_to, known))]

    def known_capacity(self, variation: Variation) -> float | None:
        return self._capacities.get(str(variation)) or self.describe(variation).capacity

    def capacity(self, variation: Variation) -> Steps[float]:
        if (known := self.known_capacity(variation)) is not None:
            return known
        found = yield from on_variation(find_capacity(self.describe(variation)), variation)
        self._capacities[str(variation)] = found.rate
        self.error_of_search = max(self.error_of_search, 2 * found.relative_error + BIAS)
        return found.rate
