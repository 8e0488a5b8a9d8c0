"""The effects in words, and how far a learned model may be off because its log was finite."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from attrs import Factory, define

from fabcurve.plugin import (
    Answer,
    Chart,
    DisplayUnits,
    Drift,
    Estimate,
    Findings,
    InputInfo,
    ModelInfo,
    Series,
    View,
    counted,
    display_units,
    number,
    plus_minus,
)
from fabcurve_plugins.procedures.sensitivity.options import SensitivityOptions

TITLE = "what matters most"
_MOST_SHOWN = 15
_NORMAL_95 = 1.96
"""This many standard errors give a 95% interval."""


@define
class Effects:
    options: SensitivityOptions
    model: ModelInfo
    inputs: Mapping[str, InputInfo]
    rate: float
    cycle_time: Estimate
    drift: Drift | None = None
    steps: dict[str, float] = Factory(dict)
    """The logarithm of the factor by which each input was moved."""
    by_input: dict[str, Estimate] = Factory(dict)
    screened_out: dict[str, float] = Factory(dict)
    """The rough size of the effect of each input that was only moved in a group."""

    @property
    def widths(self) -> dict[str, float]:
        """Return each effect's half-width, as a share of the largest effect."""
        largest = max(abs(effect.value) for effect in self.by_input.values()) or 1
        return {
            key: (effect.high - effect.value) / largest for key, effect in self.by_input.items()
        }

    @property
    def precision(self) -> float:
        return max(self.widths.values())


def answer_of(found: Effects) -> Answer:
    options, units = found.options, display_units(found.model.time_unit, found.cycle_time.value)
    ranked = sorted(found.by_input.items(), key=lambda pair: -abs(pair[1].value))
    rows = [
        {
            "key": key,
            "effect": effect.value,
            "low": effect.low,
            "high": effect.high,
            "step": math.expm1(found.steps[key]),
        }
        for key, effect in ranked
    ]
    cells = [[key, plus_minus(effect.value, effect.high - effect.value)] for key, effect in ranked]
    keys, shown = zip(*ranked[:_MOST_SHOWN], strict=True)
    effect, low, high = np.transpose(shown)
    bars = Series("effect", keys, effect, low, high, "bars")
    header = ["input", "% more cycle time for 1% more of it"]
    findings = Findings(
        title=TITLE,
        summary=_summary(found, units, ranked),
        tables={"inputs": rows, "cycle_time": [_range("the simulation", found.cycle_time)]},
        charts=[Chart("The largest effects", "", "% more cycle time for 1% more of it", [bars])],
        views=[
            View(header, cells[:_MOST_SHOWN], only="terminal"),
            View(header, cells, only="report"),
        ],
        notes=_notes(found),
    )
    warnings = []
    if found.precision > options.precision:
        warnings.append(
            f"The effort ran out with the effects known to {found.precision:.1%} of the largest. "
            "Inputs whose intervals overlap may be in another order."
        )
    if found.drift:
        warnings.append(f"In today's factory, {found.drift} until the runs ended. Lower the rate.")
    findings += _rest(found) + _finite_log(found, units)
    return Answer(
        status="short" if warnings else "done",
        findings=findings,
        precision=found.precision,
        target=options.precision,
        warnings=warnings,
    )


def _summary(found: Effects, units: DisplayUnits, ranked: list[tuple[str, Estimate]]) -> str:
    options, time, (key, top) = found.options, found.cycle_time, ranked[0]
    what = (
        f"cycle time that {options.percentile:g}% of lots keep"
        if options.percentile
        else "mean cycle time"
    )
    what += f" of {options.product}" * bool(options.product)
    others = " and ".join(f"{name} ({effect.value:+.2g}%)" for name, effect in ranked[1:3])
    change = plus_minus(abs(top.value), top.high - top.value)
    today = plus_minus(units.time * time.value, units.time * (time.high - time.value))
    return (
        f"{key} matters most: when it rises by 1%, the {what} "
        f"{'rises' if top.value > 0 else 'falls'} by {change}%. "
        + f"Next in order: {others}. "
        * bool(others)
        + f"At {number(found.rate * units.rate, 3)} {units.rate_label}, that time is {today} "
        f"{units.time_label} today."
    )


def _range(doubt: str, time: Estimate) -> dict[str, object]:
    return {"allows_for": doubt, **time._asdict()}


def _notes(found: Effects) -> list[str]:
    notes = [
        "Each effect is a slope at today's release rate, over the small `step` that the table "
        "inputs.csv gives. A large change may do more or less than its multiple."
    ]
    if any(varied.is_whole for varied in found.inputs.values()):
        notes.append("A count cannot rise by 1%, so its effect is worked out from having one more.")
    return notes


def _rest(found: Effects) -> Findings:
    if not (sizes := found.screened_out):
        return Findings()
    note = (
        f"{counted(len(sizes), 'further input')} seemed to matter less when moved in groups: the "
        f"largest effect among them may be about {max(sizes.values()):.2g}. The table "
        "screened_out has a rough size for each."
    )
    rows = [{"key": key, "size": size} for key, size in sizes.items()]
    return Findings(tables={"screened_out": rows}, views=(), notes=[note])


def _finite_log(found: Effects, units: DisplayUnits) -> Findings:
    """Carry each input's standard error through its effect (Cheng and Holland, 1997)."""
    squares = {key: size**2 for key, size in found.screened_out.items()}
    for key, effect in found.by_input.items():  # an estimate's own noise would inflate its square
        squares[key] = max(effect.value**2 - ((effect.high - effect.value) / _NORMAL_95) ** 2, 0)
    parts = {key: square * found.inputs[key].error ** 2 for key, square in squares.items()}
    if not (total := sum(parts.values())):
        return Findings()
    time = found.cycle_time
    # What was learned wrongly shows only in how far the model missed its own log. Half of that
    # gap's square is taken to be the log's own chance, which the inputs' errors already hold.
    misfit = found.model.misfit
    reach = math.hypot(_NORMAL_95 * math.sqrt(total + misfit**2 / 2), time.high / time.value - 1)
    # A queue's time goes with 1 / (1 - load), so an error in the load is even on that scale.
    low, high = time.value / (1 + reach), time.value / (1 - reach) if reach < 1 else math.inf
    keys = sorted(filter(parts.get, parts), key=lambda key: -parts[key])
    rows = [
        {"key": key, "error": found.inputs[key].error, "share": parts[key] / total} for key in keys
    ]
    cells = [
        [key, f"±{_NORMAL_95 * found.inputs[key].error:.1%}", f"{parts[key] / total:.0%}"]
        for key in keys[:5]
    ]
    end = f"to {number(units.time * high, 3)}" if reach < 1 else "upwards, in"
    return Findings(
        summary=f"Since the model was learned from a finite log, the true time may be from "
        f"{number(units.time * low, 3)} {end} {units.time_label}. More data would help most on "
        f"{keys[0]}, which causes {parts[keys[0]] / total:.0%} of the doubt about its inputs.",
        tables={
            "log_errors": rows,
            "cycle_time": [
                _range("the simulation", time),
                _range("the log too", Estimate(time.value, low, high)),
            ],
        },
        views=[
            View(["input", "known to", "share of the doubt"], cells, "What the log leaves in doubt")
        ],
        notes=[
            "That range allows for chance in the log"
            + f", and for the {abs(misfit):.1%} by which the model missed the log's own mean"
            * bool(misfit)
            + ". Far from the log's load, what was not learned may matter more."
        ],
    )
