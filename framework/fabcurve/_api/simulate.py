"""One plain run of a study's simulator."""

from __future__ import annotations

import datetime
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from fabcurve._api.tracking import recording
from fabcurve._arrays import Floats
from fabcurve._errors import FabcurveError, InputError, RunError, explain, located
from fabcurve._inputs.dotted_keys import Overrides
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import option
from fabcurve._inputs.units import Duration
from fabcurve._loop.loop import CLOSED_DAYS_LEFT_OUT, private_loop
from fabcurve._simulation.measures import SCRAP_ADVICE, Trace, wip_path
from fabcurve._simulation.replicator import MAX_LOTS_PER_RUN, Replicator
from fabcurve._simulation.runs import ReplicationJob, Runs
from fabcurve._statistics.cycle_times import CycleTimes
from fabcurve._statistics.pilots import wip_growth
from fabcurve._studies.layers import Source
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import Study, read_study

_OF_A_RESOURCE = {"machines": "count", "lots": "requests"}


@frozen
class _Arguments:
    load: float | None = option(default=None, help="Share of capacity.", above=0, below=1)
    length: Duration = option(help="Time simulated, warm-up included.", above=0)
    warmup: Duration = option(help="Time discarded.", at_least=0)


@frozen(kw_only=True)
class Simulation:
    """What one run showed, for the lots released after the warm-up."""

    products: Mapping[str, Mapping[str, Any]]
    """By name: "cycle_time", the mean (None if there were no lots), "lots" and "throughput", all of
    good lots; and "yield", their share.
    """
    stations: Mapping[str, Mapping[str, float]]
    lot_steps: int
    seconds: float
    """Simulating alone: not reading the model, nor compiling."""
    throughput: float
    """Good lots finished per time unit, after the warm-up."""
    capacity: float | None
    time_unit: str
    warnings: tuple[str, ...]
    understood: tuple[str, ...] = ()
    """A line on what was read from each file."""
    resources: Mapping[str, Mapping[str, float]] = field(factory=dict)
    """By name: the "count", the "utilization", the "requests", and the mean "wait" of one."""
    causes: Mapping[str, float] = field(factory=dict)
    """The mean cycle time of all good lots, split into parts that add up to it."""


def simulate(
    study: Source,
    *,
    length: float | str,
    warmup: float | str = 0,
    load: float | None = None,
    seed: int | None = None,
    plugins: Iterable[object] = (),
    overrides: Overrides | None = None,
    now: datetime.datetime | str | None = None,
    log: str | Path | None = None,
    states: str | Path | None = None,
) -> Simulation:
    """Run a study's simulator once, at a load or else at the model's own release rate.

    `now` is the date and time at which the run begins. `log` and `states` name CSV files for what
    happened: a row for each operation, and for each time that a machine was down.
    """
    registry = Registry(plugins)
    checked = read_study(study, registry, seed=seed, overrides=overrides, simulator_only=True)
    model = checked.model
    given = {"load": load, "length": length, "warmup": warmup}
    arguments = read_options(_Arguments, given, time_unit=model.time_unit)
    if arguments.warmup >= arguments.length:
        raise InputError("must be shorter than the length, which includes it.", key="warmup")
    if load is None and model.schedule is None:
        raise InputError("is needed, because the model has no release rate of its own.", key="load")
    files, start_date = _log_files(checked, log, states), _date(now)
    capacity = model.capacity
    if load is not None and capacity is None:
        uncapped = attrs.evolve(checked, settings=StudyFile(simulator={}))
        with private_loop(uncapped) as loop:
            capacity = loop.find_capacity()
    runs = Runs(
        purpose="simulate",
        numbers=range(1),
        measure=CycleTimes(),
        warmup=arguments.warmup,
        length=arguments.length - arguments.warmup,
        unit="time",
        load=arguments.load,
        schedule=model.schedule if load is None else None,
        now=start_date if model.follows_now else None,
    )
    trace, seconds = _timed(attrs.evolve(checked.replicator, plain=True), next(runs.jobs(capacity)))
    if files:
        # The first run may have been repeated with more releases. This one ends with its window.
        with recording(files, model, start_date, trace.request.window) as record:
            request = attrs.evolve(trace.request, counted=range(0), record=record)
            checked.replicator.checked_run(request)
    return _shown_by(trace, seconds, capacity)


def _date(given: datetime.datetime | str | None) -> datetime.datetime | None:
    try:
        return (
            datetime.datetime.fromisoformat(str(given).strip()).replace(tzinfo=None)
            if given
            else None
        )
    except ValueError:
        raise InputError(
            'must be a date and time, such as "2027-01-04 06:00".', key="now"
        ) from None


