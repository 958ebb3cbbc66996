"""Several systems by name: from a mapping, or by splitting one array along its channels."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import brief, suggestion
from xr_mvjrqa._base.settings import MAX_SYSTEMS, check_bytes, check_count
from xr_mvjrqa._labels.options import Channels, Data, Weights, channel_dims
from xr_mvjrqa._labels.systems import check_inputs
from xr_mvjrqa._labels.weights import matched_weights


def check_links(n_systems: int, bytes_each: int = 8) -> None:
    """Refuse too many systems, before they or their links are listed."""
    way_out = "Group them into fewer systems, or set each against one with dependence"
    check_count("systems", n_systems, MAX_SYSTEMS, way_out)
    n_links = n_systems * (n_systems - 1) // 2
    # Listed, and with all its outputs, a link takes about 600 bytes.
    size, peak = n_links * bytes_each, n_links * (600 + 2 * bytes_each)
    check_bytes(f"The links of {n_systems:,} systems", size, way_out, peak)


def named_inputs(systems: Mapping[Any, Data], call: str) -> dict[str, Data]:
    if not isinstance(systems, Mapping):
        raise TypeError(
            'systems must map names to systems, as in {"eeg": eeg, "gaze": gaze}, not be a '
            f"{type(systems).__name__}. To split one array, use da.mvjrqa.{call}(by)."
        )
    check_links(len(systems))
    inputs = {str(name): data for name, data in systems.items()}
    if len(inputs) < max(len(systems), 2):
        raise ValueError(f"A network needs two or more distinct names, not {list(systems)}.")
    return inputs


class Groups(NamedTuple):
    systems: dict[Hashable, Data]
    channel: Channels
    weights: dict[Hashable, Weights] | Weights


def split_by(data: Data, by: Hashable, dim: Hashable, channel: Channels, weights: Any) -> Groups:
    """One system for each label of a dimension, or of a coordinate over channel dimensions."""
    state_dims = channel_dims(channel, dim)
    check_inputs({"The input": data}, dim, state_dims)
    data, weights = plain(data, "the input"), plain(weights, "weights")
    known = [*data.dims, *data.coords]
    if not isinstance(by, Hashable) or by not in known:
        raise ValueError(
            f"by must name a dimension or coordinate, one of {list(dict.fromkeys(known))}, not "
            f"{brief(by)}.{suggestion(brief(by), known)} "
            "For separate arrays, use xr_mvjrqa.network."
        )
    labels = data[by]
    if dim in labels.dims or not labels.dims:
        raise ValueError(f"by={by!r} must lie over channels, but has the dimensions {labels.dims}.")
    if by in data.dims and not data.get_index(by).is_unique:
        raise ValueError(f"The labels of {by!r} repeat. To group them, use another coordinate.")

    # Members lie along the grouped dimension itself if there is one, which keeps their labels.
    member = labels.dims[0] if labels.ndim == 1 else "_".join(map(str, labels.dims))
    codes, names = pd.factorize(labels.values.ravel())
    check_links(len(names))
    grouped = isinstance(weights, xr.DataArray) and not set(labels.dims).isdisjoint(weights.dims)
    if grouped:
        over = {**weights.sizes, **labels.sizes}
        if unknown := [d for d in over if d not in data.dims]:
            raise ValueError(f"The weights lie over {unknown}, which the input lacks.")
        weights = matched_weights(weights, data, "the input")
        weights = weights.expand_dims(
            {d: n for d, n in labels.sizes.items() if d not in weights.dims}
        )
    systems, own_weights = {}, {}
    for code, name in enumerate(names.tolist() if names.dtype.kind not in "mM" else names):
        positions = np.nonzero(codes.reshape(labels.shape) == code)
        members = {d: xr.Variable(member, at) for d, at in zip(labels.dims, positions, strict=True)}
        systems[name] = data.isel(members)
        if grouped:
            own_weights[name] = weights.isel(members)
    others = [d for d in state_dims if d not in labels.dims]
    if channel is None and "channel" in data.dims and "channel" not in labels.dims:
        raise ValueError('channel=None cannot be combined with by. Rename the dimension "channel".')
    return Groups(systems, (member, *others), own_weights if grouped else weights)
