import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import bayesflex as bf
from bayesflex.control import grid

HOURS = pd.date_range("2024-01-01", periods=240, freq="h")
PROBLEMS = ["blackout", "frequency", "co2", "congestion", "voltage"]


def building(rise, hold):
    corners = [-1, rise, hold, 1.5 * hold + 1, 2 * hold + 1, 3 * hold + 2]
    curve = np.interp(np.arange(3 * hold + 3), corners, [0, -0.8, -0.8, 0, 0.27, 0])
    return bf.FlexibilityFunction(curve, baseline=1)


def wave(period, shift=0):
    return np.sin(2 * np.pi * (np.arange(len(HOURS)) + shift) / period)


def test_each_wave_is_scaled_by_the_mean_gain_and_the_moments_are_kept():
    cost = pd.Series(5 + wave(24) + wave(6), HOURS)
    # The draws have gains of 2·sin(π/period), and of one.
    signal = grid.tailor(cost, bf.FlexibilityFunction([[-1, 0], [-1, -1]]))
    shape = sum((2 * np.sin(np.pi / period) + 1) * wave(period) for period in (24, 6))
    assert signal.values == pytest.approx(5 + shape * cost.values.std() / shape.std(), abs=1e-5)
    assert grid.tailor(cost, building(2, 7), bounds=(4.5, 5.5)).between(4.5, 5.5).all()


def test_an_advanced_signal_comes_early_by_the_sites_delay():
    signal = grid.tailor(
        pd.Series(5 + wave(24), HOURS), bf.FlexibilityFunction([0, 0, 0, 0, -1], leads=1), advance=True
    )
    assert signal.values == pytest.approx(5 + wave(24, 3), abs=1e-4)


@pytest.mark.parametrize("advance", [False, True])
def test_the_causal_signal_uses_no_future_value(advance):
    cost = pd.Series(np.random.default_rng(0).uniform(size=240), HOURS)
    whole = grid.tailor(cost, building(2, 7), causal=True, window_days=4, advance=advance)
    assert not np.allclose(whole, cost)
    for known in (30, 49, 170):
        assert whole.iloc[:known].equals(
            grid.tailor(cost.iloc[:known], building(2, 7), causal=True, window_days=4, advance=advance)
        )


def test_tailoring_raises_both_indexes_under_danish_wind_and_sun(public_data):
    table = pd.read_csv(public_data / "demand" / "dk1_boilers_2018.csv", index_col=0, parse_dates=True)
    spring = table.iloc[2160:4320].interpolate()
    cost = sum(bf.penalties.from_production(spring[name]) for name in ("wind_mwh", "solar_mwh")) / 2
    sites = {"slow": building(10, 30), "middling": building(2, 7), "fast": building(0, 1)}
    plain = grid.signal_indexes(cost, sites).summary()["mean"]
    assert plain["consumers"] == pytest.approx(plain["grid"])
    assert plain["slow"] == pytest.approx(sites["slow"].flexibility_index(cost).item())
    for causal in (False, True):
        signals = {name: grid.tailor(cost, site, causal=causal) for name, site in sites.items()}
        tailored = grid.signal_indexes(cost, sites, signals).summary()["mean"]
        assert (tailored > plain)[["consumers", "grid"]].all()


def test_weights_follow_the_thesis_and_sum_to_one_in_every_draw():
    congestion = xr.DataArray(
        np.random.default_rng(0).uniform(0, 3, (5, 4)), {"time": HOURS[:4]}, ("sample", "time")
    )
    given = {"rocof": -0.1, "frequency": 0.2, "co2": pd.Series(0.5, HOURS[:4]), "voltage": 0.3}
    weights = grid.problem_weights(congestion=congestion, gains=(5, 4, 3, 2, 1), **given)
    load = 2 * congestion.values[1, 2]
    w1 = expit(0.5)
    shared = (1 - w1) * expit(0.8 + 1.5 - load - 0.3)
    w2, w4 = shared * expit(0.8 - 1.5), (1 - w1 - shared) * expit(load - 0.3)
    expected = [w1, w2, shared - w2, w4, 1 - w1 - shared - w4]
    assert weights.isel(sample=1, time=2).values == pytest.approx(expected)
    assert np.allclose(weights.sum("problem"), 1)
    combined = grid.combine_signals(weights, dict(zip(PROBLEMS, range(5), strict=True)))
    assert combined.isel(sample=1, time=2).item() == pytest.approx(np.arange(5) @ expected)
    assert grid.problem_weights(gains=(20, 1, 1, 1, 1), safe_rocof=0.5).sel(problem="blackout") < 1e-4


