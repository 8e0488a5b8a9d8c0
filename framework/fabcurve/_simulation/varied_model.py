"""A simulator at other options and mixes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, cast

import attrs
import numpy as np
from attrs import field, frozen

from fabcurve._errors import located
from fabcurve._inputs.dotted_keys import normal_key
from fabcurve._inputs.option_reader import with_options
from fabcurve._inputs.options import paths_in
from fabcurve._simulation.log_checks import BadLog, checked_log
from fabcurve._simulation.points import Variation
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request, Simulator, describe

_VARIANTS_KEPT = 6
"""Each variant holds a whole model, and a worker seldom returns to older ones."""


@frozen
class VariedModel:
    simulator: Simulator
    model: ModelInfo
    folder: Path = field(default=Path(), kw_only=True)
    """Where paths among a run's options start."""
    knows_mix: bool = field(default=True, kw_only=True)
    """False if the releases have another mix than the simulator thinks."""
    _varied: dict[str, Any] = field(factory=dict, init=False, eq=False, repr=False)

    @property
    def paths(self) -> list[Path]:
        return [*self.model.files, *paths_in(self.simulator)]

    def varied(self, variation: Variation) -> Self:
        """Return the model with these changes, or raise InputError if there is no such model."""
        if not variation:
            return self
        if (key := str(variation)) not in self._varied:
            if variation.mix:
                found = self.varied(Variation(variation.options))._with_mix(variation)
            else:
                found = self._with_options(variation.options)
            if len(self._varied) >= _VARIANTS_KEPT:
                del self._varied[next(iter(self._varied))]
            self._varied[key] = found
        return cast(Self, self._varied[key])

    def _with_options(self, options: Mapping[str, Any]) -> Self:
        with located(key="simulator"):
            simulator = with_options(self.simulator, options, self.folder, self.model.time_unit)
            model = describe(simulator)
        if model.capacity_is_stated and "capacity" not in map(normal_key, options):
            model = attrs.evolve(model, capacity=None)
        return attrs.evolve(self, simulator=simulator, model=model)

    def _with_mix(self, variation: Variation) -> Self:
        shares = variation.shares(self.model.products)
        if np.allclose(list(shares.values()), list(self.model.products.values()), rtol=1e-12):
            return self
        if simulator := self.simulator.with_mix(shares):
            model = attrs.evolve(describe(simulator), products=shares)
            return attrs.evolve(self, simulator=simulator, model=model)
        model = attrs.evolve(
            self.model, products=shares, capacity=None, bottleneck=None, stations={}
        )
        return attrs.evolve(self, model=model, knows_mix=False)

    def checked_run(self, request: Request) -> LotLog:
        log = checked_log(self.simulator.run(request), request, self.model)
        if self.knows_mix:
            return log
        if log.product is None or not np.array_equal(log.product, request.products):
            raise BadLog(
                "the model draws its own products, so it cannot be run at another mix. Have it "
                "take each lot's time and product from the releases that it is given."
            )
        return attrs.evolve(log, controls={}, work=None)  # their expectations are the other mix's
