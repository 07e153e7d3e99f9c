"""Past a limit the refusal comes before the memory is asked for, and a year ahead lies within the limits."""

from pathlib import Path

import pytest
from child_process import linux_only, result_in_child
from compatibility import kept_4_default
from compatibility.kept import KEPT

from bayesflex.data import limits
from bayesflex.inference import sizes

pytestmark = linux_only
TOO_LARGE = {
    "fit.forecast(day, horizon='36500D')": "120,000",
    "fit.forecast(day, horizon=10**9)": "120,000",
    "fit.forecast(prices(120_001))": "120,000",
    "fit.forecast(day, draws=10**9)": "200,000",
    "fit.forecast(year, draws=6000)": "5,707",
    "fit.simulator(day, draws=1000).run(np.ones((10_000, 24)))": "50,000,000",
    "fit.posterior_predictive(10**9)": "148,809",
    "fit.state_of_charge(draws=10**9)": "148,809",
    "fit.model.prior_predictive(fit.data, 10**9)": "148,809",
    "fit.model.fit(fit.data, draws=10**9)": "200,000",
    "fit.model.fit(fit.data, tune=10**9)": "200,000",
    "fit.model.fit(fit.data, chains=10**9)": "256",
    "fit.model.fit(fit.data.join(pd.DataFrame(np.eye(336, 1000), fit.data.index)))": "84",
    "box.states(draws=10**9)": "200,000",
    "box.prior_predictive(10**9)": "200,000",
    "bf.markets.price_scenarios(fit.data['price'], day.index, count=10**9)": "200,000",
    "bf.markets.price_scenarios(fit.data['price'], day.index, days=10**9)": "7,500",
    "bf.backtest_bids(fit, towers, spot=year, imbalance=year, days=10**9)": "7,500",
    "bf.Asset(min_power=0, max_power=99).flexibility(day, step='1us')": "5,000,000",
    "bf.plants.experiment(towers, days=10**9)": "7,500",
    "bf.plants.experiment(towers, days=7000, step='1s')": "5,000,000",
    "bf.fleet.simulated_sites(10**9)": "99,206",
}


@pytest.fixture(scope="module")
def under_4_gb():
    script = """
        import resource
        resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
        fit, box, towers = bf.load(sys.argv[1]), bf.load(sys.argv[2]), bf.plants.water_towers(random_seed=1)

        def prices(hours):
            time = pd.date_range(fit.data.index[-1], periods=hours + 1, freq="h")[1:]
            return pd.Series(np.resize(fit.data["price"], hours), time, name="price")

        day, year = prices(24), prices(8760)
        result = {call: refusal(eval, call, globals()) for call in sys.argv[3:]}
        result["year"] = fit.forecast(year, horizon="365D").demand.shape
        # The count in getrusage starts from that of the process that made this one.
        result["peak"] = 1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
    """
    return result_in_child(script, kept_4_default.FIT, KEPT / "greybox_v1.nc", *TOO_LARGE)


def test_what_is_too_large_is_refused_and_the_limit_is_named(under_4_gb):
    wrong = [call for call, limit in TOO_LARGE.items() if f"the limit of {limit}." not in under_4_gb[call]]
    assert {call: under_4_gb[call] for call in wrong} == {}


def test_a_year_is_forecast_in_2_gb(under_4_gb):
    assert under_4_gb["year"] == [1000, 8760]
    assert under_4_gb["peak"] < 2e9


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    found = {name: n for module in (sizes, limits) for name, n in vars(module).items() if "MAX_" in name}
    assert [name for name, number in found.items() if f"| {number:,}" not in page] == []
