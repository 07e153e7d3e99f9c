"""Peers for the office's baseline, 1 to 6 hours ahead. Needs lightgbm and torch.

    python benchmarks/offers_peers.py [seasonal_naive] [lightgbm] [lstm]

Like bayesflex, the two learners are told the coming temperature, and none is told of holidays.
"""

import copy
import sys
import time

import numpy as np
import pandas as pd
from common import save_result
from offers_folds import HORIZON, ahead, folds, observed, origins, scores
from peers import LEVELS, boosted_quantiles

WEEK, LOOKBACK = 168, 48


def training_origins(case, first):
    rows = np.arange(first, len(case.training) - HORIZON + 1)
    return rows[~np.isnan(case.data["demand"].to_numpy()[ahead(rows)]).any(axis=1)]


def seasonal_naive(case):
    """The same hour last week, plus the quantiles of that rule's training errors at that hour of the day."""
    demand = case.data["demand"]
    last_week = demand.shift(WEEK).fillna(demand.shift(2 * WEEK)).ffill()
    errors = (demand - last_week)[: len(case.training)]
    spread = errors.groupby(errors.index.hour).quantile(LEVELS).unstack().to_numpy()
    rows = ahead(origins(case))
    return last_week.to_numpy()[rows][..., None] + spread[demand.index.hour.to_numpy()[rows]]


def tree_features(case, starts):
    demand, temperature, times = case.data["demand"], case.data["temperature"], case.data.index
    usual = pd.concat([demand.shift(n * WEEK) for n in (1, 2, 3)], axis=1).mean(axis=1)
    rows = ahead(starts).ravel()
    last = np.repeat(starts - 1, HORIZON)
    at_target = [times.hour, times.day_of_week, temperature, temperature.rolling(24, 1).mean(), usual]
    at_target += [demand.shift(lag) for lag in (24, 48, WEEK)]
    at_origin = [demand.shift(lag) for lag in (0, 1, 2)]
    at_origin += [
        demand - usual,
        demand - demand.shift(24),
        (demand - usual).rolling(24, 1).mean(),
        temperature,
    ]
    columns = [np.asarray(c, dtype=float)[rows] for c in at_target] + [c.to_numpy()[last] for c in at_origin]
    return np.column_stack([rows - last, *columns])


def reference(case, starts):
    """The usual demand at that hour of the week, moved by how far off it the last three hours were."""
    demand = case.data["demand"]
    usual = pd.concat([demand.shift(n * WEEK) for n in (1, 2, 3)], axis=1).median(axis=1)
    usual = usual.fillna(demand.shift(24)).ffill().bfill()
    offset = (demand - usual).ffill().rolling(3, 1).mean().to_numpy()
    return (usual.to_numpy()[ahead(starts)] + offset[starts - 1, None]).ravel()


def lightgbm(case):
    """Quantile regression on calendar, temperature, lagged demand and the hours ahead.

    It learns the departure from `reference`, which scores better here than learning demand itself.
    """
    starts, tests = training_origins(case, 24), origins(case)
    departure = case.data["demand"].to_numpy()[ahead(starts)].ravel() - reference(case, starts)
    quantiles = boosted_quantiles(
        tree_features(case, starts), departure, tree_features(case, tests), rounds=200
    )
    quantiles += reference(case, tests)[:, None]
    return quantiles.reshape(-1, HORIZON, len(LEVELS))


def lstm_inputs(case):
    """What is known at the end of each hour, and demand, both standardised."""
    scaled = (case.data - case.training.mean()) / case.training.std()
    load, times = scaled["demand"].ffill(), scaled.index
    lagged = [load.shift(lag - hour) for lag in (24, WEEK) for hour in range(1, HORIZON + 1)]
    weather = [scaled["temperature"].shift(-hour) for hour in (0, 3, HORIZON)]
    numbers = pd.concat([load, *lagged, *weather], axis=1).fillna(0).to_numpy()
    inputs = np.hstack([numbers, np.eye(24)[times.hour], np.eye(7)[times.day_of_week]])
    return inputs, scaled["demand"].to_numpy()


def lstm(case, epochs=30, patience=5):
    """Haug's model D: two layers of 100 units, dropout 0.1, 48 hours back, batches of 64, the last tenth
    for early stopping. Here it gives quantiles, so that it has a CRPS, of the departure from `reference`,
    which scores better than demand itself. It trains for fewer epochs."""
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(1)
    inputs, load = (torch.tensor(array, dtype=torch.float32) for array in lstm_inputs(case))
    levels = torch.tensor(LEVELS, dtype=torch.float32)
    memory = torch.nn.LSTM(inputs.shape[1], 100, num_layers=2, batch_first=True)
    head = torch.nn.Sequential(torch.nn.Dropout(0.1), torch.nn.Linear(100, HORIZON * len(LEVELS)))
    network = torch.nn.ModuleList([memory, head])

    every = np.arange(1, len(case.data) - HORIZON + 1)
    anchors = (reference(case, every) - case.training["demand"].mean()) / case.training["demand"].std()
    anchors = torch.tensor(anchors, dtype=torch.float32).reshape(-1, HORIZON, 1)

    def predict(starts):
        hidden = memory(inputs[starts[:, None] + np.arange(-LOOKBACK, 0)])[0][:, -1]
        return anchors[starts - 1] + head(hidden).reshape(-1, HORIZON, len(LEVELS))

    def pinball(starts):
        error = load[ahead(starts)][..., None] - predict(starts)
        return torch.maximum(levels * error, (levels - 1) * error).mean()

    starts, random = training_origins(case, LOOKBACK), np.random.default_rng(1)
    training, validation = np.split(starts, [int(0.9 * len(starts))])
    optimiser, losses, best = torch.optim.Adam(network.parameters(), 3e-3), [], None
    for epoch in range(epochs):
        network.train()
        for batch in np.array_split(random.permutation(training), len(training) // 64):
            optimiser.zero_grad()
            pinball(batch).backward()
            optimiser.step()
        network.eval()
        losses.append(pinball(validation).item())
        if np.argmin(losses) == epoch:
            best = copy.deepcopy(network.state_dict())
        elif epoch - np.argmin(losses) >= patience:
            break
    network.load_state_dict(best)
    quantiles = np.sort(predict(origins(case)).detach().numpy(), axis=-1)
    return quantiles * case.training["demand"].std() + case.training["demand"].mean()


PEERS = {peer.__name__: peer for peer in (seasonal_naive, lightgbm, lstm)}

if __name__ == "__main__":
    cases = folds()
    for name in sys.argv[1:] or PEERS:
        began = time.process_time()
        result = scores(np.concatenate([PEERS[name](case) for case in cases]), observed(cases))
        save_result(f"offers_peer_{name}", result)
        print(name, result, f"{time.process_time() - began:.0f} s")
