"""The slots in which lots live. They are reused, so the memory in use follows WIP."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import copy_row, inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.state import CAUSES, Fab

CHARGES = len(CAUSES)


@inlined
def new_slot(fab: Fab) -> int:
    """Return an unused slot. The loop has made sure that there is one."""
    run = fab.run
    slot = run.free_slot
    if slot == NONE:
        slot = run.slots_used
        run.slots_used += 1
        run.needs_a_look = True
    else:
        run.free_slot = fab.lots[slot].next
    return slot


@inlined
def free_slot(fab: Fab, slot: int) -> None:
    fab.lots[slot].next = fab.run.free_slot
    fab.run.free_slot = slot


@outlined
def add_twin(fab: Fab, slot: int) -> int:
    """Return a copy of the lot, which follows it in its ring of twins."""
    twin, lot, notes = new_slot(fab), fab.lots[slot], fab.run.notes
    if lot.twin == NONE:
        lot.twin = slot
    copy_row(fab.lots[twin], lot)
    lot.twin = twin
    for note in range(notes):
        fab.notes[twin * notes + note] = fab.notes[slot * notes + note]
    for cause in range(CHARGES):
        fab.charges[(1 + twin) * CHARGES + cause] = fab.charges[(1 + slot) * CHARGES + cause]
    return twin


@inlined
def note_of(fab: Fab, slot: int, note: int) -> float:
    """Return one of the lot's notes, which is negative if nothing is noted."""
    return fab.notes[slot * fab.run.notes + note]


@inlined
def set_note(fab: Fab, slot: int, note: int, value: float) -> None:
    fab.notes[slot * fab.run.notes + note] = value
