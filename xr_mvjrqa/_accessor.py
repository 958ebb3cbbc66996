"""The ``mvjrqa`` accessor: each function of the library as a method. It keeps no state."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from ._analyses.direction import direction
from ._analyses.estimate_embedding import estimate_embedding
from ._analyses.groups import split_by
from ._analyses.joint import joint
from ._analyses.lagged import lagged
from ._analyses.network import network
from ._analyses.recurrence_plot import recurrence_plot
from ._analyses.rqa import rqa
from ._analyses.significance import significance
from ._analyses.windowed import windowed
from ._labels.options import Data, Rates
from ._plots.methods import PlotMethods
from ._results.save import save
from ._results.summary import summary

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _method(
    function: Callable[Concatenate[Any, _P], _R],
) -> Callable[Concatenate[Accessor, _P], _R]:
    """The function, with its signature and docstring, applied to the accessor's object."""

    @functools.wraps(function)
    def method(self: Accessor, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        return function(self._data, *args, **kwargs)

    return method


def _network_by(data: Data, by: Hashable, rr: Rates = None, **options: Any) -> xr.Dataset:
    """Split this array into systems, and test the link between every two.

    Parameters
    ----------
    by : str
        A dimension, each of whose labels is a system, or a coordinate that groups the channels.
        Channels whose group is missing are left out.
    {the rest of network's description}
    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> region = ("channel", ["front", "front", "back"])
    >>> noise = np.random.default_rng(0).normal(size=(200, 3))
    >>> eeg = xr.DataArray(noise, dims=("time", "channel"), coords={"region": region})
    >>> eeg.mvjrqa.network("region", rng=0).source.values.tolist()
    ['front', 'back']
    """
    given = (options.get("dim", "time"), options.get("channel", "channel"), options.get("weights"))
    systems, channel, weights = split_by(data, by, *given)
    options.update(channel=channel, weights=weights)
    return network(systems, rr, **options).assign_attrs(by=str(by))


# Show help() and tab completion the options that are passed on.
_own, _passed_on = (list(inspect.signature(f).parameters.values()) for f in (_network_by, network))
vars(_network_by)["__signature__"] = inspect.signature(network).replace(
    parameters=_own[:2] + _passed_on[1:]
)
if _network_by.__doc__ and network.__doc__:
    _rest = network.__doc__[network.__doc__.index("rr :") : network.__doc__.index("Examples")]
    _network_by.__doc__ = inspect.cleandoc(_network_by.__doc__).replace(
        "{the rest of network's description}\n", _rest
    )
_network_by.__name__ = _network_by.__qualname__ = "network"


class Accessor:
    """Multivariate joint recurrence analysis of this DataArray or Dataset.

    ``x.mvjrqa.joint(y)`` is ``xr_mvjrqa.joint(x, y)``, and so on. ``summary``, ``save`` and most
    of ``plot`` are for results.
    """

    def __init__(self, data: Data) -> None:
        self._data = data

    joint = _method(joint)
    rqa = _method(rqa)
    recurrence_plot = _method(recurrence_plot)
    significance = _method(significance)
    lagged = _method(lagged)
    windowed = _method(windowed)
    direction = _method(direction)
    network = _method(_network_by)
    estimate_embedding = _method(estimate_embedding)
    summary = _method(summary)
    save = _method(save)

    @property
    def plot(self) -> PlotMethods:
        """Figures: ``jrci``, ``sync``, ``rates``, ``null``, ``network`` and ``recurrence``."""
        return PlotMethods(self._data)


xr.register_dataarray_accessor("mvjrqa")(Accessor)
xr.register_dataset_accessor("mvjrqa")(Accessor)
