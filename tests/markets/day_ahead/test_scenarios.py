import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import InputError
from bayesflex.markets.day_ahead.scenarios import price_scenarios
from bayesflex.plants import simulated_prices

INDEX = pd.date_range("2025-02-01", "2025-11-01", freq="h", tz="Europe/Copenhagen")
SPOT = simulated_prices(INDEX, random_seed=1)["spot"]


def test_prices_of_the_delivery_day_and_later_are_not_read():
    day = SPOT["2025-05-07":"2025-05-07"].index
    changed = SPOT.where(SPOT.index < day[0], 999.0)
    assert price_scenarios(changed, day).equals(price_scenarios(SPOT, day))


def test_scenarios_beat_yesterday_and_cover_what_happens():
    errors, covered = [], []
    for date in pd.date_range("2025-06-01", periods=40).strftime("%Y-%m-%d"):
        real = SPOT[date:date]
        paths = price_scenarios(SPOT, real.index, days=45)
        errors.append([(paths.mean(axis=1) - real).abs().mean(), (SPOT.shift(24) - real).abs().mean()])
        covered.append(real.between(paths.quantile(0.05, axis=1), paths.quantile(0.95, axis=1)).mean())
    ours, yesterdays = np.mean(errors, axis=0)
    assert ours < 0.9 * yesterdays
    assert 0.8 < np.mean(covered) < 0.97


@pytest.mark.parametrize(("date", "hours"), [("2025-03-30", 23), ("2025-03-31", 24), ("2025-10-26", 25)])
def test_clock_changes_keep_the_peak_on_the_wall_clock(date, hours):
    spot = pd.Series(np.where(INDEX.hour == 18, 90.0, 30.0), INDEX)
    paths = price_scenarios(spot, spot[date:date].index, count=5)
    assert paths.shape == (hours, 5)
    assert paths[0].to_numpy() == pytest.approx(spot[date:date].to_numpy())


def test_too_little_history_is_named():
    with pytest.raises(InputError, match="at least 4 whole days"):
        price_scenarios(SPOT, SPOT["2025-02-03":"2025-02-03"].index)
