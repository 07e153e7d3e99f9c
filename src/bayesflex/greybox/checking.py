"""Checks of a user's fitted model against its data."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from bayesflex.errors import BayesflexWarning, InputError
from bayesflex.greybox.views import View, overlaps, sample_mixture
from bayesflex.greybox.wording import check_count, check_names
from bayesflex.inference import checks
from bayesflex.inference.residuals import FEWEST_RESIDUALS, Residuals
from bayesflex.inference.scores import MODEL, ForecastBacktest, score_draws
from bayesflex.inference.verdicts import Diagnosis, Verdict

if TYPE_CHECKING:
    from bayesflex.greybox.fit import Experiment, GreyBoxFit

_RESIDUAL_DRAWS = 64


class GreyBoxChecks:
    """The part of a fit's interface that says whether to trust it."""

    @property
    def _fit(self) -> "GreyBoxFit":
        return cast("GreyBoxFit", self)

    def diagnose(self, data: pd.DataFrame | None = None, *, experiment: "Experiment" = None) -> Diagnosis:
        """Check the fit, and say in plain words what is wrong and what to try.

        Every output of every experiment is checked, unless `data` or `experiment` picks one table.
        Columns of `data` that the model does not use are tried as missing inputs.
        """
        fit = self._fit
        verdicts = [fit._check_convergence(), checks.check_prior_conflict(fit.prior_against_posterior())]
        if fit._problems:
            verdicts.append(Verdict("search", "warn", " ".join(fit._problems)))
        experiments: list[Any] = list(fit._tables) if data is None and experiment is None else [experiment]
        for name in experiments:
            for output, verdict in self._check_readings(data, name):
                about = [output] * (len(fit.model.outputs) > 1) + [name] * (len(experiments) > 1)
                verdicts.append(replace(verdict, check=", ".join([verdict.check, *about])))
        return Diagnosis(tuple(verdicts))

    def residuals(
        self, data: pd.DataFrame | None = None, *, output: str | None = None, experiment: "Experiment" = None
    ) -> Residuals:
        """An output's standardised one-step errors, with their correlations, cumulative periodogram and PIT.

        Each is given the earlier rows and the earlier outputs of its own row. Outliers are left out.
        """
        view = self._fit._view(data, experiment, _RESIDUAL_DRAWS)
        place = self._place_of(output)
        errors = view.by_output("errors")[place]
        errors[:, view.by_output("doubts")[place].mean(axis=0) > 0.5] = np.nan
        inputs = view.shown[list(view.spec.inputs)]
        if data is not None:
            unused = data.select_dtypes(["number", "bool"]).drop(columns=list(view.table), errors="ignore")
            inputs = inputs.join(unused.astype(float))
        return Residuals.from_draws(errors, inputs)

    def outliers(self, data: pd.DataFrame | None = None, *, experiment: "Experiment" = None) -> pd.DataFrame:
        """Each reading's probability of being faulty, given the earlier ones, for a model with `outliers`."""
        view = self._fit._view(data, experiment, _RESIDUAL_DRAWS)
        if all(share.label == 0 for share in view.spec.equations["outliers"].values()):
            raise InputError("This model takes every reading as sound. Give it outliers=0.01, or so.")
        return pd.DataFrame(
            view.by_output("doubts").mean(axis=1).T, view.shown.index, list(view.spec.outputs)
        )

    def predictive_check(
        self, source: str = "posterior", *, output: str | None = None, experiment: "Experiment" = None
    ) -> pd.DataFrame:
        """The readings' statistics, beside their 99% bands in data simulated from "posterior" or "prior"."""
        check_names([source], ("prior", "posterior"), "source", "predictive_check")
        fit = self._fit
        name = fit.model.outputs[self._place_of(output)]
        simulate = fit.prior_predictive if source == "prior" else fit.posterior_predictive
        readings = fit._tables[fit._experiment(experiment)][name].to_numpy()
        if np.isnan(readings).all():
            raise InputError(f"This experiment has no reading of {name}. Choose another output.")
        paths = simulate(experiment=experiment)[name].dropna("sample").to_numpy()
        # Wide priors give paths so large that their squares overflow.
        return checks.predictive_table(paths.clip(-1e100, 1e100), readings)

    def backtest(
        self,
        data: pd.DataFrame,
        *,
        horizon: int = 1,
        every: int | None = None,
        refit: int | None = None,
        output: str | None = None,
        experiment: "Experiment" = None,
        draws: int = 400,
        random_seed: int | None = None,
    ) -> ForecastBacktest:
        """Forecast readings that the fit has not seen from rolling origins, and score the forecasts.

        `bayesflex.compare_forecasts` ranks models by these scores.

        Parameters
        ----------
        data : DataFrame
            Rows after the fitted ones, with or without those; or a run of its own.
        horizon, every : int
            How many rows each forecast reaches, and how many lie between origins: by default as many.
        refit : int, optional
            Fit again on all earlier rows, after every so many. By default only the state follows them.
        """
        fit, every = self._fit, horizon if every is None else every
        for name, count in (("horizon", horizon), ("every", every), ("refit", 1 if refit is None else refit)):
            check_count(count, name)
        view, place = fit._view(data, experiment, draws), self._place_of(output)
        name, table = fit._experiment(experiment), view.table
        extends = overlaps(fit._tables[name], table)
        first = int(table.index.searchsorted(fit._tables[name].index[-1], "right")) if extends else horizon
        origins = np.arange(first, len(table) - horizon + 1, every)
        if not len(origins):
            raise InputError("The data ends before one whole forecast does. Give rows after the fitted ones.")
        if refit and not extends:
            raise InputError("refit needs data that continues the fitted rows. Leave it out for another run.")
        rng, parts = fit._rng(random_seed), []
        rounds = (origins - first) // (refit or len(table))
        for number in np.unique(rounds):
            some = origins[rounds == number]
            if number:
                view = fit._refitted(name, table.iloc[: some[0]])._view(table, name, draws)
            parts.append(_scored(view, place, some, horizon, draws, rng))
        forecasts = pd.concat(parts, ignore_index=True)
        if forecasts.empty:
            raise InputError(f"There is no reading of {view.spec.outputs[place]} to score. Give more data.")
        return ForecastBacktest(forecasts)

    def _place_of(self, output: str | None) -> int:
        outputs = self._fit.model.outputs
        if output is None and len(outputs) > 1:
            raise InputError(f"The model has several outputs. Pass output=, one of {', '.join(outputs)}.")
        check_names([output or outputs[0]], outputs, "output", "the model")
        return outputs.index(output or outputs[0])

    def _check_readings(
        self, data: pd.DataFrame | None, experiment: "Experiment"
    ) -> Iterator[tuple[str, Verdict]]:
        table = self._fit._view(data, experiment, 1).shown
        for output in self._fit.model.outputs:
            if table[output].count() < FEWEST_RESIDUALS:
                yield output, Verdict("residuals", "skipped", "There are too few readings to judge.")
                continue
            residuals = self.residuals(data, output=output, experiment=experiment)
            yield output, checks.check_memory(residuals)
            yield output, checks.check_inputs(residuals, "Add it to an equation, or a state that delays it.")
            yield output, checks.check_noise(residuals)
            for source in ("prior", "posterior") if data is None else ():
                yield output, self._check_replicates(source, output, experiment)

    def _check_replicates(self, source: str, output: str, experiment: "Experiment") -> Verdict:
        try:
            with warnings.catch_warnings():
                if source == "prior":
                    warnings.simplefilter("ignore", BayesflexWarning)
                table = self.predictive_check(source, output=output, experiment=experiment)
        except InputError as error:
            return Verdict(f"{source} predictive", "warn", str(error))
        return checks.check_predictive(table, source)


def _scored(
    view: View, place: int, origins: np.ndarray, horizon: int, draws: int, rng: np.random.Generator
) -> pd.DataFrame:
    readings, index = view.table[view.spec.outputs[place]].to_numpy(), view.table.index
    unseen, leads = (values.ravel() for values in np.meshgrid(origins, np.arange(horizon), indexing="ij"))
    read = ~np.isnan(readings[unseen + leads])
    unseen, targets = unseen[read], (unseen + leads)[read]
    if not read.any():
        return pd.DataFrame()
    samples = sample_mixture(view.ahead(unseen, targets)[:, place], draws, rng)
    labels = {
        "forecaster": MODEL,
        "origin": index[unseen],
        "horizon": targets - unseen + 1,
        "time": index[targets],
    }
    return pd.DataFrame(labels).join(score_draws(samples, readings[targets], rng))
