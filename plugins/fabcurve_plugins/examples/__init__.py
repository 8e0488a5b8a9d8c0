"""Runnable studies and comparisons."""

from __future__ import annotations

from pathlib import Path

from fabcurve.plugin import hookimpl

FOLDER = Path(__file__).parent


@hookimpl
def fabcurve_examples() -> dict[str, Path]:
    studies = {path.parent.name: path for path in sorted(FOLDER.glob("*/study.toml"))}
    plans = {path.stem: path for path in sorted(FOLDER.glob("wafer-fab/plan-*.toml"))}
    return (
        studies
        | plans
        | {
            "todays-lots": FOLDER / "three-products" / "forecast.toml",
            "plan-products": FOLDER / "three-products" / "plan.toml",
            "log-to-curve": FOLDER / "tracking-log" / "pipeline.toml",
            "what-matters": FOLDER / "wafer-fab" / "sensitivity.toml",
            "buy-for-a-ramp": FOLDER / "wafer-fab" / "ramp.toml",
            "buy-machines": FOLDER / "wafer-fab" / "buy.toml",
            "compare-factories": FOLDER / "wafer-fab" / "variants.toml",
            "compare-methods": FOLDER / "methods" / "compare.toml",
        }
    )
