"""The simulator `command`: runs an outside program, and reads its lot log."""

from __future__ import annotations

import csv
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from attrs import Factory, evolve, frozen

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
from fabcurve_plugins.simulators.command.figures import read_figures
from fabcurve_plugins.simulators.command.floor import with_floor, write_floor
from fabcurve_plugins.simulators.command.log import LogOptions, follow_releases, read_log
from fabcurve_plugins.simulators.command.process import find_program, run_program
from fabcurve_plugins.simulators.outside_model import OutsideModel

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_FILES = ("releases", "log", "figures", "floor", "floor_log", "down", "stops")
_PLACEHOLDERS = ("python", "seed", "rate", "lots", "end", "now", *_FILES)
_MAY_BE_PARAMETERS = {"now", "stops"}  # a study may have had parameters of these names first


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
        "{log}, {figures}, {floor}, {floor_log}, {down}, {stops}, {now}, {python} and any "
        "parameters are filled in."
    )
    parameters: dict[str, Any] = option(
        default=Factory(dict), help="Values for placeholders of your own, such as {presses}."
    )
    log: LogOptions = option(default=LogOptions(), help="The log's columns and its unit.")
    time_limit: float = option(
        default=3600.0, help="Seconds for one run.", above=0, at_most=10**6, may_change=True
    )

    def describe(self) -> ModelInfo:
        with located(key="command"):
            known = (*_PLACEHOLDERS, *self.parameters)
            for name in self._asked.difference(known):
                raise InputError(f"{{{name}}} is not known. {suggest(name, known)}")
            if "seed" not in self._asked:
                raise InputError("needs {seed}, or every replication would be the same.")
            if not self._asked & {"releases", "rate", "figures"}:
                raise InputError("needs {releases} or {rate}, to be told the load.")
            find_program(
                self.command.words[0].replace("{python}", sys.executable), self.command.folder
            )
        for name in self.parameters:
            if name not in self._asked or name in set(_PLACEHOLDERS) - _MAY_BE_PARAMETERS:
                cure = f"Give it a name of its own, and put that in the command, as in {{{name}}}."
                raise InputError(f"would have no effect. {cure}", key=f"parameters.{name}")
        with located(key="log.unit"):
            self.log.scale(self.time_unit)
        return self.described(self.command.files(), self._asked.difference(self.parameters))

    @property
    def _asked(self) -> set[str]:
        return set(_PLACEHOLDER.findall(" ".join(self.command.words)))

    def run(self, request: Request) -> LotLog:
        follows, schedule = "releases" in self._asked, request.schedule
        if not follows and (len(set(schedule.rates)) > 1 or schedule.by_product):
            raise RunError("the release rate changes with time, so the command needs {releases}.")
        is_fed = bool(len(request.release_times))
        if is_fed and not self._asked & {"releases", "rate"}:
            raise InputError(
                "needs {releases} or {rate}, to be told the load.", key="simulator.command"
            )
        if not (is_fed or request.floor or "figures" in self._asked):
            return LotLog()
        with tempfile.TemporaryDirectory(prefix="fabcurve-", ignore_cleanup_errors=True) as name:
            files = {
                file_name: Path(name, f"{file_name}.csv") for file_name in (*_FILES, "printed")
            }
            if follows:
                self._write_releases(request, files["releases"])
            asked = self._asked.difference(self.parameters)
            write_floor(request, asked, self.honours, files)
            values = {
                "python": sys.executable,
                "seed": 1 + request.streams.seed("processing") % (2**31 - 2),  # fits any generator
                "rate": schedule.mean_rate,
                "lots": len(request.release_times),
                "end": float(request.release_times.max(initial=request.window[1])),
                "now": request.now.isoformat() if request.now else "",
                **files,
                **self.parameters,
            }
            words = [_PLACEHOLDER.sub(lambda m: str(values[m[1]]), w) for w in self.command.words]
            run_program(words, self.command.folder, files["printed"], self.time_limit)
            figures = read_figures(files["figures"]) if "figures" in self._asked else {}
            log = evolve(self._read(files, request) if is_fed else LotLog(), figures=figures)
            return with_floor(log, request, files["floor_log"], self.log.scale(self.time_unit))

    def _read(self, files: Mapping[str, Path], request: Request) -> LotLog:
        follows = "releases" in self._asked
        if "log" in self._asked and not files["log"].exists():
            raise RunError("the program wrote no log. Have it write to the path in {log}.")
        try:
            found, rounding = read_log(
                files["log" if "log" in self._asked else "printed"],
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
