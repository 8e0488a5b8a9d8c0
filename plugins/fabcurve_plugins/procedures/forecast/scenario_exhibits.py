"""A forecast's scenarios as findings: who gains, and who slips."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Chart, Findings, Series, View, counted, listed, number, plus_minus
from fabcurve_plugins.procedures.forecast.exhibits import Row, Words, chance, order_views
from fabcurve_plugins.procedures.forecast.finishes import LEVELS, FinishTable
from fabcurve_plugins.procedures.forecast.orders import dates_of, order_rows
from fabcurve_plugins.procedures.forecast.slips import Slips

_MOST_BARS, _MOST_CHARTS = 12, 6


def scenario_findings(scenarios: Sequence[Slips], base: FinishTable, words: Words) -> Findings:
    if not scenarios:
        return Findings()
    rows = [_rows(scenario, words) for scenario in scenarios]
    orders = [
        {"scenario": scenario.case.name} | row
        for scenario in scenarios
        for row in order_rows(scenario.table, scenario.case.floor.snapshot.orders, words.clock)
    ]
    late = f"{np.nansum(1 - base.on_time):,.1f}"
    overview = [
        ["as it is", "", "", "", late],
        *(_overview(scenario, words) for scenario in scenarios),
    ]
    header = ["scenario", "lots that gain", "lots that slip", "mean slip", "lots late, on average"]
    sentences = " ".join(_sentence(scenario, base, words) for scenario in scenarios)
    return Findings(
        summary=sentences if len(scenarios) == 1 else "",
        tables={"scenarios": [row for scenario_rows in rows for row in scenario_rows]}
        | ({"scenario_orders": orders} if orders else {}),
        charts=[
            _chart(scenario, words)
            for scenario in scenarios[:_MOST_CHARTS]
            if scenario.is_sure.any()
        ],
        views=[
            View(header, overview, "Scenarios", sentences * (len(scenarios) > 1)),
            *order_views(orders, words, "Orders in each scenario")[1:],
            *(
                _lot_view(scenario, slipped, base, words)
                for scenario, slipped in zip(scenarios, rows, strict=True)
            ),
        ],
    )


def _rows(slips: Slips, words: Words) -> list[Row]:
    levels = {f"p{level}": slips.table.quantile(level / 100).tolist() for level in LEVELS}
    rows = []
    for at, lot in enumerate(slips.table.lots):
        slip, reach = float(slips.slip[at]), float(slips.reach[at])
        times = {key: times[at] for key, times in levels.items()}
        rows.append(
            {"scenario": slips.case.name, "lot": lot.name}
            | {"slip": slip, "low": slip - reach, "high": slip + reach}
            | {"on_time": float(slips.on_time[at]), **times, **dates_of(times, words.clock)}
        )
    return rows


def _sides(slips: Slips) -> tuple[list[int], list[int]]:
    """Return the places of the lots that surely gain and of those that slip, the most first."""
    sure = sorted(np.flatnonzero(slips.is_sure).tolist(), key=lambda at: -abs(slips.slip[at]))
    return [at for at in sure if slips.slip[at] < 0], [at for at in sure if slips.slip[at] > 0]


def _overview(slips: Slips, words: Words) -> list[str]:
    gains, losses = _sides(slips)
    known = slips.slip[np.isfinite(slips.slip)]
    mean = words.length(float(known.mean())) if known.size else ""
    late = f"{np.nansum(1 - slips.on_time):,.1f}"
    return [slips.case.name, f"{len(gains):,}", f"{len(losses):,}", mean, late]


def _sentence(slips: Slips, base: FinishTable, words: Words) -> str:
    parts = []
    for places, verb in zip(_sides(slips), ("gain", "slip"), strict=True):
        if places:
            name, most = slips.table.lots[places[0]].name, words.length(abs(slips.slip[places[0]]))
            many = f"{counted(len(places), 'lot')} {verb}, {name} the most with {most}"
            parts.append(many if len(places) > 1 else f"{name} {verb}s {most}")
    parts = parts or ["no lot gains or slips by more than chance"]
    if (new := slips.table.times[:, len(base.lots) :]).size:
        last = FinishTable(slips.table.lots[:1], np.fmax.reduce(new, axis=1, keepdims=True))
        if math.isfinite(promise := float(last.quantile(0.95)[0])):
            parts.append(f"the new lots can be promised {words.by(promise)}")
    return f'With "{slips.case.name}", {listed(parts) if len(parts) < 2 else "; ".join(parts)}.'


def _chart(slips: Slips, words: Words) -> Chart:
    gains, losses = _sides(slips)
    places = sorted([*gains, *losses], key=lambda at: -abs(slips.slip[at]))[:_MOST_BARS]
    places.sort(key=lambda at: slips.slip[at])
    slip, reach = (words.units.time * figure[places] for figure in (slips.slip, slips.reach))
    names = [slips.table.lots[at].name for at in places]
    bars = Series("slip", names, slip, slip - reach, slip + reach, "bars")
    title = f"{slips.case.name}: the lots that gain or slip most"
    return Chart(title, "", f"Later than as it is ({words.units.time_label})", [bars])


def _lot_view(slips: Slips, rows: Sequence[Row], base: FinishTable, words: Words) -> View:
    gains, losses = _sides(slips)
    new = [at for at in range(len(rows)) if at >= len(base.lots) or math.isinf(base.mean[at])]
    cells = []
    for at in [*new, *gains, *losses]:
        slip, reach = (words.units.time * float(figure[at]) for figure in (slips.slip, slips.reach))
        shown = "" if math.isnan(slip) else plus_minus(slip, reach) if reach else number(slip, 3)
        before = chance(base.on_time[at]) if at < len(base.lots) else ""
        times = [words.time(rows[at][key], "no finish") for key in ("p50", "p95")]
        cells.append([rows[at]["lot"], shown, before, chance(rows[at]["on_time"]), *times])
    header = ["lot", f"slip ({words.units.time_label})", "on time as it is", "on time then"]
    return View(
        [*header, "likely (50%)", "latest (95%)"],
        cells,
        f"{slips.case.name}: who gains and who slips",
        "Lots whose slip is within chance are left out. The range after ± holds the mean slip in "
        "19 cases of 20.",
        only="report",
    )
