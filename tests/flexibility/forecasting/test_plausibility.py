"""Later data in another unit, or with another sign, never passes with no word."""

import warnings

import numpy as np
import pandas as pd
import pytest
from compatibility import kept_5

import bayesflex as bf
from bayesflex.flexibility.forecasting.plausibility import check_readings
from bayesflex.flexibility.screening.screen import Screen

RNG = np.random.default_rng(0)
TIME = pd.date_range("2025-03-03", periods=16 * 24, freq="h", tz="UTC")
PRICE = RNG.uniform(20, 80, len(TIME))
BURSTS = (RNG.random(len(TIME)) < 0.15) * RNG.uniform(8, 11, len(TIME))
SITES = {
    "steady": RNG.normal(100, 10, len(TIME)),
    "often idle": BURSTS,
    "on standby": BURSTS + RNG.uniform(0.01, 0.02, len(TIME)),
    "battery": (50 - PRICE) / 3 + RNG.normal(0, 2, len(TIME)),
}
FAULTS = [("demand", -1, "sign"), *((name, f, "unit") for name in ("demand", "price") for f in (1e-3, 1e3))]


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(*arguments, **options)
        except bf.InputError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


def judged(site, rows, name="demand", factor=1):
    data = pd.DataFrame({"demand": SITES[site], "price": PRICE}, TIME)
    later = data.iloc[rows].assign(**{name: factor * data[name]})
    return said(check_readings, Screen(automatic=True), data.iloc[:-48], later, "history")


@pytest.mark.parametrize("rows", [slice(-48, None), slice(-96, -48)], ids=["new", "overlapping"])
@pytest.mark.parametrize("site", SITES)
def test_a_wrong_sign_or_unit_is_named(site, rows):
    assert [(name, f) for name, f, word in FAULTS if word not in judged(site, rows, name, f)] == []


@pytest.mark.parametrize("site", SITES)
def test_sound_data_of_any_length_passes(site):
    assert {judged(site, slice(-48, len(TIME) - 48 + count)) for count in (1, 2, 3, 6, 24, 48)} == {""}


@pytest.mark.parametrize(("name", "factor"), [("demand", 0.25), ("price", 7.46), ("price", 0.1)])
def test_energy_for_power_and_other_currencies_are_named(name, factor):
    assert "unit" in judged("steady", slice(-48, None), name, factor)


@pytest.mark.parametrize(("name", "factor", "word"), FAULTS)
def test_a_history_and_an_update_are_both_judged(name, factor, word):
    fit = bf.load(kept_5.FIT)
    later, future = (fit.data.iloc[-24:].shift(hours, freq="h") for hours in (24, 48))
    later[name] *= factor
    for message in (said(fit.update, later), said(fit.forecast, future, history=later, draws=10)):
        assert word in message
        assert ("prices in the" in message) == (name == "price")
