"""A file of format 2 opens, and gives what the release that wrote it gave."""

import json

import pytest
from compatibility import kept, kept_2

import bayesflex as bf


@pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
def test_the_kept_fit_gives_the_released_results():
    fit = bf.load(kept_2.FIT)
    assert {"C_sampled", "foresight", "shed_threshold", "share_profile"} <= set(fit.posterior)
    kept.assert_as_released(kept_2.results(fit), json.loads(kept_2.EXPECTED.read_text()))
