import numpy as np
import pandas as pd
import pytest

from bayesflex.data.frames import regular_frame, step_hours
from bayesflex.data.reader import read_data
from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

NAN = np.nan


def series(name, values, step="1h", start="2025-01-20"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz="UTC"), float, name)


def at_minutes(name, readings):
    times = pd.Timestamp("2025-01-20", tz="UTC") + pd.to_timedelta(list(readings), "min")
    return pd.Series(list(readings.values()), times, float, name)


def assert_values(column, expected):
    np.testing.assert_allclose(column.to_numpy(), expected, atol=1e-9)


def test_a_counter_becomes_the_power_between_its_readings():
    frame = read_data(series("Meter reading (kWh)", [100, 101, 101, 103], "15min"))
    assert frame.index[0] == pd.Timestamp("2025-01-20", tz="UTC")
    assert_values(frame["demand"], [4, 0, 8])


@pytest.mark.parametrize(
    ("levels", "power", "warning"),
    [
        ([500, 501, 0, 505, 506, 508], [1, 2, 2, 1, 2], "for a moment"),
        ([500, 501, 0, 0, 507, 508], [1, 2, 2, 2, 1], "for a moment"),
        ([0, 501, 502, 504, 505, 506], [1, 2, 1, 1], "for a moment"),
        ([500, 501, 502, 504, 505, 0], [1, 1, 2, 1, NAN], "reset"),
        ([500, 502, 501.9, 503, 505, 506], [2, 0, 1, 2, 1], "for a moment"),
        ([500, 501, 502, 1, 3, 4], [1, 1, NAN, 2, 1], "reset at 2025-01-20 03:00"),
        ([500, 501, 502, 0, 3, 4], [1, 1, NAN, 3, 1], "reset"),
        ([*range(500, 530), 9e6, 531, 532], [1] * 32, "for a moment"),
        ([*range(500, 530), 90_000, 90_001, 90_002], [1] * 29 + [NAN, 1, 1], "reset"),
        ([500, 501, *[NAN] * 4, 511, 512], [1, *[NAN] * 5, 1], "rose by 10 .* stay gaps"),
    ],
)
def test_faults_of_a_counter_never_become_demand(levels, power, warning):
    with pytest.warns(BayesflexWarning) as caught:
        frame = read_data(series("counter_kwh", levels))
    assert pd.Series([str(w.message) for w in caught]).str.contains(warning).any()
    assert_values(frame["demand"], power)


def test_an_outage_of_a_counter_can_be_bridged():
    frame = read_data(series("counter_kwh", [500, 501, *[NAN] * 4, 511, 512]), interpolate="6h")
    assert_values(frame["demand"], [1, 2, 2, 2, 2, 2, 1])


def test_a_net_counter_runs_backwards_on_export():
    power = np.tile([3, 2, -1, -2], 10)
    assert_values(read_data(series("kWh", 900 + np.r_[0, power.cumsum()]), cumulative=True)["demand"], power)


def test_a_counter_with_no_telling_name_is_flagged_or_asked_about():
    with pytest.warns(BayesflexWarning, match="read as a counter"):
        assert_values(read_data(series("kWh", 900 + np.arange(30) ** 2))["demand"], 1 + 2 * np.arange(29))
    daily = series("kWh", (np.arange(72) % 24 + 1) ** 2)
    with pytest.raises(InputError, match="--cumulative"):
        read_data(daily)
    assert_values(read_data(daily, cumulative=False)["demand"], daily)
    with pytest.warns(BayesflexWarning, match="reset"):
        assert read_data(daily, cumulative=True)["demand"].dropna().tolist() == [*range(3, 49, 2)] * 3


def test_irregular_readings_are_put_on_whole_hours():
    counter = at_minutes("counter_kwh", {-10: 99, 0: 100, 17: 101, 40: 102, 80: 104, 120: 109, 131: 110})
    assert_values(read_data(counter)["demand"], [3, 6])
    power = at_minutes("kW", {0: 6, 10: 0, 37: 0, 50: 12, 75: 4, 120: 1})
    assert_values(read_data(power)["demand"], [3, 6])
    with pytest.raises(InputError, match="energy at irregular times"):
        read_data(power.rename("kWh"))


def test_prices_hold_over_their_interval_and_are_averaged_under_a_coarser_meter():
    assert_values(
        read_data(series("kW", range(8), "15min"), series("price", [10, -20]))["price"], [10] * 4 + [-20] * 4
    )
    assert_values(read_data(series("kW", [1, 2]), series("price", range(8), "15min"))["price"], [1.5, 5.5])


