"""Names, attributes and coordinates in forms that come back unchanged from a NetCDF file.

The analyses convert the labels of their input, and `save` converts a whole result.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._engine.states.valid_range import RANGE_ATTRS, packing
from xr_mvjrqa._stamps.reading import GREGORIAN_CALENDARS, UNIT_SYMBOLS

_MAX_NAME_BYTES = 240  # NetCDF allows 255; the rest is room for suffixes
# These describe how the input was packed, or name variables that a result does not have.
_STALE = frozenset(
    {
        *("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "_Encoding"),
        *("least_significant_digit", "coordinates", "bounds", "climatology", "grid_mapping"),
        *("cell_measures", "formula_terms", "ancillary_variables"),
    }
)
# HDF5 or xarray would act on these, as NetCDF may on any name with a leading underscore.
_RESERVED = frozenset({"CLASS", "DIMENSION_LIST", "NAME", "REFERENCE_LIST", "dtype"})
# Dates and durations are written in new units, in which the input's ranges would be wrong.
_OF_ENCODED_TIMES = ("units", "calendar", "actual_range", "valid_range", "valid_min", "valid_max")
# CF wants these in the type of their variable.
_TYPED = (*RANGE_ATTRS, "actual_range", "flag_values", "flag_masks")
_NANOSECOND_RANGE = (np.datetime64("1677-09-22", "s"), np.datetime64("2262-04-11", "s"))

# Attributes that safe_attrs drops, since a fresh result lacks the variables that they name.
_LINKS = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")

_WINDOW_EDGES = {"window_start": "start of the window", "window_end": "end of the window"}


def safe_name(name: Hashable) -> str:
    """The name as text, with an underscore for whatever NetCDF forbids."""
    if type(name) is str and name.isascii() and name.isidentifier() and len(name) < _MAX_NAME_BYTES:
        return name
    text = unicodedata.normalize("NFC", _text(name))
    text = text.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
    text = re.sub(r"[/\x00-\x1f\x7f]| $", "_", text)
    return text if re.match(r"\w|[^\x00-\x7f]", text) else f"_{text}"


def safe_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as text, numbers and arrays of numbers, under names that nothing acts on."""
    safe: dict[str, Any] = {}
    for key, value in attrs.items():
        if key in _STALE:
            continue
        name, value = safe_name(key), _attribute(value)
        # A reader would turn numbers with these units into dates or durations.
        if name == "units" and isinstance(value, str):
            if "since" in value:
                name = "source_units"
            elif value.endswith("s"):
                value = UNIT_SYMBOLS.get(value, value)
        if name in _RESERVED or name.startswith("_"):
            name = f"source_{name.lstrip('_')}"
        while name in safe:
            name += "_"
        safe[name] = value
    return safe


def safe_coords(
    coords: Mapping[Hashable, xr.Variable] | xr.DataArray | xr.Dataset,
) -> dict[Hashable, xr.Variable]:
    """Fresh copies of coordinates, with no encoding and with safe names, types and attributes."""
    if isinstance(coords, xr.DataArray | xr.Dataset):
        coords = coords.coords.variables
    coords = _unstacked(coords)
    dims = {dim: safe_name(dim) for variable in coords.values() for dim in variable.dims}
    taken = set(dims.values())
    if len(taken) < len(dims):
        raise ValueError(
            f"Two of the dimensions {list(dims)} would have the same name in a NetCDF file. "
            "Rename one of them."
        )
    safe: dict[Hashable, xr.Variable] = {}
    for key, variable in coords.items():
        if key in dims:
            name = dims[key]
        else:
            # A file lists such coordinates in one attribute, separated by spaces.
            name = re.sub(r"\s", "_", safe_name(key))
            while name in taken or (name != key and name in coords):
                name += "_"
            taken.add(name)
        values, notes = _labels(variable)
        attrs = safe_attrs({**variable.attrs, **notes})
        if values.dtype.kind in "mMO":
            attrs = {k: v for k, v in attrs.items() if k not in _OF_ENCODED_TIMES}
        if packing(variable.encoding):  # the range is in packed units, and the values no longer
            attrs = {k: v for k, v in attrs.items() if k not in RANGE_ATTRS}
        if values.dtype.kind in "iuf":
            attrs |= {k: _in_type(attrs[k], values.dtype) for k in _TYPED if k in attrs}
        safe[name] = xr.Variable([dims[dim] for dim in variable.dims], values, attrs)
    return safe


def _in_type(value: Any, dtype: np.dtype) -> Any:
    """Numbers in this type, if it holds them exactly."""
    if isinstance(value, str):
        return value
    with np.errstate(all="ignore"):
        typed = np.asarray(value).astype(dtype)
    return typed[()] if np.array_equal(typed, value) else value


