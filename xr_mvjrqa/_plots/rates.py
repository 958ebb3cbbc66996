"""Achieved recurrence rates against their targets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import DISTINCT, REFERENCE
from xr_mvjrqa._plots.scales import plain_log_ticks
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More marks than this are stored as pixels, to keep a PDF small.
_MAX_VECTOR_MARKS = 2000


def rates(result: xr.Dataset | xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw every observation's achieved recurrence rates against their target.

    Marks off the diagonal come from tied distances. The title counts the observations
    that are outside ``tolerance``, and gives its value. A mean over trials counts as outside
    if any of them was.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(3, trials=5, rng=0)
    >>> x.mvjrqa.joint(y, rr=[0.02, 0.05]).mvjrqa.plot.rates().get_title()
    '0 of 10 outside the tolerance (0.005)'
    """
    canvas.require_matplotlib()
    result = as_dataset(result)
    systems = {"rr_x": "x", "rr_y": "y"}
    if "recurrence_rate" in result:
        systems = {"recurrence_rate": "achieved"}
    canvas.require(result, [*systems, "rr"], "rates", "an analysis with rr= rather than radius=")
    if "statistic" in result.coords:
        raise ValueError(
            "plot.rates() shows each observation, and a summary's means would hide the misses. "
            "Call it on the result itself."
        )
    result = result[[name for name in (*systems, "within_tolerance") if name in result]].compute()

    (panel,) = canvas.panels(ax, [_title(result, next(iter(systems)))])
    handles = []
    looks: list[dict[str, Any]] = [
        {"marker": "o", "facecolors": "none", "edgecolors": DISTINCT[0]},
        {"marker": "x", "color": DISTINCT[1], "s": 20},
    ]
    for (name, label), look in zip(systems.items(), looks, strict=False):
        pairs = np.stack([a.values.ravel() for a in xr.broadcast(result["rr"], result[name])], 1)
        marks = np.unique(pairs[~np.isnan(pairs[:, 1])], axis=0)
        handles.append(
            panel.scatter(
                marks[:, 0],
                marks[:, 1],
                linewidths=0.9,
                label=label,
                rasterized=len(marks) > _MAX_VECTOR_MARKS,
                **look,
            )
        )
    ends = np.array([result["rr"].values.min() / 1.5, min(1, result["rr"].values.max() * 1.5)])
    target = panel.plot(ends, ends, color=REFERENCE, linestyle="--", linewidth=1, label="on target")

    panel.set(xscale="log", yscale="log")
    panel.set(xlabel="target recurrence rate", ylabel="achieved recurrence rate")
    plain_log_ticks(panel.xaxis)
    plain_log_ticks(panel.yaxis)
    canvas.open_frame(panel)
    canvas.legend(panel, [*handles, *target], loc="lower right")
    return panel


def _title(result: xr.Dataset, rate: str) -> str:
    """How many observations missed, since their marks may lie on top of each other."""
    if "within_tolerance" not in result:
        return ""
    known = result[rate].notnull()
    # In an average over trials, a fraction means that some of them missed.
    missed = known & (result["within_tolerance"] < 1)
    return f"{int(missed.sum())} of {int(known.sum())} outside the tolerance{_tolerance(result)}"


def _tolerance(result: xr.Dataset) -> str:
    """The tolerance of the rates that are drawn, if the attributes still tell it."""
    targets, tolerances = (np.ravel(result.attrs.get(key, [])) for key in ("rr", "tolerance"))
    if targets.size != tolerances.size or tolerances.dtype.kind != "f":
        return ""
    drawn = result["rr"].values
    if not np.isin(drawn, targets).all():
        return ""
    used = tolerances[np.isin(targets, drawn)]
    low, high = f"{used.min():g}", f"{used.max():g}"
    return f" ({low})" if low == high else f" ({low} to {high})"
