"""Compiling where numba can keep its cache neither beside the source nor under home."""

import os
import runpy
import tempfile

import numba
import pytest

from support import WINDOWS

SOURCE = """
from fabcurve_plugins.shared.compiling import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Gives the caches that compiling has left. A file in a folder's place stops even root."""
    from numba.core import caching

    (tmp_path / "__pycache__").touch()
    (tmp_path / "k.py").write_text(SOURCE)
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(caching.AppDirs, "user_cache_dir", str(tmp_path / "__pycache__"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(temporary):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
        assert runpy.run_path(str(tmp_path / "k.py"))["double"](2) == 4
        return [path.relative_to(tmp_path).parts[:2] for path in tmp_path.rglob("*.nbi")]

    return run


OWN = "fabcurve-cache" if WINDOWS else f"fabcurve-cache-{os.getuid()}"


@pytest.mark.parametrize("temporary", ["temp", "temp/fabcurve-worker-1"])
def test_the_cache_goes_to_the_users_own_temporary_folder(compiled, temporary):
    assert compiled(temporary) == [("temp", OWN)]


def test_with_nowhere_to_write_there_is_no_cache(compiled):
    assert compiled("__pycache__") == []


def test_a_folder_that_others_could_have_filled_is_not_used(compiled, tmp_path):
    (tmp_path / "temp" / OWN).mkdir()
    (tmp_path / "temp" / OWN).chmod(0o777)
    assert compiled("temp") == ([("temp", OWN)] if WINDOWS else [])  # not shared there
