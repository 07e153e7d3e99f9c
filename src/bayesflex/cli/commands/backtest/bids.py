"""The part of `bayesflex backtest` that sets up a plant to bid against, and reports how it went."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayesflex.cli.options.reading import Reading
from bayesflex.cli.output import progress
from bayesflex.data.frames import usual_step
from bayesflex.data.options import Options
from bayesflex.data.times.wall_clock import days_later
from bayesflex.data.writer import write_table
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.fit import Fit
from bayesflex.flexibility.models.nonlinear.model import NonlinearFlexibility
from bayesflex.inference.sizes import MAX_DAYS, require_at_most
from bayesflex.markets import BidBacktest
from bayesflex.markets.prices import complete
from bayesflex.plants import Plant, SimulatedPlant, building, experiment, simulated_prices, water_towers
from bayesflex.plants.buildings import BUILDINGS

_TRIAL_DAYS = 42
_EARLIER_PRICES = pd.Timedelta(days=90)
_FIRST_DAY = "2025-02-01"
_TOLERATED_MISMATCH = 0.25


@dataclass(frozen=True)
class Trial:
    """A plant that stands at the end of `data`, and the fit of that data if there is one yet."""

    plant: Plant
    twin: Callable[[], Plant]
    data: pd.DataFrame
    fit: Fit | None

    @classmethod
    def prepare(cls, name: str, fit: Fit | None, reading: Reading, seed: int) -> "Trial":
        if ".py:" in name:
            if fit is None:
                raise InputError("A plant of your own needs a FIT of its data.")
            make = _function(name)
            return cls(make(), make, fit.data, fit)
        if name != "towers" and name not in BUILDINGS:
            raise InputError(
                f"There is no plant {name!r}. Choose towers, {', '.join(BUILDINGS)} or FILE.py:FUNCTION."
            )
        plant = water_towers(seed) if name == "towers" else building(name, seed)
        if fit is not None:
            _catch_up(plant, fit)
            return cls(plant, plant.twin, fit.data, fit)
        given = Options.parse(**{key: reading.options.get(key) for key in ("start", "step", "tz")})
        start = (given.start or pd.Timestamp(_FIRST_DAY)) - pd.Timedelta(days=_TRIAL_DAYS)
        clock: dict[str, Any] = {"step": given.step or "1h", "tz": given.tz or "Europe/Copenhagen"}
        progress(f"Trying the simulated {name} for {_TRIAL_DAYS} days")
        data = experiment(plant, _TRIAL_DAYS, start=start, price_range=(0, 100), random_seed=seed, **clock)
        return cls(plant, plant.twin, data, None)

    def market(self, prices: dict[str, Any], days: int, seed: int) -> dict[str, pd.Series]:
        """The user's prices, checked before the slow part begins, or simulated ones."""
        require_at_most(days, MAX_DAYS, "days")
        step = usual_step(self.data.index)
        start = self.data["demand"].last_valid_index() + step
        if prices["spot"] is None and prices["imbalance"] is None:
            index = pd.date_range(start - _EARLIER_PRICES, start + pd.Timedelta(days=days + 2), freq=step)
            return dict(simulated_prices(index, seed).items())
        for role, series in prices.items():
            if series is None:
                raise InputError(f"Real prices need both --spot and --imbalance. Add --{role}.")
        for role, series in prices.items():
            complete(series, pd.date_range(start, days_later(start, days), freq=step)[:-1], f"--{role}")
        return prices

    def fitted(self, seed: int) -> Fit:
        if self.fit is not None:
            return self.fit
        progress("Fitting")
        return NonlinearFlexibility().fit(self.data, random_seed=seed, method="laplace", progressbar=False)


def backtest_result(
    backtest: BidBacktest, simulated_market: bool, out: Path | None
) -> tuple[str, dict[str, Any]]:
    table, saving, written = backtest.table, backtest.saving(), []
    if out:
        from bayesflex.reporting.bid_plots import bid_backtest_plot
        from bayesflex.reporting.style import save_figure

        tables = {
            "ledger": backtest.ledger,
            "table": table.rename_axis("case"),
            "saving": saving.rename_axis("saving"),
        }
        written = [*(out / f"{name}.csv" for name in tables), out / "backtest.png"]
        for frame, path in zip(tables.values(), written, strict=False):
            write_table(frame, path)
        save_figure(bid_backtest_plot(backtest), written[-1])
    lines = [str(backtest), *["The market prices are simulated."] * simulated_market]
    result = {
        "table": table.to_dict("index"),
        "saving": saving.to_dict("index"),
        "simulated_market": simulated_market,
    }
    return "\n".join([*lines, *(f"Wrote {path}" for path in written)]), result | {"files": written}


def _function(name: str) -> Callable[[], Plant]:
    path, _, function = name.rpartition(":")
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    make = runpy.run_path(path).get(function)
    if not callable(make):
        raise InputError(f"{path} has no function {function!r}. It should return a new plant at each call.")
    return make


def _catch_up(plant: SimulatedPlant, fit: Fit) -> None:
    """Replay the fitted prices, which leaves the plant where the data ends."""
    if fit.price_range is None or fit.unit != "kW":
        raise InputError("The simulated plants need a fit with a response to price, and demand in kW.")
    data = fit.data.loc[fit.data["demand"].first_valid_index() : fit.data["demand"].last_valid_index()]
    replayed = plant(data["price"], len(data))
    if (replayed - data["demand"]).abs().mean() > _TOLERATED_MISMATCH * data["demand"].abs().mean():
        warn(
            "Under the fitted prices this plant does not draw what the fitted site did, so the bids will be "
            "for another site. Check --plant, and --seed, which sets a building's weather.",
            "other-site",
        )
