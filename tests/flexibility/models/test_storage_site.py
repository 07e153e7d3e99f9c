import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayesflex as bf
from bayesflex.plants import identification_signal

HOURS = pd.date_range("2024-01-01", periods=14 * 24, freq="h")


def papers_step_response(site, start, price, baseline, hours):
    """Hourly means of D − B from the paper's equations, by SciPy."""
    p = site.parameters
    g = 1 - 2 * np.interp(price, np.linspace(0, 1, len(p["beta"]) + 1), np.r_[0, np.cumsum(p["beta"])])

    def drift(_, x):
        z = 2 * x - 1
        f = (-z + p["alpha1"] * (1 - z**2)) * (p["alpha2"] + p["alpha3"] * z**2 + p["alpha4"] * z**6)
        delta = np.tanh(p["k"] * (f + g) / 2)
        return delta * p["Delta"] * np.where(delta > 0, 1 - baseline, baseline) / p["C"]

    return p["C"] * np.diff(
        solve_ivp(drift, (0, hours), [start], t_eval=np.arange(hours + 1), rtol=1e-8).y[0]
    )


@pytest.mark.parametrize("name", ["water tower", "building 1", "building 2", "building 3"])
def test_published_sites_follow_the_papers_equations(name):
    site = bf.StorageSite.published(name, baseline=0.4)
    run = site.simulate(pd.Series(0.7, HOURS[:8]), state_of_charge=0.9, random_seed=0)
    assert run.columns.tolist() == ["demand", "price", "baseline"]
    quiet = bf.StorageSite.published(name, baseline=0.4, sigma_x=0, sigma_y=0)
    change = quiet.simulate(run["price"], state_of_charge=0.9)["demand"] - 0.4
    assert change.values == pytest.approx(papers_step_response(site, 0.9, 0.7, 0.4, 8), abs=0.005)


def test_a_full_step_moves_the_whole_capacity_and_f_need_not_be_monotone():
    site = bf.StorageSite(C=30, demand_range=(0, 10), price_range=(20, 80), alpha=(0, 1, 1, -1))
    assert np.diff(site.storage_curves()["f"].values[0]).max() > 0
    straight = bf.StorageSite(C=30, demand_range=(0, 10), price_range=(20, 80))
    assert straight.characteristics().draws["energy_moved"].item() == pytest.approx(30, rel=0.01)
    assert straight.flexibility_function(-6).sum().item() == pytest.approx(3, rel=0.01)
    assert straight.storage_curves()["g"].sel(price=35).item() == pytest.approx(0.5)


def test_the_step_response_depends_on_charge_and_time_of_day():
    baseline = pd.Series(np.where(HOURS.hour < 12, 0.2, 0.6), HOURS)
    site = bf.StorageSite(C=50, baseline=baseline)
    night, day = (site.flexibility_function(0.4, time_of_day=hour)[0, 0].item() for hour in (3, 15))
    assert day / night == pytest.approx(3, rel=0.02)
    middle = bf.StorageSite(C=3)
    both = [papers_step_response(middle, 0.9, price, 0.5, 5) for price in (0.5, 0.8)]
    found = middle.flexibility_function(0.3, state_of_charge=0.9, hours=4)
    assert found.values[0] == pytest.approx(both[1] - both[0], abs=0.002)


def test_delay_and_anticipation_move_the_response_in_time():
    assert bf.StorageSite(C=3, tau=2).characteristics().draws["delay"].item() == 2
    curve = bf.StorageSite(C=3, anticipation=0.9).flexibility_function(0.5, leads=True)[0]
    charged, released = (
        curve.sel(lag=slice(None, -1)).sum().item(),
        curve.sel(lag=slice(0, None)).sum().item(),
    )
    assert charged > 0.5
    assert released == pytest.approx(-charged, rel=0.02)


def test_small_swings_score_as_the_matching_linear_function():
    site, narrow = bf.StorageSite(C=3), (0.48, 0.52)
    linear = bf.FlexibilityFunction.of(site, 0.02)
    expected = linear.indexes(price_range=narrow).draws.values
    assert site.indexes(price_range=narrow).draws.values == pytest.approx(expected, rel=0.02)
    with pytest.raises(bf.InputError, match="Only a linear response"):
        site.impulse_response()


def test_a_fit_reports_the_flexibility_of_a_site_with_its_parameters():
    ranges = {"demand_range": (0, 100), "price_range": (20, 80)}
    true = bf.StorageSite(C=300, Delta=0.8, sigma_x=0.03, sigma_y=2, **ranges)
    data = true.simulate(identification_signal(HOURS, random_seed=1), random_seed=1)
    model = bf.NonlinearFlexibility(anticipation=False, adaptive=False, **ranges)
    fit = model.fit(data, method="map", progressbar=False)
    found = {name: values[0, 0].values.tolist() for name, values in fit.posterior.items()}
    twin = bf.StorageSite(
        **{name: found[name] for name in ("C", "Delta", "k", "beta")},
        alpha=[found[f"alpha{i}"] for i in (1, 2, 3, 4)],
        knots=(data["price"].quantile([0.2, 0.4, 0.6, 0.8]) - 20) / 60,
        **ranges,
    )
    assert fit.indexes().draws.values == pytest.approx(twin.indexes().draws.values, rel=0.02)
    curve, expected = (site.flexibility_function(15, from_price=50).values for site in (fit, true))
    assert curve == pytest.approx(expected, abs=2)
    with pytest.warns(bf.BayesflexWarning, match="outside those seen"):
        fit.flexibility_function(500)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"C": 0}, "C must be"),
        ({"Delta": 2}, "Delta must be"),
        ({"alpha": (0, 1)}, "four numbers"),
        ({"beta": (1, -1)}, "zero or more"),
        ({"knots": (0.5,)}, "one fewer than beta"),
        ({"baseline": 40}, "outside demand_range"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(bf.InputError, match=message):
        bf.StorageSite.published("water tower", **changes)
