import numpy as np
import pytest
from scipy import stats

import bayesflex as bf
from bayesflex.fleet.population import predictive_normal

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")
MODEL = bf.NonlinearFlexibility(anticipation=False)


@pytest.fixture(scope="module")
def population(fits):
    return bf.Population.learn(fits)


def test_the_spread_between_sites_is_told_from_their_estimates_noise():
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.3, 1, 3000)
    estimates = rng.normal(rng.normal(0.7, 0.4, 3000), noise)
    assert predictive_normal(noise**-2, estimates / noise**2) == pytest.approx((0.7, 0.4), abs=0.04)


def test_an_error_that_all_sites_share_is_not_averaged_away():
    rng, standardised = np.random.default_rng(0), []
    for _ in range(400):
        values = rng.normal(rng.normal(), 0.2, 31)
        estimates = values[1:] + 0.5 * (np.sqrt(0.6) * rng.normal() + np.sqrt(0.4) * rng.normal(size=30))
        mean, deviation = predictive_normal(np.full(30, 4.0), 4 * estimates, shared=0.6)
        standardised.append((values[0] - mean) / deviation)
    assert np.std(standardised) == pytest.approx(1, abs=0.1)


def test_sites_that_show_nothing_narrow_nothing():
    mean, deviation = predictive_normal(np.zeros(50), np.zeros(50))
    assert mean == 0
    assert deviation > 1


def test_new_sites_capacities_are_likelier_than_under_the_default_prior(population):
    sites, truth = bf.fleet.simulated_sites(8, 7, random_seed=11)
    gains = []
    for name, week in sites.items():
        frame = MODEL._fitted_frame(week)
        default = MODEL._structure(frame).parameters(frame)["C"].prior
        before, after = (
            stats.norm.logpdf(np.log(truth["C"][name]), prior.parameters["mu"], prior.parameters["sigma"])
            for prior in (default, population.inform(MODEL, week).priors["C"])
        )
        gains.append(after - before)
    assert np.mean(gains) > 0.2


def test_a_fleet_fitted_with_it_starts_from_its_priors(population, sites, tmp_path):
    week = sites["site-0001"].iloc[-96:]
    run = bf.fit_fleet({"new": week}, tmp_path, MODEL, method="map", population=population)
    priors = run.fleet["new"].model.priors
    assert priors == population.inform(MODEL, week).priors
    assert {"C", "k", "profile"} <= set(priors)


def test_priors_follow_the_sites_size_and_yield_to_the_users(population, sites):
    week = sites["site-0001"].iloc[:168]
    small, large = (
        population.inform(MODEL, week.assign(demand=week["demand"] * n)).priors for n in (1, 1000)
    )
    assert large["C"].parameters["mu"] - small["C"].parameters["mu"] == pytest.approx(np.log(1000))
    assert large["k"].parameters == pytest.approx(small["k"].parameters)
    own = bf.Prior("LogNormal", mu=1, sigma=0.1)
    assert population.inform(bf.NonlinearFlexibility(priors={"C": own}), week).priors["C"] == own


def test_it_survives_a_save(population, sites, tmp_path):
    population.save(path := tmp_path / "population.json")
    week = sites["site-0001"]
    assert bf.Population.load(path).inform(MODEL, week) == population.inform(MODEL, week)
    path.write_text("[]")
    with pytest.raises(bf.InputError, match="not a population"):
        bf.Population.load(path)


def test_too_few_sites_and_other_steps_are_refused(population, fits, sites):
    with pytest.raises(bf.InputError, match="at least 3"):
        bf.Population.learn([fits["site-0001"]])
    with pytest.raises(bf.InputError, match="steps of 1 h"):
        population.inform(MODEL, sites["site-0001"].resample("2h").mean())