def _text(value: Any) -> str:
    """Text that UTF-8 can hold and that C does not cut short."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _attribute(value: Any) -> Any:
    if isinstance(value, str | bytes):
        return _text(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        value = value.astype(_number_type(value.dtype)).tolist()
    if isinstance(value, float):
        return value
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return int(value)
    if value is None:
        return "null"
    plain = _jsonable(value)
    if isinstance(plain, str):
        return _text(plain)
    # A list of one would come back as a scalar, and a mixed one as a single type.
    if isinstance(plain, list) and len(plain) > 1:
        if all(isinstance(item, int) and -(2**63) <= item < 2**63 for item in plain):
            return np.array(plain, dtype=np.int64)
        if all(
            isinstance(item, float) or (isinstance(item, int) and abs(item) <= 2**53)
            for item in plain
        ):
            return np.array(plain, dtype=np.float64)
    return _text(json.dumps(plain, ensure_ascii=False))


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "mM":
            value = value.astype(str)
        elif value.dtype.kind in "fc":
            value = value.astype(float if value.dtype.kind == "f" else complex)
        value = value.tolist()
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, Mapping):
        return {_text(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return _text(value)


def _unstacked(coords: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """The coordinates with each stacked index replaced by its levels."""
    plain = dict(coords)
    for name, variable in coords.items():
        if variable.dtype != object or variable.chunks is not None:
            continue
        if variable.dims == (name,) and isinstance(index := variable.to_index(), pd.MultiIndex):
            del plain[name]
            for level in index.names:
                attrs = coords[level].attrs if level in coords else None
                plain[level] = xr.Variable(variable.dims, index.get_level_values(level), attrs)
        elif variable.ndim == 0 and isinstance(label := variable.values.item(), tuple):
            # Selecting from a stacked dimension leaves one scalar for each level beside it.
            scalars = sum(other.ndim == 0 for other in coords.values())
            if scalars > len(label):
                del plain[name]
    return plain


def _number_type(dtype: np.dtype) -> np.dtype:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


def _labels(variable: xr.Variable) -> tuple[Any, dict[str, str]]:
    """A coordinate's values in a storable type, and attributes that say what was converted."""
    dtype = variable.dtype
    if variable.chunks is not None:
        lazy = variable.data
        if dtype.kind in "biufmM":
            return lazy.astype(_number_type(dtype)), {}
        if dtype.kind in "SU":
            return lazy, {}
        return lazy.map_blocks(_dates_or_text, dtype=object, meta=np.empty(0, object)), {}
    if variable.ndim == 1 and (dtype.kind == "O" or not isinstance(dtype, np.dtype)):
        # Only the index keeps a time zone in every version of xarray.
        return _objects(np.asarray(variable.to_index().astype(object)))
    if not isinstance(dtype, np.dtype):
        return _objects(np.asarray(variable.data, dtype=object))
    values = np.asarray(variable.values)
    if values.dtype.kind in "biufmS":
        return values.astype(_number_type(values.dtype)), {}
    if values.dtype.kind == "M":
        return _dates(values), {}
    return _objects(values.astype(object))


