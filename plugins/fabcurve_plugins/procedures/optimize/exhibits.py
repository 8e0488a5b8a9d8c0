"""Why that choice: its tables and charts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fabcurve.plugin import Candidate, Chart, Estimate, Findings, Series, View, number
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion, mean_of
from fabcurve_plugins.procedures.optimize.space import in_words, name_of
from fabcurve_plugins.procedures.optimize.wording import Wording

_MOST_STATIONS, _MOST_TRIED, _FEWEST_IN_TERMINAL = 15, 400, 5
"""Charts and tables stay readable with these."""


def exhibits(found: Conclusion, words: Wording) -> Findings:
    parts = (_today, _decisions, _rivals, _limit_trials, _front, _causes, _stations)
    return sum((part(found, words) for part in parts), Findings())


def _today(found: Conclusion, words: Wording) -> Findings:
    assert found.winner is not None and found.final is not None
    today, space, chosen = found.today, found.trials.space, found.final[1]
    carries = None if today.problem else today.objective is not None
    row = {"carries_rate": carries, "capacity": today.capacity, "objective": today.objective}
    figure = words.text(today.objective) if today.objective else "cannot carry the rate"
    cells = [
        ["today's factory", "0", "could not be run" if today.problem else figure],
        [in_words(space, found.winner), f"{space.spend(found.winner):,g}", words.text(chosen)],
    ]
    gain = (
        found.trials.options.sign * (today.objective.value - chosen.value) if today.objective else 0
    )
    is_known = today.objective and math.isfinite(today.objective.high) and gain > 0
    note = f"The choice gains about {words.plain(gain)} against today." if is_known else ""
    view = View(
        ["factory", "spend", words.name], cells, "Today, and the choice", note, only="report"
    )
    return Findings(tables={"today": [row]}, views=[view])


def _decisions(found: Conclusion, words: Wording) -> Findings:
    assert found.winner is not None and found.final is not None
    space, rows, cells = found.trials.space, [], []
    for at, (decision, x) in enumerate(zip(space.decisions, found.winner, strict=True)):
        spend, gain, shown = decision.price * (decision.amount(x) - decision.ends[0]), None, ""
        if at in found.fewer:
            gain = found.worse_by.get(found.fewer[at])
            shown = (
                words.text(gain) if gain else "needed" * (found.fewer[at] in found.trials.set_aside)
            )
        rows.append(
            {"decision": decision.key, "value": decision.value(x), "spend": spend, "gain": gain}
        )
        if not (decision.station and decision.price and x == decision.low):
            value = (
                f"{x:.0f} (+{x - decision.low:.0f})"
                if decision.station and decision.price
                else decision.value(x)
                if decision.whole
                else number(x)
            )
            cells.append([name_of(decision), value, f"{spend:,g}", shown])
    width = 4 if found.fewer else 3 if any(decision.price for decision in space.decisions) else 2
    header = ["decision", "choice", "spend", "worse with one fewer by"][:width]
    note = (
        'The last column compares the choice with the same factory less one of that kind. "Needed" '
        "means that it could then not carry the rate." * bool(found.fewer)
    )
    return Findings(
        tables={"decisions": rows},
        views=[View(header, [row[:width] for row in cells], "What to choose", note)],
    )


def _rivals(found: Conclusion, words: Wording) -> Findings:
    if found.contest is None or found.winner is None:
        return Findings()
    space = found.trials.space
    gaps = {x: found.worse_by[x] for x in found.contest[1] if x in found.worse_by}
    zone = found.trials.options.tolerance * abs(words.typical)
    ranked = sorted(gaps, key=lambda x: gaps[x].value)
    rows = [
        space.options(x)
        | {"spend": space.spend(x), "worse_by": gaps[x], "as_good": gaps[x].value <= zone}
        for x in ranked
    ]
    cells = [
        [
            in_words(space, x),
            f"{space.spend(x):,g}",
            words.text(gaps[x]),
            "yes" if gaps[x].value <= zone else "no",
        ]
        for x in ranked
    ]
    header, title = ["alternative", "spend", "worse by", "as good"], "The alternatives"
    note = 'An alternative is "as good" if these runs put it within the tolerance of the choice.'
    few = max(sum(row[3] == "yes" for row in cells), _FEWEST_IN_TERMINAL)
    more = f" These are the best {few} of {len(cells)}. The report has all." * (few < len(cells))
    views = [
        View(header, cells[:few], title, note + more, only="terminal"),
        View(
            header, cells, f"All {len(cells)} alternatives that were compared", note, only="report"
        ),
    ]
    return Findings(tables={"alternatives": rows}, views=views)


def _limit_trials(found: Conclusion, words: Wording) -> Findings:
    space, rows, cells = found.trials.space, [], []
    for candidate, pool, keeps in sorted(found.trials_of_limit, key=lambda x: space.spend(x[0])):
        values = pool.values(candidate, controls=pool.count(candidate) >= 20)
        objective = None if values is None else mean_of(values)
        verdict = {True: "kept", False: "not shown", None: "undecided"}[keeps]
        rows.append(
            space.options(candidate)
            | {"spend": space.spend(candidate), "objective": objective, "lead_time": verdict}
        )
        cells.append(
            [
                in_words(space, candidate),
                f"{space.spend(candidate):,g}",
                words.text(objective) if objective else "",
                verdict,
            ]
        )
    view = View(["alternative", "spend", words.name, "lead time"], cells, "From the cheapest up")
    return Findings(tables={"alternatives": rows}, views=[view]) if rows else Findings()


def _front(found: Conclusion, words: Wording) -> Findings:
    assert found.winner is not None and found.final is not None
    space, sign = found.trials.space, found.trials.options.sign
    if not any(decision.price for decision in space.decisions):
        return Findings()

    def series(name: str, points: Mapping[Candidate, Estimate], style: Any) -> Series:
        value, low, high = words.scale * np.array(list(points.values())).T
        return Series(name, list(map(space.spend, points)), value, low, high, style)

    others = {x: sign * score for x, score in found.tried.items()}
    pools = [found.final[0], *(found.contest[:1] if found.contest else ())]
    for pool, other in [(tried, x) for tried in pools for x in tried.summaries]:
        if other and (gaps := pool.gaps(other, found.winner)) is not None:
            others[other] = words.typical + sign * gaps.mean()
    near = [x for x, y in others.items() if x != found.winner and abs(y) < 3 * abs(words.typical)]
    near = sorted(near, key=lambda x: sign * others[x])[:_MOST_TRIED]
    heights = [words.scale * others[x] for x in near]
    rough = Series(
        "other choices, from a few runs each", list(map(space.spend, near)), heights, style="points"
    )
    lines = [
        series("the front", found.front, "line") if found.front else rough,
        series("chosen", {found.winner: found.final[1]}, "points"),
    ]
    limit = found.trials.options.lead_time
    chart = Chart(
        f"Money against {words.name}",
        "Spend",
        words.axis,
        lines,
        limit and limit * words.scale,
        False,
    )
    rows = [
        {"spend": space.spend(x), "objective": estimate} | space.options(x)
        for x, estimate in found.front.items()
    ]
    cells = [
        [in_words(space, x), f"{space.spend(x):,g}", words.text(estimate)]
        for x, estimate in found.front.items()
    ]
    return Findings(
        tables={"front": rows},
        charts=[chart],
        views=[View(["choice", "spend", words.name], cells, "The front")],
    )


def _causes(found: Conclusion, words: Wording) -> Findings:
    assert found.winner is not None and found.final is not None
    each = found.final[0].by_station(found.winner, "causes")
    times = {cause: float(runs.mean()) for cause, runs in each.items() if runs.any()}
    if not times:
        return Findings()
    rows = [
        {"cause": c, "time": time, "share": time / sum(times.values())} for c, time in times.items()
    ]
    bars = Series("time", list(times), words.units.time * np.array([*times.values()]), style="bars")
    label = f"For each lot ({words.units.time_label})"
    chart = Chart("What the chosen factory's mean cycle time is spent on", "", label, [bars])
    return Findings(tables={"causes": rows}, charts=[chart], views=())


def _stations(found: Conclusion, words: Wording) -> Findings:
    assert found.winner is not None and found.final is not None
    pool, infos = found.final[0], found.trials.model(found.winner).stations
    waits, busy = pool.by_station(found.winner), pool.by_station(found.winner, "busy")
    before = found.today.waits
    # The waits for a resource are part of the lots' time at stations.
    visits = {name: station.visits * (not station.is_resource) for name, station in infos.items()}
    rows: list[dict[str, Any]] = [
        {
            "station": name,
            "machines": station.machines,
            "utilization": busy[name].mean(),
            "processing": station.processing,
            "waiting": waits[name].mean() * visits[name],
        }
        | ({"waiting_today": before[name].mean() * visits[name]} if name in before else {})
        for name, station in infos.items()
        if name in waits and name in busy
    ]
    if not rows:
        return Findings()
    rows.sort(key=lambda row: -row["waiting"])
    units, shown, rest = words.units, rows[:_MOST_STATIONS], rows[_MOST_STATIONS:]
    names = [f"{row['station']} ({row['utilization']:.0%})" for row in shown] + [
        f"{len(rest)} others"
    ] * bool(rest)
    bars = [
        Series(
            key,
            names,
            units.time
            * np.array([*(row[key] for row in shown), sum(row[key] for row in rest)][: len(names)]),
            style="bars",
        )
        for key in ("processing", "waiting")
    ]
    chart = Chart(
        "Where the time goes, by station (utilization)",
        "",
        f"For each lot ({units.time_label})",
        bars,
    )
    return Findings(tables={"stations": rows}, charts=[chart], views=())
