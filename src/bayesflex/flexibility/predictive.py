"""Replicated data and labelled draws over time."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.flexibility.site import Site, metered_rows
from bayesflex.statespace.arguments import Draws, batches, count_draws, select_draws
from bayesflex.statespace.estimates import starting_belief
from bayesflex.statespace.simulation import draw_noise, simulate


def by_sample_and_time(values: np.ndarray, time: pd.DatetimeIndex, name: str, unit: str) -> xr.DataArray:
    coords = {"sample": np.arange(len(values)), "time": time.rename("time")}
    return xr.DataArray(values, dims=("sample", "time"), coords=coords, name=name, attrs={"units": unit})


def replicate(site: Site, frame: pd.DataFrame, draws: Draws, rng: np.random.Generator) -> xr.DataArray:
    """The readings that each draw might have given instead of those in `frame`."""
    rows, model = metered_rows(frame), site.equations
    series, parts = site.series(frame, rows), []
    for batch in batches(count_draws(draws), 10 * len(series)):
        some = select_draws(draws, batch)
        start = starting_belief(model, series, some).sample(rng)
        noise = draw_noise(model, len(series), start.shape[1], rng)
        parts.append(simulate(model, series, some, start, ["demand"], noise=noise)["demand"].T)
    demand = site.scale.to_user(np.vstack(parts)).clip(*site.scale.limits(frame["demand"].to_numpy()))
    return by_sample_and_time(demand, frame.index[rows], "demand", site.scale.unit)