def _objects(values: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Python objects as the numbers, dates or durations that they all are, or else as text."""
    flat = values.ravel()
    notes: dict[str, str] = {}
    content = pd.api.types.infer_dtype(flat, skipna=True)
    if content == "string" or not flat.size:
        return _texts(values), notes
    missing = pd.isna(flat)
    known = flat[~missing]
    if content in ("integer", "floating", "mixed-integer-float", "integer-na", "boolean"):
        # Floats would merge long integer identifiers, so those become text.
        typed = pd.Series(np.where(missing, np.nan, flat)).infer_objects().to_numpy()
        if typed.dtype == object or any(
            a != b for a, b in zip(typed[~missing].tolist(), known, strict=True)
        ):
            return _texts(values), notes
        typed = typed.astype(_number_type(typed.dtype))
    elif content in ("timedelta", "timedelta64") and known.size:
        typed = pd.to_timedelta(flat).to_numpy()
    elif content == "period" and len({period.freqstr for period in known}) == 1:
        notes["period"] = known[0].freqstr
        typed = _dates(pd.PeriodIndex(flat).to_timestamp().to_numpy())
    elif content in ("date", "datetime", "datetime64") and known.size:
        if zones := {str(date.tzinfo) for date in known if getattr(date, "tzinfo", None)}:
            notes = {"time_zone": "UTC", "source_time_zone": ", ".join(sorted(zones))}
        typed = _dates(pd.to_datetime(flat, utc=True).tz_localize(None).to_numpy())
    elif _one_calendar(flat):
        typed = _cftime_dates(flat)
    else:
        return _texts(values), notes
    return typed.reshape(values.shape), notes


def _texts(values: np.ndarray) -> np.ndarray:
    flat = values.ravel()
    texts = ["" if gap else _text(label) for label, gap in zip(flat, pd.isna(flat), strict=True)]
    return np.array(texts, dtype=str).reshape(values.shape)


def _dates_or_text(block: np.ndarray) -> np.ndarray:
    return block if _one_calendar(block.ravel()) else _texts(block).astype(object)


def _one_calendar(flat: np.ndarray) -> bool:
    calendars = {date.calendar if isinstance(date, cftime.datetime) else None for date in flat}
    return len(calendars) == 1 and all(calendars)


def _fit_nanoseconds(dates: np.ndarray) -> bool:
    seconds = dates.astype("datetime64[s]")
    return not ((seconds < _NANOSECOND_RANGE[0]) | (seconds > _NANOSECOND_RANGE[1])).any()


def _dates(dates: np.ndarray) -> np.ndarray:
    """Dates as xarray reads them: datetime64[ns] where that reaches, and cftime beyond."""
    if _fit_nanoseconds(dates):
        return dates.astype("datetime64[ns]")
    if np.isnat(dates).any():
        return np.where(np.isnat(dates), "", dates.astype(str))
    ticks = dates.astype("datetime64[us]").astype(np.int64)
    return np.asarray(
        cftime.num2date(ticks, "microseconds since 1970-01-01", "proleptic_gregorian")
    )


def _cftime_dates(flat: np.ndarray) -> np.ndarray:
    """cftime dates as xarray reads them, which is datetime64 where it can."""
    if flat[0].calendar in GREGORIAN_CALENDARS and all(1677 <= date.year <= 2262 for date in flat):
        dates = np.array([date.isoformat() for date in flat], dtype="datetime64[us]")
        if _fit_nanoseconds(dates):
            return dates.astype("datetime64[ns]")
    return flat.copy()


def storable(result: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """A copy without encoding, whose names, labels and attributes are converted as an input's."""
    present = set(result.variables if isinstance(result, xr.Dataset) else result.coords)
    coords = safe_coords(result)
    for name in coords.keys() & present:
        coords[name].attrs |= _links(result.coords[name].attrs, present)
    _require_distinct([*result.dims], "dimensions")
    if isinstance(result, xr.DataArray):
        name = None if result.name is None else safe_name(result.name)
        return xr.DataArray(_variable(result.variable, present), coords, name=name)
    _require_distinct([*result.data_vars, *coords], "variables")
    variables = {
        safe_name(name): _variable(result.variables[name], present) for name in result.data_vars
    }
    return xr.Dataset(variables, coords, safe_attrs(result.attrs))


def _variable(variable: xr.Variable, present: set[Hashable]) -> xr.Variable:
    dtype, dims = variable.dtype, [safe_name(dim) for dim in variable.dims]
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype != np.float16:
        data, attrs = variable.data, safe_attrs(variable.attrs)
    else:
        # Such as labels that reset_coords made into a variable.
        (labels,) = safe_coords({"values": variable}).values()
        data, attrs = labels.data, labels.attrs
    return xr.Variable(dims, data, attrs | _links(variable.attrs, present))


def _links(attrs: Mapping[Any, Any], present: set[Hashable]) -> dict[str, str]:
    """The attributes that name variables which are there, such as bounds that the user added."""
    return {
        key: text
        for key in _LINKS
        if isinstance(text := attrs.get(key), str)
        and all(word in present for word in text.split() if not word.endswith(":"))
    }


def _require_distinct(names: list[Hashable], kind: str) -> None:
    seen: dict[str, Hashable] = {}
    for name in names:
        if (other := seen.setdefault(safe_name(name), name)) != name:
            raise ValueError(
                f"The {kind} {other!r} and {name!r} would have the same name in a NetCDF file. "
                "Rename one of them."
            )


def time_attributes(name: str, dim: Hashable, time: xr.Variable) -> dict[str, Any]:
    """The attributes of ``name``, which holds some of the stamps of ``time``, along ``dim``."""
    attrs = {key: value for key, value in time.attrs.items() if key != "actual_range"}
    described = attrs.setdefault("long_name", str(dim))
    if name in _WINDOW_EDGES:
        attrs["long_name"] = f"{described}, {_WINDOW_EDGES[name]}"
    elif time.dtype.kind == "M" or isinstance(time.values.flat[0], cftime.datetime):
        attrs.setdefault("standard_name", "time")
    # CF allows a variable only one coordinate for each axis.
    if name in _WINDOW_EDGES or (name != dim and name.endswith("_j")):
        attrs.pop("axis", None)
    return attrs
