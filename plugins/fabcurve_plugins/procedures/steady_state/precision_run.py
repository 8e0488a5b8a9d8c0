"""What the procedures that stop at a precision have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import attrs

from fabcurve.plugin import Answer, Context, Measure, Steps
from fabcurve_plugins.procedures.steady_state.experiment import Experiment, unless_unstable
from fabcurve_plugins.procedures.steady_state.options import PrecisionOptions

Options = TypeVar("Options", bound=PrecisionOptions)


class PrecisionRun(ABC, Generic[Options]):
    """This is one run of a procedure that stops at a precision.

    `options.precision` is the aim at hand, and `target` the one that the user asked for.
    """

    def __init__(self, options: Options, context: Context, measure: Measure) -> None:
        self.target = options.precision
        first, *self._later_aims = context.aims or [options.precision]
        self.options = attrs.evolve(options, precision=first)
        self.experiment = Experiment(options, context, measure)

    def steps(self) -> Steps[Answer]:
        """Run the study.

        A model that tells all about itself is run as in the papers, with no audit.
        """
        is_told = self.experiment.context.model.declarative
        return unless_unstable(self._stages() if is_told else self._audited_stages())

    def _audited_stages(self) -> Steps[Answer]:
        yield from self.experiment.audit(self.options.load)
        answer = yield from self._stages()
        return attrs.evolve(answer, checks=self.experiment.checks)

    @abstractmethod
    def _stages(self) -> Steps[Answer]: ...

    def _is_done(self, reached: float) -> bool:
        """Move on from any aim that has been reached, and tell whether none is left."""
        while self._later_aims and reached <= self.options.precision:
            self.options = attrs.evolve(self.options, precision=self._later_aims.pop(0))
        return reached <= self.options.precision
