"""Lags or windows: one more broadcast dimension, along which each task cuts its own samples."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._schedule.blocks import Windows


class Sweep(NamedTuple):
    """At most one of the two."""

    lags: np.ndarray | None = None
    windows: Windows | None = None

    @property
    def window(self) -> int | None:
        return self.windows.size if self.windows else None

    def origins(self, problem: Problem) -> np.ndarray | None:
        """The step of x at which each overlap or window begins."""
        if self.windows:
            return np.arange(0, problem.n_steps - self.windows.size + 1, self.windows.step)
        return None if self.lags is None else (-self.lags).clip(0)

    def dims(self, problem: Problem) -> list[str]:
        if self.windows:
            return [safe_name(problem.options.dim)]
        return [] if self.lags is None else ["lag"]

    def result(self, problem: Problem) -> Result:
        """An empty result, with this sweep's coordinates."""
        result = Result(problem, *self.dims(problem))
        if self.lags is not None:
            result.add_coord("lag", self.lags)
        if self.windows and (origins := self.origins(problem)) is not None:
            size, dim = self.windows.size, problem.options.dim
            for name, offset in zip(window_names(dim), (size // 2, 0, size - 1), strict=True):
                result.add_times(name, safe_name(dim), offset + origins)
        return result

    @property
    def attrs(self) -> dict[str, Any]:
        if self.windows:
            return {"window": self.windows.size, "step": self.windows.step}
        return {} if self.lags is None else {"lags": self.lags}


NO_SWEEP = Sweep()


def window_names(dim: Hashable) -> tuple[str, ...]:
    """The coordinates of a window's middle, first and last sample."""
    return safe_name(dim), "window_start", "window_end"


def parse_lags(lags: Any, problem: Problem) -> Sweep:
    if isinstance(lags, str) or not isinstance(lags, Iterable) or getattr(lags, "ndim", 1) != 1:
        raise TypeError(f"lags must be a sequence of samples, such as range(-5, 6), not {lags!r}.")
    parsed = []
    for lag in lags:
        parsed.append(whole_number("Each lag, in samples,", lag, None))
        overlap = max(problem.n_steps - abs(parsed[-1]), 0)
        problem.check_length(
            overlap, f"At lag {parsed[-1]}, the overlap of {problem.n_steps} steps"
        )
    if not parsed or len(set(parsed)) < len(parsed):
        raise ValueError("lags must list at least one lag, and each only once.")
    return Sweep(lags=np.array(parsed))


def parse_windows(window: int, step: int | None, problem: Problem) -> Sweep:
    size = whole_number("window, in samples,", window)
    windows = Windows(size, size if step is None else whole_number("step, in samples,", step))
    if size > problem.n_steps:
        raise ValueError(
            f"window={size} is longer than the {problem.n_steps} samples along "
            f"{problem.options.dim!r}. Use a shorter window."
        )
    problem.check_length(size, "The window")
    return Sweep(windows=windows)
