"""What ``.mvjrqa.plot`` offers."""

from __future__ import annotations

from typing import Any

import xarray as xr

from xr_mvjrqa._base.public import as_method
from xr_mvjrqa._plots.contribution import contribution
from xr_mvjrqa._plots.coupling import correlation, jrci, sync
from xr_mvjrqa._plots.maps import map
from xr_mvjrqa._plots.matrix import matrix
from xr_mvjrqa._plots.network import network
from xr_mvjrqa._plots.null import null
from xr_mvjrqa._plots.pattern import pattern
from xr_mvjrqa._plots.rates import rates
from xr_mvjrqa._plots.recurrence import recurrence
from xr_mvjrqa._plots.scalp import topomap


class PlotMethods:
    """Figures of a result, or of a time series' recurrences. They need the extra ``plot``.

    Each method takes ``ax=`` and returns what it drew on: one matplotlib Axes, or an array of
    them when it needs several panels (12 at most, or 72 in a grid of maps).

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=5, rng=0)
    >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.1]).mvjrqa.plot.jrci()
    >>> title = ax.set_title("Model A")
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def __repr__(self) -> str:
        return (
            "<mvjrqa plots: jrci(), correlation(), sync(), rates(), null(), network(), "
            "contribution(), map(), matrix(), pattern(), topomap(), recurrence()>"
        )

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        """Say which plots there are, since xarray's own ``plot`` can be called directly."""
        raise TypeError(
            "Choose a plot: .mvjrqa.plot.jrci(), .correlation(), .sync(), .rates(), .null(), "
            ".network(), .contribution(), .map(), .matrix(), .pattern(), .topomap() or "
            ".recurrence()."
        )

    jrci = as_method(jrci)
    correlation = as_method(correlation)
    contribution = as_method(contribution)
    sync = as_method(sync)
    rates = as_method(rates)
    null = as_method(null)
    network = as_method(network)
    map = as_method(map)
    matrix = as_method(matrix)
    pattern = as_method(pattern)
    topomap = as_method(topomap)
    recurrence = as_method(recurrence)
