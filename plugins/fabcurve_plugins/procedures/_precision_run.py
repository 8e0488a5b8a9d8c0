"""What the procedures that stop at a precision have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import attrs

from fabcurve.plugin import Answer, Context, Measure, Steps
from fabcurve_plugins.procedures._experiment import Experiment, unless_unstable
from fabcurve_plugins.procedures._options import PrecisionOptions

Options = TypeVar("Options", bound=PrecisionOptions)


class PrecisionRun(ABC, Generic[Options]):
    """`options.precision` is the aim at hand, and `target` the one that the user asked for."""

    def __init__(self, options: Options, context: Context, measure: Measure) -> None:
        self.target = options.precision
        first, *self._later_aims = context.aims or [options.precision]
        self.options = attrs.evolve(options, precision=first)
        self.experiment = Experiment(options, context, measure)

    def steps(self) -> Steps[Answer]:
        return unless_unstable(self._stages())

    @abstractmethod
    def _stages(self) -> Steps[Answer]: ...

    def _is_done(self, reached: float) -> bool:
        """Moves on from any aim that has been reached."""
        while self._later_aims and reached <= self.options.precision:
            self.options = attrs.evolve(self.options, precision=self._later_aims.pop(0))
        return reached <= self.options.precision
