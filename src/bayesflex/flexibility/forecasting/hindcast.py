"""Day-ahead forecasts over the fitted period, from which a fit learns its recalibration."""

import numpy as np
import pandas as pd

from bayesflex.flexibility.components.recalibration import Recalibration
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.flexibility.fitted import typical_errors
from bayesflex.statespace.arguments import Draws, count_draws, select_draws
from bayesflex.statespace.estimates import final_state
from bayesflex.statespace.simulation import draw_noise, simulate

_PATHS = 160
_MOST_ORIGINS = 120
_WARM_UP_HOURS = 48
# Day-ahead errors this far apart count as independent.
_INDEPENDENT_HOURS = 3


def learn_recalibration(
    structure: ModelStructure, frame: pd.DataFrame, draws: Draws, rng: np.random.Generator
) -> Recalibration | None:
    """None where the data is too short to tell the model's errors from its overfitting."""
    series, model, step = (
        structure.series(frame, metered_rows(frame)),
        structure.equations,
        structure.step_hours,
    )
    evidence = frame["demand"].count() * min(1, step / _INDEPENDENT_HOURS)
    fitted = sum(matrix.shape[1] for matrix in series.designs["regression"].values()) / 2
    if evidence < 3 * fitted + 30:
        return None
    some = select_draws(draws, np.arange(_PATHS) * count_draws(draws) // _PATHS)
    # An odd stride moves the origins around the clock.
    horizon, first = max(1, round(24 / step)), int(np.ceil(_WARM_UP_HOURS / step))
    stride = max(round(19 / step), 1, (len(series) - first) // _MOST_ORIGINS)
    foreseen = structure.as_foreseen(frame, series)
    filtered, done, paths, rows = None, 0, [], []
    for origin in range(first, len(series), stride):
        filtered, done = final_state(model, series[done:origin], some, filtered), origin
        ahead = foreseen(slice(origin, origin + horizon))
        noise = draw_noise(model, len(ahead), _PATHS, rng)
        paths.append(simulate(model, ahead, some, filtered.sample(rng), ["demand"], noise=noise)["demand"].T)
        rows.append((origin + np.arange(len(ahead)), step * (1 + np.arange(len(ahead)))))
    row, lead_hours = np.hstack(rows)
    readings = frame["demand"].to_numpy()[row.astype(int)]
    seen = ~np.isnan(readings)
    demand = structure.scale.to_user(np.hstack(paths))[:, seen]
    # Errors on the fitted data are smaller than the true noise by about this factor. The further error of
    # the estimates shows in later one-step errors, which the recalibration follows.
    optimism = np.sqrt(1 - fitted / evidence)
    demand = demand.mean(axis=0) + optimism * (demand - demand.mean(axis=0))
    limits = structure.scale.limits(readings)
    recalibration = Recalibration.learn(
        demand, readings[seen], lead_hours[seen], limits, min(evidence, seen.sum())
    )
    return recalibration.with_usual_error(typical_errors(structure, series, draws))
