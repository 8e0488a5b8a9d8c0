"""A comparison's repeats, progress curves, tests in pairs, and test problems."""

import numpy as np
import pytest
from scipy import stats

import fabcurve
from fabcurve._api.compare.progress import Course, progress_findings
from fabcurve_plugins.simulators.generated import Generated
from generated.networks import Network
from support import registering

METHODS = [{"name": "curve"}, {"name": "yan", "procedure": {"use": "yan"}}]


def course(method, repeat, *path):
    return Course(
        model="m",
        method=method,
        repeat=repeat,
        scores={},
        path=path,
        solved=0.2,
        labels=("lots", "error"),
    )


def test_a_progress_curve_keeps_each_repeats_latest_answer():
    courses = [course("a", 1, (10, 0.5), (40, 0.1)), course("a", 2, (20, 0.3), (80, 0.3))]
    tables = progress_findings(courses).tables
    scores = {row["effort"]: row["score"] for row in tables["progress"]}
    assert (min(scores), scores[20], scores[80]) == (20, pytest.approx(0.4), pytest.approx(0.2))
    assert {row["effort"]: row["solved"] for row in tables["solvability"]}[0.5] == 0.5
    assert max(row["solved"] for row in tables["solvability"] if row["effort"] < 0.5) == 0


def test_a_strangers_problem_is_compared_and_its_repeats_give_the_scores_and_the_test(tmp_path):
    def problem():
        return {"simulator": {"use": "queue"}, "procedure": {"use": "curve", "load": [0.4, 0.6]}}

    comparison = {
        "problems": ["ow*"],
        "repeats": 4,
        "procedure": {"precision": 0.1},
        "method": METHODS,
    }
    found = fabcurve.compare(
        comparison, plugins=[registering("problems", own=problem)], out=tmp_path, workers=1
    )
    errors = [
        [x["worst_error"] for x in found.tables["repeats"] if x["method"] == one["name"]]
        for one in METHODS
    ]
    assert np.mean(errors, axis=1) == pytest.approx([one.worst_error.value for one in found.scores])
    [pair] = [row for row in found.tables["pairs"] if "error" in row["of"]]
    assert pair["p"] == pytest.approx(stats.ttest_rel(*errors).pvalue)
    assert (tmp_path / "repeats.csv").read_text().startswith("model,method,repeat,")
    assert (tmp_path / "progress.csv").exists()


def test_a_generated_network_knows_its_exact_mean(tmp_path):
    network = Network(4, tmp_path)
    exact = network.time(0.8 * network.capacity(network.even) * network.even)
    assert Generated(kind="network", number=4).exact_mean(0.8) == pytest.approx(exact)


@pytest.mark.slow
def test_searches_are_scored_on_the_way_and_against_the_known_best():
    methods = [
        {"name": name, "optimizer": {"use": "auto", "stations": name}}
        for name in ("queueing", "pattern")
    ]
    comparison = {
        "problems": ["purchase-1"],
        "repeats": 2,
        "reference_precision": 0.03,
        "max_lots": 400_000,
    }
    found = fabcurve.compare(
        comparison | {"procedure": {"tolerance": 0.1, "load": 0.75}, "method": methods}
    )
    first, *_, last = (row for row in found.tables["progress"] if row["method"] == "pattern")
    assert first["effort"] < min(
        row["lots"] for row in found.tables["repeats"] if row["method"] == "pattern"
    )
    assert last["score"] <= 1
