"""Reads durations, and counts them in the samples of a time axis."""

import contextlib
import datetime
import math
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._stamps.coverage import steps_with_unit
from xr_mvjrqa._stamps.order import clocks_by_trial, require_order
from xr_mvjrqa._stamps.reading import (
    CALENDAR_UNITS,
    DAY,
    SECONDS_PER,
    find_clocks,
    read_stamps,
    read_unit,
)

_OFF_GRID = 0.25  # of a step: rounded stamps stay nearer to an even grid, and a hole does not
_SLACK = 1e-3  # of a sample, for durations that were rounded
_DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366}
# Those of pandas and NumPy. Case matters: "MS" is a month, and "ms" is not.
_ALIASES = dict.fromkeys(("M", "MS", "ME", "mo"), "month") | {"YS": "yr", "YE": "yr", "W": "week"}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\W\d]+)")


class Duration(NamedTuple):
    size: float
    unit: str  # a key of SECONDS_PER


def read_duration(value: Any) -> Duration | None:
    """None for anything that is not one duration."""
    if isinstance(value, xr.DataArray | np.ndarray) and value.dtype.kind == "m" and not value.ndim:
        value = np.asarray(value)[()]
    if isinstance(value, np.timedelta64):
        unit = np.datetime_data(value.dtype)[0]
        if np.isnat(value) or unit == "generic":
            return None
        if unit in ("M", "Y"):
            return Duration(float(value / np.timedelta64(1, "M")), "month")
        return Duration(float(value / np.timedelta64(1, "s")), "s")
    if isinstance(value, datetime.timedelta):
        return Duration(value / datetime.timedelta(seconds=1), "s")
    if not isinstance(value, str):
        return None
    if match := _NUMBER_AND_UNIT.fullmatch(value.strip()):
        symbol = _ALIASES.get(match[2]) or read_unit({"units": match[2]}, "").symbol
        if symbol and math.isfinite(float(match[1])):
            return Duration(float(match[1]), symbol)
    # pandas would take a bare number for nanoseconds.
    if re.search(r"\d\s*[a-df-zA-Z:]", value):
        with contextlib.suppress(ValueError, OverflowError):
            return read_duration(pd.Timedelta(value))
    return None


class Step(NamedTuple):
    """The distance between the samples of an even axis."""

    size: float
    unit: str
    error: float  # relative, from the rounding of the stamps
    days_a_year: int | None  # if the calendar has a fixed number

    def per(self, unit: str) -> float | None:
        """The samples in one ``unit``; None if the calendar makes that vary."""
        ratio = float(SECONDS_PER[unit] / SECONDS_PER[self.unit]) / self.size
        if (unit in CALENDAR_UNITS) == (self.unit in CALENDAR_UNITS):
            return ratio
        if not self.days_a_year or ("month" in (unit, self.unit) and self.days_a_year != 360):
            return None
        year = float(self.days_a_year * DAY / SECONDS_PER["yr"])
        return ratio * year if unit in CALENDAR_UNITS else ratio / year

    def times(self, samples: np.ndarray) -> np.ndarray:
        """In ``unit``, and rounded so that 3 steps of 0.1 can be selected as 0.3."""
        flat = [float(f"{n * self.size:.12g}") for n in samples.flat]
        return np.reshape(flat, samples.shape)

    def samples(self, duration: Duration, subject: str, least: int | None) -> int:
        """The samples in the duration, which ``subject`` names. ``least`` limits the advice."""
        if (per := self.per(duration.unit)) is None:
            raise ValueError(
                f"{subject} is no fixed number of samples, since the step is {self.size:.9g} "
                f"{self.unit}, and months and years vary in length. Give a multiple of "
                f"'{self.size:.9g}{self.unit}', or a number of samples."
            )
        exact = duration.size * per
        slack = min(_SLACK + abs(exact) * self.error, _OFF_GRID)
        if abs(exact - round(exact)) <= slack and (round(exact) or not exact):
            return round(exact)
        below = math.floor(exact) if least is None else max(math.floor(exact), least)
        nearest = " or ".join(f"'{n / per:.9g}{duration.unit}'" for n in (below, below + 1))
        raise ValueError(
            f"{subject} is {exact:.6g} samples at a step of {self.size:.9g} {self.unit}, but must "
            f"be a whole number of them. Use {nearest}, which are {below} and {below + 1} samples."
        )


def _step(clock: xr.Variable, key: Hashable, whose: str, subject: str) -> Step | None:
    stamps = read_stamps(clock)
    if stamps is None or clock.size < 2:
        return None
    steps, unit = steps_with_unit(stamps)
    if unit is None or unit not in SECONDS_PER:
        return None
    # The mean is far more exact than any one step between rounded stamps.
    size = float(steps.mean())
    off_grid = float(np.abs(np.cumsum(steps - size)).max())
    if off_grid > _OFF_GRID * size:
        raise ValueError(
            f"{subject} needs evenly spaced samples, but the steps of {key!r} in {whose} range "
            f"from {steps.min():.6g} to {steps.max():.6g} {unit}. Reindex to a regular axis, with "
            "NaN in the holes, or give a number of samples."
        )
    if clock.dtype.kind == "f":
        off_grid = max(off_grid, float(np.spacing(np.abs(clock.values).max())))
    error = 2 * off_grid / steps.size
    # The fewest digits that the stamps allow, so that float32 stamps give 0.004 too.
    size = next(s for n in range(17) if abs((s := float(f"{size:.{n}e}")) - size) <= error / 2)
    calendar = getattr(stamps.labels, "calendar", "")
    return Step(size, unit, 1.5 * error / size, _DAYS_A_YEAR.get(calendar))


def sampling_step(
    systems: Mapping[str, xr.DataArray | xr.Dataset], dim: Hashable, subject: str
) -> Step:
    """The one step of all systems and trials that have stamps with a unit."""
    steps: dict[str, Step] = {}
    for name, system in systems.items():
        # The last is the clock beside a dimension whose own labels only number the rows.
        for key, clock in list(find_clocks(system, dim, name).items())[-1:]:
            require_order(clock, key, name)
            for where, (row,) in clocks_by_trial(clock):
                if step := _step(row, key, name + where, subject):
                    steps[name + where] = step
    if not steps:
        raise ValueError(
            f"{subject} is a duration, but {dim!r} has no stamps with a unit of time. Give it "
            f"dates or timedeltas, or name the unit of its numbers, as in x[{dim!r}].attrs"
            "['units'] = 's'. Otherwise give the option in samples."
        )
    (name, first), *others = steps.items()
    for other, step in others:
        ratio = step.size * (first.per(step.unit) or 0)
        if abs(ratio - 1) > 1e-6 + first.error + step.error:
            raise ValueError(
                f"{subject} needs one sampling rate, but {name} has a step of {first.size:.9g} "
                f"{first.unit} and {other} of {step.size:.9g} {step.unit}. Put them on one time "
                "axis with xr_mvjrqa.align first."
            )
    return first
