"""A worker notices the end of the run that started it."""

import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from bayesflex.fleet import workers


@pytest.fixture
def windows(monkeypatch):
    """A stand-in for Windows, where the parent's number never changes."""
    system = mock.Mock(SYNCHRONIZE=0x100000, INFINITE=0xFFFFFFFF)
    monkeypatch.setitem(sys.modules, "_winapi", system)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    return system


def refusal(code):
    error = OSError()
    error.winerror = code
    return error


def test_on_windows_it_waits_on_the_parents_handle(windows):
    workers._wait_for_end_of(4711)
    windows.OpenProcess.assert_called_once_with(windows.SYNCHRONIZE, False, 4711)
    windows.WaitForSingleObject.assert_called_once_with(windows.OpenProcess.return_value, windows.INFINITE)


def test_on_windows_a_parent_that_is_gone_differs_from_one_that_may_not_be_watched(windows):
    windows.OpenProcess.side_effect = [refusal(87), refusal(5)]
    workers._wait_for_end_of(4711)
    with pytest.raises(OSError, match=r"^$"):
        workers._wait_for_end_of(4711)
    windows.WaitForSingleObject.assert_not_called()
