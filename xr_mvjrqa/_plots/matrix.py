"""A measure as coloured cells over two dimensions, such as region by region or lag by time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import NO_DATA
from xr_mvjrqa._plots.field import Field
from xr_mvjrqa._plots.measure import (
    DEFAULT_MEASURES,
    choose,
    is_label,
    trial_dimension,
    window_dims,
)
from xr_mvjrqa._plots.scales import Scale
from xr_mvjrqa._plots.timing import mark_onset, with_timed_lags
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def matrix(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    x: Hashable | None = None,
    y: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = "auto",
    alpha: float | None = 0.05,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw a measure over two dimensions, such as region by region or lag by time.

    Cells whose ``p_corrected``, or else ``q_value``, is at most ``alpha`` get a dot, and
    significant clusters get an outline. An uncorrected p-value is never marked. Cells without a
    value are grey.

    Parameters
    ----------
    measure : str, optional
        The variable to draw. By default the effect of a contrast, or else ``correlation``,
        ``jrci_adjusted``, ``jrci`` or ``score``.
    x : str, optional
        The coordinate on the horizontal axis. It can be left out, like ``y``, if the result has
        only two dimensions besides its trials and rates.
    y : str, optional
        The coordinate on the vertical axis.
    over : str, sequence of str or None
        What to average over. "auto" is the trials, and the rates of ``correlation``, which
        share one test. Other dimensions become panels.
    alpha : float or None
        The level of significance. None marks nothing.
    cmap : str or matplotlib Colormap, optional
        Other colours.
    vmin : float, optional
        The bottom of the colour scale.
    vmax : float, optional
        The top of the colour scale.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(6, trials=6, n=120, rng=0)
    >>> scan = x.mvjrqa.dependence(y, lags=[-1, 0, 1], window=40, method="trials", rng=0)
    >>> ax = scan.mvjrqa.correct().mvjrqa.plot.matrix(x="time", y="lag")
    >>> ax.collections[0].get_array().shape[0]
    3
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    if measure is None:
        measure = next((name for name in (*DEFAULT_MEASURES, "score") if name in result), None)
    measure = choose(result, measure, "matrix")
    if "q_value" in result and "p_corrected" not in result:
        result = result.rename(q_value="p_corrected").assign_attrs(correct_method="fdr")
    x, y = _axes_of(result, measure, x, y)
    outlined = result.attrs.get("correct_method") == "cluster"
    places = [*result[y].dims, *result[x].dims]
    field = Field.of(result, measure, places, over, alpha, "outlines" if outlined else "dots")
    shading = field.shading(cmap, vmin, vmax)
    across, up = (Scale.of(result[name], is_label(result[name], result)) for name in (x, y))
    columns, rows = np.argsort(across.positions), np.argsort(up.positions)
    xs, ys = across.positions[columns], up.positions[rows]

    size = (max(5.2, across.width()), max(4.8, 1.5 + up.width()))
    axes = canvas.panels(ax, [title for title, _ in field.parts], size, share=True)
    colours = {"cmap": shading.cmap.with_extremes(bad=NO_DATA), "norm": shading.norm}
    for panel, (values, passed) in zip(axes, field.panels(), strict=True):
        values, passed = values[np.ix_(rows, columns)], passed[np.ix_(rows, columns)]
        panel.pcolormesh(_edges(xs), _edges(ys), values, rasterized=True, **colours)
        if outlined:
            _outline(panel, _edges(xs), _edges(ys), passed)
        else:
            i, j = np.nonzero(passed)
            dot = min(6, 80 / max(passed.shape))
            look: dict[str, Any] = {"color": "black", "edgecolors": "white", "linewidths": dot / 10}
            panel.scatter(xs[j], ys[i], dot**2, label="significant", **look)
        across.apply(panel.xaxis)
        up.apply(panel.yaxis)
        # Names read from the top, as in a table.
        panel.yaxis.set_inverted(up.names is not None)
        onset = mark_onset(panel, result, x) + mark_onset(panel, result, y, "y")
    if onset:
        field = replace(field, caption=f"{field.caption}\ndashed line: event onset".strip())
    field.add_colour_bar(axes, shading)
    return canvas.drawn_on(axes)


def _axes_of(
    result: xr.Dataset, measure: str, x: Hashable | None, y: Hashable | None
) -> tuple[Hashable, Hashable]:
    """The coordinates that were named, or else the two dimensions that call for a matrix."""
    values = result[measure]
    choices = [n for n in dict.fromkeys([*values.dims, *values.coords]) if values[n].ndim == 1]
    taken: list[Hashable] = []
    for option, name in (("x", x), ("y", y)):
        if name is not None:
            canvas.require_coordinate(option, name, choices)
            taken += values[name].dims
    if len(set(taken)) < len(taken):
        raise ValueError(f"x={x!r} and y={y!r} run along the same dimension. Change one.")
    usual = (trial_dimension(result), "rr", "statistic", "kind", *taken)
    free = [dim for dim in values.dims if dim not in usual]
    if len(taken) < 2 and len(free) + len(taken) != 2:
        raise ValueError(
            f"plot.matrix() needs two dimensions. Name them with x= and y=, among {choices}. "
            "For one dimension, there is plot.correlation()."
        )
    free.sort(key=lambda dim: dim in window_dims(result))
    return (free.pop() if x is None else x), (free.pop() if y is None else y)


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells, halfway between their centres."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _outline(ax: Axes, xs: np.ndarray, ys: np.ndarray, passed: np.ndarray) -> None:
    """Draw each border between a cell that passes and one that does not."""
    from matplotlib.collections import LineCollection

    upright = np.argwhere(np.diff(np.pad(passed, ((0, 0), (1, 1))), axis=1))
    level = np.argwhere(np.diff(np.pad(passed, ((1, 1), (0, 0))), axis=0))
    borders = [[(xs[j], ys[i]), (xs[j], ys[i + 1])] for i, j in upright]
    borders += [[(xs[j], ys[i]), (xs[j + 1], ys[i])] for i, j in level]
    look: dict[str, Any] = {"linewidths": 1.8, "capstyle": "projecting", "clip_on": False}
    lines = LineCollection(borders, colors="black", label="significant", **look)
    ax.add_collection(lines, autolim=False)
