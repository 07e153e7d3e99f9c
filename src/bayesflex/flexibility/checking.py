"""Checks of a fit against its data."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from bayesflex.data.frames import in_zone, regular_frame
from bayesflex.data.options import Options
from bayesflex.data.wording import moment
from bayesflex.errors import BayesflexWarning, InputError, warn
from bayesflex.flexibility import demand_checks, rolling
from bayesflex.flexibility.predictive import replicate
from bayesflex.flexibility.site import metered_rows
from bayesflex.flexibility.timeline import Horizon, checked_history, count_steps
from bayesflex.inference import checks
from bayesflex.inference.residuals import Residuals
from bayesflex.inference.result import flatten
from bayesflex.inference.scores import ForecastBacktest
from bayesflex.inference.verdicts import Diagnosis, Verdict
from bayesflex.statespace.arguments import select_draws
from bayesflex.statespace.estimates import one_step_errors

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

_RESIDUAL_DRAWS, _REPLICATES, _CHECKED_PATHS = 64, 200, 300
_CHECKED_DAYS, _SETTLING_DAYS = 42, 2


class FitChecks:
    """The part of a fit's interface that says whether to trust it."""

    @property
    def _fit(self) -> "Fit":
        return cast("Fit", self)

    def diagnose(self, data: pd.DataFrame | None = None) -> Diagnosis:
        """Check the fit, and say in plain words what is wrong and what to try.

        Parameters
        ----------
        data : DataFrame, optional
            If it has readings after the fit's, errors and forecasts are judged on those alone, which is
            the harder test. Columns that the model does not use are tried as missing inputs.

        Returns
        -------
        Diagnosis
            Print it, or use `ok`, `status`, `problems` and `to_frame()`.
        """
        fit, site = self._fit, self._fit._site
        verdicts = [fit._check_convergence()]
        if fit.price_range:
            verdicts.append(demand_checks.check_price_variation(site, fit._data))
        if fit.price_range and fit.method != "map":
            problems = site.response.problems(fit.posterior, fit._groups["prior"])
            verdicts.append(demand_checks.check_response(problems))
        table = fit.prior_against_posterior()
        judged = {*site.response.unknowns(site.scale), *fit.model.priors}
        verdicts += [
            *_check_errors(fit, data),
            checks.check_prior_conflict(table[table.index.isin(judged)]),
            *(checks.check_predictive(self.predictive_check(each), each) for each in ("prior", "posterior")),
        ]
        return Diagnosis(tuple(verdicts))

    def residuals(self, data: pd.DataFrame | None = None) -> Residuals:
        """Standardised one-step errors, with their correlations, cumulative periodogram and PIT.

        `data` is as for `diagnose`. The errors are on the scale on which the model's noise is Gaussian.
        """
        fit = self._fit
        frame, first = _judged_rows(fit, data)
        rows = metered_rows(frame)
        draws = select_draws(fit._draws, np.unique(fit._pick(_RESIDUAL_DRAWS)))
        errors = one_step_errors(fit._site.equations, fit._site.series(frame, rows), draws)["demand"]
        inputs = frame.iloc[first : rows.stop].drop(columns="demand")
        if data is not None:
            unused = data.select_dtypes(["number", "bool"]).rename(columns=str)
            inputs = inputs.join(regular_frame(unused.drop(columns=list(frame), errors="ignore")))
        return Residuals.from_draws(errors[:, first:], inputs, lags=max(14, round(_per_day(fit))))

    def predictive_check(self, source: str = "posterior") -> pd.DataFrame:
        """The readings' statistics, beside their 99% bands in data simulated from "posterior" or "prior"."""
        fit = self._fit
        if source not in ("prior", "posterior"):
            raise InputError(f"The source must be 'prior' or 'posterior', not {source!r}.")
        if source == "posterior":
            paths = fit.posterior_predictive(_REPLICATES)
        else:
            draws = select_draws(flatten(fit._groups["prior"]), slice(_REPLICATES))
            paths = replicate(fit._site, fit._data, draws, np.random.default_rng(fit._seed))
        return checks.predictive_table(
            paths.to_numpy(), fit._data["demand"].to_numpy()[: paths.sizes["time"]]
        )

    def backtest(
        self,
        data: pd.DataFrame,
        *,
        horizon: Horizon = "24h",
        every: Horizon = "24h",
        start: str | pd.Timestamp | None = None,
        refit: Horizon = None,
        draws: int = 500,
        random_seed: int | None = None,
        progress: Callable[[str], None] | None = None,
        **options: Any,
    ) -> ForecastBacktest:
        """Forecast later readings from rolling origins, and score them against the seasonal naive forecast.

        Each forecast sees the readings before its origin, and the prices and covariates up to its horizon.

        Parameters
        ----------
        data : DataFrame
            Readings and inputs after the fitted period, with or without that period.
        horizon, every : int or length of time
            How far each forecast reaches, and how far apart the origins lie.
        start : time, optional
            The first origin. By default where the fitted readings end.
        refit : int or length of time, optional
            Fit again this often, on all readings so far. By default only the state follows the readings.
        draws : int
            Paths in each forecast.
        progress : callable, optional
            Told of each refit.
        **options
            For the refits, as for the model's `fit`. The method is this fit's unless given.

        Returns
        -------
        ForecastBacktest
            With `summary()`, `by_horizon()`, `pit()` and the table `forecasts`.
        """
        fit = self._fit
        if options and refit is None:
            raise InputError(f"backtest has no option {next(iter(options))!r}, unless refit is given.")
        frame, unseen = _judged_rows(fit, data)
        frame, seed = frame.iloc[metered_rows(frame)], fit._seed if random_seed is None else random_seed
        first = _first_origin(fit, frame, unseen, start)
        steps, spacing = count_steps(fit._site, horizon, "horizon"), count_steps(fit._site, every, "every")
        origins = rolling.origin_rows(frame.index, first, spacing, steps, _per_day(fit))
        if not len(origins):
            raise InputError(
                f"The readings end at {moment(frame.index[-1])}, before one whole forecast does. "
                "Give data that runs on after the fit, or a shorter horizon."
            )
        fit_at = (
            (lambda row: fit)
            if refit is None
            else _refitter(
                fit, frame, count_steps(fit._site, refit, "refit"), {"random_seed": seed} | options, progress
            )
        )
        forecasts = rolling.roll(fit_at, frame, origins, steps, draws, seed)
        return rolling.scored(forecasts, frame["demand"], _per_day(fit), fit.unit, seed)


