"""Setting a fit up to try prices over a stretch that lies ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.data.frames import regular_frame, step_hours, usual_step
from bayesflex.data.wording import moment, spans
from bayesflex.errors import InputError
from bayesflex.flexibility.fit import Fit
from bayesflex.flexibility.plausibility import check_units
from bayesflex.flexibility.simulator import Simulator


@dataclass(frozen=True)
class SeenPrices:
    """The prices that a fit has met, outside which it knows nothing of the response."""

    low: float
    high: float
    mean: float
    spread: float

    @classmethod
    def of(cls, fit: Fit) -> "SeenPrices":
        if fit.price_range is None:
            raise InputError(
                "This model has no response to price. Fit NonlinearFlexibility or LinearFlexibility."
            )
        data = fit.data
        price = data.loc[data["demand"].notna(), "price"]
        return cls(float(price.min()), float(price.max()), float(price.mean()), float(price.std()))

    def within(self, bounds: tuple[float, float] | None) -> "SeenPrices":
        """Narrowed to the user's bounds."""
        if bounds is None:
            return self
        low, high = max(self.low, bounds[0]), min(self.high, bounds[1])
        if not (bounds[0] < bounds[1] and low < high):
            raise InputError(
                f"The bounds {tuple(bounds)} must be (low, high) and overlap the prices seen in fitting, "
                f"{self.low:g} to {self.high:g}. The response to other prices is unknown."
            )
        margin = 0.1 * (high - low) if (low, high) != (self.low, self.high) else 0
        return SeenPrices(low, high, float(np.clip(self.mean, low + margin, high - margin)), self.spread)


@dataclass(frozen=True)
class Horizon:
    """The intervals from the last reading to the end of a stretch whose prices are open.

    Attributes
    ----------
    frame : pandas.DataFrame
        Prices and covariates. Before the open stretch the prices are those already announced.
    open : slice
        The rows of the open stretch, which are the last.
    """

    fit: Fit
    history: pd.DataFrame
    frame: pd.DataFrame
    open: slice

    @classmethod
    def until(
        cls, fit: Fit, stretch: pd.DatetimeIndex, known: pd.DataFrame, cutoff: pd.Timestamp
    ) -> "Horizon":
        """`known` is from `known_data`. Its readings from `cutoff` on are not looked at."""
        step = usual_step(known.index)
        last = known.loc[known.index + step <= cutoff, "demand"].last_valid_index()
        if last is None:
            raise InputError(f"There is no reading of demand before {moment(cutoff)}. Choose a later day.")
        stretch = stretch.tz_convert(last.tz) if last.tz else stretch
        index = pd.date_range(last + step, stretch[-1], freq=step, name="time")
        if len(index) < len(stretch) or (index[-len(stretch) :] != stretch).any():
            raise InputError("The intervals to plan must follow each other on the fitted data's own grid.")
        frame = known.reindex(index).drop(columns="demand")
        frame.loc[stretch, "price"] = SeenPrices.of(fit).mean
        for name, column in frame.items():
            if column.isna().any():
                what = "the prices already announced" if name == "price" else "its forecast"
                raise InputError(
                    f"The last reading used is at {moment(last)}, and {name} is missing for "
                    f"{spans(index, column.isna().to_numpy())}. Give {what} in future, or a later history."
                )
        return cls(fit, known.loc[:last], frame, slice(len(index) - len(stretch), len(index)))

    @property
    def stretch(self) -> pd.DatetimeIndex:
        return self.frame.index[self.open]

    @property
    def hours(self) -> float:
        return step_hours(self.history.index.append(self.frame.index)[-3:])

    def simulator(self, draws: int, random_seed: int) -> Simulator:
        if draws < 1:
            raise InputError(f"There must be at least one draw, not {draws}.")
        # The announced prices tell what the site was anticipating in its last metered hours.
        history = pd.concat([self.history, self.frame.iloc[: self.open.start]])
        return self.fit.simulator(self.frame, history=history, draws=draws, random_seed=random_seed)

    def after_announced(self, prices: np.ndarray) -> np.ndarray:
        """The announced prices followed by `prices`, along the last axis."""
        announced = self.frame["price"].to_numpy()[: self.open.start]
        return np.concatenate(
            [np.broadcast_to(announced, (*prices.shape[:-1], len(announced))), prices], axis=-1
        )


def thinned(fit: Fit, draws: int) -> Fit:
    """The fit with only `draws` posterior draws, which is far quicker to filter. A fleet stays whole."""
    return fit._thinned(draws) if isinstance(fit, Fit) else fit


def known_data(
    fit: Fit, history: pd.DataFrame | None = None, future: pd.DataFrame | pd.Series | None = None
) -> pd.DataFrame:
    """The fitted data, a later history and what is known of the future, as one table in the fit's columns."""
    fitted = known = fit.data
    if isinstance(future, pd.Series):
        future = future.to_frame("price")
    for name, frame in (("future", future), ("history", history)):
        if frame is None:
            continue
        frame = on_fitted_clock(regular_frame(frame), fitted, name)
        if name == "history":
            if "demand" not in frame:
                raise InputError("The history has no demand column. Give recent meter data.")
            # A history that ends inside the fitted data asks what was known back then.
            known = known.assign(demand=known["demand"].where(known.index < frame.index[0]))
        wanted = fitted.columns if name == "history" else fitted.columns.drop("demand")
        known = frame.reindex(columns=wanted).combine_first(known)[fitted.columns]
    known = regular_frame(known)
    if history is not None:
        # If the history does not join the fitted data, the filter starts afresh with it.
        gaps = known.drop(columns="demand").isna().any(axis="columns") & (known.index < history.index[0])
        known = known[~gaps[::-1].cummax()[::-1]]
    known.attrs = fitted.attrs
    return known


def on_fitted_clock(frame: pd.DataFrame, fitted: pd.DataFrame, name: str) -> pd.DataFrame:
    """`frame` in the fitted data's time zone, checked to have its step and units."""
    if (frame.index.tz is None) != (fitted.index.tz is None):
        raise InputError(f"Of the {name} and the fitted data, only one has a time zone. Give both one.")
    step = usual_step(fitted.index)
    frame = frame.tz_convert(fitted.index.tz) if fitted.index.tz else frame
    if (len(frame) > 1 and usual_step(frame.index) != step) or (frame.index[0] - fitted.index[0]) % step:
        raise InputError(
            f"The {name} is not on the fitted data's intervals. Resample it with step= (--step)."
        )
    check_units(fitted, frame, name, strict=True)
    return frame
