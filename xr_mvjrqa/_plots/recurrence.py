"""The recurrence plots of one system, of two and their joint plot, or their cross plot."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._analyses.recurrence_plot import recurrence_plot
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._labels.durations import Samples
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import value_labels
from xr_mvjrqa._plots.scales import Scale
from xr_mvjrqa._stamps.order import HOLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Holes in the record stay blank. Bins may hold one sample or two,
# so a double step between them is no hole.
_HOLE_IN_BINS = 2.2
# Width over height. Beyond these a panel has no room for its ticks, and is stretched instead.
_NARROWEST, _WIDEST = 0.7, 3

# No printed panel shows more cells than this along a side.
_MAX_CELLS = 1000
# Most cells are empty, so a scale that reached the densest would leave the whole picture pale.
_DARKEST_QUANTILE = 0.7


@public(PAIR)
def recurrence(
    x: xr.DataArray | xr.Dataset,
    y: xr.DataArray | xr.Dataset | None = None,
    rr: float | Sequence[float] | None = None,
    *,
    cross: bool = False,
    radius: Any = None,
    bins: int | None = None,
    dim: Hashable = "time",
    channel: Hashable | Sequence[Hashable] | None = "channel",
    embed: int | tuple[int, int] = 1,
    delay: Samples | tuple[Samples, Samples] = 1,
    normalize: str | tuple[str | None, str | None] | None = "zscore",
    metric: str | tuple[str, str] = "euclidean",
    weights: Any = None,
    theiler: Samples | None = None,
    tolerance: float | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw this series' recurrence plot on its own time axis.

    Called on the result of ``recurrence_plot``, fresh or reloaded, it draws that. Each rate or
    recording gets panels of its own.

    Parameters
    ----------
    y : xarray.DataArray or xarray.Dataset, optional
        A second system. There are then three panels: x, y and their joint plot.
    cross : bool, default False
        Draw the one cross recurrence plot of x and y instead. x is on the vertical axis and y on
        the horizontal, so the vertical lines of ``cross`` are vertical here.
    theiler : int or duration, optional
        Pairs fewer than this many samples apart are left out. It is 1, or 0 with ``cross``.
    bins : int, optional
        Draw the density of recurrences in this many cells a side. By default, series of
        up to 1,000 samples are drawn point by point, and longer ones in up to 1,000 cells.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. With ``y``, a single Axes gets the joint plot alone.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.lorenz(0.2, trials=1, rng=0)
    >>> axes = x[0].mvjrqa.plot.recurrence(y[0], rr=0.05)
    >>> [ax.get_title() for ax in axes]
    ['x', 'y', 'joint']
    >>> ax = x[0, :300].mvjrqa.plot.recurrence(x[0, 300:], rr=0.05, cross=True)
    >>> ax.get_ylabel(), ax.get_xlabel()
    ('x: time', 'y: time')
    """
    alone = isinstance(ax, canvas.require_matplotlib().Axes)
    plot = _finished_plot(x)
    if plot is None:
        n = max(getattr(system, "sizes", {}).get(dim, 0) for system in (x, y))
        if bins is None and n > _MAX_CELLS:
            # Cells of nearly one size: a mix of small ones would draw a pattern of its own.
            bins = math.ceil(n / math.ceil(n / _MAX_CELLS))
        plot = _calculate(
            x,
            y,
            rr,
            cross=cross,
            radius=radius,
            bins=bins,
            dim=dim,
            channel=channel,
            embed=embed,
            delay=delay,
            normalize=normalize,
            metric=metric,
            weights=weights,
            theiler=theiler,
            tolerance=tolerance,
        )
    elif any(given is not None for given in (y, rr, bins, radius)) or (
        cross and not plot.attrs.get("cross")
    ):
        raise ValueError(
            "This is a finished recurrence plot, which y, rr, cross, radius and bins cannot "
            "change. Leave them out, or call plot.recurrence() on the time series."
        )
    if alone and "system" in plot.dims and "joint" in plot["system"]:
        plot = plot.sel(system=["joint"])

    rows, columns = _time_dimensions(plot)
    up, across = _scales(plot, rows, columns)
    parts = _panels(plot)
    plot = plot.compute()
    density = plot.dtype.kind == "f"
    filled = plot.values[plot.values > 0]
    top = float(np.quantile(filled, _DARKEST_QUANTILE)) if density and filled.size else 1.0

    axes = canvas.panels(
        ax, [title for title, _ in parts], (4.2, 4.0), share=True, fixed_shape=True
    )
    for panel, (_, index) in zip(axes, parts, strict=True):
        image = _draw_matrix(
            panel, plot.isel(index).transpose(rows, columns).values, up, across, top
        )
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


