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
from fabcurve_plugins.procedures.forecast.overload import overload_warnings
from fabcurve_plugins.procedures.forecast.precision import TAIL_SLACK, lot_widths, output_width
from fabcurve_plugins.procedures.parts import named_parts

_PILOTS, _FIRST_RUNS, _MOST_RUNS = 4, 200, 50_000
_MOST_CELLS = 20_000_000
_MOST_GROWTH = 3  # of the runs in one step, since a width from few runs is itself rough
_DOUBLINGS = 12
_OFTEN_STUCK = 0.05  # of the runs: a lot that does not finish in so many has no 95th percentile
# A few hundred runs that lack a rare breakdown look precise. So a model that tells of rare events
# gets 40 runs over the precision, as far as this many of today's lots in all allow.
_LOTS_FOR_RARE_EVENTS, _RARE_EVENTS = 100_000, 40
# A percentile in a gap counts in full until so many lots, or so many runs over the precision.
_LOTS_FOR_GAPS, _RUNS_FOR_GAPS = 200_000, 200
_CHEAP_LOTS = 1_000_000  # until so many are simulated, each time counts by its own size
_SOON = 0.25  # of the middle lot's median: after that, the least size that a time counts by
_ROUGH = 1.25  # a figure that is known this many times less well than asked gets a warning
_MOST_PERIODS, _MOST_LOTS = 2000, 2_000_000
_SLICES, _LOTS_PER_SLICE, _RUNS_PER_SLICE = 6, 15_000, (10, 200)
_FIGURES = {"p5": "5th percentile", "p50": "median time", "p95": "95th percentile"}


