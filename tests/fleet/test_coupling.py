import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bayesflex.errors import BayesflexWarning
from bayesflex.fleet.coupling import PathCopula, SharedErrors


def errors(sites, correlation, rows=1344, seed=0):
    rng = np.random.default_rng(seed)
    common, own = rng.standard_normal((rows, 1)), rng.standard_normal((rows, sites))
    return pd.DataFrame(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def coupled(shared, paths, seed=1):
    rng = np.random.default_rng(seed)
    copula = PathCopula(shared, *paths.shape[1:], rng)
    return np.array([np.take_along_axis(p, copula.order(n, p, rng), 0) for n, p in enumerate(paths)])


def wandering(sites, draws, steps=24):
    return lfilter([0.6], [1, -0.8], np.random.default_rng(2).standard_normal((sites, draws, steps)))


@pytest.mark.parametrize(("correlation", "draws"), [(0.0, 1000), (0.5, 1000), (0.5, 64)])
def test_the_total_has_the_variance_of_equally_correlated_sites(correlation, draws):
    paths = wandering(30, draws)
    total = coupled(SharedErrors.estimate(errors(30, correlation), 1.0), paths).sum(axis=0)
    expected = paths.var(axis=1).mean() * 30 * (1 + 29 * correlation)
    assert total.var(axis=0).mean() == pytest.approx(expected, rel=0.2)


def test_each_site_keeps_its_values_and_its_correlation_over_time():
    paths = np.exp(wandering(3, 2000))
    paired = coupled(SharedErrors.estimate(errors(3, 0.7), 1.0), paths)
    assert np.array_equal(np.sort(paired, axis=1), np.sort(paths, axis=1))
    assert np.corrcoef(np.log(paired[0, :, 20:22]).T)[0, 1] == pytest.approx(0.8, abs=0.03)


def test_opposed_sites_cancel():
    opposed = errors(2, 0.9) * [1, -1]
    assert SharedErrors.estimate(opposed, 1.0).mean_correlation().to_numpy() == pytest.approx(-0.9, abs=0.05)


def test_an_error_shared_only_over_days_is_found_in_that_band_alone():
    slow = np.sin(np.arange(1344) / 15)[:, None]
    found = SharedErrors.estimate(errors(6, 0.0) + 0.5 * slow, 1.0).mean_correlation()
    assert found.iloc[0] > 0.5
    assert found.iloc[1:].abs().max() < 0.05


def test_gaps_do_not_pass_for_independence():
    table = errors(12, 0.6)
    table.iloc[:1000, :5] = np.nan
    assert SharedErrors.estimate(table, 1.0).mean_correlation().mean() == pytest.approx(0.6, abs=0.06)


def test_a_site_with_no_readings_in_common_errs_with_the_fleet():
    table = errors(5, 0.6)
    table[4] = np.nan
    with pytest.warns(BayesflexWarning, match="too few readings"):
        assert SharedErrors.estimate(table, 1.0).mean_correlation().min() > 0.55
