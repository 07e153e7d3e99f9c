import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesflex import InputError
from bayesflex.markets import offers
from bayesflex.markets.offers import ActivationRefused, EventLine, Pool

BATTERY = offers.battery(power=30, capacity=65, state_of_charge=0.5)
IDLE = pd.Series(0.0, pd.date_range("2026-12-21", periods=24, freq="h", tz="UTC"))


def test_activation_rebound_and_the_next_offer():
    line = EventLine(BATTERY, price=200)
    line.offer(IDLE[:4])
    line.advance(IDLE[:1])
    line.offer(IDLE[1:5])
    line.activate("decrease")
    line.advance(IDLE[1:2])
    with pytest.raises(InputError, match="still to be dispatched"):
        line.offer(IDLE[2:6])
    line.advance(IDLE[2:3])
    assert not line.offer(IDLE[3:7]).decrease.any()
    line.advance(IDLE[3:8])
    ledger = line.ledger
    assert ledger["status"].tolist() == [
        "ignored",
        *["activated"] * 2,
        *["rebound"] * 2,
        *["ignored"] * 2,
        "idle",
    ]
    assert_allclose(ledger["metered"], [0, -30, -2.5, 30, 2.5, 0, 0, 0])
    assert ledger["revenue"].sum() == pytest.approx(32.5 * 0.2)
    assert ledger["whole"].count() == ledger["whole"].sum() == 2
    assert_allclose(line.offer(IDLE[8:10]).decrease, [-30, -2.5])


@pytest.mark.parametrize(("rest", "next_offer"), [(2, [0, 0, -300]), (None, [0, -300, -300])])
def test_rest_carries_into_the_next_offer(rest, next_offer):
    line = EventLine(offers.dual_fuel_heater(max_run_time=5, rest_time=rest), step="1h")
    line.offer([300] * 6)
    line.activate([-300] * 4)
    assert line.advance([310, 280, 300, 290])["whole"].all()
    assert_allclose(line.offer([300] * 3).decrease, next_offer)
    assert line.advance([300] * 3)["status"].tolist() == [
        "ignored" if size else "rest" for size in next_offer
    ]


def test_a_store_smaller_than_believed_underdelivers_and_is_paid_less():
    line = EventLine(BATTERY, truth=offers.battery(power=30, capacity=36, state_of_charge=0.5), price=1000)
    line.offer(IDLE[:2])
    line.activate("decrease")
    rows = line.advance(IDLE[:2])
    assert_allclose(rows["delivered"], [-18, 0])
    assert_allclose(rows["revenue"], [15, 0])


def test_the_line_keeps_its_order():
    line = EventLine(BATTERY)
    with pytest.raises(InputError, match="starts with an offer"):
        line.advance(IDLE[:1])
    line.offer(IDLE[:3])
    with pytest.raises(InputError, match="no value for 2026-12-21 00:00"):
        line.advance(IDLE[1:3])
    line.advance(IDLE[:1])
    with pytest.raises(InputError, match="No offer is open"):
        line.activate("decrease")
    with pytest.raises(InputError, match="stands at 2026-12-21 01:00"):
        line.offer(IDLE[5:8])


def test_a_true_load_beyond_the_limits_is_taken_as_it_came():
    line = EventLine(offers.Asset(min_power=0, max_power=100), step="1h")
    line.offer([90])
    with pytest.raises(InputError, match="not on draws"):
        line.advance([[104], [106]])
    assert line.advance([105])["metered"].tolist() == [105]


def test_settling_from_meter_readings():
    offer = BATTERY.flexibility(IDLE[:3]).offer(price=1000, payment=[(0, 0), (1, 1)])
    table = offer.settle("increase", IDLE + 20)
    assert_allclose(table[["error", "revenue"]], [[-10, 20], [17.5, 2.5]])
    assert table["whole"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("terms", "activation", "reason"),
    [
        ({}, [-20], "bought in full"),
        ({}, [0, -50], "bought in full"),
        ({}, [-60], "where -50 is offered"),
        ({}, [10], "where 0 is offered"),
        ({}, [0], "nothing"),
        ({}, pd.Series(-50.0, IDLE.index[7:8]), "not distinct slots"),
        ({"activation": "free"}, [-10, -10, -10], "runs for 3 h"),
        ({"activation": "free"}, [-10, 0, -10], "before the asset has rested"),
        ({"activation": "free", "min_size": 20}, [-10], "least size"),
    ],
)
def test_refusals(terms, activation, reason):
    offer = offers.generator(power=50, max_run_time=2, rest_time=2).flexibility(IDLE[:6]).offer(**terms)
    with pytest.raises(ActivationRefused, match=reason):
        offer.check(activation)


def random_member(random):
    battery = offers.battery(
        power=random.uniform(10, 40),
        capacity=random.uniform(100, 200),
        state_of_charge=random.uniform(0.2, 0.8),
        efficiency=random.uniform(0.7, 1),
    )
    return battery, random.uniform(-3, 3, 5)


@pytest.mark.parametrize("members", [1, 3])
def test_every_free_choice_that_is_accepted_is_delivered(members):
    random, refused = np.random.default_rng(members), 0
    for _ in range(25):
        assets, plans = zip(*(random_member(random) for _ in range(members)), strict=True)
        line = EventLine(Pool(dict(enumerate(assets))), activation="free", step="1h")
        offer = line.offer(dict(enumerate(plans)))
        asked = np.where(random.random(5) < random.random(), offer.increase, offer.decrease)
        while True:
            try:
                line.activate(asked)
                break
            except ActivationRefused:
                asked, refused = asked * 0.97, refused + 1
        assert line.advance(dict(enumerate(plans)))["whole"].all()
    assert refused > 25


def test_an_empty_member_does_not_close_a_pools_quota():
    flat = offers.battery(power=30, capacity=65, state_of_charge=0.01)
    offer = Pool({"a": BATTERY, "b": flat}).flexibility({"a": IDLE[:2], "b": 0}).offer(activation="free")
    assert_allclose(offer.to_frame()[["decrease", "decrease_quota"]], [[-30, -32.5]] * 2)


def test_an_uncertain_quota_is_the_tenth_percentile_of_the_store():
    battery = offers.battery(power=30, capacity=stats.norm(100, 10), state_of_charge=0.5)
    offer = battery.flexibility(IDLE[:3], draws=5000, random_seed=1).offer(activation="free", joint=True)
    assert_allclose(offer.to_frame()["decrease_quota"], -stats.norm(50, 5).ppf(0.1), atol=0.3)


def test_baseline_error_shrinks_the_quota():
    draws = np.random.default_rng(1).normal(100, 4, (5000, 1)).repeat(4, axis=1)
    battery = offers.battery(power=30, capacity=200, state_of_charge=0.5, behind_meter=True)
    table = battery.flexibility(draws, step="1h").offer(activation="free").to_frame()
    assert_allclose(table["decrease_quota"], -100 + 4 * stats.norm.ppf(0.9) * np.arange(1, 5), atol=1)
