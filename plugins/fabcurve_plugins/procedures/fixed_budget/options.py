"""The options of `fixed-budget`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, Literal

from attrs import frozen

from fabcurve.plugin import Duration, InputError, ModelInfo, Procedure, option
from fabcurve_plugins.procedures.steady_state.options import check_product

SHORTEST_RUN = 20
LONGEST_RUN = 100_000_000
_RUNS_FOR_EACH_LOAD = 40
_PILOT_SHARE = 0.1
"""Pilots take this share of the budget, which leaves most of it to be placed by what they show."""


@frozen
class BudgetOptions(Procedure):
    check_options: ClassVar[Mapping[str, object]] = {"budget": 2_000_000, "loads": [0.5, 0.8]}

    loads: tuple[float, ...] = option(help="The loads to simulate.", above=0, below=1)
    budget: int = option(help="Lots in all. Never exceeded, but for the reserve.", at_least=1)
    reserve: int = option(default=0, help="Further lots that rounding up may use.", at_least=0)
    equalize: Literal["absolute", "relative"] = option(
        default="relative", help="Which precision to make equal."
    )
    lots_per_replication: tuple[int, ...] = option(
        default=(),
        help="Warm-up included: one number, or one for each load. With `replications`, it is the "
        "pilots' length, and the least.",
        at_least=SHORTEST_RUN,
        at_most=LONGEST_RUN,
    )
    replications: int | None = option(
        default=None,
        help="Fix their number at each load, and share out run length instead.",
        at_least=2,
        at_most=10_000,
    )
    batch_means: bool = option(
        default=False, help="Make the `replications` batches of one long run at each load."
    )
    min_replications: int = option(
        default=5, help="The pilots at each load, and so the least.", at_least=2, at_most=10_000
    )
    truncation: float = option(
        default=0.2, help="The share of each run that is warm-up.", at_least=0, at_most=0.8
    )
    product: str | None = option(
        default=None, help="The product whose precision counts. Without it, all lots together."
    )
    pilot_replications: tuple[int, ...] = option(
        default=(),
        help="Unequal pilots, in place of min_replications: one number for each load.",
        at_least=2,
        at_most=10_000,
    )
    estimator: Literal["direct", "indirect"] = option(
        default="direct",
        help="The mean of the cycle times; or the mean wait plus the expected processing time.",
    )
    processing_time: Duration | None = option(
        default=None,
        help="For the indirect estimator: the raw processing time, if the model doesn't tell it.",
        at_least=0,
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < len({round(load, 8) for load in self.loads}) == len(self.loads) <= 200:
            raise InputError("must list from 1 to 200 loads, each once.", key="loads")
        if len(self.lots_per_replication) not in (0, 1, len(self.loads)):
            raise InputError(
                "must be one number, or one for each load.", key="lots_per_replication"
            )
        if len(self.pilot_replications) not in (0, len(self.loads)):
            raise InputError("must be one number for each load.", key="pilot_replications")
        if self.batch_means and self.pilot_replications:
            raise InputError(
                "does not go with batch means, where a load has one pilot. For unequal pilots, "
                "give each load its own lots_per_replication.",
                key="pilot_replications",
            )
        if self.batch_means and self.replications is None:
            raise InputError(
                "is needed for batch means: the number of batches.", key="replications"
            )
        if (least := self.least_budget(self.budget)) > self.budget + self.reserve:
            raise InputError(
                f"is below the least that these settings need, {least:,} lots. Raise it, or lower "
                "lots_per_replication or the number of replications.",
                key="budget",
            )

    def check(self, model: ModelInfo) -> None:
        check_product(self.product, model)
        unknown = self.processing_time is None and not model.processing_times
        if self.estimator == "indirect" and unknown:
            raise InputError("is needed, because the model doesn't tell it.", key="processing_time")

    def most_lots(self) -> int:
        return self.budget + self.reserve

    @property
    def pilots(self) -> int:
        """Return the most pilots that any load has."""
        return max(self.pilot_counts().values())

    def pilot_counts(self) -> dict[float, int]:
        """Return each load's count of replications, or batches, before the budget is shared out."""
        if self.batch_means and self.replications:
            return dict.fromkeys(self.loads, self.replications)
        counts = self.pilot_replications or (self.min_replications,) * len(self.loads)
        return {x: min(n, self.replications or n) for x, n in zip(self.loads, counts, strict=True)}

    def pilot_lengths(self, budget: int) -> dict[float, int]:
        """Return the pilots' lengths by load, in rising order."""
        runs = _RUNS_FOR_EACH_LOAD
        if self.replications:
            runs = max(round(self.pilots / _PILOT_SHARE), 2 * self.replications)
        chosen = min(max(budget // (len(self.loads) * runs), SHORTEST_RUN), LONGEST_RUN)
        given = self.lots_per_replication or (chosen,)
        lengths = given * len(self.loads) if len(given) == 1 else given
        return dict(sorted(zip(self.loads, lengths, strict=True)))

    def least_budget(self, budget: int) -> int:
        lengths = self.pilot_lengths(budget)
        return sum((self.replications or n) * lengths[x] for x, n in self.pilot_counts().items())
