"""A process with all that it starts, so that they can be ended together.

Windows has no process groups to kill, and elsewhere a process can leave its group. So each also
inherits a mark in its environment, by which it is found even after its parent has died.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

_ROUNDS = 5  # a process may start another while it is being ended
_OWN_MARK = "FABCURVE_FAMILY"


class Family:
    def __init__(self, words: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        # A name of its own, so that a family within a family bears both marks.
        self._mark = f"{_OWN_MARK}_{uuid.uuid4().hex.upper()}"
        self.head: subprocess.Popen[bytes] = subprocess.Popen(
            words,
            env={**env, self._mark: "1", _OWN_MARK: self._mark},
            # Ctrl-C is for this process, which then ends the family.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            **options,
        )

    def wait(self) -> int:
        """Wait for the head's status. On Windows, Ctrl-C is noticed only between waits."""
        while True:
            with suppress(subprocess.TimeoutExpired):
                return self.head.wait(0.2 if sys.platform == "win32" else None)

    def end(self) -> None:
        # After a success the group will do: a search takes time, and may hit a shared server.
        if self.head.poll() != 0 or sys.platform == "win32":
            _end_members(self._mark, self.head.pid if self.head.returncode is None else None)
        _end_group(self.head.pid)
        with suppress(OSError):
            self.head.kill()
        self.head.wait()


def end_own_family() -> None:
    """End the whole family, from its head. It does not return."""
    try:
        _end_members(os.environ[_OWN_MARK], os.getpid())
        _end_group(os.getpid())
    finally:
        os._exit(0)


def _end_group(leader: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _end_members(mark: str, head: int | None) -> None:
    """End the processes that bear the mark, or descend from a living head; but not this one."""
    import psutil

    me = psutil.Process()
    for _ in range(_ROUNDS):
        members: set[psutil.Process] = set()
        with suppress(psutil.Error, OSError):
            members.update(psutil.Process(head).children(recursive=True) if head else ())
        for process_id in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(process_id)
                if process.create_time() >= me.create_time() and mark in process.environ():
                    members.add(process)
        members.discard(me)
        if not members:
            return
        for process in members:
            with suppress(psutil.Error, OSError):
                process.kill()
        head = None
        if sys.platform == "win32":  # until they are gone, their files cannot be deleted
            with suppress(psutil.Error, OSError):
                psutil.wait_procs(list(members), timeout=1)
