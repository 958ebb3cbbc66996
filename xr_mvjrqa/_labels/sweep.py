"""Lags, windows and labels: more broadcast dimensions, along which each task cuts its own samples.

Each window is taken as a record of its own, and any lags are taken within it. A label only chooses
among the times of the last system, so lags and embedding reach beyond it.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._base.settings import ENDLESS, check_bytes
from xr_mvjrqa._labels.by import TimeLabels
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._schedule.blocks import Windows

# Refuses a number of samples that leaves no pair; its second argument says whose they are.
LengthCheck = Callable[[int, str], None]


def window_names(dim: Hashable) -> tuple[str, ...]:
    """The coordinates of a window's middle, first and last sample."""
    return safe_name(dim), "window_start", "window_end"


class Sweep(NamedTuple):
    lags: np.ndarray | None
    windows: Windows | None
    starts: np.ndarray | None  # the first sample of each window
    by: TimeLabels | None = None

    def sizes(self, dim: Hashable) -> dict[str, int]:
        """Its dimensions, which come after those of the input."""
        labels: dict[str, np.ndarray | None] = {"lag": self.lags, safe_name(dim): self.starts}
        if self.by:
            labels[self.by.name] = self.by.levels
        return {name: values.size for name, values in labels.items() if values is not None}

    def operands(self, lagged: Iterable[int]) -> dict[Hashable, np.ndarray]:
        """On its dimensions: the lag of each ``lagged`` system, and where the others begin."""
        found: dict[Hashable, np.ndarray] = {} if self.starts is None else {"origin": self.starts}
        if self.by:
            numbers = np.arange(self.by.levels.size)
            found = {"origin": 0 * numbers, "label": numbers, "labels": self.by.codes[None]}
        if self.lags is None:
            return found
        n = self.lags.size * len(found.get("origin", [0]))
        way_out = "Use fewer lags, windows or labels"
        check_bytes(f"A sweep of {n:,} analyses", 8 * n, way_out, peak=256 * n)
        lags = self.lags[:, None] if found else self.lags
        found = {name: array[None] for name, array in found.items()}
        origin = (-lags).clip(0) + found.get("origin", 0)
        return {**found, "origin": origin, **{("lag", system): lags for system in lagged}}

    @property
    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {} if self.lags is None else {"lags": self.lags}
        if self.windows:
            attrs |= {"window": self.windows.size, "step": self.windows.step}
        return attrs | ({"by": self.by.name} if self.by else {})


class SweepArgs(NamedTuple):
    """The arguments as given."""

    lags: Iterable[int] | None = None
    window: int | None = None
    step: int | None = None
    by: Any = None

    def names(self, dim: Hashable) -> tuple[str, ...]:
        """Those that the result will use."""
        return ("lag",) * (self.lags is not None) + window_names(dim) * (self.window is not None)

    @property
    def purpose(self) -> str | None:
        """What counts in samples, for a warning about uneven steps."""
        return "lags" if self.lags is not None else "windows" if self.window is not None else None

    def parse(self, dim: Hashable, n_steps: int, check_length: LengthCheck) -> Sweep:
        if self.window is None:
            if self.step is not None:
                raise ValueError("step is the distance between windows, so it needs window= too.")
            return Sweep(self._lags(n_steps, check_length), None, None)
        size = whole_number("window, in samples,", self.window)
        step = size if self.step is None else whole_number("step, in samples,", self.step)
        step = min(step, ENDLESS)
        if size > n_steps:
            raise ValueError(
                f"window={size} is longer than the {n_steps} samples along {dim!r}. Use a shorter "
                "window."
            )
        check_length(size, "The window")
        starts = np.arange(0, n_steps - size + 1, step)
        return Sweep(self._lags(size, check_length), Windows(size, step), starts)

    def _lags(self, n_steps: int, check_length: LengthCheck) -> np.ndarray | None:
        if self.lags is None:
            return None
        parsed = []
        for lag in lag_sequence(self.lags):
            parsed.append(whole_number("Each lag, in samples,", lag, None))
            if len(parsed) > 2 * n_steps:
                break  # some must repeat
            whole = f"{'a window of ' * (self.window is not None)}{n_steps} steps"
            overlap = max(n_steps - abs(parsed[-1]), 0)
            check_length(overlap, f"At lag {parsed[-1]}, the overlap of {whole}")
        if not parsed or len(set(parsed)) < len(parsed):
            raise ValueError("lags must list at least one lag, and each only once.")
        return np.array(parsed)


NO_SWEEP = SweepArgs()


def lag_sequence(lags: Any) -> Iterable[Any]:
    if isinstance(lags, str) or not isinstance(lags, Iterable) or getattr(lags, "ndim", 1) != 1:
        raise TypeError(f"lags must be a sequence of samples, such as range(-5, 6), not {lags!r}.")
    return lags
