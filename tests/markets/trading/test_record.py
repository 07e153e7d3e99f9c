import json

import numpy as np
import pandas as pd
import pytest
from bidding_cases import MARKET, START, hours
from scipy import stats
from trading_cases import nordpool_result, plain_fit, quick_bid, steered_record

import bayesflex as bf
from bayesflex.markets import BidRecord, Ledger, MarketRules
from bayesflex.markets.day_ahead.replanning import worth_trading

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
DAY, SPOT = hours(START, 24), MARKET["spot"]


@pytest.mark.parametrize("strategy", ["exclusive", "curves", "flexi"])
def test_a_loaded_record_gives_the_signal_that_the_bid_would(strategy, tmp_path):
    BidRecord.of(bid := quick_bid(strategy)).save(tmp_path / "bid.json")
    record = BidRecord.load(tmp_path / "bid.json")
    pd.testing.assert_frame_equal(record.checks, bid.checks)
    np.testing.assert_allclose(record.clear(SPOT).steer(plain_fit()).signal, bid.signal(SPOT).to_frame())


def test_the_order_that_was_sent_is_the_one_that_clears():
    bid = quick_bid()
    record = BidRecord.of(bid, bid.order.rounded(MarketRules(volume_tick=0.05))).clear(SPOT)
    assert set(record.position) <= {0, 50, 100, 150, 200}


def test_nord_pools_result_is_the_mean_of_its_quarters_in_the_sites_unit():
    result = nordpool_result(pd.Series(0.1, DAY))
    result["portfolioNetVolumes"][0]["areaNetVolumes"][0]["netVolumes"][1]["netVolume"] = None
    with pytest.warns(bf.BayesflexWarning) as caught:
        position = steered_record().clear(SPOT, result).position
    assert position.tolist() == pytest.approx([75] + [100] * 23)
    assert (caught[0].message.code, caught[0].message.severity) == ("result-differs", "critical")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (nordpool_result(pd.Series(-0.1, DAY)), "with buying positive"),
        (nordpool_result(pd.Series(100.0, DAY)), "check their unit"),
        (nordpool_result(pd.Series(0.1, DAY[:20])), "no value for 2025-03-28 20:00"),
        (
            {"portfolioNetVolumes": 2 * nordpool_result(pd.Series(0.1, DAY))["portfolioNetVolumes"]},
            "2 entries",
        ),
        ({"portfolioNetVolumes": [{}]}, "must be the exchange's"),
    ],
)
def test_a_result_that_cannot_be_this_orders_is_refused(result, message):
    with pytest.raises(bf.InputError, match=message):
        steered_record().clear(SPOT, result)


def test_a_trade_whose_volume_is_lost_is_not_dropped():
    with pytest.raises(bf.InputError, match="needs a volume"):
        steered_record().trade(pd.Series([np.nan, 5.0], DAY[:2]), SPOT)


def test_steps_out_of_order_are_named():
    record = BidRecord.of(quick_bid())
    with pytest.raises(bf.InputError, match="no auction result"):
        record.steer(plain_fit())
    with pytest.raises(bf.InputError, match="no signal"):
        bf.markets.replan(plain_fit(), [record.clear(SPOT)], START)


def test_a_trade_goes_to_the_nearer_quartile_when_trading_costs_half_of_imbalance():
    draws = stats.norm(100, 10).ppf((np.arange(2000)[:, None] + [0.5] * 3) / 2000)
    table = worth_trading(draws, pd.Series([50.0, 103.0, 150.0], DAY[:3]), "MW", 20, 10, hours=1)
    low, high = stats.norm(100, 10).interval(0.5)
    np.testing.assert_allclose(table["trade_mw"], [low - 50, 0, high - 150], atol=0.01)
    left = stats.foldnorm((100 - low) / 10, scale=10).mean()
    assert table["gain"].iloc[0] == pytest.approx(20 * (50 - left) - 10 * (low - 50), rel=1e-3)


def test_replanning_raises_the_price_where_less_is_now_bought():
    record = steered_record()
    peak = record.position.iloc[6:].idxmax()
    sold = record.trade(-record.position[[peak]], SPOT)
    (revised,) = bf.markets.replan(plain_fit(), [sold], DAY[6])
    assert revised.signal["price"][peak] > record.signal["price"][peak]
    assert revised.signal["mean"][peak] < 0.9 * record.signal["mean"][peak]


def test_a_flat_price_saves_nothing_but_what_is_shed():
    record = BidRecord.of(quick_bid()).clear(pd.Series(50.0, DAY)).steer(plain_fit())
    rows = record.settle(record.position, pd.Series(80.0, DAY))
    shed = (rows["baseline"] - rows["demand"]).sum()
    assert rows["saving"].sum() == pytest.approx(50 * shed / 1000)
    assert abs(shed) < 0.1 * rows["demand"].sum()


def test_a_ledger_keeps_running_totals_and_one_unit(tmp_path):
    signal = steered_record().signal
    demand = signal["lower"].mask(signal.index.hour < 6, signal["upper"] + 1)
    first = steered_record().settle(demand, MARKET["imbalance"])
    second = first.shift(freq="24h").assign(day="2025-03-29", record="another", held=1.0)
    ledger = Ledger().add(second).add(first).add(first)
    assert ledger.days()["running_held"].tolist() == [18 / 24, 42 / 48]
    assert ledger.days()["running_saving"].iloc[-1] == pytest.approx(2 * first["saving"].sum())
    with pytest.warns(bf.BayesflexWarning, match="another record's"):
        assert len(ledger.add(first.assign(record="of another site")).rows) == 48
    second.attrs = {"units": {"demand": "kW", "cost": "DKK"}}
    with pytest.raises(bf.InputError, match="in EUR, and this day in DKK"):
        ledger.add(second)
    ledger.save(tmp_path / "ledger.json")
    with pytest.raises(bf.InputError, match="is a bayesflex ledger, and no bid record"):
        BidRecord.load(tmp_path / "ledger.json")
    assert json.loads((tmp_path / "ledger.json").read_text())["currency"] == "EUR"


def test_withdrawn_readings_leave_no_trace_in_a_forecast_even_if_sent_again(tmp_path):
    prices = steered_record().signal[["price"]]
    false = prices.assign(demand=np.linspace(300, 400, 24))
    plain_fit().update(false).update(exclude="2025-03-28").save(tmp_path / "site.nc")
    fits = bf.load(tmp_path / "site.nc").update(false), plain_fit().update(prices.assign(demand=np.nan))
    np.testing.assert_allclose(*(fit.forecast(prices, draws=50).demand for fit in fits))
