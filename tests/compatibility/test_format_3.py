"""A file of format 3 opens, and gives what the release that wrote it gave."""

import json

import pytest
from compatibility import kept, kept_3

import bayesflex as bf


@pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
def test_the_kept_fit_gives_the_released_results():
    fit = bf.load(kept_3.FIT)
    assert fit.record.combiner
    kept.assert_as_released(kept_3.results(fit), json.loads(kept_3.EXPECTED.read_text()))
