"""Input that would take for ever, or all the memory, is refused at once."""

import tomllib

import pytest

import fabcurve
from fabcurve._inputs.toml import parse_toml
from support import study, write

KEY = ".".join("a" * 30_000)


@pytest.mark.parametrize(
    "line",
    [
        f"{KEY} = 1",
        f"[{KEY}]",
        f"[[{KEY}]]",
        f"x = {{ {KEY} = 1 }}",
        " . ".join(['"a=,#"'] * 30_000) + " = 1",
        "x = " + "{ a.b.c.d.e.f.g.h = " * 200 + "1" + " }" * 200,
        "x = " + "[" * 200 + "]" * 200,
    ],
    ids=["key", "table", "list of tables", "inline", "quoted", "nested", "lists"],
)
def test_a_deep_file_is_refused(cli, tmp_path, line):
    (tmp_path / "s.toml").write_text(f"name = '''\n'''\n{line}")
    ran = cli("run", "s.toml")
    assert (ran.status, "limit of 32" in ran.err, len(ran.err) < 300) == (2, True, True)
    assert "s.toml: line 3: " in ran.err or "s.toml: x: " in ran.err


@pytest.mark.parametrize("setting", [f"{KEY}=1", f"seed={{{KEY}=1}}"], ids=["key", "value"])
def test_a_deep_setting_is_refused(cli, setting):
    ran = cli("run", "mm1", "--set", setting)
    assert (ran.status, "limit of 32" in ran.err, len(ran.err) < 300) == (2, True, True)


def test_very_many_long_keys_are_refused():
    with pytest.raises(fabcurve.InputError, match="limit of 1,000,000"):
        parse_toml("".join(f"k{n}{'.a' * 30} = 1\n" for n in range(40_000)))


def test_points_in_texts_comments_and_numbers_are_no_keys():
    dots = "." * 99
    text = f'a = "\\"{dots}" # {dots}\nb = """\n"{dots}""""\n'
    text += f"c = '''it's\n{dots}'''\n'{dots}' = {[0.5] * 99}\n{'.'.join('k' * 32)} = 1"
    assert parse_toml(text) == tomllib.loads(text)


def factory(tmp_path, station, step=None, **top):
    product = {"name": "p", "wafers": 10**5, "route": [{"station": "s", **(step or {})}]}
    tables = {"station": [{"name": "s", "time": 1} | station], "product": [product]} | top
    simulator = {"use": "factory", "file": write(tmp_path / "f.toml", tables).name}
    return write(tmp_path / "s.toml", study(simulator))


@pytest.mark.parametrize(
    ("station", "step", "key"),
    [
        ({"failure": {"up": 1e-9, "repair": 1e-9}}, {}, 'station["s"].failure.up'),
        ({"failure": {"up": 1e-9, "repair": 5}}, {}, 'station["s"].failure.up'),
        ({"failure": {"up": 1e-300, "repair": 0}}, {}, 'station["s"].failure.up'),
        ({"maintenance": [{"every": 1e-9, "time": 0}]}, {}, "maintenance[1].every"),
        ({"maintenance": [{"every": 1, "time": 1 - 1e-9}]}, {}, "maintenance[1].every"),
        ({"maintenance": [{"wafers": 1, "time": 0}]}, {}, "maintenance[1].wafers"),
        ({}, {"rework": {"share": 1 - 1e-9, "to": 1}}, 'product["p"].route[1]'),
    ],
)
def test_endless_repeats_for_each_lot_are_refused(cli, tmp_path, station, step, key):
    ran = cli("run", factory(tmp_path, station, step))
    assert ran.status == 2
    assert all(word in ran.err for word in ("f.toml", key, "limit is 10,000")), ran.err


def test_a_run_through_endless_outages_is_refused(cli, tmp_path):
    path = factory(tmp_path, {"failure": {"up": 9, "repair": 1}})
    ran = cli("simulate", path, "--load", 1e-12, "--length", 1e14)
    assert ran.status == 2
    assert all(word in ran.err for word in ("f.toml", "failure.up", "1,000,000,000")), ran.err


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_times_that_are_all_tiny_get_the_same_answer(tmp_path, unit):
    failure = {"up": 0.009 * unit, "repair": 0.001 * unit}
    path = factory(tmp_path, {"time": unit, "failure": failure}, release="constant")
    run = fabcurve.simulate(path, load=0.5, length=1000 * unit)
    assert run.products["p"]["cycle_time"] / unit == pytest.approx(1 / 0.9, rel=2e-3)
