"""One purchase plan for a ramp in volume, in which nothing that was bought is given back.

The busiest stage is bought for first, since it alone sets the money spent in all. Each quieter one
then gets the cheapest part of that purchase, so that every machine comes as late as it can.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve

from fabcurve.plugin import (
    Answer,
    Chart,
    Choice,
    Context,
    Findings,
    ModelInfo,
    Series,
    Steps,
    View,
    display_units,
    duration_text,
    listed,
    number,
    plus_minus,
)
from fabcurve_plugins.procedures.optimize.options import OptimizeOptions, Ramp, Rate
from fabcurve_plugins.procedures.optimize.space import build_space
from fabcurve_plugins.procedures.optimize.stages import choose_a_factory

_TITLE = "what to buy, and when"
_LEAD_TIMES_TO_SETTLE = 3  # a shorter stage is mostly spent on the way from the one before


def plan_a_ramp(options: OptimizeOptions, context: Context) -> Steps[Answer]:
    ramp, answers, most = options.ramp, dict[float, Answer](), options.most
    assert ramp is not None
    priced = [
        str(decision.station) for decision in build_space(options, context.model, 0).decisions
    ]
    peaks = list(itertools.accumulate(ramp.lots, max))
    for lots in sorted(set(peaks), reverse=True):
        alone = evolve(options, ramp=None, rate=Rate(lots=lots, per=ramp.per), most=most)
        answers[lots] = answer = yield from choose_a_factory(alone, context)
        if answer.best is None:
            summary = (
                f"No plan was made, since nothing was chosen for stage {peaks.index(lots) + 1}."
            )
            return evolve(answer, findings=Findings(title=_TITLE, summary=summary))
        most = {name: answer.best.machines[name] for name in priced}
    choices = [best for lots in peaks if (best := answers[lots].best)]
    stages = _stages(ramp, choices, priced, context.model)
    by_stage = {peaks.index(lots) + 1: answers[lots] for lots in sorted(answers)}
    warnings = [
        f"Stage {at}: {text}" for at, answer in by_stage.items() for text in answer.warnings
    ]
    machines = [
        {"stage": at, "station": name, "machines": choice.machines[name]}
        for at, choice in enumerate(choices, 1)
        for name in priced
    ]
    findings = _findings(options, ramp, stages, context.model)
    return Answer(
        status="done" if all(answer.status == "done" for answer in answers.values()) else "short",
        best=choices[-1],
        findings=evolve(findings, tables={"ramp": machines, "stages": stages}),
        precision=max(answer.precision or 0 for answer in answers.values()),
        target=options.wanted_precision,
        warnings=warnings,
        checks=[
            evolve(x, name=f"Stage {at}: {x.name}")
            for at, answer in by_stage.items()
            for x in answer.checks
        ],
    )


def _stages(
    ramp: Ramp, choices: Sequence[Choice], priced: Sequence[str], model: ModelInfo
) -> list[dict[str, Any]]:
    rows, spent = [], 0.0
    had: Mapping[str, int] = {name: model.stations[name].machines for name in priced}
    for place, (lots, choice) in enumerate(zip(ramp.lots, choices, strict=True)):
        more = {name: choice.machines[name] - had[name] for name in priced}
        rows.append(
            {
                "stage": place + 1,
                "start": ramp.every and place * ramp.every,
                "rate": lots / ramp.per,
                "buy": ", ".join(f"{count} {name}" for name, count in more.items() if count),
                "spend": choice.spend - spent,
                "spend_so_far": choice.spend,
                # A stage that is quieter than an earlier one was not simulated by itself.
                "cycle_time": choice.objective if lots == max(ramp.lots[: place + 1]) else None,
            }
        )
        had, spent = choice.machines, choice.spend
    return rows


def _findings(
    options: OptimizeOptions, ramp: Ramp, stages: Sequence[Mapping[str, Any]], model: ModelInfo
) -> Findings:
    limit = options.lead_time or 0
    units, promise = display_units(model.time_unit, limit), duration_text(limit, model.time_unit)

    def when(row: Mapping[str, Any]) -> str:
        return (
            duration_text(row["start"], model.time_unit)
            if row["start"]
            else "now" * bool(ramp.every)
        )

    def time(row: Mapping[str, Any]) -> str:
        cycle_time = row["cycle_time"]
        return (
            plus_minus(
                units.time * cycle_time.value, units.time * (cycle_time.high - cycle_time.value)
            )
            if cycle_time
            else ""
        )

    buys = [f"{row['buy']} for stage {row['stage']}" for row in stages if row["buy"]]
    total = stages[-1]["spend_so_far"]
    summary = f"Buy {'; '.join(buys)}. That costs {total:,g} in all." if buys else "Buy nothing."
    header = [
        "stage",
        "begins in",
        "buy before it",
        units.rate_label,
        "price",
        f"cycle time ({units.time_label})",
    ]
    cells = [
        [
            row["stage"],
            when(row),
            row["buy"] or "nothing",
            number(row["rate"] * units.rate, 3),
            f"{row['spend']:,g}",
            time(row),
        ]
        for row in stages
    ]
    money = Series(
        "spent",
        [f"stage {row['stage']}" for row in stages],
        [row["spend_so_far"] for row in stages],
        style="bars",
    )
    notes = [
        "Each stage is simulated in its steady state, and its lead time is tested with 95% "
        "confidence."
    ]
    if ramp.every and ramp.every < _LEAD_TIMES_TO_SETTLE * limit:
        notes.append(
            "The stages are short beside the lead time, so the factory will lag behind them."
        )
    if quieter := [str(row["stage"]) for row in stages if not row["cycle_time"]]:
        notes.append(
            f"Stage {listed(quieter)} starts fewer lots than an earlier one, and was not simulated."
        )
    return Findings(
        title=_TITLE,
        summary=f"{summary} It is the cheapest plan found for a lead time of {promise} at every "
        "stage.",
        views=[View(header, cells, words=3)],
        charts=[Chart("Money spent by each stage", "", "Price, in all", [money])],
        notes=notes,
    )
