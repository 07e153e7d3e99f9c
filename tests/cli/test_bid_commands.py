import json

import pandas as pd
import pytest
from bidding_cases import MARKET, START, hours, towers_fit

from bayesflex.cli.app import main
from bayesflex.data.writer import write_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bids")
    towers_fit().save(folder / "site.nc")
    write_table(MARKET["spot"][hours(START, 24)].clip(20, 80).to_frame("price"), folder / "future.csv")
    for name, prices in MARKET.items():
        write_table(prices.to_frame("price"), folder / f"{name}.csv")
    write_table((MARKET["spot"] / 1000).to_frame("price [EUR/kWh]"), folder / "per_kwh.csv")
    write_table(MARKET["imbalance"].to_frame("price [DKK/MWh]"), folder / "dkk.csv")
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(line):
        status, printed = main(line.split()), capsys.readouterr()
        return printed.out if status == 0 else (status, printed.err)

    return run


def test_a_first_bid_buys_more_when_being_short_is_dear(run):
    result = json.loads(
        run("bid site.nc future.csv --short-cost 40 --long-cost 10 --out bid.csv --plot bid.png --json")
    )
    table = pd.read_csv("bid.csv")
    assert len(table) == 24
    assert table["volume"].sum() > 1.05 * table["forecast_mean"].sum()
    assert result["costs"]["bid"]["expected_cost"] < result["costs"]["mean"]["expected_cost"]
    assert result["files"] == ["bid.csv", "bid.png"]


def test_a_day_ahead_bid_with_its_export_frontier_and_signal(run, folder):
    text = run(
        "bid site.nc --spot per_kwh.csv --imbalance imbalance.csv --blocks 4 --frontier --out orders.csv "
        "--plot o.png --nordpool body.json --portfolio Pumps --area DK1 "
        "--cleared spot.csv --signal signal.csv"
    )
    assert "For 2025-03-28: an exclusive group" in text
    blocks = json.loads((folder / "body.json").read_text())["blocks"]
    assert 1 < len(blocks) <= 4
    assert blocks[0]["periods"][0]["contractId"] == "NOR_QH_DA_1-20250328-01"
    signal, orders = pd.read_csv("signal.csv"), pd.read_csv("orders.csv")
    assert (signal["target"] / 1000).tolist() in orders.groupby("name")["volume_mw"].agg(list).tolist()
    assert all((folder / name).exists() for name in ("o.png", "o_frontier.png", "o_signal.png"))

    next_day = json.loads(
        run(
            "bid site.nc signal.csv --committed signal.csv --spot spot.csv --day 2025-03-29 "
            "--kappas 0.5 0.5 --json"
        )
    )
    assert [row["hours"] for row in next_day["order"] if row["kind"] == "flexi"] == [16]


def test_a_backtest_of_a_simulated_plant_and_of_the_same_from_a_file(run, folder):
    common = "backtest site.nc --spot spot.csv --imbalance imbalance.csv --days 1 --seed 1 --json --plant"
    built_in = json.loads(run(f"{common} towers --out results"))
    assert built_in["table"]["flexible"]["cost"] == pytest.approx(
        pd.read_csv("results/ledger.csv")["cost"].sum()
    )
    (folder / "mine.py").write_text("from bidding_cases import towers_plant")
    own = json.loads(run(f"{common} mine.py:towers_plant"))
    assert own["table"]["flexible"]["energy"] == pytest.approx(
        built_in["table"]["flexible"]["energy"], rel=0.2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bid site.nc future.csv --strategy curves", "--strategy needs --spot"),
        ("bid site.nc --spot spot.csv --short-cost 0", "--short-cost is for a bid without"),
        ("bid site.nc --spot spot.csv --signal s.csv", "--signal needs --cleared"),
        ("bid site.nc --spot spot.csv --day 28.03.2025", "a date such as"),
        ("bid site.nc --spot spot.csv --out a.csv --cleared spot.csv --signal a.csv", "both be written"),
        ("bid . future.csv", "is a folder"),
        ("bid site.nc --spot per_kwh.csv --imbalance dkk.csv", "currencies differ"),
        ("bid site.nc future.csv --out future.csv", "would overwrite"),
        ("bid site.nc future.csv --nordpool x.json", "needs --portfolio"),
        (
            "bid site.nc future.csv --out x.csv --nordpool x.json --portfolio P --area DK1 --minutes 60",
            "--product",
        ),
        ("backtest site.nc", "either --data"),
        ("backtest site.nc --plant castle", "no plant 'castle'"),
        ("backtest site.nc --plant towers --seed 1 --spot spot.csv", "Add --imbalance"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(run, folder, line, message):
    before = set(folder.iterdir())
    status, printed = run(line)
    assert status == 1
    assert message in printed.splitlines()[-1]
    assert set(folder.iterdir()) == before
