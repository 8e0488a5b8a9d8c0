"""The moment of today's floor, and the way between dates and the model's times."""

from __future__ import annotations

import datetime as dt
import math
import zoneinfo

from attrs import frozen

from fabcurve.plugin import NO_UNIT, InputError, located, parse_duration, suggest

FARTHEST = "1500 days"
"""A plain number that lies further from now is rather a date, such as 20270107."""

_EXAMPLE = '"2027-01-04 06:00"'
_YEARS = range(1971, 2200)


@frozen
class Clock:
    """The clock turns dates into the model's times, and back.

    A time is what has passed since `now`, so a day on which clocks change has 23 or 25 hours.
    """

    now: dt.datetime | None = None
    time_unit: str = NO_UNIT

    @classmethod
    def of(cls, now: object, zone: str | None, time_unit: str) -> Clock:
        """Return the clock for a study's options of those names."""
        with located(key="zone"):
            own_zone = _zone(zone) if zone else None
        if now is None:
            return cls(None, time_unit)
        with located(key="now"):
            moment = _at_midnight(parse_moment(now))
            if own_zone and moment.tzinfo:
                moment = moment.astimezone(own_zone)
            return cls(_placed(moment, own_zone), time_unit)

    @property
    def has_dates(self) -> bool:
        return self.now is not None and self.time_unit != NO_UNIT

    def time_of(self, moment: dt.date, *, days_end: bool) -> float:
        """Return the time until then. A day alone stands for its start, or for its end."""
        if self.now is None:
            raise InputError(f"is a date. Give the floor's own time too, as in now = {_EXAMPLE}.")
        is_day = not isinstance(moment, dt.datetime)
        moment = _at_midnight(moment) + dt.timedelta(days=is_day and days_end)
        if moment.tzinfo and not self.now.tzinfo:
            raise InputError(
                "names a time zone, and `now` names none. Give the factory's, as in "
                'zone = "Europe/Berlin".'
            )
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self.now.tzinfo)
        seconds = (_in_utc(moment) - _in_utc(self.now)).total_seconds()
        return seconds / 3600 * parse_duration("1 h", self.time_unit)

    def read(self, given: object, *, days_end: bool) -> float:
        """Return the time of an option that is a date, or a time from now such as "6 h"."""
        if isinstance(given, int | float) and not isinstance(given, bool) and math.isfinite(given):
            if self.time_unit != NO_UNIT and given > parse_duration(FARTHEST, self.time_unit):
                raise InputError(f"is years from now. If it is a date, write it like {_EXAMPLE}.")
            return float(given)
        if (
            isinstance(given, str)
            and given.count("-") < 2
            and "/" not in given
            and given.count(".") < 2
        ):
            return parse_duration(given, self.time_unit)
        moment = parse_moment(given)
        if isinstance(moment, dt.datetime) and self.now:
            moment = _placed(moment, self.now.tzinfo)
        return self.time_of(moment, days_end=days_end)

    def moment(self, time: float | None) -> dt.datetime | None:
        """Return the factory's date and time then, to the minute, if there is one."""
        if self.now is None or not self.has_dates or time is None or not math.isfinite(time):
            return None
        hours = time / parse_duration("1 h", self.time_unit)
        try:
            moment = _in_utc(self.now) + dt.timedelta(hours=hours, seconds=30)
        except OverflowError:
            return None
        moment = moment.astimezone(self.now.tzinfo) if self.now.tzinfo else moment
        return moment.replace(second=0, microsecond=0, tzinfo=None)

    def date(self, time: float | None) -> str | None:
        """Return it for a table, such as "2027-01-11 12:00"."""
        moment = self.moment(time)
        return f"{moment:%Y-%m-%d %H:%M}" if moment else None

    def in_words(self, time: float | None) -> str:
        """Return it for people, such as "Mon 2027-01-11 12:00"; or a blank."""
        moment = self.moment(time)
        return f"{moment:%a %Y-%m-%d %H:%M}" if moment else ""


def parse_moment(given: object) -> dt.date:
    """Return a date that a study gives, with its time of day if it has one."""
    text = str(given).strip()
    try:
        moment = (dt.date if len(text) <= len("2027-01-04") else dt.datetime).fromisoformat(text)
    except ValueError:
        raise InputError(f"must be a date and time, such as {_EXAMPLE}.") from None
    if moment.year not in _YEARS:
        raise InputError(f"is in the year {moment.year}. Write it like {_EXAMPLE}.")
    return moment


def _at_midnight(moment: dt.date) -> dt.datetime:
    return moment if isinstance(moment, dt.datetime) else dt.datetime.combine(moment, dt.time())


def _in_utc(moment: dt.datetime) -> dt.datetime:
    return moment.astimezone(dt.UTC) if moment.tzinfo else moment.replace(tzinfo=dt.UTC)


def _zone(name: str) -> dt.tzinfo:
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if (zone_name := known.get(name.lower().replace(" ", "_"))) is None:
        by_city = [zone for zone in known.values() if zone.lower().endswith(f"/{name.lower()}")]
        cure = suggest(by_city[0] if by_city else name, known.values())
        cure = cure if cure.startswith("Did") else 'Give one such as "Europe/Berlin" or "UTC".'
        raise InputError(f'"{name}" is no time zone. {cure}')
    return zoneinfo.ZoneInfo(zone_name)


def _placed(moment: dt.datetime, zone: dt.tzinfo | None) -> dt.datetime:
    """Give a moment that names no zone this one. A change of clocks may skip it or repeat it."""
    if moment.tzinfo or zone is None:
        return moment
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise InputError(
            f"falls into a change of clocks in {zone}, so it comes twice or not at all. Add its "
            f'offset, as in "{first.isoformat(" ", "minutes")}".'
        )
    return first
