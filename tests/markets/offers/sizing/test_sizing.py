import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from bayesflex import Asset, BayesflexWarning, InputError
from bayesflex.markets import offers
from bayesflex.markets.offers import Pool, Relative, Uncertain

SHED = Asset(min_power=Relative(-40), max_power=Relative(20))
BATTERY = offers.battery(power=30, capacity=65, state_of_charge=0.5)
Z90 = stats.norm.ppf(0.9)


def load(draws, slots, sd=10.0, seed=1):
    return np.random.default_rng(seed).normal(200, sd, (draws, slots))


def shed(draws):
    return SHED.flexibility(draws, step="1h", submitted=200)


def test_per_slot_is_the_tenth_percentile_from_the_submitted_baseline():
    offer = shed(load(20000, 3)).offer()
    assert_allclose(offer.decrease, -40 + 10 * Z90, atol=0.4)
    assert_allclose(offer.increase, 20 - 10 * Z90, atol=0.4)
    assert offer.rule == "P90 per slot"
    summary = offer.summary().loc["decrease"]
    assert summary["joint_chance"] == pytest.approx(0.9**3, abs=0.01)
    assert summary["expected_shortfall"] == pytest.approx(30 * (stats.norm.pdf(Z90) - 0.1 * Z90), rel=0.06)


def test_a_fixed_limit_is_immune_to_baseline_error():
    offer = (
        Asset(min_power=0, max_power=400)
        .flexibility(load(200, 2), step="1h", submitted=195)
        .offer(joint=True)
    )
    assert_allclose(offer.decrease, -195)


def test_joint_sizes_match_the_closed_forms():
    apart = shed(load(20000, 4)).offer(joint=True, direction="decrease")
    assert_allclose(apart.decrease, -40 + 10 * stats.norm.ppf(0.9**0.25), atol=0.6)
    assert not apart.increase.any()
    together = shed(load(20000, 1).repeat(4, axis=1)).offer(joint=True, direction="decrease")
    assert_allclose(together.decrease, -40 + 10 * Z90, atol=0.4)


def test_joint_comes_close_to_the_best_split_of_risk():
    sd = np.array([1, 2, 5, 12.0])
    holds = {"type": "eq", "fun": lambda z: stats.norm.logcdf(z).sum() - np.log(0.9)}
    best = 160 - optimize.minimize(lambda z: z @ sd, np.full(4, 2.0), constraints=holds).fun
    offer = shed(load(20000, 4, sd)).offer(joint=True, direction="decrease")
    assert -offer.decrease.sum() == pytest.approx(best, rel=0.005)


def test_joint_reliability_holds_beyond_the_draws_even_over_many_slots():
    sizes = [
        shed(load(400, 24, seed=seed)).offer(joint=True, direction="decrease").decrease for seed in range(12)
    ]
    assert 0.89 < stats.norm.cdf((40 + np.array(sizes)) / 10).prod(axis=1).mean() < 0.915


@pytest.mark.parametrize("joint", [False, True])
def test_too_few_draws_warn(joint):
    with pytest.warns(BayesflexWarning, match="5 draws are too few"):
        shed(load(5, 2)).offer(joint=joint)


@pytest.mark.parametrize("joint", [False, True])
def test_a_store_delivers_as_promised_in_a_separate_simulation(joint):
    store = offers.cold_store(increase=20, decrease=40, capacity=200, state_of_charge=0.5)
    flexibility = store.flexibility(load(4000, 4, 5), step="1h", submitted=200)
    sizes = -flexibility.offer(joint=joint, direction="decrease").decrease.to_numpy()
    left, whole = np.full(20000, 100.0), []
    for size, truth in zip(sizes, load(20000, 4, 5, seed=2).T, strict=True):
        needed, possible = truth - (200 - size), np.minimum(40, left)
        whole.append((needed <= possible) | (size == 0))
        left -= np.minimum(needed, possible) * (size > 0)
    assert (sizes[:3] > 15).all()
    assert_allclose(np.all(whole, axis=0).mean() if joint else np.mean(whole[:3], axis=1), 0.9, atol=0.015)


def test_small_slots_are_left_out():
    assert_allclose(BATTERY.flexibility([0] * 6, step="15min").offer(min_size=15).increase, [30] * 4 + [0, 0])


