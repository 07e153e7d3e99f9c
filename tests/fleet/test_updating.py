import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main


@pytest.fixture(scope="module")
def fit(fits):
    return fits["site-0001"]


@pytest.fixture(scope="module")
def data(sites):
    return sites["site-0001"]


def test_an_updated_fit_saves_and_forecasts_as_from_that_history(fit, data, tmp_path):
    fit.update(data.iloc[240:250]).update(data.iloc[245:288]).save(tmp_path / "site.nc")
    loaded, future = bf.load(tmp_path / "site.nc"), data.iloc[288:312]
    expected = fit.forecast(future, data.iloc[240:288]).demand
    np.testing.assert_allclose(loaded.forecast(future).demand, expected)
    assert loaded.posterior.equals(fit.posterior)
    assert (loaded.drift.readings, fit.drift.readings, len(fit.data)) == (48, 0, 240)


def test_announced_prices_serve_the_next_readings_and_gaps_erase_nothing(fit, data):
    announced = data.iloc[230:264].assign(demand=np.nan)
    newer = fit.update(announced).update(data[["demand"]].iloc[240:252])
    pd.testing.assert_series_equal(newer.data["demand"].dropna(), data["demand"].iloc[:252], check_freq=False)
    assert newer.forecast().demand.indexes["time"].equals(data.index[252:264])


def test_an_unchanged_week_calls_for_no_refit(fits, sites):
    drifts = [fit.update(sites[name].iloc[240:]).drift for name, fit in fits.items()]
    assert not any(drift.needs_refit for drift in drifts)
    assert np.mean([drift.spread for drift in drifts]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda later: {"demand": 1.6 * later["demand"]}, "above its forecasts"),
        (lambda later: {"demand": later["demand"] * (1 + 0.3 * (-1) ** np.arange(168))}, "times as large"),
        (lambda later: {"demand": later["demand"] * (1.7 - later["price"] / 70)}, "followed the price"),
        (lambda later: {"temperature": later["temperature"] + 20}, "temperature has often been far outside"),
    ],
)
def test_a_change_calls_for_a_refit_also_after_a_save(fit, data, change, reason, tmp_path):
    later = data.iloc[240:]
    with pytest.warns(bf.BayesflexWarning, match=reason):
        fit.update(later.assign(**change(later))).save(tmp_path / "site.nc")
    assert any(reason in text for text in bf.load(tmp_path / "site.nc").warnings)


def test_one_faulty_reading_is_no_drift(fit, data):
    later = data.iloc[240:312].copy()
    later.iloc[30, 0] *= 3
    assert not fit.update(later).drift.needs_refit


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda later: later.iloc[24:], "no price at 2025-01-16 00:00"),
        (lambda later: later.drop(columns="demand"), "no demand column"),
        (lambda later: later.tz_localize(None), "time zone"),
        (lambda later: later.shift(freq="30min"), "off the fitted data's grid"),
        (lambda later: later.shift(freq="-100D"), "ends before"),
        (lambda later: later.iloc[::2], "steps of 2 hours"),
        (lambda later: later["demand"], "must be a DataFrame"),
    ],
)
def test_readings_that_do_not_fit_are_refused(fit, data, spoil, message):
    with pytest.raises(bf.InputError, match=message):
        fit.update(spoil(data.iloc[240:]))


@pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
def test_a_refit_takes_in_the_updates_and_finds_what_a_new_fit_finds(data):
    model, options = (
        bf.NonlinearFlexibility(anticipation=False, adaptive=False),
        {"method": "map", "random_seed": 0},
    )
    earlier = model.fit(data.iloc[:168], **options).with_covariate_errors({"temperature": 1})
    again, afresh = earlier.update(data.iloc[168:264]).refit(), model.fit(data.iloc[:264], **options)
    assert (again.method, again.drift.readings, len(again.data)) == ("map", 0, 264)
    assert again.record.structure.covariate_errors
    for name in ("C", "Delta", "sigma_y"):
        assert again.posterior[name].item() == pytest.approx(afresh.posterior[name].item(), rel=0.03)


def test_a_fleet_is_refitted_once_and_goes_on_reading_as_it_did(data, tmp_path):
    for name, rows in {"first": data.iloc[:168], "later": data.iloc[168:240]}.items():
        (tmp_path / name).mkdir()
        rows.rename(columns={"demand": "pumps"}).drop(columns="price").to_csv(tmp_path / name / "north.csv")
    common, file = ["--workers", "1", "--out", str(tmp_path / "fits")], tmp_path / "fits" / "north.nc"
    fitting = ["--demand", "pumps", "--model", "baseline", "--method", "map"]
    assert main(["fleet", str(tmp_path / "first"), *fitting, *common]) == 0
    found = []
    for _ in range(2):
        assert main(["fleet", str(tmp_path / "later"), "--refit", *common]) == 0
        found.append(bf.load(file))
    assert (len(found[0].data), found[0].drift.readings) == (240, 0)
    assert found[0].posterior.equals(found[1].posterior)
    assert "pumps" in found[0].posterior.attrs["reading_options"]
