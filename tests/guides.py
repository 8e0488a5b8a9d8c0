"""Making whole studies of what a guide prints."""

import shutil
import tomllib
from pathlib import Path

from follow_manual import BLOCK
from support import EXAMPLES, study

SMALL_PLAN = {
    "extends": "plan-1",
    "procedure": {"step": "12 h", "demand": {"mean": [76, 95, 88]}},
    "optimizer": {"generations": 1},
}


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def lay_out(page, folder):
    """With the files that the page prints, and those of the examples that it speaks of."""
    shutil.copy(EXAMPLES / "wafer-fab" / "kayton.toml", folder)
    shutil.copy(EXAMPLES / "three-products" / "fab.toml", folder)
    shutil.copy(EXAMPLES / "three-products" / "floor.csv", folder)
    shutil.copy(EXAMPLES / "tracking-log" / "history.csv", folder)
    shutil.copy(EXAMPLES / "simpy-queue" / "model.py", folder)
    shutil.copytree(EXAMPLES / "smt-format" / "fab", folder / "SMT2020_HVLM")
    for file, _, text in blocks(page):
        if file:
            (folder / file).write_text(text, "utf-8")


def is_comparison(tables):
    return "factory" in tables or "method" in tables


def filled_in(page, text):
    """Return the block as a study or a comparison. What it leaves out is something small."""
    tables = tomllib.loads(text)
    if "station" in tables:
        Path("factory.toml").write_text(text, "utf-8")
        tables = {"simulator": {"use": "factory", "file": "factory.toml"}}
    if (
        is_comparison(tables)
        or tables.keys() & {"extends", "stage"}
        or tables.keys() >= {"simulator", "procedure"}
    ):
        return tables
    return (SMALL_PLAN if page.stem == "planning" else study()) | tables
