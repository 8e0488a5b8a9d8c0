"""Runnable studies, one to a folder."""

from __future__ import annotations

from pathlib import Path

from fabcurve.plugin import hookimpl


@hookimpl
def fabcurve_examples() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(Path(__file__).parent.glob("*/study.toml"))}
