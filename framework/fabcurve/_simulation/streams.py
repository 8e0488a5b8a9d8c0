"""Random streams that depend only on the study's seed and a replication's identity."""

from __future__ import annotations

import hashlib
import json

import numpy as np
from attrs import frozen


@frozen
class Streams:
    """One replication's independent streams, by name.

    Use "processing" and "failures" for those, so that alternatives share random numbers.
    "releases", "products" and "phase" are taken by the ready-made release times.
    """

    study_seed: int
    purpose: str
    point: str
    number: int

    def generator(self, name: str) -> np.random.Generator:
        """Return the named stream, from its start."""
        return np.random.Generator(np.random.SFC64(self._sequence(name)))

    def seed(self, name: str) -> int:
        """Return a plain 63-bit integer, for libraries that bring their own generator."""
        return int(self._sequence(name).generate_state(1, np.uint64)[0]) >> 1

    def _sequence(self, name: str) -> np.random.SeedSequence:
        identity = json.dumps([self.purpose, self.point, self.number, name]).encode()
        words = np.frombuffer(hashlib.sha256(identity).digest(), dtype="<u4")
        return np.random.SeedSequence(self.study_seed, spawn_key=words.tolist())
