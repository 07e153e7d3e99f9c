"""One line that says how far a fit has come, in a terminal or a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_SECONDS_BETWEEN, _BAR = 0.2, 20


class _Line:
    def __init__(self, write: Callable[[str], None]) -> None:
        self.write, self._stage = write, ""
        self._started = self._written = time.monotonic()

    def update(self, stage: str, share: float | None) -> None:
        now = time.monotonic()
        if stage != self._stage or now - self._written > _SECONDS_BETWEEN:
            self._stage, self._written = stage, now
            bar = "" if share is None else f" [{'#' * round(_BAR * share):-<{_BAR}}] {share:4.0%}"
            self.write(f"{stage}{bar}  {now - self._started:.0f} s")


_LINE: ContextVar[_Line | None] = ContextVar("progress line", default=None)


@contextlib.contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Show the stages within, and clear the line at the end. Files and pipes get nothing."""
    write = _writer() if wanted else None
    token = _LINE.set(write and _Line(write))
    try:
        yield
    finally:
        _LINE.reset(token)
        if write:
            write("")


def report(stage: str, share: float | None = None) -> None:
    if line := _LINE.get():
        line.update(stage, share)


def clear() -> None:
    """Make room for warnings, or for another library's display."""
    if line := _LINE.get():
        line.write("")


def _writer() -> Callable[[str], None] | None:
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        from IPython.display import display

        handle = display({"text/plain": ""}, raw=True, display_id=True)
        return lambda text: handle.update({"text/plain": text}, raw=True)
    if sys.stderr and sys.stderr.isatty():
        return lambda text: print(f"\r{text:<70}\r", end="", file=sys.stderr, flush=True)
    return None
