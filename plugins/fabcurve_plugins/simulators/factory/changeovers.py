"""The states between which a station's machines change over, and how long that takes."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.visits import Visit

_ANY_PRODUCT = -1


class Changeovers:
    """This numbers the states of a station's machines, and times the changes between them.

    A state is a setup, and also a product if changing that takes time. State 0 is none.
    """

    def __init__(self, factory: Factory, place: int) -> None:
        self._setups, self._names = factory.station[place].setups, factory.setups[place]
        states = dict.fromkeys([("", _ANY_PRODUCT), *map(self._state, factory.visits_at[place])])
        self._states = {state: number for number, state in enumerate(states)}

    def _state(self, visit: Visit) -> tuple[str, int]:
        return (
            visit.step.setup,
            _ANY_PRODUCT if self._setups.product_time is None else visit.product,
        )

    def state_of(self, visit: Visit) -> int:
        return self._states[self._state(visit)]

    def times(self) -> Floats:
        """Return the time from each state to each, for steps with no setup_time of their own."""
        setups = np.array([self._names.index(name) for name, _ in self._states])
        times = self._between_setups()[np.ix_(setups, setups)]
        if self._setups.product_time is not None:
            products = np.array([product for _, product in self._states])
            is_other = np.not_equal.outer(products, products)
            is_other[0] = is_other[:, 0] = False
            times += self._setups.product_time * is_other
            if self._setups.both_time is not None:
                times[is_other & np.not_equal.outer(setups, setups)] = self._setups.both_time
        return np.asarray(times)

    def _between_setups(self) -> Floats:
        """Return the station's times. One from a named setup goes before one from any."""
        places = {name: place for place, name in enumerate(self._names)}
        times = np.zeros((len(places), len(places)))
        for setup in sorted(self._setups.times, key=lambda change: bool(change.before)):
            if setup.before in places and places.get(setup.after):
                before = places[setup.before] if setup.before else slice(None)
                times[before, places[setup.after]] = setup.time
        np.fill_diagonal(times, 0)
        return times
