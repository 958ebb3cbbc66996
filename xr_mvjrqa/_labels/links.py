"""Lays the links between several systems out on ``source`` and ``target``, and finds them again."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._engine.outputs import Axis

ENDS = ("source", "target")


def _spread(links: np.ndarray, axis: int, values: np.ndarray) -> np.ndarray:
    square = values.take(links, axis=axis)
    square[(slice(None),) * axis + (links < 0,)] = np.nan
    return square


class LinkTable(NamedTuple):
    links: np.ndarray  # (source, target) the link's number, or -1

    @classmethod
    def of(cls, numbers: Mapping[tuple[int, int], int]) -> "LinkTable":
        """From the number of each (source, target). One without its reverse stands for both."""
        sources, targets = np.transpose(list(numbers))
        links = np.full((1 + max(sources.max(), targets.max()),) * 2, -1)
        links[targets, sources] = links[sources, targets] = list(numbers.values())
        return cls(links)

    def square(self, values: xr.Variable) -> xr.Variable:
        """Values by link on `Axis.SOURCE` and `Axis.TARGET`, with NaN on the diagonal."""
        values = values.transpose(..., Axis.LINK, Axis.DRAW, missing_dims="ignore")
        axis, data = values.get_axis_num(Axis.LINK), values.data
        dims = (*values.dims[:axis], Axis.SOURCE, Axis.TARGET, *values.dims[axis + 1 :])
        if isinstance(data, np.ndarray):
            return xr.Variable(dims, _spread(self.links, axis, data))
        chunks = (*data.chunks[:axis], *((n,) for n in self.links.shape), *data.chunks[axis + 1 :])
        meta = np.empty((0,) * len(dims), data.dtype)
        spread = partial(_spread, self.links, axis)
        return xr.Variable(
            dims, data.map_blocks(spread, chunks=chunks, new_axis=axis + 1, meta=meta)
        )


def end_labels(names: Sequence[Any], dim: str, end: str) -> xr.Variable:
    return xr.Variable(
        dim, pd.Index(list(names), tupleize_cols=False), {"long_name": f"{end} system"}
    )


def mirror_images(result: xr.Dataset, sizes: Mapping[Hashable, int]) -> np.ndarray | None:
    """For each test on ``sizes``, the flat position of the one with source and target exchanged.

    It has the opposite lag, and is the same test if the link is symmetric. A test whose mirror
    image is absent has its own position.
    """
    if not all(end in sizes and end in result.indexes for end in ENDS):
        return None
    sources, targets = (result.indexes[end] for end in ENDS)
    if not (sources.is_unique and targets.is_unique):
        return None
    own = dict(zip(sizes, np.indices(tuple(sizes.values()), sparse=True), strict=True))
    other = own | {
        "source": sources.get_indexer(targets)[own["target"]],
        "target": targets.get_indexer(sources)[own["source"]],
    }
    if "lag" in sizes and "lag" in result.indexes and (lags := result.indexes["lag"]).is_unique:
        other["lag"] = lags.get_indexer(-lags)[own["lag"]] if lags.dtype.kind == "i" else own["lag"]
    positions = np.broadcast_arrays(*other.values())
    flat = np.ravel_multi_index(positions, positions[0].shape, mode="clip").ravel()
    return np.where(np.min(positions, axis=0).ravel() < 0, np.arange(flat.size), flat)
