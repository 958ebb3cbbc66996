"""The recurrence plots of one system, or of two and their joint plot."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._analyses.recurrence_plot import recurrence_plot
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.matrix import draw_matrix
from xr_mvjrqa._plots.scales import Scale
from xr_mvjrqa._plots.wording import value_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# No printed panel shows more cells than this along a side.
MAX_CELLS = 1000
# Most cells are empty, so a scale that reached the densest would leave the whole picture pale.
DARKEST_QUANTILE = 0.7


def recurrence(
    x: xr.DataArray | xr.Dataset,
    y: xr.DataArray | xr.Dataset | None = None,
    rr: Any = None,
    *,
    bins: int | None = None,
    dim: Hashable = "time",
    ax: canvas.AnyAxes | None = None,
    **options: Any,
) -> Axes | np.ndarray:
    """Draw recurrence plots. ``PlotMethods.recurrence`` describes the options."""
    alone = isinstance(ax, canvas.require_matplotlib().Axes)
    plot = _finished_plot(x)
    if plot is None:
        n = x.sizes.get(dim, 0)
        if bins is None and n > MAX_CELLS:
            # Cells of nearly one size: a mix of small ones would draw a pattern of its own.
            bins = math.ceil(n / math.ceil(n / MAX_CELLS))
        plot = _calculate(x, y, rr, bins=bins, dim=dim, **options)
    elif any(given is not None for given in (y, rr, bins, options.get("radius"))):
        raise ValueError(
            "This is a finished recurrence plot, which y, rr, radius and bins cannot change. "
            "Leave them out, or call plot.recurrence() on the time series."
        )
    if alone and "system" in plot.dims and "joint" in plot["system"]:
        plot = plot.sel(system=["joint"])

    across, up = _time_dimensions(plot)
    if not np.array_equal(plot[across], plot[up]) or plot.sizes[across] == 0:
        raise ValueError(f"Select the same, non-empty stretch of {across!r} and of {up!r}.")
    parts = _panels(plot)
    plot = plot.compute()
    scale = Scale.of(plot[across].rename(across.removesuffix("_i")))
    density = plot.dtype.kind == "f"
    filled = plot.values[plot.values > 0]
    top = float(np.quantile(filled, DARKEST_QUANTILE)) if density and filled.size else 1.0

    axes = canvas.panels(ax, [title for title, _ in parts], size=(4.2, 4.0), share=True)
    for panel, (_, index) in zip(axes, parts, strict=True):
        image = draw_matrix(panel, plot.isel(index).transpose(across, up).values, scale, top)
    if density:
        axes[0].figure.colorbar(
            image,
            ax=axes,
            shrink=0.7,
            label="recurrence density",
            extend="max" if top < 1 else None,
        )
    return canvas.drawn_on(axes)


def _finished_plot(x: xr.DataArray | xr.Dataset) -> xr.DataArray | None:
    """The result of recurrence_plot, if that is what x is or holds."""
    if isinstance(x, xr.Dataset):
        if len(x.data_vars) != 1:
            return None
        (x,) = x.data_vars.values()
    return x if x.attrs.get("analysis") == "recurrence_plot" else None


def _calculate(x: Any, y: Any, rr: Any, **options: Any) -> xr.DataArray:
    # A lazy call costs nothing, and shows how many panels the real one would need.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _panels(recurrence_plot(x.chunk(), y, rr, **options))
    return recurrence_plot(x, y, rr, **options)


def _time_dimensions(plot: xr.DataArray) -> tuple[str, str]:
    for dim in map(str, plot.dims):
        if dim.endswith("_i") and f"{dim[:-2]}_j" in plot.dims:
            return dim, f"{dim[:-2]}_j"
    raise ValueError(
        f"A recurrence plot needs both its time dimensions, but this has only {plot.dims}. "
        "Select slices of them rather than single times."
    )


def _panels(plot: xr.DataArray) -> list[tuple[str, dict[Hashable, int]]]:
    """One row of systems for each recording."""
    others = [dim for dim in plot.dims if dim not in _time_dimensions(plot)]
    others.sort(key=lambda dim: dim == "system")
    parts = canvas.split(plot, others, ", or name the dimensions of one state with channel=")
    if others == ["system"]:
        return list(zip(value_labels(plot["system"]), (index for _, index in parts), strict=True))
    return parts
