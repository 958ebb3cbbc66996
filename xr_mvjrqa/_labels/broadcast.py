"""Matches the labels of the inputs, rounding aside, and broadcasts their recordings."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._arrays import without_quantities
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._labels.options import Data
from xr_mvjrqa._netcdf.conversion import safe_coords

# Labels may have been through float32, or been printed to six digits, whatever their type is.
_ROUNDING = 1e-5
_OF_A_STEP = 0.01
_ALONE = 1e-4


def _index(labels: xr.Variable) -> pd.Index:
    return labels.to_index() if labels.ndim == 1 else pd.Index(np.ravel(labels.values))


def _in_levels_of(own: pd.Index, other: pd.Index) -> pd.Index:
    """``other``, with its levels in the order of ``own`` if it has the same ones."""
    stacked = isinstance(own, pd.MultiIndex) and isinstance(other, pd.MultiIndex)
    if stacked and own.names != other.names and set(own.names) == set(other.names):
        return other.reorder_levels(own.names)
    return other


def _snapped(own: pd.Index, other: pd.Index) -> pd.Index:
    """``other``, with each number that is a rounded one of ``own`` replaced by that."""
    if isinstance(own, pd.MultiIndex) and isinstance(other, pd.MultiIndex):
        if own.nlevels != other.nlevels:
            return other
        levels = range(own.nlevels)
        return pd.MultiIndex.from_arrays(
            [_snapped(own.get_level_values(k), other.get_level_values(k)) for k in levels]
        )
    kinds = {own.dtype.kind, other.dtype.kind}
    if "f" not in kinds or not kinds <= set("iuf"):
        return other
    known, values = (labels.to_numpy(float, na_value=np.nan) for labels in (own, other))
    known = np.unique(known[np.isfinite(known)])
    if not known.size:
        return other
    at = np.searchsorted(known[:-1] / 2 + known[1:] / 2, values)
    nearest, apart = known[at], np.abs(known[at] - values)
    gaps = np.r_[np.inf, np.diff(known), np.inf]
    step = np.minimum(gaps[:-1], gaps[1:])[at]
    # Near zero, the error is that of the grid's larger numbers; but never much of a step.
    # A lone label has no step, and may be a large number whose last digits matter.
    margin = _OF_A_STEP * step if known.size > 1 else _ALONE
    close = apart <= np.minimum(_ROUNDING * np.abs(known).max(), margin)
    # On a fine grid float32 moves a label further, but then it is exactly the rounded one.
    with np.errstate(over="ignore"):
        single = (nearest.astype("f4") == values) | (values.astype("f4") == nearest)
    close |= single & (apart < step / 4) & ((nearest % 1 != 0) | (values % 1 != 0))
    return pd.Index(np.where(close, nearest, values))


def _widened(labels: pd.Index) -> pd.Index:
    """Floats as float64, since pandas would compare in the narrower type."""
    if isinstance(labels, pd.MultiIndex):
        levels = [_widened(labels.get_level_values(k)) for k in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays(levels)
    return labels.astype(float) if labels.dtype.kind == "f" else labels


def first_difference(a: xr.Variable, b: xr.Variable) -> str:
    """Words for the first two labels that really differ, if any do. The sizes must be equal."""
    left = _index(a)
    right = _in_levels_of(left, _index(b))
    if left.equals(right) or _widened(left).equals(snapped := _snapped(left, right)):
        return ""
    for at, (one, other) in enumerate(zip(left.tolist(), snapped.tolist(), strict=True)):
        missing = pd.isna(one) is True, pd.isna(other) is True
        if not all(missing) and (any(missing) or one != other):
            return f"labels {one!r} and {right.tolist()[at]!r} at position {at}"
    return ""


def positions(offered: xr.Variable, needed: xr.Variable) -> np.ndarray:
    """Where each needed label is among those offered; -1 if nowhere, or if those repeat."""
    labels = _index(offered)
    own, wanted = _widened(labels), _in_levels_of(labels, _index(needed))
    if not own.is_unique:
        return np.full(needed.size, -1)
    return own.get_indexer(_snapped(own, wanted))


def _coords(data: Data) -> Mapping[Hashable, xr.Variable]:
    return without_quantities(data).coords.variables  # type: ignore[type-var]


def _disagreement(dim: Hashable, first: str, second: str, what: str) -> ValueError:
    return ValueError(
        f"{first} and {second} disagree along {dim!r}: {what}. Select the same labels in the same "
        f"order in both, as xr.align does. If {dim!r} holds channels, name it in channel=. For "
        'each channel of x against all of y, use channel=(None, "channel"); to pair each with '
        "each, rename the dimension in one of them."
    )


def broadcast_sizes(
    inputs: Mapping[str, Data], dims: Mapping[str, Collection[Hashable]]
) -> dict[Hashable, int]:
    """The sizes of each input's ``dims``, which must agree in length and labels."""
    sizes: dict[Hashable, int] = {}
    sized_by: dict[Hashable, str] = {}
    labelled_by: dict[Hashable, str] = {}
    for name, data in inputs.items():
        for dim in dims[name]:
            size = data.sizes[dim]
            if sizes.setdefault(dim, size) != size:
                raise _disagreement(dim, sized_by[dim], name, f"sizes {sizes[dim]} and {size}")
            sized_by.setdefault(dim, name)
            if dim not in data.xindexes:
                continue
            first = labelled_by.setdefault(dim, name)
            expected, found = (_coords(d)[dim] for d in (inputs[first], data))
            if what := first_difference(expected, found):
                raise _disagreement(dim, first, name, what)
    return sizes


