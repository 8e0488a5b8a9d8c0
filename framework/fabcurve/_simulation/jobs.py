"""What an executor is handed: jobs, and the work that turns each into an outcome."""

from __future__ import annotations

import hashlib
import json
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import attrs
from attrs import field, frozen

from fabcurve._errors import JobError
from fabcurve._inputs.code import Code
from fabcurve._simulation.packing import pack


class Job(Protocol):
    """A piece of work. Executors pass it on, and need to know only its size and its name."""

    @property
    def expected_lots(self) -> int: ...

    @property
    def label(self) -> str: ...

    @property
    def key(self) -> tuple[str, str, int, str]:
        """Return its identity in the store: purpose, point, number and settings."""


@frozen
class Outcome:
    """What a job gave: the lots simulated, and the summary as JSON."""

    lots: int
    summary: str


class Doer(Protocol):
    def __call__(self, job: Any, /) -> Outcome: ...

    def prepare(self) -> None: ...


def job_id(job: Job) -> str:
    return hashlib.sha256(json.dumps(job.key).encode()).hexdigest()[:10]


@frozen(kw_only=True)
class Work:
    """Work turns a job into its outcome when it is called, or raises a `JobError`.

    It can be pickled with cloudpickle.
    """

    _doer: Doer
    _seed: int = 0
    _advice: str = ""
    """How to repeat a job, with {id} for its id."""
    _files: tuple[Path, ...] = ()
    _code: tuple[Code, ...] = ()
    versions: Mapping[str, str] = field(factory=dict)
    """By distribution, and of "python": what a worker must have too."""
    libraries: Mapping[str, str] = field(factory=dict)
    """The versions of what those require."""
    may_run_here: bool = True
    """False if the caller must outlive a model that crashes, and so wants it in other processes."""

    def __call__(self, job: Job) -> Outcome:
        try:
            return self._doer(job)
        except JobError as error:
            raise self.failure(job, error.reason, may_pass=error.may_pass) from error.__cause__

    def prepare(self) -> None:
        """Import and compile, so that a time limit on the first job need not allow for that."""
        self._doer.prepare()

    def failure(self, job: Job, reason: str, *, may_pass: bool = False) -> JobError:
        """Return the error that stops the study.

        It names the job, the seed and how to repeat it.
        """
        advice = self._advice.replace("{id}", job_id(job))
        message = f"{job.label} (seed {self._seed}) failed: {reason.rstrip()}\n{advice}"
        return JobError(message.rstrip(), reason, may_pass)

    def packed(self, *, with_files: bool) -> bytes:
        """Pack the work for `pickle.loads` in another process; `with_files`, for one that shares no
        disk.
        """
        names = [str(field.alias) for field in attrs.fields(Work)]
        fields = dict(zip(names, attrs.astuple(self, recurse=False), strict=True))
        return pack(_Fields(fields), self._code, self._files if with_files else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.packed(with_files=False),)


@frozen
class _Fields:
    """This holds the fields of a `Work` in a pickle, and is unpickled as the work itself."""

    fields: Mapping[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.fields,)


def _rebuilt(fields: Mapping[str, Any]) -> Work:
    return Work(**fields)
