"""Process-wide options, and the limits beyond which work is refused."""

import math
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any

from xr_mvjrqa._base.checks import flag, whole_number

MAX_STEPS = 10_000_000
MAX_RATES = 1_000
MAX_SURROGATES = 100_000
MAX_RESAMPLES = 10_000_000
MAX_SYSTEMS = 5_000
MAX_LAGS = 100_000
MAX_DIMENSIONS = 1_000
MAX_MODEL_STEPS = 10**9
MAX_MODEL_VALUES = 10**11
# More samples than any record has, and still safe to add to in 64 bits.
ENDLESS = 2**62

# Smaller work is not worth a look at the memory that is left.
_TRIFLE = 2**26


@dataclass
class Settings:
    progress: bool | None = None
    max_bytes: int = 8 * 2**30


SETTINGS = Settings()


class _Unchanged:
    def __repr__(self) -> str:
        return "<unchanged>"


_UNCHANGED: Any = _Unchanged()


class set_options:
    """Set options for the whole process, or inside a ``with`` block.

    An option that is not named keeps its value.

    Parameters
    ----------
    progress : bool or None
        True always shows a progress bar and False never does. None, the initial value, shows
        one after two seconds, in a terminal or notebook only.
    max_bytes : int
        Work that needs any one array larger than this is refused before it starts.
        Initially ``8 * 2**30``.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(3, trials=2, rng=0)
    >>> with xr_mvjrqa.set_options(progress=False, max_bytes=2**30):
    ...     result = x.mvjrqa.joint(y)
    """

    def __init__(self, progress: bool | None = _UNCHANGED, max_bytes: int = _UNCHANGED) -> None:
        changes: dict[str, Any] = {}
        if progress is not _UNCHANGED:
            changes["progress"] = None if progress is None else flag("progress", progress)
        if max_bytes is not _UNCHANGED:
            changes["max_bytes"] = whole_number("max_bytes", max_bytes)
        self._before = {name: getattr(SETTINGS, name) for name in changes}
        vars(SETTINGS).update(changes)

    def __enter__(self) -> None:
        return None

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        vars(SETTINGS).update(self._before)


def _size(n_bytes: float) -> str:
    if n_bytes >= 2**70:
        return "over a billion TiB"
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if n_bytes < 1024:
            return f"{n_bytes:.4g} {unit}"
        n_bytes /= 1024
    return f"{n_bytes:,.1f} TiB"


def _bytes_left() -> float:
    """Of this process's address space, which ``ulimit -v`` and batch systems cap."""
    try:
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    except (ImportError, OSError):
        return math.inf
    return math.inf if cap == resource.RLIM_INFINITY else max(cap - used, 0)


def check_bytes(what: str, n_bytes: int, way_out: str, peak: int = 0) -> None:
    """Refuse an array beyond ``max_bytes``, or work beyond the memory that is left.

    ``way_out`` is a clause that says what to do. ``peak`` counts the work arrays too.
    """
    if n_bytes > SETTINGS.max_bytes:
        raise ValueError(
            f"{what} would take {_size(n_bytes)}, more than max_bytes "
            f"({_size(SETTINGS.max_bytes)}). {way_out.rstrip('.')}, "
            "or raise the limit with xr_mvjrqa.set_options(max_bytes=...)."
        )
    if (peak := max(peak, n_bytes)) > _TRIFLE and peak > (left := _bytes_left()):
        raise ValueError(
            f"{what} would need about {_size(peak)} in all. That is within max_bytes, but the "
            f"memory limit of this process leaves only {_size(left)}. {way_out.rstrip('.')}, or "
            "give the process more memory."
        )


def check_count(what: str, count: int, limit: int, way_out: str) -> None:
    """Refuse a count beyond one of the fixed limits."""
    if count > limit:
        raise ValueError(f"{count:,} {what} are more than the limit of {limit:,}. {way_out}.")
