"""Ways to run a factory, as numbered candidates on the simulator."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import Candidate, Context, DecisionSpace, ModelInfo, Schedule
from fabcurve_plugins.procedures.optimize.options import OptimizeOptions
from fabcurve_plugins.procedures.optimize.trials import UNCHANGED, Pool, Trials

Way = Mapping[str, Any]
"""Values by the simulator's option. Today's way has none."""

TODAY = UNCHANGED
_TAIL_SDS = 2  # a product's mean and so many standard deviations stand for its slow lots
_LEAST_LOTS = 20
"""A product with fewer lots is too noisy to veto a way."""


class Ways(Trials):
    """This simulates ways to run a factory, as numbered candidates.

    The options that are `fixed`, such as a purchase, hold for all of them.
    """

    def __init__(
        self, options: OptimizeOptions, context: Context, schedule: Schedule | None, fixed: Way
    ) -> None:
        super().__init__(options, context, DecisionSpace(()), schedule)
        self.fixed, self.may_fail = fixed, False
        self.todays_model = context.model_at(fixed)
        self._ways: list[Way] = []
        self._numbers = {"{}": TODAY}
        self.starving: dict[Candidate, str] = {}
        """The lots that each of these would starve, in words."""

    def add(self, way: Way) -> Candidate:
        if (key := json.dumps(way, sort_keys=True, default=repr)) not in self._numbers:
            self._numbers[key] = (float(len(self._ways)),)
            self._ways.append(way)
        return self._numbers[key]

    def way(self, candidate: Candidate) -> Way:
        return self._ways[int(candidate[0])] if candidate else {}

    def changed(self, candidate: Candidate, changes: Way) -> Candidate:
        return self.add({**self.way(candidate), **changes})

    def decided(self, candidate: Candidate) -> dict[str, Any]:
        return {**self.fixed, **self.way(candidate)}

    def model(self, candidate: Candidate) -> ModelInfo:
        """Return the model under that way.

        Rules leave the stations as they are, but may lower the capacity.
        """
        return evolve(self.todays_model, capacity=None) if candidate else self.todays_model

    def stable_twin(self, candidate: Candidate) -> Candidate | None:
        return TODAY if candidate and TODAY not in self.set_aside else None

    def set_aside_the_starving(self, pool: Pool, candidates: Sequence[Candidate]) -> None:
        """Set aside those under which a product's lots, or its slow ones, take far longer."""
        allowed = self.options.max_slowdown
        for candidate in (x for x in candidates if x and x not in self.set_aside and pool.count(x)):
            runs = min(pool.count(candidate), pool.count(TODAY))
            its_figures, todays = (
                _by_product(pool.summaries[x][:runs]) for x in (candidate, TODAY)
            )
            for name in (name for name in todays if name in its_figures):
                (mean, tail), (todays_mean, todays_tail) = its_figures[name], todays[name]
                if mean > (1 + allowed) * todays_mean or tail > (1 + 2 * allowed) * todays_tail:
                    self.starving[candidate] = f"lots of {name}" if name else "lots"
                    self.set_aside[candidate] = "it would starve a product"


def _by_product(summaries: Sequence[Mapping[str, Any]]) -> dict[str, tuple[float, float]]:
    """Return each product's mean cycle time, and that of its slow lots."""
    found = {}
    each = [
        summary.get("products") or {"": summary["all"]} for summary in summaries if "all" in summary
    ]
    for name in each[0] if each else ():
        rows = [
            (x["count"], x["mean"], x["variance"])
            for products in each
            if (x := products[name])["count"]
        ]
        counts, means, variances = np.transpose(rows) if rows else np.zeros((3, 1))
        if counts.sum() >= _LEAST_LOTS:
            mean = float(np.average(means, weights=counts))
            spread = np.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
            found[name] = mean, mean + _TAIL_SDS * float(spread)
    return found
