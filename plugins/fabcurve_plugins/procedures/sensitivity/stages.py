"""The stages of `sensitivity`: today's cycle time, screening, and the effects on fresh runs."""

from __future__ import annotations

import itertools
import math

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Answer,
    Context,
    Findings,
    Floats,
    InputInfo,
    Pilot,
    Runs,
    Schedule,
    Steps,
    audit_model,
    find_drift,
    located,
    run_pilots,
)
from fabcurve_plugins.procedures.optimize.conclusion import mean_of
from fabcurve_plugins.procedures.sensitivity.answer import TITLE, Effects, answer_of
from fabcurve_plugins.procedures.sensitivity.experiment import (
    Bench,
    Factorial,
    Points,
    TimesAndWaits,
    columns_for,
)
from fabcurve_plugins.procedures.sensitivity.options import SensitivityOptions
from fabcurve_plugins.procedures.sensitivity.screening import guessed_effect, screened

_PLANNED_LOTS, _PLANNED_LOTS_UNCOMPILED = 25_000_000, 1_500_000
"""Either takes some minutes on a laptop."""
# A step takes up this share of a station's spare capacity. The slope over it is then off by about a
# third of the share's square. Where runs are dear, noise matters more than that, and steps are
# wider.
_REACH, _WIDE_REACH = 0.12, 0.3
_LONGEST_STEP, _STEP_OF_A_SPREAD = 0.08, 0.2
"""A step must show through the noise, and yet keep the response nearly straight."""
_OF_THE_REACH = 0.4  # for each of a station's lesser inputs, which all move at once
_FEWEST_COLUMNS, _MOST_COLUMNS, _BLOCKS_PLANNED = 16, 64, 24
"""More columns tell more inputs apart, but leave fewer blocks to tell the noise by."""
_FIRST_BLOCKS, _FEWEST_BLOCKS, _MOST_GROWTH = 30, 4, 6
"""An estimate of the noise from few blocks is rough, so the effort grows by steps."""
_NEARLY = 0.8  # of the aim: going on to here keeps a lucky narrow interval from ending the study
_SHORTEST_RUN, _LARGE_WARMUP, _LARGE_WIP = 2000, 3000, 300
"""A large fab has little noise and a long warm-up, so its runs can be relatively short."""
_SHARE_FOR_SCREENING, _SHARE_FOR_TODAY, _MOST_SCREENING_BLOCKS = 0.3, 0.04, 8
"""Most of the effort is kept for the inputs that matter."""


