"""The chosen way in words: its settings, what it gains, and who pays."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import define

from fabcurve.plugin import (
    Answer,
    Candidate,
    Chart,
    Choice,
    Estimate,
    Findings,
    Floats,
    Series,
    View,
    counted,
    find_drift,
    listed,
    pseudo_values,
)
from fabcurve_plugins.procedures.optimize.conclusion import mean_of
from fabcurve_plugins.procedures.optimize.trials import Pool
from fabcurve_plugins.procedures.optimize.tuning.ways import TODAY, Way, Ways
from fabcurve_plugins.procedures.optimize.wording import Wording

TITLE = "how to run the factory"
_TAIL = 95
_MOST_IN_A_SENTENCE = 3


@define
class Tuned:
    ways: Ways
    tried: int = 0
    untried: int = 0
    contest: tuple[Pool, list[Candidate]] | None = None
    winner: Candidate = TODAY
    gap: float | None = None
    final: Pool | None = None
    favourite: Candidate = TODAY
    """The search's best, which proves nothing."""

    @property
    def is_sure(self) -> bool:
        return self.gap is not None and self.gap <= self.ways.options.tolerance * (1 + 1e-9)


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {as_toml(entry)}' for key, entry in value.items())} }}"
    return json.dumps(value, ensure_ascii=False, default=str)


def settings(way: Way) -> list[str]:
    return [f"{key} = {as_toml(value)}" for key, value in way.items()]


def answer_of(found: Tuned) -> Answer:
    ways, options, pool = found.ways, found.ways.options, found.final
    values = None if pool is None else pool.values(found.winner)
    if pool is None or values is None:
        reason = ways.set_aside.get(TODAY) or ways.set_aside.get(found.winner)
        warning = f"No way could be chosen, since {reason}. Lower the rate, or buy machines too."
        return Answer(
            status="unstable" if TODAY in ways.set_aside else "short",
            findings=Findings(title=TITLE, summary="No way to run the factory was chosen."),
            warnings=[warning if reason else "The study's caps left too few runs. Raise max_lots."],
        )
    estimate, todays = mean_of(values), pool.values(TODAY)
    assert todays is not None
    words, way = Wording(ways, float(todays.mean())), ways.way(found.winner)
    products = _products(pool, found.winner)
    head = Findings(
        title=TITLE,
        summary=" ".join(filter(None, _summary(found, words, values, todays, products))),
        tables={
            "decisions": [{"decision": key, "value": value} for key, value in way.items()],
            "today": [{"carries_rate": True, "objective": mean_of(todays)}],
        },
        views=[View(["Paste these lines under [simulator]"], [[x] for x in settings(way)])]
        * bool(way),
        notes=_notes(found),
    )
    warnings = _warnings(found, pool)
    return Answer(
        status="done" if found.is_sure and not found.untried else "short",
        best=Choice(
            decisions=ways.decided(found.winner),
            machines={
                name: station.machines for name, station in ways.todays_model.stations.items()
            },
            spend=0.0,
            objective=estimate,
        ),
        findings=head
        + _who_pays(products, words)
        + _causes(pool, found.winner, words)
        + _rivals(found, words),
        precision=(estimate.high - estimate.value) / (abs(estimate.value) or 1),
        target=options.wanted_precision,
        warnings=warnings,
        checks=ways.checks,
    )


def _change(new: Floats, old: Floats) -> Estimate:
    """Return the change as a share of the old mean, from pairs of runs."""
    ratio, scale = new.mean() / (old.mean() or 1), abs(old.mean()) or 1
    error = mean_of((new - ratio * old) / scale)
    return Estimate(*(float(ratio - 1 + offset) * bool(old.any()) for offset in error))


def _percent(change: Estimate) -> str:
    return f"{100 * change.value:+.1f} ± {100 * (change.high - change.value):.1f}%"


def _products(pool: Pool, winner: Candidate) -> list[dict[str, Any]]:
    """Return each product's mean and slow lots, today and then. All lots together come first."""
    names, rows = list(pool.summaries[TODAY][0].get("products", ())), []
    for name in (None, *names):
        old, new = (
            pseudo_values(
                [summary | {"controls": {}} for summary in pool.summaries[x]], name, [_TAIL]
            )
            for x in (TODAY, winner)
        )
        if old and new:
            row: dict[str, Any] = {"product": name}
            for key, before, after in (
                ("mean", old.mean, new.mean),
                ("p95", old.percentiles[0], new.percentiles[0]),
            ):
                row |= {f"{key}_today": before.mean(), key: after.mean()}
                row[f"{key}_change"] = _change(after, before)
            rows.append(row)
    return rows


