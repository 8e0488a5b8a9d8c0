"""From a row for each event to a row for each operation."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
from attrs import evolve

from fabcurve.plugin import Flags, InputError, Ints, Labels, Operations, SetAside, Table
from fabcurve_plugins.layouts.columns import operations_of

# Events of one instant happen in this order.
_LOT_START, _RELEASE, _TRACK_OUT, _SCRAP, _TRACK_IN, _HARMLESS, _UNKNOWN = range(7)
_WORDS = (
    (
        _HARMLESS,
        r".*(hold|held|sperr|comment|note).*|(lot)?(ship|shipped|finish|end)lot|lot(ship|finish|end|complete)|ship(ped)?",
    ),
    (_LOT_START, r"lotstart|startlot|(lot)?created?|createlot|lotreleased?|releaselot|losstart"),
    (_RELEASE, r"released?|freigabe"),
    (_SCRAP, r"(lot)?(scrap|scrapped|terminated?)(lot)?|ausschuss|verschrottet"),
    (
        _TRACK_IN,
        r"(track|move|job|tk)?in|(job|process|operation|op)?(start|started|begin)|beginn|anmeld.*",
    ),
    (
        _TRACK_OUT,
        r"(track|move|job|tk)?out|(job|process|operation|op)?(end|finish|completed?)|ende|abmeld.*",
    ),
)


def from_events(table: Table, other_names: Mapping[str, str]) -> Operations:
    """Pair each track-in with the lot's next track-out. Holds show in the waits, as in any log."""
    events, words = operations_of(table, "time", "time"), Labels.of(table, "event")
    told = {_plain(word): meaning for word, meaning in other_names.items()}
    kinds = [_kind(told.get(_plain(word), word)) for word in words.names]
    kind, lot, time = np.array(kinds, int)[words.codes], events.lot.codes, events.start
    if not {_TRACK_IN, _TRACK_OUT} <= set(kinds):
        raise InputError(
            f"needs the events track-in and track-out, and has {', '.join(words.names[:12])}. "
            'Rename them, or name them in the layout\'s `events`, as in { Anmeldung = "track in" '
            "}.",
            file=table.path,
        )
    moves = np.flatnonzero(np.isin(kind, (_TRACK_IN, _TRACK_OUT)) & np.isfinite(time)).astype(
        np.int32
    )
    moves = _in_order(moves, events, kind)
    is_copy = _follows_on(moves, events) & (np.diff(kind[moves], prepend=-1) == 0)
    is_copy &= np.diff(time[moves], prepend=np.nan) == 0
    copies, moves = moves[is_copy], moves[~is_copy]
    is_in = kind[moves] == _TRACK_IN
    closes = _follows_on(moves, events) & ~is_in & np.roll(is_in, 1)
    ins, end = moves[is_in], np.where(np.roll(closes, -1), np.roll(time[moves], -1), np.nan)[is_in]
    outs = np.where(np.roll(closes, -1), np.roll(moves, -1), moves)[is_in]
    began, released = np.full((2, len(events.lot.names)), np.nan)
    np.fmin.at(began, lot[moves], time[moves])
    # A plain "release" that comes after any move is a release from hold.
    starts = (kind == _LOT_START) | (
        (kind == _RELEASE) & (time <= began[lot]) & events.machine.is_blank()
    )
    np.fmin.at(released, lot[starts], time[starts])
    unknown = ", ".join(
        [word for word, kind in zip(words.names, kinds, strict=True) if kind == _UNKNOWN][:8]
    )
    faults = {
        "it is there twice": copies,
        "it has no time": np.flatnonzero(np.isnan(time)),
        "it is a track-out that follows no track-in": moves[~is_in & ~closes],
        f"its event is not known ({unknown})": np.flatnonzero(kind == _UNKNOWN),
    }
    return evolve(
        events,
        lot=events.lot.taken(ins),
        product=_of_lot(events.product, lot).taken(ins),
        priority=_of_lot(events.priority, lot).taken(ins),
        **{
            name: labels.taken(np.where(labels.is_blank()[ins], outs, ins))
            for name in ("operation", "station", "machine")
            for labels in [getattr(events, name)]
        },
        start=time[ins],
        end=end,
        release=np.fmin(events.release[ins], released[lot[ins]]),
        due=events.due[ins],
        wafers=events.wafers[ins],
        lines=events.lines[ins],
        scrapped=frozenset(events.lot.taken(kind == _SCRAP).names) or None,
        set_aside=[
            SetAside(table.path.name, reason, np.sort(events.lines[rows]))
            for reason, rows in faults.items()
            if len(rows)
        ],
    )


def _plain(word: str) -> str:
    return re.sub(r"[\W_]+", "", word.lower())


def _kind(word: str) -> int:
    return next((kind for kind, form in _WORDS if re.fullmatch(form, _plain(word))), _UNKNOWN)


def _in_order(moves: Ints, events: Operations, kind: Ints) -> Ints:
    """Sort by lot and time. At one instant a lot leaves first, unless its operation is instant."""
    lot, time, operation = events.lot.codes, events.start, events.operation.codes
    moves = moves[np.lexsort((kind[moves], operation[moves], time[moves], lot[moves]))]
    is_tied = _follows_on(moves, events) & (np.diff(time[moves], prepend=np.nan) == 0)
    is_tied &= np.diff(kind[moves], prepend=-1) != 0
    # The file's own order tells an operation of no length from one that is done again at once.
    is_instant = np.zeros(len(kind), bool)
    is_instant[np.roll(moves, 1)[is_tied]] = is_instant[moves[is_tied]] = (
        moves < np.roll(moves, 1)
    )[is_tied]
    turn = np.where(
        is_instant, np.where(kind == _TRACK_IN, _TRACK_OUT + 0.1, _TRACK_OUT + 0.2), kind
    )
    return moves[np.lexsort((turn[moves], time[moves], lot[moves]))]


def _follows_on(moves: Ints, events: Operations) -> Flags:
    """Tell for each event whether the one before it is of the same lot and operation."""
    operation, is_blank = events.operation.codes[moves], events.operation.is_blank()[moves]
    is_same = (np.diff(operation, prepend=-1) == 0) | is_blank
    return np.asarray(is_same & (np.diff(events.lot.codes[moves], prepend=-1) == 0))


def _of_lot(labels: Labels, lot: Ints) -> Labels:
    """Fill in a column that only some of a lot's events give, such as its start."""
    given, named = labels.codes.copy(), np.flatnonzero(~labels.is_blank())[::-1]
    by_lot = np.full(lot.max(initial=0) + 1, -1, np.int32)
    by_lot[lot[named]] = given[named]
    return Labels(labels.names, np.where(by_lot[lot] < 0, given, by_lot[lot]))
