"""Between stations: a lot enters, is sampled, held, carried, scrapped or reworked, and leaves."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.shared.records import Key
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.causes import (
    charge,
    charge_queueing,
    is_counted,
    is_in_window,
)
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE, SCRAP, Entry
from fabcurve_plugins.simulators.factory.kernel.queues import withdraw_twins
from fabcurve_plugins.simulators.factory.kernel.sampling import (
    STRIDE,
    draw,
    draw_any,
    subkey,
    uniform,
)
from fabcurve_plugins.simulators.factory.kernel.scoring import note_gate_work
from fabcurve_plugins.simulators.factory.kernel.slots import (
    CHARGES,
    add_twin,
    free_slot,
    new_slot,
    set_note,
)
from fabcurve_plugins.simulators.factory.kernel.state import (
    ARRIVE,
    HOLDS,
    MOVING,
    TRANSPORT,
    Fab,
    Lot,
)

# A step's key gives its processing time, and these further keys its other chances.
_SAMPLING, _REWORK, _TRANSPORT, _SCRAP, _HOLD, _HOLD_TIME = -2, -3, -4, -5, -6, -7
_NO_NOTE = -1.0


@inlined
def _key(lot: Lot, purpose: int) -> Key:
    return subkey(subkey(lot.stream, 0), purpose)


@inlined
def _happens(lot: Lot, purpose: int, share: float) -> bool:
    return share > 0 and uniform(_key(lot, purpose)) < share


@piece
def enter(fab: Fab, entry: Entry, number: int, stream: int) -> int:
    """Return the slot of a new lot."""
    run, slot = fab.run, new_slot(fab)
    run.in_process += 1
    run.needs_a_look = True
    lot = fab.lots[slot]
    lot.number = number
    lot.stream = subkey(run.seed, stream)
    lot.step = entry.step
    lot.rank = entry.rank
    lot.due = run.now + entry.due
    lot.next = lot.twin = NONE
    lot.status = MOVING
    lot.started = math.nan
    if GENERAL:
        for note in range(run.notes):
            set_note(fab, slot, note, _NO_NOTE)
    if run.has_gate:
        note_gate_work(fab, slot, fab.ahead[entry.step].gate_work)
    for cause in range(CHARGES):
        fab.charges[(1 + slot) * CHARGES + cause] = 0.0
    return slot


@inlined
def arrive(fab: Fab, slot: int) -> None:
    """List a lot to join its step's queue at this instant."""
    run = fab.run
    fab.lots[slot].next = NONE
    if run.first_arrival == NONE:
        run.first_arrival = slot
    else:
        fab.lots[run.last_arrival].next = slot
    run.last_arrival = slot


@piece
def _leave(fab: Fab, slot: int, is_good: bool) -> None:
    run, lot = fab.run, fab.lots[slot]
    fab.finish[lot.number] = run.now
    run.counted_left -= is_counted(fab, lot)
    run.in_process -= 1
    if GENERAL:
        fab.scrapped[lot.number] = not is_good
        run.futile = 0
    if run.has_gate:
        note_gate_work(fab, slot, 0.0)
        run.gate_work *= run.in_process > 0  # so that errors of rounding cannot add up
    if is_good & is_counted(fab, lot):
        for cause in range(CHARGES):
            fab.charges[cause] += fab.charges[(1 + slot) * CHARGES + cause]
    free_slot(fab, slot)


@outlined
def send(fab: Fab, slot: int, origin: int) -> None:
    """Do as `_send` does, from a place where it is not worth a copy."""
    _send(fab, slot, origin)


@inlined
def _send(fab: Fab, slot: int, origin: int) -> None:
    """Send a lot to the next step that it does, from a location or from NONE."""
    lot = fab.lots[slot]
    step = fab.steps[lot.step]
    while GENERAL and step.sample < 1 and not _happens(lot, _SAMPLING, step.sample):
        if step.finish_note != NONE:
            set_note(fab, slot, step.finish_note, _NO_NOTE)
        lot.step += 1
        lot.stream += STRIDE
        step = fab.steps[lot.step]
    if step.station == NONE:
        _leave(fab, slot, True)
    else:
        hold = 0.0
        if fab.run.has_gate:
            note_gate_work(fab, slot, fab.ahead[lot.step].gate_work)
        if GENERAL and step.hold_law != NONE and _happens(lot, _HOLD, step.hold_share):
            hold = draw_any(fab, fab.laws[step.hold_law], _key(lot, _HOLD_TIME))
            charge(fab, slot, HOLDS, hold)
        carry(fab, slot, origin, hold)


@inlined
def carry(fab: Fab, slot: int, origin: int, hold: float) -> None:
    """Bring a lot to its step's station after its hold, and a twin of it to each other option."""
    while slot != NONE:
        lot, twin = fab.lots[slot], NONE
        step = fab.steps[lot.step]
        if GENERAL and step.other_option != NONE:
            lot.status = MOVING
            twin = add_twin(fab, slot)
            fab.lots[twin].step = step.other_option
        key = subkey(lot.stream, 0)
        lot.time = draw(fab, fab.laws[step.law], key)
        law = fab.transport[(1 + origin) * fab.run.locations + step.location].law
        if GENERAL and law != NONE:
            time = draw(fab, fab.laws[law], subkey(key, _TRANSPORT))
            charge(fab, slot, TRANSPORT, time)
            schedule(fab, fab.run.now + hold + time, ARRIVE, slot)
        elif GENERAL and hold > 0:
            schedule(fab, fab.run.now + hold, ARRIVE, slot)
        else:
            arrive(fab, slot)
        slot = twin


@inlined
def move_on(fab: Fab, slot: int) -> None:
    """Take a lot from a step that it has done."""
    lot = fab.lots[slot]
    step = fab.steps[lot.step]
    fab.run.lot_steps += 1
    lot.step = step.following
    if GENERAL:
        if _happens(lot, _SCRAP, step.scrap):
            _leave(fab, slot, False)
            return
        if step.finish_note != NONE:
            set_note(fab, slot, step.finish_note, fab.run.now)
        if _happens(lot, _REWORK, step.rework):
            lot.step = step.rework_to
    lot.stream += STRIDE
    _send(fab, slot, step.location)


@outlined
def expire(fab: Fab, slot: int) -> None:
    """Scrap or send back a waiting lot whose limit has run out."""
    run, lot = fab.run, fab.lots[slot]
    step = fab.steps[lot.step]
    station = fab.stations[step.station]
    if lot.twin != NONE:
        withdraw_twins(fab, slot)
    lot.status = MOVING
    charge_queueing(fab, slot, NONE, 0.0)
    station.limits += is_in_window(fab, run.now)
    station.over_limit += is_in_window(fab, run.now)
    if step.after_limit == SCRAP:
        _leave(fab, slot, False)
    else:
        run.reworks += 1
        run.needs_a_look = True
        run.last_expired = lot.step
        lot.step = step.limit_since
        lot.stream += STRIDE
        send(fab, slot, step.location)
