"""Coordinates and their values, as text for a figure."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

# Every user's label is drawn with this, so that two dollar signs do not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False}


def axis_label(coord: xr.DataArray, units: str | None = None) -> str:
    """The coordinate's long name, or else its name, with any units."""
    name = str(coord.attrs.get("long_name", coord.name))
    units = units or str(coord.attrs.get("units", "1"))
    return name if units in ("", "1") else f"{name} ({units})"


def value_labels(coord: xr.DataArray) -> list[str]:
    """Short labels, with as many digits as it takes to tell the values apart."""
    values = np.atleast_1d(coord.values)
    if values.dtype.kind == "f":
        for digits in (4, 8, 17):
            labels = [f"{value:.{digits}g}" for value in values]
            if len(set(labels)) == np.unique(values).size:
                break
        return labels
    if values.dtype.kind in "mM":
        return list(xr.IndexVariable("value", values).to_index().astype(str))
    return [
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else str(value).removesuffix(" 00:00:00")
        for value in values
    ]


def named_values(coord: xr.DataArray) -> list[str]:
    """One "name = value" for each value."""
    return [f"{coord.name} = {label}" for label in value_labels(coord)]


def sizes_of(data: xr.Dataset | xr.DataArray, dims: Iterable[Hashable]) -> str:
    """Dimensions with their lengths, for an error message."""
    return " × ".join(f"{dim!r} ({data.sizes[dim]})" for dim in dims)
