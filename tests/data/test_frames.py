import numpy as np
import pandas as pd
import pytest

from bayesflex.data.frames import check_fittable, regular_frame, step_hours
from bayesflex.errors import InputError


def sound(periods=96, freq="h", tz="Europe/Oslo"):
    index = pd.date_range("2025-03-28", periods=periods, freq=freq, tz=tz)
    values = np.random.default_rng(0).random((periods, 4))
    return pd.DataFrame(values, index, ["demand", "price", "baseline", "temperature"])


def with_cell(frame, column, value, row=5):
    frame.loc[frame.index[row], column] = value
    return frame


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("tz", [None, "Europe/Oslo"])
@pytest.mark.parametrize(("freq", "hours"), [("15min", 0.25), ("D", 24), ("24h", 24)])
def test_missing_rows_become_nan(unit, tz, freq, hours):
    full = sound(300, freq, tz)
    full.index = full.index.as_unit(unit)
    result = regular_frame(full.drop(full.index[[1, 7]]))
    full.iloc[[1, 7]] = np.nan
    pd.testing.assert_frame_equal(result, full, check_freq=False)
    assert step_hours(result.index) == hours


def test_the_callers_frame_is_left_alone():
    frame = sound()
    frame.attrs["units"] = {"demand": "MW"}
    result = regular_frame(frame)
    assert result.attrs == frame.attrs
    result.iloc[0] = 9
    result.attrs["units"]["demand"] = "W"
    pd.testing.assert_frame_equal(frame, sound())
    assert frame.attrs["units"] == {"demand": "MW"}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (sound()["demand"], "must be a DataFrame"),
        (sound().reset_index(), "DatetimeIndex"),
        (sound().iloc[:0], "no rows"),
        (sound().iloc[::-1], "not sorted"),
        (sound().iloc[[0, 1, 1, 2]], "duplicate times: 2025-03-28 01:00"),
        (sound().iloc[:, [0, 0, 1]], "more than one column named 'demand'"),
        (
            sound().rename({sound().index[5]: sound().index[5] + pd.Timedelta("1min")}),
            "05:01.* off that grid",
        ),
        (sound().assign(note="a"), "'note' is not numeric"),
        (with_cell(sound(), "price", np.inf), "'price' is infinite at 2025-03-28 05:00"),
        (sound().drop(columns="demand"), "no demand column"),
        (sound().drop(columns="price"), "no price column"),
        (sound(5000, "1min"), "step is 1 minute.*--step"),
        (sound(60, "2D"), "step is 2 days"),
        (sound(47, "D"), "Too little data: 47 readings"),
        (sound(200, "15min"), "covering 2.1 days"),
        (sound().assign(demand=np.nan), "0 readings"),
        (sound().assign(price=2), "price is 2 throughout"),
        (sound().assign(demand=0), "Demand is 0 throughout"),
        (with_cell(sound(), "price", np.nan), "price is missing .*2025-03-28 05:00"),
        (sound().drop(sound().index[5]), "price is missing .*2025-03-28 05:00"),
        (with_cell(sound(), "baseline", np.nan), "baseline is missing .*--interpolate"),
        (with_cell(sound(), "temperature", np.nan), "'temperature' is missing .*--covariate"),
    ],
)
def test_what_cannot_be_fitted_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        check_fittable(frame)


def test_what_can_be_fitted_passes():
    assert check_fittable(with_cell(sound(), "demand", np.nan)) is None
    assert check_fittable(with_cell(sound(), ["demand", "temperature"], np.nan, row=-1)) is None
    assert check_fittable(sound().drop(columns="price"), needs_price=False) is None
