import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesflex.cli.app import main

BATTERY = """
[assets.battery]
kind = "battery"
power = 30
capacity = 65
state_of_charge = 0.5
baseline = 0

[offer]
start = "2026-12-21 17:00"
tz = "Europe/Oslo"
step = "15min"
slots = 6
price = 250
"""
NODES = """
[nodes]
organization_id = "o"
market_id = "m"
portfolio_id = "p"
grid_node_id = "g"
consumption_sign = "positive"
"""
SHEDDING = """
[assets.fans]
min_power = { offset = -40 }
max_power = "baseline"
baseline = "draws.csv"
"""


@pytest.fixture
def offer(tmp_path, capsys):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "site.toml").write_text(text, encoding=encoding)
        status = main(["offer", str(tmp_path / "site.toml"), "--json", *map(str, options)])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.fixture
def draws(tmp_path):
    times = pd.date_range("2026-12-21", periods=4, freq="h", tz="UTC", name="time")
    table = pd.DataFrame(np.random.default_rng(1).normal(200, 10, (4, 99)), times).add_prefix("draw_")
    table.to_csv(tmp_path / "draws.csv")
    return table


def decreases(result):
    return [slot["decrease"] for slot in result["slots"]]


def test_writes_the_table_the_bodies_and_the_plot(offer, tmp_path):
    result = offer(BATTERY + NODES, "--out", tmp_path / "out", "--plot")
    assert len(result["files"]) == len(list((tmp_path / "out").iterdir())) == 5
    assert_allclose(pd.read_csv(tmp_path / "out/offer.csv")["decrease"], [-30, -30, -30, -30, -10, 0])
    orders = json.loads((tmp_path / "out/nodes_orders.json").read_text())
    assert (len(orders), orders[0]["periodFrom"], orders[-1]["quantity"]) == (
        10,
        "2026-12-21T16:00:00Z",
        0.01,
    )
    assert len(json.loads((tmp_path / "out/nodes_baselines.json").read_text())) == 6
    assert not result["uncertain"]


def test_a_failed_run_leaves_the_last_offer_whole(offer, tmp_path):
    offer(BATTERY + NODES, "--out", tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert "need a price" in offer(BATTERY.replace("price = 250", "") + NODES, "--out", tmp_path / "out")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(offer, encoding):
    assert offer(BATTERY, encoding=encoding) == offer(BATTERY)


def test_outside_draws_and_overriding_options(offer, draws):
    result = offer(SHEDDING, "--start", "2026-12-21T02:00+01:00", "--slots", 2, "--reliability", 0.8)
    twentieth_highest = np.sort(draws.iloc[1:3])[:, -20]
    assert_allclose(decreases(result), twentieth_highest - 40 - draws.iloc[1:3].median(axis=1))
    assert offer(SHEDDING, "--joint")["rule"] == "P90 jointly over all slots"


def test_a_schedule_in_place_of_the_files_baseline(offer, tmp_path):
    (tmp_path / "plan.csv").write_text("time;baseline (MW)\n2026-12-21 00:00;0,07\n2026-12-21 01:00;0,05\n")
    text = "[assets.boiler]\nkind = 'dual_fuel_heater'"
    assert_allclose(decreases(offer(text, "--baseline", tmp_path / "plan.csv", "--tz", "UTC")), [-70, -50])


def test_a_pool_with_a_shared_uncertainty(offer):
    engine = "kind = 'generator'\nbaseline = [0]\npower = { mean = 100, sd = 10, shared = 'fuel' }\n"
    result = offer(f"[assets.a]\n{engine}[assets.b]\n{engine}[offer]\nstep = '1h'\ndraws = 5000")
    assert_allclose(decreases(result), -stats.norm(200, 20).ppf(0.1), atol=1.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power = 30", "powr = 30", "no setting 'powr'"),
        ("power = 30", "", "needs 'power'"),
        ("power = 30", "power = -30", "Asset 'battery': power must be a number that is at least 0"),
        ("power = 30", "power = { mean = 30 }", "mean and sd"),
        ("power = 30", "power = 30,5", "not valid TOML"),
        ("0.5", "50", "at most 1"),
        ('"battery"', '"flywheel"', "kind must be"),
        ("baseline = 0", "", "has no baseline"),
        ("baseline = 0", "baseline = 'absent.csv'", "absent.csv"),
        ("baseline = 0", "baseline = { file = 'a.csv', zone = 'UTC' }", "no setting 'zone'"),
        ("[assets.battery]", "[[assets]]", "[assets.battery]"),
        ("[offer]", "[offers]", "no setting 'offers'"),
        ("slots = 6", "slots = 6.5", "whole number"),
        ("Europe/Oslo", "Oslo", "time zone"),
        ("2026-12-21 17:00", "03/04/2026", "ISO time"),
        ("price = 250", "reliability = 90", "between 0 and 1"),
        ("price = 250", "[nodes]\nmarket_id = 'm'", "'consumption_sign'"),
    ],
)
def test_mistakes_get_one_clear_line(offer, old, new, message):
    error = offer(BATTERY.replace(old, new))
    assert message in error
    assert error.count("\n") == 1
