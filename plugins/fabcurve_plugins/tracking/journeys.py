"""Each lot's way through the log: the step that each row is, when it came, and how it left."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Flags, Floats, History
from fabcurve_plugins.tracking.groups import Places, members, quantiles
from fabcurve_plugins.tracking.ordering import route_of

# A lot has left if it has been silent for so many times the longest usual wait after its last step.
_PATIENCE, _LONGEST_USUAL = 1.5, 0.995
_LEAST_WAITS = 50
"""A step with fewer waits cannot tell its own usual one."""
# Fewer lots are scrapped at one step. If more leave there, near the end, the rest is sampled.
_MOST_SCRAP, _MOST_SAMPLED_AT_THE_END = 0.15, 3
# If more of a product's lots leave short of its route's end, they have routes of their own.
_MOST_SCRAP_IN_ALL = 0.5
_LEAST_SHARE_OF_ENTRIES = 0.1
"""Lots that first appear where few others do are most likely split from another."""
# Sampling and rework explain no more moves than these. Beyond them, orders have routes of their
# own, and may begin and end at any step.
_MOST_ODD_MOVES, _MOST_RETURNS = 0.4, 0.08
_USUAL = 0.9
"""Without fixed routes the very longest waits are outliers."""


class Journeys:
    """This follows each lot through the log.

    Steps are numbered through all the routes, one product after another.
    """

    def __init__(self, history: History) -> None:
        self.history, lot = history, history.lot.codes
        self.firsts = np.flatnonzero(np.diff(lot, prepend=-1))
        self.lasts = np.append(self.firsts[1:], len(lot)) - 1
        self.step = np.zeros(len(lot), int)
        self.operations: list[int] = []
        bounds = [0]
        for rows in members(history.product.codes[lot], len(history.product.names)):
            route, steps = route_of(
                lot[rows], history.operation.codes[rows], history.operation.names
            )
            self.step[rows] = bounds[-1] + steps
            self.operations += route
            bounds.append(len(self.operations))
        self.bounds = np.array(bounds)
        """Each product's first step, and then the number of steps."""
        self.product_of = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        moves = np.delete(np.diff(self.step), self.lasts[:-1])
        self.odd_moves = float(np.mean(moves != 1)) if len(moves) else 0.0
        """The share of the moves that skip a step or go back."""
        self.has_fixed_routes = (
            self.odd_moves < _MOST_ODD_MOVES or np.mean(moves <= 0) < _MOST_RETURNS
        )
        self.is_split, self.release = self._entries()
        """A lot that `is_split` turns up in mid-route. Only lots that came in the log have a
        release.
        """
        self.ready = np.minimum(np.roll(history.end, 1), history.start)
        """When each row's lot was through with the step before."""
        self.ready[self.firsts] = np.where(
            self.is_split, np.nan, np.fmin(history.release, self.release)
        )
        self.ready[self.firsts[np.isnan(self.release)]] = np.nan
        self.is_scrapped, is_finished = self._exits()
        self.left = np.where(is_finished | self.is_scrapped, history.end[self.lasts], np.nan)
        """When each lot finished or was scrapped."""

    @property
    def steps(self) -> int:
        return len(self.operations)

    def number(self, steps: Places) -> Places:
        """Return each step's number in its own route, from 1."""
        return np.asarray(steps - self.bounds[self.product_of[steps]] + 1)

    def _entries(self) -> tuple[Flags, Floats]:
        history, entry = self.history, self.step[self.firsts]
        is_told = np.isfinite(history.release)
        is_at_start = self.number(entry) == 1
        came = np.where(is_told, history.release, history.start[self.firsts])
        # Without a release, a lot that shows early in mid-route was there before the log began.
        waits = np.delete(history.start - np.roll(history.end, 1), self.firsts)
        longest_wait = np.nanquantile(np.append(waits, 0), 1 if self.has_fixed_routes else _USUAL)
        is_new = came >= history.first + longest_wait * ~(is_told | is_at_start)
        from_here_on = np.cumsum(np.bincount(entry[is_new], minlength=self.steps + 1)[::-1])[::-1]
        beyond = from_here_on[self.bounds[1:]][self.product_of]
        share = (from_here_on[:-1] - beyond) / np.maximum(
            from_here_on[self.bounds[:-1]][self.product_of] - beyond, 1
        )
        is_split = is_new & (share[entry] < _LEAST_SHARE_OF_ENTRIES) & (self.number(entry) > 1)
        is_split &= self.has_fixed_routes
        return is_split, np.where(is_new & ~is_split, came, np.nan)

    def _exits(self) -> tuple[Flags, Flags]:
        """Tell which lots were scrapped, and which finished. The others are still in process."""
        history, last_step = self.history, self.step[self.lasts]
        has_ended = np.isfinite(history.end[self.lasts])
        is_silent = history.last - history.end[self.lasts] > self._patience()[last_step]
        to_go = self.bounds[1:][self.product_of] - 1 - np.arange(self.steps)
        is_told = (
            np.zeros(len(last_step), bool) if history.is_scrapped is None else history.is_scrapped
        )
        leaving = np.bincount(last_step[is_silent & ~is_told], minlength=self.steps)
        is_end = leaving > _MOST_SCRAP * np.bincount(self.step, minlength=self.steps)
        is_end = (is_end & (to_go <= _MOST_SAMPLED_AT_THE_END)) | (to_go == 0)
        short, whole = (np.bincount(self.product_of, leaving * x) for x in (~is_end, 1))
        is_end |= (short > _MOST_SCRAP_IN_ALL * whole)[self.product_of] | (
            not self.has_fixed_routes
        )
        is_finished = (
            has_ended & ~is_told & np.where(is_silent, is_end[last_step], to_go[last_step] == 0)
        )
        return np.asarray((is_silent & ~is_finished) | (is_told & has_ended)), np.asarray(
            is_finished
        )

    def _patience(self) -> Floats:
        """Return how long a lot may wait after each step, and still be in process."""
        rows = np.delete(np.arange(len(self.step)), self.firsts)
        waits, before = self.history.start[rows] - self.ready[rows], self.step[rows - 1]
        is_known = np.isfinite(waits)
        waits, before = waits[is_known], before[is_known]
        if not len(waits):
            return np.zeros(self.steps)
        if not self.has_fixed_routes:
            return np.full(self.steps, _PATIENCE * np.quantile(waits, _USUAL))
        by_step = quantiles(before, waits, self.steps, _LONGEST_USUAL)[0]
        is_thin = np.bincount(before, minlength=self.steps) < _LEAST_WAITS
        usual = np.quantile(waits, _LONGEST_USUAL)
        return np.asarray(_PATIENCE * np.fmax(by_step, np.where(is_thin, waits.max(), usual)))

    def in_process(self, time: float) -> tuple[Places, Places]:
        """Return the lots that were in the factory then, and the row of each one's next or present
        operation. That is -1 for a lot whose next operation is not in the log.
        """
        history = self.history
        done = np.bincount(history.lot.codes, history.end <= time).astype(int)
        came = np.where(
            self.is_split, history.start[self.firsts], np.nan_to_num(self.release, nan=-np.inf)
        )
        lots = np.flatnonzero((came <= time) & ~(self.left <= time))
        rows = self.firsts[lots] + done[lots]
        return lots, np.where(rows <= self.lasts[lots], rows, -1)

    def next_steps(self, lots: Places, rows: Places) -> Places:
        """Return the step of each lot that `in_process` gave."""
        return np.where(rows >= 0, self.step[rows], self.step[self.lasts[lots]] + 1)
