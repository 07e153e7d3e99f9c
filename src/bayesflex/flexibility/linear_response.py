"""The linear flexibility function of Junker et al. (2018): demand is the baseline plus filtered prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesflex.flexibility.baseline_terms import Covariate, coefficients, positive
from bayesflex.flexibility.lags import Lags
from bayesflex.flexibility.response import Response
from bayesflex.flexibility.scale import DemandScale
from bayesflex.inference.priors import Unknown
from bayesflex.inference.storage import storable
from bayesflex.statespace.expr import ZERO, Expr, constant, symbol
from bayesflex.statespace.model import State

GAIN = "response_gain"
_SUMMARY_HOURS = (0, 1, 2, 3, 6, 12, 24, 48, 168)


def modulation(covariate: Covariate | None, frame: pd.DataFrame) -> np.ndarray:
    """(time, block): the weight of the usual response, and of its slope and bend in the covariate."""
    if covariate is None:
        return np.ones((len(frame), 1))
    value = frame[covariate.name].to_numpy().clip(covariate.low, covariate.high)
    standard = (value - covariate.mean) / covariate.deviation
    bend = [0.4 * (np.hypot(standard, 1) - 1)] * covariate.smooth
    return np.column_stack([np.ones(len(frame)), 0.5 * standard, *bend])


@storable("linear response")
@dataclass(frozen=True)
class LinearResponse(Response):
    """`root` (knot, weight) gives the response to a step of `price_deviation`, in scaled demand."""

    knots: tuple[int, ...]
    root: tuple[tuple[float, ...], ...]
    step_hours: float
    price_mean: float
    price_deviation: float
    covariate: Covariate | None = None
    drift: bool = False

    coefficients: ClassVar[str] = "response_weights"

    @cached_property
    def lags(self) -> Lags:
        return Lags(self.knots)

    @cached_property
    def _root(self) -> np.ndarray:
        return np.array(self.root)

    @property
    def past(self) -> int:
        return self.lags.memory

    @property
    def ahead(self) -> int:
        return self.lags.leads

    def equations(self, baseline: Expr) -> tuple[list[State], Expr]:
        if not self.drift:
            return [], baseline + symbol("signal")
        gain = State(
            GAIN, ZERO, symbol("response_drift") / np.sqrt(24), constant(1), constant(0.4), held=True
        )
        return [gain], baseline + gain.symbol * symbol("signal")

    def unknowns(self, scale: DemandScale) -> dict[str, Unknown]:
        blocks = [""]
        if self.covariate:
            blocks += [
                f" by {self.covariate.name}",
                *[f" bend in {self.covariate.name}"] * self.covariate.smooth,
            ]
        labels = [f"shape {shape + 1}{block}" for block in blocks for shape in range(self._root.shape[1])]
        drifting = {"response_drift": positive(0.06)} if self.drift else {}
        return {self.coefficients: coefficients("response_term", labels)} | drifting

    def derived(self, variables: Mapping[str, Any], scale: DemandScale) -> dict[str, Any]:
        import pytensor.tensor as pt

        shown = sorted({min(self.past, round(hours / self.step_hours)) for hours in _SUMMARY_HOURS})
        shown = [-1] * bool(self.ahead) + shown
        curves = self._curves()[np.array(shown) + self.ahead] * scale.span
        values = pt.dot(curves, variables[self.coefficients][: curves.shape[1]])
        return {"step_response": (values, "step_lag", [f"{lag * self.step_hours:.3g} h" for lag in shown])}

    def design(self, price: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        shapes = self.lags.regressors((price - self.price_mean) / self.price_deviation) @ self._root
        blocks = modulation(self.covariate, frame)[:, :, None] * shapes[..., None, :]
        return blocks.reshape(*shapes.shape[:-1], -1)

    def pull_back(self, price: np.ndarray, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        blocks = weights.reshape(*weights.shape[:-1], -1, self._root.shape[1])
        by_shape = (modulation(self.covariate, frame)[:, :, None] * blocks).sum(axis=-2)
        return self.lags.pull_back(by_shape @ self._root.T) / self.price_deviation

    def step_response(self, weights: np.ndarray, value: float | None = None) -> np.ndarray:
        """(draw, lag) in scaled demand per unit of price, at this `value` of the covariate or its mean."""
        blocks = weights.reshape(len(weights), -1, self._root.shape[1])
        if self.covariate is None or value is None:
            return blocks[:, 0] @ self._curves().T
        (shares,) = modulation(self.covariate, pd.DataFrame({self.covariate.name: [value]}))
        return shares @ blocks @ self._curves().T

    def _curves(self) -> np.ndarray:
        return self.lags.interpolation() @ self._root / self.price_deviation

    def headline_names(self) -> list[str]:
        return ["step_response", *["response_drift"] * self.drift]

    def notes(self) -> list[str]:
        seen = f"the last {self.past * self.step_hours:g} hours"
        if self.ahead:
            seen += f" and, as it anticipates, the next {self.ahead * self.step_hours:g}"
        notes = [f"The site is modelled as answering the prices of {seen}."]
        if self.covariate:
            name, mean = self.covariate.name, self.covariate.mean
            notes.append(f"The response varies with {name}, and is reported at its mean, {mean:.3g}.")
        if self.drift:
            notes.append(
                "The response drifts in size. Its flexibility function and indexes are those at the end of "
                "the data; step_response among the parameters is the shape that is scaled."
            )
        return notes
