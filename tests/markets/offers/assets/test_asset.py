from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayesflex import Asset, BayesflexWarning, InputError
from bayesflex.markets import offers
from bayesflex.markets.offers import Relative

TIMES = pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Copenhagen")
DRAWS = np.random.default_rng(1).uniform(20, 80, (40, 6))
LABELLED = xr.DataArray(DRAWS, dims=("sample", "time"), coords={"time": TIMES})
BOILER = Asset(min_power=0, max_power=100)
STORE = {"min_power": -30, "max_power": 30, "capacity": 65, "state_of_charge": 0.5}


@pytest.mark.parametrize(
    "baseline",
    [
        DRAWS,
        DRAWS.tolist(),
        LABELLED,
        LABELLED.T,
        pd.DataFrame(DRAWS.T, TIMES),
        SimpleNamespace(demand=LABELLED),
        xr.DataArray(DRAWS.reshape(4, 10, 6), dims=("chain", "draw", "time")),
    ],
)
def test_draws_in_any_form(baseline):
    flexibility = BOILER.flexibility(baseline, step="1h")
    assert flexibility.increase.dims == ("sample", "time")
    assert_allclose(flexibility.increase, 100 - DRAWS)
    assert_allclose(flexibility.decrease, -DRAWS)
    assert_allclose(flexibility.submitted, np.median(DRAWS, axis=0))
    assert_allclose(flexibility.summary(0.5)["increase_lower"], np.quantile(100 - DRAWS, 0.25, axis=0))


@pytest.mark.parametrize(
    "baseline",
    [pd.Series(DRAWS[0], TIMES), LABELLED[0], pd.DataFrame({"demand": DRAWS[0], "price": 5.0}, TIMES)],
)
def test_a_schedule_keeps_its_times_over_a_clock_change(baseline):
    increase = BOILER.flexibility(baseline).increase
    assert_allclose(increase, 100 - DRAWS[0])
    assert increase.indexes["time"].equals(TIMES)


def test_a_list_without_a_step_says_what_it_assumes():
    with pytest.warns(BayesflexWarning, match="15 minutes"):
        assert_allclose(Asset(**STORE).flexibility([0] * 6).increase, [30, 30, 30, 30, 10, 0])


def test_part_of_a_baseline_and_limits_by_slot():
    asset = Asset(min_power=[1, 2], max_power=pd.Series(100.0 + np.arange(6), TIMES.tz_convert("UTC")))
    flexibility = asset.flexibility(LABELLED, start="2026-10-25T02:00+01:00", slots=2)
    assert_allclose(flexibility.increase, [103, 104] - DRAWS[:, 3:5])
    assert_allclose(flexibility.decrease, [1, 2] - DRAWS[:, 3:5])


def test_losses_cut_both_ways_and_grow_the_rebound():
    flexibility = Asset(**STORE, efficiency=0.9).flexibility(0, step="1h", slots=3)
    assert flexibility.increase.sum() == pytest.approx(32.5 / 0.9)
    assert flexibility.decrease.sum() == pytest.approx(-32.5 * 0.9)
    assert_allclose(flexibility.rebound("decrease"), [30, 32.5 / 0.9 - 30])


def test_cop_and_a_gentle_recovery():
    store = offers.cold_store(
        increase=50, decrease=80, capacity=800, state_of_charge=0.5, cop=4, recovery_power=40
    )
    flexibility = store.flexibility(pd.Series(200.0, TIMES))
    assert_allclose(flexibility.decrease[:3], [-80, -20, 0])
    rebound = flexibility.rebound("decrease", after=5)
    assert_allclose(rebound, [40, 40, 20])
    assert rebound.indexes["time"][0] == TIMES[5]


def test_a_cold_store_cannot_produce():
    store = offers.cold_store(increase=50, decrease=80, capacity=800, state_of_charge=0.5)
    assert_allclose(store.flexibility([30, 100], step="1h").decrease, [-30, -80])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"max_run_time": 2}, [1, 1, 0, 0, 0, 0, 0]),
        ({"max_run_time": 1.5, "rest_time": 2}, [1, 0.5, 0, 0, 1, 0.5, 0]),
        ({"max_run_time": 2, "rest_time": 0}, [1, 1, 0, 1, 1, 0, 1]),
        ({"rest_left": 1.5}, [0, 0, 1, 1, 1, 1, 1]),
    ],
)
def test_run_and_rest_times(times, expected):
    flexibility = offers.generator(power=200, **times).flexibility([0] * 7, step="1h")
    assert_allclose(flexibility.decrease / -200, expected)
    assert_allclose(flexibility.offer().decrease / -200, expected)


