"""The reference simulator's random numbers."""

import math
import random

import numpy as np

from generated.draws import mean_of, sample


class Chance:
    """Random numbers of its own, drawn ahead in blocks."""

    def __init__(self, seed):
        self.generator, self._blocks = np.random.default_rng(seed), {}
        self.uniform = random.Random(seed).random

    def draw(self, law):
        if not isinstance(law, dict):
            return law
        if not self._blocks.get(id(law)):
            self._blocks[id(law)] = sample(law, self.generator, 2000).tolist()
        return self._blocks[id(law)].pop()

    def rest_of(self, law):
        """Return what is left of the spell that a moment far into a string of them falls in."""
        moment, end = (10 + 10 * self.uniform()) * mean_of(law), 0
        while end < moment:
            end += self.draw(law)
        return end - moment

    def happens(self, lot, what, share):
        return self.uniform() < share


class KernelsCoins(Chance):
    """Tosses each lot's coins as the kernel does, so that the two can be compared lot by lot."""

    STRIDE, PURPOSES = 0x9E3779B97F4A7C15, ("sample", "rework", "transport", "scrap", "hold")

    def __init__(self, seed, releases=math.inf):
        super().__init__(0)
        self._seed, self._releases = seed, releases

    def _hashed(self, key, number):
        """SplitMix64, after Steele et al. (2014)."""
        z = (key + (number + 1) * self.STRIDE) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def happens(self, lot, what, share):
        number = lot.number if lot.number < self._releases else self._releases - 2 - lot.number
        of_step = self._hashed(self._hashed(self._seed, number), lot.steps_passed)
        return self._hashed(of_step, -2 - self.PURPOSES.index(what)) / 2**64 < share
