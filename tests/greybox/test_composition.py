"""Grey boxes inside a user's own PyMC model."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.compile.mode import Mode

import bayesflex as bf
from bayesflex.greybox import estimation
from bayesflex.inference.stacks import groups_of, to_inference_data

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")
INTERPRETED = {"compile_kwargs": {"mode": Mode("py", None)}, "random_seed": 1}


def test_two_rooms_share_a_gain_and_one_goes_on_to_a_saved_fit(room, room_data, truth, tmp_path):
    first, second = room_data[:100], room_data[100:200]
    with pm.Model(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        typical = pm.Normal("typical", 1.5, 0.5)
        linked = {"tau": bf.Prior("LogNormal", mu=typical, sigma=0.2), "gain": pm.LogNormal("gain", 0.5, 0.5)}
        box = room(parameters=truth | linked)
        box.build(first, name="first")
        box.build(second, name="second")
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
        trace = pm.sample(30, tune=60, step=pm.NUTS(max_treedepth=4, early_max_treedepth=4), **options)
        simulated = pm.sample_posterior_predictive(trace, progressbar=False, **INTERPRETED)
    mean = simulated["posterior_predictive"]["first::inside"].mean(["chain", "draw"])
    assert (mean - first["inside"].to_numpy()).std() < 0.3 * first["inside"].std()

    box.from_idata(trace, first, name="first").save(tmp_path / "first.nc")
    fit = bf.load(tmp_path / "first.nc")
    np.testing.assert_allclose(fit.summary()["mean"][["tau", "gain"]], [5, 2], rtol=0.15)
    assert (fit.forecast(second[:12]).mean["inside"] - second["inside"][:12]).abs().mean() < 1
    assert "log_prior" not in groups_of(fit.idata)
    with pytest.raises(bf.InputError, match="other readings"):
        box.from_idata(trace, second, name="first")
    with pytest.raises(bf.InputError, match="first::tau, which this model does not estimate"):
        box.replace({"tau": 5.0}).from_idata(trace, first, name="first")
    with pytest.raises(bf.InputError, match="then from_idata"):
        box.fit(first)


@pytest.mark.parametrize(
    "prior",
    [
        bf.Prior("LogNormal", mu=0, sigma=0.5),
        bf.Prior("Beta", alpha=4, beta=2),
        bf.Prior("Normal", mu=1, sigma=1),
    ],
    ids=repr,
)
def test_the_step_is_settled_under_a_linked_prior_and_travels_with_the_trace(
    room, room_data, truth, prior, monkeypatch
):
    equations, data = {"drift": lambda x, u, p: {"T": p.gain * u.power - x.T**3 / p.tau**3}}, room_data[:30]
    with pm.Model() as model:
        gain = getattr(pm, prior.distribution)("gain", **prior.parameters)
        box = room(parameters=truth | {"gain": gain}, **equations)
        box.build(data, name="room")
        groups = groups_of(pm.sample_prior_predictive(10, **INTERPRETED))
    plain = room(parameters=truth | {"gain": prior}, **equations)
    step = plain.fit(data, method="map").max_step
    assert model["room::max_step"].get_value() == step
    assert box.from_idata(groups["prior"], data, name="room").max_step == step
    monkeypatch.delattr(estimation, "search")
    assert (
        box.from_idata(to_inference_data(groups | {"posterior": groups["prior"]}), data, "room").max_step
        == step
    )


def test_several_outputs_and_experiments_are_simulated_where_they_were_read(room, room_data, truth):
    data = room_data.assign(doubled=2 * room_data["inside"].where(np.arange(400) % 2 == 0) + 100)
    tables = {"a": data[:20], "b": data[20:50]}
    with pm.Model(coords={"run": ["a", "b"]}):
        box = room(
            parameters=truth | {"gain": pm.LogNormal("gains", np.log([2, 20]), 0.01, dims="run")},
            per_experiment=["gain"],
            observation={"inside": "T", "doubled": lambda x, u, p: 2 * x.T + 100},
            noise={"inside": "noise", "doubled": "noise"},
        )
        box.build(tables, name="room")
        groups = groups_of(pm.sample_prior_predictive(10, **INTERPRETED))
    drawn = groups["prior_predictive"]["room::readings"]
    a, b, doubled = (
        drawn.sel({"room::reading": label}) for label in ("a, inside", "b, inside", "b, doubled")
    )
    np.testing.assert_allclose(doubled, 2 * b[..., ::2].to_numpy() + 100, atol=1)
    assert a.max() < 12 < b.max()
    fit = box.from_idata(groups["prior"], tables, name="room")
    assert fit.summary().loc["gain[b]", "mean"] == pytest.approx(20, rel=0.02)
    predictive = fit.idata["prior_predictive"]
    np.testing.assert_allclose(predictive["doubled"], 2 * predictive["inside"] + 100, atol=1.5)
