"""The search among random signals, within the limits on the price and on the cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.experiments.information import Information
from bayesflex.experiments.knowledge import Knowledge
from bayesflex.experiments.recipes import Recipe
from bayesflex.flexibility.worth.valuation import scenario_of, some_rows

# Recipes are tried first. The best few are then drawn again, since luck matters as much in a short test.
_RECIPES, _BEST, _REDRAWS = 32, 4, 6
_COST_DRAWS, _HALVINGS = 32, 6


@dataclass(frozen=True)
class Limits:
    """`block` is the least number of steps between changes, and `budget` the greatest cost of a step."""

    known: Knowledge
    price_range: tuple[float, float]
    block: int
    budget: float | None

    def price(self, recipe: Recipe, time: pd.DatetimeIndex) -> np.ndarray:
        return self.within(recipe.shares(len(time), self.block), time)

    def within(self, shares: np.ndarray, time: pd.DatetimeIndex) -> np.ndarray:
        """The prices for shares from 0 to 1, with the widest swings that the budget allows."""

        def price(swing: float) -> np.ndarray:
            return np.interp(0.5 + swing * (shares - 0.5), (0, 1), self.price_range)

        def affordable(swing: float) -> bool:
            return self.budget is None or self.cost(price(swing), time) <= self.budget * len(time)

        if affordable(1):
            return price(1)
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if affordable(middle) else (low, middle)
        return price(low)

    def cost(self, price: np.ndarray, time: pd.DatetimeIndex) -> float:
        """What the site gains by answering the price, which is what the tester pays."""
        response = self.known.reported
        rows = some_rows(response.count, _COST_DRAWS)
        change = scenario_of(response, time, price).change(response, rows)
        # Under a prior that allows either sign, losses must not pay for gains.
        return float((-change @ price).clip(0).mean() * self.known.sized("A test's cost"))


def best_recipe(
    information: Information, limits: Limits, time: pd.DatetimeIndex, rng: np.random.Generator
) -> Recipe:
    def scored(recipes: list[Recipe]) -> dict[Recipe, float]:
        return {
            each: information.shares_left(time, limits.price(each, time), [len(time)])[0] for each in recipes
        }

    block_hours = limits.block * limits.known.reported.step_hours
    scores = scored([Recipe.random(block_hours, len(time) // limits.block, rng) for _ in range(_RECIPES)])
    best = sorted(scores, key=scores.__getitem__)[:_BEST]
    scores |= scored([recipe.redrawn(rng) for recipe in best for _ in range(_REDRAWS)])
    return min(scores, key=scores.__getitem__)
