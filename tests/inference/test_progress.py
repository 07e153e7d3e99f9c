"""The line that shows a fit's stage."""

import io
import sys
from types import SimpleNamespace

import pytest

from bayesflex.inference.progress import report, showing_progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(wanted=True):
    with showing_progress(wanted):
        report("Finding the mode")
        report("Sampling", 0.5)
    report("Too late")


def test_a_terminal_gets_one_line_that_is_cleared_at_the_end(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    run()
    lines = [line.rstrip() for line in screen.getvalue().split("\r") if line]
    assert lines == ["Finding the mode  0 s", "Sampling [##########----------]  50%  0 s", ""]


@pytest.mark.parametrize(("stream", "wanted"), [(io.StringIO(), True), (Terminal(), False)])
def test_a_log_file_or_a_quiet_fit_gets_nothing(stream, wanted, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream)
    run(wanted)
    assert stream.getvalue() == ""


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch):
    shown = []

    def display(data, **_):
        shown.append([])
        return SimpleNamespace(
            update=lambda data, **_: shown[-1].append(data["text/plain"].partition(" ")[0])
        )

    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    run()
    assert shown == [["Finding", "Sampling", ""]]
