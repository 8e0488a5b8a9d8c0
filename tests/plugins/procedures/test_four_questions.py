"""What matters most, each station's load, the ramp and the best mix, against theory."""

import math

import numpy as np
import pytest

import fabcurve
from fabcurve_plugins.procedures.sensitivity import stages
from fabcurve_plugins.simulators.factory import FactorySimulator
from generated.networks import Network
from support import at, exponential, write


def run(simulator, **procedure):
    return fabcurve.run({"simulator": simulator, "procedure": procedure}, workers=1)


def assert_effects(result, exact):
    for row in result.tables["inputs"]:
        assert abs(row["effect"] - exact[row["key"]]) <= row["high"] - row["low"], row


def test_effects_agree_with_a_networks_exact_ones(tmp_path):
    network = Network(1, tmp_path)
    result = run(network.simulator, use="sensitivity", load=0.6, precision=0.1)
    exact = network.effects(0.6 * network.capacity(network.even))
    assert (result.status, len(result.tables["inputs"])) == ("done", len(exact))
    assert_effects(result, exact)
    sizes = [abs(row["effect"]) for row in result.tables["inputs"]]
    assert sizes == sorted(sizes, reverse=True)


def test_any_simulators_options_can_be_inputs_and_a_percentile_the_aim():
    """In M/M/1 every percentile is a multiple of 1 / (1 / time - rate)."""
    result = run(
        {"use": "queue"}, use="sensitivity", load=0.5, percentile=90, inputs={"time.mean": 1}
    )
    assert_effects(result, {"time.mean": 2})


@pytest.mark.slow
def test_screening_in_groups_keeps_the_inputs_that_matter(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "_MOST_COLUMNS", 4)
    means = np.array([0.05] * 9 + [0.6, 0.05, 0.4])
    stations = [
        {"name": f"s{n}", "time": exponential(mean)} for n, mean in enumerate(means.tolist())
    ]
    product = [{"name": "p", "route": [one["name"] for one in stations]}]
    file = write(tmp_path / "fab.toml", {"station": stations, "product": product})
    result = run({"use": "factory", "file": file}, use="sensitivity", load=0.6)
    exact = means / (1 - means) ** 2 / np.sum(means / (1 - means))
    assert [row["key"] for row in result.tables["inputs"][:2]] == [
        "station.s9.time",
        "station.s11.time",
    ]
    assert_effects(result, {f"station.s{n}.time": one for n, one in enumerate(exact)})
    assert len(result.tables["screened_out"]) == 8


@pytest.mark.slow
def test_a_low_cap_on_effort_leaves_fewer_effects_and_not_none(tmp_path):
    stations = [{"name": f"s{n}", "time": exponential(0.05 if n else 0.6)} for n in range(20)]
    product = [{"name": "p", "route": [one["name"] for one in stations]}]
    file = write(tmp_path / "fab.toml", {"station": stations, "product": product})
    study = {"simulator": {"use": "factory", "file": file}, "max_replications": 200}
    result = fabcurve.run(study | {"procedure": {"use": "sensitivity", "load": 0.6}}, workers=1)
    assert result.tables["inputs"][0]["key"] == "station.s0.time"
    assert len(result.tables["inputs"]) < 16


def test_a_finite_log_widens_the_range_as_theory_says(tmp_path):
    """In M/G/1 at load 1/2, the mean moves the time by 2% a percent, and the spread by 1/2%."""
    tables = {
        "station": [{"name": "a", "time": exponential(1)}],
        "product": [{"name": "p", "route": ["a"]}],
    }
    file = write(tmp_path / "fab.toml", tables | {"learned": {"rows": {"station.a.time": 2500}}})
    result = run({"use": "factory", "file": file}, use="sensitivity", load=0.5)
    assert_effects(result, {"station.a.time": 2, "station.a.time_spread": 0.5})
    _, of_log = result.tables["cycle_time"]
    reach = of_log["value"] / of_log["low"] - 1
    assert reach == pytest.approx(1.96 * math.hypot(2, 0.5) / 50, rel=0.08)
    assert "help most on station.a.time," in result.summary()


