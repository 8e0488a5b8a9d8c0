"""Figures for many groups of rows at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabcurve.plugin import Floats

Places = NDArray[Any]
"""Whole numbers from 0, such as each row's group."""


def means(groups: Places, values: NDArray[Any], count: int) -> Floats:
    """Return each group's mean, which is NaN for a group with no rows."""
    sizes = np.bincount(groups, minlength=count)
    return np.bincount(groups, values, count) / np.where(sizes > 0, sizes, np.nan)


def quantiles(groups: Places, values: Floats, count: int, *levels: float) -> Floats:
    """Return a row for each level, with each group's quantile or NaN."""
    # With the groups laid end to end, one plain sort does for all, which is by far the fastest.
    span = 2.0 ** np.ceil(np.log2(2 * np.abs(values).max(initial=0) + 1e-300) + 1)
    ordered = np.append(np.sort(values + span * groups), np.nan)
    sizes = np.bincount(groups, minlength=count)
    places = np.cumsum(sizes) - sizes + np.round(np.outer(levels, sizes - 1)).astype(int)
    return np.asarray(ordered[np.where(sizes > 0, places, -1)] - span * np.arange(count))


def members(groups: Places, count: int) -> list[Places]:
    """Return each group's rows, in their order."""
    rows = by_group(groups, count)
    return np.split(rows, np.cumsum(np.bincount(groups, minlength=count))[:-1])


def pairs(first: Places, second: Places) -> tuple[Places, Places, Places]:
    """Return the two parts of each different pair, and each row's place among the pairs."""
    width = int(second.max(initial=0)) + 1
    joint = first.astype(np.int64) * width + second
    if (size := int(joint.max(initial=0)) + 1) > 4 * len(joint) + 1024:
        found, places = np.unique(joint, return_inverse=True)
    else:  # counting is much faster than sorting
        is_used = np.bincount(joint, minlength=size) > 0
        found, places = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[joint]
    return found // width, found % width, places


def commonest(groups: Places, values: Places, count: int) -> Places:
    """Return each group's most frequent value, which is 0 for a group with no rows."""
    owners, options, places = pairs(groups, values)
    order, found = np.argsort(np.bincount(places), kind="stable"), np.zeros(count, int)
    found[owners[order]] = options[order]
    return found


def by_group(groups: Places, count: int) -> Places:
    """Return the rows group by group, in their order. numpy sorts 16 bits in linear time."""
    rows = np.argsort(groups.astype(np.uint16), kind="stable")
    return rows if count <= 2**16 else rows[by_group(groups[rows] >> 16, (count >> 16) + 1)]
