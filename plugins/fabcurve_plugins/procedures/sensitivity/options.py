"""The options of `sensitivity`."""

from __future__ import annotations

from collections.abc import Mapping

from attrs import Factory, frozen

from fabcurve.plugin import InputError, InputInfo, ModelInfo, Procedure, option
from fabcurve_plugins.procedures.optimize.options import Rate
from fabcurve_plugins.procedures.steady_state.options import check_product


@frozen
class SensitivityOptions(Procedure):
    load: float | None = option(default=None, help="A share of the capacity.", above=0, below=1)
    rate: Rate | None = option(default=None, help='Or such as { lots = 260, per = "1 week" }.')
    percentile: float | None = option(
        default=None, help="Of cycle time, in place of the mean.", at_least=1, at_most=99.9
    )
    product: str | None = option(default=None, help="Whose cycle time is meant.")
    inputs: dict[str, float] = option(
        default=Factory(dict),
        help="Options of the simulator, each with today's value. By default, those that it tells.",
    )
    precision: float = option(
        default=0.05,
        help="Of each effect, as a share of the largest.",
        at_least=0.001,
        below=1,
        may_change=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.rate and self.load:
            raise InputError("does not go with `load`. Remove one.", key="rate")
        for key in (key for key, value in self.inputs.items() if value <= 0):
            raise InputError("must be above 0, since it is varied in percent.", key=f"inputs.{key}")

    def inputs_of(self, model: ModelInfo) -> Mapping[str, InputInfo]:
        given_inputs = {
            key: InputInfo(key=key.removeprefix("simulator."), value=x)
            for key, x in self.inputs.items()
        }
        return given_inputs or model.inputs

    def check(self, model: ModelInfo) -> None:
        check_product(self.product, model)
        if not (self.rate or self.load or model.schedule):
            raise InputError(
                "is missing, and the model has no rate. Give a load or a rate.", key="load"
            )
        if not self.inputs_of(model):
            example = '{ "parameters.exposure" = 2.5 }'
            cure = f"Give options of the simulator with today's values, as in {example}."
            raise InputError(f"is missing, and the model tells none. {cure}", key="inputs")
