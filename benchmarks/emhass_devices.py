"""A home battery and a deferrable load under EMHASS's optimiser, which others wrote.

Only its `Optimization` class is used, since other parts contact the network.
"""

import csv
import json
import logging
from importlib.resources import files

import numpy as np
import pandas as pd
from devices import STORE_HOURS

_WATTS = 3000
_HOUR = pd.Timedelta("1h")


def optimiser(steps, step=_HOUR, **settings):
    from emhass.optimization import Optimization

    folder = files("emhass") / "data"
    values = json.loads((folder / "config_defaults.json").read_text()) | settings
    values |= {"optimization_time_step": step, "num_threads": 1}
    values |= {"maximum_power_from_grid": 1e6, "maximum_power_to_grid": 1e6}
    groups = {"retrieve_hass_conf": {"time_zone": "UTC"}, "optim_conf": {}, "plant_conf": {}}
    for row in csv.DictReader((folder / "associations.csv").read_text().splitlines()):
        if row["config_categorie"] in groups and row["parameter"] in values:
            groups[row["config_categorie"]][row["parameter"]] = values[row["parameter"]]
    logger = logging.getLogger("emhass")
    logger.setLevel(logging.ERROR)
    return Optimization(*groups.values(), "buy", "sell", "profit", {}, logger, num_timesteps=steps)


def _days(price, planner, column):
    """Each day is planned on its own, as EMHASS does. Of equally cheap hours, the earlier one wins."""
    power = []
    for row in range(0, len(price), 24):
        cost = price.to_numpy()[row : row + 24] / price.abs().mean() + 1e-3 * np.arange(24) / 24
        day = pd.DataFrame({"buy": cost, "sell": cost}, price.index[row : row + 24].tz_convert("UTC"))
        none = pd.Series(0.0, day.index)
        plan = planner.perform_dayahead_forecast_optim(day, none, none + 2 * _WATTS)
        power.append(plan[column].to_numpy(float))
    return np.concatenate(power) / _WATTS


def emhass_battery(price, rng):
    limits = dict.fromkeys(("battery_charge_power_max", "battery_discharge_power_max"), _WATTS)
    # EMHASS keeps the charge between 30% and 90%.
    hours = rng.uniform(*STORE_HOURS["emhass_battery"]) / 0.6
    size = {"battery_nominal_energy_capacity": _WATTS * hours, "number_of_deferrable_loads": 0}
    return -_days(price, optimiser(24, set_use_battery=True, **limits, **size), "P_batt")


def emhass_deferrable(price, rng):
    planner = optimiser(
        24,
        nominal_power_of_deferrable_loads=[_WATTS, 0],
        operating_hours_of_each_deferrable_load=[int(rng.integers(4, 10)), 0],
        treat_deferrable_load_as_semi_cont=[False, False],
    )
    return 2 * _days(price, planner, "P_deferrable0")
