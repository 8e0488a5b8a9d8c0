"""Waiting lots: a linked list where arrival order decides, and a pairing heap where it doesn't."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.simulators._compile import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Records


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
def push(lots: Records, queue: Any, slot: int, in_order: bool) -> None:
    lots[slot].next = NONE
    lots[slot].child = NONE
    if queue.head == NONE:
        queue.head = slot
    elif in_order:
        lots[queue.tail].next = slot
    else:
        queue.head = _meld(lots, queue.head, slot)
    queue.tail = slot


@inlined
def pop(lots: Records, queue: Any, in_order: bool) -> int:
    slot: int = queue.head
    queue.head = lots[slot].next if in_order else _meld_siblings(lots, lots[slot].child)
    return slot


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
