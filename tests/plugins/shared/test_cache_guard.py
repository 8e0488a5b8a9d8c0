"""A damaged or unwritable cache costs a compile, and nothing else."""

import errno
import os
import sys
import types

import numba
import pytest

SOURCE = """
from fabcurve_plugins.shared.compiling import kernel

@kernel
def scaled(x):
    return {factor} * x

@kernel
def outer(x):
    return scaled(x) + 1
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernels afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    file = tmp_path / "cached_kernels.py"

    def imported(factor=2):
        if not file.exists() or file.read_text() != SOURCE.format(factor=factor):
            file.write_text(SOURCE.format(factor=factor))
        module = types.ModuleType(file.stem)
        monkeypatch.setitem(sys.modules, file.stem, module)
        exec(compile(file.read_text(), str(file), "exec"), vars(module))
        return module

    return imported


def zeroed(content):
    """Spoils the machine code, but leaves a file that can be unpickled."""
    at = content.index(b"ELF") if b"ELF" in content else len(content) // 4
    return content[:at] + bytes(200) + content[at + 200 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbage": lambda content: b"garbage" * 50,
    "zeroed": zeroed,
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_heals(start, tmp_path, ending, damage):
    start().scaled(1)
    [file] = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    damaged = start().scaled
    assert (damaged(4), len(damaged.stats.cache_hits)) == (8, 0)
    healed = start().scaled
    assert (healed(4), len(healed.stats.cache_hits)) == (8, 1)


def test_an_index_that_cannot_be_read_or_replaced_is_done_without(start, tmp_path):
    start().scaled(1)
    [index] = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    kernels = start()
    assert (kernels.outer(4), kernels.scaled(4), kernels.scaled(0.25)) == (9, 8, 0.5)


@pytest.mark.parametrize("ending", ["nbi", "nbc", "sha256"])
def test_a_failed_write_leaves_no_older_code_in_use(start, monkeypatch, ending):
    start().scaled(1)
    replace = os.replace

    def on_a_full_disk(source, target):
        if str(target).endswith(ending):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", on_a_full_disk)
        assert start(30).scaled(4) == 120
    assert start(30).scaled(4) == 120


def test_a_fault_in_the_function_is_still_told(start):
    with pytest.raises(numba.TypingError):
        start().scaled(None)
