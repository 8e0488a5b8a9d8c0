"""The demand `scenarios`: futures listed in a table."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Demand,
    DemandUse,
    Floats,
    Horizon,
    InputError,
    NeedsPlan,
    Periods,
    TableFormat,
    hookimpl,
    option,
    read_periods,
)
from fabcurve_plugins.examples import FOLDER


@frozen(slots=False)
class Scenarios(Demand):
    """Futures from a table of lots by due date, equally likely or with probabilities."""

    check_options: ClassVar[Mapping[str, object]] = {"file": FOLDER / "wafer-fab" / "futures.csv"}
    in_step: ClassVar[bool] = True

    file: Path = option(help="A CSV file or a workbook that names the due dates, as in week 1.")
    per_period: int = option(default=1, help="Due dates in a period.", at_least=1)
    format: TableFormat = option(default=TableFormat(), help="Settles what the table leaves open.")

    def __attrs_post_init__(self) -> None:
        with suppress(NeedsPlan):  # it is checked once it is lined up
            self._check()

    def lined_up(self, use: DemandUse) -> Demand:
        days = use.period_in_days / self.per_period
        horizon = (
            Horizon(use.today, days, self.per_period, use.least_periods) if use.today else None
        )
        lined = copy.copy(self)
        vars(lined)["_read"] = read_periods(
            self.file, self.format, product=use.product, others=use.others, horizon=horizon
        )
        lined._check()
        return lined

    def _check(self) -> None:
        if self._table.min() < 0:
            row, column = np.argwhere(self._table < 0)[0] + 1
            place = f"scenario {row}, due date {column}"
            raise InputError("is negative. Give 0 or more.", key=place, file=self.file)
        if self._table.shape[1] % self.per_period:
            raise InputError(
                f"does not divide the file's {self._table.shape[1]} due dates.", key="per_period"
            )

    @functools.cached_property
    def _read(self) -> Periods:
        return read_periods(self.file, self.format)

    @property
    def _table(self) -> Floats:
        return self._read.lots

    @property
    def shape(self) -> tuple[int, int]:
        return self._table.shape[1] // self.per_period, self.per_period

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """Take the scenarios in rotation, or by the golden ratio, so that each is used as often as
        it should be.
        """
        if (chances := self._read.chances) is None:
            return self._table[np.resize(generator.permutation(len(self._table)), count)]
        shares = (generator.random() + np.arange(count) * (5**0.5 - 1) / 2) % 1
        return self._table[np.searchsorted(chances.cumsum()[:-1], shares, side="right")]

    def understood(self) -> Sequence[str]:
        return [self._read.understood]

    def doubts(self, period_in_days: float) -> Sequence[str]:
        days, taken = self._read.days, period_in_days / self.per_period
        if days is None or 0.5 < days / taken < 2:  # a working week may count five days
            return self._read.doubts
        return [
            *self._read.doubts,
            f"The due dates in {self.file.name} are {days:.3g} days apart, but the study takes "
            f"them to be {taken:.3g}. Check period and demand.per_period.",
        ]


@hookimpl
def fabcurve_demands() -> dict[str, type[Demand]]:
    return {"scenarios": Scenarios}