def test_a_resolution_that_changes_partway():
    def both(name):
        return pd.concat(
            [series(name, [4, 8, 4]), series(name, [1, 2, 3, 4, 4, 3, 1, 1], "15min", "2025-01-20 03:00")]
        )

    assert_values(read_data(both("kWh"))["demand"], [4, 8, 4, 10, 9])
    assert_values(read_data(both("price"))["price"], [*np.repeat([4, 8, 4], 4), 1, 2, 3, 4, 4, 3, 1, 1])


def test_a_missing_row_is_a_gap_and_not_a_longer_interval():
    energy = series("kWh", [1, 2, 1, 2, 1, 2, 1, 2], "15min")
    gappy = energy.drop(energy.index[5])
    assert_values(read_data(gappy)["demand"], [4, 8, 4, 8, 4, NAN, 4, 8])
    assert_values(read_data(gappy, step="1h")["demand"], [6, NAN])


def test_days_of_23_and_25_hours_keep_their_energy():
    for start, hours in (("2025-03-29", 23), ("2025-10-25", 25)):
        days = pd.Series([24.0, 23 * 25, 48], pd.date_range(start, periods=3, tz="Europe/Oslo"), name="kWh")
        frame = read_data(days)
        assert_values(frame["demand"], [1, 23 * 25 / hours, 2])
        assert step_hours(regular_frame(frame).index) == 24
        with pytest.warns(BayesflexWarning, match="spread evenly"):
            hourly = read_data(days, step="1h")
        assert len(hourly) == 48 + hours
        with pytest.warns(BayesflexWarning, match="one value"):
            pd.testing.assert_frame_equal(read_data(hourly, step="1D"), frame)


def test_the_table_runs_from_the_first_demand_to_the_last_price():
    meter, prices = series("kW", [1, 2], start="2025-01-20 02:00"), series("price", range(6))
    frame = read_data(meter, prices, series("temperature", range(9)))
    assert_values(frame["demand"], [1, 2, NAN, NAN])
    assert_values(frame["price"], [2, 3, 4, 5])
    assert_values(read_data(meter, prices, start="2025-01-20 01:00", end="2025-01-20 03:00")["price"], [1, 2])
    assert_values(read_data(prices, tz="Europe/Oslo", end="2025-01-20 03:00")["price"], [0, 1])
    with pytest.raises(InputError, match="do not overlap"):
        read_data(meter, series("price", [1, 2], start="2024-01-01"))


def test_a_gap_in_price_is_reported_with_its_times():
    with pytest.warns(BayesflexWarning, match=r"2025-01-20 01:00\+00:00 to 2025-01-20 02:00"):
        assert_values(read_data(series("price", [1, NAN, NAN, 4]))["price"], [1, NAN, NAN, 4])


def test_only_covariates_are_interpolated_and_only_over_short_gaps():
    values = [1, NAN, 3, NAN, NAN, 6]
    frame = read_data(series("kW", values), series("temperature", values), interpolate="1h")
    assert_values(frame["demand"], values)
    assert_values(frame["temperature"], [1, 2, 3, NAN, NAN, 6])


def test_duplicates_must_agree():
    meter = series("kW", [1, 2, 3])
    assert_values(read_data(pd.concat([meter, meter[1:]]))["demand"], [1, 2, 3])
    assert_values(read_data(meter[:2], meter[1:])["demand"], [1, 2, 3])
    for sources in ([pd.concat([meter, meter[1:] + 1])], [meter, meter[1:] + 1]):
        with pytest.raises(InputError, match=r"disagree.* at 2025-01-20 01:00\+00:00 to 2025-01-20 02:00"):
            read_data(*sources)


def test_price_files_are_joined_across_resolutions_and_units_but_not_currencies():
    hourly = series("price (EUR/MWh)", [10, 25])
    quarters = series("price (EUR/kWh)", [0.01, 0.02, 0.03, 0.04, 0.05], "15min", "2025-01-20 01:00")
    assert_values(read_data(hourly, quarters)["price"], [10, 10, 10, 10, 10, 20, 30, 40, 50])
    with pytest.raises(InputError, match="different units: EUR/MWh"):
        read_data(hourly, quarters.rename("price (DKK/kWh)"))


@pytest.mark.parametrize(("value", "symptom"), [(0, "runs of zeros"), (7, "stays at one value")])
def test_stuck_meters_and_runs_of_zeros_are_flagged_and_kept(value, symptom):
    values = [1, 2, *[value] * 8, 3]
    with pytest.warns(
        BayesflexWarning, match=f"{symptom} for 8 hours in all: 2025-01-20 02:00.* to 2025-01-20 09:00"
    ):
        assert_values(read_data(series("kW", values))["demand"], values)
    assert len(read_data(series("kW", values, "15min"))) == len(values)
