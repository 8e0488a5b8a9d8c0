"""The options of `validate`."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from attrs import frozen

from fabcurve.plugin import (
    History,
    LogLayout,
    ModelInfo,
    Procedure,
    TableFormat,
    option,
    read_history,
)
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.layouts import Usual

if TYPE_CHECKING:
    from fabcurve_plugins.procedures.validate.actual import Actual


@frozen(slots=False)
class ValidateOptions(Procedure):
    needs_capacity: ClassVar[bool] = False
    check_options: ClassVar[Mapping[str, object]] = {"history": FOLDER / "mm1" / "history.csv"}

    history: Path = option(help="The lot history.")
    states: Path | None = option(default=None, help="The machines' states, if there are any.")
    format: TableFormat = option(default=TableFormat(), help="Settles what they leave open.")
    layout: LogLayout = option(default=Usual(), help="Reads the history.")
    since: Any = option(
        default=None, help="The date from which on lots are compared.", may_change=True
    )
    tolerance: float = option(
        default=0.05,
        help="A smaller difference in mean cycle time, as a share of it, does not count.",
        above=0,
        below=1,
        may_change=True,
    )
    is_learned: bool = option(
        default=False,
        help="The model was learned from the rows before `since`, and has their chance errors.",
        may_change=True,
    )

    @functools.cached_property
    def log(self) -> History:
        return read_history(self.history, self.layout, self.format, self.states)

    def actual(self, model: ModelInfo) -> Actual:
        """Return the history in the model's terms."""
        from fabcurve_plugins.procedures.validate.actual import Actual

        if "_actual" not in vars(self) or vars(self)["_actual"].model != model:
            vars(self)["_actual"] = Actual(self.log, model, self.since, self.is_learned)
        return vars(self)["_actual"]  # type: ignore[no-any-return]

    def check(self, model: ModelInfo) -> None:
        self.actual(model)

    def understood(self) -> Sequence[str]:
        return self.log.understood
