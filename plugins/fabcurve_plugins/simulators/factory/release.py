"""How and how fast a factory file has lots released."""

from __future__ import annotations

import attrs
from attrs import frozen

from fabcurve.plugin import Duration, InputError, Releases, Schedule, located, option, read_options
from fabcurve_plugins.simulators.factory.shifts import read_moments


@frozen
class Release(Releases):
    """The shape of the gaps between releases, or else the times of day at which lots start."""

    dist: str | None = option(default=None, help="The family of the gaps.")  # type: ignore[assignment]
    at: tuple[str, ...] | None = option(
        default=None, help='Times that share the rate evenly, such as ["Mon-Fri 07:00"].'
    )

    def __attrs_post_init__(self) -> None:
        given = [key for key, value in attrs.asdict(self).items() if value is not None]
        if self.at is None and self.dist is None:
            raise InputError("is missing. Give the family of the gaps, or times `at`.", key="dist")
        if self.at is None:
            self.gaps.canonical()
        elif given != ["at"]:
            raise InputError("does not go with times `at`. Remove one.", key=given[0])
        else:
            with located(key="at"):
                read_moments(self.at)

    @property
    def gaps(self) -> Releases:
        """Return the gaps. Lots at set times are first spread evenly, and then gathered."""
        if self.at:
            return read_options(Releases, "constant")
        return read_options(
            Releases, {k: v for k, v in attrs.asdict(self).items() if v is not None}
        )


@frozen
class Rate:
    """The factory's own releases, for plain runs."""

    lots: tuple[float, ...] = option(
        help="Lots per period. A list gives one period after another, and repeats.", at_least=0
    )
    per: Duration = option(help='The period, such as "1 week".', above=0)

    def __attrs_post_init__(self) -> None:
        if not any(self.lots):
            raise InputError("releases nothing. Give a number above 0.", key="lots")

    def schedule(self) -> Schedule:
        return Schedule(tuple(lots / self.per for lots in self.lots), self.per)
