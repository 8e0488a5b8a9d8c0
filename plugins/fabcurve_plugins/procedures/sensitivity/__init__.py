"""The procedure `sensitivity`: which inputs matter most to cycle time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import Answer, Context, Procedure, Steps, hookimpl
from fabcurve_plugins.procedures.sensitivity.options import SensitivityOptions


@frozen
class Sensitivity(SensitivityOptions):
    """By how many percent cycle time rises when each input does by 1%, at one release rate."""

    check_options: ClassVar[Mapping[str, object]] = {
        "load": 0.6,
        "inputs": {"speed": 1},
        "precision": 0.2,
    }

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.sensitivity.stages import rank_inputs

        return rank_inputs(self, context)


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"sensitivity": Sensitivity}
