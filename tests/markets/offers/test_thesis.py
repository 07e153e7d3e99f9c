"""The worked figures of Haug (2019), with its misprints put right."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesflex as bf
from bayesflex.markets import offers

PIXII = {"power": 30, "capacity": 65, "state_of_charge": 0.5}
HEATING = [300, 280, 270, 290, 340, 310]


def quarter_hours(values):
    return pd.Series(values, pd.date_range("2019-09-26", periods=len(values), freq="15min", tz="Europe/Oslo"))


def test_idle_battery():
    asset = bf.Asset(min_power=-30, max_power=30, capacity=65, state_of_charge=0.5)
    flexibility = asset.flexibility(quarter_hours([0] * 6))
    assert_allclose(flexibility.increase, [30, 30, 30, 30, 10, 0])
    assert_allclose(flexibility.decrease, [-30, -30, -30, -30, -10, 0])


def test_battery_on_a_plan():
    flexibility = offers.battery(**PIXII).flexibility(quarter_hours([30, 30, 30, -30, -30, -30]))
    assert_allclose(flexibility.increase, [0, 0, 0, 60, 40, 30])
    assert_allclose(flexibility.decrease, [-60, -60, -60, 0, 0, 0])
    assert_allclose(flexibility.stored_energy(), [32.5, 40, 47.5, 55, 47.5, 40, 32.5])
    assert_allclose(flexibility.offer().increase, flexibility.increase)


def test_cold_store_event_line():
    store = offers.cold_store(increase=50, decrease=80, capacity=600, state_of_charge=0.6)
    line = offers.EventLine(store, control="shift", activation="free", step="1h")
    line.offer([512.9, 596.1, 673.2, 704.5, 663.3, 681.0])
    line.advance([524.3])
    line.offer([577.5, 650.3, 692.8, 697.9, 694.1, 696.8])
    line.advance([542.3])
    table = line.offer([646.9, 670.6, 683.0, 713.2, 715.5, 683.5]).to_frame()
    assert_allclose(table[["increase", "decrease", "decrease_quota"]], [[50, -80, -360]] * 6)
    with pytest.raises(offers.ActivationRefused, match="-400, past the quota of -360"):
        line.activate([-80] * 5)
    line.activate([-80] * 4)
    dispatch = line.advance([583.9, 696.5, 693.5, 676.9])
    assert_allclose(dispatch["error"], [-63.0, 25.9, 10.5, -36.3])
    assert dispatch["delivered"].sum() == pytest.approx(-382.9)
    assert dispatch["whole"].tolist() == [True, False, False, True]
    assert line.asset.state_of_charge == pytest.approx(0.067, abs=5e-4)
    assert line.ledger["status"].tolist() == ["ignored"] * 2 + ["activated"] * 4
    assert line.offer([692.1, 716.8, 655.3]).to_frame()["decrease_quota"].iloc[0] == pytest.approx(-40)


def test_battery_under_an_energy_quota():
    offer = offers.battery(**PIXII).flexibility([0] * 6, step="1h").offer(activation="free")
    assert_allclose(offer.to_frame()[["increase", "decrease", "increase_quota"]], [[30, -30, 32.5]] * 6)
    assert offer.check([-10, -10, -10, 20, 20, -30]).sum() == -20
    with pytest.raises(offers.ActivationRefused, match="quota"):
        offer.check([-10, -10, -20, 20, 20, 0])


def test_water_tank_holds_139_kwh():
    heater = offers.water_heater(
        power=400, mass=4000, min_temperature=60, max_temperature=90, state_of_charge=0.5
    )
    flexibility = heater.flexibility(quarter_hours(HEATING))
    assert_allclose(flexibility.limits()["capacity"], 139.33, atol=0.01)
    assert_allclose(flexibility.decrease, [-278.67, 0, 0, 0, 0, 0], atol=0.01)
    assert_allclose(flexibility.increase, [100, 120, 58.67, 0, 0, 0], atol=0.01)


def test_heater_with_another_fuel_gives_its_whole_baseline_and_no_rebound():
    flexibility = offers.dual_fuel_heater(max_run_time=4).flexibility(quarter_hours(HEATING))
    assert_allclose(flexibility.decrease, -np.array(HEATING))
    assert not flexibility.increase.any()
    assert not flexibility.rebound("decrease").any()


def test_limits_on_a_rolling_mean():
    load = [696, 693, 676, 701, 641, 609]
    limits = {"min_power": offers.Relative(-200, window=3), "max_power": offers.Relative(100, window=3)}
    flexibility = bf.Asset(**limits).flexibility(load, step="1h")
    assert_allclose(flexibility.increase[2:], np.convolve(load, np.ones(3) / 3, "valid") + 100 - load[2:])
