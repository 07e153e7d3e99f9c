"""What the risk weight and the posterior buy on fresh draws, and how long a day's bid takes.

Run `python benchmarks/bidding_risk.py`. It takes about two core-minutes.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from bidding_setup import MeanAlone, fitted_plant, market
from common import save_result

from bayesflex.markets import bid_day_ahead, bid_volume, price_scenarios
from bayesflex.markets.risk import Risk

WEIGHTS = (0, 0.5, 1)
SEASON = "winter 2025"


def measures(costs):
    return {"expected_cost": float(costs.mean()), "cvar": float(Risk().cvar(costs.ravel()))}


def first_bid(fit, day, spot):
    """Costs of missing, at 30 per MWh short and 10 long, on 20,000 paths that no bid has seen."""
    future = (50 * spot[day] / spot[day].mean()).clip(*fit.price_range).rename("price")
    forecast, fresh = fit.forecast(future, random_seed=1), fit.forecast(future, draws=20_000, random_seed=2)
    volumes = {
        f"w={w}": bid_volume(forecast, short_cost=30, long_cost=10, risk_weight=w).volume for w in WEIGHTS
    }
    volumes["mean alone"] = MeanAlone(fit).simulator(future).run().demand[0]
    misses = {name: fresh.demand.to_numpy() - np.asarray(volume) for name, volume in volumes.items()}
    return {
        name: measures(np.maximum(30 * miss, -10 * miss).sum(axis=1) / 1000) for name, miss in misses.items()
    }


def fresh_costs(bid, truth):
    """The bid's costs (scenario, draw) on `truth`'s scenarios and posterior draws."""
    order = bid.order
    spot, signals = truth.scenarios.mean(axis=0), bid._plan.signals
    responses = truth._responses(np.tile(spot, (len(signals), 1)), signals, truth.predictor(signals))
    won = responses.taken(order.accepted(truth.scenarios))
    return truth.costs(order.bought(truth.scenarios), won.demand).sum(axis=0) + won.spillover.sum(axis=1)


def day_ahead(fit, day, prices):
    """Bids on every other scenario, judged on the rest and on new draws."""
    scenarios = price_scenarios(prices["spot"], day, count=1600)
    options = prices | {"scenarios": scenarios.iloc[:, ::2], "correct": False}
    bids = {f"w={w}": bid_day_ahead(fit, risk_weight=w, **options) for w in WEIGHTS}
    bids["mean alone"] = bid_day_ahead(MeanAlone(fit), **options)
    seen = bids["w=0"]._day
    truth = replace(
        seen, predictor=seen.predictor.redrawn(300, 99), scenarios=scenarios.iloc[:, 1::2].to_numpy().T
    )
    return {name: measures(fresh_costs(bid, truth)) for name, bid in bids.items()}


def quarter_hour_seconds(prices):
    """From a fit that has made no forecast yet, so learning the correction is included."""
    fit, _ = fitted_plant("towers", SEASON, step="15min", days=28)
    started = time.process_time()
    bid_day_ahead(fit, **prices).signal(prices["spot"])
    return time.process_time() - started


def main():
    prices, (fit, _) = market(SEASON), fitted_plant("towers", SEASON)
    day = pd.date_range(fit.data.index[-1], periods=25, freq="h")[1:]
    result = {"first bid": first_bid(fit, day, prices["spot"])}
    result["exclusive group"] = day_ahead(fit, day, prices)
    for name, table in result.items():
        print(name, pd.DataFrame(table).T.round(2), sep="\n", flush=True)
    result["quarter_hour_seconds"] = quarter_hour_seconds(prices)
    print(f"A bid and its signal at 15 minutes: {result['quarter_hour_seconds']:.1f} core-seconds")
    save_result("bidding_risk", result)


if __name__ == "__main__":
    main()
