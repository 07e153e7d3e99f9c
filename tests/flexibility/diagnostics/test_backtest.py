import numpy as np
import pandas as pd

from bayesflex.flexibility.diagnostics.backtest import origin_rows, seasonal_naive


def test_daily_origins_stay_at_midnight_across_clock_changes():
    index = pd.date_range("2025-03-28", "2025-10-30", freq="h", tz="Europe/Copenhagen")
    origins = index[origin_rows(index, 24, 24, 24, 24)]
    assert set(origins.hour) == {0}
    assert list(origins.date) == list(pd.date_range("2025-03-29", "2025-10-29").date)


def test_other_origins_are_evenly_spaced_and_leave_room_for_the_horizon():
    index = pd.date_range("2025-01-01", periods=30, freq="h")
    assert origin_rows(index, 4, 6, 8, 24).tolist() == [4, 10, 16, 22]


def test_naive_forecast_finds_the_week_and_reaches_over_a_gap():
    week = np.random.default_rng(0).random(168)
    past = np.tile(week, 3)
    past[-168] = np.nan
    assert np.allclose(seasonal_naive(past, 200, 24), np.r_[week, week[:32]])


def test_naive_band_is_that_of_its_past_errors():
    past = 100 * (np.arange(24 * 6) % 24) + np.random.default_rng(0).normal(size=24 * 6)
    draws = seasonal_naive(past, 24, 24)[:, 1:-1]
    assert np.allclose(draws.std(axis=0), np.sqrt(2), rtol=0.15)
    assert np.allclose(np.median(draws, axis=0), past[-23:-1], atol=0.4)
