"""Lags in units of time, and the onset of the event that epochs were cut around."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import xarray as xr

from xr_mvjrqa._plots.canvas import TIMED, axis_label
from xr_mvjrqa._plots.measure import window_dims

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_timed_lags(result: xr.Dataset) -> xr.Dataset:
    """The result with its lags in the time axis's unit, where it records how long a sample is."""
    for name in ("lag", "separation"):
        lags, timed = result.coords.get(name), result.coords.get(f"{name}_time")
        # The input may have a dimension of such a name, which need not count samples.
        if lags is None or lags.dtype.kind not in "iu" or "in samples" not in axis_label(lags):
            continue
        if timed is not None and timed.dims == lags.dims:
            times, units = timed.values, timed.attrs.get("units")
        elif result.attrs.get("time_step_regular") and "time_step" in result.attrs:
            times = lags.values * float(result.attrs["time_step"])
            units = result.attrs.get("time_step_units")
        else:
            continue
        if not units:
            continue
        attrs = {"units": units, TIMED: True}
        result = result.assign_coords({name: (lags.dims, times.astype(float), attrs)})
    return result


def mark_onset(ax: Axes, result: xr.Dataset, name: Hashable, axis: str = "x") -> list[Any]:
    """Draw a line at time 0 if ``name`` runs through an epoch, and return it for a legend."""
    clocks = {*window_dims(result), "window_start", "window_end", result.attrs.get("dim", "time")}
    if name not in clocks or name not in result.coords or result[name].dtype.kind not in "fm":
        return []
    # Only an axis that starts before 0 tells that 0 is an event and not the start of a recording.
    start, times = result.attrs.get("time_coverage_start"), result[name].values.astype(float)
    if result.attrs.get("time_coverage_units") not in ("s", "ms") or isinstance(start, str | None):
        return []
    if not start < 0 <= times.max():
        return []
    draw = ax.axvline if axis == "x" else ax.axhline
    return [draw(0, color="black", linestyle="--", linewidth=0.8, label="event onset")]