def _scales(plot: xr.DataArray, rows: str, columns: str) -> tuple[Scale, Scale]:
    """The vertical and the horizontal axis."""
    cross, empty = plot.attrs.get("cross"), 0 in (plot.sizes[rows], plot.sizes[columns])
    if empty or not (cross or np.array_equal(plot[rows], plot[columns])):
        which = "a" if cross else "the same,"
        raise ValueError(f"Select {which} non-empty stretch of {rows!r} and of {columns!r}.")
    up, across = (Scale.of(plot[dim].rename(dim[:-2])) for dim in (rows, columns))
    if cross:
        return replace(up, label=f"x: {up.label}"), replace(across, label=f"y: {across.label}")
    return up, across


def _panels(plot: xr.DataArray) -> list[tuple[str, dict[Hashable, int]]]:
    """One row of systems for each recording."""
    others = [dim for dim in plot.dims if dim not in _time_dimensions(plot)]
    others.sort(key=lambda dim: dim == "system")
    parts = canvas.split(plot, others, ", or name the dimensions of one state with channel=")
    if others == ["system"]:
        return list(zip(value_labels(plot["system"]), (index for _, index in parts), strict=True))
    return parts


def _draw_matrix(ax: Axes, matrix: np.ndarray, up: Scale, across: Scale, top: float) -> Any:
    """Draw from white at 0 to black at ``top``, with the first index running up."""
    values, times = np.asarray(matrix, dtype=np.float32), [up.positions, across.positions]
    for axis in (0, 1):
        if times[axis][0] > times[axis][-1]:
            times[axis], values = times[axis][::-1], np.flip(values, axis)
    look: dict[str, Any] = {"cmap": "gray_r", "vmin": 0, "vmax": top}
    rows, columns = map(_even_ends, times)
    if rows is not None and columns is not None:
        image: Any = ax.imshow(
            values, origin="lower", extent=(*columns, *rows), interpolation="hanning", **look
        )
    else:
        hole = _HOLE_IN_BINS if matrix.dtype.kind == "f" else HOLE
        (rows, empty_rows), (columns, empty_columns) = (_edges(own, hole) for own in times)
        values = np.insert(values, empty_rows, np.nan, axis=0)
        values = np.insert(values, empty_columns, np.nan, axis=1)
        image = ax.pcolormesh(columns, rows, values, rasterized=True, **look)
    ax.set_aspect("equal" if _NARROWEST <= np.ptp(columns) / np.ptp(rows) <= _WIDEST else "auto")
    across.apply(ax.xaxis)
    up.apply(ax.yaxis)
    return image


def _even_ends(times: np.ndarray) -> np.ndarray | None:
    """The outer borders of the cells, if they are evenly spaced."""
    step = (times[-1] - times[0]) / (times.size - 1) if times.size > 1 else 1.0
    # Months and uneven bins stray from a regular grid by less than a cell.
    if np.abs(times - np.linspace(times[0], times[-1], times.size)).max() > step / 2:
        return None
    return np.array([times[0] - step / 2, times[-1] + step / 2])


def _edges(times: np.ndarray, hole: float) -> tuple[np.ndarray, np.ndarray]:
    """The borders of the cells, and before which samples an empty cell is needed."""
    steps = np.diff(times)
    half = np.median(steps) / 2 if steps.size else 0.5
    wide = steps > 2 * hole * half
    after = np.append(np.where(wide, times[:-1] + half, times[:-1] + steps / 2), times[-1] + half)
    holes = np.flatnonzero(wide) + 1
    return np.sort(np.concatenate([[times[0] - half], after, times[holes] - half])), holes
