"""What the models of demand share: options, checks on the data, and the way to a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.data.frames import as_pandas, check_fittable, regular_frame, step_hours
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.analysis.allowance import widened
from bayesflex.flexibility.analysis.misfit import misfit_of
from bayesflex.flexibility.components.baseline import ROLES, BaselineTerms
from bayesflex.flexibility.components.calendar import checked_holidays
from bayesflex.flexibility.components.price_component import PriceComponent
from bayesflex.flexibility.components.scale import DemandScale, checked_range
from bayesflex.flexibility.components.structure import SCALES, ModelStructure, metered_rows
from bayesflex.flexibility.fit import Fit
from bayesflex.flexibility.fitted import Fitted
from bayesflex.flexibility.forecasting.hindcast import learn_recalibration
from bayesflex.flexibility.forecasting.replicates import replicate
from bayesflex.flexibility.screening.periods import checked_periods
from bayesflex.flexibility.screening.screen import Screen
from bayesflex.inference.options import Sampling, checked_switch
from bayesflex.inference.priors import FrozenPriors, Prior, check_prior_names
from bayesflex.inference.result import flatten
from bayesflex.inference.sampling import draw_prior
from bayesflex.inference.storage import storable

if TYPE_CHECKING:
    import pymc as pm

_ANNOUNCED_HOURS = 48
_SHARED_PRIORS = (*SCALES, "noise_profile", "profile", "covariate_effect", "recent_days")


@dataclass(frozen=True, kw_only=True)
class DemandModel(ABC):
    """An immutable specification.

    Parameters
    ----------
    priors : mapping of name to Prior
        In the data's units, with times in hours.
    demand_range, price_range : (low, high), optional
        What the papers scale to 0 and 1. By default the least and greatest values, but for spikes.
    covariates : names, optional
        The columns that shift the baseline. By default all but demand, price and baseline.
    holidays : country code or dates, optional
        Days that count as Sundays: a code such as "DK" or "GB-ENG", or the dates themselves.
    adaptive : bool
        Whether the baseline's level and daily shape drift, and the noise is autocorrelated and varies
        with demand and the hour. False gives the papers' fixed baseline and white noise.
    idle : "auto" or bool
        Whether the site is off much of the time, as pumps are, so that its noise must not shrink with
        demand. "auto" says so if 15% of the readings lie in the bottom 2% of their range.
    allowance : "auto" or bool
        Whether the bands on the response are widened for the model being wrong. "auto" follows `adaptive`.
    screen : bool
        Whether spikes, stuck runs and shutdowns are left out, and other wild readings discounted, in the
        fit and in every later history. False takes each value as it stands.
    exclude : periods, optional
        Readings to leave out: times, dates, or periods such as "2025-12-24/2025-12-26" or (first, last).
    """

    priors: Mapping[str, Prior] = field(default_factory=dict)
    demand_range: tuple[float, float] | None = None
    price_range: tuple[float, float] | None = None
    covariates: Sequence[str] | None = None
    holidays: str | Iterable[Any] | None = None
    adaptive: bool = True
    idle: str | bool = "auto"
    allowance: str | bool = "auto"
    screen: bool = True
    exclude: Any = ()

    # The response's parameters, under any option.
    _own_priors: ClassVar[tuple[str, ...]] = ()
    _needs_price: ClassVar[bool] = True
    _saved_as_parent: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_prior_names(self.priors or {}, (*self._own_priors, *_SHARED_PRIORS))
        covariates = (self.covariates,) if isinstance(self.covariates, str) else self.covariates
        settled = {
            "priors": FrozenPriors(self.priors or {}),
            "demand_range": checked_range("demand_range", self.demand_range),
            "price_range": checked_range("price_range", self.price_range),
            "covariates": None if covariates is None else tuple(covariates),
            "holidays": checked_holidays(self.holidays),
            "adaptive": checked_switch("adaptive", self.adaptive),
            "screen": checked_switch("screen", self.screen),
            "exclude": checked_periods(self.exclude),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        self._check_switches("idle", "allowance")

    def _check_switches(self, *names: str) -> None:
        for name in names:
            if isinstance(value := getattr(self, name), bool | np.bool_):
                object.__setattr__(self, name, bool(value))
            elif not (isinstance(value, str) and value == "auto"):
                raise InputError(f"{name} must be 'auto', True or False, not {value!r}.")

    def _is_on(self, name: str) -> bool:
        """What goes beyond the papers' model is on by default, unless the model is their plain one."""
        return bool(self.adaptive if getattr(self, name) == "auto" else getattr(self, name))

    def fit(self, data: pd.DataFrame, **options: Any) -> Fit:
        """Draw from the posterior.

        Parameters
        ----------
        data : DataFrame
            Demand, price and any baseline or covariates, on a DatetimeIndex of interval starts.
        **options
            `random_seed`, `method` ("nuts", "laplace" or "map"), `draws`, `tune`, `chains`,
            `target_accept`, `progressbar`, `sampler` ("nutpie" or "pymc") and `cores`.
        """
        sampling = Sampling.from_keywords(options)
        readings = self._readings(data)
        frame = self._sound(readings)
        structure = self._structure(frame)

        from bayesflex.flexibility.estimation import estimate

        rng = np.random.default_rng(sampling.random_seed)
        structure, groups = estimate(structure, frame, self.priors, sampling, rng)
        draws = flatten(groups["posterior"])
        if self.adaptive:
            structure = replace(structure, recalibration=learn_recalibration(structure, frame, draws, rng))
        seed = int(rng.integers(2**31))
        if self._is_on("allowance") and self._needs_price and sampling.method != "map":
            misfit, lost = misfit_of(Fitted(structure, readings, draws, seed))
            structure = replace(structure, misfit=misfit)
            groups["posterior"] = widened(
                groups["posterior"], groups["prior"], misfit, lost, structure.rivals
            )
        fit = Fit(self, structure, readings, groups, seed)
        fit._warn()
        return fit

    def build(self, data: pd.DataFrame) -> "pm.Model":
        """The PyMC model that `fit` samples, with the filter's likelihood as a potential."""
        frame = self._fitted_frame(data)
        structure = self._structure(frame)

        from bayesflex.flexibility.estimation import settle

        return settle(structure, frame, self.priors).full_model(frame, self.priors)

    def prior_predictive(
        self, data: pd.DataFrame, draws: int = 200, random_seed: int | None = None
    ) -> xr.DataArray:
        """Metered demand (sample, time) simulated from the priors, under the data's prices and covariates."""
        frame, rng = self._fitted_frame(data), np.random.default_rng(random_seed)
        structure = self._structure(frame)
        return replicate(
            structure, frame, flatten(draw_prior(structure.prior_model(frame, self.priors), draws, rng)), rng
        )

    @abstractmethod
    def _component(self, structure: ModelStructure, frame: pd.DataFrame) -> PriceComponent:
        """The price component for `structure`, which has none yet."""

    def _structure(self, frame: pd.DataFrame) -> ModelStructure:
        metered = frame.iloc[metered_rows(frame)]
        baseline = BaselineTerms.learn(metered, checked_holidays(self.holidays), bool(self.adaptive))
        scale, prices = DemandScale.learn(frame, self.demand_range, self.idle, self.screen), None
        if self._needs_price:
            prices = self.price_range or (float(metered["price"].min()), float(metered["price"].max()))
            if metered["price"].clip(*prices).nunique() == 1:
                raise InputError(
                    f"No price lies within price_range {prices}. Give the range in the data's unit."
                )
        elif self.price_range:
            warn("A Baseline uses no price, so price_range has no effect. Leave it out.")
        bare = ModelStructure(scale, baseline, PriceComponent(), checked_holidays(self.holidays), prices)
        # An idle site's bursts are its load. Discounted, they would leave only its noise at rest.
        bare = replace(bare, screen=self._screen, robust=self.screen and not scale.idles)
        if self.adaptive:
            bare = bare.with_lagged_residuals(metered)
        structure = replace(bare, response=self._component(bare, frame))
        check_prior_names(self.priors, structure.parameters(frame))
        return structure

    @property
    def _screen(self) -> Screen:
        return Screen(self.screen, self.exclude, self.price_range)

    def _fitted_frame(self, data: pd.DataFrame) -> pd.DataFrame:
        return self._sound(self._readings(data))

    def _sound(self, readings: pd.DataFrame) -> pd.DataFrame:
        return self._screen.fittable(readings, self._needs_price)

    def _readings(self, data: pd.DataFrame) -> pd.DataFrame:
        """The columns in use, from the first reading to the last, and then any prices just announced."""
        data = as_pandas(data)
        frame = regular_frame(self._chosen_columns(data) if isinstance(data, pd.DataFrame) else data)
        check_fittable(frame, self._needs_price)
        frame = frame.loc[frame["demand"].first_valid_index() :].rename(columns=str).rename_axis("time")
        metered = metered_rows(frame)
        # A column that never changes can explain nothing.
        constant = [name for name in frame if name not in ROLES and frame[name].iloc[metered].nunique() == 1]
        if constant and self.covariates:
            warn(f"The covariate {listing(constant)} never changes, so it is left out. Give more data.")
        frame = frame.drop(columns=constant)
        later = frame.iloc[metered.stop : metered.stop + round(_ANNOUNCED_HOURS / step_hours(frame.index))]
        complete = later.drop(columns="demand").notna().all(axis=1).cummin()
        return frame.iloc[: metered.stop + int(complete.sum())]

    def _chosen_columns(self, data: pd.DataFrame) -> pd.DataFrame:
        if self.covariates is None:
            wanted = list(data.select_dtypes(["number", "bool"]))
            if texts := [n for n, c in data.items() if n not in (*wanted, *ROLES) and _holds_numbers(c)]:
                warn(
                    f"The column {listing(texts)} holds numbers as text or objects, so it is no covariate. "
                    "Convert it with astype(float), or drop it."
                )
        elif unknown := [name for name in self.covariates if name not in data or name in ROLES]:
            others = ", ".join(str(name) for name in data if name not in ROLES) or "none"
            raise InputError(
                f"The data has no covariate column {unknown[0]!r}. Its other columns are: {others}."
            )
        else:
            wanted = list(self.covariates)
        keep = data.columns.isin([*ROLES, *wanted]) & (self._needs_price | (data.columns != "price"))
        return data.loc[:, keep]


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "Mm":
        return False
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    return numbers.nunique() > 1 and numbers.count() > column.count() / 2


@storable("Baseline")
@dataclass(frozen=True, kw_only=True)
class Baseline(DemandModel):
    """A probabilistic load forecast that needs no price: the flexibility models' baseline on its own."""

    _needs_price: ClassVar[bool] = False

    def _component(self, structure: ModelStructure, frame: pd.DataFrame) -> PriceComponent:
        return PriceComponent()