def test_pv_can_only_be_curtailed():
    flexibility = offers.pv(curtailable=0.5).flexibility([0, -40, -90], step="1h")
    assert_allclose(flexibility.increase, [0, 20, 45])
    assert not flexibility.decrease.any()


def test_uncertain_parameters_follow_their_distribution_within_their_range():
    charge = stats.norm(0.85, 0.1)
    battery = offers.battery(power=stats.uniform(200, 50), capacity=100, state_of_charge=charge)
    energy = -battery.flexibility([0], step="1h", draws=4000, random_seed=1).decrease[:, 0]
    assert stats.kstest(energy, stats.truncnorm(-8.5, 1.5, 85, 10).cdf).pvalue > 0.01


@settings(max_examples=25)
@given(st.floats(1, 200), st.floats(0, 1), st.floats(0.5, 1), st.sampled_from([1e-3, 1e3]))
def test_energy_is_conserved_in_any_unit(capacity, charge, efficiency, scale):
    def decrease(scale):
        battery = offers.battery(
            power=30 * scale,
            capacity=capacity * scale,
            state_of_charge=charge,
            efficiency=efficiency,
            behind_meter=True,
        )
        flexibility = battery.flexibility(LABELLED * scale)
        spent = -flexibility.decrease.sum("time") / efficiency / scale
        assert_allclose(spent, min(capacity * charge, 180 / efficiency), atol=1e-6)
        assert_allclose(flexibility.rebound("decrease").sum("time") * efficiency / scale, spent, atol=1e-6)
        return flexibility.offer().decrease / scale

    assert_allclose(decrease(scale), decrease(1), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_power": 40}, "above max_power"),
        ({"capacity": 0}, "capacity must be a number that is above 0"),
        ({"capacity": "65 kWh"}, "capacity must be"),
        ({"capacity": [60, 65]}, "cannot differ by slot"),
        ({"capacity": Relative(5)}, "cannot be relative"),
        ({"capacity": stats.norm(5, 50)}, "46% of its distribution"),
        ({"capacity": None}, "Give its capacity"),
        ({"state_of_charge": 50}, "at most 1, not 50"),
        ({"state_of_charge": None}, "needs its state_of_charge"),
        ({"efficiency": 3}, "efficiency must be"),
        ({"max_power": np.nan}, "finite"),
        ({"max_power": None}, "finite"),
        ({"max_power": [30, 30, 30]}, "3 values for 2 slots"),
        ({"max_power": [30, -40]}, "above max_power .* at slot 1"),
        ({"steady_state": 50}, "could never hold"),
        ({"rest_time": -1}, "at least 0"),
        ({"min_power": 10}, "outside the power limits in 2 of 2"),
    ],
)
def test_impossible_assets(change, message):
    with pytest.raises(InputError, match=message):
        Asset(**STORE | change).flexibility([0, 0], step="1h")


@pytest.mark.parametrize(
    ("baseline", "options", "message"),
    [
        ([], {}, "empty"),
        ("meter.csv", {}, "must be numbers"),
        (5, {}, "how many slots"),
        ([1, np.nan], {"step": "1h"}, "missing or infinite at slot 1"),
        ([1, 2], {"step": "15"}, "length of time"),
        (pd.Series(1.0, TIMES.delete(2)), {}, "no value for 2026-10-25 02:00"),
        (pd.Series(1.0, TIMES[::-1]), {}, "not sorted"),
        (pd.Series(1.0, TIMES), {"step": "15min"}, "Resample"),
        (pd.Series(1.0, TIMES), {"start": "2026-10-26"}, "No slot starts"),
        (pd.Series(1.0, TIMES), {"start": "2026-10-25 02:00"}, "skips or repeats"),
        (pd.DataFrame({"lower": 1.0, "upper": 2.0}, TIMES), {}, "not draws"),
        (LABELLED, {"draws": 50}, "40 draws where 50"),
    ],
)
def test_unusable_baselines(baseline, options, message):
    with pytest.raises(InputError, match=message):
        BOILER.flexibility(baseline, **options)


def test_a_doubtful_baseline_warns():
    with pytest.warns(BayesflexWarning, match="outside the power limits in 1 of 2"):
        assert_allclose(BOILER.flexibility([50, 120], step="1h").increase, [50, 0])
    with pytest.warns(BayesflexWarning, match="overfills or empties the store at slot 1"):
        assert_allclose(Asset(**STORE).flexibility([30, 30], step="1h").submitted, [30, 2.5])
