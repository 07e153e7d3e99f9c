"""models/hierarchy.py and the examples of docs/pymc.md.

Compiling their models takes minutes, so draws from the prior stand in for the sampler's here.
The tests of composition run the real one.
"""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor
import pytest

import bayesflex as bf
from bayesflex.inference.stacks import groups_of, to_inference_data

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _prior_for_posterior(monkeypatch):
    def sample(draws=20, **options):
        groups = groups_of(pm.sample_prior_predictive(draws, **options))
        return to_inference_data(groups | {"posterior": groups["prior"]})

    monkeypatch.setattr(pm, "sample", sample)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def test_the_hierarchy_ties_the_sites_stores_together_whatever_their_size():
    sites, _ = bf.fleet.simulated_sites(2, days=7, random_seed=1)
    sites["site-0002"]["demand"] *= 1000
    fit_together = runpy.run_path(str(ROOT / "models" / "hierarchy.py"))["fit_together"]
    fits, _ = fit_together(sites, {"anticipation": False, "adaptive": False}, draws=60, random_seed=1)
    first, second = (np.log(fit.posterior["hours_to_fill"][0]) for fit in fits.values())
    # The typical value has a variance of 1, and a site's offset from it one of 0.24.
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(1 / 1.24, abs=0.15)
    assert second.mean() == pytest.approx(np.log(4), abs=0.5)


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "pymc.md").read_text(encoding="utf-8"), {}
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL))
    exec(code.replace("Flexibility(", "Flexibility(anticipation=False, adaptive=False, "), names)
    plt.close("all")
    assert len(names["bid"].volume) == 24
    assert list(names["hall"].summary().index) == ["tau"]
