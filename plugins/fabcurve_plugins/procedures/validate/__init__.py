"""The procedure `validate`: whether a model agrees with what really happened."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import Answer, Context, Procedure, Steps, hookimpl
from fabcurve_plugins.procedures.validate.options import ValidateOptions


@frozen(slots=False)
class Validate(ValidateOptions):
    """Replays a history's releases, and compares the model's lots and stations with the real."""

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.validate.stages import validated

        return validated(self, context)


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"validate": Validate}
