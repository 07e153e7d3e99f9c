import json

import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main
from bayesflex.experiments.information import Information
from bayesflex.experiments.knowledge import Knowledge
from bayesflex.experiments.targets import Target

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
INDEX = pd.date_range("2025-03-17", periods=21 * 24, freq="h", tz="Europe/Copenhagen", name="time")
PILOT, WEEK = INDEX[:168], INDEX[168:336]


@pytest.fixture(scope="module")
def fit():
    price = bf.plants.identification_signal(PILOT, random_seed=1)
    noise = np.random.default_rng(1).normal(0, 1, len(PILOT))
    data = pd.DataFrame({"demand": 20 - 0.1 * price + noise, "price": price})
    return bf.LinearFlexibility().fit(data, method="laplace", draws=50, random_seed=1, progressbar=False)


def test_the_share_left_is_that_of_a_linear_regression(fit):
    slopes = {"slope": np.random.default_rng(0).normal(0, 0.004, 2000)}

    def response(draws):
        return type(fit._mean_response)(
            **vars(fit._mean_response) | {"curve": draws["slope"][:, None], "before": 0, "bend": None}
        )

    noise = Knowledge.after_pilot(fit).noise
    assert (noise.deviation, noise.memory) == pytest.approx((1, 0), abs=0.2)
    known = Knowledge(slopes, response, response(slopes), None, type(noise)(0, 1), None)
    information = Information.on(known, lambda draws: draws["slope"], np.random.default_rng(0))
    price = np.random.default_rng(1).choice([20.0, 80.0], len(INDEX))
    expected = 1 / (1 + 0.004**2 * ((price - price.mean()) ** 2).sum())
    assert information.shares_left(INDEX, price, [len(INDEX)])[0] == pytest.approx(expected, rel=0.2)
    assert (
        information.shares_left(INDEX, 50 + 30 * np.sin(INDEX.hour * np.pi / 12).to_numpy(), [504])[0] > 0.999
    )


def test_a_new_sites_test_beats_the_papers_and_does_not_follow_the_clock():
    test = bf.design_experiment(bf.NonlinearFlexibility(), INDEX[:336], (20, 80), random_seed=1)
    assert test.price.index.equals(INDEX[:336])
    assert test.price.between(20, 80).all()
    assert test.price.groupby(test.price.index.hour).transform("mean").var() < 0.2 * test.price.var()
    assert (test.target, test.cost) == ("C", None)
    assert test.widths["designed"].is_monotonic_decreasing
    assert test.widths.loc[14, "designed"] < test.widths.loc[14, "paper"]
    assert "made-up site" in test.warnings[0]


def test_the_limits_hold_and_the_cost_is_what_the_site_gains(fit):
    free = bf.design_experiment(fit, WEEK, (30, 70), min_hold=5, random_seed=1)
    test = bf.design_experiment(fit, WEEK, (30, 70), min_hold=5, max_cost=free.cost / 4, random_seed=1)
    assert np.diff(np.r_[0, np.flatnonzero(np.diff(test.price)) + 1, len(WEEK)]).min() >= 5
    assert 0.8 * free.cost / 4 < test.cost <= free.cost / 4
    assert free.cost == pytest.approx(0.1 * free.price.var() * len(WEEK) / 1000, rel=0.3)
    assert test.widths.loc[7, "designed"] > free.widths.loc[7, "designed"]


def test_the_band_before_the_test_is_the_fits_own(fit):
    spot = fit.data["price"]
    bands = {"worth": fit.worth(spot).saving, "ramp": fit.flexibility_index("ramp")}
    for name, draws in bands.items():
        target = Target.named(name, Knowledge.after_pilot(fit), spot if name == "worth" else None)
        assert target.widths(np.ones(1))[0] == pytest.approx(np.ptp(np.quantile(draws, [0.05, 0.95])))


@pytest.mark.parametrize(
    ("index", "options", "words"),
    [
        (WEEK[:24], {}, "2 days or more"),
        (WEEK.delete(30), {}, "has gaps"),
        (WEEK[::2], {}, "Make them equal"),
        (WEEK, {"price_range": (80, 20)}, "low < high"),
        (WEEK, {"target": "C"}, "no store"),
        (WEEK, {"target": "worth"}, "go together"),
        (WEEK, {"min_hold": 100}, "min_hold must be"),
        (WEEK, {"max_cost": 0}, "above zero"),
    ],
)
def test_bad_input_is_named(fit, index, options, words):
    with pytest.raises(bf.InputError, match=words):
        bf.design_experiment(fit, index, **options)


def test_the_command_writes_the_signal_that_follows_the_pilot(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("pilot.nc")
    assert (
        main(
            [
                "experiment",
                "pilot.nc",
                "--days",
                "7",
                "--seed",
                "2",
                "--out",
                "test.csv",
                "--plot",
                "test.png",
                "--json",
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["target"] == "wind"
    written = bf.read_data("test.csv", tz="Europe/Copenhagen")["price"]
    # The week in which the clocks go forward is an hour short.
    np.testing.assert_allclose(written, bf.design_experiment(fit, WEEK[:-1], random_seed=2).price)
    assert (tmp_path / "test.png").exists()
