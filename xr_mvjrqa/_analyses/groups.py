"""A network of the systems into which one array splits."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._analyses.network import ByName
from xr_mvjrqa._analyses.network import network as network_of_systems
from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import Seed, brief, suggestion
from xr_mvjrqa._base.public import BY_NAME, public
from xr_mvjrqa._inference.surrogates import Period
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Metric,
    Normalize,
    Radius,
    Rates,
    Ties,
    Weights,
    channel_dims,
)
from xr_mvjrqa._labels.systems import check_inputs
from xr_mvjrqa._labels.weights import matched_weights


class Groups(NamedTuple):
    systems: dict[Hashable, Data]
    channel: Channels
    weights: dict[Hashable, Weights] | Weights


def _split_by(data: Data, by: Hashable, dim: Hashable, channel: Channels, weights: Any) -> Groups:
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


@public(BY_NAME)
def network(
    x: Data,
    by: Hashable,
    rr: Rates = None,
    *,
    directed: bool = False,
    horizon: int = 1,
    method: Literal["shift", "trials"] = "shift",
    n_surrogates: int = 999,
    period: Period = None,
    trial: Hashable = "trial",
    rng: Seed = None,
    radius: ByName[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: ByName[int] = 1,
    delay: ByName[int] = 1,
    normalize: ByName[Normalize] = "zscore",
    metric: ByName[Metric] = "euclidean",
    weights: ByName[Weights] = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
) -> xr.Dataset:
    """Split this array into systems, and test the link between every two.

    Parameters
    ----------
    by : str
        A dimension, each of whose labels is a system, or a coordinate that groups the channels.
        Channels whose group is missing are left out.

    Returns
    -------
    Dataset
        ``jrr``, ``jrci``, ``p_value``, ``q_value`` (Benjamini–Hochberg) and, if directed,
        ``gain``, on ``(source, target)`` with NaN on the diagonal. Each system's
        ``recurrence_rate``, ``radius`` and ``within_tolerance`` lie along ``source``. With
        ``method="trials"``, the p- and q-values have no trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> region = ("channel", ["front", "front", "back"])
    >>> noise = np.random.default_rng(0).normal(size=(200, 3))
    >>> eeg = xr.DataArray(noise, dims=("time", "channel"), coords={"region": region})
    >>> eeg.mvjrqa.network("region", rng=0).source.values.tolist()
    ['front', 'back']
    """
    options = {name: value for name, value in locals().items() if name not in ("x", "by")}
    groups = _split_by(x, by, dim, channel, weights)
    return network_of_systems(**options | groups._asdict()).assign_attrs(by=str(by))
