"""Reading a result's record, and putting numbers and labels into words."""

import json
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_LISTED = 6


def option(result: xr.Dataset, name: str, default: Any = None) -> Any:
    """An attribute as it was before NetCDF made it text or an array."""
    value = result.attrs.get(name)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, str) and (value == "null" or value.startswith(("[", "{"))):
        try:
            value = json.loads(value)
        except ValueError:
            return value  # A user's label that only looks like JSON.
    return default if value is None else value


def each(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def listed(words: Iterable[Any]) -> str:
    *first, last = [str(word) for word in words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(n: float, noun: str) -> str:
    return f"{int(n):,} {noun}{'s' * (int(n) != 1)}"


def number(value: Any, digits: int = 3) -> str:
    if not np.isfinite(value := float(value)):
        return "undefined" if np.isnan(value) else str(value)
    digits = max(digits, len(str(int(abs(value)))))
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def span(values: Any) -> str:
    """One number, or the smallest to the largest."""
    known = np.asarray(values, float)
    if not (known := known[~np.isnan(known)]).size:
        return "undefined"
    return " to ".join(dict.fromkeys([number(known.min()), number(known.max())]))


def label(value: Any) -> str:
    """A coordinate's value. Text stays as it is."""
    if isinstance(value, tuple):
        return f"({', '.join(map(label, value))})"
    value = np.asarray(value)[()]
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's'):g} s"
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if hasattr(value, "isoformat"):
        return str(value.isoformat()).removesuffix("T00:00:00")
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def labels(values: Any) -> str:
    values = np.ravel(values)
    if values.size <= _LISTED:
        return listed(label(value) for value in values)
    if values.dtype.kind not in "iufmM":
        return f"{', '.join(map(label, values[:3]))} and {values.size - 3:,} others"
    ends = np.sort(values)[[0, -1]]
    return f"{label(ends[0])} to {label(ends[1])} ({values.size:,} values)"


def quoted(dims: Iterable[Hashable]) -> str:
    return listed(f"'{dim}'" for dim in dims)


def _axis(result: xr.Dataset, dim: Hashable) -> tuple[np.ndarray | None, str]:
    """A dimension's labels, in time if it has them, and their unit."""
    name = f"{dim}_time" if f"{dim}_time" in result.coords else dim
    if name not in result.coords or result[name].dims != (dim,):
        return None, ""
    units = str(result[name].attrs.get("units", "1"))
    if units == "1" and name in ("lag", "separation"):
        units = "samples"
    return result[name].values, "" if units == "1" or units.startswith("degree") else f" {units}"


def extent(result: xr.Dataset, dim: Hashable, at: np.ndarray) -> str:
    """Which elements of a dimension are meant."""
    values, unit = _axis(result, dim)
    if values is None:
        return f"{dim} at position {labels(at)}"
    if at.size > 2 and values.dtype.kind in "iufmM" and (np.diff(at) == 1).all():
        return f"{dim} from {label(values[at[0]])} to {label(values[at[-1]])}{unit}"
    return f"{dim} = {labels(values[at])}{unit}"


def place(result: xr.Dataset, at: dict[Hashable, int]) -> str:
    """Where one element lies."""
    return ", ".join(extent(result, dim, np.array([k])) for dim, k in at.items())
