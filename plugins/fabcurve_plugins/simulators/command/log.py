"""From the program's table to a lot log."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    Floats,
    InputError,
    Ints,
    LotLog,
    Request,
    RunError,
    Table,
    TableFormat,
    TimeUnit,
    option,
    parse_duration,
    read_table,
    suggest,
)
from fabcurve_plugins.simulators.command.scrap import scrap_flags
from fabcurve_plugins.simulators.command.visits import by_lot, lot_of_each_row

_HARMLESS_SHIFT = 0.005  # of the mean cycle time
_DAY_NUMBERS = (25_000, 75_000)
"""As a spreadsheet's day numbers, these are the years 1968 and 2105."""


@frozen
class LogOptions:
    """These name the columns of a log, which has a row for each lot or each step, in any order."""

    release: str = option(default="release", help="The column of release times or dates.")
    finish: str = option(default="finish", help="That of finishes; blank for an unfinished lot.")
    product: str = option(default="product", help="That of products, if the program draws them.")
    scrapped: str | None = option(
        default=None, help='That of flags for scrapped lots. By default "scrapped", if it is there.'
    )
    lot: str | None = option(
        default=None, help='That of the lots\' names, if each step has a row. By default "lot".'
    )
    unit: TimeUnit | None = option(default=None, help="Of its numbers, if not the time_unit.")
    format: TableFormat = option(default=TableFormat(), help="Settles what the table leaves open.")

    def scale(self, time_unit: str) -> float:
        return parse_duration(f"1 {self.unit}", time_unit) if self.unit else 1.0


def read_log(
    path: Path, options: LogOptions, time_unit: str, products: Sequence[str], asked: Floats
) -> tuple[LotLog, float]:
    """Return the log, and how coarsely its releases are rounded.

    `asked` are the releases asked for.
    """
    table = read_table(path, [options.release, options.finish], options.format)
    if not table.rows:
        raise table.error(None, "", "has no lots below it. Log one row for each.")
    release, finish, rounding, kind = _times(table, options, time_unit, asked)
    lots = lot_of_each_row(table, options.lot, len(asked))
    for row in np.flatnonzero(np.isnan(release) & ((lots is None) | ~np.isnan(finish)))[
        :1
    ].tolist():
        raise table.error(row, options.release, "is blank. Give each lot's release.")
    for row in np.flatnonzero(finish < release)[:1].tolist():
        raise table.error(row, options.finish, "is before the release. Log times, not durations.")
    flags = scrap_flags(table, options.scrapped, [options.release, options.finish])
    kinds = _products(table, options.product, products)
    log = LotLog(release=release, finish=finish, product=kinds, scrapped=flags)
    if lots is not None:
        log = by_lot(log, lots)
    assert log.product is not None
    order = np.argsort(log.release, kind="stable")[: np.count_nonzero(~np.isnan(log.release))]
    understood = (
        f"the program's log: a row for each {'lot' if lots is None else 'step'}, {kind} from "
        f'"{options.release}" to "{options.finish}"'
        + ", with flags for scrap"
        * (flags is not None)
    )
    return LotLog(
        release=log.release[order],
        finish=log.finish[order],
        product=log.product[order],
        scrapped=None if log.scrapped is None else log.scrapped[order],
        understood=understood,
    ), rounding


def _times(
    table: Table, options: LogOptions, time_unit: str, asked: Floats
) -> tuple[Floats, Floats, float, str]:
    """Return releases, finishes, their rounding, and what they were.

    Dates start at the first asked.
    """
    columns = options.release, options.finish
    if not table.holds_dates(options.release):
        (release, unit), (finish, _) = (_numbers(table, c, options, time_unit) for c in columns)
        if unit or time_unit == NO_UNIT or not _are_day_numbers(release, asked, time_unit):
            scale = parse_duration(f"1 {unit}", time_unit)
            kind = "times" if time_unit == NO_UNIT else f"times in {unit or time_unit}"
            return release, finish, scale * _rounding(release / scale), kind
        table = evolve(table, format=evolve(table.format, dates="serial"))
    release, finish = map(table.dates, columns)
    second, origin = parse_duration("1 s", time_unit), np.fmin.reduce(release)
    rounding = second * _rounding(np.round(release - origin, 4))
    if table.format.dates == "serial":
        rounding = max(
            rounding, 86_400 * second * _rounding(table.numbers(options.release, np.nan))
        )
    release, finish = (asked[0] + (x - origin) * second for x in (release, finish))
    return release, finish, rounding, "dates"


