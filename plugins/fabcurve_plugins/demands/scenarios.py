"""The demand `scenarios`: futures listed in a CSV file."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import Demand, Floats, InputError, TableFormat, hookimpl, option, read_numbers
from fabcurve_plugins.examples import FOLDER


@frozen(slots=False)
class Scenarios(Demand):
    """Equally likely futures from a CSV file: a row for each, and a column for each due date."""

    check_options: ClassVar[Mapping[str, object]] = {"file": FOLDER / "wafer-fab" / "futures.csv"}

    file: Path = option(help="The file. Its header names the due dates, such as week 1.")
    per_period: int = option(default=1, help="Due dates in a period.", at_least=1)
    format: TableFormat = option(default=TableFormat(), help="decimal and encoding, if in doubt.")

    def __attrs_post_init__(self) -> None:
        if self._table.min() < 0:
            row, column = np.argwhere(self._table < 0)[0] + 1
            place = f"scenario {row}, due date {column}"
            raise InputError("is negative. Give 0 or more.", key=place, file=self.file)
        if self._table.shape[1] % self.per_period:
            raise InputError(
                f"does not divide the file's {self._table.shape[1]} due dates.", key="per_period"
            )

    @functools.cached_property
    def _table(self) -> Floats:
        return read_numbers(self.file, self.format)

    @property
    def shape(self) -> tuple[int, int]:
        return self._table.shape[1] // self.per_period, self.per_period

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """In rotation, so that each is used equally often."""
        return self._table[np.resize(generator.permutation(len(self._table)), count)]


@hookimpl
def fabcurve_demands() -> dict[str, type[Demand]]:
    return {"scenarios": Scenarios}
