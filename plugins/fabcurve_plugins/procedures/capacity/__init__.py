"""The procedure `capacity`: each station's load at given starts, without a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from attrs import Factory, frozen

from fabcurve.plugin import (
    Answer,
    Chart,
    Context,
    Duration,
    Findings,
    InputError,
    ModelInfo,
    Procedure,
    Series,
    StationInfo,
    Steps,
    View,
    display_units,
    hookimpl,
    listed,
    number,
    option,
)
from fabcurve_plugins.procedures.parts import named_parts

_PARTS = ("processing", "setups", "repairs", "maintenance")
_MOST_DRAWN = 25
"""More bars cannot be read."""
_NOTE = (
    "A load is the share of the station's capacity in its open hours that the starts take, with "
    "full batches. Nothing was simulated, so this says nothing of queues."
)


@frozen
class Capacity(Procedure):
    """Each station's load at given starts, split into processing, setups, repairs and
    maintenance.
    """

    needs_capacity: ClassVar[bool] = False
    check_options: ClassVar[Mapping[str, object]] = {"rates": {"lot": 0.5}}

    rates: dict[str, float] = option(
        default=Factory(dict), help="Lots of each product in a period. By default, the model's own."
    )
    per: Duration = option(default=1.0, help='The period, such as "1 week".', above=0)

    def check(self, model: ModelInfo) -> None:
        if not (model.stations or model.capacity):
            cure = "Use a factory file, or give the model's `ModelInfo` its `stations`."
            raise InputError(f"needs a model that tells its stations. {cure}")
        self._by_product(model)

    def _by_product(self, model: ModelInfo) -> dict[str, float]:
        if not self.rates and model.schedule:
            return {name: x * model.schedule.mean_rate for name, x in model.products.items()}
        if not self.rates:
            raise InputError(
                "is missing, and the model has no rate. Give each product's.", key="rates"
            )
        if min(self.rates.values()) < 0 or not any(self.rates.values()):
            raise InputError("must be 0 or more, and above 0 for some product.", key="rates")
        parts = named_parts(self.rates, model, "rates").items()
        return {
            name: self.rates[typed] * x / self.per
            for typed, weights in parts
            for name, x in weights.items()
        }

    def steps(self, context: Context) -> Steps[Answer]:
        yield from ()
        rates = self._by_product(context.model)
        model, rate = context.model_at(mix=rates), sum(rates.values())
        whole = StationInfo(machines=1, load=1 / (model.capacity or 1), visits=1, processing=0)
        if not (model.stations or model.capacity):
            raise InputError(
                "are another mix, whose capacity the model does not tell.", key="procedure.rates"
            )
        rows = [
            _row(name, station, rate)
            for name, station in (model.stations or {"the factory": whole}).items()
        ]
        rows.sort(key=lambda row: -row["load"])
        left_out = [name for name in model.products if name not in rates]
        findings = Findings(
            title="each station's load",
            summary=_summary(model, rate, rows),
            tables={"stations": rows},
            charts=[_chart(rows[:_MOST_DRAWN])],
            views=[_view(rows)],
            notes=[_NOTE, *[f"No lots of {listed(left_out)} are started."] * bool(left_out)],
            data={"stations": {row["station"]: row for row in rows}},
        )
        return Answer(status="done", findings=findings, warnings=_doubts(rows))


def _row(name: str, info: StationInfo, rate: float) -> dict[str, Any]:
    load, shares = info.load * rate, info.load_shares or {"processing": 1.0}
    return {
        "station": name,
        "machines": info.machines,
        "load": load,
        **{part: load * shares.get(part, 0) for part in _PARTS},
        "load_at_most": (info.most_load or info.load) * rate,
    }


def _summary(model: ModelInfo, rate: float, rows: Sequence[Mapping[str, Any]]) -> str:
    units = display_units(model.time_unit, max(model.processing_times.values(), default=1 / rate))
    over = [row["station"] for row in rows if row["load"] >= 1]
    return (
        f"At {number(rate * units.rate, 3)} {units.rate_label}, {rows[0]['station']} has the "
        f"highest load: {rows[0]['load']:.1%} of its capacity."
    ) + f" These starts are more than {listed(over)} can carry." * bool(over)


def _doubts(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    top = rows[0]["load"]
    unsure = [row["station"] for row in rows if row["load_at_most"] > max(1.01 * top, row["load"])]
    warning = (
        f"The load of {listed(unsure)} may be higher than shown. It depends on the order of lots, "
        "as setups and small batches do, so only a simulation can tell."
    )
    return [warning] * bool(unsure)


def _view(rows: Sequence[Mapping[str, Any]]) -> View:
    def at_most(row: Mapping[str, Any]) -> str:
        if math.isinf(row["load_at_most"]):
            return "unknown"
        return f"{row['load_at_most']:.1%}" if row["load_at_most"] > row["load"] else ""

    cells = [
        [
            row["station"],
            row["machines"],
            *(f"{row[key]:.1%}" for key in ("load", *_PARTS)),
            at_most(row),
        ]
        for row in rows
    ]
    width = None if any(row[-1] for row in cells) else -1
    return View(
        ["station", "machines", "load", *_PARTS, "at most"][:width], [row[:width] for row in cells]
    )


def _chart(rows: Sequence[Mapping[str, Any]]) -> Chart:
    names = [row["station"] for row in rows]
    series = [
        Series(part, names, [100 * row[part] for row in rows], style="bars") for part in _PARTS
    ]
    return Chart(
        "The busiest stations", "", "Load (% of capacity)", [x for x in series if any(x.y)]
    )


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"capacity": Capacity}
