"""The procedure `forecast`: when today's lots will finish."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import Answer, Context, Procedure, Steps, hookimpl
from fabcurve_plugins.procedures.forecast.options import ForecastOptions


@frozen(slots=False)
class Forecast(ForecastOptions):
    """When each of today's lots will finish, each product's output, and where queues will build."""

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.forecast.stages import ForecastRun

        return ForecastRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"forecast": Forecast}
