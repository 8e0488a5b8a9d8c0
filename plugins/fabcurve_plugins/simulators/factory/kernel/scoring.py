"""Asking an author's rule or gate, which was compiled apart, about a lot."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import call_address, copy_row, inlined, outlined, piece
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.slots import note_of, set_note
from fabcurve_plugins.simulators.factory.kernel.state import Fab, Station


@inlined
def _answer(fab: Fab, policy: int, station: int, number: int, now: float) -> float:
    """Call a policy with what `seen` holds. The first answer that is no number ends the run."""
    compiled = fab.policies[policy]
    answer = call_address(compiled.address, fab.seen, fab.options, compiled.first_option, now)
    if math.isnan(answer):
        _note_fault(fab, station, number, now)
        return 0.0
    return answer


@outlined
def _note_fault(fab: Fab, station: int, number: int, now: float) -> None:
    run = fab.run
    if run.faulty_lot == NONE:
        copy_row(fab.seen_at_fault[0], fab.seen[0])
        run.faulty_lot = number
        run.faulty_station = station
        run.fault_time = now
        run.needs_a_look = True


@piece
def score(fab: Fab, station: Station, slot: int, setup: float, is_arriving: bool) -> float:
    """Return the lot's score. On arrival, what changes with time is left out, for all
    lots alike.
    """
    run, lot, seen = fab.run, fab.lots[slot], fab.seen[0]
    step = fab.steps[lot.step]
    ahead = fab.ahead[lot.step]
    seen.arrived = lot.arrived
    seen.due = lot.due
    seen.priority = -lot.rank
    seen.time = step.mean
    seen.work_left = step.work_left
    seen.steps_left = ahead.steps
    seen.setup_time = setup
    seen.limit_work = ahead.limit_work
    seen.work = ahead.route_work
    if station.reads_release:
        is_new = lot.number < run.releases
        seen.released = (
            fab.release_times[lot.number]
            if is_new
            else fab.starting_releases[lot.number - run.releases]
        )
        seen.even_release = (lot.number + 1) * run.release_gap if is_new else seen.released
    if station.reads_limit:
        start = note_of(fab, slot, ahead.limit_note) if ahead.limit_note != NONE else -1.0
        seen.limit_due = start + ahead.limit if start >= 0 else math.inf
    if run.counts_work:
        is_known = (ahead.station != NONE) & (not is_arriving)
        seen.next_work = fab.waiting_work[ahead.station] if is_known else 0.0
        seen.next_wait = seen.next_work * ahead.per_place
    return _answer(fab, step.station, step.station, lot.number, 0.0 if is_arriving else run.now)


@piece
def gate_opens(fab: Fab) -> bool:
    """Tell whether the first lot at the gate may enter."""
    run, seen = fab.run, fab.seen[0]
    if run.in_process == 0:
        return True
    # A gate reads the first fields of the same record, by its own names.
    seen.released = run.in_process
    seen.arrived = run.released - run.admitted
    seen.due = run.gate_work
    seen.priority = fab.ahead[fab.products[fab.release_products[run.admitted]].step].gate_work
    seen.time = fab.release_times[run.admitted]
    return _answer(fab, run.gate, NONE, run.admitted, run.now) > 0


@piece
def note_gate_work(fab: Fab, slot: int, work: float) -> None:
    """Note how much work the lot now has left at the gate's station, and keep the sum of all."""
    run = fab.run
    run.gate_work += work - max(note_of(fab, slot, run.gate_note), 0.0)
    set_note(fab, slot, run.gate_note, work)
