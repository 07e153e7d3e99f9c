import json
import re
from pathlib import Path

import pandas as pd
import pytest
from bidding_cases import MARKET, START, auction_record, doubtful_fit, hours, quiet_fit, towers_fit

import bayesflex as bf
from bayesflex.cli.app import main
from bayesflex.cli.options.markets import read_market, read_plain
from bayesflex.cli.options.reading import Reading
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
    write_table((MARKET["spot"] * 1e4).to_frame("price [NOK/MWh]"), folder / "nok.csv")
    (folder / "auctions.json").write_text(json.dumps([auction_record(f"2025-03-{day}") for day in (27, 28)]))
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
    assert table["unit"].tolist() == ["kW"] * 24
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


def test_costs_are_itemised_in_a_named_currency_and_in_plain_numbers(run):
    text = run("bid site.nc --spot nok.csv --strategy baseline")
    assert "costs in NOK" in text
    assert re.search(r"expected_cost +cvar +energy +imbalance +store\nbid +[\d,]{7,}\.\d\d ", text)
    assert "Saving over the baseline: 0.0000 NOK (90% band 0.0000 to 0.0000)" in text
    assert "EUR is assumed" in run("bid site.nc future.csv")
    assert json.loads(run("bid site.nc future.csv --currency sek --json"))["currency"] == "SEK"


def test_the_record_sets_the_gate_and_the_limits_and_so_can_the_command_line(run, folder, monkeypatch):
    gates, closure = set(), bf.markets.MarketRules.gate_closure
    monkeypatch.setattr(
        bf.markets.MarketRules, "gate_closure", lambda *given: gates.add(closure(*given)) or closure(*given)
    )
    common = "bid site.nc --spot nok.csv --strategy baseline --json --nordpool b.json --portfolio Kroner"
    for more, gate, limits, tick in [
        ("--auction auctions.json", "10:30", [-6000, 60000], 0.1),
        (
            "--rule gate_hour=9 --rule min_price=-70 --rule max_price=900 --rule volume_tick=0.07",
            "09:00",
            [-70, 900],
            0.07,
        ),
    ]:
        gates.clear()
        result = json.loads(run(f"{common} --area DK1 {more}"))
        curves = json.loads((folder / "b.json").read_text())["curves"]
        assert [point["price"] for point in curves[0]["curvePoints"]] == limits
        assert tick in [curve["curvePoints"][0]["volume"] for curve in curves]
        assert [f"{each:%d %H:%M}" for each in gates] == [f"27 {gate}"]
        assert any("a guess" in doubt for doubt in result["warnings"]) == ("--rule" in more)


def test_the_fits_doubts_are_one_note_and_whole_in_the_json_of_bids_and_offers(run, folder):
    doubtful_fit().save("doubtful.nc")
    asset = 'kind = "fitted"\nbaseline = { fit = "doubtful.nc", future = "future.csv" }'
    (folder / "site.toml").write_text(f"[assets.site]\n{asset}\n[offer]\nslots = 2\ndraws = 100")
    doubt = doubtful_fit().warnings[-1]
    notices = json.loads(run("bid doubtful.nc future.csv --json"))["notices"]
    assert [(each["code"], each["severity"]) for each in notices] == [("standing-doubts", "note")]
    for line in ("bid doubtful.nc --spot spot.csv --strategy baseline", "offer site.toml"):
        assert doubt in json.loads(run(f"{line} --json"))["warnings"]


def test_options_with_no_effect_are_named(run):
    doubts = json.loads(run("bid site.nc future.csv --fee 3 --imbalance-column x --json"))["warnings"]
    assert "Not used without --imbalance: --imbalance-column." in doubts
    assert "Not used without --spot or --scenarios: --fee." in doubts


@pytest.mark.parametrize(
    ("name", "currency", "last"),
    [("2024_2025", None, -6.7), ("2024_2025", "DKK", -49.98), ("15min_2025", None, 18.17)],
)
def test_energinets_imbalance_price_needs_no_option(public_data, name, currency, last):
    files = {"imbalance": (public_data / "prices" / f"dk1_imbalance_{name}.csv", None)}
    prices, named = read_market(files, "UTC", Reading(), currency)
    assert (prices["imbalance"].iloc[-1], named) == (pytest.approx(last), currency or "EUR")


def test_one_file_of_energinets_gives_both_prices(tmp_path):
    path = tmp_path / "both.csv"
    rows = [f"2025-03-05 0{hour}:00,1,2,3" for hour in range(3)]
    path.write_text("\n".join(["TimeUTC,ImbalancePriceEUR,SpotPriceEUR,mFRRMarginalPriceUpEUR", *rows]))
    prices, _ = read_market({"spot": (path, None), "imbalance": (path, None)}, "UTC", Reading(), None)
    assert (prices["spot"].iloc[0], prices["imbalance"].iloc[0]) == (2, 1)


def test_a_signal_in_megawatts_is_read_back_in_megawatts(run):
    data = towers_fit().data.iloc[-96:].assign(demand=lambda table: table["demand"] / 1000)
    data.attrs["units"] = {"demand": "MW"}
    quiet_fit(bf.NonlinearFlexibility(anticipation=0.85), data, "map").save("large.nc")
    run("bid large.nc --spot spot.csv --strategy baseline --cleared spot.csv --signal large.csv")
    read = read_plain(Path("large.csv"), "UTC", Reading(), demand="target", covariates=[], power_unit="MW")
    assert read["demand"].tolist() == pytest.approx(pd.read_csv("large.csv")["target"].tolist())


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
        ("bid site.nc --spot nok.csv --nordpool x.json --portfolio P --area NO1", "limits are in EUR"),
        ("bid site.nc --spot nok.csv --currency EUR", "is in NOK, but --currency says EUR"),
        ("bid site.nc --spot spot.csv --rule cap=3", "--rule takes NAME=VALUE"),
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