def test_added_and_multiplied_tariffs():
    quarters = pd.date_range("2024-01-01", periods=2, freq="15min")
    demand, supplier, tariff = (pd.Series(v, quarters) for v in ([4, 8], [2, 3], [0.5, 0.1]))
    assert grid.retail_price(supplier, tariff).tolist() == [2.5, 3.1]
    assert grid.retail_price(supplier, tariff, "multiplied").tolist() == [3, 3.3]
    assert grid.tariff_costs(demand, supplier, tariff).to_dataarray().values == pytest.approx([8, 0.7, 8.7])
    assert grid.tariff_costs(demand, supplier, tariff, "multiplied")["grid"] == pytest.approx(1.6)


def test_bills_average_to_the_fixed_price_in_every_draw_and_reward_cheap_hours():
    rng, signal = np.random.default_rng(0), pd.Series(2 + wave(24), HOURS)
    uncertain = xr.DataArray(rng.uniform(1, 9, (50, 240)), {"time": HOURS}, ("sample", "time"))
    demand = {"uncertain": uncertain, "flat": pd.Series(1.0, HOURS), "thrifty": 3 - signal}
    bills = grid.fixed_average_bills(demand, signal, 0.25)
    assert (bills["bill"].sum("site") / bills["energy"].sum("site")).values == pytest.approx(0.25, rel=1e-14)
    assert (bills["bill"].sel(site="thrifty") / bills["bill"].sel(site="flat")).values == pytest.approx(0.75)


def test_a_link_flattens_the_demand_of_a_plan_with_rising_costs():
    def plan(demand):
        return (demand**2).sum() / 2, demand

    baseline = pd.Series(5 + wave(24), HOURS)
    link = grid.link_plan(plan, bf.FlexibilityFunction([[-0.5], [-1.5]]), baseline, rounds=1)
    assert link.demand.values == pytest.approx(5 + np.outer([0.75, 0.25], wave(24)))
    assert link.saving.values == pytest.approx((1 - np.array([0.75, 0.25]) ** 2) * 0.5 / 25.5)
    harmful = grid.link_plan(plan, bf.FlexibilityFunction([1.0]), baseline)
    assert harmful.saving.item() == pytest.approx(0)


def test_a_link_does_not_count_energy_left_undelivered_as_a_saving():
    price = pd.Series(10 + 0.001 * (HOURS[120] <= HOURS), HOURS)
    link = grid.link_plan(lambda demand: (price @ demand, price), bf.StorageSite(C=5), pd.Series(0.5, HOURS))
    assert (link.demand.sum() - 120).item() < -2
    assert abs(link.saving.item()) < 1e-4


FLAT = pd.Series(1.0, HOURS)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: grid.tailor(FLAT, bf.FlexibilityFunction([0])), "does not respond"),
        (lambda: grid.tailor(FLAT, "site.nc"), "must be a fit"),
        (
            lambda: grid.signal_indexes(FLAT, {"a": building(0, 1)}, {"a": FLAT.shift(1, "h")}),
            "different times",
        ),
        (lambda: grid.retail_price(FLAT, FLAT.iloc[1:]), "differ in their time"),
        (lambda: grid.retail_price(FLAT, np.nan), "no gaps"),
        (lambda: grid.retail_price(FLAT, FLAT, "divided"), "'added' or 'multiplied'"),
        (lambda: grid.tariff_costs(FLAT.drop(HOURS[5]), 1, 1), "no gaps"),
        (lambda: grid.fixed_average_bills({"a": FLAT}, -FLAT, 1), "must be positive"),
        (lambda: grid.problem_weights(gains=(1, 1)), "five positive"),
        (lambda: grid.combine_signals(grid.problem_weights(), {"co2": 1}), "one signal for each"),
        (lambda: grid.link_plan(lambda demand: 3, building(0, 1), FLAT), "two things"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(bf.InputError, match=message):
        attempt()
