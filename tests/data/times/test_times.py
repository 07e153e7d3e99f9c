import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

ZONE = "Europe/Copenhagen"
CHANGES = {"spring": ("2025-03-29", "2025-04-01"), "autumn": ("2025-10-25", "2025-10-28")}


def starts(season, step="h"):
    return pd.date_range(*CHANGES[season], freq=step, tz=ZONE, inclusive="left")


def assert_counts_along(frame, index):
    assert list(frame.index) == list(index)
    assert frame["demand"].tolist() == list(range(len(index)))


def plus(time, step):
    """The end of an interval on the clock of its start."""
    return time.tz_localize(None) + step


# Header, and the cells for an interval that starts at t and lasts d.
FORMS = {
    "offsets": ("time", lambda t, d: t.isoformat()),
    "compact offsets": ("time", lambda t, d: f"{t:%Y-%m-%dT%H:%M:%S.000%z}"),
    "zone names": ("time", lambda t, d: f"{t:%Y-%m-%d %H:%M %Z}"),
    "zone column": ("time;timezone", lambda t, d: f"{t:%Y-%m-%d %H:%M;%Z}"),
    "local": ("time", lambda t, d: f"{t:%Y-%m-%d %H:%M}"),
    "day first": ("time", lambda t, d: f"{t:%d/%m/%Y %H:%M}"),
    "month first": ("time", lambda t, d: f"{t.month}/{t.day}/{t:%y %I:%M %p}"),
    "month names": ("time", lambda t, d: f"{t:%a %d %b %Y %H:%M}"),
    "finnish": ("Aika", lambda t, d: f"{t.day}.{t.month}.{t:%Y klo %H.%M}"),
    "digits": ("time", lambda t, d: f"{t:%Y%m%d%H%M}"),
    "unix": ("timestamp", lambda t, d: f"{t.value // 10**6}"),
    "serial": (
        "date",
        lambda t, d: f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')).total_seconds() / 86400:.7f}",
    ),
    "utc beside local": ("HourDK;HourUTC", lambda t, d: f"{t:%F %T};{t.tz_convert('UTC'):%F %T}"),
    "range": ("MTU", lambda t, d: f"{t:%d.%m.%Y %H:%M} - {t + d:%d.%m.%Y %H:%M}"),
    "range on one clock": ("MTU", lambda t, d: f"{t:%d.%m.%Y %H:%M} - {plus(t, d):%d.%m.%Y %H:%M}"),
    "tight range": ("period", lambda t, d: f"{t:%F %H:%M}-{plus(t, d):%H:%M}"),
    "iso interval": ("period", lambda t, d: f"{t.isoformat()}/{(t + d).isoformat()}"),
    "from and to": ("Til;Fra", lambda t, d: f"{t + d:%d-%m-%Y %T};{t:%d-%m-%Y %T}"),
    "inclusive end": ("from;to", lambda t, d: f"{t:%F %T};{t + d - pd.Timedelta('1s'):%F %T}"),
    "date and clock": ("Dato;Klokkeslæt", lambda t, d: f"{t:%d.%m.%Y;%H:%M}"),
    "date and two clocks": ("Date;From;To", lambda t, d: f"{t:%F;%H:%M};{t + d:%H:%M}"),
    "date written once": ("Date;Time", lambda t, d: f"{t:%F;%H:%M}" if t == t.normalize() else f";{t:%H:%M}"),
    "date in parts": ("Year;Month;Day;Hour;Minute", lambda t, d: f"{t:%Y;%m;%d;%H;%M}"),
    "numbered periods": ("Date;Period", lambda t, d: f"{t:%F};{(t - t.normalize()) // d + 1}"),
    "instants of ends": ("Period end", lambda t, d: f"{t + d:%F %H:%M}"),
    "labels of ends": ("Sluttid", lambda t, d: f"{plus(t, d):%F %H:%M}"),
    "ends with 24:00": ("Date;Time", lambda t, d: f"{t:%F};{plus(t, d):%H:%M}".replace(";00:00", ";24:00")),
}


@pytest.mark.parametrize(
    ("season", "step"), [("spring", "1h"), ("autumn", "1h"), ("spring", "15min"), ("autumn", "15min")]
)
@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_writing_time_over_the_clock_changes(read, form, season, step):
    header, write = FORMS[form]
    index = starts(season, step)
    rows = [f"{write(t, pd.Timedelta(step))};{n}" for n, t in enumerate(index)]
    assert_counts_along(read([f"{header};kW", *rows], tz=ZONE), index)


