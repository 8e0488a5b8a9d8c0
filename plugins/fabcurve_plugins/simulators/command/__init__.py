"""The simulator `command`: runs an outside program, and reads its lot log."""

from __future__ import annotations

import csv
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import (
    Command,
    InputError,
    LotLog,
    ModelInfo,
    Request,
    RunError,
    Simulator,
    hookimpl,
    located,
    option,
    suggest,
)
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.simulators._outside import OutsideModel
from fabcurve_plugins.simulators.command.log import LogOptions, follow_releases, read_log
from fabcurve_plugins.simulators.command.process import find_program, run_program

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_PLACEHOLDERS = ("python", "seed", "rate", "releases", "lots", "end", "log")


@frozen
class CommandSimulator(OutsideModel):
    """Any outside program. It runs once for each replication, and writes a lot log as CSV."""

    check_options: ClassVar[Mapping[str, object]] = {
        "command": [
            "{python}",
            FOLDER / "simpy-queue" / "model.py",
            "{seed}",
            "{releases}",
            "{log}",
        ],
        "capacity": 0.5,
        "log": {"release": "Start", "finish": "End"},
    }

    command: Command = option(
        help="The program and its arguments, in which {seed}, {rate}, {releases}, {lots}, {end}, "
        "{log} and {python} are filled in."
    )
    log: LogOptions = option(default=LogOptions(), help="The log's columns and its unit.")
    time_limit: float = option(
        default=3600.0, help="Seconds for one run.", above=0, at_most=10**6, may_change=True
    )

    def describe(self) -> ModelInfo:
        with located(key="command"):
            for name in self._asked:
                if name not in _PLACEHOLDERS:
                    raise InputError(f"{{{name}}} is not known. {suggest(name, _PLACEHOLDERS)}")
            if "seed" not in self._asked:
                raise InputError("needs {seed}, or every replication would be the same.")
            if not self._asked & {"releases", "rate"}:
                raise InputError("needs {releases} or {rate}, to be told the load.")
            find_program(
                self.command.words[0].replace("{python}", sys.executable), self.command.folder
            )
        with located(key="log.unit"):
            self.log.scale(self.time_unit)
        return self.described(self.command.files())

    @property
    def _asked(self) -> set[str]:
        return set(_PLACEHOLDER.findall(" ".join(self.command.words)))

    def run(self, request: Request) -> LotLog:
        follows = "releases" in self._asked
        if not follows and len(set(request.schedule.rates)) > 1:
            raise RunError("the release rate changes with time, so the command needs {releases}.")
        if not len(request.release_times):
            return LotLog(release=[], finish=[])
        with tempfile.TemporaryDirectory(prefix="fabcurve-", ignore_cleanup_errors=True) as name:
            releases, log, printed = (
                Path(name, f"{n}.csv") for n in ("releases", "log", "printed")
            )
            if follows:
                self._write_releases(request, releases)
            values = {
                "python": sys.executable,
                "seed": 1 + request.streams.seed("processing") % (2**31 - 2),  # fits any generator
                "rate": request.schedule.mean_rate,
                "releases": releases,
                "lots": len(request.release_times),
                "end": max(float(request.release_times[-1]), request.window[1]),
                "log": log,
            }
            words = [_PLACEHOLDER.sub(lambda m: str(values[m[1]]), w) for w in self.command.words]
            run_program(words, self.command.folder, printed, self.time_limit)
            if "log" in self._asked and not log.exists():
                raise RunError("the program wrote no log. Have it write to the path in {log}.")
            try:
                found, rounding = read_log(
                    log if "log" in self._asked else printed,
                    self.log,
                    self.time_unit,
                    [] if follows else list(self.products),
                    request.release_times,
                )
            except InputError as error:
                place = f", {error.key}" if error.key else ""
                raise InputError(error.problem, file=f"the program's log{place}") from None
        return follow_releases(found, rounding, request) if follows else found

    def _write_releases(self, request: Request, path: Path) -> None:
        names = list(self.products)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["lot", "release", "product"])
            lots = zip(request.release_times.tolist(), request.products.tolist(), strict=True)
            writer.writerows((n, time, names[kind]) for n, (time, kind) in enumerate(lots, 1))


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"command": CommandSimulator}
