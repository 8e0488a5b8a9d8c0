"""Every table and study printed in the guides runs. follow_manual.py does the other pages."""

import pytest

import fabcurve
from fabcurve.plugin import read_periods
from follow_manual import PAGES
from guides import blocks, filled_in, is_comparison, lay_out
from support import ROOT, needs_dask, study

GUIDES = [path for path in sorted(ROOT.glob("docs/*.md")) if f"docs/{path.name}" not in PAGES]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{page.stem}-{at}", marks=[needs_dask] * ("dask" in text))
        for page in GUIDES
        for at, (_, language, text) in enumerate(blocks(page))
        if language == "toml"
    ],
)
def test_a_study_runs(page, text, tmp_path, monkeypatch):
    lay_out(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    tables = filled_in(page, text)
    if is_comparison(tables):
        found = fabcurve.compare(tables | ({"repeats": 3} if "method" in tables else {}))
    else:
        tables.get("executor", {}).pop("address", None)  # a cluster on this machine stands in
        tables.get("executor", {}).pop("workers", None)
        if tables.get("extends") == "runs/buy":
            bought = {"procedure.tolerance": 0.1, "procedure.spend": 10}
            fabcurve.run("buy-machines", out="runs/buy", overrides=bought)
        found = fabcurve.run(tables)
    assert found.status == "done", found.warnings


def test_the_factory_tables_say_what_the_guide_says(tmp_path):
    page = ROOT / "docs" / "factories.md"
    lay_out(page, tmp_path)
    [text] = [text for _, _, text in blocks(page) if 'station = "tools.csv"' in text]
    (tmp_path / "f.toml").write_text(text, "utf-8")
    simulator = {"use": "factory", "file": tmp_path / "f.toml"}
    run = fabcurve.simulate(study(simulator), load=0.5, length="1 week")
    assert "tools.csv: 2 stations" in run.understood
    assert "routes.csv: 3 steps of logic, 2 steps of power" in run.understood


@pytest.mark.parametrize("file", ["wide.csv", "long.csv"])
def test_the_demand_tables_say_the_same(file, tmp_path):
    lay_out(ROOT / "docs" / "tables.md", tmp_path)
    found = read_periods(tmp_path / file)
    assert found.lots.tolist() == [[60, 70, 65], [76, 95, 113]]
    assert found.chances == pytest.approx([0.3, 0.7])


def test_no_printed_table_goes_untried():
    files = {file for page in GUIDES for file, language, _ in blocks(page) if language == "csv"}
    assert files == {"tools.csv", "routes.csv", "wide.csv", "long.csv"}
