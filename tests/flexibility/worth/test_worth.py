import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
INDEX = pd.date_range("2024-01-25", periods=240, freq="h", tz="Europe/Copenhagen", name="time")
SPOT = pd.Series(np.random.default_rng(0).uniform(20, 80, len(INDEX)), INDEX, name="price")
OPTIONS = {"method": "laplace", "draws": 50, "random_seed": 1, "progressbar": False}


def shedder(slope):
    noise = np.random.default_rng(1).normal(0, 0.3, len(INDEX))
    return pd.DataFrame({"demand": 15 - slope * SPOT + noise, "price": SPOT})


def truth(price, paid=None):
    """For the site that draws 0.1 kW less for each unit of price."""
    return 0.1 * (price - price.mean()) @ (price if paid is None else paid) / 1000


@pytest.fixture(scope="module")
def fit():
    return bf.LinearFlexibility().fit(shedder(0.1), **OPTIONS)


@pytest.fixture(scope="module")
def idle():
    return bf.Baseline(adaptive=False).fit(shedder(0), method="map", progressbar=False)


def test_the_saving_is_the_closed_forms_and_splits_by_month(fit):
    worth = fit.worth(SPOT)
    assert worth.saving.dims == ("sample",)
    assert float(worth.saving.mean()) == pytest.approx(truth(SPOT), rel=0.08)
    assert float(worth.per_year.mean()) == pytest.approx(36.5 * float(worth.saving.mean()))
    february = SPOT * (INDEX.month == 2)
    assert worth.months().loc["2024-02", "mean"] == pytest.approx(truth(SPOT, february), rel=0.15)
    assert "per_kwh" not in worth.summary().index


def test_a_stores_band_is_that_of_its_index(store_fit):
    price = store_fit.data["price"]
    worth, index = store_fit.worth(price), store_fit.indexes(price, rescale=False)
    np.testing.assert_allclose(worth.saving, index.saving[:, 0] * worth.days * 24 / 1000)
    per_kwh = worth.per_year / store_fit.posterior["C"].to_numpy().ravel()
    assert worth.summary().loc["per_kwh", "mean"] == pytest.approx(float(per_kwh.mean()))


def test_only_the_foreseeable_part_is_kept_day_ahead(fit):
    daily = pd.Series(50 + 25 * np.sin(INDEX.hour * np.pi / 12), INDEX)
    kept = [float(w.day_ahead.mean() / w.saving.mean()) for w in map(fit.worth, (daily, SPOT))]
    assert kept == pytest.approx([0.9, 0], abs=0.12)


def test_a_tariff_is_sent_on_the_local_clock_and_a_fee_falls_on_net_energy(fit):
    rates = pd.Series(np.select([INDEX.hour >= 21, INDEX.hour >= 17, INDEX.hour >= 6], [1, 30, 5], 1), INDEX)
    expected = fit.worth(SPOT + rates).saving
    for tariff in ({17: 30, 6: 5, 21: 1}, rates[:24].tolist(), rates):
        np.testing.assert_allclose(fit.worth(SPOT.tz_convert("UTC"), tariff=tariff).saving, expected)
    added = (fit.expected_demand(SPOT) - fit.expected_demand(SPOT * 0 + SPOT.mean())).sum("time")
    np.testing.assert_allclose(fit.worth(SPOT, fee=100).saving, fit.worth(SPOT).saving - added / 10)


def test_prices_per_kwh_give_the_same_money(fit):
    labelled, per_kwh = fit._with(fit.posterior, fit.data), SPOT / 1000
    labelled.record.data.attrs["units"], per_kwh.attrs["units"] = {"price": "EUR/MWh"}, {"price": "EUR/kWh"}
    np.testing.assert_allclose(labelled.worth(per_kwh).saving, fit.worth(SPOT).saving)


def test_other_prices_and_seasons_are_warned_of(fit):
    assert fit.worth(SPOT).warnings == tuple(fit.warnings)
    for spot, words in ((2 * SPOT, "outside those seen"), (SPOT.shift(150 * 24, "h"), "outside the season")):
        with pytest.warns(bf.BayesflexWarning, match=words):
            fit.worth(spot)


def test_a_fleet_adds_and_ranks_its_sites_and_a_baseline_is_worth_nothing(fit, idle):
    assert (idle.worth(SPOT).summary() == 0).all(axis=None)
    worth = bf.Fleet({"a": idle, "b": fit, "c": fit}).worth(SPOT)
    assert float(worth.saving.mean()) == pytest.approx(2 * float(fit.worth(SPOT).saving.mean()), rel=1e-3)
    assert worth.saving.std() > 1.6 * fit.worth(SPOT).saving.std()
    assert worth.ranking()["saves"].to_dict() == {"b": 1, "c": 1, "a": 0}
    assert worth.plot().axes[1].get_yticklabels()[-1].get_text() == "a"
    with pytest.raises(bf.InputError, match="Only a fleet"):
        replace(worth, by_site=None).ranking()


@pytest.mark.parametrize(
    ("spot", "options", "words"),
    [
        (SPOT.drop(INDEX[9]), {}, "missing at"),
        (SPOT.tz_localize(None), {}, "time zone"),
        (SPOT.to_numpy(), {}, "pandas Series"),
        (SPOT, {"tariff": [1, 2]}, "tariff must give"),
        (SPOT, {"tariff": SPOT[:24]}, "must cover"),
        (SPOT, {"fee": "high"}, "fee must be"),
    ],
)
def test_bad_input_is_named(fit, spot, options, words):
    with pytest.raises(bf.InputError, match=words):
        fit.worth(spot, **options)


def test_the_summary_shows_the_worth(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("site.nc")
    SPOT.to_csv("spot.csv")
    assert (
        main(["summary", "site.nc", "--spot", "spot.csv", "--tariff", "0=0", "--tariff", "17=9", "--json"])
        == 0
    )
    shown = json.loads(capsys.readouterr().out)["worth"]["saving"]["mean"]
    assert shown == pytest.approx(float(fit.worth(SPOT, tariff={0: 0, 17: 9}).saving.mean()))
