"""Placing a coordinate of any type along an axis, and readable logarithmic axes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xr_mvjrqa._plots.canvas import PLAIN, axis_label, value_labels
from xr_mvjrqa._stamps.reading import DAY, SECONDS_PER

if TYPE_CHECKING:
    from matplotlib.axis import Axis

# More names than this stand upright, in small type.
_MAX_SLANTED = 12
_NAME_WIDTH, _MAX_WIDTH = 0.14, 24.0  # inches
_SMALLEST_TYPE = 4  # points
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_SECONDS = {unit: float(SECONDS_PER[unit]) for unit in ("d", "h", "min", "s", "ms")}


@dataclass(frozen=True)
class Scale:
    """Where a coordinate's values go, and what the axis then says."""

    positions: NDArray[np.float64]
    label: str
    dates: bool = False
    names: list[str] | None = None

    @classmethod
    def of(cls, coord: xr.DataArray, labelled: bool = False) -> Self:
        """The scale of numbers, dates in any calendar, durations, or names and labels."""
        from matplotlib.dates import date2num

        values = np.atleast_1d(coord.values)
        if values.dtype.kind in "iuf" and not labelled:
            return cls(values.astype(float), axis_label(coord))
        if values.dtype.kind == "M":
            return cls(date2num(values), axis_label(coord), dates=True)
        if values.dtype.kind == "m":
            seconds = values / np.timedelta64(1, "s")
            unit = next((u for u, s in _SECONDS.items() if np.ptp(seconds) >= 3 * s), "ms")
            return cls(seconds / _SECONDS[unit], axis_label(coord, unit))
        if all(isinstance(value, cftime.datetime) for value in values):
            positions, units = _model_dates(values)
            return cls(positions, axis_label(coord, units))
        return cls(
            np.arange(values.size, dtype=float), axis_label(coord), names=value_labels(coord)
        )

    def width(self) -> float:
        """The inches that a horizontal axis needs to show all its names."""
        return min(1 + _NAME_WIDTH * len(self.names or ()), _MAX_WIDTH)

    def apply(self, axis: Axis) -> None:
        """Label the axis and choose its ticks."""
        from matplotlib import dates, ticker

        axis.set_label_text(self.label, **PLAIN)
        if self.dates:
            locator = dates.AutoDateLocator(minticks=3, maxticks=6)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.names is not None:
            _name_ticks(axis, self.positions, self.names)
        else:
            whole = bool((self.positions % 1 == 0).all())
            axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))


def _name_ticks(axis: Axis, positions: np.ndarray, names: list[str]) -> None:
    """Write every name, since none can be guessed, unless they would be too small to read."""
    across, every, look = axis is axis.axes.xaxis, 1, dict(PLAIN)
    if len(names) > _MAX_SLANTED:
        box = axis.axes.bbox
        room = 0.9 * 72 * (box.width if across else box.height) / axis.figure.dpi / len(names)
        every = math.ceil(_SMALLEST_TYPE / room)
        look |= {"fontsize": min(8, room * every), "rotation": 90 if across else 0}
    elif across and sum(map(len, names)) > 30:
        look |= _SLANTED
    axis.set_ticks(positions[::every], names[::every], **look)


def _model_dates(dates: np.ndarray) -> tuple[NDArray[np.float64], str]:
    """Years or days in the dates' own calendar, which matplotlib's date axes do not know."""
    first = min(dates)
    new_year = first.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    days = np.array([(date - new_year).total_seconds() for date in dates]) / DAY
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