def _per_day(fit: "Fit") -> float:
    return round(24 / fit._site.step_hours, 6)


def _judged_rows(fit: "Fit", data: pd.DataFrame | None) -> tuple[pd.DataFrame, int]:
    """The data behind the fitted rows that lead up to it, and its first unseen row; 0 if it has none."""
    frame = checked_history(fit._site, fit._data, data)
    readings = frame.index[metered_rows(frame)]
    first = int(readings.searchsorted(fit._time[-1], "right"))
    if first == 0:
        # After a break the filter needs some readings to find the state again.
        first = round(_SETTLING_DAYS * _per_day(fit))
    return frame, first if first < len(readings) else 0


def _first_origin(fit: "Fit", frame: pd.DataFrame, unseen: int, start: str | pd.Timestamp | None) -> int:
    if start is None:
        return unseen or len(frame)
    time = in_zone(cast(pd.Timestamp, Options.parse(start=start).start), frame.index.tz)
    if time <= frame.index[0]:
        raise InputError(f"start must lie after the first reading, at {moment(frame.index[0])}.")
    if time <= fit._time[-1]:
        message = "The backtest starts before the fitted readings end, so its scores flatter the model."
        warn(message)
    return int(frame.index.searchsorted(time))


def _refitter(
    fit: "Fit",
    frame: pd.DataFrame,
    every: int,
    options: dict[str, Any],
    progress: Callable[[str], None] | None,
) -> Callable[[int], "Fit"]:
    fitted_to = int(frame.index.searchsorted(fit._time[-1], "right"))
    settings = {"method": fit.method, "progressbar": False} | options
    # A day that is an hour short, in spring, should not put a refit off.
    slack = int(_per_day(fit) / 24) * (every >= _per_day(fit))

    def fit_at(row: int) -> "Fit":
        nonlocal fit, fitted_to
        if row - fitted_to >= every - slack:
            if progress:
                progress(f"Refitting at {moment(frame.index[row])}")
            fit, fitted_to = fit.model.fit(frame.iloc[:row], **settings), row
        return fit

    return fit_at


def _check_errors(fit: "Fit", data: pd.DataFrame | None) -> list[Verdict]:
    residuals, (frame, unseen) = fit.residuals(data), _judged_rows(fit, data)
    frame, day = frame.iloc[metered_rows(frame)], max(1, round(_per_day(fit)))
    first = unseen or len(frame) - day * (len(frame) // day - _SETTLING_DAYS)
    origins = rolling.origin_rows(frame.index, first, day, day, _per_day(fit))
    metered = [row for row in origins if frame["demand"].iloc[row : row + day].count()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesflexWarning)
        days = list(
            rolling.roll(
                lambda row: fit, frame, np.array(metered[-_CHECKED_DAYS:]), day, _CHECKED_PATHS, fit._seed
            )
        )
    backtest, correction = None, None
    if days:
        backtest = rolling.scored(iter(days), frame["demand"], _per_day(fit), fit.unit, fit._seed)
    if days and "baseline" in frame:
        baseline = pd.concat([forecast.baseline.mean("sample").to_series() for _, forecast in days])
        correction = baseline - frame["baseline"].reindex(baseline.index)
    return [
        demand_checks.check_baseline(fit._site, residuals, correction, unseen > 0),
        checks.check_memory(
            residuals, "Keep adaptive=True, and add any schedule or covariate that is missing."
        ),
        checks.check_inputs(
            residuals,
            "For a column left out, add it as a covariate. For the price, try anticipation, delay, lag "
            "or the other model.",
        ),
        checks.check_noise(residuals),
        *demand_checks.check_forecasts(
            backtest, "days that the fit has not seen" if unseen else "of the fitted days"
        ),
    ]
