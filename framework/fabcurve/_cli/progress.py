"""The live display. It listens to the loop's events as any plugin could."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.live import Live
from rich.text import Text

from fabcurve._cli.output import models_print_to_stderr, plain, say
from fabcurve._results.answer import Answer
from fabcurve._simulation.runs import Batch, Replication
from fabcurve._studies.registry import Registry, hookimpl

_SECONDS_BETWEEN_LINES = 15
"""Where progress goes to a log, more lines would bury the rest."""


@contextmanager
def watched() -> Iterator[Registry]:
    """Yield the plugins, with progress shown on standard error for as long as the block runs."""
    progress = Progress()
    try:
        with models_print_to_stderr(), progress.shown():
            yield Registry([progress])
    except KeyboardInterrupt:
        say("Stopped. Run the same command again to resume.", stderr=True)
        raise typer.Exit(1) from None
    if progress.reused:
        say(f"{progress.reused:,} replications came from the run folder.", stderr=True)


class Progress:
    """One line that updates in a terminal, and elsewhere a line for each fit, or now and then."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._stage = "starting"
        self._answer = Answer()
        self._lots = self._lots_at_fit = self._batch_end = 0
        self._timed_lots = 0
        self._first_finish: float | None = None
        self._repeats = ""
        self._repeats_start = (0, 0.0)
        self._printed = time.monotonic()
        self.reused = 0

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not self._console.is_terminal:
            yield
            return
        with Live(get_renderable=self.line, console=self._console, transient=True):
            yield

    @hookimpl
    def fabcurve_study_started(self) -> None:
        self._answer, self._lots, self._lots_at_fit, self._batch_end = Answer(), 0, 0, 0

    @hookimpl
    def fabcurve_batch_proposed(self, batch: Batch, lots: int) -> None:
        self._repeats = ""
        is_first = not self._batch_end
        self._stage, self._batch_end = batch.stage, self._lots + lots
        if is_first:
            self._print()

    @hookimpl
    def fabcurve_replication_finished(self, replication: Replication, stored: bool) -> None:
        self._lots += replication.lots
        if stored:
            self.reused += 1
        elif self._first_finish is None:
            self._first_finish = time.monotonic()  # leaves starting and compiling out of the pace
        else:
            self._timed_lots += replication.lots
            if time.monotonic() > self._printed + _SECONDS_BETWEEN_LINES:
                self._print()

    @hookimpl
    def fabcurve_model_fitted(self, answer: Answer) -> None:
        self._answer, self._lots_at_fit = answer, self._lots
        if answer.leader is None:
            self._print()

    def _print(self) -> None:
        self._printed = time.monotonic()
        if not self._console.is_terminal:
            self._console.print(self.line(), soft_wrap=True)

    @hookimpl
    def fabcurve_repeat_finished(self, done: int, total: int) -> None:
        if not self._repeats:
            self._repeats_start = (done, time.monotonic())
        first, start = self._repeats_start
        self._repeats = f"{done:,} of {total:,} repeats"
        if first < done < total:
            left = (time.monotonic() - start) / (done - first) * (total - done)
            self._repeats += f" | about {_duration(left)} left"
        if done % max(total // 5, 1) == 0:
            self._print()
        if done == total:
            self._repeats = ""

    def line(self) -> Text:
        if self._repeats:
            return plain(self._repeats)
        parts = [self._stage, f"{self._lots:,} lots"]
        reached, target = self._answer.precision, self._answer.target
        if reached is not None:
            parts.append(f"precision {reached:.1%}" + (f", aim {target:.1%}" if target else ""))
        if (seconds := self._seconds_left()) is not None:
            # Before the first fit, only the batch in hand is known.
            parts.append(
                f"{'about' if reached and target else 'at least'} {_duration(seconds)} left"
            )
        elif not self._lots:
            parts.append("starting, which takes some seconds more if a simulator must be compiled")
        return plain(" | ".join(parts))

    def _seconds_left(self) -> float | None:
        """Estimate the time left.

        Precision goes with the square root of the effort, which foretells the total.
        """
        reached, target = self._answer.precision, self._answer.target
        if self._first_finish is None or not self._timed_lots:
            return None
        foreseen = self._lots_at_fit * (reached / target) ** 2 if reached and target else 0
        left = max(foreseen, self._batch_end) - self._lots
        pace = (time.monotonic() - self._first_finish) / self._timed_lots
        return left * pace if left > 0 else None


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
