import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex import FlexibilityFunction, penalties

HOURS = pd.date_range("2024-01-01", periods=240, freq="h")


def building(rise, hold):
    corners = [-1, rise, hold, 1.5 * hold + 1, 2 * hold + 1, 3 * hold + 2]
    return FlexibilityFunction(
        np.interp(np.arange(3 * hold + 3), corners, [0, -0.8, -0.8, 0, 0.27, 0]), baseline=1
    )


def test_the_papers_pattern_and_the_average_building():
    buildings = {"slow": building(10, 30), "middling": building(2, 7), "fast": building(0, 1)}
    table = pd.DataFrame({name: site.indexes().summary()["mean"] for name, site in buildings.items()})
    assert table.idxmax(axis=1).to_dict() == {"wind": "slow", "solar": "middling", "ramp": "fast"}
    average = sum(buildings.values()) / 3
    assert average.indexes().summary()["mean"].tolist() == pytest.approx(table.mean(axis=1).tolist())


@pytest.mark.parametrize("step_hours", [0.25, 1])
def test_wind_index_of_a_first_order_store_has_its_closed_form(step_hours):
    depth, kept, half = 0.6, np.exp(-step_hours / 5), round(36 / step_hours)
    site = FlexibilityFunction(
        -depth * kept ** np.arange(4 * half), step=pd.Timedelta(hours=step_hours), baseline=2
    )
    saved = depth * (1 - kept**half) / ((1 - kept) * (1 + kept**half))
    index = site.flexibility_index("wind")
    assert index.dims == ("sample",)
    assert index.item() == pytest.approx(saved / (2 * half))


def test_a_site_that_only_sheds_saves_its_share_of_the_swing():
    site = FlexibilityFunction([-0.01], baseline=2, price_range=(20, 80))
    assert site.indexes().draws.values[0] == pytest.approx(0.3 * np.array([1 / 2, 1 / 3, 5 / 6]))
    assert site.flexibility_index("wind", price_range=(40, 70)).item() == pytest.approx(0.075)


def test_savings_on_real_prices_match_a_run_by_hand():
    rng = np.random.default_rng(0)
    price, baseline = pd.Series(rng.uniform(20, 80, 240), HOURS), pd.Series(rng.uniform(8, 9, 240), HOURS)
    curves = rng.normal(0, 0.02, (3, 7))
    site = FlexibilityFunction(curves, leads=2, baseline=1)
    aware = [baseline + np.convolve(price - price.mean(), np.diff(c, prepend=0))[2:242] for c in curves]
    assert site.expected_demand(price, baseline=baseline).values == pytest.approx(np.array(aware))
    by_hand = [1 - price @ demand / (price @ baseline) for demand in aware]
    assert site.flexibility_index(price, baseline=baseline).values == pytest.approx(by_hand)


def test_a_series_from_zero_to_one_is_stretched_and_other_steps_are_resampled():
    site = FlexibilityFunction([-0.01], baseline=2, price_range=(20, 80))
    for step, count in (("15min", 960), ("1h", 240), ("4h", 60)):
        solar = penalties.reference("solar", pd.date_range("2024-01-01", periods=count, freq=step))
        assert site.flexibility_index(solar).item() == pytest.approx(0.1)
    assert site.flexibility_index(solar, rescale=False).item() == pytest.approx(0.1 / 60)
    assert site.flexibility_index(300 * solar, rescale=True).item() == pytest.approx(0.1)


def test_the_usual_week_is_read_on_the_sites_clock():
    local = HOURS.tz_localize("Asia/Tokyo")
    site = FlexibilityFunction([0.0], baseline=pd.Series(local.hour + 1.0, local))
    assert site.expected_demand(pd.Series(2.0, local.tz_convert("UTC"))).values[0].tolist() == list(
        local.hour + 1
    )


def test_labels_count_the_draws_in_each_class():
    site = FlexibilityFunction(-2 * np.array([[0.45], [0.25], [0.3], [-0.1]]), baseline=1)
    found = site.indexes("wind")
    assert found.label_probabilities().loc["wind"].tolist() == [0.25, 0.5, 0, 0, 0, 0, 0.25]
    assert found.summary().loc["wind", ["label", "label_probability"]].tolist() == ["B", 0.5]


