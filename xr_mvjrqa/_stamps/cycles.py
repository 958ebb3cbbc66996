"""How many stamps make a year or a day, for surrogates that keep those cycles."""

import contextlib
import re
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from xr_mvjrqa._stamps.order import median_step
from xr_mvjrqa._stamps.reading import (
    CALENDAR_UNITS,
    DAY,
    DURATIONS,
    NUMBERS,
    SECONDS_PER,
    Stamps,
    read_stamps,
)

_CF_UNITS = {"d": "days", "h": "hours", "min": "minutes", "s": "seconds", "ms": "milliseconds"}
# Numbers without a unit look like decimal years if they have one of these rates and lie in its era.
_ERAS = dict.fromkeys((12, 36, 52, 73, 365), (800, 2400)) | dict.fromkeys((2, 4, 24), (1850, 2101))


class Cycles(NamedTuple):
    year: int | None  # None unless every full one has the same number of stamps
    day: int | None
    stamps_a_year: float  # on average


def _stamps_in_each(numbers: np.ndarray) -> int | None:
    """The stamps in each numbered period, if only the first and the last can have fewer."""
    counts = np.unique(numbers, return_counts=True)[1]
    if counts.size < 3 or (counts[1:-1] != counts.max()).any():
        return None
    return int(counts.max())


def like_decimal_years(stamps: Stamps | None) -> int | None:
    """The stamps in a year, for numbers that name no unit but look like decimal years."""
    if stamps is None or stamps.kind != NUMBERS or stamps.unit or stamps.ticks.size < 2:
        return None
    steps, low, high = np.abs(np.diff(stamps.ticks * 1.0)), stamps.ticks.min(), stamps.ticks.max()
    rate = 1 / steps[steps < 1.6 * np.median(steps)].mean()
    fitting = (n for n, (first, last) in _ERAS.items() if first <= low and high <= last)
    return next((n for n in fitting if abs(rate / n - 1) < 0.01 and high - low >= 2), None)


def _cycles_of_numbers(stamps: Stamps) -> Cycles | None:
    symbol, origin = stamps.meaning
    if symbol in CALENDAR_UNITS:
        scale = float(SECONDS_PER[symbol] / SECONDS_PER["yr"])
        years, step = stamps.ticks * scale, median_step(stamps) * scale
        if step > 2 / 3:
            return None
        # Half a step keeps a rounded stamp in its own year.
        year = _stamps_in_each(np.floor(years - years.min() + step / 2))
        return Cycles(year, None, years.size / (np.ptp(years) + step))
    if symbol in _CF_UNITS and (since := re.fullmatch(r"(since .*) \((\w+) calendar\)", origin)):
        with contextlib.suppress(ValueError, OverflowError):
            dates = cftime.num2date(stamps.ticks, f"{_CF_UNITS[symbol]} {since[1]}", since[2])
            return find_cycles(read_stamps(xr.Variable("time", dates)))
    return None


def find_cycles(stamps: Stamps | None) -> Cycles | None:
    """None unless the stamps are dates, or numbers that count months, years or from a date."""
    if stamps is None or stamps.kind == DURATIONS or stamps.ticks.size < 2:
        return None
    if stamps.kind == NUMBERS:
        return _cycles_of_numbers(stamps)
    labels, elapsed = stamps.labels, stamps.since(stamps.start)
    years, step = np.asarray(labels.year), median_step(stamps)
    leap_day = (np.asarray(labels.month) == 2) & (np.asarray(labels.day) == 29)
    # The end of a month, and every day of a calendar that always has it, is no leap day.
    year = _stamps_in_each(years) or _stamps_in_each(years[~leap_day])
    day = None
    if step < DAY:
        seconds = elapsed + float(stamps.start % DAY)
        # Half a step keeps a rounded midnight in its own day.
        day = _stamps_in_each((seconds + step / 2) // DAY)
    return Cycles(year, day, years.size * 365.25 * DAY / (abs(elapsed[-1]) + step))
