import numpy as np
import pytest

from fabcurve import InputError
from fabcurve_plugins.demands.ar_garch import ArGarch
from fabcurve_plugins.demands.scenarios import Scenarios
from support import assert_agrees

RANDOM = np.random.default_rng(1)


def test_ar_garch_has_its_variances_and_correlation():
    demand = ArGarch(mean=(2000, 4000), per_period=2, ar=0.6, garch=(30, 0.2, 0.5))
    errors = demand.sample(RANDOM, 40_000)[::2] - [1000, 1000, 2000, 2000]
    variances = 100 * np.cumsum(0.36 ** np.arange(4))
    assert_agrees(errors**2, variances)
    assert_agrees(errors[:, 1:] * errors[:, :-1], 0.6 * variances[:-1])


def test_demand_is_never_negative():
    assert ArGarch(mean=(1,), garch=(100, 0, 0)).sample(RANDOM, 101).min() == 0


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("week 1,week 2\n80,90.5\n70,0\n", "utf-8"),
        ("Größe\r\n\r\nWoche 1;Woche 2;\r\n80;90,5;\r\n;;\r\n70;0;\r\n", "cp1252"),
        ("Scenario\tW1\tW2\nhigh\t80\t90.5\nlow\t70\t0\n", "utf-16"),
        ('Forecast,,\nscenario, 1, 2\n1, "80", "90,5"\n2, 70, 0\n', "utf-8-sig"),
    ],
)
def test_scenarios_read_the_same_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "d.csv").write_bytes(text.encode(encoding))
    futures = Scenarios(file=tmp_path / "d.csv").sample(RANDOM, 4)
    assert sorted(futures.tolist()) == [[70, 0], [70, 0], [80, 90.5], [80, 90.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n80,90\n", "line 1.*header"),
        ("w1;w2\n1,500;90\n", "line 2.*thousands or decimals"),
        ("w1,w2,w3\n80,,90\n", "line 2, w2.*not a number"),
        ("w1,w2,w3\n1,2,3\n80,90\n1,2,3\n", "line 3, w3.*not a number"),
        ("w1,w2\n80,-1\n", "due date 2.*negative"),
        ("", "empty"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, text, message):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(InputError, match=f"d.csv.*{message}"):
        Scenarios(file=tmp_path / "d.csv")