@pytest.mark.parametrize("step", ["h", "15min"])
def test_newest_first_keeps_the_repeated_hour_in_order(read, step):
    index = starts("autumn", step)
    rows = [f"{t:%F %H:%M},{n}" for n, t in enumerate(index)]
    assert_counts_along(read(["time,kW", *reversed(rows)], tz=ZONE), index)


def test_rows_sorted_by_their_local_label(read):
    index = starts("autumn", "15min")
    rows = sorted((f"{t:%F %H:%M},{n}" for n, t in enumerate(index)), key=lambda row: row[:16])
    assert_counts_along(read(["time,kW", *rows], tz=ZONE), index)


def test_a_blank_row_for_the_skipped_hour_is_dropped_and_a_filled_one_refused(read):
    rows = ["Dato;Timer;kW", "30-03-2025;01 - 02;0", "30-03-2025;02 - 03;", "30-03-2025;03 - 04;1"]
    assert_counts_along(read(rows, tz=ZONE), pd.date_range("2025-03-30 01:00", periods=2, freq="h", tz=ZONE))
    rows[2] += "7"
    with pytest.raises(InputError, match=r"2025-03-30 02:00, a time that does not exist.*--file-tz"):
        read(rows, tz=ZONE)
    assert [t.hour for t in read(rows, tz=ZONE, file_tz="UTC+1").index] == [1, 3, 4]


def test_a_repeated_hour_that_is_written_once_leaves_a_gap(read):
    rows = [f"2025-10-26 0{hour}:00,{hour}" for hour in range(5)]
    with pytest.warns(BayesflexWarning, match="2025-10-26 only once"):
        frame = read(["time,kW", *rows], tz=ZONE)
    np.testing.assert_equal(frame["demand"].to_numpy(), [0, 1, 2, np.nan, 3, 4])


def test_local_time_needs_a_zone(read):
    with pytest.raises(InputError, match=r"no time zone.*tz= \(--tz\)"):
        read(["time,kW", "2025-01-01 00:00,1", "2025-01-01 01:00,2"])


@pytest.mark.parametrize(
    ("top", "utc_hour"),
    [
        (["Delivery Start (CET),kW"], 10),
        (["time (UTC+3),kW"], 9),
        (["time_utc,kW"], 12),
        (["Time zone: Europe/London", "time,kW"], 11),
        (["utc_offset_seconds,timezone", "3600,Europe/Berlin", "", "time,kW"], 11),
        (["Exported at noon UTC", "time,kW"], 9),
    ],
)
def test_the_zone_that_a_file_states_comes_before_the_sites(read, top, utc_hour):
    frame = read([*top, "2025-07-01 12:00,1", "2025-07-01 13:00,2"], tz="Europe/Helsinki")
    assert str(frame.index.tz) == "Europe/Helsinki"
    assert frame.index[0].tz_convert("UTC").hour == utc_hour


def test_mixed_offsets_alone_give_utc_and_say_so(read):
    with pytest.warns(BayesflexWarning, match="in UTC.*--tz"):
        frame = read(["time,kW", *(f"{t.isoformat()},{n}" for n, t in enumerate(starts("spring")))])
    assert str(frame.index.tz) == "UTC"
    assert_counts_along(frame, starts("spring"))


def test_a_constant_negative_offset_is_not_a_range(read):
    frame = read(["time,kW", *(f"2025-01-01T0{hour}:00-05:00,{hour}" for hour in range(6))])
    assert_counts_along(frame, pd.date_range("2025-01-01 05:00", periods=6, freq="h", tz="UTC"))


def test_dates_that_could_be_either_way_round_need_the_option(read):
    rows = ["time,kW", "03/04/2025 00:00,1", "03/04/2025 01:00,2"]
    with pytest.raises(InputError, match=r"03/04/2025.*ambiguous.*--dayfirst/--monthfirst"):
        read(rows, tz="UTC")
    assert read(rows, tz="UTC", dayfirst=True).index[0].month == 4
    assert read(rows, tz="UTC", dayfirst=False).index[0].month == 3
    assert read([row.replace("/", ".") for row in rows], tz="UTC").index[0].month == 4


def test_a_short_year_that_may_come_first_is_refused(read):
    with pytest.raises(InputError, match="four digits"):
        read(["time,kW", "25-03-13 23:00,1", "25-03-14 00:00,2"], tz="UTC")


