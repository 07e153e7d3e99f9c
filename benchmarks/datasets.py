"""The public demand series, as the benchmarks split them."""

from dataclasses import dataclass

import pandas as pd
from common import DATA


@dataclass(frozen=True)
class Case:
    """Fit on the rows before `split`, then forecast each later day from its midnight."""

    data: pd.DataFrame
    split: pd.Timestamp

    @property
    def training(self):
        return self.data[self.data.index < self.split]

    @property
    def steps_per_day(self):
        return pd.Timedelta("1D") // (self.data.index[1] - self.data.index[0])

    @property
    def origins(self):
        """Row numbers at which the forecasts start."""
        return range(len(self.training), len(self.data) - self.steps_per_day + 1, self.steps_per_day)


def _read(name, columns):
    table = pd.read_csv(DATA / "demand" / name, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True, format="mixed").rename("time")
    return table[list(columns)].rename(columns=columns)


def london(column="demand_kw", step="1h"):
    names = {column: "demand", "price_gbp_kwh": "price", "temperature_c": "temperature"}
    return _read("london_dtou_2013.csv", names).resample(step).mean().tz_convert("Europe/London")


def boilers():
    names = {"boiler_mwh": "demand", "spot_dkk_mwh": "price", "wind_mwh": "wind", "solar_mwh": "solar"}
    table = _read("dk1_boilers_2018.csv", names).tz_convert("Europe/Copenhagen")
    table[["wind", "solar"]] = table[["wind", "solar"]].interpolate()
    table.attrs["units"] = {"demand": "MW"}
    return table


def cooled_buildings():
    return _read(
        "cooled_buildings_simulated.csv", {name: name for name in ("demand", "price", "temperature")}
    )


def office():
    """The file names no zone, so its clock is taken as it stands."""
    table = _read("office_2009.csv", {"Building 6 kW": "demand", "OAT": "temperature"})
    table = table[~table.index.duplicated()].asfreq("1h")
    return table.assign(temperature=table["temperature"].interpolate())


def spot_prices():
    """West Denmark's hourly day-ahead prices, in EUR per MWh. Spring 2022 to spring 2023 is missing."""
    older = pd.read_csv(DATA / "prices" / "dk1_spot_2018_2022.csv", index_col=0)
    newer = pd.read_csv(DATA / "prices" / "dk1_spot_2023_2025.csv", index_col=0, sep=";", decimal=",")
    parts = [part["SpotPriceEUR"].set_axis(pd.to_datetime(part.index, utc=True)) for part in (older, newer)]
    return pd.concat(parts).sort_index().tz_convert("Europe/Copenhagen").rename("price")


def store(name):
    """A file of real stores, in MW."""
    table = pd.read_csv(DATA / "stores" / f"{name}.csv", index_col=0, parse_dates=True)
    zones = {"de": "Europe/Berlin", "gb": "Europe/London", "ercot": "America/Chicago"}
    table = table.tz_convert(zones[name.split("_")[0]])
    table.attrs["units"] = {"demand": "MW"}
    return table


def split(table, start, training_days, test_days):
    start = pd.Timestamp(start, tz="UTC")
    cut = start + pd.Timedelta(days=training_days)
    return Case(table[(table.index >= start) & (table.index < cut + pd.Timedelta(days=test_days))], cut)


def forecast_cases():
    cases = {}
    for column, label in (("demand_kw", "London, 49 homes"), ("all_homes_kw", "London, all homes")):
        for step, resolution in (("1h", "hourly"), ("30min", "half-hourly")):
            table = london(column, step)
            cases[f"{label}, {resolution}, spring"] = split(table, "2013-01-05", 90, 57)
            cases[f"{label}, {resolution}, winter"] = split(table, "2013-01-01", 45, 30)
    cases["Boilers, spring"] = split(boilers(), "2018-01-05", 90, 57)
    cases["Boilers, autumn"] = split(boilers(), "2018-07-15", 90, 57)
    cases["Cooled buildings (simulated), summer"] = split(cooled_buildings(), "2017-06-01", 49, 28)
    cases["Office, spring"] = split(office(), "2009-01-05", 90, 57)
    cases["Office, autumn"] = split(office(), "2009-07-06", 90, 57)
    return cases


def held_out_cases():
    """Cases whose forecast days lie outside all of `forecast_cases`, on which the defaults were chosen."""
    return {
        "London, 49 homes, hourly, June": split(london(), "2013-03-03", 90, 30),
        "London, all homes, hourly, June": split(london("all_homes_kw"), "2013-03-03", 90, 30),
        "Boilers, early summer": split(boilers(), "2018-03-03", 90, 44),
        "Boilers, December": split(boilers(), "2018-09-10", 90, 22),
        "Office, early summer": split(office(), "2009-03-03", 90, 35),
        "Office, December": split(office(), "2009-09-01", 90, 32),
    }
