"""Whether small jobs run in NumPy, which they do until compiling the kernels is worth its time."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import config, event

from xr_mvjrqa._kernels.samples import find_missing

# About what compiling costs, and about how many times slower than the kernels NumPy is.
_COMPILING_SECONDS, _SLOWER = 25.0, 25
_MOST_VALUES = 2**21


def _is_on_disk(kernel: Any) -> bool:
    """Whether any kernel of these sources is. Their names end in the same digest."""
    try:
        digest = kernel.py_func.__qualname__.rpartition("_")[2]
        return any(Path(kernel._cache.cache_path).glob(f"*_{digest}-*.nbi"))
    except (AttributeError, OSError, TypeError):  # without a cache, its path is None
        return False


class _Allowance(event.Listener):
    """The seconds left for NumPy in this process. Compiling any kernel ends them."""

    def __init__(self) -> None:
        # Without a compiler, small jobs should be refused just as large ones are.
        is_settled = getattr(config, "DISABLE_JIT", False) or _is_on_disk(find_missing)
        self.seconds = 0.0 if is_settled else _COMPILING_SECONDS
        self.watchers: list[Callable[[], None]] = []

    def on_start(self, started: Any) -> None:
        module = str(getattr(started.data["dispatcher"].py_func, "__module__", ""))
        if module.startswith("xr_mvjrqa._kernels"):
            self.seconds = 0.0
            for watcher in tuple(self.watchers):
                watcher()

    def on_end(self, ended: Any) -> None:
        pass


ALLOWANCE = _Allowance()
event.register("numba:compile", ALLOWANCE)


def numpy_can_afford(seconds: float) -> bool:
    """For work that takes the kernels so long. After one refusal, all work is theirs."""
    if _SLOWER * seconds >= ALLOWANCE.seconds:
        ALLOWANCE.seconds = 0.0
    return ALLOWANCE.seconds > 0


def spend_on_numpy(seconds: float) -> bool:
    """As `numpy_can_afford`, for work that starts now."""
    if affordable := numpy_can_afford(seconds):
        ALLOWANCE.seconds -= _SLOWER * seconds
    return affordable


def in_place_of(kernel: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Makes a NumPy function give way to its kernel, unless the first argument is small."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def either(*args: Any) -> Any:
            is_spared = ALLOWANCE.seconds > 0 and args[0].size <= _MOST_VALUES
            return (function if is_spared else kernel)(*args)

        return either

    return decorate
