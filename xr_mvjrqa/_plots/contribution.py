"""Which times carry a link: each one's contribution to the correlation."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import DISTINCT, MARKERS, PLAIN, REFERENCE
from xr_mvjrqa._plots.marks import plural
from xr_mvjrqa._plots.measure import averaged_names, observations
from xr_mvjrqa._plots.scales import Scale
from xr_mvjrqa._plots.timing import mark_onset, with_timed_lags
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more times than this, bars would merge, and a line is far quicker.
_MAX_BARS = 1500


def contribution(
    result: xr.Dataset | xr.DataArray,
    *,
    over: Hashable | Iterable[Hashable] | None = "auto",
    largest: int = 5,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw each time's contribution to the correlation, and name the largest.

    Analyse with ``dependence(..., by_time=True)``. The bars sum to the correlation. They describe
    a link and do not test it: some times are the largest in independent systems too.

    Parameters
    ----------
    over : str, sequence of str or None
        What to average over. "auto" is the rates. Other dimensions become panels.
    largest : int
        How many times to mark and name, from 0 to 8.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(6, trials=1, rng=0)
    >>> x.mvjrqa.dependence(y, by_time=True, rng=0).mvjrqa.plot.contribution().get_xlabel()
    'time'
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    canvas.require(result, ["contribution"], "contribution", "dependence(..., by_time=True)")
    if not isinstance(largest, int | np.integer) or not 0 <= largest <= len(MARKERS):
        raise ValueError(
            f"largest must be a whole number from 0 to {len(MARKERS)}, not {largest!r}."
        )
    if "statistic" in result.dims:
        result = result.sel(statistic="mean", drop=True)
    time = _time_dimension(result)
    if isinstance(over, str) and over == "auto":
        over = "rr" if "rr" in result["contribution"].dims else None
    names = averaged_names(result, "contribution", over)
    if any(time in result[name].dims for name in names):
        raise ValueError(f"over={over!r} would average away the times to draw.")
    table, dims = observations(result[["contribution"]], names)
    values = table["contribution"].mean(dims).transpose(..., time)
    parts = canvas.split(values, values.dims[:-1], ", or average them with over=")
    values, scale = values.compute(), Scale.of(result[time])
    note = f"\n(mean over {' and '.join(map(plural, names))})" if names else ""

    axes = canvas.panels(ax, [title for title, _ in parts], (7.0, 3.0), share=True)
    for panel, (_, index) in zip(axes, parts, strict=True):
        row = values.isel(index).values
        known = np.flatnonzero(~np.isnan(row))
        if known.size > _MAX_BARS:
            panel.plot(scale.positions, row, color=DISTINCT[0], linewidth=0.5)
        else:
            width = float(np.clip(200 / row.size, 0.5, 4))
            panel.vlines(scale.positions[known], 0, row[known], color=DISTINCT[0], linewidth=width)
        panel.axhline(0, color=REFERENCE, linewidth=0.7)
        top = [i for i in known[np.argsort(-row[known], kind="stable")[:largest]] if row[i] > 0]
        labels = _time_labels(result[time], known, top)
        marks = [
            panel.plot(scale.positions[i], row[i], marker, color=DISTINCT[1], label=label)[0]
            for i, label, marker in zip(top, labels, MARKERS, strict=False)
        ]
        if marks:
            canvas.legend(panel, marks, title="largest", loc="upper left", bbox_to_anchor=(1, 1))
        mark_onset(panel, result, time)
        scale.apply(panel.xaxis)
        panel.set_ylabel(f"contribution to correlation{note}", **PLAIN)
        canvas.open_frame(panel)
    return canvas.drawn_on(axes)


def _time_dimension(result: xr.Dataset) -> Hashable:
    """The dimension that the correlation sums over, whatever it is called by now."""
    dims = result["contribution"].dims
    if "correlation" in result:
        own = [dim for dim in dims if dim not in result["correlation"].dims]
    else:
        own = [dim for dim in dims if dim == result.attrs.get("dim", "time")]
    if len(own) != 1:
        raise ValueError(
            f"plot.contribution() cannot tell which of {dims} is time. Call it on the whole "
            "result of dependence(..., by_time=True), before selecting a single time."
        )
    return own[0]


def _time_labels(coord: xr.DataArray, known: np.ndarray, chosen: list[int]) -> list[str]:
    """Dates as years, months or days, if that tells the valid times apart."""
    index = coord.to_index()
    if hasattr(index, "strftime") and chosen:
        for form in ("%Y", "%Y-%m", "%Y-%m-%d"):
            if index[known[:400]].strftime(form).is_unique:
                return list(index[chosen].strftime(form))
    return canvas.value_labels(coord[chosen]) if chosen else []
