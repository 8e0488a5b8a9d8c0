"""The history in a model's terms: its products, its steps and its unit of time."""

from __future__ import annotations

import datetime
import difflib
import math
from typing import Any

import numpy as np

from fabcurve.plugin import (
    NO_UNIT,
    Floats,
    FloorLot,
    History,
    InputError,
    ModelInfo,
    Replay,
    Schedule,
    counted,
    located,
    parse_duration,
    suggest,
    time_in,
)
from fabcurve_plugins.procedures.validate.figures import Lots, Visits, plain_name
from fabcurve_plugins.tracking.groups import Places, commonest, pairs, quantiles
from fabcurve_plugins.tracking.journeys import Journeys
from fabcurve_plugins.tracking.stations import stations_of

_SLOW = 0.99  # the share of the lots that are out within a lead time
_LEAD_TIMES_TO_SETTLE = 2
"""A model that starts empty takes longer to resemble the factory than one with its floor."""
_MOST_UNKNOWN = 0.02  # of the lots may be of products that the model lacks
_PAUSED = 3  # an operation that takes so many times the usual is taken to span closed hours
_WEEK = 168


class Actual:
    """This is what really happened, in a model's terms.

    Times are the history's, unless a method says that they are the model's.
    """

    def __init__(self, history: History, model: ModelInfo, since: Any, is_learned: bool) -> None:
        self.history, self.model = history, model
        self.journeys = journeys = Journeys(history)
        self.scale = _scale(history, model)
        """Multiply by this for the model's times."""
        self.doubts: list[str] = []
        self.product = self._products(is_learned)
        """Each lot's place among the model's, or -1."""
        stations = stations_of(history, journeys.step)
        self.stations, self._station = list(stations.names), stations.codes[history.machine.codes]
        self._model_steps = self._steps_in_model()
        times = (journeys.left - journeys.release)[~journeys.is_scrapped]
        span = history.last - history.first
        self.lead = float(np.nanquantile(times, _SLOW)) if np.isfinite(times).any() else span
        self.has_floor = bool(model.declarative and model.routes)
        settled = history.first + min(
            self.lead * (1 if self.has_floor else _LEAD_TIMES_TO_SETTLE), span / 2
        )
        with located(key="since"):
            self.since = settled if since is None else time_in(since, history.origin)
            if not history.first < self.since < history.last:
                raise InputError(
                    f"must lie inside the log, which runs from {history.moment(history.first)} to "
                    f"{history.moment(history.last)}."
                )
        # The replay begins early enough for the model to make its own queues; and on a Monday, from
        # which a factory file counts its first maintenance.
        start = self.since - _LEAD_TIMES_TO_SETTLE * self.lead
        monday = _WEEK * math.floor(start / _WEEK) if history.origin else start
        self.start = max(monday, history.first)

    def _products(self, is_learned: bool) -> Places:
        history, names = self.history, list(self.model.products)
        known = {plain_name(name): place for place, name in enumerate(names)}
        products, levels, kind = pairs(history.product.codes, history.priority.codes)
        usual = commonest(history.product.codes, history.priority.codes, len(history.product.names))
        places = []
        for product, level in zip(products.tolist(), levels.tolist(), strict=True):
            name, priority = history.product.names[product] or "lot", history.priority.names[level]
            place = known.get(plain_name(name), 0 if len(names) == 1 else -1)
            on_route = next(
                (family for family in self.model.parts.values() if family[0] == names[place]), ()
            )
            is_hot = level != usual[product] and len(on_route) == 2 and not is_learned
            if (
                place >= 0
                and is_hot
                and plain_name(on_route[1]) not in map(plain_name, history.product.names)
            ):
                place = names.index(on_route[1])
            places.append(known.get(plain_name(f"{name} {priority or 'other'}"), place))
        found = np.array(places)[kind]
        if unknown := history.product.taken(found < 0).names:
            if np.mean(found < 0) > _MOST_UNKNOWN and not is_learned:
                problem = (
                    f'has the product "{unknown[0]}", which the model lacks. '
                    f"{suggest(unknown[0], names)}"
                )
                raise InputError(f"{problem} Use the same names in both.", file=history.file)
            self.doubts.append(
                f"The model lacks the products {', '.join(unknown[:8])}, so "
                f"{counted(int(np.sum(found < 0)), 'lot')} of the history were left out of the "
                "check."
            )
        return found

    def _steps_in_model(self) -> Places:
        """Return the number that each of the history's steps has in the model's route."""
        journeys, names = self.journeys, list(self.model.products)
        numbers = journeys.number(np.arange(journeys.steps))
        at = commonest(journeys.step, self._station, journeys.steps)
        is_known = self.product >= 0
        owners = commonest(
            self.history.product.codes[is_known], self.product[is_known], len(journeys.bounds) - 1
        )
        for product, owner in enumerate(owners):
            first, stop = journeys.bounds[product : product + 2]
            route = [plain_name(station) for station, _ in self.model.routes.get(names[owner], ())]
            if route and len(route) != stop - first:
                seen = [plain_name(self.stations[station]) for station in at[first:stop]]
                model_steps = np.zeros(stop - first, int)
                for here, there, size in difflib.SequenceMatcher(
                    None, seen, route, autojunk=False
                ).get_matching_blocks():
                    model_steps[here : here + size] = np.arange(there + 1, there + size + 1)
                numbers[first:stop] = np.maximum(np.maximum.accumulate(model_steps), 1)
        return numbers

    def floor(
        self, time: float, *, on_machines: bool = False
    ) -> tuple[Places, tuple[FloorLot, ...]]:
        """Return the lots that were in process then, and the same for the model.

        One in an operation has its real time left, if the model can start it `on_machines`.
        Otherwise it goes on to the next step if it is past the middle, and else starts anew.
        """
        history, journeys, names = self.history, self.journeys, list(self.model.products)
        lots, rows = journeys.in_process(time)
        steps = journeys.next_steps(lots, rows)
        is_begun = (rows >= 0) & (history.start[rows] < time)
        left = np.where(is_begun & on_machines, (history.end[rows] - time) * self.scale, np.nan)
        if self.model.follows_now:
            # An operation that lasts over a night or a weekend has far less work left than time.
            lasting = history.end - history.start
            is_timed = np.isfinite(lasting)
            usual = quantiles(journeys.step[is_timed], lasting[is_timed], journeys.steps, 0.5)[0][
                steps
            ]
            is_paused = lasting[rows] > _PAUSED * usual
            left = np.where(is_paused, np.minimum(left, usual * self.scale / 2), left)
        is_late = (is_begun & (not on_machines)) & ((history.start + history.end)[rows] / 2 < time)
        steps += (
            is_late
            & (
                journeys.product_of[np.minimum(steps + 1, journeys.steps - 1)]
                == journeys.product_of[steps]
            )
            & (steps + 1 < journeys.steps)
        )
        order = [
            at
            for at in np.argsort(np.nan_to_num(journeys.ready[rows]), kind="stable")
            if self.product[lots[at]] >= 0
        ]
        dues = (history.due[lots] - time) * self.scale
        return lots[order], tuple(
            FloorLot(
                names[self.product[lots[at]]],
                int(self._model_steps[steps[at]]),
                float(dues[at]) if np.isfinite(dues[at]) else None,
                remaining=float(left[at]) if np.isfinite(left[at]) else None,
            )
            for at in order
        )

    def replayed(self, start: float, end: float) -> dict[str, Any]:
        """Return the settings of runs that begin then, and have the history's releases."""
        release = self.journeys.release
        lots = np.flatnonzero((release > start) & (release <= end) & (self.product >= 0))
        lots = lots[np.argsort(release[lots], kind="stable")]
        origin = self.history.origin if self.model.follows_now else None
        return {
            "replay": Replay(
                (release[lots] - start) * self.scale, self.product[lots].astype(np.int32)
            ),
            "schedule": Schedule((len(lots) / ((end - start) * self.scale),)),
            "unit": "time",
            "underway": True,
            "now": origin and origin + datetime.timedelta(hours=start),
        }

    def in_model_time(self, times: Floats) -> Floats:
        return (times - self.start) * self.scale

    def lots(self) -> Lots:
        """Return the history's lots in the model's time, as a run of the replay has them."""
        journeys, is_known = self.journeys, self.product >= 0
        is_new = is_known & (journeys.release > self.start)
        there = self.floor(self.start)[0]
        return Lots(
            release=self.in_model_time(
                np.append(journeys.release[is_new], np.full(len(there), np.nan))
            ),
            left=self.in_model_time(np.append(journeys.left[is_new], journeys.left[there])),
            product=np.append(self.product[is_new], self.product[there]),
            is_good=~np.append(journeys.is_scrapped[is_new], journeys.is_scrapped[there]),
        )

    def visits(self) -> Visits:
        history = self.history
        rows = (self.product >= 0)[history.lot.codes] & (self.journeys.ready > self.start)
        times = (
            self.in_model_time(times[rows])
            for times in (self.journeys.ready, history.start, history.end)
        )
        return Visits(self.stations, self._station[rows], *times)


def _scale(history: History, model: ModelInfo) -> float:
    if history.time_unit == NO_UNIT:
        return 1.0
    if model.time_unit == NO_UNIT:
        raise InputError(
            "has dates or units, and the model has no time unit. Give it one.", file=history.file
        )
    return parse_duration(f"1 {history.time_unit}", model.time_unit)
