"""The keys that settle what a table leaves open, and how names are matched."""

from __future__ import annotations

import codecs
import re
import unicodedata
from typing import Literal

from attrs import Factory, frozen

from fabcurve._errors import InputError
from fabcurve._inputs.options import option

Decimal = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first", "serial"]

NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


@frozen
class TableFormat:
    """Settles what a table leaves ambiguous."""

    decimal: Decimal | None = option(default=None, help="The decimal mark.")
    dates: DateOrder | None = option(
        default=None, help="The order in dates such as 03/04/2026; or a spreadsheet's day numbers."
    )
    encoding: str = option(default="cp1252", help="Of a file that is not in Unicode.")
    sheet: str | None = option(default=None, help="The sheet of a workbook.")
    header: int | None = option(default=None, help="The line that names the columns.", at_least=1)
    columns: dict[str, str] = option(
        default=Factory(dict), help='Columns under other names, such as { station = "Tool set" }.'
    )
    skip: tuple[str, ...] = option(default=(), help="Columns, or rows by name, to leave out.")
    periods: Literal["down", "across"] | None = option(default=None, help="Which way they run.")
    futures: tuple[str, ...] = option(
        default=(), help="The columns or rows that hold demand or releases. Others are left out."
    )

    def __attrs_post_init__(self) -> None:
        try:
            b"a".decode(self.encoding, errors="replace")
            codecs.lookup(self.encoding)
        except (LookupError, ValueError):
            raise InputError("is not known. Give one such as cp1250.", key="encoding") from None

    def __hash__(self) -> int:
        return hash(repr(self))


def plain(name: str) -> str:
    return re.sub(r"[\s_.,\-]+", "_", unicodedata.normalize("NFKC", name).strip().lower())


def without_unit(name: str) -> tuple[str, str]:
    """Return a `plain` name such as time_(min) as its two parts.

    The second is blank if there is none.
    """
    units = "s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days|weeks|pct|percent|lots|wafers"
    match = re.fullmatch(r"(.+?)_?[(\[]_?(?:in_)?([^()\[\]]*?)_?[)\]][_:]*", name)
    match = match or re.fullmatch(rf"(.+?)(?:_in_|_?/_?|_|(?=%))({units}|%)[_:]*", name)
    return (match[1], match[2]) if match else (name.strip("_:*"), "")
