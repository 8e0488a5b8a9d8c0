"""The simulator `factory`: runs a factory file on the compiled kernel."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import attrs
from attrs import frozen

from fabcurve.plugin import Simulator, hookimpl, option
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.simulators.factory.files import read_factory_file
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.simulator import KernelSimulator


@frozen(slots=False)
class FactorySimulator(KernelSimulator):
    """A factory file: re-entrant routes, batches, setups, outages, priorities and much else."""

    check_options: ClassVar[Mapping[str, object]] = {"file": FOLDER / "wafer-fab" / "kayton.toml"}

    file: Path = option(help="The factory file.")
    changes: dict[str, Any] = option(
        default=attrs.Factory(dict),
        help='Replaces values of the file, such as { rule = "spt", station.s4.machines = 3 }.',
    )

    def read(self) -> tuple[Factory, list[Path], list[str]]:
        return read_factory_file(self.file, self.changes.get("time_unit")).changed(self.changes)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"factory": FactorySimulator}
