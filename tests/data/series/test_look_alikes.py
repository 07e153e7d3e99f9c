"""Columns and rows that look like something they are not."""

import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")
TIMES = pd.date_range("2025-03-04 06:00", periods=24, freq="15min", tz="UTC")
STEP = pd.Timedelta("15min")
VALUES = (1 + np.arange(24) * 7 % 11).astype(float)


def table(header, *columns):
    return [header, *(",".join(map(str, cells)) for cells in zip(*columns, strict=True))]


def assert_right(series, times=TIMES):
    assert list(series.index) == list(times)
    np.testing.assert_allclose(series, VALUES)


@pytest.mark.parametrize(
    ("paid", "earned"),
    [("unit cost", "sell price"), ("Bezugspreis", "Einspeisepreis"), ("tariff", "export price")],
)
def test_the_price_paid_comes_before_that_for_export(read, paid, earned):
    with pytest.warns(BayesflexWarning, match=f"Left out .*{earned}"):
        assert_right(read(table(f"time,{earned},{paid}", TIMES, VALUES / 2, VALUES))["price"])
    alone = table(f"time,{earned}", TIMES, VALUES)
    with pytest.warns(BayesflexWarning, match="paid for export"):
        read(alone)
    assert_right(read(alone, price=earned)["price"])


def test_labels_show_a_price_under_a_unit_of_power(read):
    with pytest.warns(BayesflexWarning, match="taken as price"):
        assert_right(read(table("time,item,MW", TIMES, ["price"] * 24, VALUES))["price"])
    assert_right(read(table("time,plan,kW", TIMES, ["fixed price"] * 24, VALUES))["demand"])


def test_a_column_of_the_result_carries_the_units(read):
    frame = read(table("time,kW,price (NOK/kWh)", TIMES, VALUES, VALUES))
    assert frame["price"].attrs["units"] == {"demand": "kW", "price": "NOK/kWh"}


def test_a_forecast_is_no_demand(read):
    with pytest.warns(BayesflexWarning, match="left out 'Load forecast"):
        assert_right(read(table("time,Load forecast kW,Actual load kW", TIMES, VALUES + 1, VALUES))["demand"])


def test_fractions_under_the_word_area_are_values(read):
    assert_right(read(table("time,area NL", TIMES, VALUES + 0.5), price="NL")["price"] - 0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_counter_shows_which_end_the_times_mark(read, order):
    header, counter = "time,consumption (kW),consumption index (Wh)", 5000 + 250 * VALUES.cumsum()
    ends = table(header, *(column[::order] for column in (TIMES + STEP, VALUES, counter)))
    with pytest.warns(BayesflexWarning, match="read as ends"), pytest.warns(match="left its counter"):
        assert_right(read(ends)["demand"])
    assert_right(read(ends, demand="kW", stamps="demand=start")["demand"], TIMES + STEP)
    assert_right(read(table(header, TIMES, VALUES, counter - 250 * VALUES), demand="kW")["demand"])


def test_a_counter_does_not_move_times_that_start_at_midnight(read):
    times = TIMES - pd.Timedelta("6h")
    with pytest.warns(BayesflexWarning, match="starts at midnight"):
        assert_right(
            read(table("time,kW,index", times, VALUES, VALUES.cumsum()), demand="kW")["demand"], times
        )


def test_another_meters_counter_is_a_rival(read):
    with pytest.raises(InputError, match="several columns"):
        read(table("time,consumption kWh,consumption index", TIMES, VALUES, VALUES[::-1].cumsum()))


def test_a_logger_that_writes_on_a_change_is_silent_at_zero(read):
    power = np.r_[VALUES[:4], np.zeros(5), VALUES[9:14], np.zeros(7), VALUES[21:]]
    changed = np.diff(power, prepend=-1) != 0
    with pytest.warns(BayesflexWarning, match="only on a change"):
        np.testing.assert_allclose(read(table("time,kW", TIMES[changed], power[changed]))["demand"], power)
    # A logger that repeats its zeros was off where it has no rows.
    changed[[5, 15]] = True
    assert read(table("time,kW", TIMES[changed], power[changed]))["demand"].count() == changed.sum()


def test_one_long_row_does_not_set_the_step(read):
    lines = [
        *table("from,to,kW", TIMES, TIMES + STEP, VALUES),
        f"{TIMES[-1] + STEP},{TIMES[0] + 48 * STEP},2",
    ]
    with pytest.warns(BayesflexWarning, match="left out 1 row"):
        assert_right(read(lines)["demand"])
    np.testing.assert_allclose(read(lines, step="6h")["demand"], [VALUES.mean(), 2])


def test_the_step_is_that_of_the_stretch_asked_for(read):
    hours = pd.date_range(end=TIMES[0], periods=4, freq="h")
    lines = table("from,to,kW", [*hours[:-1], *TIMES], [*hours[1:], *TIMES + STEP], [*range(3), *VALUES])
    assert len(read(lines)) == 9
    later = TIMES + 24 * STEP
    with pytest.warns(BayesflexWarning, match="15 minutes and 1 hour"):
        read(lines + table("", later, later + STEP, VALUES)[1:])
    assert_right(read(lines, start="2025-03-04 06:00")["demand"])


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Oslo"])
@pytest.mark.parametrize("change", [0, 1])
def test_a_start_on_the_clock_that_has_just_changed(read, zone, change):
    year = pd.date_range("2024-01-01", "2025-01-01", freq="15min", tz=zone)
    place = np.flatnonzero(np.diff(year.tz_localize(None)) != STEP)[change]
    times = year[place - 11 : place + 13]
    starts, ends = (times - STEP).tz_localize(None) + STEP, (times + STEP).tz_localize(None)
    assert_right(read(table("from,to,kW", starts, ends, VALUES), tz=zone)["demand"], times)


def test_a_time_that_rests_while_the_hours_run_is_not_the_time(read):
    columns = TIMES.date, ["2025-03-05 06:20:11"] * 24, TIMES.strftime("%H:%M"), VALUES
    assert_right(read(table("usage date,batch,usage start,kW", *columns), tz="UTC")["demand"])


def test_the_latest_revision_of_a_reading_stands(read):
    lines = table("time,kW,revised", TIMES, VALUES, ["2025-03-06"] * 24)
    with pytest.warns(BayesflexWarning, match="Took the latest"):
        assert_right(read([*lines, f"{TIMES[3]},99,2025-03-05"])["demand"])
    with pytest.raises(InputError, match="disagree"):
        read([*lines, f"{TIMES[3]},99,2025-03-06"])
