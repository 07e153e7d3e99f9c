import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.optimize import LinearConstraint, minimize

from bayesflex.errors import InputError
from bayesflex.plants import building, experiment, identification_signal, simulated_prices, water_towers
from bayesflex.plants.buildings import BUILDINGS
from bayesflex.plants.mpc import cheapest_plan

WEEK = pd.date_range("2025-01-06", periods=168, freq="h", tz="Europe/Copenhagen")
SPOT = simulated_prices(WEEK, random_seed=1)["spot"]


def make(kind):
    return water_towers(1) if kind == "towers" else building(kind, 1)


def test_the_plan_matches_a_general_solver():
    random = np.random.default_rng(1)
    linear, quadratic = random.uniform(-0.2, 2, 8), random.uniform(0.05, 0.3, 8)
    response, lower = np.tril(np.ones((8, 8))), 0.4 * np.arange(1, 9) - 0.6
    plan = cheapest_plan(linear, quadratic, response, lower, lower + 1.2, penalty=np.full(8, 1e6))
    reference = minimize(
        lambda u: linear @ u + quadratic @ u**2,
        np.full(8, 0.4),
        bounds=[(0, 1)] * 8,
        constraints=LinearConstraint(response, lower, lower + 1.2),
        tol=1e-12,
    )
    assert plan == pytest.approx(reference.x, abs=1e-3)


@pytest.mark.parametrize("kind", ["towers", *BUILDINGS])
def test_a_plant_saves_money_and_keeps_to_its_band(kind):
    plant = make(kind)
    ignorant, aware = plant.twin()(SPOT * 0 + 50, 144), plant(SPOT, 144)
    assert (aware * SPOT).sum() < 0.95 * (ignorant * SPOT).sum()
    assert 1 < aware.sum() / ignorant.sum() < 1.2
    low, high = (0.1, 0.9) if kind == "towers" else BUILDINGS[kind].comfort
    slack = 0.06 if kind == "towers" else 0.2 + BUILDINGS[kind].setback
    assert low - slack < plant.levels.min().min() < plant.levels.max().max() < high + slack


def test_the_towers_use_about_what_the_papers_did():
    assert water_towers(1)(SPOT * 0 + 1, 168).mean() == pytest.approx(682_000 / 8760, rel=0.05)


def test_neither_the_split_into_calls_nor_the_unit_of_price_matters():
    whole, plant = water_towers(1)(SPOT, 48), water_towers(1)
    parts = pd.concat([plant(SPOT / 1000, 7), plant(SPOT[7:] / 1000, 41)])
    assert parts.to_numpy() == pytest.approx(whole.to_numpy(), abs=1e-4)


def test_quarter_hours_use_the_same_energy_as_hours():
    hourly, quarters = building("shop", 1), building("shop", 1)
    fine = SPOT.resample("15min").ffill()
    assert quarters(fine, 288).mean() == pytest.approx(hourly(SPOT, 72).mean(), rel=0.05)


def test_negative_prices_fill_the_towers():
    plant = water_towers(1)
    plant(pd.Series(np.r_[np.full(12, -20.0), np.full(24, 30.0)], WEEK[:36]), 12)
    assert (plant.levels.iloc[-1] > 0.85).all()


def test_a_plant_refuses_to_skip_time_or_to_run_past_its_prices():
    plant = water_towers(1)
    plant(SPOT, 2)
    with pytest.raises(InputError, match="has run until"):
        plant(SPOT[5:], 1)
    with pytest.raises(InputError, match="1 to 3 steps"):
        plant(SPOT[2:5], 4)
    with pytest.raises(InputError, match="house, office, shop"):
        building("castle")


def test_the_test_signal_is_slow_and_rests_at_both_extremes():
    price = identification_signal(pd.date_range("2025", periods=4000, freq="h"), (10, 30), random_seed=1)
    frequency, power = signal.welch(price.to_numpy())
    assert power[frequency <= 0.12].sum() > 0.75 * power.sum()
    assert (price.min(), price.max()) == (10, 30)
    assert min((price == 10).mean(), (price == 30).mean()) > 0.03


def test_an_experiment_covers_whole_local_days_and_leaves_the_plant_at_its_end():
    plant = building("house", 1)
    data = experiment(plant, days=3, start="2025-03-29", random_seed=1)
    assert list(data.columns) == ["demand", "price", "temperature"]
    assert len(data) == 71
    assert data["demand"].corr(data["price"]) < -0.3
    assert len(plant(pd.Series(1.0, data.index[-2:] + pd.Timedelta(hours=2)), 2)) == 2
