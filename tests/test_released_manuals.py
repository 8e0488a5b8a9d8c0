"""What the manual of each released commit told its readers to write still works."""

import os
import sys
import tarfile
from pathlib import Path

import pytest

from fabcurve._api.compare.file import read_plan
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from follow_manual import follow
from guides import blocks, filled_in, is_comparison, lay_out
from support import ROOT

pytestmark = pytest.mark.slow

RELEASES = ["1a69514", "5368af9"]
FOLLOWED = ["plugins.md", "tutorial.md"]


@pytest.fixture(scope="module")
def manuals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manuals")
    with tarfile.open(ROOT / "tests" / "released" / "manuals.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("page", FOLLOWED)
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.skipif(sys.platform == "win32", reason="the manuals' commands are for a POSIX shell")
def test_its_programs_and_commands_run(manuals, release, page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    follow(manuals / release / page, tmp_path, leaving_out=("pip install", "new-plugin"))


@pytest.mark.parametrize("release", RELEASES)
def test_the_studies_and_factories_of_its_guides_are_accepted(
    manuals, release, tmp_path, monkeypatch
):
    accepted = 0
    for page in (one for one in (manuals / release).iterdir() if one.name not in FOLLOWED):
        (folder := tmp_path / page.stem).mkdir()
        lay_out(page, folder)
        if page.stem == "salabim":  # the first manual names its model's file only in passing
            (folder / "line.py").write_text(blocks(page)[0][2], "utf-8")
        monkeypatch.chdir(folder)
        for text in (text for _, language, text in blocks(page) if language == "toml"):
            tables = filled_in(page, text)
            read = read_plan if is_comparison(tables) else read_study
            read(tables, Registry(), seed=None, workers=None)
            accepted += 1
    assert accepted > 12
