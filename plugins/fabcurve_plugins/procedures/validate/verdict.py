"""Whether the model agrees with the history, in what it does not, and where to look."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Check, Flags, counted, display_units, half_width, number
from fabcurve_plugins.procedures.validate.actual import Actual
from fabcurve_plugins.procedures.validate.judging import Compared

# The chance that a true model fails each check. Together they make about 5%.
_CHANCE_OF_THE_MEAN, _CHANCE_OF_THE_OTHERS = 0.025, 0.005
_LEAST_LOTS, _LEAST_LOTS_FOR_A_TAIL = 30, 100
"""Fewer lots cannot tell a mean, or a 95th percentile."""
_TAILS_SLACK = 2  # percentiles and single products may differ by so many tolerances
_BLUNT = 2  # a check that cannot see so many tolerances gets a warning
_LEAST_INSIDE, _LEAST_BACKTESTED = 0.6, 30
"""Lots of one day share their luck, so only a gross shortfall from 90% counts."""
_SURELY = 1.6  # times a 95% interval over a dozen dates, which chance exceeds once in 200


class Verdict:
    def __init__(
        self,
        actual: Actual,
        found: Mapping[str, Compared],
        backtests: Sequence[Mapping[str, Any]],
        tolerance: float,
        widening: float,
    ) -> None:
        self.actual, self.found, self.backtests, self.tolerance = (
            actual,
            found,
            backtests,
            tolerance,
        )
        self.products = ["all lots", *actual.model.products]
        self.lots, self.mean = found["lots"].actual, float(found["mean"].actual[0])
        self.units = display_units(actual.model.time_unit, np.nan_to_num(self.mean, nan=1))
        visit = found["visit"]
        self.explains = np.nan_to_num(
            (visit.model - visit.actual)
            * found["visits"].actual
            / max(found["mean output"].actual[0] * len(found["output"].actual), 1)
        )
        """By station: how much longer a lot stays there in the model, over all its visits."""
        self.station_differs = visit.is_outside(_CHANCE_OF_THE_OTHERS)
        self.station_differs &= np.abs(self.explains) > tolerance * np.nan_to_num(self.mean) / 2
        self.order = np.lexsort((-np.abs(self.explains), ~self.station_differs))
        self.is_judged = bool(self.lots[0] >= _LEAST_LOTS)
        self.checks = self._checks() if self.is_judged else [self._too_short()]
        self.agrees = self.is_judged and all(check.outcome == "passed" for check in self.checks)
        self.warnings = self._bluntness(widening) if self.agrees else []

    def time(self, value: float) -> str:
        return f"{number(value * self.units.time, 3)} {self.units.time_label}"

    def _too_short(self) -> Check:
        detail = (
            f"Only {counted(int(self.lots[0]), 'lot')} came and finished in the part of the "
            "history "
            f"that is compared, and {_LEAST_LOTS} are needed. Give a longer one."
        )
        return Check("Enough lots", "incomplete", detail)

    def _checks(self) -> list[Check]:
        mean, tails, slack = (
            self.found["mean"],
            self.found["percentiles"],
            _TAILS_SLACK * self.tolerance,
        )
        low, high = mean.range(_CHANCE_OF_THE_MEAN)[:, 0]
        is_off = not (low <= self.mean <= high or abs(mean.error[0]) <= self.tolerance)
        whole = f"The mean cycle time was {self.time(self.mean)}, and is {self._model(mean, 0)}."
        if not np.isfinite(mean.model[0]):
            whole = "In the model no lot finishes, so it cannot carry the history's releases."
        products = (
            self._differing(mean, slack) & (self.lots >= _LEAST_LOTS) & (len(self.products) > 2)
        )
        products[0] = False
        slow = self._differing(tails, slack) & (self.lots >= _LEAST_LOTS_FOR_A_TAIL)
        return [
            Check("Mean cycle time", "failed" if is_off else "passed", whole),
            _check(
                "Each product",
                [
                    f"{self.products[at]} took {self.time(mean.actual[at])}, and takes "
                    f"{self._model(mean, at)}."
                    for at in np.flatnonzero(products)
                ],
                "Each product's mean cycle time agrees.",
            ),
            _check(
                "Percentiles",
                [
                    f"The {('median', '95th percentile')[level]} of {self.products[at]} was "
                    f"{self.time(tails.actual[level, at])}, and is "
                    f"{self._model(tails, (level, at))}."
                    for level, at in np.argwhere(slow).tolist()
                    if at == 0 or len(self.products) > 2
                ],
                "The medians and the 95th percentiles agree.",
            ),
            _check(
                "WIP and output",
                [
                    f"The {name} is {compared.error[0]:+.0%} off in the model."
                    for name, compared, limit in (
                        ("mean WIP", self.found["mean wip"], slack),
                        ("output", self.found["mean output"], self.tolerance),
                    )
                    if self._differing(compared, limit)[0]
                ],
                "The mean WIP and the output agree.",
            ),
            *self._station_check(),
            *self._backtest_check(),
        ]

    def _model(self, figures: Compared, place: Any) -> str:
        return f"{self.time(figures.model[place])} in the model ({figures.error[place]:+.0%})"

    def _differing(self, figures: Compared, limit: float) -> Flags:
        return figures.is_outside(_CHANCE_OF_THE_OTHERS) & (np.abs(figures.error) > limit)

    def _station_check(self) -> list[Check]:
        """Check the stations one by one.

        Errors that cancel do not pass. Without a history, a model's visits lack transport.
        """
        if not (self.actual.model.records and np.isfinite(self.found["visit"].model).any()):
            return []
        is_large = self.station_differs & (np.abs(self.explains) > self.tolerance * self.mean)
        sentences = [self.station_in_words(at) for at in self.order if is_large[at]]
        return [_check("Each station", sentences, "No station's time differs by enough to matter.")]

    def station_in_words(self, place: int) -> str:
        visit = self.found["visit"]
        return (
            f"A visit to {self.actual.stations[place]} took {self.time(visit.actual[place])}, and "
            "takes "
            f"{self._model(visit, place)}. Look at {self.advice(place)}."
        )

    def advice(self, place: int) -> str:
        visits, work = self.found["visits"], self.found["on_machine"]
        if self._differing(visits, 2 * self.tolerance)[place]:
            return "the routes, since the number of visits differs"
        if self._differing(work, self.tolerance / 2)[place]:
            return (
                "its processing times and setups: the time on a machine is "
                f"{work.error[place]:+.0%} off"
            )
        return (
            "its number of machines, their outages and shifts, its batches, and transport and "
            "holds on the way there"
        )

    def _backtest_check(self) -> list[Check]:
        lots = np.array([row["lots"] for row in self.backtests])
        if lots.sum() < _LEAST_BACKTESTED:
            return []
        inside, real, model = (
            float(lots @ [row[key] for row in self.backtests] / lots.sum())
            for key in ("inside", "actual", "model")
        )
        said = (
            f"Of {counted(int(lots.sum()), 'lot')} forecast from "
            f"{counted(len(lots), 'past date')}, "
            f"{inside:.0%} finished inside their 90% ranges. They took {self.time(real)} on "
            "average, "
            f"against a forecast of {self.time(model)}."
        )
        # Lots of one date share their luck, so a single date can be far off in a true model.
        # So the error must also be the same way over the dates, beyond chance.
        errors = np.array([row["model"] - row["actual"] for row in self.backtests])
        is_off = (
            inside < _LEAST_INSIDE
            and abs(model / real - 1) > _TAILS_SLACK * self.tolerance
            and len(lots) > 2
            and abs(errors.mean()) > _SURELY * half_width(errors)
        )
        return [Check("Forecasts from past dates", "failed" if is_off else "passed", said)]

    def _bluntness(self, widening: float) -> list[str]:
        """Say so if a model that is far off might have passed too."""
        mean = self.found["mean"]
        reach = float(np.ptp(mean.range()[:, 0]) / 2 / mean.model[0])
        if widening > 1:  # what matters then is how far chance leaves a model of the whole log off
            reach *= math.sqrt((widening - 1) / widening / widening)
        if not reach > _BLUNT * self.tolerance:
            return []
        return [
            f"Cycle times vary so much from month to month that this log tells their mean only to "
            f"about {reach:.0%}. The model may be off by that much. A longer log would narrow it."
        ]


def _check(name: str, faults: Sequence[str], otherwise: str) -> Check:
    more = [f"{len(faults) - 3} more differ too."] * (len(faults) > 3)
    return Check(
        name, "failed" if faults else "passed", " ".join([*faults[:3], *more]) or otherwise
    )
