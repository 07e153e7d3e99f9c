"""From a fit to its reaction: the response on its own, with the site's usual week."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError, warn
from bayesflex.flexibility.linear_response import GAIN, LinearResponse
from bayesflex.flexibility.reaction import LinearReaction, Reaction
from bayesflex.flexibility.storage_reaction import CHARGE, StorageReaction
from bayesflex.flexibility.storage_response import StorageResponse
from bayesflex.flexibility.week import Week
from bayesflex.statespace.arguments import Layout, select_draws
from bayesflex.statespace.estimates import final_belief, state_moments
from bayesflex.statespace.expr import evaluate
from bayesflex.statespace.model import WARPED

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

_BASELINE_DRAWS = 32
_SKEWED = 1.5


@dataclass(frozen=True)
class Averages:
    """The usual week of mean metered demand, and how that mean relates to the model's demand.

    Skewed noise makes the model's demand a median. The mean moves `factor` times as far with the price,
    and lies `shift` above the model's baseline. `charge` is the mean state of charge, if there is one.
    """

    week: Week
    factor: float
    shift: float
    charge: float | None

    @classmethod
    def of(cls, fit: "Fit") -> "Averages":
        """By smearing (Duan, 1983): the fitted errors are held while the model's demand moves."""
        site, series = fit._site, fit._series
        model, draws = site.equations, select_draws(fit._draws, fit._pick(_BASELINE_DRAWS))
        states = state_moments(model, series, draws, "smoothed")[0]
        midway = (states + np.concatenate([states[..., 1:], states[..., -1:]], axis=-1)) / 2
        layout = Layout.of(model, series)
        values: dict[str, Any] = {name: draws[name][:, None] for name in model.parameters if name in draws}
        values |= {**series.constants, **series.inputs, **dict(zip(model.state_names, midway, strict=True))}
        values |= zip(layout.varying, layout.varying_inputs(series, draws).transpose(0, 2, 1), strict=True)
        (meter,) = model.outputs
        demand, baseline = evaluate([meter.value, dict(model.derived)["baseline"]], values)

        def slope(level: np.ndarray) -> np.ndarray:
            low, high = (
                evaluate([meter.warp.forward], values | {WARPED.label: level + e})[0] for e in (0, 1e-7)
            )
            return high - low

        readings = series.readings["demand"]
        seen = ~np.isnan(readings)
        factor = float((slope(demand) / slope(readings))[:, seen].mean())
        shift = float((readings - baseline)[:, seen].mean()) * site.scale.span
        usual = pd.Series(site.scale.to_user(baseline.mean(axis=0)) + shift, fit._time)
        charge = float(values[CHARGE].mean()) if CHARGE in values else None
        return cls(Week.of(usual[seen], site.step_hours), factor, shift, charge)


def reaction_of(fit: "Fit", time: pd.Timestamp | None = None, value: float | None = None) -> Reaction:
    """A linear response is taken at this `time` and `value` of its covariate."""
    site, response = fit._site, fit._site.response
    if site.price_range is None:
        raise InputError(
            "A Baseline has no response to price. Fit NonlinearFlexibility or LinearFlexibility instead."
        )
    averages, price = fit._averages, fit._data.loc[fit._time, "price"]
    if averages.factor > _SKEWED:
        warn(
            "Demand is so spiky that the model follows its median, far below its mean. The response "
            f"is scaled by {averages.factor:.1f} to stand for the mean, and may still miss the bursts."
        )
    shared: dict[str, Any] = {
        "step_hours": site.step_hours,
        "week": averages.week,
        "unit": site.scale.unit,
        "price_unit": fit._data.attrs.get("units", {}).get("price", ""),
        "price_range": site.price_range,
        "seen": (float(price.min()), float(price.max())),
        "usual_price": float(price.median()),
    }
    if isinstance(response, LinearResponse):
        curve = fit._draws[response.coefficients] @ response.curves(value).T
        size = site.scale.span * averages.factor * (_gain(fit, time)[:, None] if response.drift else 1)
        return LinearReaction(curve=curve * size, before=response.ahead, **shared)
    assert isinstance(response, StorageResponse)
    return StorageReaction(
        response=response,
        draws=fit._draws,
        scale=site.scale,
        substeps=site.substeps,
        mean_factor=averages.factor,
        mean_shift=averages.shift,
        usual_charge=averages.charge,
        **shared,
    )


def _gain(fit: "Fit", time: pd.Timestamp | None) -> np.ndarray:
    """One draw of the drifting size for each draw of the parameters, at the data's end by default."""
    model, rng = fit._site.equations, np.random.default_rng(fit._seed)
    position = model.state_names.index(GAIN)
    if time is None:
        return final_belief(model, fit._series, fit._draws).sample(rng)[position]
    row, count = fit._time.searchsorted(time, side="right") - 1, len(fit._pick(None))
    moments = [
        np.array(state_moments(model, fit._series, select_draws(fit._draws, rows), "smoothed"))[
            :, position, :, row
        ].copy()
        for rows in np.array_split(np.arange(count), -(-count // 64))
    ]
    return rng.normal(*np.hstack(moments))
