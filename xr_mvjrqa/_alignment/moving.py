"""Resamples a system onto the common axis: means of numbers, and modes of labels."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._alignment.matching import Runs
from xr_mvjrqa._alignment.time_axis import System, bounds_names
from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._engine.states.channels import holds_numbers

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
        return _binned(variable, dim, counts)

    if isinstance(system, xr.DataArray):
        variable = average(system.name, system.variable)
        return xr.DataArray(variable, system.coords, name=system.name, attrs=system.attrs)
    variables = {name: average(name, array.variable) for name, array in system.data_vars.items()}
    return xr.Dataset(variables, system.coords, system.attrs)


def _binned(variable: xr.Variable, dim: Hashable, counts: np.ndarray) -> xr.Variable:
    """Reduce consecutive runs of ``counts`` samples along ``dim``; an empty run gives NaN."""
    import dask.array

    moved = variable.transpose(dim, ...)
    data, dtype = moved.data, variable.dtype
    categorical = isinstance(dtype, pd.CategoricalDtype)
    numeric = dtype.kind in "iufc"
    if not isinstance(dtype, np.dtype):
        data = pd.Series(data).to_numpy(float if numeric else object, na_value=np.nan)
    reduce: Callable[[np.ndarray, np.ndarray], np.ndarray]
    result_type: np.dtype
    values: Any
    if numeric:
        result_type, reduce = np.dtype(complex if dtype.kind == "c" else float), _means
    else:
        result_type = data.dtype if counts.all() else np.dtype(object)
        reduce = partial(_most_frequent, dtype=result_type)
        if dtype == np.dtype(object) and variable.chunks is not None:
            reduce = _means_or_labels
    if isinstance(data, dask.array.Array):
        values = _lazily(reduce, data, counts, result_type)
    else:
        values = reduce(np.asarray(data), counts)
    if categorical:
        values = pd.Categorical(values, dtype=dtype)
    return xr.Variable(moved.dims, values, variable.attrs).transpose(*variable.dims)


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


@lenient
def _means(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    values = values.astype(complex if values.dtype.kind == "c" else float)
    missing = np.isnan(values)
    filled = counts > 0
    starts = (np.cumsum(counts) - counts)[filled]
    means = np.full((len(counts), *values.shape[1:]), np.nan, values.dtype)
    # Averaging departures from each run's largest value leaves a constant run exactly constant,
    # where a plain sum would give rounding noise that normalising blows up.
    base = np.fmax.reduceat(values, starts)
    base[~np.isfinite(base)] = 0
    values -= np.repeat(base, counts[filled], axis=0)
    values[missing] = 0
    with np.errstate(invalid="ignore"):
        known = np.add.reduceat(~missing, starts, dtype=np.int64)
        means[filled] = base + np.add.reduceat(values, starts) / known
    return means


def _means_or_labels(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """What lazy objects are shows only once they are computed."""
    if holds_numbers(values, "A variable"):
        return _means(np.where(pd.isna(values), np.nan, values), counts).astype(object)
    return _most_frequent(values, counts, np.dtype(object))


def _most_frequent(values: np.ndarray, counts: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Among equally frequent labels the earliest wins, which no chunking can change."""
    flat = values.ravel()
    width = flat.size // len(values)
    codes, labels = pd.factorize(flat.astype(object))
    runs = np.repeat(np.arange(len(counts)), counts)
    cells = (runs[:, None] * width + np.arange(width)).ravel()
    known = np.flatnonzero(codes >= 0)
    _, first, votes = np.unique(
        cells[known] * len(labels) + codes[known], return_index=True, return_counts=True
    )
    candidates = known[first]
    ranked = candidates[np.lexsort((candidates, -votes, cells[candidates]))]
    won, best = np.unique(cells[ranked], return_index=True)
    result = np.full(len(counts) * width, np.nan, object)
    result[won] = flat[ranked[best]]
    return result.astype(dtype).reshape(len(counts), *values.shape[1:])