def rank_inputs(options: SensitivityOptions, context: Context) -> Steps[Answer]:
    model, inputs = context.model, options.inputs_of(context.model)
    with located(key="procedure.inputs"):
        context.model_at(
            {
                varied.key: varied.value * math.exp(0.01)
                for varied in inputs.values()
                if options.inputs
            }
        )
    rate = options.load * context.capacity if options.load else 0.0
    rate = rate or (options.rate.lots / options.rate.per if options.rate else 0.0)
    load = (rate or (model.schedule.mean_rate if model.schedule else 0.0)) / context.capacity
    if load >= 1:
        return _unstable(f"The rate is {load:.0%} of the capacity. Lower it.")
    audit = None if model.declarative else (yield from audit_model(context, [load]))
    [pilot] = audit.pilots if audit else (yield from run_pilots(context, [load]))
    if pilot.unstable:
        return _unstable(pilot.unstable)
    runs = _runs(options, context, pilot, max(model.cycle, audit.cycle if audit else 0))
    bench = Bench(runs, inputs, options.product, options.percentile)
    today = Points(bench, "today", [{}])
    planned = _runs_left(context, runs)
    yield from today.extend(int(np.clip(_SHARE_FOR_TODAY * planned, _FEWEST_BLOCKS, 100)), "today")
    found = Effects(
        options,
        model,
        inputs,
        load * context.capacity,
        mean_of(bench.values(today.summaries[0], controls=True)),
    )
    found.drift, checks = find_drift(today.summaries[0]), audit.checks if audit else ()
    columns = 1 << int(math.log2(max(planned / 2 / _BLOCKS_PLANNED, _FEWEST_COLUMNS)))
    columns, names = (
        min(columns, _MOST_COLUMNS),
        [n for n, varied in inputs.items() if not varied.is_whole],
    )
    is_dear = planned < 2 * _BLOCKS_PLANNED * _FEWEST_COLUMNS * 2 and len(names) > columns
    loads = {name: _load_at(inputs[name], context, load) for name in names}
    found.steps = {n: _step(inputs[n], loads[n], _WIDE_REACH if is_dear else _REACH) for n in names}
    if len(names) > columns:
        waits = {
            n: float(np.mean([x["waits"].get(n, 0) for x in today.summaries[0]]))
            for n in model.stations
        }
        sizes = {
            n: guessed_effect(inputs[n], model, waits, loads[n], found.cycle_time.value)
            for n in names
        }
        blocks = int(
            np.clip(_SHARE_FOR_SCREENING * planned / 8 / columns, 2, _MOST_SCREENING_BLOCKS)
        )
        for purpose in ("screening", "screening again")[: 1 + (planned > 40 * columns)]:
            sizes = yield from screened(
                evolve(bench, runs=evolve(runs, warmup=runs.warmup // 2, length=runs.length // 3)),
                sizes,
                found.steps,
                2 * columns if len(names) > 2 * columns else columns,
                blocks,
                purpose,
            )
        names.sort(key=lambda name: -sizes[name])
        # Under a low cap on effort, a few effects are better than none.
        while columns > 2 and _runs_left(context, runs) < _FEWEST_BLOCKS * 2 * columns:
            columns //= 2
        names, found.screened_out = names[:columns], {name: sizes[name] for name in names[columns:]}
    yield from _measure(found, context, bench, names)
    return evolve(answer_of(found), checks=checks)


def _unstable(why: str) -> Answer:
    summary = "There is no steady state at this rate, and so no effect to tell."
    return Answer(
        status="unstable", findings=Findings(title=TITLE, summary=summary), warnings=[why]
    )


def _runs(options: SensitivityOptions, context: Context, pilot: Pilot, cycle: float) -> Runs:
    rate, is_large = (
        pilot.load * context.capacity,
        pilot.warmup > _LARGE_WARMUP and pilot.wip > _LARGE_WIP,
    )
    share = context.model.products[options.product] if options.product else 1
    rare = 20 / share * (100 / (100 - options.percentile) if options.percentile else 1)
    # A slope settles more slowly than the cycle time itself. In a large fab, noise is the greater
    # harm, and the last percent of the warm-up would take half of the effort.
    warmup = pilot.warmup / 2 if is_large else 2 * pilot.warmup
    length = max((1.5 if is_large else 8) * warmup, _SHORTEST_RUN, rare, 4 * rate * cycle)
    return Runs(
        purpose="",
        numbers=range(0),
        measure=TimesAndWaits(histogram=bool(options.percentile)),
        warmup=math.ceil(max(warmup, length / 20)),
        length=math.ceil(length),
        cycle=cycle,
        schedule=Schedule((rate,)),
        common=True,
    )


def _runs_left(context: Context, runs: Runs) -> float:
    planned = _PLANNED_LOTS if context.model.compiles else _PLANNED_LOTS_UNCOMPILED
    lots = min(planned, context.max_lots) - context.lots_simulated()
    longest = max(context.model.processing_times.values(), default=0) * context.capacity
    each = 1.07 * (runs.warmup + runs.length) + max(256, 3 * longest)
    return min(lots / each, context.max_replications - context.replications_simulated())


def _load_at(info: InputInfo, context: Context, load: float) -> float:
    """Return the most that the load may be where the input acts."""
    stations = context.model.stations
    if not (station := stations.get(info.station)) or any(x.is_resource for x in stations.values()):
        return load
    return min((station.most_load or station.load) * load * context.capacity, load)


def _step(info: InputInfo, load: float, reach: float) -> float:
    if not info.share:
        return _STEP_OF_A_SPREAD
    reach *= 1 if info.share == 1 else _OF_THE_REACH
    return float(
        f"{min(reach * (1 - load) / max(load * abs(info.share), 1e-9), _LONGEST_STEP):.3g}"
    )


def _measure(found: Effects, context: Context, bench: Bench, names: list[str]) -> Steps[None]:
    """Measure all, and then only those that are still rough, whose blocks are far smaller."""
    names = [*names, *(name for name, varied in bench.inputs.items() if varied.is_whole)]
    slopes, aim = {name: np.empty(0) for name in names}, found.options.precision
    wanted = _FIRST_BLOCKS
    for number in itertools.count(1):
        affordable = int(_runs_left(context, bench.runs) / _runs_in_a_block(bench, names))
        if (blocks := min(wanted, affordable)) < _FEWEST_BLOCKS and number > 1:
            return
        more = yield from _slopes(found, bench, names, max(blocks, _FEWEST_BLOCKS), number)
        slopes |= {name: np.append(slopes[name], new_slopes) for name, new_slopes in more.items()}
        found.by_input = {name: mean_of(sample) for name, sample in slopes.items()}
        yield evolve(answer_of(found), status="short")
        if found.precision <= aim:
            return
        names = [name for name, width in found.widths.items() if width > _NEARLY * aim]
        growth = {
            name: min((found.widths[name] / _NEARLY / aim) ** 2, _MOST_GROWTH) for name in names
        }
        wanted = max(_FIRST_BLOCKS, *(math.ceil(len(slopes[n]) * (growth[n] - 1)) for n in names))


def _runs_in_a_block(bench: Bench, names: list[str]) -> int:
    counts = sum(bench.inputs[name].is_whole for name in names)
    return 2 * columns_for(max(len(names) - counts, 1)) + (counts + 1) * bool(counts)


def _slopes(
    found: Effects, bench: Bench, names: list[str], blocks: int, number: int
) -> Steps[dict[str, Floats]]:
    """Return each input's effect in so many new blocks. A count is raised by one, by itself."""
    counts = {name: bench.inputs[name] for name in names if bench.inputs[name].is_whole}
    changes: dict[str, Floats] = {}
    if groups := {name: {name: found.steps[name]} for name in names if name not in counts}:
        design = Factorial(bench, f"effects {number}", list(groups.values()))
        yield from design.extend(blocks, "measuring the effects")
        changes |= zip(groups, design.changes(), strict=True)
    if counts:
        found.steps |= {name: math.log1p(1 / varied.value) for name, varied in counts.items()}
        points = [{}, *({varied.key: int(varied.value) + 1} for varied in counts.values())]
        more = Points(bench, f"one more {number}", points)
        yield from more.extend(blocks, "adding one to each count")
        changes |= zip(counts, more.logarithms()[1:] - more.logarithms()[0], strict=True)
    return {name: change / found.steps[name] for name, change in changes.items()}
