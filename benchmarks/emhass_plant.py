"""A plant that others wrote: a battery under EMHASS's model predictive control, behind a real load.

EMHASS pins an older NumPy, so it plans in a process of its own. Point EMHASS_PYTHON at an interpreter that
has it. That process runs this file, and answers each line of JSON with a plan.
"""

import atexit
import copy
import json
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
from common import DATA

_DAY, _YEAR = pd.Timedelta(days=1), pd.Timedelta(weeks=52)
# The battery's power is this share of the mean load, and its nameplate holds this many hours of it.
_POWER_SHARE, _HOURS = 0.7, 5
# EMHASS's own defaults.
_EFFICIENCY, _LOWEST, _TARGET, _HIGHEST = 0.95, 0.3, 0.6, 0.9
# One of these follows the day's new prices. A plan every interval would make the study last days.
_PLANNING_HOURS = (1, 7, 13, 19)
# EMHASS is made for homes, and its tolerances for their size.
_WATTS = 3000


@cache
def _buildings():
    """The Cambridge buildings with no gaps and a mean of 20 kW or more, and the temperature."""
    table = pd.read_csv(DATA / "fleets" / "cambridge_2019.csv", index_col=0, parse_dates=True)
    temperature = table.pop("temperature").interpolate(limit_direction="both")
    return table.loc[:, (table > 0).all() & (table.mean() >= 20)], temperature


def _replayed(values, index):
    """The values of 2019 at the same hour of the local week, 52 weeks at a time."""
    wall = values.set_axis(values.index.tz_convert("Europe/London").tz_localize(None))
    wall, first = wall[~wall.index.duplicated()], wall.index[0] + _DAY
    return wall.reindex(first + (index.tz_localize(None) - first) % _YEAR, method="ffill").to_numpy()


@cache
def _planner():
    python = os.environ.get("EMHASS_PYTHON", sys.executable)
    process = subprocess.Popen([python, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)
    return process


def _plan(**question):
    process = _planner()
    print(json.dumps(question), file=process.stdin, flush=True)
    if not (answer := process.stdout.readline()):
        raise RuntimeError("EMHASS gave no plan. Set EMHASS_PYTHON to an interpreter that has emhass.")
    return json.loads(answer)


class EmhassPlant:
    """The seed picks the building. EMHASS expects yesterday's load again, and never exports."""

    def __init__(self, random_seed):
        loads = _buildings()[0]
        self._name = np.random.default_rng(random_seed).choice(loads.columns)
        self._power = _POWER_SHARE * loads[self._name].mean()
        self._charge = _TARGET

    def twin(self):
        return copy.copy(self)

    def covariates(self, index):
        return pd.DataFrame({"temperature": _replayed(_buildings()[1], index)}, index)

    def __call__(self, price, steps):
        step = price.index[1] - price.index[0]
        day, hours = _DAY // step, step / pd.Timedelta(hours=1)
        index = pd.date_range(price.index[0], periods=steps + day, freq=step)
        # Where no price is announced, the last day's come again.
        prices = np.r_[price, np.resize(price.iloc[-day:], day)]
        load, expected = (
            _replayed(_buildings()[0][self._name], times) / self._power for times in (index, index - _DAY)
        )
        demand = np.empty(steps)
        for now, time in enumerate(index[:steps]):
            if now == 0 or (time.hour in _PLANNING_HOURS and time.minute == 0):
                ahead = {
                    "price": prices[now : now + day].tolist(),
                    "load": expected[now : now + day].tolist(),
                }
                plan = iter(_plan(minutes=60 * hours, charge=self._charge, **ahead))
            demand[now] = load[now] - self._discharged(min(next(plan), load[now]), hours)
        return pd.Series(demand * self._power, index[:steps], name="demand")

    def _discharged(self, wanted, hours):
        """The power that the battery gives, as a share of its own. It is negative when charging."""
        drain = hours / _HOURS * (1 / _EFFICIENCY if wanted > 0 else _EFFICIENCY)
        before, self._charge = self._charge, float(np.clip(self._charge - wanted * drain, _LOWEST, _HIGHEST))
        return (before - self._charge) / drain


def _serve():
    from emhass_devices import optimiser

    @cache
    def battery(steps, minutes):
        limits = dict.fromkeys(("battery_charge_power_max", "battery_discharge_power_max"), _WATTS)
        size = {"battery_nominal_energy_capacity": _WATTS * _HOURS, "number_of_deferrable_loads": 0}
        settings = {"set_use_battery": True, "lp_solver_mip_rel_gap": 1e-9}
        return optimiser(steps, pd.Timedelta(minutes=minutes), **settings, **limits, **size)

    # Solvers may print, and the answers need the pipe to themselves.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for question in map(json.loads, sys.stdin):
        price, minutes = np.array(question["price"]), question["minutes"]
        index = pd.date_range("2025-01-01", periods=len(price), freq=pd.Timedelta(minutes=minutes), tz="UTC")
        # Of equally cheap intervals the earlier wins. Left tied, twins would plan differently.
        cost = price / (np.abs(price).mean() or 1) + np.linspace(0, 0.01, len(price))
        plan = battery(len(price), minutes).perform_naive_mpc_optim(
            pd.DataFrame({"buy": cost, "sell": cost}, index),
            pd.Series(0.0, index),
            pd.Series(question["load"], index) * _WATTS,
            len(price),
            soc_init=question["charge"],
            soc_final=_TARGET,
        )
        print(json.dumps((plan["P_batt"] / _WATTS).tolist()), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