def _numbers(table: Table, column: str, options: LogOptions, time_unit: str) -> tuple[Floats, str]:
    """Return the numbers in the model's unit, and the unit that the header or the study gives the
    column, if any.
    """
    try:
        in_header = parse_duration(f"1 {table.unit(column)}", options.unit or time_unit)
    except InputError:  # the brackets hold something else, or the model has no unit
        return options.scale(time_unit) * table.numbers(column, np.nan), options.unit or ""
    if options.unit and in_header != 1:
        raise table.error(None, column, f'is not in log.unit, "{options.unit}". Correct that.')
    times = options.scale(time_unit) * table.durations(column, options.unit or time_unit, np.nan)
    return times, options.unit or table.unit(column)


def _are_day_numbers(release: Floats, asked: Floats, time_unit: str) -> bool:
    """Tell whether they are a spreadsheet's day numbers, which begin far from the first release
    asked for and span as long.
    """
    first, last = np.fmin.reduce(release), np.fmax.reduce(release)
    as_days = asked[0] + (last - first) * parse_duration("1 day", time_unit)
    misses = abs(first - asked[0]) + abs(last - asked[-1])
    return bool(_DAY_NUMBERS[0] < first < _DAY_NUMBERS[1] and abs(as_days - asked[-1]) < misses / 2)


def _rounding(times: Floats) -> float:
    """Return the largest step that the latest times, which have the fewest decimals, are multiples
    of.
    """
    if not (top := np.fmax.reduce(times, initial=0)):
        return 0.0
    decade = 10 ** np.floor(np.log10(top))
    latest = times[times >= decade][:10_000]
    for unit in decade / 10.0 ** np.arange(10):
        if np.abs(latest / unit - np.round(latest / unit)).max(initial=0) < 1e-4:
            return float(unit * np.gcd.reduce(np.round(latest / unit).astype(np.int64)))
    return 0.0


def _products(table: Table, column: str, names: Sequence[str]) -> Ints:
    if len(names) < 2:
        return np.zeros(len(table.rows), np.int32)
    places, (texts, kinds) = (
        {name.lower(): at for at, name in enumerate(names)},
        table.distinct(column),
    )
    for kind, text in enumerate(texts):
        if text.lower() not in places:
            row = int(np.argmax(kinds == kind))
            raise table.error(row, column, f'"{text}" is no product. {suggest(text, names)}')
    return np.array([places[text.lower()] for text in texts], np.int32)[kinds]


def follow_releases(log: LotLog, rounding: float, request: Request) -> LotLog:
    """Match the rows to the releases that were given. A lot with no row has not finished."""
    given = request.release_times
    places = _nearest_in_order(log.release, given)
    # A log's times may be rounded, but not by more than the usual gap between releases.
    slack = max(given[-1] / len(given), 1e-3 * given[-1], _resolution(log.release))
    if len(places) > len(given) or np.abs(log.release - given[places]).max() > slack:
        raise RunError(
            f"the log's {len(log.release):,} releases, up to {log.release[-1]:.6g}, are not the "
            f"{len(given):,} that were given, up to {given[-1]:.6g}. Check log.unit and "
            "log.release. Log a row for each lot, or name the lot of each step in log.lot."
        )
    # In a long run that slack is wide, and would pass starts of work, or releases drawn anew.
    shift, times = np.abs(log.release - given[places]).mean(), log.finish - log.release
    typical = times[np.isfinite(times)].sum() / len(times)
    if shift > max(rounding, _resolution(log.release), _HARMLESS_SHIFT * typical, 1e-7 * given[-1]):
        raise RunError(
            f"the log's releases are not those that were given: they are {shift:.3g} off on "
            "average. Log a row for each lot, with its time from {releases}, not its start of work."
        )
    finish = np.full(len(given), np.nan)
    finish[places] = given[places] + times
    scrapped = np.zeros(len(given), dtype=bool)
    scrapped[places] = False if log.scrapped is None else log.scrapped
    return evolve(
        log,
        release=given,
        finish=finish,
        product=None,
        scrapped=None if log.scrapped is None else scrapped,
    )


def _resolution(times: Floats) -> float:
    """Return how coarsely the times were rounded, as far as equal ones show it."""
    gaps = np.diff(times)
    return float(gaps[gaps > 0].min()) if 0 < np.count_nonzero(gaps) < len(gaps) else 0.0


def _nearest_in_order(times: Floats, given: Floats) -> Ints:
    """Return for each time a place of its own, near the given time that is nearest."""
    nearest = np.searchsorted((given[1:] + given[:-1]) / 2, times)
    skipped = np.maximum.accumulate(nearest - np.arange(len(times)))
    places = np.clip(skipped, 0, len(given) - len(times)) + np.arange(len(times))
    return np.asarray(places, np.int32)
