"""Warns of what several arrays show together: at once, or when a lazy one is computed."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._schedule.notices import CallSite, Pending, call_site

_Check = Callable[..., Iterable[Notice]]


@lenient
def _inspect(check: _Check, to: CallSite, *blocks: np.ndarray) -> np.ndarray:
    Pending(list(check(*blocks)), to).give()
    return blocks[0]


def whole(variable: xr.Variable, *dims: Hashable) -> xr.Variable:
    """In one chunk along these dimensions, if it is lazy."""
    return variable if variable.chunks is None else variable.chunk(dict.fromkeys(dims, -1))


def watched(
    check: _Check, arrays: Sequence[xr.Variable], core: Sequence[Hashable] = ()
) -> xr.Variable:
    """The first array, unchanged. ``check`` gets all of them, with the ``core`` axes last."""
    # apply_ufunc sorts the core dimensions, which the engine's axes do not allow.
    names = [f"_core{k}" for k in range(len(core))]
    inputs = []
    for array in arrays:
        array = whole(array, *core).transpose(..., *core)
        inputs.append(xr.Variable([*array.dims[: array.ndim - len(core)], *names], array.data))
    same = xr.apply_ufunc(
        partial(_inspect, check, call_site()),
        *inputs,
        input_core_dims=[names] * len(inputs),
        output_core_dims=[names],
        dask="parallelized",
        output_dtypes=[arrays[0].dtype],
    )
    dims = [*same.dims[: same.ndim - len(core)], *core]
    return xr.Variable(dims, same.data, arrays[0].attrs).transpose(*arrays[0].dims)
