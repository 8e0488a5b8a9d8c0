"""Which station each machine belongs to, whether or not the log says so."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import History, Labels
from fabcurve_plugins.tracking.groups import Places, commonest, members, pairs

# A machine that did a smaller share of a step's lots was a stand-in, or was booked by mistake.
_LEAST_SHARE_OF_A_STEP = 0.02


def stations_of(history: History, step: Places) -> Labels:
    """Return the stations, with a row for each machine. An unused one goes with the first."""
    machine, names = history.machine.codes, history.machine.names
    is_named, is_used = ~history.station.is_blank(), np.bincount(machine, minlength=len(names)) > 0
    is_told = np.bincount(machine[is_named], minlength=len(names)) > 0
    groups = np.zeros(len(names), int)
    if (is_used & ~is_told).any():
        groups = _sharing_steps(machine, step, len(names))
    titles = [
        _title([names[at] for at in machines]) for machines in members(groups, groups.max() + 1)
    ]
    if not is_named.any():  # two groups may have names that start alike
        titles = [
            title if titles.count(title) == 1 else names[int(np.argmax(groups == place))]
            for place, title in enumerate(titles)
        ]
    told = commonest(machine[is_named], history.station.codes[is_named], len(names))
    codes = np.where(is_told, told, len(history.station.names) + groups)
    codes = np.where(is_used, codes, codes[machine[0]]).astype(np.int32)
    return Labels([*history.station.names, *titles], codes).unified()


def _sharing_steps(machine: Places, step: Places, count: int) -> Places:
    """Return a group for each machine, which it shares with those that do any of its steps."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    steps, machines, places = pairs(step, machine)
    lots = np.bincount(places)
    least = _LEAST_SHARE_OF_A_STEP * np.minimum(
        np.bincount(step)[steps], np.bincount(machine)[machines]
    )
    is_usual, size = lots >= least, count + int(step.max()) + 1
    links = coo_array((lots[is_usual], (machines[is_usual], count + steps[is_usual])), (size, size))
    return np.unique(connected_components(links, directed=False)[1][:count], return_inverse=True)[1]


def _title(machines: Sequence[str]) -> str:
    """Name a station by what its machines' names have in common, as "LIT" for LIT01 and LIT02."""
    title = re.sub(r"[\W\d_]+$", "", os.path.commonprefix(list(machines)))  # noqa: RUF071
    return title if len(machines) > 1 and title else machines[0]