def test_characteristics_of_a_known_curve_and_undefined_ones():
    curves = [[0, 0, -1, -4, -2, 1, 2, 0], [-4, -2, 0, 0, 0, 0, 0, 0], [-1] * 8, [1] * 8]
    found = FlexibilityFunction(curves, step="30min").characteristics()
    assert found.draws.isel(sample=0).to_dataarray().values.tolist() == [1, 4, 0.5, 1.5, 3.5, 1.5]
    summary = found.summary()
    assert summary["defined"].tolist() == [0.75, 0.75, 0.75, 0.5, 0.5, 0.25]
    assert summary.loc["rebound", ["mean", "unit"]].tolist() == [1.5, "kWh"]
    assert FlexibilityFunction(curves, step="30min").characteristics(-1).draws.equals(found.draws)


def test_impulse_and_frequency_response_of_a_first_order_lag():
    site = FlexibilityFunction(-(1 - 0.5 ** np.arange(1, 60)))
    assert site.impulse_response().values[0, :3] == pytest.approx([-0.5, -0.25, -0.125])
    periods = np.array([2, 6, 24])
    assert site.frequency_response(periods).values[0] == pytest.approx(
        -0.5 / (1 - 0.5 * np.exp(-2j * np.pi / periods))
    )


def test_sites_add_up_across_units_lengths_and_leads():
    small = FlexibilityFunction([[-1, -2], [-3, -4]], baseline=10)
    large = FlexibilityFunction([0.001, -0.005, 0, 0.002], leads=1, baseline=0.03, unit="MW")
    total = FlexibilityFunction.total([small, large])
    assert total.flexibility_function(leads=True).values.tolist() == [[1, -6, -2, 0], [1, -8, -4, -2]]
    savings = small.indexes().saving.values + 1000 * large.indexes().saving.values
    assert total.indexes().saving.values == pytest.approx(savings)
    assert total.indexes("wind").cost.values == pytest.approx(20)


def test_penalties_from_grid_data():
    series = pd.Series([2.0, 6, 4, 5], HOURS[:4])
    assert penalties.from_production(series).tolist() == [1, 0, 0.5, 0.25]
    assert penalties.from_load(series).tolist() == [0, 1, 0, 0.25]
    assert np.flatnonzero(penalties.reference("ramp", HOURS[:24])).tolist() == [7, 8, 17, 18]
    assert penalties.reference("wind", HOURS[:96:24]).tolist() == [0, 0.5, 1, 0]


def test_demand_below_zero_is_warned_of():
    with pytest.warns(bf.BayesflexWarning, match="below zero"):
        FlexibilityFunction([-5], baseline=1).flexibility_index("ramp")


def test_daily_steps_score_only_what_they_can_show():
    site = FlexibilityFunction([-0.5], step="1D", baseline=1)
    assert site.indexes().summary().index.tolist() == ["wind"]
    with pytest.raises(bf.InputError, match="too long"):
        site.flexibility_index("solar")


SITE = FlexibilityFunction([-1], baseline=5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: SITE.flexibility_index("tide"), "no reference penalty"),
        (lambda: SITE.flexibility_index(np.ones(9)), "must be a pandas Series"),
        (lambda: SITE.flexibility_index(pd.Series([1, np.nan, 2], HOURS[:3])), "missing at"),
        (lambda: SITE.flexibility_index("wind", baseline=-3), "costs nothing or less"),
        (
            lambda: SITE.flexibility_index(pd.Series(1.0, HOURS), baseline=pd.Series(1.0, HOURS[:9])),
            "must cover",
        ),
        (lambda: SITE.flexibility_function(np.nan), "finite number"),
        (lambda: SITE + FlexibilityFunction([-1], step="15min"), "cannot be added"),
        (lambda: SITE + FlexibilityFunction([-1], price_range=(20, 80)), "do not overlap"),
        (lambda: FlexibilityFunction([-1]).flexibility_index("wind"), "Give a baseline"),
        (lambda: FlexibilityFunction([np.nan]), "finite numbers"),
        (lambda: FlexibilityFunction([-1], step=1), "such as '15min'"),
        (lambda: penalties.from_production(pd.Series(1.0, HOURS)), "same throughout"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(bf.InputError, match=message):
        attempt()
