"""The stages of `forecast`: how far ahead to run, the lots' finishes, queues and scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import Answer, Batch, Context, Findings, Floats, Steps, View, listed, located
from fabcurve_plugins.procedures.forecast.assumptions import assumptions, scenario_in_words
from fabcurve_plugins.procedures.forecast.cases import MOST_PERIODS
from fabcurve_plugins.procedures.forecast.exhibits import Words, lot_findings
from fabcurve_plugins.procedures.forecast.finishes import FinishTable
from fabcurve_plugins.procedures.forecast.measures import QueuesAtEnd
from fabcurve_plugins.procedures.forecast.options import ForecastOptions
from fabcurve_plugins.procedures.forecast.outlook import (
    Outlook,
    output_findings,
    queue_findings,
    times_to_look,
)
from fabcurve_plugins.procedures.forecast.overload import overload_warnings
from fabcurve_plugins.procedures.forecast.precision import TAIL_SLACK, lot_widths, output_width
from fabcurve_plugins.procedures.forecast.scenario_exhibits import scenario_findings
from fabcurve_plugins.procedures.forecast.slips import Slips, compare
from fabcurve_plugins.procedures.parts import named_parts

_PILOTS, _FIRST_RUNS, _MOST_RUNS = 4, 200, 50_000
"""Some hundreds of runs are the fewest that tell a 95th percentile."""
_MOST_CELLS = 20_000_000
"""This bounds the memory for the finishes of all lots in all runs."""
_MOST_GROWTH = 3  # of the runs in one step, since a width from few runs is itself rough
_OFTEN_STUCK = 0.05  # of the runs: a lot that does not finish in so many has no 95th percentile
# A few hundred runs that lack a rare breakdown look precise. So a model that tells of rare events
# gets 40 runs over the precision, as far as this many of today's lots in all allow.
_LOTS_FOR_RARE_EVENTS, _RARE_EVENTS = 100_000, 40
# A percentile in a gap counts in full until so many lots, or so many runs over the precision.
_LOTS_FOR_GAPS, _RUNS_FOR_GAPS = 200_000, 200
_CHEAP_LOTS = 1_000_000  # until so many are simulated, each time counts by its own size
_SOON = 0.25  # of the middle lot's median: after that, the least size that a time counts by
_ROUGH = 1.25  # a figure that is known this many times less well than asked gets a warning
# Each look at the queues gets about so many lots, in no more runs than this over the precision.
_LOTS_PER_LOOK, _RUNS_PER_LOOK, _LEAST_RUNS_PER_LOOK = 15_000, 2.5, 10
_FIGURES = {"p5": "5th percentile", "p50": "median time", "p95": "95th percentile"}


class ForecastRun:
    """This takes a forecast through its stages.

    Runs last whole periods while output needs them, and then only until today's lots are out.
    """

    def __init__(self, options: ForecastOptions, context: Context) -> None:
        self._options, self._context = options, context
        self._case = options.base_case(context.model)
        self._floor, self._period = self._case.floor, self._case.period
        self._scenarios = []
        for scenario in options.scenario:
            with located(key=f'procedure.scenario["{scenario.name}"]'):
                model = context.model_at(scenario.simulator_options)
                self._scenarios.append(options.case_of(scenario, self._case, model))
        self._times: list[Floats] = []
        self._output: list[Any] = []
        self._periods = self._listed = self._case.periods_listed

    def steps(self) -> Steps[Answer]:
        context, aim = self._context, self._options.precision
        slowest = max(context.model.processing_times.values(), default=0)
        last_start = max((lot.ready or 0 for lot in self._floor.lots), default=0)
        needed = math.ceil((last_start + 3 * slowest) / self._period)
        self._periods = min(max(self._periods, needed), MOST_PERIODS)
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
                self._case.doublings = 0
            of_output = output_width(self._shown_output(table), aim)
            over_gaps = (
                context.lots_simulated() > _LOTS_FOR_GAPS or table.runs * aim >= _RUNS_FOR_GAPS
            )
            widths = lot_widths(table, self._soon(table), over_gaps=over_gaps)
            self._reached = max(of_output, *(width.max(initial=0) for width in widths.values()))
            yield self._answer(table, Outlook(), [])
            if for_output := of_output > aim:
                wanted = table.runs + _more(len(self._output), of_output / aim)
            else:
                wanted = max(table.runs + _more(table.runs, self._reached / aim), int(least))
            wanted = min(wanted, most)
        outlook = yield from self._queues(table, lots)
        slips, base = [], self._with_held(table)
        for case in self._scenarios:
            case.doublings = self._case.doublings
            slips.append((yield from compare(case, base, self._usual_end(), lots, aim)))
        answer, late = self._answer(table, outlook, slips), table.quantile(0.95)
        lead_time = late[np.isfinite(late)].max(initial=0)
        overloads = yield from overload_warnings(context, self._case.coming_rates(), lead_time)
        is_done = self._reached <= aim and (table.stuck < _OFTEN_STUCK).all()
        return evolve(
            answer,
            status="done" if is_done else "short",
            warnings=[*answer.warnings, *overloads, *self._rough_figures(table)],
        )

    def _with_held(self, table: FinishTable) -> FinishTable:
        if len(lots := self._floor.snapshot.lots) == len(table.lots):
            return table
        return FinishTable(lots, self._case.with_held(table.times))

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

    def _simulate(self, stage: str, count: int, *, for_output: bool) -> Steps[None]:
        length = self._periods * self._period if for_output else self._usual_end()
        for times, output in (
            yield from self._case.simulate(stage, range(len(self._times), count), length)
        ):
            self._times.append(times)
            self._output += [output] * for_output

    def _usual_end(self) -> float:
        """Return a time by which today's lots are all out, in all but a few runs."""
        ends = np.fmax.reduce(self._times[:_FIRST_RUNS], axis=1, initial=0)
        end = float(np.sort(ends)[-len(ends) // 20])
        is_known = self._case.doublings and 0 < end < math.inf
        return float(f"{1.01 * end:.3g}") if is_known else self._periods * self._period

    def _set_horizon(self, times: Floats) -> None:
        latest = times[np.isfinite(times)].max(initial=0)
        self._periods = max(self._listed, math.ceil(1.15 * latest / self._period))
        if np.isinf(times).all(axis=0).any():  # it waits for ever, and more time would not help
            self._periods = max(self._listed, math.ceil(4 * latest / self._period))
            self._case.doublings = 0

    def _shown_periods(self, table: FinishTable) -> int:
        late = table.quantile(0.95)
        needed = math.ceil(late[np.isfinite(late)].max(initial=0) / self._period)
        return int(min(max(self._listed, needed), *(output.shape[1] for output in self._output)))

    def _shown_output(self, table: FinishTable) -> Floats:
        periods = self._shown_periods(table)
        return np.array([made[:, :periods] for made in self._output])

    def _queues(self, table: FinishTable, lots: float) -> Steps[Outlook]:
        """Count the queues at several times. A run of all the periods has about so many `lots`."""
        if not self._context.model.stations:
            return Outlook()
        ends = times_to_look(self._case, table)
        share = min(ends[-1] / (self._periods * self._period), 1)
        affordable = _LOTS_PER_LOOK / max(share * lots, len(table.lots), 1)
        count = int(
            max(min(affordable, _RUNS_PER_LOOK / self._options.precision), _LEAST_RUNS_PER_LOOK)
        )
        runs = [
            self._case.runs(range(count if end else 2), end or 1e-9 * ends[1], QueuesAtEnd())
            for end in ends
        ]
        done = yield Batch("looking at the queues", runs)
        each = [
            [outcome.summary for outcome in done if outcome.runs is case_runs] for case_runs in runs
        ]
        waiting = {
            name: [np.array([summary[name] for summary in summaries]) for summaries in each]
            for name in each[0][0]
        }
        return Outlook(tuple(ends), waiting)

    def _answer(self, table: FinishTable, outlook: Outlook, slips: Sequence[Slips]) -> Answer:
        model, warnings = self._context.model, self._floor.doubts
        if model.follows_now and self._floor.now is None:
            warnings.append(
                "The model has shifts or set times, and the floor has no date, so it is taken for "
                'that of a Monday at 00:00. Give its own, as in now = "2027-01-04 06:00".'
            )
        if foreseeing := [name for name, station in model.stations.items() if station.foresees]:
            warnings.append(
                f"At {', '.join(foreseeing[:5])}, the rule ranks lots by the random times that "
                "they will take. A real dispatcher cannot know those, so lots will finish in "
                "another order than these figures assume. Use another rule, or constant times."
            )
        if stuck := _names(table, table.stuck > 0):
            warnings.append(
                f"In up to {round(table.stuck.max() * table.runs):,} of {table.runs:,} runs, "
                f"{stuck} did not finish, so some figures are blank. A lot may wait for a batch "
                "that no release fills, or behind work of higher priority."
            )
        if self._case.rates is not None and (idle := self._never_released()):
            warnings.append(
                f"No lots of {', '.join(idle)} are released, since `releases` lacks them."
            )
        return Answer(
            replications=table.runs,
            precision=self._reached,
            target=self._options.precision,
            warnings=[
                *warnings,
                *(line for slip in slips for line in _scenario_warnings(slip, table)),
            ],
            findings=self._findings(table, outlook, slips),
        )

    def _findings(self, table: FinishTable, outlook: Outlook, slips: Sequence[Slips]) -> Findings:
        case, clock, every = self._case, self._floor.clock, self._with_held(table)
        words, assumed = Words.of(case, table), assumptions(case)
        for scenario, its_case in zip(self._options.scenario, self._scenarios, strict=True):
            assumed[f"Scenario {scenario.name}"] = scenario_in_words(scenario, its_case, case)
        view = View(
            ["subject", "assumed"], assumed.items(), "What was assumed", words=2, only="report"
        )
        return (
            Findings(views=[view], data={"now": clock.date(0), "assumed": assumed})
            + lot_findings(case, every, words)
            + queue_findings(outlook, words.units, clock)
            + scenario_findings(slips, every, words)
            + output_findings(case.model, self._shown_output(table), self._period, clock)
        )

    def _never_released(self) -> list[str]:
        model = self._context.model
        parts = named_parts(self._options.releases or (), model, "releases")
        return [
            name
            for name in model.products
            if not any(name in products for products in parts.values())
        ]


def _more(runs: int, excess: float) -> int:
    """Return how many more runs should narrow a width that is `excess` times its aim."""
    return math.ceil(runs * (min(1.05 * excess**2, _MOST_GROWTH) - 1)) + 4 if excess > 1 else 0


def _names(table: FinishTable, chosen: Iterable[bool]) -> str:
    names = [f"lot {lot.name}" for lot, is_one in zip(table.lots, chosen, strict=True) if is_one]
    return listed(names) if names else ""


def _scenario_warnings(slips: Slips, base: FinishTable) -> list[str]:
    name, finishes = slips.case.name, slips.table
    stuck_before = {lot.name for lot, share in zip(base.lots, base.stuck, strict=True) if share}
    is_new = [x.name not in stuck_before and x.ready != math.inf for x in finishes.lots]
    warnings = list(slips.case.floor.snapshot.doubts)
    if len(finishes.lots) == len(base.lots) and not np.nan_to_num(slips.slip, nan=1).any():
        warnings.append(f'With "{name}", every lot finishes just as it does without.')
    if stuck := _names(finishes, (finishes.stuck > 0) & is_new):
        warnings.append(f'With "{name}", {stuck} did not finish in some runs, so there is no slip.')
    return warnings
