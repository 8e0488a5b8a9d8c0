"""Runnable studies and comparisons."""

from __future__ import annotations

from pathlib import Path

from fabcurve.plugin import hookimpl


@hookimpl
def fabcurve_examples() -> dict[str, Path]:
    here = Path(__file__).parent
    studies = {path.parent.name: path for path in sorted(here.glob("*/study.toml"))}
    plans = {path.stem: path for path in sorted(here.glob("wafer-fab/plan-*.toml"))}
    return (
        studies
        | plans
        | {
            "compare-factories": here / "wafer-fab" / "variants.toml",
            "compare-methods": here / "methods" / "compare.toml",
        }
    )
