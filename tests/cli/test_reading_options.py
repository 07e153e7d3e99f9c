"""The reading options on the command line, and as a saved fit remembers them."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bayesflex.cli.app import main
from bayesflex.cli.fitted import read_like, read_outlook, remember_reading
from bayesflex.cli.options.reading import Reading
from bayesflex.errors import BayesflexWarning

INDEX = pd.date_range("2025-01-20 06:00", periods=8, freq="h", tz="UTC", name="time")
BARN, PRICES = 1.0 + np.arange(8) % 3, [5.0, 7, 7, 2, 4, 9, 1, 3]


@pytest.fixture
def files(tmp_path):
    meter, prices = tmp_path / "meter.csv", tmp_path / "prices.csv"
    pd.DataFrame({"barn kW": BARN, "house kW": 2 * BARN, "export kW": BARN / 2}, INDEX).to_csv(meter)
    pd.Series(PRICES, INDEX + pd.Timedelta("1h"), name="price").drop(INDEX[3]).to_csv(prices)
    return meter, prices


def fit_read_with(**options):
    """As much of a fit as reading goes by."""
    fit = SimpleNamespace(
        data=pd.DataFrame({"demand": BARN, "price": PRICES}, INDEX),
        record=SimpleNamespace(structure=SimpleNamespace(step_hours=1)),
        posterior=SimpleNamespace(attrs={}),
        unit="kW",
    )
    remember_reading(fit, Reading(options))
    return fit


def test_the_flags_add_net_shift_and_hold(files, tmp_path, capsys):
    flags = "--demand barn --demand house --net --stamps start --stamps prices.csv=end --hold-price 1h --json"
    assert main(["check", *map(str, files), *flags.split(), "--out", str(tmp_path / "tidy.csv")]) == 0
    meter, prices = json.loads(capsys.readouterr().out)["files"]
    assert meter["kept"]["demand"]["column"] == "barn kW + house kW - export kW"
    assert (meter["stamps"], prices["stamps"]) == ("interval starts", "interval ends")
    tidy = pd.read_csv(tmp_path / "tidy.csv")
    assert (tidy["demand"].tolist(), tidy["price"].tolist()) == (list(2.5 * BARN), PRICES)


@pytest.mark.parametrize("stamps", ["price=end", ["start", "prices.csv=end"]])
def test_a_fit_remembers_them(files, stamps):
    fit = fit_read_with(demand=["barn", "house"], net=True, stamps=stamps, hold_price="1h")
    future = read_like(fit, files[1:], Reading())
    assert (list(future.index), future["price"].tolist()) == (list(INDEX), PRICES)
    assert read_like(fit, files, Reading())["demand"].tolist() == list(2.5 * BARN)


def test_stamps_for_a_file_of_another_name_are_not_dropped_in_silence(files):
    with pytest.warns(BayesflexWarning, match="--stamps january.csv=end"):
        read_like(fit_read_with(stamps="january.csv=end", hold_price="1h"), files[1:], Reading())


def test_stamps_may_name_the_future_while_a_history_is_read(files):
    fit = fit_read_with(demand="barn", hold_price="1h")
    future, history = read_outlook(fit, files[1:], files[:1], Reading({"stamps": "prices.csv=end"}))
    assert list(future.index) == list(history.index) == list(INDEX)
