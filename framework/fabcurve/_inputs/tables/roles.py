"""What the name of a row or a column says that it holds, in a table of lots by period."""

from __future__ import annotations

import re
from typing import Literal

from fabcurve._inputs.tables.format import NOTES, plain, without_unit

Role = Literal["note", "year", "chance", "total", "derived", "names", "future", "lots", "other", ""]

_BY_ANY_WORD: dict[Role, str] = {
    "derived": "cum cumulative cumulated cumsum accumulated running ytd subtotal delta change",
    "total": "total totals sum summe gesamt overall",
    "chance": "probability probabilities prob weight weights likelihood chance",
    "other": "price cost revenue stock inventory backlog capacity wip yield error sd std stdev",
}
_BY_NAME: dict[Role, str] = {
    "note": " ".join(NOTES),
    "year": "year yr fy fiscal_year iso_year jahr",
    "chance": "p",
    "derived": "average avg mean",
    "names": "name scenario scenarios future case scenario_name scenario_id scenario_no",
}
_FUTURES = (
    "low lo high hi mid middle medium base baseline best worst likely expected optimistic "
    "pessimistic upside downside up down boom slump bull bear nominal conservative aggressive "
    "scenario future case sample path run sim rep"
)
_LOTS = (
    "menge bedarf demand forecast orders lots quantity qty value units volume releases release "
    "starts plan"
)


def role_of(name: str) -> Role:
    """Return the role that a name tells, or a blank."""
    stem = without_unit(plain(name))[0]
    words = re.findall(r"[^\W\d_]+", plain(name))
    for role, names in _BY_NAME.items():
        if stem in names.split():
            return role
    for role, known in _BY_ANY_WORD.items():
        if set(words) & set(known.split()):
            return role
    if set(words) & set(_FUTURES.split()) or re.fullmatch(r"[sf]?_?\d{1,4}|p\d\d", stem):
        return "future"
    return "lots" if set(words) & set(_LOTS.split()) else ""


def other_unit(name: str) -> str:
    """Return the unit that the name gives, if that is not lots."""
    found = re.search(
        r"wafers?|wspw|\bdies?\b|pcs|pieces|thousands?|\b000s?\b|[(\[]k\b|[%$€£]", name.lower()
    )
    return found[0].strip("([") if found else ""
