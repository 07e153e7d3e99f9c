"""Chile's clocks skip the midnight of 7 September 2025, and Cuba's repeat that of 2 November."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.markets.day_ahead.auction import Wanted, numbered_auction
from bayesflex.markets.offers.dynamics.slots import as_time

CHILE, CUBA = "America/Santiago", "America/Havana"
days = pytest.mark.parametrize(
    ("day", "zone", "first", "hours"),
    [
        ("2025-09-06", CHILE, "2025-09-06T00:00:00-04:00", 24),
        ("2025-09-07", CHILE, "2025-09-07T01:00:00-03:00", 23),
        ("2025-11-02", CUBA, "2025-11-02T00:00:00-04:00", 25),
    ],
)


@days
def test_a_day_runs_from_its_first_instant_to_the_next_days(day, zone, first, hours):
    run = bf.plants.experiment(lambda price, steps: np.ones(steps), days=1, start=day, tz=zone).index
    assert (run[0].isoformat(), len(run)) == (first, hours)
    contracts = numbered_auction(Wanted("ours", "DK1", date.fromisoformat(day), zone, 60, "H", "")).contracts
    assert contracts.index.tolist() == run.tolist()
    assert as_time(day, run.tz).isoformat() == first


@pytest.mark.parametrize("time", ["2025-03-30T02:30", "2025-10-26T02:30"])
def test_another_time_that_is_skipped_or_repeated_needs_its_offset(time):
    with pytest.raises(bf.InputError, match="Give the time with its offset"):
        as_time(time, "Europe/Oslo")
    assert as_time(f"{time}+01:00", "Europe/Oslo") == pd.Timestamp(f"{time}+01:00")


@pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
def test_daily_data_is_forecast_and_updated_across_a_skipped_midnight():
    time = pd.date_range("2025-06-01", "2025-09-12").tz_localize(CHILE, nonexistent="shift_forward")
    data = pd.DataFrame({"demand": np.random.default_rng(0).normal(50, 1, len(time))}, time)
    fit = bf.Baseline(adaptive=False).fit(data.iloc[:-8], method="map", random_seed=1)
    assert fit.forecast(horizon=8, draws=10).expected.index.tolist() == time[-8:].tolist()
    later = fit.update(data.iloc[-8:-5])
    assert later.forecast(horizon=5, draws=10).expected.index.tolist() == time[-5:].tolist()
