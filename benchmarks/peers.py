"""LightGBM quantile regression as a day-ahead peer, and the scores that compare it with us."""

import numpy as np
import pandas as pd

# Both sides are scored on these quantiles, so neither gains from a finer grid.
LEVELS = np.arange(1, 20) / 20
_BOOSTING = {
    "objective": "quantile",
    "learning_rate": 0.05,
    "num_leaves": 15,
    "verbose": -1,
    "num_threads": 1,
}


def quantile_crps(quantiles, observed):
    """Twice the pinball loss averaged over LEVELS, for quantiles (time, level): (time,)."""
    error = np.asarray(observed)[:, None] - quantiles
    return 2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1)


def coverage(quantiles, observed):
    """The share of readings inside the 90% band."""
    seen = ~np.isnan(observed)
    return float(((quantiles[:, 0] <= observed) & (observed <= quantiles[:, -1]))[seen].mean())


def day_ahead_features(case):
    """Calendar, prices, covariates, and demand as known at the midnight before."""
    data, day = case.data, case.steps_per_day
    demand, row = data["demand"], np.arange(len(data))
    last_known = row - (row - len(case.training)) % day - 1
    features = {"hour": data.index.hour + data.index.minute / 60, "weekday": data.index.day_of_week}
    features |= {f"demand {days} days ago": demand.shift(days * day) for days in (1, 2, 7)}
    features["same hour last week"] = pd.concat([demand.shift(n * day) for n in range(1, 8)], axis=1).mean(
        axis=1
    )
    for name, recent in {"last": demand, "last day": demand.rolling(day, min_periods=1).mean()}.items():
        features[name] = np.where(last_known >= 0, recent.to_numpy()[last_known], np.nan)
    for name in data.columns.drop("demand"):
        features |= {name: data[name], f"{name}, day mean": data[name].rolling(day, min_periods=1).mean()}
    if "price" in data:
        features |= {
            f"price {hours} h ago": data["price"].shift(hours * day // 24) for hours in (-2, -1, 1, 2, 3, 24)
        }
    return pd.DataFrame(features, index=data.index).to_numpy(dtype=float)


def boosted_quantiles(features, target, new_features, rounds):
    """Quantiles (row, level) at `new_features`, from one LightGBM model for each level."""
    import lightgbm

    data = lightgbm.Dataset(features, target)
    columns = [
        lightgbm.train(_BOOSTING | {"alpha": level}, data, rounds).predict(new_features) for level in LEVELS
    ]
    return np.sort(np.column_stack(columns), axis=1)


def lightgbm_quantiles(case):
    """Quantiles (time, level) for every forecast day, from models trained once on the training rows."""
    features, demand = day_ahead_features(case), case.data["demand"].to_numpy()
    training = np.flatnonzero(~np.isnan(demand[: len(case.training)]))
    test = slice(case.origins[0], case.origins[-1] + case.steps_per_day)
    return boosted_quantiles(features[training], demand[training], features[test], rounds=300)
