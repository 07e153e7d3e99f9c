"""Offers on the office's real load, rolling over 36 held-out weeks, and the baseline against its peers.

    python benchmarks/offers_peers.py
    python benchmarks/offers_office.py [--method nuts] [--keep DRAWS.npy]

The forecasts are kept in DRAWS.npy if it is named, and read from it if it exists.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, save_result
from offers_folds import HORIZON, folds, observed, origins, scores
from offers_peers import PEERS
from peers import LEVELS

import bayesflex as bf
from bayesflex.markets import offers

PRICE = 200  # per MWh
POWER, CAPACITY, CHARGE = 15, 150, 0.6
COOLING = offers.cold_store(increase=POWER, decrease=POWER, capacity=CAPACITY, state_of_charge=CHARGE)
READINGS = {"P90 per slot": False, "P90 jointly": True}
CURVES = {"lenient": offers.PaymentCurve(), "strict": offers.PaymentCurve([(0.99, 0), (1, 1)])}

# For the check of delivery: the power that the true load allows, and the energy.
CASES = {
    "decrease": (lambda load: np.minimum(load, POWER), CAPACITY * CHARGE),
    "increase": (lambda load: POWER + 0 * load, CAPACITY * (1 - CHARGE)),
}


def forecasts(cases, method):
    """Draws (origin, sample, hour ahead), from one fit for each fold and the readings up to each origin."""
    draws = []
    for case in cases:
        fit = bf.Baseline().fit(case.training, method=method, draws=250, random_seed=1, progressbar=False)
        for row in origins(case):
            future = case.data.iloc[row : row + HORIZON].drop(columns="demand")
            draws.append(fit.forecast(future, history=case.data.iloc[:row]).demand.to_numpy())
    return np.array(draws, dtype=np.float32)


def deliver(sizes, errors, power, energy):
    """What reaches the meter (origin, hour), worked out apart from the package's own dispatch."""
    left, delivered = np.full(len(sizes), float(energy)), []
    for size, error, most in zip(sizes.T, errors.T, power.T, strict=True):
        moved = np.clip(size + error, -POWER, np.minimum(most, left)) * (size > 0)
        left = np.minimum(left - moved, CAPACITY)
        delivered.append(moved - error)
    return np.transpose(delivered)


def strategies(asset, direction, draws, truth):
    """Each strategy's sizes at one origin after another."""
    records = {name: offers.TrackRecord(direction=direction, joint=joint) for name, joint in READINGS.items()}
    unscored = []
    for paths, load in zip(draws, truth, strict=True):
        flexibility = asset.flexibility(paths, step="1h")
        made = {"point forecast": asset.flexibility(flexibility.submitted, step="1h")}
        made |= {
            name: flexibility.offer(direction=direction, joint=joint) for name, joint in READINGS.items()
        }
        corrected = {name: record.offer(flexibility) for name, record in records.items()}
        made |= {f"{name}, with a track record": offer for name, offer in corrected.items()}
        yield {name: np.asarray(getattr(offer, direction)) for name, offer in made.items()}
        # Offers overlap by an hour, so one is only scored once the next has been made.
        for earlier, outcome in unscored:
            for name, record in records.items():
                record.add(earlier[name], outcome)
        unscored = [(corrected, asset.flexibility(load, step="1h"))]


def outcomes(draws, truth):
    rows = {}
    for direction, (power, energy) in CASES.items():
        errors = (truth - np.median(draws, axis=1)) * (1 if direction == "decrease" else -1)
        made = list(strategies(COOLING, direction, draws, truth))
        for strategy in made[0]:
            sizes = np.abs([offer[strategy] for offer in made])
            delivered = deliver(sizes, errors, power(truth), energy)
            whole, offered = delivered >= sizes - 1e-6, sizes > 0
            rows[f"{direction}: {strategy}"] = {
                "slots_whole": whole[offered].mean(),
                "offers_whole": (whole | ~offered).all(axis=1)[offered.any(axis=1)].mean(),
                "kwh_per_offer": sizes.sum(axis=1).mean(),
                "shortfall": (sizes - delivered.clip(0, sizes)).sum() / sizes.sum(),
                **{
                    f"revenue_{label}": curve.paid(sizes, delivered).sum(axis=1).mean() * PRICE / 1000
                    for label, curve in CURVES.items()
                },
            }
    return rows


def main(method, cache):
    cases = folds()
    draws = np.load(cache) if cache and Path(cache).exists() else forecasts(cases, method)
    if cache:
        np.save(cache, draws)
    draws, truth = draws.astype(float), observed(cases)
    accuracy = {"bayesflex": scores(np.moveaxis(np.quantile(draws, LEVELS, axis=1), 0, -1), truth)}
    accuracy |= {name: json.loads((HERE / f"results/offers_peer_{name}.json").read_text()) for name in PEERS}
    print(pd.DataFrame(accuracy).T.to_string(), flush=True)
    delivery = outcomes(draws, truth)
    print(pd.DataFrame(delivery).T.round(3).to_string())
    save_result("offers_office", {"method": method, "baseline": accuracy["bayesflex"], "offers": delivery})


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--method", default="laplace")
    parser.add_argument("--keep", dest="cache")
    main(**vars(parser.parse_args()))
