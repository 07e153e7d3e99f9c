import json

import flawed_sites as sites
import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main
from bayesflex.cli.options.modelling import Modelling

pytestmark = pytest.mark.filterwarnings("default::bayesflex.errors.BayesflexWarning")
DATA = sites.site(2, days=24)
SPLIT, TOMORROW = 14 * 24, slice(14 * 24, 15 * 24)


def run(*arguments):
    return main([str(argument) for argument in arguments])


def read(path):
    return pd.read_csv(path, index_col=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An export that needs options: local times with no zone, Wh, and two meters. And a fit of it."""
    folder = tmp_path_factory.mktemp("site")
    export = {"pumps": 1000 * DATA["demand"], "lights": 5.0 + DATA["baseline"], "tariff": DATA["price"]}
    pd.DataFrame(export).tz_localize(None).to_csv(folder / "export.csv")
    reading = ["--tz", "Europe/Copenhagen", "--demand", "pumps", "--demand-unit", "Wh", "--price", "tariff"]
    options = ["--end", "2025-01-20", "--anticipation", "no", "--method", "map", "--out", folder / "site.nc"]
    assert run("fit", folder / "export.csv", *reading, *options, "--demand-range", 0, 200) == 0
    return folder


def test_fit_saves_what_the_library_would_fit(folder):
    fit = bf.load(folder / "site.nc")
    assert np.allclose(fit.data, DATA[["demand", "price"]][:SPLIT])
    assert fit.model == bf.NonlinearFlexibility(anticipation=False, demand_range=(0, 200))
    by_hand = sites.fit(DATA[["demand", "price"]][:SPLIT], 0, fit.model, method="map")
    assert np.allclose(fit.summary()["mean"], by_hand.summary()["mean"], rtol=0.01, atol=0.001)


def test_forecast_needs_no_reading_option_again(folder, tmp_path):
    out, paths = tmp_path / "forecast.csv", tmp_path / "paths.csv"
    export = folder / "export.csv"
    assert run("forecast", folder / "site.nc", export, "--horizon", "1d", "--out", out, "--paths", paths) == 0
    expected = bf.load(folder / "site.nc").forecast(DATA[TOMORROW]).to_frame()
    assert np.allclose(read(out), expected)
    assert read(out).index[0] == "2025-01-20T00:00:00+01:00"
    assert np.allclose(read(paths).mean(axis=1), expected["expected"])


def test_a_plain_price_file_of_another_step_will_do(folder, tmp_path, capsys):
    quarters = DATA["price"].resample("15min").ffill()["2025-01-20":"2025-01-20"]
    quarters.tz_convert("UTC").to_csv(tmp_path / "prices.csv")
    assert run("forecast", folder / "site.nc", tmp_path / "prices.csv", "--quantile", "0.1", "--json") == 0
    shown = capsys.readouterr()
    rows = pd.DataFrame(json.loads(shown.out)["forecast"])
    assert np.allclose(rows["price"], DATA["price"][TOMORROW])
    assert list(rows.filter(like="q")) == ["q10"]
    assert "--price 'tariff', which prices.csv lacks" in shown.err


def test_history_is_read_as_at_the_fit_and_takes_its_prices_from_the_future(folder, tmp_path):
    export, out = read(folder / "export.csv"), tmp_path / "forecast.csv"
    export[["pumps", "lights"]][SPLIT:].to_csv(tmp_path / "meter.csv")
    export[["tariff"]].to_csv(tmp_path / "prices.csv")
    files = [folder / "site.nc", tmp_path / "prices.csv", "--history", tmp_path / "meter.csv"]
    assert run("forecast", *files, "--start", "2025-01-22", "--horizon", "6", "--out", out) == 0
    expected = bf.load(folder / "site.nc").forecast(DATA[16 * 24 :], DATA[: 16 * 24], horizon=6)
    assert np.allclose(read(out), expected.to_frame())


def test_backtest_writes_the_librarys_scores(folder, tmp_path):
    options = ["--horizon", "6", "--every", "12h", "--start", "2025-01-25", "--seed", "3", "--out", tmp_path]
    assert run("backtest", folder / "site.nc", "--data", folder / "export.csv", *options) == 0
    fit = bf.load(folder / "site.nc")
    expected = fit.backtest(DATA, horizon=6, every="12h", start="2025-01-25", random_seed=3)
    assert np.allclose(read(tmp_path / "scores.csv"), expected.summary())
    assert len(read(tmp_path / "forecasts.csv")) == 2 * 10 * 6
    assert (tmp_path / "scores.png").exists()


def test_report_checks_later_readings_and_adds_the_bid(folder, tmp_path, capsys):
    files = [folder / "site.nc", folder / "export.csv", "--history", folder / "export.csv"]
    bid = ["--start", "2025-01-28", "--short-cost", "30", "--long-cost", "10"]
    assert run("report", *files, *bid, "--name", "=1+1", "--out", tmp_path / "page.html", "--json") == 0
    result, page = json.loads(capsys.readouterr().out), (tmp_path / "page.html").read_text("utf-8")
    assert "8 days that the fit has not seen" in str(result["checks"])
    assert "<h1>=1+1</h1>" in page
    assert "24 hours from 00:00 CET on 28 January 2025" in page
    assert "to buy in all" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast site.nc", "nothing to forecast"),
        ("forecast export.csv export.csv", "not a saved bayesflex fit"),
        ("forecast site.nc export.csv --horizon 60D", "covers 240 of"),
        ("forecast site.nc export.csv --horizon soon", "horizon must be"),
        ("forecast site.nc export.csv --start 2026-01-01", "--start must lie within"),
        ("forecast site.nc export.csv --out export.csv", "would overwrite"),
        ("fit export.csv --out export.csv", "would overwrite"),
        ("fit export.csv --out new.nc --model baseline --delay", "--delay does not apply"),
        ("fit export.csv --out new.nc --prior C=print(1)", "Write it as in"),
        ("fit export.csv --out new.nc --prior c=Normal(mu=1)", "'C'"),
        ("report site.nc --out page.html --short-cost 3", "needs both"),
        ("report site.nc --out page.pdf", "end the name"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(folder, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(folder)
    assert run(*arguments.split()) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("error: ")
    assert message in last
    assert sorted(path.name for path in folder.iterdir()) == ["export.csv", "site.nc"]


def test_model_options_reach_the_model():
    given = Modelling(anticipation="0.9", lag=True, holidays="2025-12-25", priors=["C=Gamma(alpha=2,beta=1)"])
    priors = {"C": bf.Prior("Gamma", alpha=2, beta=1)}
    assert given.model() == bf.NonlinearFlexibility(
        anticipation=0.9, lag=True, holidays=["2025-12-25"], priors=priors
    )
