"""Waiting lots: a linked list where arrival order decides, and a pairing heap where it doesn't."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE
from fabcurve_plugins.simulators.factory.kernel.slots import free_slot
from fabcurve_plugins.simulators.factory.kernel.state import (
    AWAKE,
    GONE,
    OVERDUE,
    QUEUED,
    Fab,
    Lot,
    Station,
)


@inlined
def goes_before(one: Lot, one_key: float, other: Lot, other_key: float) -> bool:
    """Compare two lots by priority, then the rule's key, then arrival, then release."""
    if one.rank != other.rank:
        return one.rank < other.rank
    if one_key != other_key:
        return one_key < other_key
    if one.arrived != other.arrived:
        return one.arrived < other.arrived
    return one.number < other.number


@inlined
def link(fab: Fab, node: int, before: int) -> None:
    """Put a node into a ring, just before another."""
    links = fab.links
    last = links[before].before
    links[node].before = last
    links[node].after = before
    links[last].after = node
    links[before].before = node


@inlined
def unlink(fab: Fab, node: int) -> None:
    """Take a node out of its ring. One that is in none is a ring by itself."""
    link = fab.links[node]
    fab.links[link.before].after = link.after
    fab.links[link.after].before = link.before
    link.before = link.after = node


@inlined
def offer(fab: Fab, station: Station, place: int) -> None:
    """List a machine as free, if it is."""
    machine = fab.machines[place]
    if machine.held < station.places and machine.sleep == AWAKE and fab.links[place].after == place:
        link(fab, place, station.free)


@inlined
def mark_due(fab: Fab, place: int) -> None:
    """List a station for dispatching once all of this instant's events are through."""
    run, station = fab.run, fab.stations[place]
    has_room = fab.links[station.free].after != station.free
    # This has no branch, which the processor could not foresee.
    is_new = has_room & (station.waiting >= station.batch_min) & (not station.is_due)
    station.is_due |= is_new
    fab.due_stations[run.due_stations] = place
    run.due_stations += is_new


@inlined
def _count(fab: Fab, station: Station, lot: Lot, change: int) -> None:
    queue = fab.queues[lot.queue]
    if GENERAL:
        queue.waiting += change
    fab.families[queue.family].waiting += change
    station.waiting += change
    if fab.run.counts_work:
        step = fab.steps[lot.step]
        work = fab.waiting_work[step.station] + change * step.mean
        fab.waiting_work[step.station] = work if station.waiting > 0 else 0.0


@inlined
def count_overdue(fab: Fab, lot: Lot, change: int) -> None:
    queue = fab.queues[lot.queue]
    queue.overdue += change
    fab.families[queue.family].overdue += change


@inlined
def push(fab: Fab, station: Station, slot: int) -> None:
    lots, lot = fab.lots, fab.lots[slot]
    queue = fab.queues[lot.queue]
    _count(fab, station, lot, 1)
    lot.next = lot.child = NONE
    if queue.head == NONE:
        queue.head = queue.tail = slot
        link(fab, fab.run.first_queue_link + lot.queue, queue.ring)
    elif station.is_sorted:
        queue.head = _meld(fab, queue.head, slot)
    elif lots[queue.tail].rank <= lot.rank:
        lots[queue.tail].next = slot
        queue.tail = slot
    elif lot.rank < lots[queue.head].rank:
        lot.next = queue.head
        queue.head = slot
    else:
        is_behind = queue.jumped != NONE and lots[queue.jumped].rank <= lot.rank
        ahead = lots[queue.jumped if is_behind else queue.head]
        queue.jumped = slot
        while lots[ahead.next].rank <= lot.rank:
            ahead = lots[ahead.next]
        lot.next = ahead.next
        ahead.next = slot


@inlined
def pop(fab: Fab, station: Station, lot: Lot) -> None:
    """Remove a lot that is first in its queue."""
    _count(fab, station, lot, -1)
    _drop_head(fab, station, lot.queue)
    if GENERAL and station.has_twins:
        _drop_gone(fab, station, lot.queue)


@inlined
def _drop_head(fab: Fab, station: Station, place: int) -> None:
    queue = fab.queues[place]
    lot = fab.lots[queue.head]
    if queue.jumped == queue.head:
        queue.jumped = NONE
    queue.head = _meld_siblings(fab, lot.child) if station.is_sorted else lot.next
    if queue.head == NONE:
        unlink(fab, fab.run.first_queue_link + place)


@outlined
def _drop_gone(fab: Fab, station: Station, place: int) -> None:
    """Free the slots at the head of a queue whose lots have gone elsewhere."""
    queue = fab.queues[place]
    while queue.head != NONE and fab.lots[queue.head].status == GONE:
        slot = queue.head
        _drop_head(fab, station, place)
        free_slot(fab, slot)


@outlined
def withdraw_twins(fab: Fab, slot: int) -> None:
    """Make this slot the lot, and call off all else that stood for it."""
    twin = fab.lots[slot].twin
    fab.lots[slot].twin = NONE
    while twin != slot:
        lot = fab.lots[twin]
        status, following = lot.status, lot.twin
        lot.status = GONE
        if status == OVERDUE:
            count_overdue(fab, lot, -1)
            free_slot(fab, twin)
        elif status == QUEUED:
            station = fab.stations[fab.steps[lot.step].station]
            _count(fab, station, lot, -1)
            _drop_gone(fab, station, lot.queue)
        twin = following


@outlined
def _meld(fab: Fab, first: int, second: int) -> int:
    one, other = fab.lots[first], fab.lots[second]
    if goes_before(other, other.key, one, one.key):
        one.next = other.child
        other.child = first
        return second
    other.next = one.child
    one.child = second
    return first


@outlined
def _meld_siblings(fab: Fab, slot: int) -> int:
    """Meld in pairs from the left, then all from the right (Fredman et al. 1986)."""
    lots, pairs = fab.lots, NONE
    while slot != NONE:
        pair, partner = slot, lots[slot].next
        slot = NONE
        if partner != NONE:
            slot = lots[partner].next
            pair = _meld(fab, pair, partner)
        lots[pair].next = pairs
        pairs = pair
    root = NONE
    while pairs != NONE:
        rest = lots[pairs].next
        root = pairs if root == NONE else _meld(fab, root, pairs)
        pairs = rest
    return root
