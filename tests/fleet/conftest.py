import warnings

import pytest

import bayesflex as bf

FITTED = 240


@pytest.fixture(scope="session")
def simulated():
    return bf.fleet.simulated_sites(4, 17, weather_error=2.5, random_seed=3)


@pytest.fixture(scope="session")
def sites(simulated):
    return simulated[0]


@pytest.fixture(scope="session")
def fits(sites):
    """Fitted on the first ten days."""
    model = bf.NonlinearFlexibility(anticipation=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BayesflexWarning)
        return {
            name: model.fit(data.iloc[:FITTED], method="laplace", draws=64, random_seed=number)
            for number, (name, data) in enumerate(sites.items())
        }


@pytest.fixture(scope="session")
def tomorrow(sites):
    return next(iter(sites.values())).iloc[FITTED : FITTED + 24].drop(columns="demand")
