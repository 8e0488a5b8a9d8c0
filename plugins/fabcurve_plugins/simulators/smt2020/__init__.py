"""The simulator `smt2020`: the testbed of Kopp et al. (2020), on the factory kernel."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import attrs
from attrs import frozen

from fabcurve.plugin import Simulator, hookimpl, option
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.simulator import KernelSimulator


@frozen(slots=False)
class Smt2020(KernelSimulator):
    """A folder of the SMT2020 testbed: a full-size fab, in days."""

    check_options: ClassVar[Mapping[str, object]] = {"folder": FOLDER / "smt-format" / "fab"}

    folder: Path = option(help="The folder with tool.txt, order.txt and the rest.")
    orders: tuple[str, ...] = option(
        default=(), help="The files of orders. By default those of options.def, or else order.txt."
    )
    changes: dict[str, Any] = option(
        default=attrs.Factory(dict),
        help="Replaces values as for a factory file, such as { station.EPI_36.machines = 3 }.",
    )

    def read(self) -> tuple[Factory, list[Path], list[str]]:
        from fabcurve_plugins.simulators.smt2020.orders import read_testbed

        return read_testbed(self.folder, self.orders).changed(self.changes)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"smt2020": Smt2020}
