import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.fleet import simulator
from bayesflex.markets.volume import bid_volume
from bayesflex.plants import simulated_prices


@pytest.fixture(scope="module")
def fleet(fits):
    return bf.Fleet(fits)


def test_the_forecast_is_the_sum_of_the_sites_with_wider_bands(fleet, tomorrow):
    coupled, apart = (fleet.forecast(tomorrow, independent=choice) for choice in (False, True))
    alone = [fit.forecast(tomorrow).demand for fit in fleet.values()]
    assert coupled.expected.to_numpy() == pytest.approx(sum(each.mean("sample") for each in alone), rel=0.02)
    assert coupled.expected.to_numpy() == pytest.approx(apart.expected.to_numpy())
    variance = float(sum(each.var("sample") for each in alone).mean())
    assert float(apart.demand.var("sample").mean()) == pytest.approx(variance, rel=0.15)
    assert 1.8 * variance < coupled.demand.var("sample").mean() < 4 * variance
    costs = [bid_volume(each, short_cost=30, long_cost=10).expected_cost for each in (coupled, apart)]
    assert costs[0] > 1.25 * costs[1]


def test_later_readings_fall_in_the_band_more_often_than_under_independence(fleet, sites):
    hits = {False: [], True: []}
    for row in range(240, 408, 24):
        history = {name: data.iloc[240:row] for name, data in sites.items()} if row > 240 else None
        future = {name: data.iloc[row : row + 24] for name, data in sites.items()}
        total = sum(data["demand"] for data in future.values())
        for choice, found in hits.items():
            band = fleet.forecast(future, history, draws=300, independent=choice).quantiles([0.05, 0.95])
            found.append(total.between(band[0.05], band[0.95]).mean())
    assert np.mean(hits[True]) < 0.8 < np.mean(hits[False])


def test_a_site_whose_meter_is_behind_is_carried_to_the_start(fits, sites):
    late, *others = fits
    fleet = bf.Fleet(fits | {name: fits[name].update(sites[name].iloc[240:264]) for name in others})
    assert fleet.forecast(sites[late].iloc[240:288]).demand.indexes["time"].equals(sites[late].index[264:288])
    offered = fleet.flexibility(sites[late].iloc[240:288], slots=1, draws=20)
    assert offered.baseline.indexes["time"][0] == sites[late].index[264]
    with pytest.raises(bf.InputError, match=f"Site '{late}'.*price"):
        fleet.forecast(sites[late].iloc[264:288])


def test_a_fleet_too_large_to_keep_gives_the_same_paths(fleet, tomorrow, monkeypatch):
    def paths():
        total = fleet._as_one_site(tomorrow).simulator(draws=50)
        total.run()
        return total.run(np.full(24, 30.0)).demand

    kept = paths()
    monkeypatch.setattr(simulator, "_MOST_KEPT", 1500)
    assert np.array_equal(kept, paths())


def test_the_gradient_matches_differences(fleet, tomorrow):
    total = fleet._as_one_site(tomorrow).simulator(draws=16)
    rng = np.random.default_rng(0)
    price, weights, nudge = rng.uniform(30, 70, 24), rng.normal(size=(16, 24)), 1e-4 * rng.normal(size=24)
    change = ((total.run(price + nudge).modelled - total.run(price - nudge).modelled) * weights).sum() / 2
    assert total.run(price, gradient=True).gradient(modelled=weights) @ nudge == pytest.approx(
        change, rel=0.01
    )


def test_the_index_is_total_saving_over_total_cost_and_keeps_shared_doubt(fleet):
    alone = [fit.indexes(["ramp"]) for fit in fleet.values()]
    cost = sum(float(each.cost.mean()) for each in alone)
    index = fleet.flexibility_index("ramp")
    assert index.dims == ("sample",)
    assert float(index.mean()) == pytest.approx(sum(float(a.saving.mean()) for a in alone) / cost, rel=0.01)
    assert index.var() > 1.3 * sum(float(each.saving.var()) for each in alone) / cost**2


def test_the_offer_is_sized_on_the_coupled_total(fleet, tomorrow):
    flexibility = fleet.flexibility(tomorrow, start=tomorrow.index[17], slots=2)
    forecast = fleet.forecast(tomorrow).demand.isel(time=[17, 18])
    assert flexibility.baseline.mean("sample").values == pytest.approx(forecast.mean("sample"), rel=0.02)
    assert flexibility.baseline.std("sample").values == pytest.approx(forecast.std("sample"), rel=0.15)
    assert (flexibility.decrease.mean("sample") < 0).all()
    assert len(flexibility.offer(0.9).to_frame()) == 2


def test_a_day_ahead_bid_buys_the_fleets_energy_and_designs_one_signal(fleet, tomorrow):
    index = pd.date_range(end=tomorrow.index[-1], periods=24 * 30, freq="h")
    spot = simulated_prices(index, random_seed=1)["spot"]
    bid = fleet.bid_day_ahead(future=tomorrow, spot=spot, draws=16)
    bought = bid.order.clear(spot[tomorrow.index])
    assert bought.sum() == pytest.approx(fleet.forecast(tomorrow).expected.sum(), rel=0.15)
    assert bid.signal(spot).price.between(20, 80).all()


def test_mistakes_are_named(fleet, fits, sites, tomorrow, tmp_path):
    with pytest.raises(bf.InputError, match="no site 'nobody'"):
        fleet.forecast({"nobody": tomorrow})
    with pytest.raises(bf.InputError, match=r"Site 'site-0001'.*temperature"):
        fleet.forecast(tomorrow["price"])
    with pytest.raises(bf.InputError, match="no fits"):
        bf.Fleet(tmp_path)
    data = sites["site-0001"].iloc[:96, :1] / 1000
    data.attrs["units"] = {"demand": "MW"}
    other = bf.Baseline(adaptive=False).fit(data, method="map")
    with pytest.raises(bf.InputError, match="unit of demand"):
        bf.Fleet(fits | {"z": other}).forecast(tomorrow)
    assert bf.Fleet({"z": other}).forecast(horizon="6h").demand.shape == (1000, 6)
