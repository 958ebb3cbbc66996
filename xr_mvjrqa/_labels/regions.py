"""`regions`: sets of channels along a new dimension, so that each is a system of its own."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import brief, suggestion
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._labels.broadcast import positions
from xr_mvjrqa._labels.options import Data

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


def regions(
    x: _Data,
    groups: Mapping[Any, Any] | str,
    *,
    name: str = "region",
    channel: str = "channel",
) -> _Data:
    """Split a system into regions, each of which is analysed as its channels alone would be.

    Parameters
    ----------
    x : DataArray or Dataset
        The system; on the accessor, the object itself. Lazy input stays lazy.
    groups : dict or str
        The channel labels of each region, as in ``{"frontal": ["Fz", "F3"], ...}``. Regions may
        overlap and differ in size. Or the name of a coordinate that gives each channel's region,
        which may lie over a grid. Channels whose label is NaN or "" belong to no region.
    name : str, default "region"
        The new dimension. Two systems with the same name for it are paired region with region.
        With different names, such as "source" and "target", each region meets every other.
        `influence` needs those two names itself, so give it others, such as "from" and "to".
    channel : str, default "channel"
        The dimension whose labels a dict lists.

    Returns
    -------
    DataArray or Dataset
        With the new dimension first. Every channel that is in some region keeps its label and its
        place in the order, so weights still apply. In each region the other channels are NaN
        throughout, which makes the analyses ignore them.
        A variable without the channels' dimension is in every region.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> noise = np.random.default_rng(0).normal(size=(2, 200, 3))
    >>> a, b = xr.DataArray(noise, {"channel": ["Fz", "F3", "Oz"]}, ("who", "time", "channel"))
    >>> groups = {"frontal": ["Fz", "F3"], "occipital": ["Oz"]}
    >>> source = a.mvjrqa.regions(groups, name="source")
    >>> target = b.mvjrqa.regions(groups, name="target")
    >>> dict(source.mvjrqa.dependence(target, rng=0).p_value.sizes)
    {'source': 2, 'target': 2}
    """
    if isinstance(groups, Mapping):
        member = _listed(x, groups, name, channel)
    elif isinstance(groups, str):
        member = _labelled(x, groups, name)
        x = x if groups in x.dims else x.drop_vars({groups} & {name})
    else:
        raise TypeError(
            'groups must map regions to channels, as in {"frontal": ["Fz", "F3"]}, or name a '
            f"coordinate, not be a {type(groups).__name__}."
        )
    if name in x.dims or name in x.coords or name in getattr(x, "data_vars", ()):
        raise ValueError(f"The input already has {name!r}. Choose another with name=.")
    if not member.sizes[name]:
        raise ValueError("groups holds no region. Give at least one, with its channels.")
    dims = member.dims[1:]
    used = {d: np.flatnonzero(member.any([o for o in member.dims if o != d])) for d in dims}
    # Masking drops the encoding, without which a packed valid range cannot be read.
    x, member = plain(x.isel(used), "x"), member.isel(used)

    def masked(one: xr.DataArray) -> xr.DataArray:
        if set(dims).isdisjoint(one.dims):
            return one
        if one.chunks is None:
            way_out = "Use fewer regions at a time, or chunk the input"
            check_bytes("The regions", one.nbytes * member.sizes[name], way_out)
        # As floats, booleans would no longer be categories.
        kept = (one.astype(object) if one.dtype == bool else one).where(member)
        return kept.transpose(name, ...).assign_attrs(one.attrs, channels_split_by=str(name))

    if isinstance(x, xr.DataArray):
        return masked(x)
    return x.assign({key: masked(one) for key, one in x.data_vars.items()})


def _listed(x: Data, groups: Mapping[Any, Any], name: str, channel: Hashable) -> xr.DataArray:
    """Whether each (region, channel) belongs together."""
    if channel not in x.dims:
        raise ValueError(
            f"The input has no dimension {channel!r}; it has {tuple(x.dims)}. Name the one that "
            "holds the channels with channel=, or join a Dataset's variables with "
            '.to_dataarray("channel").'
        )
    known = x.get_index(channel)
    if not known.is_unique:
        repeated = known[known.duplicated()].tolist()[0]
        raise ValueError(f"The label {repeated!r} repeats along {channel!r}. Make them distinct.")
    member = np.zeros((len(groups), known.size), bool)
    for row, (region, labels) in zip(member, groups.items(), strict=True):
        labels = labels.values if isinstance(labels, xr.DataArray) else labels
        wanted = list(labels) if pd.api.types.is_list_like(labels) else [labels]
        if not wanted:
            raise ValueError(f"The region {region!r} has no channels. Leave it out.")
        found = positions(x[channel].variable, xr.IndexVariable(channel, pd.Index(wanted)))
        if unknown := pd.Index(wanted)[found < 0].tolist():
            raise ValueError(
                f"The region {region!r} lists {', '.join(map(repr, unknown))}, which the input "
                f"lacks along {channel!r}.{suggestion(str(unknown[0]), known)} Correct the list, "
                "or leave out channels that were dropped as bad."
            )
        row[found] = True
    return xr.DataArray(member, {name: list(groups)}, (name, channel))


def _labelled(x: Data, coordinate: str, name: str) -> xr.DataArray:
    """Whether each (region, ...) belongs together, in the order in which regions first appear."""
    known = [key for key, labels in x.coords.items() if labels.dims]
    if coordinate not in known:
        raise ValueError(
            f"groups must be a dict or name a coordinate over channels, one of {known}, not "
            f"{brief(coordinate)}.{suggestion(coordinate, known)}"
        )
    labels = x[coordinate]
    names = [one for one in pd.factorize(labels.values.ravel())[1] if one != ""]
    codes = pd.Index(names).get_indexer(labels.values.ravel())
    member = (np.arange(len(names))[:, None] == codes).reshape(len(names), *labels.shape)
    return xr.DataArray(member, {name: names}, (name, *labels.dims))
