"""The groups of `idata` that follow from a grey-box fit's draws and data."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import xarray as xr

from bayesflex.greybox.experiments import lay_out, observed_rows, variable_name
from bayesflex.greybox.likelihood import Tables, of_experiment, parameters_of
from bayesflex.greybox.paths import sample_paths, with_step_for_paths
from bayesflex.greybox.specification import Specification
from bayesflex.greybox.views import View
from bayesflex.inference.deferred import deferred_group, log_prior_group
from bayesflex.inference.result import flatten
from bayesflex.inference.stacks import Groups


def data_groups(
    spec: Specification, as_given: Specification, tables: Tables, groups: Groups, seed: int
) -> Groups:
    """`spec` has the fit's step. Under the priors, `as_given` may need a shorter one."""
    posterior, prior, outputs = groups["posterior"], groups["prior"], list(spec.outputs)
    observed = observed_rows(dict(tables), spec.outputs)

    def by_row(draws: xr.Dataset, compute: Callable[[View], np.ndarray]) -> np.ndarray:
        """(..., draws, row) for the rows that hold a reading, of all experiments end to end."""
        parts = []
        for number, table in enumerate(tables.values()):
            view = View(spec, table, 0, of_experiment(spec, flatten(draws), number))
            parts.append(compute(view)[..., table[outputs].notna().any(axis=1).to_numpy()])
        return np.concatenate(parts, axis=-1)

    def one_step(rng: np.random.Generator, view: View) -> np.ndarray:
        rows = np.arange(len(view.table))
        return rng.normal(*view.ahead(rows, rows)[:, : len(outputs)])

    def afresh(rng: np.random.Generator, view: View) -> np.ndarray:
        finer = with_step_for_paths(as_given, view.table, view.draws)
        paths = sample_paths(finer, lay_out(finer, view.table), view.draws, rng)
        return np.array([paths[name].to_numpy() for name in outputs])

    def predictive(
        draws: xr.Dataset, simulate: Callable[[np.random.Generator, View], np.ndarray]
    ) -> xr.Dataset:
        together = cache(lambda: by_row(draws, partial(simulate, np.random.default_rng(seed))))

        def of_output(place: int) -> np.ndarray:
            return together()[place]

        makers = {variable_name(name): partial(of_output, place) for place, name in enumerate(outputs)}
        return deferred_group(makers, draws, observed)

    pointwise = partial(by_row, posterior, lambda view: view.record("log_likelihood")[0])
    name = variable_name(outputs[0]) if len(outputs) == 1 else "readings"
    return {
        "observed_data": observed,
        "log_likelihood": deferred_group({name: pointwise}, posterior, observed),
        "posterior_predictive": predictive(posterior, one_step),
        "prior_predictive": predictive(prior, afresh),
    } | log_prior_group(parameters_of(spec, list(tables)), flatten(posterior), posterior)
