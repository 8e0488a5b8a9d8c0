"""Waiting lots: a linked list where arrival order decides, and a pairing heap where it doesn't."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.shared.compiling import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.layout import ELABORATE, NONE, Fab, Records


@inlined
def goes_before(one: Any, one_key: float, other: Any, other_key: float) -> bool:
    """By priority, then the rule's key, then arrival, then release."""
    if one.rank != other.rank:
        return bool(one.rank < other.rank)
    if one_key != other_key:
        return one_key < other_key
    if one.arrived != other.arrived:
        return bool(one.arrived < other.arrived)
    return bool(one.number < other.number)


@inlined
def link(links: Records, node: int, before: int) -> None:
    """Put a node into a ring, just before another."""
    links[node].before, links[node].after = links[before].before, before
    links[links[node].before].after = node
    links[before].before = node


@inlined
def unlink(links: Records, node: int) -> None:
    """Take a node out of its ring. One that is in none is a ring by itself."""
    links[links[node].before].after = links[node].after
    links[links[node].after].before = links[node].before
    links[node].before = links[node].after = node


@inlined
def push(fab: Fab, slot: int, in_order: bool) -> None:
    lots, lot = fab.lots, fab.lots[slot]
    queue = fab.queues[lot.queue]
    lot.next = lot.child = NONE
    if queue.head == NONE:
        queue.head = queue.tail = slot
        link(fab.queue_links, lot.queue, queue.ring)
    elif ELABORATE and not in_order:
        queue.head = _meld(lots, queue.head, slot)
    elif lots[queue.tail].rank <= lot.rank:
        lots[queue.tail].next = slot
        queue.tail = slot
    elif lot.rank < lots[queue.head].rank:
        lot.next = queue.head
        queue.head = slot
    else:
        ahead = lots[queue.head]
        while lots[ahead.next].rank <= lot.rank:
            ahead = lots[ahead.next]
        lot.next = ahead.next
        ahead.next = slot


@inlined
def pop(fab: Fab, slot: int, in_order: bool) -> None:
    """Remove a lot that is first in its queue."""
    lot = fab.lots[slot]
    queue = fab.queues[lot.queue]
    queue.head = _meld_siblings(fab.lots, lot.child) if ELABORATE and not in_order else lot.next
    if queue.head == NONE:
        unlink(fab.queue_links, lot.queue)


@inlined
def _meld(lots: Records, first: int, second: int) -> int:
    if goes_before(lots[second], lots[second].key, lots[first], lots[first].key):
        first, second = second, first
    lots[second].next = lots[first].child
    lots[first].child = second
    return first


@outlined
def _meld_siblings(lots: Records, slot: int) -> int:
    """Meld in pairs from the left, then all from the right (Fredman et al. 1986)."""
    pairs = NONE
    while slot != NONE:
        partner = lots[slot].next
        rest = NONE if partner == NONE else lots[partner].next
        pair = slot if partner == NONE else _meld(lots, slot, partner)
        lots[pair].next = pairs
        pairs, slot = pair, rest
    root = NONE
    while pairs != NONE:
        rest = lots[pairs].next
        root = pairs if root == NONE else _meld(lots, root, pairs)
        pairs = rest
    return root
