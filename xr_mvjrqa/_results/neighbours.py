"""Which tests of a family are neighbours: along its ordered dimensions, or by an adjacency."""

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import brief
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._labels.links import ENDS

# Whole numbers may name stations or subjects, so they give an order only under these names.
_ORDERED = (
    *("time", "lag", "separation", "year", "month", "freq", "frequency", "level", "depth"),
    *("lat", "lon", "latitude", "longitude", "x", "y"),
)
_UNORDERED = ("trial", "subject", "dyad", "member", "kind", *ENDS)


def neighbours(
    result: xr.Dataset, sizes: Mapping[Hashable, int], adjacency: Any
) -> tuple[np.ndarray, list[Hashable]]:
    """The flat positions of neighbouring tests on (2, pair), and the dimensions that have some."""
    flat = np.arange(math.prod(sizes.values())).reshape(tuple(sizes.values()))
    long = [dim for dim, size in sizes.items() if size > 1]
    pairs = {dim: own for dim in long if (own := _consecutive(result, dim)) is not None}
    if adjacency is not None:
        matrix, names = _parse(adjacency)
        if names is not None:
            pairs |= _by_name(result, long, matrix, names)
        elif matrix.shape[0] == flat.size:
            return _of_whole_family(_pairs(matrix), flat, list(sizes), pairs), long
        else:
            pairs |= dict.fromkeys(_by_size(sizes, matrix.shape[0], pairs), _pairs(matrix))
    way_out = "Pass adjacency=, or give a dimension that has an order labels of type float."
    if long and not pairs:
        raise ValueError(
            f"Clusters need neighbours, but the labels of {long} have no known order. {way_out} "
            'Or use method="max".'
        )
    for dim in long:
        if dim not in (*pairs, *_UNORDERED) and result[dim].dtype.kind in "iu":
            warn(f"Clusters do not extend along {dim!r}, whose numbers may be names. {way_out}")
    along = [dim for dim in sizes if dim in pairs]
    edges = [np.moveaxis(flat, list(sizes).index(d), 0)[pairs[d]].reshape(2, -1) for d in along]
    return np.concatenate([np.empty((2, 0), int), *edges], axis=1), along


def _consecutive(result: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """The positions of consecutive labels on (2, pair); None if the labels have no order."""
    index = result.get_index(dim)
    named = str(dim).lower() in _ORDERED or dim == result.attrs.get("dim")
    ordered = index.dtype.kind in "fmM" + "iu" * named or isinstance(index, xr.CFTimeIndex)
    if not ordered or dim in _UNORDERED or not index.is_unique:
        return None
    order = np.argsort(index.values)
    return np.stack([order[:-1], order[1:]])


def _parse(adjacency: Any) -> tuple[Any, list[str] | None]:
    from scipy import sparse

    names = None
    if isinstance(adjacency, tuple) and len(adjacency) == 2 and np.ndim(adjacency[0]) == 2:
        adjacency, names = adjacency[0], [str(name) for name in adjacency[1]]
    matrix = adjacency if sparse.issparse(adjacency) else np.asarray(adjacency)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        given = f"one of shape {matrix.shape}" if matrix.ndim else brief(adjacency)
        raise ValueError(
            f"adjacency must be a square matrix of numbers, or a pair (matrix, names), not {given}."
        )
    matrix = sparse.csr_array(matrix.astype(float))
    if not (matrix.data >= 0).all():
        raise ValueError("adjacency has NaN or negative values. Use 1 for neighbours, and else 0.")
    if names is not None and not len(names) == len(set(names)) == matrix.shape[0]:
        raise ValueError(
            f"adjacency has {matrix.shape[0]} rows, but {len(set(names))} different names."
        )
    return matrix, names


def _pairs(matrix: Any) -> np.ndarray:
    rows, columns = (matrix + matrix.T).nonzero()
    return np.stack([rows, columns])[:, rows < columns]


def _by_name(
    result: xr.Dataset, dims: list[Hashable], matrix: Any, names: list[str]
) -> dict[Hashable, np.ndarray]:
    # MNE's templates spell some sensors without their space.
    rows = {name.replace(" ", ""): row for row, name in enumerate(names)}
    pairs = {}
    for dim in dims:
        labels = [str(label) for label in result.get_index(dim)]
        own = [rows.get(label.replace(" ", "")) for label in labels]
        if None not in own:
            pairs[dim] = _pairs(matrix[own][:, own])
        elif any(row is not None for row in own):
            missing = [label for label, row in zip(labels, own, strict=True) if row is None]
            raise ValueError(
                f"adjacency lacks {brief(missing)} of {dim!r}. Drop them from the result, or make "
                "the adjacency from the same channels."
            )
    if not pairs:
        raise ValueError(
            f"The names in adjacency, {brief(names)}, label none of the family's dimensions {dims}."
        )
    return pairs


def _by_size(sizes: Mapping[Hashable, int], n: int, ordered: Mapping[Hashable, Any]) -> list[Any]:
    fitting = [dim for dim, size in sizes.items() if size == n]
    fitting = [dim for dim in fitting if dim not in ordered] or fitting
    if not fitting:
        raise ValueError(
            f"adjacency is {n} by {n}, but the family has {math.prod(sizes.values()):,} tests on "
            f"{dict(sizes)}. It needs a row for each element of one dimension, or for each test. "
            "To match channels by name, pass the pair (matrix, names)."
        )
    if len(fitting) > 1 and set(fitting) != set(ENDS):
        raise ValueError(
            f"adjacency is {n} by {n}, which fits each of {fitting}. Pass the pair (matrix, names)."
        )
    return fitting


def _of_whole_family(
    edges: np.ndarray, flat: np.ndarray, dims: list[Hashable], ordered: Mapping[Hashable, Any]
) -> np.ndarray:
    """MNE puts channels last, and a result may not, so take the order that makes a lattice."""
    for axes in itertools.permutations(range(flat.ndim)):
        moved = flat.transpose(axes).ravel()[edges]
        steps = abs(np.diff(np.unravel_index(moved, flat.shape), axis=1)[:, 0])
        leaps = any((own > 1).any() for d, own in zip(dims, steps, strict=True) if d in ordered)
        if not leaps and (np.count_nonzero(steps, axis=0) == 1).all():
            return moved
    return edges