def test_two_columns_of_times_need_the_option(read):
    rows = ["a,b,kW", "2025-01-01 00:00Z,2025-01-05 00:00Z,1", "2025-01-01 01:00Z,2025-01-05 01:00Z,2"]
    with pytest.raises(InputError, match=r"'a', 'b'.*--time"):
        read(rows)
    assert read(rows, time="b").index[0].day == 5


def test_end_stamps_are_suspected_and_move_the_meter_but_not_the_price(read):
    index = pd.date_range("2025-01-01", periods=24, freq="h", tz="UTC")
    meter = ["time,kW", *(f"{t + pd.Timedelta('1h')},{n}" for n, t in enumerate(index))]
    with pytest.warns(BayesflexWarning, match="ends of intervals.*--stamps"):
        read(meter)
    frame = read(meter, ["time,price", *(f"{t},{n}" for n, t in enumerate(index))], stamps="end")
    assert_counts_along(frame, index)
    assert frame["price"].tolist() == frame["demand"].tolist()


@pytest.mark.parametrize("hours", [[f"{h:02}:00" for h in range(24)], [str(h) for h in range(1, 25)]])
def test_a_row_for_each_day_and_a_column_for_each_hour(read, hours):
    rows = [f"2025-01-0{day + 1}," + ",".join(str(24 * day + h) for h in range(24)) for day in range(2)]
    frame = read(["Load in kW", ",".join(["date", *hours]), *rows], tz=ZONE)
    assert_counts_along(frame, pd.date_range("2025-01-01", periods=48, freq="h", tz=ZONE))


def test_a_logger_that_is_seconds_off_is_put_on_its_grid(read):
    index = pd.date_range("2025-01-01", periods=5, freq="15min", tz="UTC")
    late = index + pd.to_timedelta([2, -3, 0, 7, 1], "s")
    assert_counts_along(read(["time,kW", *(f"{t},{n}" for n, t in enumerate(late))]), index)


HOURS = pd.date_range("2025-01-01", periods=24, freq="h", tz="UTC")


def stamped(header, shift="0h"):
    return [header, *(f"{t + pd.Timedelta(shift)},{n}" for n, t in enumerate(HOURS))]


@pytest.mark.parametrize(
    "stamps", [{"file1.csv": "end"}, {"price": "end"}, "file1=end", ["end", "file0.csv=start", "price=end"]]
)
def test_stamps_are_set_for_each_file(read, stamps):
    frame = read(stamped("time,kW"), stamped("time,price", "1h"), stamps=stamps)
    assert_counts_along(frame, HOURS)
    assert frame["price"].tolist() == frame["demand"].tolist()


def test_a_header_that_marks_ends_by_custom_needs_the_span_to_agree(read):
    assert_counts_along(read(stamped("SETTLEMENTDATE,kW", "1h")), HOURS)
    assert_counts_along(read(stamped("SETTLEMENTDATE,kW")), HOURS)
    with pytest.warns(BayesflexWarning, match="may mark the ends"):
        read(stamped("Horodate,kW", "5h"))


@pytest.mark.parametrize("bounds", ["_start,_stop", "Date de début,Date de fin", "Billing from,Billing to"])
def test_the_bounds_of_a_query_are_not_its_times(read, bounds):
    header, *rows = stamped("when,kW")
    rows = [f"{bounds},{header}", *(f"{HOURS[0]},2025-01-02 00:00Z,{row}" for row in rows)]
    assert_counts_along(read(rows), HOURS)
    assert_counts_along(read(rows, time="when"), HOURS)


@pytest.mark.parametrize(
    "period", ["2025-01-01 00:00Z,2025-01-02 00:00Z", "2024-10-01 00:00Z,2025-01-01 00:00Z"]
)
def test_a_periods_total_among_the_hours_is_left_out(read, period):
    rows = [f"{t},{t + pd.Timedelta('1h')},{n}" for n, t in enumerate(HOURS)]
    with pytest.warns(BayesflexWarning, match="left out 1 row.*total"):
        assert_counts_along(read(["from,to,kWh", f"{period},276", *rows], cumulative=False), HOURS)


@pytest.mark.parametrize("bad", ["noon,1", "2025-02-30 00:00Z,1", "2025-01-01 19:00Z,99", ",1"])
def test_a_bad_stamp_matters_only_between_start_and_end(read, bad):
    rows = stamped("time,kW")
    rows.insert(21, bad)
    assert_counts_along(read(rows, end="2025-01-01 12:00"), HOURS[:12])
    assert len(read(rows, start="2025-01-01 21:00")) == 3
    with pytest.raises(InputError):
        read(rows, start="2025-01-01 12:00", end="2025-01-01 22:00")
