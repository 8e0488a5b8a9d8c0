"""Between stations: a lot enters, is sampled, scrapped, reworked and carried, and leaves."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.shared.compiling import inlined
from fabcurve_plugins.simulators.factory.kernel.calendar import schedule
from fabcurve_plugins.simulators.factory.kernel.layout import ARRIVE, ELABORATE, NO_NOTE, NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.sampling import STRIDE, draw, subkey, uniform

# A step's key gives its processing time, and these further keys its other chances.
_SAMPLING, _REWORK, _TRANSPORT, _SCRAP = -2, -3, -4, -5


@inlined
def _key(lot: Any, purpose: int) -> Any:
    return subkey(subkey(lot.stream, 0), purpose)


@inlined
def enter(fab: Fab, entry: Any, number: int, stream: int) -> int:
    """A new lot's slot. Finished lots give theirs back, so the memory in use follows WIP."""
    run = fab.run[0]
    slot: int = run.free_slot
    if slot == NONE:
        slot = run.slots_used
        run.slots_used += 1
    else:
        run.free_slot = fab.lots[slot].next
    lot = fab.lots[slot]
    lot.number = number
    lot.stream = subkey(run.seed, stream)
    lot.step = entry.step
    lot.rank = entry.rank
    lot.due = run.now + entry.due
    for note in range(fab.notes.shape[1] if ELABORATE else 0):
        fab.notes[slot, note] = NO_NOTE
    return slot


@inlined
def arrive(fab: Fab, slot: int) -> None:
    """List a lot to join its step's queue at this instant."""
    run = fab.run[0]
    fab.lots[slot].next = NONE
    if run.first_arrival == NONE:
        run.first_arrival = slot
    else:
        fab.lots[run.last_arrival].next = slot
    run.last_arrival = slot


@inlined
def _leave(fab: Fab, slot: int) -> None:
    run, lot = fab.run[0], fab.lots[slot]
    fab.finish[lot.number] = run.now
    run.counted_left -= run.counted_start <= lot.number < run.counted_stop
    lot.next = run.free_slot
    run.free_slot = slot


@inlined
def send(fab: Fab, slot: int, origin: int) -> None:
    """To the next step that the lot does, from a location or from NONE."""
    run, lot = fab.run[0], fab.lots[slot]
    step = fab.steps[lot.step]
    while ELABORATE and step.sample < 1 and uniform(_key(lot, _SAMPLING)) >= step.sample:
        if step.finish_note != NONE:
            fab.notes[slot, step.finish_note] = NO_NOTE
        lot.step += 1
        lot.stream += STRIDE
        step = fab.steps[lot.step]
    if step.station == NONE:
        _leave(fab, slot)
    elif not ELABORATE or origin == NONE or fab.transport[origin, step.location] == NONE:
        arrive(fab, slot)
    else:
        law = fab.laws[fab.transport[origin, step.location]]
        schedule(fab, run.now + draw(law, fab.values, _key(lot, _TRANSPORT)), ARRIVE, slot)


@inlined
def move_on(fab: Fab, slot: int) -> None:
    """From a step that is done."""
    run, lot = fab.run[0], fab.lots[slot]
    step = fab.steps[lot.step]
    run.lot_steps += 1
    if ELABORATE and step.scrap > 0 and uniform(_key(lot, _SCRAP)) < step.scrap:
        fab.scrapped[lot.number] = True
        _leave(fab, slot)
        return
    if ELABORATE and step.finish_note != NONE:
        fab.notes[slot, step.finish_note] = run.now
    lot.step += 1
    if ELABORATE and step.rework > 0 and uniform(_key(lot, _REWORK)) < step.rework:
        lot.step = step.rework_to
    lot.stream += STRIDE
    send(fab, slot, step.location)