def _summary(
    found: Tuned,
    words: Wording,
    values: Floats,
    todays: Floats,
    products: Sequence[Mapping[str, Any]],
) -> list[str]:
    way, figure = settings(found.ways.way(found.winner)), words.text(mean_of(values))
    if not way:
        guess = listed(settings(found.ways.way(found.favourite)))
        return [
            "Keep today's way of running: none of the others was shown to do better."
            if found.is_sure
            else "The runs were too few to tell whether another way of running beats today's.",
            f"The most promising was {guess}." if guess and not found.is_sure else "",
            f"{words.at_rate}{words.label} is {figure}.",
        ]
    few = [line.removeprefix("changes.") for line in way]
    what = (
        listed(few) if len(way) <= _MOST_IN_A_SENTENCE else f"the {len(way)} settings in the table"
    )
    payers = [row for row in products if row["product"] and row["mean_change"].low > 0]
    payers.sort(key=lambda row: -row["mean_change"].value)
    paying = [f"{row['product']} ({row['mean_change'].value:+.0%})" for row in payers]
    return [
        f"Run it with {what}. {words.at_rate}{words.label} is then {figure}, against "
        f"{words.text(mean_of(todays))} today: a change of "
        f"{_percent(_change(values, todays))}.",
        f"Lots of {listed(paying, 3)} take longer."
        if paying
        else "No product is shown to take longer." * (len(products) > 1),
        f"The {_TAIL}th percentile of all lots changes by {products[0]['p95_change'].value:+.0%}."
        if products
        else "",
    ]


def _notes(found: Tuned) -> list[str]:
    ways, notes = (
        found.ways,
        [f"The search tried {counted(found.tried, 'way')} to run the factory."],
    )
    if found.contest and found.gap is not None and found.gap < 1:
        within = max(found.gap, ways.options.tolerance)
        notes.append(
            f"With 95% confidence, the choice is within {within:.1%} of the best of "
            f"{counted(len(found.contest[1]), 'finalist')}, among which is today's way."
        )
    if starved := list(dict.fromkeys(ways.starving.values())):
        notes.append(
            f"{counted(len(ways.starving), 'way')} could not win, since {listed(starved)} "
            f"would take over {ways.options.max_slowdown:.0%} longer than today, or their slowest "
            "twice that. `max_slowdown` sets that limit."
        )
    return notes


def _warnings(found: Tuned, pool: Pool) -> list[str]:
    ways, warnings = found.ways, []
    if found.untried:
        untried = counted(found.untried, "rule")
        warnings.append(f"The effort ran out with {untried} not yet tried. Raise max_lots.")
    if not found.is_sure:
        warnings.append(
            "The effort ran out before the choice was known to be within "
            f"{ways.options.tolerance:.1%} of the best finalist. Raise the tolerance, max_lots or "
            "max_replications."
        )
    if (drift := find_drift(pool.summaries[found.winner])) or pool.has_grown(found.winner):
        warnings.append(
            f"Under the chosen way, {drift or 'cycle times kept growing'} until the runs ended, so "
            "its figures cannot be trusted. Give a longer `warmup` and `length`."
        )
    stations = ways.context.model_at(ways.decided(found.winner)).stations
    if foreseeing := [name for name, station in stations.items() if station.foresees]:
        warnings.append(
            f"At {listed(foreseeing)}, the rule ranks lots by the random times that they will "
            'take. If a dispatcher cannot know those, list the `rules` without "spt": "sept" goes '
            "by means."
        )
    return warnings


def _who_pays(rows: Sequence[Mapping[str, Any]], words: Wording) -> Findings:
    units = words.units

    def cells(row: Mapping[str, Any], key: str) -> list[str]:
        times = (f"{row[column] * units.time:,.3g}" for column in (f"{key}_today", key))
        return [*times, _percent(row[f"{key}_change"])]

    shown = [
        [row["product"] or "all lots", *cells(row, "mean"), *cells(row, "p95")] for row in rows
    ]
    header = [
        "product",
        "mean today",
        "then",
        "change",
        f"{_TAIL}th percentile today",
        "then",
        "change",
    ]
    names = [row["product"] or "all lots" for row in rows]
    change, low, high = 100 * np.array([row["mean_change"] for row in rows]).reshape(-1, 3).T
    chart = Chart(
        "Who gains and who pays",
        "",
        "Change in the mean cycle time (%)",
        [Series("change", names, change, low, high, "bars")],
    )
    return Findings(
        tables={"products": rows},
        charts=[chart] * (len(rows) > 1),
        views=[View(header, shown, f"Who gains and who pays ({units.time_label})")],
    )


def _causes(pool: Pool, winner: Candidate, words: Wording) -> Findings:
    before, after = (pool.by_station(candidate, "causes") for candidate in (TODAY, winner))
    rows: list[dict[str, Any]] = [
        {
            "cause": cause,
            "time": float(np.mean(after.get(cause, 0))),
            "time_today": float(np.mean(before.get(cause, 0))),
        }
        for cause in {**before, **after}
    ]
    rows = [row for row in rows if row["time"] or row["time_today"]]
    cells = [
        [row["cause"], *(f"{row[key] * words.units.time:,.3g}" for key in ("time_today", "time"))]
        for row in rows
    ]
    title = f"What a lot's time is spent on ({words.units.time_label})"
    return Findings(
        tables={"causes": rows},
        views=[View(["cause", "today", "then"], cells, title, only="report")],
    )


def _rivals(found: Tuned, words: Wording) -> Findings:
    if found.contest is None:
        return Findings()
    pool, rows = found.contest[0], []
    for other in (candidate for candidate in found.contest[1] if candidate != found.winner):
        if (gaps := pool.gaps(other, found.winner)) is not None:
            way = "; ".join(settings(found.ways.way(other))) or "today's way"
            rows.append({"way": way, "worse_by": mean_of(gaps)})
    cells = [[row["way"], words.text(row["worse_by"])] for row in rows]  # type: ignore[arg-type]
    view = View(["way", "worse by"], cells, "The other finalists", only="report")
    return Findings(tables={"alternatives": rows}, views=[view])
