"""What the built-in executors do about faults."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import Executor, option


@frozen
class Guarded(Executor):
    retries: int = option(
        default=2,
        help="Further tries, with the same seed, after an exception, a crash or the time limit.",
        at_least=0,
        at_most=100,
    )
    time_limit: float | None = option(
        default=None, help="Seconds for one replication.", above=0, at_most=10**6
    )
