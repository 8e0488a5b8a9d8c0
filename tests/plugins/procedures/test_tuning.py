"""`optimize` with `vary`, on one machine whose best rule theory knows."""

from types import SimpleNamespace

import numpy as np
import pytest

import fabcurve
from fabcurve_plugins.procedures.optimize.tuning.racing import Races
from support import assert_holds, at, exponential, write

MEANS, RATE = np.array([0.4, 1.6]), 0.8
RESIDUAL = RATE * np.mean(MEANS**2)
FIRST_COME = MEANS + RESIDUAL / (1 - RATE)
SHORTEST_FIRST = MEANS + RESIDUAL / np.array([1 - 0.16, (1 - 0.16) * (1 - RATE)])


def tuned(folder, top=None, max_lots=1_500_000, **options):
    products = [
        {"name": name, "route": [at("a", exponential(mean))], "due": due}
        for name, mean, due in zip(("quick", "slow"), MEANS.tolist(), (4, 40), strict=True)
    ]
    file = write(
        folder / "fab.toml", {"station": [{"name": "a"}], "product": products} | (top or {})
    )
    procedure = {"use": "optimize", "load": RATE, "vary": ["rules"], "tolerance": 0.03}
    procedure |= {"rules": ["sept", "lpt", "edd"]} | options
    study = {"simulator": {"use": "factory", "file": file}, "procedure": procedure}
    return fabcurve.run(study | {"max_lots": max_lots}, workers=1)


def test_it_finds_the_best_rule_and_who_pays(tmp_path):
    result = tuned(tmp_path, rules=["sept", "lpt"])
    assert (result.status, result.best.decisions) == ("done", {"changes.rule": "sept"})
    assert_holds(result.best.objective, SHORTEST_FIRST.mean())
    for row, exact in zip(
        result.tables["products"][1:], SHORTEST_FIRST / FIRST_COME - 1, strict=True
    ):
        assert abs(row["mean_change"] - exact) < row["mean_change_high"] - row["mean_change_low"]
    assert "Lots of slow" in result.summary()


def test_rules_that_come_to_the_same_do_not_crowd_out_one_that_began_unluckily():
    class Scripted(Races):
        def scored(self, candidates, runs):
            yield from ()
            means = dict.fromkeys(candidates, 1.0) | {"good": 1.1 if runs < 5 else 0.9}
            return dict(sorted(((x, means[x]) for x in candidates), key=lambda pair: pair[1]))

        def is_better(self, *_):
            return False

    race = Scripted(SimpleNamespace(set_aside={}), None).ranked([*"abcdefg", "good"], 48)
    with pytest.raises(StopIteration) as end:
        next(race)
    assert end.value.value[:2] == ["good", "a"]


def test_a_rule_that_starves_a_product_does_not_win(tmp_path):
    result = tuned(tmp_path, rules=["sept"], max_slowdown=0.05)
    assert result.best.decisions == {}
    assert "Keep today's way" in result.summary()
    assert_holds(result.best.objective, FIRST_COME.mean())


def test_too_few_runs_are_no_advice_to_keep_todays_way(tmp_path):
    """The first run happens to end in a pile-up, under any rule. That is no overload."""
    brief = {"warmup": 500, "length": 2000, "tolerance": 0.001}
    result = tuned(tmp_path, max_lots=30_000, rules=["fifo", "winq", "sept"], **brief)
    assert (result.status, result.best.decisions) == ("short", {})
    assert result.summary().startswith("The runs were too few")
    assert 'The most promising was changes.rule = "sept"' in result.summary()


def test_the_share_of_late_lots_agrees_with_theory(tmp_path):
    """In M/M/1, cycle times are exponential. Lots with one allowance leave `edd` nothing
    to gain.
    """
    product = [{"name": "p", "route": [at("a", exponential(1))], "due": 5}]
    late = tuned(tmp_path, {"product": product}, minimize="late", rules=["edd"])
    assert_holds(late.best.objective, np.exp(-5 * (1 - RATE)))
    assert late.best.decisions == {}


def test_the_spread_agrees_with_theory(tmp_path):
    product = [{"name": "p", "route": [at("a", exponential(1))]}]
    spread = tuned(tmp_path, {"product": product}, minimize="sd", rules=["spt"], load=0.5)
    assert_holds(spread.best.objective, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["batches"], "rules": []}, "no batches to vary"),
        ({"minimize": "over_limit"}, "needs limits"),
        ({"rules": ["sep"]}, r"rules\[1\].*Did you mean"),
        ({"spend": 3}, "Give prices too"),
    ],
)
def test_what_cannot_be_tuned_is_refused(tmp_path, options, message):
    with pytest.raises(fabcurve.InputError, match=message):
        tuned(tmp_path, **options)


@pytest.mark.slow
def test_it_buys_and_then_tunes(tmp_path):
    result = tuned(tmp_path, load=1.7, prices={"a": 1}, spend=1, rules=["sept"])
    assert result.best.decisions == {"changes.station.a.machines": 2, "changes.rule": "sept"}
