"""Input as plain NumPy or dask arrays: no pint, sparse or object types, and NaN for fill values."""

import contextlib
from collections.abc import Hashable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._engine.states.channels import holds_numbers
from xr_mvjrqa._engine.states.valid_range import RANGE_ATTRS, Limits, judge, read_limits, survey
from xr_mvjrqa._schedule.notices import CallSite, Pending, call_site

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)
_Any = TypeVar("_Any")

_SURVEYED_BYTES = 2**27
_FILL_ATTRS = ("_FillValue", "missing_value", "fill_value", "nodata")


def _comes_from(package: str, value: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _wrapped(variable: xr.Variable) -> Any:
    """The variable's array, unless taking it could read a file or convert an index."""
    if isinstance(variable, xr.IndexVariable) or (
        "source" in variable.encoding and variable.chunks is None
    ):
        # Only an array that is in memory can be a wrapper; xarray has no public test for that.
        return getattr(variable, "_data", None)
    return variable.data


def _quantity(variable: xr.Variable) -> Any:
    """Its pint quantity, or the empty one that stands for its dask blocks, or None."""
    array = _wrapped(variable)
    candidates = array, getattr(array, "_meta", None)
    return next((found for found in candidates if _comes_from("pint", found)), None)


def without_quantities(data: _Data) -> _Data:
    """The data and its coordinates with pint's units moved to the attribute ``units``."""
    whole: Any = data if isinstance(data, xr.Dataset) else data.coords
    variables = [
        *whole.variables.values(),
        *([data.variable] if isinstance(data, xr.DataArray) else []),
    ]
    if any(_comes_from("pint_xarray", index) for index in data.xindexes.values()):
        return data.pint.dequantify(format="~")
    if all(_quantity(variable) is None for variable in variables):
        return data

    def bare(variable: xr.Variable) -> xr.Variable:
        if (quantity := _quantity(variable)) is None:
            return variable
        attrs = variable.attrs | {"units": f"{quantity.units:~}"}
        magnitude = quantity.magnitude
        if quantity is not variable.data:
            magnitude = variable.data.map_blocks(attrgetter("magnitude"), meta=magnitude)
        return xr.Variable(variable.dims, magnitude, attrs, variable.encoding)

    quantified = {k: bare(v) for k, v in data.coords.variables.items() if bare(v) is not v}
    return _mapped(data.assign_coords(quantified), lambda _, variable: bare(variable))


def _mapped(data: _Data, change: Any) -> _Data:
    """``change(name, variable)`` in place of each data variable; or the data, if none differs."""
    if isinstance(data, xr.DataArray):
        new = change(None, data.variable)
        if new is data.variable:
            return data
        return xr.DataArray(new, data.coords, name=data.name, attrs=new.attrs)
    changed = {name: change(name, data.variables[name]) for name in data.data_vars}
    changed = {name: new for name, new in changed.items() if new is not data.variables[name]}
    return data.assign(changed) if changed else data


def _dense(variable: xr.Variable, label: str) -> xr.Variable:
    array = _wrapped(variable)
    if _comes_from("sparse", getattr(array, "_meta", None)) and variable.chunks is not None:
        meta = np.empty((0,) * variable.ndim, variable.dtype)
        return variable.copy(data=array.map_blocks(lambda block: block.todense(), meta=meta))
    if not _comes_from("sparse", array):
        return variable
    way_out = "Chunk it along its broadcast dimensions"
    check_bytes(
        f"The sparse array {label}, made dense,", variable.size * variable.dtype.itemsize, way_out
    )
    return variable.copy(data=array.todense())


def _numbers(variable: xr.Variable, label: str) -> xr.Variable:
    """Numbers that are held as objects, or in pandas' own types, as floats."""
    dtype: Any = variable.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return variable
    boxed = dtype == np.dtype(object) or (not isinstance(dtype, np.dtype) and dtype.kind in "iuf")
    if boxed and variable.chunks is None:
        values = np.asarray(variable.values, object)
        # What is neither numbers nor labels is for the caller to refuse or to leave aside.
        with contextlib.suppress(ValueError):
            if holds_numbers(values, label):
                numbers = np.where(pd.isna(values), np.nan, values).astype(float)
                return xr.Variable(variable.dims, numbers, variable.attrs)
    return variable


def _declared_fills(attrs: Mapping[Any, Any]) -> list[float]:
    fills: list[float] = []
    for name in filter(attrs.__contains__, _FILL_ATTRS):
        with contextlib.suppress(TypeError, ValueError):
            fills += np.ravel(attrs[name]).astype(float).tolist()
    return [fill for fill in fills if not np.isnan(fill)]


def _masked(variable: xr.Variable, inherited: Mapping[Any, Any]) -> xr.Variable:
    fills = _declared_fills(variable.attrs) or _declared_fills(inherited)
    if not fills or not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "iuf":
        return variable
    # The attribute and the data may have been through float32 at different times.
    with np.errstate(over="ignore"):
        spellings = {
            *fills,
            *(float(np.float32(f)) for f in fills),
            *(float(str(np.float32(f))) for f in fills),
        }
    values = variable if variable.dtype.kind == "f" else variable.astype(float)
    missing = np.isin(values.data, sorted(spellings))
    attrs = {name: value for name, value in variable.attrs.items() if name not in _FILL_ATTRS}
    return xr.Variable(variable.dims, np.where(missing, np.nan, values.data), attrs)


def _believed(limits: Limits, label: str, to: CallSite, surveys: list[Any]) -> bool:
    believed, notices = judge(limits, label, surveys)
    Pending(notices, to).give()
    return believed


def _blanked(limits: Limits, values: np.ndarray, believed: Any) -> np.ndarray:
    return np.where(limits.beyond(values) & believed, np.nan, values)


def _within_range(variable: xr.Variable, label: str, source: xr.Variable) -> xr.Variable:
    """NaN beyond the valid range of CF that ``source`` declares, unless the values outgrew it."""
    numeric = isinstance(source.dtype, np.dtype) and variable.dtype.kind in "iuf"
    limits = read_limits(source.attrs, source.encoding, source.dtype) if numeric else None
    if limits is None or not variable.size:
        return variable
    believed, blanked = partial(_believed, limits, label, call_site()), partial(_blanked, limits)
    if variable.chunks is None:
        if "source" in variable.encoding:
            way_out = "Open the file with chunks=, so that it streams through"
            check_bytes(f"Loading {label}", variable.nbytes, way_out)
        found = survey(limits, variable.values)
        if not found.n_beyond or not believed([found]):
            return variable
        values = blanked(variable.values, True)
    else:
        import dask.array

        # One verdict for all chunks, from no more of them than may wait for it in memory.
        blocks = variable.data.to_delayed(optimize_graph=False).ravel()
        n_read = min(blocks.size, blocks.size * _SURVEYED_BYTES // variable.nbytes + 1, 500)
        blocks = blocks[((np.arange(n_read) + 0.5) * blocks.size / n_read).astype(int)]
        surveys = [dask.delayed(partial(survey, limits), pure=True)(block) for block in blocks]
        verdict = dask.delayed(_as_array, pure=True)(believed, surveys)
        dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(float)
        values = dask.array.map_blocks(
            blanked,
            variable.data,
            dask.array.from_delayed(verdict, (), bool),
            meta=np.empty((0,) * variable.ndim, dtype),
        )
    attrs = {name: value for name, value in variable.attrs.items() if name not in RANGE_ATTRS}
    return xr.Variable(variable.dims, values, attrs)


def _as_array(function: Any, argument: Any) -> np.ndarray:
    return np.asarray(function(argument))


def plain(data: _Any, name: str) -> _Any:
    """The data as NumPy or dask arrays that mean the same. Anything else is returned as it is."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return data
    inherited: Mapping[Any, Any] = data.attrs if isinstance(data, xr.Dataset) else {}

    def change(key: Hashable | None, variable: xr.Variable) -> xr.Variable:
        label = name if key is None else f"{name}[{key!r}]"
        masked = _masked(_numbers(_dense(variable, label), label), inherited)
        return _within_range(masked, label, variable)

    labelled: Any = data
    return _mapped(without_quantities(labelled), change)
