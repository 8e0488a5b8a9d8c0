"""From the program's CSV to a lot log."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Floats,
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

_HARMLESS_SHIFT = 0.005  # of the mean cycle time


@frozen
class LogOptions:
    """The log has a row for each lot, in any order."""

    release: str = option(default="release", help="The column of release times or dates.")
    finish: str = option(default="finish", help="That of finishes; blank for an unfinished lot.")
    product: str = option(default="product", help="That of products, if the program draws them.")
    scrapped: str | None = option(
        default=None, help='That of flags for scrapped lots. By default "scrapped", if it is there.'
    )
    unit: TimeUnit | None = option(default=None, help="Of its numbers, if not the time_unit.")
    format: TableFormat = option(default=TableFormat(), help="decimal, dates and encoding.")

    def scale(self, time_unit: str) -> float:
        return parse_duration(f"1 {self.unit}", time_unit) if self.unit else 1.0


def read_log(
    path: Path, options: LogOptions, time_unit: str, products: Sequence[str], first_release: float
) -> tuple[LotLog, float]:
    """The log, and how coarsely its releases are rounded.

    Dates count from the earliest release, which is at `first_release`.
    """
    table = read_table(path, [options.release, options.finish], options.format)
    if not table.rows:
        raise table.error(None, "", "has no lots below it. Log one row for each.")
    if table.holds_dates(options.release):
        release, finish = table.dates(options.release), table.dates(options.finish)
        second, origin = parse_duration("1 s", time_unit), np.nanmin(release)
        rounding = second * _rounding(release - origin)
        release, finish = (first_release + (x - origin) * second for x in (release, finish))
    else:
        release, finish = (table.numbers(n, np.nan) for n in (options.release, options.finish))
        scale = options.scale(time_unit)
        release, finish, rounding = scale * release, scale * finish, scale * _rounding(release)
    for row in np.flatnonzero(np.isnan(release)).tolist():
        raise table.error(row, options.release, "is blank. Give each lot's release.")
    for row in np.flatnonzero(finish < release).tolist():
        raise table.error(row, options.finish, "is before the release. Log times, not durations.")
    order = np.argsort(release, kind="stable")
    kinds = _products(table, options.product, products)[order]
    flags = scrap_flags(table, options.scrapped)
    flags = None if flags is None else flags[order]
    log = LotLog(release=release[order], finish=finish[order], product=kinds, scrapped=flags)
    return log, rounding


def _rounding(times: Floats) -> float:
    """The largest step that the latest times, which have the fewest decimals, are multiples of."""
    if not (top := np.fmax.reduce(times, initial=0)):
        return 0.0
    decade = 10 ** np.floor(np.log10(top))
    latest = times[times >= decade]
    for unit in decade / 10.0 ** np.arange(10):
        if np.abs(latest / unit - np.round(latest / unit)).max(initial=0) < 1e-4:
            return float(unit * np.gcd.reduce(np.round(latest / unit).astype(np.int64)))
    return 0.0


def _products(table: Table, column: str, names: Sequence[str]) -> Ints:
    if len(names) < 2:
        return np.zeros(len(table.rows), np.int32)
    places, texts = {name.lower(): place for place, name in enumerate(names)}, table.texts(column)
    for row, text in enumerate(texts):
        if text.lower() not in places:
            raise table.error(row, column, f'"{text}" is no product. {suggest(text, names)}')
    return np.array([places[text.lower()] for text in texts], np.int32)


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
            "log.release. Log a row for each lot, not for each visit, and no other lots."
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
    if log.scrapped is None:
        return LotLog(release=given, finish=finish)
    scrapped = np.zeros(len(given), dtype=bool)
    scrapped[places] = log.scrapped
    return LotLog(release=given, finish=finish, scrapped=scrapped)


def _resolution(times: Floats) -> float:
    """How coarsely the times were rounded, as far as equal ones show it."""
    gaps = np.diff(times)
    return float(gaps[gaps > 0].min()) if 0 < np.count_nonzero(gaps) < len(gaps) else 0.0


def _nearest_in_order(times: Floats, given: Floats) -> Ints:
    """For each time a place of its own, near the given time that is nearest."""
    nearest = np.searchsorted((given[1:] + given[:-1]) / 2, times)
    skipped = np.maximum.accumulate(nearest - np.arange(len(times)))
    places = np.clip(skipped, 0, len(given) - len(times)) + np.arange(len(times))
    return np.asarray(places, np.int32)
