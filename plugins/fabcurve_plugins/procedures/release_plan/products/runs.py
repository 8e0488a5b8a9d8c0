"""Plans by product on the simulator."""

from __future__ import annotations

import datetime
import zoneinfo
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Batch,
    Calendar,
    Floats,
    FloorLot,
    LeadIn,
    NextMaintenance,
    Outage,
    Runs,
    Steps,
    Stop,
    Trace,
)
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.renewal import mean_releases
from fabcurve_plugins.procedures.today.releases import ProductCounts, schedule_of

_COUNTS = ("releases", "output", "scrapped")

Summary: TypeAlias = dict[str, Any]


def in_steps(calendar: Calendar, steps_per_period: int, now: datetime.datetime | None) -> Calendar:
    """Return the calendar from that date on, with its periods cut into so many steps."""
    set_times = calendar.release_at and calendar.release_at.counted_from(now)
    step = calendar.step * (calendar.steps_per_period / steps_per_period)
    return attrs.evolve(
        calendar, step=step, steps_per_period=steps_per_period, release_at=set_times
    )


@frozen(kw_only=True, eq=False)
class Shop:
    """How plans are run."""

    calendar: Calendar
    """The metamodel's, whose steps may be longer than the study's."""
    counts_per_period: int
    """The study's steps in a period."""
    shares: Floats
    """For each planned product: the share of its releases that goes to each of the model's."""
    lead_in: LeadIn
    floor: tuple[FloorLot, ...] = ()
    down: tuple[Outage, ...] = ()
    maintenance: tuple[NextMaintenance, ...] = ()
    stops: tuple[Stop, ...] = ()
    now: datetime.datetime | None = None

    def plain(self) -> dict[str, Any]:
        rows = {
            key: list(map(attrs.astuple, getattr(self, key)))
            for key in ("floor", "down", "maintenance", "stops")
        }
        now = {"now": self.now.isoformat()} if self.now else {}
        if self.now and isinstance(self.now.tzinfo, zoneinfo.ZoneInfo):
            now["zone"] = self.now.tzinfo.key
        return {
            "shares": self.shares.tolist(),
            "steps": self.calendar.steps_per_period,
            **rows,
            **now,
        }

    @classmethod
    def of(cls, plain: Mapping[str, Any], calendar: Calendar, lead_in: LeadIn) -> Shop:
        """Return the shop that was stored. The `calendar` is the study's."""
        now = datetime.datetime.fromisoformat(plain["now"]) if "now" in plain else None
        if now and "zone" in plain:
            now = now.astimezone(zoneinfo.ZoneInfo(plain["zone"]))
        return cls(
            calendar=in_steps(calendar, plain.get("steps", calendar.steps_per_period), now),
            counts_per_period=calendar.steps_per_period,
            shares=np.array(plain["shares"]),
            lead_in=lead_in,
            floor=tuple(FloorLot(*row) for row in plain["floor"]),
            down=tuple(Outage(*row) for row in plain["down"]),
            maintenance=tuple(NextMaintenance(*row) for row in plain.get("maintenance", ())),
            stops=tuple(Stop(*row) for row in plain.get("stops", ())),
            now=now,
        )

    def emptied(self) -> Shop:
        return attrs.evolve(
            self,
            floor=(),
            down=(),
            stops=(),
            maintenance=(),
            lead_in=attrs.evolve(self.lead_in, rate=0, time=0),
        )

    def lots(self, plan: Floats) -> float:
        """Return the lots in one run."""
        return float(plan.sum() + len(self.floor) + self.lead_in.rate * self.lead_in.time + 1)

    def simulate(
        self, stage: str, plans: Sequence[Floats], numbers: Sequence[range]
    ) -> Steps[list[Courses]]:
        """Return each plan's runs, on random numbers that it shares with no other."""
        found = yield from self.summaries(stage, plans, numbers, common=False)
        return list(map(courses_of, found))

    def summaries(
        self,
        stage: str,
        plans: Sequence[Floats],
        numbers: Sequence[range],
        *,
        common: bool,
        in_full: bool = False,
    ) -> Steps[list[list[Summary]]]:
        """Return the counts of each plan's runs; `in_full`, also in the study's steps."""
        runs = [
            Runs(
                purpose=stage,
                schedule=schedule_of(plan, self.shares, self.calendar.period),
                numbers=some,
                lead_in=self.lead_in if self.lead_in.time else None,
                floor=self.floor,
                down=self.down,
                stops=self.stops,
                underway=bool(self.floor),
                now=self.now,
                maintenance=self.maintenance,
                common=common,
                length=plan.shape[1] * self.calendar.period,
                unit="time",
                measure=self._measure(plan.shape[1], in_full),
            )
            for plan, some in zip(plans, numbers, strict=True)
        ]
        done = iter((yield Batch(stage, runs)))
        return [[next(done).summary for _ in some] for some in numbers]

    def _measure(self, periods: int, in_full: bool) -> ProductCounts:
        owners = tuple(np.where(self.shares.any(axis=0), self.shares.argmax(axis=0), -1).tolist())
        steps, full_steps = (
            periods * self.calendar.steps_per_period,
            periods * self.counts_per_period,
        )
        if in_full and steps < full_steps:
            return CoarseAndFullCounts(steps, owners, full_steps)
        return ProductCounts(steps, owners)

    def expected(self, plan: Floats) -> Floats:
        """Return releases so far, by product and step."""
        return self.calendar.released(plan)

    def mean_releases(self, plan: Floats) -> Floats | None:
        """Return the mean of the releases so far, which may be a little off the `expected`."""
        parts, places = np.nonzero(self.shares)
        planned = self.shares[parts, places, np.newaxis] * self.expected(plan)[parts]
        if (counts := mean_releases(self.calendar.release, planned)) is None:
            return None
        return np.add.reduceat(counts, np.searchsorted(parts, range(len(plan))))


@frozen
class CoarseAndFullCounts(ProductCounts):
    """Counts in the metamodel's steps, and in the study's shorter ones, where most are 0."""

    full_steps: int

    def summarize(self, trace: Trace) -> Summary:
        full = ProductCounts(self.full_steps, self.owners).summarize(trace)
        sparse = {key: np.ravel(full[key]) for key in _COUNTS if key in full}
        places = {key: np.flatnonzero(counts) for key, counts in sparse.items()}
        pairs = {key: [at.tolist(), sparse[key][at].tolist()] for key, at in places.items()}
        coarse = ProductCounts(self.steps, self.owners).summarize(trace)
        return coarse | {"full": pairs, "full_steps": self.full_steps}


def courses_of(summaries: Sequence[Summary], *, in_full: bool = False) -> Courses:
    """Return the runs in the metamodel's steps; or `in_full`, in the study's."""
    if in_full and "full" in summaries[0]:
        summaries = list(map(_in_full, summaries))
    none = np.zeros_like(summaries[0]["output"])
    releases, good, scrap = (
        np.cumsum([summary.get(key, none) for summary in summaries], axis=2, dtype=float)
        for key in _COUNTS
    )
    start = np.array([summary["wip"] for summary in summaries])[..., np.newaxis]
    return Courses(releases, good, start + releases - good - scrap)


def _in_full(summary: Summary) -> Summary:
    found = {"wip": summary["wip"]}
    for key, (places, counts) in summary["full"].items():
        found[key] = np.zeros((len(summary["wip"]), summary["full_steps"]), np.int32)
        found[key].flat[places] = counts
    return found
