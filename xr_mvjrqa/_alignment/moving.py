"""Resamples a system onto the common axis: means of numbers, and modes of labels."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._alignment.averaging import Averager, averaged_attrs, may_be_angle, of_means
from xr_mvjrqa._alignment.matching import Runs
from xr_mvjrqa._alignment.time_axis import System, bounds_names
from xr_mvjrqa._engine.states.channels import DECLARED
from xr_mvjrqa._schedule.notices import call_site

_STARTS_SEGMENT = "starts_segment"


def resampled(
    system: System, dim: Hashable, own_key: Hashable, runs: Runs, time: xr.DataArray | None
) -> System:
    """The system with one value for each run, stamped with ``time`` or else as it was."""
    starts = _segment_starts(system, dim, runs)
    used = runs.samples
    # A slice keeps a file that was opened without dask unread.
    unbroken = (np.diff(used) == 1).all()
    system = system.isel({dim: slice(used[0], used[-1] + 1) if unbroken else used})
    if time is not None:
        one_to_one = (runs.counts == 1).all()
        along = {key for key, coord in system.coords.items() if dim in coord.dims}
        stale = along & {dim, own_key, time.name} if one_to_one else along
        if dim in system.xindexes:
            stale |= set(system.xindexes.get_all_coords(dim))
        stale |= {name for key in stale for name in bounds_names(system, key)}
        system = system.drop_vars(stale, errors="ignore")
        if not one_to_one:
            system = _averaged(system, dim, runs.counts)
        attrs = {k: v for k, v in time.attrs.items() if k not in ("bounds", "climatology")}
        system = system.assign_coords(
            {time.name: xr.Variable([dim], time.variable.to_index(), attrs)}
        )
    return system if starts is None else system.assign_coords({_STARTS_SEGMENT: starts})


def _segment_starts(system: System, dim: Hashable, runs: Runs) -> xr.Variable | None:
    """Whether the recording broke off since the previous stamp that has samples."""
    stored = system.coords.variables.get(_STARTS_SEGMENT)
    if stored is None or dim not in stored.dims:
        return None
    flags: xr.Variable = stored.transpose(..., dim)
    marks: np.ndarray = flags.values.astype(bool)
    segment = np.cumsum(marks, axis=-1)
    filled = runs.counts > 0
    last, first = runs.samples[np.cumsum(runs.counts)[filled] - 1], runs.samples[:1]
    before = segment[..., first] - marks[..., first]
    starts = np.zeros((*flags.shape[:-1], filled.size), dtype=np.bool_)
    starts[..., filled] = np.diff(segment[..., last], prepend=before) > 0
    return xr.Variable(flags.dims, starts, flags.attrs)


def _averaged(system: System, dim: Hashable, counts: np.ndarray) -> System:
    def average(name: Hashable, variable: xr.Variable) -> xr.Variable:
        if dim not in variable.dims:
            return variable
        if variable.dtype.kind in "mM":
            raise TypeError(
                f"The variable {name!r} holds dates or durations, which align does not average. "
                "Drop it, or convert it to numbers."
            )
        return _binned(name, variable, dim, counts, _angular_channels(system, variable, dim))

    if isinstance(system, xr.DataArray):
        variable = average(system.name, system.variable)
        return xr.DataArray(variable, system.coords, name=system.name, attrs=variable.attrs)
    variables = {name: average(name, array.variable) for name, array in system.data_vars.items()}
    return xr.Dataset(variables, system.coords, of_means(system.attrs))


def _angular_channels(system: System, variable: xr.Variable, dim: Hashable) -> xr.Variable:
    """Which channels are named like angles, as the columns of a table may be."""
    found = xr.Variable((), False)
    for key in ("channel", "variable", "units", "unit"):
        labels = system.coords.variables.get(key)
        if labels is not None and set(labels.dims) <= set(variable.dims) - {dim}:
            named = np.array([may_be_angle(label) for label in labels.values.flat], bool)
            if named.any():
                found = found | xr.Variable(labels.dims, named.reshape(labels.shape))
    return found


def _binned(
    name: Hashable, variable: xr.Variable, dim: Hashable, counts: np.ndarray, angular: xr.Variable
) -> xr.Variable:
    """Reduce consecutive runs of ``counts`` samples along ``dim``; an empty run gives NaN."""
    import dask.array

    moved = variable.transpose(dim, ...)
    lazy = moved.chunks is not None
    if lazy and angular.dims:
        moved = moved.chunk(dict.fromkeys(angular.dims, -1))
    data, dtype = moved.data, variable.dtype
    categorical = isinstance(dtype, pd.CategoricalDtype)
    numeric = dtype.kind in "iufc"
    if not isinstance(dtype, np.dtype):
        data = pd.Series(data).to_numpy(float if numeric else object, na_value=np.nan)
    result_type: np.dtype
    values: Any
    if numeric:
        result_type = np.dtype(complex if dtype.kind == "c" else float)
    else:
        result_type = data.dtype if counts.all() else np.dtype(object)
    label = "A system" if name is None else f"The variable {name!r}"
    attrs = variable.attrs | ({DECLARED: 1} if categorical else {})
    by_label = angular.set_dims(moved.dims).values
    reduce = Averager(label, name, attrs, result_type, by_label, lazy, call_site())
    if isinstance(data, dask.array.Array):
        values = _lazily(reduce, data, counts, result_type)
    else:
        values = reduce(np.asarray(data), counts)
    if categorical:
        values = pd.Categorical(values, dtype=dtype)
    return xr.Variable(moved.dims, values, averaged_attrs(variable, dim)).transpose(*variable.dims)


def _lazily(
    reduce: Callable[[np.ndarray, np.ndarray], np.ndarray],
    data: Any,
    counts: np.ndarray,
    dtype: np.dtype,
) -> Any:
    """Move each chunk border to the end of a run, and reduce chunk by chunk."""
    import dask.array

    ends = np.cumsum(counts)
    last_runs = np.unique(np.searchsorted(ends, np.cumsum(data.chunks[0])))
    last_runs[-1] = len(counts) - 1
    samples = tuple(np.diff(ends[last_runs], prepend=0).tolist())
    runs = tuple(np.diff(last_runs, prepend=-1).tolist())
    axes = tuple(range(data.ndim))
    return dask.array.blockwise(
        reduce,
        axes,
        *(data.rechunk({0: samples}), axes),
        *(dask.array.from_array(counts, chunks=(runs,)), (0,)),
        adjust_chunks={0: runs},
        align_arrays=False,
        meta=np.empty((0,) * data.ndim, dtype),
    )
