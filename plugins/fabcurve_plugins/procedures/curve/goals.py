"""The precisions that a study reaches in turn, and telling when it cannot."""

from __future__ import annotations

from fabcurve.plugin import Context
from fabcurve_plugins.procedures.curve.options import AuditedOptions


def goals(options: AuditedOptions, context: Context) -> list[tuple[float, bool]]:
    """List the precisions to reach in turn.

    The standard deviation comes last in each, so that it can be turned on or off.
    """
    aims = context.aims or [options.precision]
    extras = context.extras or [options.extras()] * len(aims)
    return [
        (aim, with_sd)
        for aim, its_extras in zip(aims, extras, strict=True)
        for with_sd in (False, True)[: 1 + ("sd" in its_extras)]
    ]


def has_stalled(history: list[tuple[float, float]], lots: float, width: float) -> bool:
    """Record this step, and tell whether more effort has stopped helping.

    Thirty times the effort should narrow a band by far more than 1.5.
    """
    history.append((lots, width))
    return any(lots > 30 * earlier and width > wider / 1.5 for earlier, wider in history)
