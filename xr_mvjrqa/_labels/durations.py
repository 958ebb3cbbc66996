"""Lets a public call take durations for its options in samples, and labels its lags in time."""

import functools
import inspect
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._labels.systems import check_inputs
from xr_mvjrqa._labels.variables import attributes
from xr_mvjrqa._stamps.durations import Step, read_duration, sampling_step

_P = ParamSpec("_P")
_R = TypeVar("_R")
# Callers may give a duration of any type, but the function itself gets an int.
Samples: TypeAlias = int | Any

# The options that count samples, and the least value of each.
_IN_SAMPLES: dict[str, int | None] = {
    **dict.fromkeys(("lags", "given_lags")),
    **dict.fromkeys(("theiler", "diag_theiler", "profile"), 0),
    **dict.fromkeys(("window", "step", "delay", "max_delay", "horizon", "period"), 1),
}


class _Counter:
    """Turns one call's durations into samples. It reads the time axis only if it meets one."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        named = arguments.get("systems", {k: arguments.get(k) for k in ("x", "y")})
        named = named if isinstance(named, Mapping) else {"systems": named}
        self.systems = {str(name): data for name, data in named.items() if data is not None}
        self.dim: Hashable = arguments.get("dim", "time")
        self.step: Step | None = None

    def samples(self, name: str, value: Any) -> Any:
        """The value in its own form. What is no duration is left to the option's own check."""
        if duration := read_duration(value):
            subject = f"{name}={str(value)!r}"
            if self.step is None:
                check_inputs(self.systems, self.dim, ())
                self.step = sampling_step(self.systems, self.dim, subject)
            return self.step.samples(duration, subject, _IN_SAMPLES[name])
        if isinstance(value, str) and re.search(r"\d\s*[a-zA-Z]", value):
            raise ValueError(
                f"{name}={value!r} cannot be read as a duration. Write it like '200ms', '3D' or "
                "'6 months', or give it in samples."
            )
        each = functools.partial(self.samples, name)
        if isinstance(value, dict):
            return {key: each(own) for key, own in value.items()}
        if isinstance(value, Iterator):
            return map(each, value)
        if isinstance(value, tuple):
            return tuple(map(each, value))
        array = isinstance(value, np.ndarray | pd.Index | pd.Series | xr.DataArray)
        if array and value.ndim == 1 and value.dtype.kind in "mOU":
            return list(map(each, np.asarray(value)))
        return list(map(each, value)) if isinstance(value, list | set) else value


def _with_times(result: xr.Dataset, step: Step) -> xr.Dataset:
    for name in ("lag", "separation", "best_lag"):
        own, timed = result.variables.get(name), f"{name}_time"
        # The input may have a dimension of such a name, which need not count samples.
        if own is None or not str(own.attrs.get("long_name")).endswith(", in samples"):
            continue
        if timed not in result.variables and timed not in result.dims:
            times = xr.apply_ufunc(step.times, own.to_base_variable(), dask="parallelized")
            times.attrs = attributes(timed) | {"units": step.unit}
            add = result.assign_coords if name in result.coords else result.assign
            result = add({timed: times})
    return result


def takes_durations(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """The function sees samples only.

    Lags are labelled in time only if a duration was given: another coordinate would keep results
    from being joined with archives that lack it, or across sampling rates.
    """
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def counted(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        counter = _Counter(dict(zip(names, args, strict=False)) | kwargs)
        for name in filter(kwargs.__contains__, _IN_SAMPLES):
            kwargs[name] = counter.samples(name, kwargs[name])
        result: Any = function(*args, **kwargs)
        if counter.step and isinstance(result, xr.Dataset) and function.__name__ != "residuals":
            result = _with_times(result, counter.step)
        return result

    return counted
