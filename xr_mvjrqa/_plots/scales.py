"""Placing a coordinate of any type along an axis, and readable logarithmic axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xr_mvjrqa._plots.wording import PLAIN, axis_label, value_labels

if TYPE_CHECKING:
    from matplotlib.axis import Axis

MAX_NAMED_TICKS = 12
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
SECONDS_PER = {"d": 86_400.0, "h": 3_600.0, "min": 60.0, "s": 1.0, "ms": 1e-3}


@dataclass(frozen=True)
class Scale:
    """Where a coordinate's values go, and what the axis then says."""

    positions: NDArray[np.float64]
    label: str
    dates: bool = False
    names: list[str] | None = None

    @classmethod
    def of(cls, coord: xr.DataArray) -> Self:
        """The scale of numbers, dates in any calendar, durations or names."""
        from matplotlib.dates import date2num

        values = np.atleast_1d(coord.values)
        if values.dtype.kind in "iuf":
            return cls(values.astype(float), axis_label(coord))
        if values.dtype.kind == "M":
            return cls(date2num(values), axis_label(coord), dates=True)
        if values.dtype.kind == "m":
            seconds = values / np.timedelta64(1, "s")
            unit = next((u for u, s in SECONDS_PER.items() if np.ptp(seconds) >= 3 * s), "ms")
            return cls(seconds / SECONDS_PER[unit], axis_label(coord, unit))
        if all(isinstance(value, cftime.datetime) for value in values):
            positions, units = _model_dates(values)
            return cls(positions, axis_label(coord, units))
        return cls(
            np.arange(values.size, dtype=float), axis_label(coord), names=value_labels(coord)
        )

    def apply(self, axis: Axis) -> None:
        """Label the axis and choose its ticks."""
        from matplotlib import dates, ticker

        axis.set_label_text(self.label, **PLAIN)
        if self.dates:
            locator = dates.AutoDateLocator(minticks=3, maxticks=6)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.names is not None:
            every = -(-len(self.names) // MAX_NAMED_TICKS)
            names = self.names[::every]
            slanted = axis is axis.axes.xaxis and sum(map(len, names)) > 30
            look = PLAIN | (SLANTED if slanted else {})
            axis.set_ticks(self.positions[::every], names, **look)
        else:
            whole = bool((self.positions % 1 == 0).all())
            axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))


def _model_dates(dates: np.ndarray) -> tuple[NDArray[np.float64], str]:
    """Years or days in the dates' own calendar, which matplotlib's date axes do not know."""
    first = min(dates)
    new_year = first.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    days = np.array([(date - new_year).total_seconds() for date in dates]) / 86_400
    if np.ptp(days) < 3 * 360:
        return days, f"days since {first.year:04d}-01-01, {first.calendar}"
    # 400 years hold a whole cycle of leap years in every calendar.
    year = (new_year.replace(year=first.year + 400) - new_year).days / 400
    return first.year + days / year, f"year, {first.calendar}"


def plain_log_ticks(axis: Axis) -> None:
    """Write 0.02 rather than 2 × 10⁻², at steps of 1, 2 and 5 where there is room."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    symmetric = axis.get_scale() == "symlog"
    span = high if symmetric else high / low
    steps = (1, 2, 5) if span < 150 else (1,)
    if span < 6:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif symmetric:
        ticks = np.outer(10.0 ** np.arange(9), steps)
        axis.set_major_locator(ticker.FixedLocator([0, *ticks.flat]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
