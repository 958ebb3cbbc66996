"""The progress bar: one line of text on stderr, for any scheduler, terminal or notebook."""

import contextlib
import sys
import threading
import time

from xr_mvjrqa._base.settings import SETTINGS
from xr_mvjrqa._engine.compiling import ALLOWANCE

_QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.1
_COMPILING = "mvjrqa (compiling for later calls)"
_LAYOUT = "{desc} {percentage:3.0f}%|{bar:40}| {elapsed}"
# From a stream that is None, closed, broken or only part of a file.
_STREAM_ERRORS = (AttributeError, OSError, ValueError)


def _delay() -> float | None:
    """The seconds after which to show a bar; None for never."""
    if SETTINGS.progress is not None:
        return 0.0 if SETTINGS.progress else None
    with contextlib.suppress(*_STREAM_ERRORS):
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            return _QUIET_SECONDS
    return None


def _write(text: str) -> None:
    with contextlib.suppress(*_STREAM_ERRORS):
        sys.stderr.write(text)
        sys.stderr.flush()


class Bar:
    """Only the calling thread may draw it in a notebook: output goes to the thread's cell.

    tqdm only formats it. A bar of its own would start a thread, and fix the start method of
    `multiprocessing` for good.
    """

    def __init__(self, total: int) -> None:
        delay = _delay()
        self.is_wanted = delay is not None
        self.total, self.done = total, 0
        self._start = time.monotonic()
        self._due, self._is_drawn = self._start + (delay or 0), False
        self._label, self._thread = "mvjrqa", threading.get_ident()
        if self.is_wanted:
            ALLOWANCE.watchers.append(self._say_compiling)

    def _say_compiling(self) -> None:
        if self._label != _COMPILING:
            self._label, self._due = _COMPILING, self._start
            if threading.get_ident() == self._thread or "ipykernel" not in sys.modules:
                self._draw()

    def advance(self, tasks: int = 1) -> None:
        self.done += tasks
        if self.is_wanted and time.monotonic() >= self._due:
            self._draw()

    def _draw(self) -> None:
        from tqdm import tqdm

        now = time.monotonic()
        self._due, self._is_drawn = now + REDRAW_SECONDS, True
        is_unicode = str(getattr(sys.stderr, "encoding", "")).lower().startswith("utf")
        style = {"prefix": self._label, "ascii": not is_unicode, "bar_format": _LAYOUT}
        _write("\r" + tqdm.format_meter(self.done, self.total, now - self._start, **style))

    def close(self) -> None:
        with contextlib.suppress(ValueError):
            ALLOWANCE.watchers.remove(self._say_compiling)
        if self._is_drawn:
            self._draw()
            _write("\n")
