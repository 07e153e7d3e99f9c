"""From a fit's mean response to the money that it saves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import warn
from bayesflex.flexibility.analysis.mean_response import MeanResponse
from bayesflex.flexibility.analysis.scenario import Scenario
from bayesflex.flexibility.fitted import Fitted
from bayesflex.flexibility.worth.prices import Prices
from bayesflex.flexibility.worth.result import Worth
from bayesflex.statespace.arguments import count_draws

# A day this near a fitted day of the year is in its season.
_SEASON_DAYS = 30
# A smaller share of the period may lie outside what was fitted with no warning.
_LEEWAY = 0.05
# A long period is run for only some of the draws.
_MOST_VALUES, _FEWEST_DRAWS = 4_000_000, 200


def worth_of(
    fit: Fitted, response: MeanResponse | None, capacity: np.ndarray | None, prices: Prices
) -> Worth:
    """With no `response` the site ignores the price. `capacity` has the draws of C, if there is a store."""
    time, count, unit = prices.spot.index, count_draws(fit.draws), fit.structure.scale.unit
    months, month = np.unique(time.strftime("%Y-%m"), return_inverse=True)
    paid = (prices.sent + prices.fee) * prices.money
    kept = some_rows(count, max(_FEWEST_DRAWS, _MOST_VALUES // len(time)))
    by_month, (day_ahead, power) = np.zeros((count, len(months))), np.zeros((2, count))
    problems = list(prices.problems)
    if response:
        known = scenario_of(response, time, prices.sent)
        foreseen = replace(known, price=np.r_[prices.foreseen, known.price[len(time) :]])
        for rows in filter(len, (kept[batch] for batch in response.batches(len(known.price)))):
            cut = -known.change(response, rows)
            by_month[rows] = (cut * paid) @ (month[:, None] == np.arange(len(months)))
            power[rows] = np.quantile(np.abs(cut), 0.99, axis=1)
            day_ahead[rows] = -foreseen.change(response, rows) @ paid
        problems += _unseen(fit.time, response, prices)
    for problem in problems:
        warn(problem)

    def by_sample(values: np.ndarray, name: str, units: str) -> xr.DataArray:
        values = values[kept]
        coords = {"sample": np.arange(len(values))} | (
            {"month": months.astype(str)} if values.ndim > 1 else {}
        )
        return xr.DataArray(values, coords, tuple(coords), name, {"units": units})

    return Worth(
        by_month=by_sample(by_month, "saving", prices.currency),
        day_ahead=by_sample(day_ahead, "day_ahead", prices.currency),
        power=by_sample(power, "power", unit),
        capacity=None if capacity is None else by_sample(capacity, "capacity", f"{unit}h"),
        days=len(time) * fit.structure.step_hours / 24,
        warnings=tuple(problems),
    )


def some_rows(count: int, most: int) -> np.ndarray:
    """Which of `count` draws to keep: at random, since a stride could follow a pattern in them."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def scenario_of(response: MeanResponse, time: pd.DatetimeIndex, price: np.ndarray) -> Scenario:
    """As for an index on prices that are sent as they are."""
    steady = float(price.mean())
    shown = np.r_[price, np.full(response.leads, steady)]
    return Scenario(time, shown, steady, response.usual_week().at(time), price, len(time))


def _unseen(fitted: pd.DatetimeIndex, response: MeanResponse, prices: Prices) -> list[str]:
    (low, high), problems = response.seen, []
    if (share := np.mean((prices.sent < low) | (prices.sent > high))) > _LEEWAY:
        problems.append(
            f"Of the prices, {share:.0%} lie outside those seen in fitting ({low:g} to {high:g}), where the "
            "response rests on the model alone. Check their unit, or test the site over a wider range."
        )
    apart = np.abs(np.arange(367)[:, None] - np.unique(fitted.day_of_year))
    far = np.minimum(apart, 366 - apart).min(axis=1) > _SEASON_DAYS
    if (share := far[prices.spot.index.day_of_year].mean()) > _LEEWAY:
        problems.append(
            f"Of the period, {share:.0%} lies outside the season that was fitted ({fitted[0]:%d %B} to "
            f"{fitted[-1]:%d %B}). The worth takes the site to be the same all year, which heating and "
            "cooling are not."
        )
    return problems
