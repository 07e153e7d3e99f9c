"""What goes wrong inside a chain comes out as an ordinary exception."""

import numpy as np
import nutpie
import pytest

from bayesflex.fleet import jobs, workers
from bayesflex.inference.nuts import Preconditioner, run_nuts


class Failing:
    """A standard normal that runs out of memory after some calls."""

    size = 2

    def __init__(self, calls):
        self.calls = calls

    def __call__(self, points):
        self.calls -= 1
        if self.calls < 0:
            raise MemoryError("no room for the tape")
        return -0.5 * (points**2).sum(axis=1), -points


def sample(calls):
    start = Preconditioner(np.zeros(2), np.eye(2), np.ones((4, 2)))
    settings = {"target_accept": 0.8, "max_depth": 5, "seed": 1, "progressbar": False}
    return run_nuts(Failing(calls), start, draws=1000, tune=30, chains=4, **settings)


@pytest.mark.parametrize("calls", [0, 300])
def test_the_error_of_a_chain_is_raised_as_it_was(calls, capfd):
    with pytest.raises(MemoryError, match="no room"):
        sample(calls)
    assert "panicked" not in capfd.readouterr().err


def test_a_fleet_goes_on_after_a_chain_fails_or_nutpie_panics(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_, **__):
        raise PanicException("index out of bounds")

    def sample_with_a_panic():
        monkeypatch.setattr(nutpie, "sample", panic)
        sample(0)

    work = [jobs.Job("first", lambda: sample(300), "", ()), jobs.Job("second", sample_with_a_panic, "", ())]
    first, second = (result.error for _, result in workers.in_this_process(iter(work)))
    assert first == "MemoryError: no room for the tape"
    assert second.startswith("RuntimeError: nutpie broke down (index out of bounds)")
