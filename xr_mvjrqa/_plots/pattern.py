"""A pattern over its channels, beside the shape of its link with y."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas, maps
from xr_mvjrqa._plots.canvas import DISTINCT, PLAIN, REFERENCE, axis_label, value_labels
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 64


def pattern(result: xr.Dataset, *, ax: canvas.AnyAxes | None = None) -> np.ndarray:
    """Draw each mode's pattern, and beside it ``amplitude_held_out`` against y.

    The pattern is a map if the channels have spatial coordinates, and otherwise bars or a line.
    The points show the shape of the link, and form a shapeless cloud if there is none. If y has
    several channels, the amplitude is drawn against time.

    Parameters
    ----------
    ax : sequence of matplotlib or cartopy Axes, optional
        Where to draw: for each mode, one for the pattern of each variable, and then one for the
        amplitude. By default, in a new figure.

    Returns
    -------
    array of matplotlib Axes

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> random = np.random.default_rng(0)
    >>> y = xr.DataArray(random.normal(size=200), dims="time")
    >>> x = y**2 * xr.DataArray([1, 0, -1], dims="channel") + random.normal(size=(200, 3))
    >>> [ax.get_xlabel() for ax in x.mvjrqa.pattern(y).mvjrqa.plot.pattern()]
    ['channel', 'y']
    """
    pyplot, result = canvas.require_matplotlib(), as_dataset(result)
    canvas.require(result, ["amplitude_held_out", "eigenvalue"], "pattern", "pattern()")
    parts = canvas.split(result, result["eigenvalue"].dims)
    result = result.compute()
    fields = [_fields(result.isel(index)) for _, index in parts]
    columns = len(fields[0]) + 1
    if columns > canvas.MAX_PANELS:
        raise ValueError(f"{columns - 1} patterns do not fit side by side. Select some first.")
    if ax is None:
        widths = [5.6] * (columns - 1) + [3.6]
        size = sum(widths), 3.2 * len(parts)
        ax = pyplot.subplots(
            len(parts), columns, figsize=size, width_ratios=widths, layout="constrained"
        )[1]
    axes = canvas.panels(ax, [""] * (len(parts) * columns))
    for k, ((title, index), own) in enumerate(zip(parts, fields, strict=True)):
        row = axes[k * columns : (k + 1) * columns]
        reach = max(np.nan_to_num(abs(values.values)).max() for values in own.values()) or 1.0
        for panel, (name, values) in zip(row, own.items(), strict=False):
            _draw_pattern(panel, values, reach)
            canvas.set_title(panel, ", ".join(filter(None, [name, title * (len(parts) > 1)])))
        _draw_shape(row[-1], result.isel(index))
    return np.array(axes, dtype=object)


def _fields(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """One mode's pattern in each variable of x."""
    if "pattern" not in result:
        names = [str(name) for name in result.data_vars if str(name).startswith("pattern_")]
        return {name.removeprefix("pattern_"): result[name] for name in names}
    values = result["pattern"]
    if "variable" in values.dims and values.ndim > 1:
        return dict(
            zip(value_labels(values["variable"]), values.transpose("variable", ...), strict=True)
        )
    return {"": values}


def _draw_pattern(ax: Axes, values: xr.DataArray, reach: float) -> None:
    if values.ndim <= 2 and maps.spatial_coordinates(values):
        table, colours = values.to_dataset(name="pattern"), canvas.diverging_colours()
        maps.map(table, "pattern", over=None, cmap=colours, vmin=-reach, vmax=reach, ax=ax)
        return
    if values.ndim > 2:
        raise ValueError(
            f"The pattern lies on {canvas.sizes_of(values, values.dims)}, and a panel holds two "
            "dimensions. Select one map first with .sel() or .isel()."
        )
    if values.ndim == 2:
        image = ax.pcolormesh(values, cmap=canvas.diverging_colours(), vmin=-reach, vmax=reach)
        ax.figure.colorbar(image, ax=ax, label="pattern")
        ax.set_facecolor(canvas.NO_DATA)
        for axis, dim in zip((ax.yaxis, ax.xaxis), values.dims, strict=True):
            at = np.arange(values.sizes[dim])[:: -(-values.sizes[dim] // 8)]
            axis.set_ticks(at + 0.5, value_labels(values[dim][at]), **PLAIN)
            axis.set_label_text(axis_label(values[dim]), **PLAIN)
        return
    values = values if values.ndim else values.expand_dims("channel")
    labels, at = values[values.dims[0]], np.arange(values.size)
    if values.size <= _MOST_BARS:
        ax.bar(at, values, color=DISTINCT[0])
    else:
        ax.plot(at, values, color=DISTINCT[0], linewidth=1)
        at = at[:: -(-values.size // 8)]
    crowded: Any = {"rotation": 90, "fontsize": min(9, 320 / at.size)} if at.size > 8 else {}
    ax.set_xticks(at, value_labels(labels[at]), **crowded, **PLAIN)
    ax.axhline(0, color=REFERENCE, linewidth=0.8)
    ax.set_xlabel(axis_label(labels), **PLAIN)
    ax.set_ylabel("pattern")
    canvas.open_frame(ax)


def _draw_shape(ax: Axes, result: xr.Dataset) -> None:
    amplitude = result["amplitude_held_out"]
    against = result.get("y_values", result[amplitude.dims[0]])
    valid = amplitude.notnull().values
    xs, n = against.values[valid], max(valid.sum(), 1)
    if xs.dtype.kind not in "iufM":
        if "y_values" in result:
            names, xs = np.unique(xs.astype(str), return_inverse=True)
            ax.set_xticks(range(names.size), names, **PLAIN)
            ax.set_xlim(-0.5, max(names.size, 1) - 0.5)
        else:
            xs, against = np.flatnonzero(valid), xr.DataArray(0, name="sample")
    look: Any = {"alpha": float(np.clip(12 / n**0.5, 0.05, 0.8)), "rasterized": n > 5000}
    ax.scatter(xs, amplitude.values[valid], 12, DISTINCT[0], linewidths=0, **look)
    ax.set_xlabel(axis_label(against), **PLAIN)
    ax.set_ylabel("amplitude, held out")
    canvas.open_frame(ax)
