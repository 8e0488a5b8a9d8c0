"""Operators, technicians, reticles and fixtures, as a factory file describes them."""

from __future__ import annotations

from typing import Any, Literal

from attrs import frozen

from fabcurve.plugin import InputError, option

Use = Literal["setup", "load", "all", "repair", "maintenance"]

OUTAGE_USES = ("repair", "maintenance")
_MOST_UNITS = 100_000


@frozen
class Resource:
    """Identical people or things that machines need besides themselves."""

    name: str = option(help="Its name in `needs`.")
    count: int = option(default=1, help="How many there are.", at_least=0, at_most=_MOST_UNITS)
    open: tuple[str, ...] | None = option(default=None, help="Its hours. Without them, always.")
    closed: tuple[str, ...] = option(default=(), help="Whole days on which it is not there.")


@frozen
class Need:
    """When a machine holds a resource. In a file, the word or the list of `during` will do."""

    during: tuple[Use, ...] = option(help='When it is held, such as "load" or "all".')
    count: int = option(default=1, help="How many at once.", at_least=1, at_most=_MOST_UNITS)

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        if isinstance(value, int | float):
            raise InputError(
                'must say when it is held, such as "load". For several at once, write '
                '{ during = "load", count = 2 }.'
            )
        return {"during": value}

    def __attrs_post_init__(self) -> None:
        if not self.during:
            raise InputError('is empty. Say when it is held, such as "load" or "all".')
