"""What a judge finds, and when a figure counts as wrong."""

import math
from dataclasses import dataclass, field

# The judge's own noise excuses a miss up to this many of its standard errors.
STANDARD_ERRORS = 3
ROUNDING = 1e-6


@dataclass
class Truth:
    value: float
    error: float
    """The standard error."""


@dataclass
class Verdict:
    status: str = ""
    warnings: list = field(default_factory=list)
    is_sound: bool = True
    """False if the question has no answer that can be trusted, so that a warning is right."""
    faults: list = field(default_factory=list)
    held: list = field(default_factory=list)
    """For each 95% interval: its name, and whether it held the truth."""
    lots: int = 0
    seconds: float = 0.0

    @property
    def is_confident(self):
        return self.status == "done" and not self.warnings

    @property
    def is_wrong(self):
        """It was wrong without a word of doubt, or it crashed."""
        return bool(self.faults) and (self.is_confident or self.status == "crashed")

    def check(self, name, value, truth, allowed):
        """Note a fault if the value is further off than `allowed` and the judge's noise."""
        slack = allowed + STANDARD_ERRORS * truth.error + ROUNDING * abs(truth.value)
        if not abs(value - truth.value) <= slack:
            self.faults.append(f"{name} is {value:.5g}, not {truth.value:.5g} ({truth.error:.2g})")

    def cover(self, name, value, low, high, truth):
        """Note whether an interval, widened by the judge's own, holds an uncertain figure."""
        if truth.error > ROUNDING * abs(truth.value):
            reach = high - value if truth.value > value else value - low
            holds = abs(value - truth.value) <= math.hypot(reach, 1.96 * truth.error)
            self.held.append((name, bool(holds)))

    def estimate(self, name, estimate, truth, precision):
        """Check both the value, to a relative precision, and the interval."""
        value, low, high = map(float, estimate)
        self.check(name, value, truth, precision * abs(value))
        self.cover(name, value, low, high, truth)
