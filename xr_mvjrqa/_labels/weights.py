"""Matches labelled weights to the channels of each system."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._arrays import without_quantities
from xr_mvjrqa._engine.states.channels import checked_weights
from xr_mvjrqa._labels.broadcast import first_difference, positions
from xr_mvjrqa._labels.options import Data, Options
from xr_mvjrqa._labels.systems import System


def _has_dims_of(system: System, weights: xr.DataArray) -> bool:
    return any(set(weights.dims) <= set(field.channel_dims) for field in system.fields)


def matched_weights(weights: xr.DataArray, data: Data, name: str) -> xr.DataArray:
    """The weights of the data's own channels, by label where both have labels."""
    weights, data = without_quantities(weights), without_quantities(data)  # type: ignore[type-var]
    for dim in weights.dims:
        if dim in weights.xindexes and dim in data.xindexes:
            offered, needed = weights.coords[dim].variable, data.coords[dim].variable
            if offered.size == needed.size and not first_difference(offered, needed):
                continue
            problem = _lacking(offered, needed, found := positions(offered, needed), name)
            if not problem:
                weights = weights.isel({dim: found})
                continue
        elif weights.sizes[dim] == data.sizes[dim]:
            continue
        else:
            problem = f"there are {weights.sizes[dim]} for {data.sizes[dim]} channels"
        raise ValueError(
            f"The weights do not match the labels or size of {name} along {dim!r}: {problem}. If "
            "they are meant for one system only, say so, as in weights=(w, None)."
        )
    return weights


def _lacking(offered: xr.Variable, needed: xr.Variable, found: np.ndarray, name: str) -> str:
    """Why some channel has no weight of its own, if one has none."""
    if (found >= 0).all():
        return ""
    labels, lacking = offered.to_index(), needed.to_index()[found < 0]
    if not labels.is_unique:
        return f"their label {labels[labels.duplicated()].tolist()[0]!r} is repeated"
    spare = labels.delete(found[found >= 0])
    if spare.size and spare.dtype.kind in "iuf" and lacking.dtype.kind in "iuf":
        spare = spare[np.argsort(np.abs(spare.to_numpy(float) - float(lacking[0])))]
    return f"{name} has {_listed(lacking)}, which they lack" + (
        f"; they have {_listed(spare)}" if spare.size else ""
    )


def _listed(labels: pd.Index) -> str:
    more = f" and {labels.size - 3:,} more" if labels.size > 3 else ""
    return ", ".join(map(repr, labels[:3].tolist())) + more


def _channel_weights(system: System, weights: xr.DataArray) -> Any:
    """One weight for each channel; a field without the weights' dimensions has 1."""
    variable = matched_weights(weights, system.data, system.name).variable.astype(float)
    return np.concatenate(
        [
            variable.set_dims(field.channel_sizes).transpose(*field.channel_dims).data.ravel()
            if set(weights.dims) <= set(field.channel_dims)
            else np.ones(field.n_channels)
            for field in system.fields
        ]
    )


def read_weights(systems: Sequence[System], options: Options) -> list[Any]:
    """Each system's weight for each channel, or None."""
    pairs = list(zip(systems, options.systems, strict=True))
    applies = [own.weights is not None and _has_dims_of(s, own.weights) for s, own in pairs]
    found: list[Any] = []
    for (system, own), fits in zip(pairs, applies, strict=True):
        if own.weights is None or (not fits and options.shares_weights and any(applies)):
            found.append(None)
            continue
        if not fits:
            raise ValueError(
                f"The weights lie over {own.weights.dims}, which are not channel dimensions "
                f"of {system.name}. Name them in channel=, or drop them from the weights."
            )
        weights = _channel_weights(system, own.weights)
        found.append(weights if is_dask_collection(weights) else checked_weights(weights))
    return found