@pytest.mark.parametrize("weight", [0, 0.5])
def test_revenue_matches_a_direct_search(weight):
    draws, curve = load(2000, 1), [(0.5, -1), (1, 1)]
    sizes = np.linspace(1, 60, 1200)[:, None]
    earned = np.sort(0.1 * sizes * np.clip(4 * (240 - draws[:, 0]) / sizes - 3, -1, 1), axis=1)
    values = (1 - weight) * earned.mean(axis=1) + weight * earned[:, :200].mean(axis=1)
    offer = shed(draws).offer(objective="revenue", price=100, payment=curve, risk_weight=weight)
    assert -offer.decrease.iloc[0] == pytest.approx(sizes[values.argmax(), 0], abs=0.3)
    expected = earned[values.argmax()].mean()
    assert offer.summary().loc["decrease", "expected_revenue"] == pytest.approx(expected, rel=0.01)


def test_revenue_spends_a_store_in_the_dearest_slots_and_promises_nothing_impossible():
    offer = BATTERY.flexibility([0] * 4, step="1h").offer(objective="revenue", price=[50, 80, 10, 300])
    assert_allclose(offer.decrease, [0, -2.5, 0, -30], atol=0.25)
    assert offer.summary()["joint_chance"].tolist() == [1, 1]


def test_revenue_does_not_bet_on_baseline_error():
    empty = offers.cold_store(increase=20, decrease=40, capacity=200, state_of_charge=0)
    offer = empty.flexibility(load(500, 1), step="1h").offer(objective="revenue", price=100)
    assert offer.decrease.iloc[0] > -0.1
    assert offer.summary()["slot_chance"].min() >= 0.5


@pytest.mark.parametrize("joint", [False, True])
def test_ten_assets_gain_from_pooling_only_if_their_errors_differ(joint):
    def energy(flexibility):
        return flexibility.offer(joint=joint, direction="decrease").summary().loc["decrease", "energy"]

    pool = Pool({str(number): SHED for number in range(10)})
    apart = {name: load(2000, 2, seed=int(name)) for name in pool.assets}
    alone = [energy(SHED.flexibility(draws, step="1h")) for draws in apart.values()]
    margin = stats.norm.ppf(0.9**0.5) if joint else Z90
    pooled = energy(pool.flexibility(apart, step="1h"))
    assert pooled == pytest.approx(2 * (400 - margin * 10 * 10**0.5), rel=0.015)
    assert pooled > 1.25 * sum(alone)
    assert energy(pool.flexibility(dict.fromkeys(apart, apart["0"]), step="1h")) == pytest.approx(
        10 * alone[0]
    )


@pytest.mark.parametrize(("shared", "spread"), [(None, 10 * 4**0.5), ("fuel", 40)])
def test_uncertain_parameters_are_independent_unless_shared(shared, spread):
    engine = offers.generator(power=Uncertain(stats.norm(100, 10), shared))
    pool = Pool(dict.fromkeys("abcd", engine))
    offer = pool.flexibility(dict.fromkeys("abcd", 0), step="1h", slots=1, draws=8000, random_seed=1).offer()
    assert offer.decrease.iloc[0] == pytest.approx(-400 + Z90 * spread, abs=2)


def test_a_pool_names_the_asset_at_fault():
    pool = Pool({"a": SHED, "b": SHED})
    with pytest.raises(InputError, match=r"Asset 'b'.* 30 draws where 40"):
        pool.flexibility({"a": load(40, 2), "b": load(30, 2)}, step="1h")
    with pytest.raises(InputError, match="one baseline for each of 'a', 'b'"):
        pool.flexibility(load(40, 2))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"reliability": 90}, "between 0 and 1"),
        ({"joint": "yes"}, "True or False"),
        ({"direction": "up"}, "'increase'"),
        ({"jointly": True}, "no term 'jointly'"),
        ({"objective": "revenue"}, "needs a price"),
        ({"objective": "revenue", "price": 1, "joint": True}, "no effect"),
        ({"objective": "revenue", "price": 1, "activation": "free"}, "only size a block"),
        ({"risk_weight": 0.5}, "no effect"),
        ({"price": -1}, "at least 0"),
        ({"payment": [(40, 0), (80, 100)]}, "0.8 for 80%"),
        ({"payment": [(0.4, 1), (0.8, 0)]}, "must not fall"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(InputError, match=message):
        BATTERY.flexibility([0], step="1h").offer(**terms)
