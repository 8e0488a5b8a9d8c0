"""The contract of executors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TypeAlias

from fabcurve._simulation.jobs import Job, Outcome, Work

RunJobs: TypeAlias = Callable[[Sequence[Job]], Iterator[list[tuple[int, Outcome]]]]
"""Runs jobs, and yields them as they finish, in any order: each one's position and outcome."""


class Executor(ABC):
    """Decides where replications run. Subclass it as an attrs class."""

    @abstractmethod
    def start(self, work: Work) -> AbstractContextManager[RunJobs]:
        """Get ready to apply `work` to jobs, and leave nothing running afterwards.

        Every job must give its outcome, or raise `work.failure(job, reason)`.
        """
