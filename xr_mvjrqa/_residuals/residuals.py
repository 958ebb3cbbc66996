"""`residuals`: pairs x with ``given``, fits it in memory or by dask block, and labels it."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import flag, one_of
from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._base.public import public
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._labels.broadcast import broadcast_sizes, check_other_labels
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.events import warn_of_unlike_events
from xr_mvjrqa._labels.options import Channels, Data, channel_dims
from xr_mvjrqa._labels.systems import Field, System, check_inputs, read_system
from xr_mvjrqa._residuals.blocks import Regression, Response
from xr_mvjrqa._residuals.givens import (
    broadcast_dims,
    named_givens,
    read_given,
    read_lags,
    require_enough_samples,
)
from xr_mvjrqa._schedule.graph import content_token
from xr_mvjrqa._schedule.inputs import without_repeats
from xr_mvjrqa._schedule.notices import CallSite, Pending, call_site
from xr_mvjrqa._stamps.comparing import shared_time, warn_of_irregular_steps

_CHUNK_BYTES = 2**26

_Data = TypeVar("_Data", bound=Data)

_MAP_DIMS = ("lat", "lon", "latitude", "longitude")
# These describe the values of x, and would be false of its residuals.
_STALE_ATTRS = {
    "standard_name", "valid_range", "valid_min", "valid_max", "actual_range",
    "unpacked_valid_range", "scale_factor", "add_offset", "_FillValue", "missing_value",
}  # fmt: skip


@public()
@takes_durations
def residuals(
    x: _Data,
    given: Data | Sequence[Data],
    *,
    lags: Samples | Iterable[Samples] = 0,
    fit: Literal["smooth", "linear"] = "smooth",
    scale: bool = True,
    dim: Hashable = "time",
    channel: Channels = "channel",
) -> _Data:
    """Remove what a third system explains, to ask whether a link survives it.

    Each channel of each recording is fitted on its own. Only the effect of ``given`` on its mean
    and spread is removed. Take the residuals of both systems, and analyse those;
    ``dependence(given=)`` does both steps.

    Parameters
    ----------
    x : DataArray or Dataset
        A numeric system; on the accessor, the object itself. NaN marks missing samples.
        Dask-backed input gives a lazy result.
    given : DataArray, Dataset or list of them
        What to account for, on the time axis of x: an index, categories such as
        ``x.time.dt.month``, or ``x.time`` for a trend. Integers named ``month``, ``quarter``,
        ``hour`` or ``dayofweek`` are categories.
    lags : int, duration or sequence of them, default 0
        The delays of ``given`` to use, in samples; a positive one looks back. Times that they
        leave uncovered, at the ends or at a seam, become NaN.
    fit : {"smooth", "linear"}, default "smooth"
        "linear" is least squares. "smooth" adds curves and interactions of the numeric channels
        of ``given``, as far as the data support them.
    scale : bool, default True
        Also divide by the fitted local spread. With months, that gives standardised anomalies.
    channel : str, sequence of str or None, default "channel"
        The channel dimensions of ``given``, which are fitted together. Its other dimensions
        broadcast against those of x.

    Returns
    -------
    DataArray or Dataset
        x with its labels, in float64; with ``scale``, its ``units`` are "1". It is NaN where x or
        ``given`` is missing. A channel that the fit explains up to rounding is exactly 0.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> z, a, b = xr.DataArray(np.random.default_rng(0).normal(size=(3, 200)), dims=("k", "time"))
    >>> x, y = z**2 + a / 2, z**2 + b / 2
    >>> x.mvjrqa.dependence(y).p_value.item()
    0.005
    >>> x.mvjrqa.residuals(z).mvjrqa.dependence(y.mvjrqa.residuals(z)).p_value.item() > 0.05
    True
    """
    smooth = one_of("fit", fit, ("smooth", "linear")) == "smooth"
    scale = flag("scale", scale)
    channel = channel_dims(channel, dim)
    inputs: dict[str, Any] = {"x": x, **named_givens(given)}
    check_inputs(inputs, dim, channel)
    delays = read_lags(lags, x.sizes[dim])
    inputs = {name: plain(data, name) for name, data in inputs.items()}
    response = _numeric_system(inputs["x"], dim)
    read = [read_given(name, inputs[name], dim, channel) for name in list(inputs)[1:]]
    givens = [system for system, _ in read]
    systems = [response, *givens]
    check_pairing(inputs, systems, dim, any(delays))

    regression = Regression(
        tuple(r for _, regressors in read for r in regressors), delays, smooth, scale
    )
    fields = [field for system in givens for field in system.fields]
    seams = (
        seams_of(systems, dim) if any(delays) else xr.Variable([dim], np.zeros(x.sizes[dim], bool))
    )
    state_dims = {*channel, *_MAP_DIMS}
    smallest_range = min((group.smallest_range for group in response.unit_groups), default=0.0)
    variables, to = {}, call_site()
    for field in response.fields:
        name = label(field.name)
        fitted = fitted_variable(
            regression, name, field.variable, state_dims, smallest_range, seams, fields, dim, to
        )
        source = response.data if field.name is None else response.data[field.name]
        fitted.attrs = _residual_attrs(source.attrs, scale)
        variables[field.name] = fitted
    return labelled(inputs["x"], variables, givens, scale)


def label(key: Hashable | None, system: str = "x") -> str:
    return system if key is None else f"{system}[{key!r}]"


def seams_of(systems: Sequence[System], dim: Hashable) -> xr.Variable:
    """The samples that start a segment in any of the systems."""
    seams = xr.Variable((dim,), np.zeros(systems[0].data.sizes[dim], bool))
    for system in systems:
        if (own := system.seams(dim)) is not None:
            seams = seams | own
    return seams


def _numeric_system(x: Data, dim: Hashable) -> System:
    system = read_system("x", x, dim, ())
    for field in system.fields:
        if field.categorical:
            raise ValueError(
                f"{label(field.name)} is categorical, and categories have no residuals. Leave "
                "it out, or use .astype(float) if it holds measurements."
            )
    return system


def check_pairing(
    inputs: Mapping[str, Data], systems: Sequence[System], dim: Hashable, lagged: bool
) -> None:
    """The checks of stamps and labels that every analysis makes."""
    time = shared_time(inputs, dim)
    dims = broadcast_dims(systems, dim)
    sizes = broadcast_sizes(inputs, dims)
    # A dimension that holds the channels of given need not match its namesake in x.
    paired = {
        name: data.drop_vars([k for k, v in data.coords.items() if {*v.dims} - {dim, *dims[name]}])
        for name, data in inputs.items()
    }
    check_other_labels(paired, (*sizes, *(() if time is not None else (dim,))))
    warn_of_unlike_events(inputs)
    if lagged:
        warn_of_irregular_steps(time, dim, "lags")


def _residual_attrs(attrs: Mapping[Any, Any], scale: bool) -> dict[Any, Any]:
    kept = {key: value for key, value in attrs.items() if key not in _STALE_ATTRS}
    return kept | {"units": "1"} if scale else kept


def labelled(
    x: Any, variables: Mapping[Any, xr.Variable], givens: Sequence[System], scale: bool
) -> Any:
    if isinstance(x, xr.DataArray):
        result = xr.DataArray(variables[None], x.coords, name=x.name, attrs=variables[None].attrs)
    else:
        result = x.assign(variables)
        result.attrs = _residual_attrs(x.attrs, scale and "units" in x.attrs)
    if scale and "units" in x.coords and "units" not in x.dims:
        result = result.assign_coords(units=(x["units"].dims, np.full(x["units"].shape, "1")))
    for system in givens:
        new = set(result.dims) - set(x.dims) - {d for f in system.fields for d in f.channel_dims}
        coords = system.data.coords
        unwanted = [
            k for k, v in coords.items() if k in result.coords or not v.dims or {*v.dims} - new
        ]
        result = result.assign_coords(coords.to_dataset().drop_vars(unwanted).coords)
    return result


def _laid_out(field: Field, outer: Sequence[Hashable], dim: Hashable) -> Any:
    """The data as (*outer, channel, time), of size 1 along the dimensions that it lacks."""
    variable = field.variable.to_base_variable()
    own = [d for d in outer if d in variable.dims and d not in field.channel_dims]
    data = variable.transpose(*own, *field.channel_dims, dim).data
    if not is_dask_collection(data):
        data = np.asarray(data)
    data = data.reshape(*data.shape[: len(own)], field.n_channels, data.shape[-1])
    return data[tuple(slice(None) if d in own else None for d in outer)]


@lenient
def _task(
    regression: Regression, response: Response, to: CallSite, *blocks: np.ndarray
) -> np.ndarray:
    values, notices = regression.fit(response, *blocks)
    Pending(notices, to).give()
    return values


def _chunks(arrays: Sequence[Any], shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """Those of the first lazy array along each axis, unless whole series make them too large."""
    from dask.array.core import normalize_chunks

    lazy = [array for array in arrays if is_dask_collection(array)]
    outer = [
        next((a.chunks[k] for a in lazy if a.shape[k] == size), (size,))
        for k, size in enumerate(shape[:-2])
    ]
    chunks = (*outer, (1,), shape[-1:])
    if 8 * math.prod(map(max, chunks)) <= 2 * _CHUNK_BYTES:
        return chunks
    wanted = (*["auto"] * len(outer), -1, -1)
    return normalize_chunks(wanted, shape, _CHUNK_BYTES, float, previous_chunks=chunks)


def _lazily(task: Any, arrays: Sequence[Any], shape: tuple[int, ...]) -> Any:
    import dask.array as da

    chunks, blocks = _chunks(arrays, shape), []
    for array in arrays:
        own = (
            *(c if n > 1 else -1 for c, n in zip(chunks[:-2], array.shape, strict=False)),
            -1,
            -1,
        )
        if not is_dask_collection(array):
            distinct = without_repeats(array)
            kept = [c if n > 1 else -1 for c, n in zip(own, distinct.shape, strict=True)]
            name = f"array-{content_token(distinct, kept)}"
            array = da.broadcast_to(da.from_array(distinct, tuple(kept), name), array.shape)
        blocks.append(array.rechunk(own))
    meta = np.empty((0,) * len(shape))
    return da.map_blocks(task, *blocks, chunks=chunks, meta=meta)


def fitted_variable(
    regression: Regression,
    name: str,
    x: xr.Variable,
    state_dims: Collection[Hashable],
    smallest_range: float,
    seams: xr.Variable,
    givens: Sequence[Field],
    dim: Hashable,
    to: CallSite,
) -> xr.Variable:
    """The residuals of one variable. Dimensions that only ``given`` has come first."""
    fields = [Field(None, x, (), False), Field(None, seams, (), False), *givens]
    sizes: Mapping[Hashable, int] = {
        d: size
        for field in fields
        for d, size in field.variable.sizes.items()
        if d != dim and d not in field.channel_dims
    }
    arrays = [_laid_out(field, list(sizes), dim) for field in fields]
    shape = (*sizes.values(), 1, x.sizes[dim])
    state_axes = tuple(k for k, d in enumerate(sizes) if d in state_dims and d in x.dims)
    task = partial(_task, regression, Response(name, state_axes, smallest_range), to)
    if not any(map(is_dask_collection, arrays)):
        way_out = "Chunk x, or name the channel dimensions of given in channel="
        size = 8 * math.prod(shape)
        check_bytes(f"The residuals of {name}", size, way_out, peak=3 * size)
        values: Any = task(*arrays)
    else:
        if not any(map(is_dask_collection, arrays[1:])):
            next(regression.recordings(*arrays[1:]), None)  # refuses now what every task would
        elif (width := sum(field.n_channels for field in givens)) >= shape[-1]:
            # Empty channels do not count, but only a task can tell how many there are.
            require_enough_samples(1 + width, shape[-1])
        values = _lazily(task, arrays, shape)
    new = [d for d in sizes if d not in x.dims]
    return xr.Variable((*sizes, dim), values[..., 0, :]).transpose(*new, *x.dims)