def _same(a: xr.Variable, b: xr.Variable) -> bool:
    if a.chunks is None and b.chunks is None:
        if dict(a.sizes) != dict(b.sizes):
            return False
        b = b.transpose(*a.dims)
        return a.equals(b) or (a.dtype.kind in "fiuO" and not first_difference(a, b))
    return getattr(a.data, "name", 0) == getattr(b.data, "name", 1)


def _is_made_from(data: Data, labels: xr.Variable) -> bool:
    """Whether lazy labels need the data, as each trial's mean does."""
    own, shared = (
        getattr(lazy.__dask_graph__(), "layers", {})
        for lazy in (labels, data.reset_coords(drop=True))
    )
    notes = (own[name].collection_annotations or {} for name in own.keys() & shared.keys())
    return any(len(note.get("shape", ())) > labels.ndim for note in notes)


def _comparable(
    key: Hashable, labels: xr.Variable, data: Data, inputs: Mapping[str, Data]
) -> xr.Variable:
    """The labels, in memory if only their values can tell whether another input's are equal."""
    if labels.chunks is None:
        return labels
    first, *others = (d.coords.variables[key] for d in inputs.values() if key in d.coords)
    if all(_same(first, other) for other in others) or _is_made_from(data, labels):
        return labels
    return labels.compute()


def check_other_labels(inputs: Mapping[str, Data], dims: Collection[Hashable]) -> None:
    """Compare the coordinates along ``dims`` that are not the dimensions' own.

    Indexed ones must agree. Others may differ, as the members of a dyad do, which is worth a
    warning only if nothing else shows that the inputs are paired as meant.
    """
    seen: dict[tuple[Hashable, ...], str] = {}
    for name, data in inputs.items():
        for key, labels in data.coords.variables.items():
            if labels.ndim != 1 or (dim := labels.dims[0]) not in dims:
                continue
            first = seen.setdefault((key, dim), name)
            other = inputs[first].coords.variables[key]
            if first == name or key == dim or _same(labels, other):
                continue
            if dim in data.coords and dim in inputs[first].coords:
                continue
            if not (what := first_difference(other, labels)):
                continue
            if key in data.xindexes and key in inputs[first].xindexes:
                raise _disagreement(dim, first, name, f"the labels in {key!r} differ ({what})")
            warn(
                f"{first} and {name} are paired by position along {dim!r}, although their "
                f"coordinate {key!r} differs ({what}). If that is meant, give both the same "
                f"{dim!r} coordinate, or rename {key!r} in one of them."
            )


def broadcast_coords(
    inputs: Mapping[str, Data], dims: Collection[Hashable], taken: Collection[Hashable]
) -> dict[Hashable, xr.Variable]:
    """The inputs' coordinates over ``dims``, ready for NetCDF.

    One on which the inputs disagree, or whose name is taken, gets each input's name as a suffix.
    """
    offers: dict[Hashable, dict[str, xr.Variable]] = {}
    for name, data in inputs.items():
        kept = {
            key: _comparable(key, labels, data, inputs)
            for key, labels in _coords(data).items()
            if all(d in dims for d in labels.dims)
        }
        for key, variable in safe_coords(kept).items() if kept else ():
            offers.setdefault(key, {})[name] = variable

    coords = {}
    for key, offered in offers.items():
        indexes = [variable for variable in offered.values() if variable.dims == (key,)]
        first, *others = offered.values()
        if indexes:
            coords[key] = indexes[0]
            offered = {name: v for name, v in offered.items() if v.dims != (key,)}
        elif key not in taken and key not in dims and all(_same(first, v) for v in others):
            coords[key] = first
            continue
        for name, variable in offered.items():
            renamed = f"{key}_{name}"
            while renamed in taken or renamed in offers or renamed in dims:
                renamed += "_"
            coords |= safe_coords({renamed: variable})
    return coords
