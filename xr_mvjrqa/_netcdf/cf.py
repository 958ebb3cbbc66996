"""What the CF conventions ask of the coordinates of a map, where the input left it out."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

CONVENTIONS = "CF-1.11"
# The standard name, the customary names, the unit, and the largest value in degrees.
_AXES = (
    ("latitude", ("lat", "latitude"), "degrees_north", 90),
    ("longitude", ("lon", "longitude"), "degrees_east", 720),
)


def _is_axis(
    name: Hashable, coord: xr.Variable, axis: tuple[str, tuple[str, ...], str, int]
) -> bool:
    standard_name, names, units, largest = axis
    if str(coord.attrs.get("standard_name", standard_name)) != standard_name:
        return False
    if "units" in coord.attrs:
        return str(coord.attrs["units"]) == units
    return str(name).lower() in names and not (abs(coord.values) > largest).any()


def with_cf_names(coords: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """The coordinates, described if they hold a latitude and a longitude. No value changes."""
    coords = {name: coord.copy(deep=False) for name, coord in coords.items()}
    numbers = {k: v for k, v in coords.items() if v.dtype.kind in "iuf" and v.chunks is None}
    for coord in numbers.values():
        # Files that were cut from a larger one often keep its range.
        if "actual_range" in coord.attrs and coord.size:
            ends = [coord.values.min(), coord.values.max()]
            if not np.array_equal(coord.attrs["actual_range"], ends):
                del coord.attrs["actual_range"]
    found = [[v for k, v in numbers.items() if _is_axis(k, v, axis)] for axis in _AXES]
    if not all(found):
        return coords
    bare = [coord.values for own in found for coord in own if "units" not in coord.attrs]
    # Such small angles could as well be radians.
    if not bare or any((abs(values) > 2 * np.pi).any() for values in bare):
        for own, (standard_name, _, units, _) in zip(found, _AXES, strict=True):
            for coord in own:
                coord.attrs |= {"standard_name": standard_name, "units": units}
    for name, coord in coords.items():
        attrs = coord.attrs
        if str(attrs.get("axis")) == "Z" and str(attrs.get("units")) in ("hPa", "mbar", "millibar"):
            attrs.setdefault("standard_name", "air_pressure")
        if "standard_name" not in attrs:
            attrs.setdefault("long_name", str(name))
    return coords