class ForecastRun:
    """Runs last whole periods while output needs them, and then only until today's lots are out."""

    def __init__(self, options: ForecastOptions, context: Context) -> None:
        self._options, self._context = options, context
        self._floor = options.floor(context.model)
        self._period, self._rates = options.period_of(context.model), options.rates(context.model)
        self._times: list[Floats] = []
        self._output: list[Any] = []
        self._periods = self._listed = 1 if self._rates is None else self._rates.shape[1]
        self._doublings = _DOUBLINGS

    def steps(self) -> Steps[Answer]:
        context, aim = self._context, self._options.precision
        slowest = max(context.model.processing_times.values(), default=0)
        self._periods = min(
            max(self._periods, math.ceil(3 * slowest / self._period)), _MOST_PERIODS
        )
        yield from self._simulate("looking how far ahead to run", _PILOTS, for_output=True)
        self._set_horizon(np.array(self._times))
        lots = context.lots_simulated() / _PILOTS
        most = min(_MOST_RUNS, _MOST_CELLS // max(len(self._floor.lots), 1))
        least = min(_RARE_EVENTS / aim, _LOTS_FOR_RARE_EVENTS / max(len(self._floor.lots), 1))
        least *= bool(context.model.cycle)
        wanted, for_output = _FIRST_RUNS, True
        while wanted > len(self._times):
            yield from self._simulate("forecasting", wanted, for_output=for_output)
            table = FinishTable(self._floor.lots, np.array(self._times))
            if (table.stuck >= _OFTEN_STUCK).any():  # it ends `short`, however long it waits
                self._doublings = 0
            of_output = output_width(self._shown_output(table), aim)
            over_gaps = (
                context.lots_simulated() > _LOTS_FOR_GAPS or table.runs * aim >= _RUNS_FOR_GAPS
            )
            widths = lot_widths(table, self._soon(table), over_gaps=over_gaps)
            self._reached = max(of_output, *(one.max(initial=0) for one in widths.values()))
            yield self._answer(table, Outlook())
            if for_output := of_output > aim:
                wanted = table.runs + _more(len(self._output), of_output / aim)
            else:
                wanted = max(table.runs + _more(table.runs, self._reached / aim), int(least))
            wanted = min(wanted, most)
        answer = self._answer(table, (yield from self._queues(self._shown_periods(table), lots)))
        late = table.quantile(0.95)
        overloads = yield from overload_warnings(
            context, self._coming_rates(), late[np.isfinite(late)].max(initial=0)
        )
        is_done = self._reached <= aim and (table.stuck < _OFTEN_STUCK).all()
        return evolve(
            answer,
            status="done" if is_done else "short",
            warnings=[*answer.warnings, *overloads, *self._rough_figures(table)],
        )

    def _soon(self, table: FinishTable) -> float:
        medians = table.quantile(0.5)
        if self._context.lots_simulated() < _CHEAP_LOTS or not np.isfinite(medians).any():
            return 0.0
        return _SOON * float(np.median(medians[np.isfinite(medians)]))

    def _rough_figures(self, table: FinishTable) -> list[str]:
        widths, aim = lot_widths(table, self._soon(table), over_gaps=False), self._options.precision
        warnings = []
        for key, label in _FIGURES.items():
            if rough := _names(table, widths[key] > _ROUGH * aim):
                width = widths[key].max() * (1 if key == "p50" else TAIL_SLACK)
                warnings.append(
                    f"For {rough}, the {label} is known to {width:.0%} only. It may fall in a gap, "
                    "as between two batches or two shifts. The table lot_intervals has its range."
                )
        if rough := _names(table, widths["mean"] > _ROUGH * aim):
            warnings.append(
                f"For {rough}, the mean time is known to {widths['mean'].max():.1%} only, after "
                f"the limit of {table.runs:,} runs."
            )
        return warnings

    def _coming_rates(self) -> Floats:
        """Return each product's rate in each period; or the model's own, on average."""
        model = self._context.model
        if self._rates is not None:
            return self._rates
        assert model.schedule is not None
        return np.outer(list(model.products.values()), model.schedule.mean_rate)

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
            underway=True,
            now=self._floor.now,
            maintenance=self._floor.maintenance,
            common=True,
        )

    def _simulate(self, stage: str, count: int, *, for_output: bool) -> Steps[None]:
        """A run that ends before a lot does is made again, longer, on the same random numbers."""
        numbers = range(len(self._times), count)
        length = self._periods * self._period if for_output else self._usual_end()
        pending, found = [numbers], dict[int, dict[str, Any]]()
        while pending:
            runs = [self._runs(some, length, Finishes(self._period)) for some in pending]
            found |= {one.number: one.summary for one in (yield Batch(stage, runs))}
            late = [n for n in numbers if -1 in found[n]["finish"]]
            periods = length / self._period
            lots = self._schedule(math.ceil(periods)).lots_by(length)
            is_spent = not self._doublings or 2 * periods > _MOST_PERIODS or lots > _MOST_LOTS
            pending = [] if is_spent else _stretches(late)
            if pending:
                length, self._doublings = 2 * length, self._doublings - (len(late) == len(numbers))
        for number in numbers:
            times = np.array(found[number]["finish"], dtype=float)
            times[times < 0] = np.inf
            times[found[number]["scrapped"]] = np.nan
            self._times.append(times)
            self._output += [np.array(found[number]["output"])] * for_output

    def _usual_end(self) -> float:
        """Return a time by which today's lots are all out, in all but a few runs."""
        ends = np.fmax.reduce(self._times[:_FIRST_RUNS], axis=1, initial=0)
        end = float(np.sort(ends)[-len(ends) // 20])
        is_known = self._doublings and 0 < end < math.inf
        return float(f"{1.01 * end:.3g}") if is_known else self._periods * self._period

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

    def _shown_output(self, table: FinishTable) -> Floats:
        periods = self._shown_periods(table)
        return np.array([made[:, :periods] for made in self._output])

    def _queues(self, periods: int, lots: float) -> Steps[Outlook]:
        """Look at the queues at even times. A run of all the periods has about so many `lots`."""
        if not self._context.model.stations:
            return Outlook()
        ends = periods * self._period * np.arange(_SLICES + 1) / _SLICES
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
        model, output = self._context.model, self._shown_output(table)
        warnings = list(self._floor.doubts)
        if foreseeing := [name for name, station in model.stations.items() if station.foresees]:
            warnings.append(
                f"At {', '.join(foreseeing[:5])}, the rule ranks lots by the random times that "
                "they will take. A real dispatcher cannot know those, so lots will finish in "
                "another order than these figures assume. Use another rule, or constant times."
            )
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


def _more(runs: int, excess: float) -> int:
    """Return how many more runs should narrow a width that is `excess` times its aim."""
    return math.ceil(runs * (min(1.05 * excess**2, _MOST_GROWTH) - 1)) + 4 if excess > 1 else 0


def _names(table: FinishTable, chosen: Iterable[bool]) -> str:
    names = [f"lot {lot.name}" for lot, is_one in zip(table.lots, chosen, strict=True) if is_one]
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def _stretches(numbers: Iterable[int]) -> list[range]:
    found: list[range] = []
    for number in numbers:
        start = found.pop().start if found and found[-1].stop == number else number
        found.append(range(start, number + 1))
    return found
