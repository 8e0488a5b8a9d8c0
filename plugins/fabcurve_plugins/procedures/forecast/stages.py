"""The stages of `forecast`: how far ahead to run, the lots' finishes, and the queues."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import Answer, Batch, Context, Floats, Measure, Runs, Schedule, Steps
from fabcurve_plugins.procedures.forecast.exhibits import Outlook, forecast_findings
from fabcurve_plugins.procedures.forecast.finishes import FinishTable
from fabcurve_plugins.procedures.forecast.measures import Finishes, QueuesAtEnd
from fabcurve_plugins.procedures.forecast.options import ForecastOptions
from fabcurve_plugins.procedures.parts import named_parts

_PILOTS, _FIRST_RUNS, _MOST_RUNS = 4, 200, 20_000
_MOST_CELLS = 20_000_000
_DOUBLINGS = 12
_CHEAP_LOTS = 1_000_000  # until so many are simulated, each median counts by its own size
_SOON = 0.25  # of the middle lot's median: after that, the least size that one counts by
_MOST_PERIODS, _MOST_LOTS = 2000, 2_000_000
_SLICES, _LOTS_PER_SLICE, _RUNS_PER_SLICE = 6, 30_000, (10, 200)


class ForecastRun:
    def __init__(self, options: ForecastOptions, context: Context) -> None:
        self._options, self._context = options, context
        self._floor = options.floor(context.model)
        self._period, self._rates = options.period_of(context.model), options.rates(context.model)
        self._times: list[Floats] = []
        self._output: list[Any] = []
        self._periods = self._listed = 1 if self._rates is None else self._rates.shape[1]
        self._doublings = _DOUBLINGS

    def steps(self) -> Steps[Answer]:
        slowest = max(self._context.model.processing_times.values(), default=0)
        self._periods = min(
            max(self._periods, math.ceil(3 * slowest / self._period)), _MOST_PERIODS
        )
        yield from self._simulate("looking how far ahead to run", range(_PILOTS))
        aim = self._options.precision
        most = min(_MOST_RUNS, _MOST_CELLS // max(len(self._floor.lots), 1))
        wanted = _FIRST_RUNS
        while wanted > len(self._times):
            yield from self._simulate("forecasting", range(len(self._times), wanted))
            table = FinishTable(self._floor.lots, np.array(self._times))
            medians, chances = self._median_width(table), table.chance_width() / 1.5
            self._reached = max(medians, chances)
            yield self._answer(table, Outlook())
            if self._reached > aim:
                needs = min(1.05 * (medians / aim) ** 2, 3), (chances / aim) ** 2
                wanted = min(math.ceil(table.runs * max(needs)) + 4, most)
        answer = self._answer(table, (yield from self._queues(self._shown_periods(table))))
        widths = table.median_widths(self._soon(table))[0]
        if rough := _names(table, widths > 1.5 * aim):
            warning = (
                f"For {rough}, the median time is known to {widths.max():.0%} only. It may fall in "
                "a gap, as between two batches or two shifts. Go by the 90% range."
            )
            answer = evolve(answer, warnings=[*answer.warnings, warning])
        is_done = self._reached <= aim and (table.stuck < 0.05).all()
        return evolve(answer, status="done" if is_done else "short")

    def _soon(self, table: FinishTable) -> float:
        medians = table.quantile(0.5)
        if self._context.lots_simulated() < _CHEAP_LOTS and table.runs < _MOST_RUNS / 2:
            return 0.0
        return (
            _SOON * float(np.median(medians[np.isfinite(medians)]))
            if np.isfinite(medians).any()
            else 0.0
        )

    def _median_width(self, table: FinishTable) -> float:
        return float(table.median_widths(self._soon(table))[1].max(initial=0))

    def _schedule(self, periods: int) -> Schedule:
        model = self._context.model
        if self._rates is None:
            assert model.schedule is not None
            return model.schedule
        more = max(periods - self._listed, 0)
        return Schedule.of_products(np.pad(self._rates, ((0, 0), (0, more)), "edge"), self._period)

    def _runs(self, numbers: range, length: float, measure: Measure) -> Runs:
        return Runs(
            purpose="forecast",
            numbers=numbers,
            schedule=self._schedule(math.ceil(length / self._period)),
            length=length,
            unit="time",
            measure=measure,
            floor=self._floor.lots,
            down=self._floor.down,
            common=True,
        )

    def _simulate(self, stage: str, numbers: range) -> Steps[None]:
        """A run that ends before a lot does is made again, longer, on the same random numbers."""
        pending, periods = [numbers], self._periods
        found: dict[int, dict[str, Any]] = {}
        while pending:
            runs = [
                self._runs(own, periods * self._period, Finishes(self._period)) for own in pending
            ]
            found |= {one.number: one.summary for one in (yield Batch(stage, runs))}
            late = [n for n in numbers if -1 in found[n]["finish"]]
            lots = self._schedule(periods).lots_by(periods * self._period)
            is_spent = not self._doublings or 2 * periods > _MOST_PERIODS or lots > _MOST_LOTS
            pending = [] if is_spent else _stretches(late)
            if pending:
                periods, self._doublings = (
                    2 * periods,
                    self._doublings - (len(late) == len(numbers)),
                )
        for number in numbers:
            times = np.array(found[number]["finish"], dtype=float)
            times[times < 0] = np.inf
            times[found[number]["scrapped"]] = np.nan
            self._times.append(times)
            self._output.append(np.array(found[number]["output"]))
        if numbers.start == 0:
            self._set_horizon(np.array(self._times))

    def _set_horizon(self, times: Floats) -> None:
        latest = times[np.isfinite(times)].max(initial=0)
        self._periods = max(self._listed, math.ceil(1.15 * latest / self._period))
        if np.isinf(times).all(axis=0).any():  # it waits for ever, and more time would not help
            self._periods, self._doublings = (
                max(self._listed, math.ceil(4 * latest / self._period)),
                0,
            )

    def _shown_periods(self, table: FinishTable) -> int:
        late = table.quantile(0.95)
        needed = math.ceil(late[np.isfinite(late)].max(initial=0) / self._period)
        return int(min(max(self._listed, needed), *(own.shape[1] for own in self._output)))

    def _queues(self, periods: int) -> Steps[Outlook]:
        if not self._context.model.stations:
            return Outlook()
        ends = periods * self._period * np.arange(_SLICES + 1) / _SLICES
        lots = self._context.lots_simulated() / len(self._times)
        count = int(np.clip(_LOTS_PER_SLICE / max(lots, 1), *_RUNS_PER_SLICE))
        runs = [
            self._runs(range(count if end else 2), end or 1e-9 * ends[1], QueuesAtEnd())
            for end in ends.tolist()
        ]
        done = yield Batch("looking at the queues", runs)
        each = [[one.summary for one in done if one.runs is own] for own in runs]
        waiting = {
            name: [np.array([one[name] for one in own]) for own in each] for name in each[0][0]
        }
        return Outlook(tuple(ends.tolist()), waiting)

    def _answer(self, table: FinishTable, outlook: Outlook) -> Answer:
        periods, model = self._shown_periods(table), self._context.model
        output = np.array([own[:, :periods] for own in self._output])
        warnings = list(self._floor.doubts)
        if stuck := _names(table, table.stuck > 0):
            warnings.append(
                f"{stuck} did not finish in up to {table.stuck.max():.0%} of the runs, so some "
                "figures are blank. A lot may wait for "
                "a batch that no release fills, or behind work of higher priority."
            )
        if self._rates is not None and (idle := self._never_released()):
            warnings.append(
                f"No lots of {', '.join(idle)} are released, since `releases` lacks them."
            )
        return Answer(
            replications=table.runs,
            precision=self._reached,
            target=self._options.precision,
            warnings=warnings,
            findings=forecast_findings(model, table, output, self._period, outlook),
        )

    def _never_released(self) -> list[str]:
        model = self._context.model
        parts = named_parts(self._options.releases or (), model, "releases")
        return [name for name in model.products if not any(name in own for own in parts.values())]


def _names(table: FinishTable, chosen: Iterable[bool]) -> str:
    names = [f"lot {lot.name}" for lot, is_one in zip(table.lots, chosen, strict=True) if is_one]
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def _stretches(numbers: Iterable[int]) -> list[range]:
    found: list[range] = []
    for number in numbers:
        start = found.pop().start if found and found[-1].stop == number else number
        found.append(range(start, number + 1))
    return found