def _log_files(study: Study, log: str | Path | None, states: str | Path | None) -> dict[str, Path]:
    """Return the files by the names of their tables, or refuse before anything is simulated."""
    files: dict[str, Path] = {}
    for key, table, given in (("log", "history", log), ("states", "states", states)):
        if given is None:
            continue
        path = Path(given).expanduser().resolve()
        with located(key=key):
            if not study.model.records:
                raise InputError("needs a simulator that records what happens, as `factory` does.")
            if path.suffix.lower() not in (".csv", ".txt") or path.is_dir():
                raise InputError(f'is written as CSV. Give a name such as "{table}.csv".')
            if not path.parent.is_dir():
                raise InputError(f'there is no folder "{path.parent}". Make it first.')
            if path in (*files.values(), *(path.resolve() for path in study.replicator.paths)):
                raise InputError(f'would overwrite "{path.name}", which this run uses. Rename it.')
        files[table] = path
    return files


def _shown_by(trace: Trace, seconds: float, capacity: float | None) -> Simulation:
    (start, end), log, model = trace.request.window, trace.log, trace.model
    finish = np.append(
        _good_finish(log.finish, log.scrapped),
        _good_finish(log.starting_finish, log.starting_scrapped),
    )
    resources = {name for name, station in model.stations.items() if station.is_resource}
    finished = np.count_nonzero((finish > start) & (finish <= end))
    return Simulation(
        products=_by_product(trace),
        stations={name: figures for name, figures in log.stations.items() if name not in resources},
        resources={
            name: {_OF_A_RESOURCE.get(key, key): figure for key, figure in figures.items()}
            for name, figures in log.stations.items()
            if name in resources
        },
        causes=log.causes,
        lot_steps=int(trace.log.lot_steps),
        seconds=seconds,
        throughput=float(finished / (end - start)),
        capacity=capacity,
        time_unit=model.time_unit,
        warnings=tuple(_doubts(trace, capacity)),
        understood=tuple(filter(None, (*model.understood, log.understood))),
    )


def _timed(work: Replicator, job: ReplicationJob) -> tuple[Trace, float]:
    if job.expected_lots > MAX_LOTS_PER_RUN:
        raise InputError(f"would release over {MAX_LOTS_PER_RUN:,} lots. Shorten it.", key="length")
    try:
        work.warm_up()
        start = time.perf_counter()
        trace, _ = work.trace(job)
        return trace, time.perf_counter() - start
    except FabcurveError:
        raise
    except (Exception, SystemExit) as error:
        raise RunError(f"the simulator failed: {explain(error)}") from error


def _good_finish(finish: ArrayLike, scrapped: ArrayLike | None) -> Floats:
    return np.where(False if scrapped is None else scrapped, np.nan, finish)


def _by_product(trace: Trace) -> dict[str, dict[str, Any]]:
    log, counted = trace.log, trace.counted
    assert log.product is not None
    finish = _good_finish(log.finish, log.scrapped)
    times = finish[counted] - log.release[counted]
    products, (start, end) = {}, trace.request.window
    for place, name in enumerate(trace.model.products):
        left = times[(log.product[counted] == place) & np.isfinite(log.finish[counted])]
        cycle_times = left[np.isfinite(left)]
        finished = np.count_nonzero((log.product == place) & (finish > start) & (finish <= end))
        products[name] = {
            "cycle_time": float(cycle_times.mean()) if cycle_times.size else None,
            "lots": cycle_times.size,
            "throughput": float(finished / (end - start)),
            "yield": cycle_times.size / left.size if left.size else None,
        }
    return products


def _doubts(trace: Trace, capacity: float | None) -> Iterable[str]:
    schedule = trace.request.schedule
    yield from trace.model.doubts
    if trace.model.has_closed_days and trace.request.now is None:
        yield CLOSED_DAYS_LEFT_OUT
    if capacity is not None and schedule.mean_rate >= capacity:
        yield (
            f"Releases average {schedule.mean_rate / capacity:.0%} of capacity, so there is no "
            "steady state: a longer run would give longer cycle times."
        )
    elif len(schedule.rates) == 1:
        path = wip_path(trace, 4)
        # Steady growth from empty makes the last quarter 7/3 of the second.
        if wip_growth(path[np.newaxis], 1) and path[3] > 2 * path[1] and path[3] > 20:
            yield "WIP was still growing at the end. Run longer to see whether it settles."
    if lost := np.count_nonzero(~np.isfinite(trace.log.finish[trace.counted])):
        yield (
            f"{lost:,} lots never finished and are left out, so the cycle times are too low. "
            + SCRAP_ADVICE
        )
