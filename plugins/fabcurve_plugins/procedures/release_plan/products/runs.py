"""Plans on the simulator, and the releases that it would draw."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Batch,
    Calendar,
    Floats,
    FloorLot,
    LeadIn,
    Outage,
    Runs,
    Steps,
    Streams,
    product_arrivals,
)
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.today.releases import ProductCounts, schedule_of


@frozen(kw_only=True, eq=False)
class Shop:
    """How plans are run."""

    calendar: Calendar
    shares: Floats
    """For each planned product: the share of its releases that goes to each of the model's."""
    lead_in: LeadIn
    floor: tuple[FloorLot, ...] = ()
    down: tuple[Outage, ...] = ()

    def plain(self) -> dict[str, Any]:
        rows = {key: list(map(attrs.astuple, getattr(self, key))) for key in ("floor", "down")}
        return {"shares": self.shares.tolist(), **rows}

    @classmethod
    def of(cls, plain: Mapping[str, Any], calendar: Calendar, lead_in: LeadIn) -> Shop:
        return cls(
            calendar=calendar,
            shares=np.array(plain["shares"]),
            lead_in=lead_in,
            floor=tuple(FloorLot(*row) for row in plain["floor"]),
            down=tuple(Outage(*row) for row in plain["down"]),
        )

    def emptied(self) -> Shop:
        return attrs.evolve(
            self, floor=(), down=(), lead_in=attrs.evolve(self.lead_in, rate=0, time=0)
        )

    def lots(self, plan: Floats) -> float:
        """In one run."""
        return float(plan.sum() + len(self.floor) + self.lead_in.rate * self.lead_in.time + 1)

    def simulate(
        self, stage: str, plans: Sequence[Floats], numbers: Sequence[range], *, common: bool = True
    ) -> Steps[list[Courses]]:
        owners = np.where(self.shares.any(axis=0), self.shares.argmax(axis=0), -1)
        runs = [
            Runs(
                purpose=stage,
                schedule=schedule_of(plan, self.shares, self.calendar.period),
                numbers=own,
                lead_in=self.lead_in if self.lead_in.time else None,
                floor=self.floor,
                down=self.down,
                common=common,
                length=plan.shape[1] * self.calendar.period,
                unit="time",
                measure=ProductCounts(
                    plan.shape[1] * self.calendar.steps_per_period, tuple(owners.tolist())
                ),
            )
            for plan, own in zip(plans, numbers, strict=True)
        ]
        done = iter((yield Batch(stage, runs)))
        return [_courses([next(done).summary for _ in own]) for own in numbers]

    def expected(self, plan: Floats) -> Floats:
        """Releases so far, by product and step."""
        per_period = self.calendar.steps_per_period
        return np.cumsum(np.repeat(plan / per_period, per_period, axis=-1), axis=-1)


def _courses(summaries: Sequence[dict[str, Any]]) -> Courses:
    none = np.zeros_like(summaries[0]["output"])
    releases, good, scrap = (
        np.cumsum([one.get(key, none) for one in summaries], axis=2, dtype=float)
        for key in ("releases", "output", "scrapped")
    )
    start = np.array([one["wip"] for one in summaries])[..., np.newaxis]
    return Courses(releases, good, start + releases - good - scrap)


class ReleaseSampler:
    """Releases so far, as the simulator would have them, on the same luck for any plan."""

    def __init__(self, shop: Shop, count: int, most: Floats, streams: Streams) -> None:
        mean, sd = shop.calendar.release.moments()
        self._shop, self._rows, self._arrivals = shop, count if sd else 1, []
        for part, place in np.argwhere(shop.shares).tolist():
            lots = shop.shares[part, place] * most[part]
            shape = self._rows, math.ceil(lots + 7 * sd / mean * (math.sqrt(lots) + sd / mean) + 8)
            generator, turn = (
                streams.generator(f"releases {place}"),
                (place + 0.5) / shop.shares.shape[1],
            )
            own = np.minimum(
                product_arrivals(shop.calendar.release, generator, shape, turn), lots + 1
            )
            # Laid end to end, one search serves all rows.
            starts = (lots + 2) * np.arange(self._rows)[:, np.newaxis]
            self._arrivals.append(
                (part, shop.shares[part, place], (own + starts).ravel(), starts, shape[1])
            )

    def __call__(self, plan: Floats) -> Floats:
        """A single row, if releases come at even gaps."""
        expected = self._shop.expected(plan)
        found = np.zeros((self._rows, *expected.shape))
        for part, share, arrivals, starts, width in self._arrivals:
            places = np.searchsorted(arrivals, starts + share * expected[part], side="right")
            found[:, part] += places - width * np.arange(self._rows)[:, np.newaxis]
        return found