def test_scale_stretches_what_its_key_names(tmp_path):
    station = {"name": "a b", "failure": {"up": exponential(9), "repair": exponential(1)}}
    tables = {
        "station": [station],
        "product": [{"name": "p", "route": [at("a b", 2), at("a b", 1)]}],
    }
    file = write(tmp_path / "fab.toml", tables)
    scale = {"station": {"a b": {"time": 2}}, 'station."a b".failure.repair': 3}
    assert FactorySimulator(file=file, scale=scale).describe().capacity == pytest.approx(0.75 / 6)
    with pytest.raises(fabcurve.InputError, match=r"scale.*Did you mean"):
        FactorySimulator(file=file, scale={"transprot": 2}).describe()


def test_capacity_splits_each_stations_load(tmp_path, cli):
    station = {
        "name": "a",
        "machines": 2,
        "failure": {"up": exponential(9), "repair": exponential(1)},
    }
    station["maintenance"] = [{"time": 5, "every": 100}]
    products = [
        {"name": n, "route": [at("a", time, setup=n, setup_time=0.5)]}
        for n, time in (("x", 1), ("y", 3))
    ]
    write(tmp_path / "fab.toml", {"time_unit": "h", "station": [station], "product": products})
    own = cli("capacity", "fab.toml", "--rates", "x=6,y=2", "--per", "1 day", "--json").json[
        "stations"
    ]["a"]
    processing, setups = 12 / 48, 8 * (2 * 0.75 * 0.25) * 0.5 / 48
    load = (processing + setups) / 0.85
    parts = {
        "processing": processing,
        "setups": setups,
        "repairs": 0.1 * load,
        "maintenance": 0.05 * load,
    }
    assert {key: own[key] for key in ("load", *parts)} == pytest.approx(parts | {"load": load})
    assert "more than a can carry" in cli("capacity", "fab.toml", "--rates", "x=6").out
    refused = cli("capacity", "fab.toml", "--rates", "z=6")
    assert (refused.status, "--rates.z" in refused.err) == (2, True)


@pytest.mark.slow
def test_a_ramp_keeps_the_lead_time_gives_nothing_back_and_costs_least(tmp_path):
    network = Network(3, tmp_path)
    rates = (network.capacity(network.even) * np.array([0.6, 1.1, 0.7])).round(2).tolist()
    limit, prices = (
        float(network.time(1.1 * rates[0] * network.even)),
        range(2, 2 + len(network.names)),
    )
    options = {"prices": dict(zip(network.names, prices, strict=True)), "tolerance": 0.05}
    result = run(
        network.simulator,
        use="optimize",
        ramp={"lots": rates, "per": 1},
        lead_time=limit,
        **options,
    )
    machines = np.reshape([row["machines"] for row in result.tables["ramp"]], (3, -1))
    assert machines[0].tolist() == network.machines.tolist()
    assert machines[2].tolist() == machines[1].tolist()
    assert network.time(rates[1] * network.even, machines[1]) <= limit
    assert 0 < result.best.spend <= network.least_spend(rates[1], prices, 0.95 * limit)


@pytest.mark.slow
def test_the_best_mix_earns_what_theory_says(tmp_path, cli):
    network, shares, loads = Network(2, tmp_path), (0.2, 0.6), (0.5, 0.8)
    procedure = {
        "use": "curve",
        "load": loads,
        "mix": dict.fromkeys(network.products, shares),
        "precision": 0.04,
        "precise_sd": False,
    }
    fabcurve.run(
        {"simulator": network.simulator, "procedure": procedure}, out=tmp_path / "run", workers=1
    )
    margins = np.arange(3, 3 + len(network.products))
    limit = float(network.time(0.7 * network.capacity(network.even) * network.even))
    given = ",".join(f"{name}={one}" for name, one in zip(network.products, margins, strict=True))
    found = cli("query", "run", "--margins", given, "--lead-time", limit, "--json").json
    exact = network.most_earned(margins, limit, shares, loads)
    assert abs(found["value"] - exact) <= found["high"] - found["low"]
    assert found["value"] == pytest.approx(margins @ list(found["rates"].values()))
    assert cli("query", "run", "--margins", given, "--lead-time", 0.1).status == 1
    assert "Give every product's" in cli("query", "run", "--margins", "p1=3", "--lead-time", 9).err
