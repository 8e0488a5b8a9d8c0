"""What a comparison found, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import field, frozen

from fabcurve import _rows, _summaries
from fabcurve._answer import Curve, Status
from fabcurve._registry import draw
from fabcurve._units import DisplayUnits, display_units, number, plus_minus


@frozen
class Figure:
    """A mean over repeats, and its standard error."""

    value: float
    error: float

    def text(self, *, percent: bool = False) -> str:
        if percent:
            digits = 1 if self.value > 0.2 else 2
            return f"{100 * self.value:.{digits}f} ({100 * self.error:.{digits}f})"
        scale, suffix = (1e6, "M") if self.value >= 1e5 else (1, "")
        return f"{number(self.value / scale, 3)}{suffix} ({number(self.error / scale, 1)})"


@frozen(kw_only=True)
class LoadScore:
    """One method at one load. Errors are shares of the truth; `sd` and its claim are times."""

    load: float
    truth: float
    bias: float
    error: float
    sd: float
    """Of the estimates, across repeats."""
    claimed_sd: float
    """The mean half-width, over 1.96."""
    coverage: float


@frozen(kw_only=True)
class Score:
    """One method's estimates of one quantity on one model, over all repeats."""

    model: str
    method: str
    quantity: str
    repeats: int
    worst_error: Figure
    """Dw: the greatest relative error over the loads."""
    mean_error: Figure
    """Da: the mean relative error over the loads."""
    coverage: Figure
    least_coverage: Figure
    """At the load where it is lowest."""
    lots: Figure
    seconds: Figure
    lots_for_one_percent: Figure
    """Lots times Dw squared: what a Dw of 1% would take, as error falls with the root of effort."""
    absolute_range: Figure
    relative_range: Figure
    """The widest half-width less the narrowest: in time, and as shares of the estimate."""
    usual_design: str
    """The commonest replications by load."""
    by_load: tuple[LoadScore, ...]


@frozen(kw_only=True)
class Variant:
    """One factory. Its curves' loads are shares of the comparison's `capacity`."""

    name: str
    capacity: float
    curves: tuple[Curve, ...]
    differences: tuple[Curve, ...]
    """Each curve less the first factory's."""


@frozen(kw_only=True)
class Comparison:
    """`scores` if methods were compared, and `variants` if factories were."""

    name: str
    status: Status
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    scores: tuple[Score, ...] = ()
    variants: tuple[Variant, ...] = ()
    capacity: float | None = None
    """The least of the factories' capacities."""
    time_unit: str = ""
    seed: int | None = None
    versions: Mapping[str, str] = field(factory=dict, repr=False, eq=False)
    understood: tuple[str, ...] = field(default=(), repr=False, eq=False)
    """A line on what was read from each file."""

    @property
    def units(self) -> DisplayUnits:
        times = [min(curve.value) for variant in self.variants for curve in variant.curves]
        return display_units(self.time_unit, min(times, default=1.0))

    def summary(self) -> str:
        """The answer in a sentence or two."""
        return _summaries.of_comparison(self)

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Rows of plain values, by the names of the CSV files. Each suits `pandas.DataFrame`."""
        return _rows.of_comparison(self)

    def figure(self) -> Any:
        """The alternatives overlaid, by plotly."""
        return draw(self, None, True)

    def _repr_html_(self) -> str:
        return _summaries.as_html(self)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The main figures, for people: the header, and the rows."""
        return self._score_table() if self.scores else self._variant_table()

    def _score_table(self) -> tuple[list[str], list[list[str]]]:
        header = ["model", "method", "of", "Dw %", "Da %", "coverage %", "least %", "lots"]
        rows = [
            [
                *(s.model, s.method, s.quantity),
                *(
                    f.text(percent=True)
                    for f in (s.worst_error, s.mean_error, s.coverage, s.least_coverage)
                ),
                *(f.text() for f in (s.lots, s.lots_for_one_percent, s.seconds)),
            ]
            for s in self.scores
        ]
        return [*header, "lots for 1%", "seconds"], rows

    def _variant_table(self) -> tuple[list[str], list[list[str]]]:
        units, rows = self.units, []

        def cell(curve: Curve, place: int, sign: bool = False) -> str:
            value, reach = curve.value[place], curve.high[place] - curve.value[place]
            plus = "+" if sign and value > 0 else ""
            return plus + plus_minus(value * units.time, reach * units.time)

        for row, first in enumerate(self.variants[0].curves if self.variants else ()):
            for place in range(0, len(first.loads), len(first.loads) // 4):
                rate = number(first.loads[place] * (self.capacity or 0) * units.rate)
                rows += [
                    [
                        *(first.label, rate, variant.name, cell(variant.curves[row], place)),
                        cell(variant.differences[row], place, True) if variant.differences else "",
                    ]
                    for variant in self.variants
                ]
        time = f"cycle time ({units.time_label})"
        return ["of", units.rate_label, "factory", time, "less the first's"], rows
