"""How many stamps make a year or a day, for surrogates that keep those cycles."""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._stamps.order import median_step
from xr_mvjrqa._stamps.reading import DAY, DURATIONS, NUMBERS, Stamps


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


def find_cycles(stamps: Stamps | None) -> Cycles | None:
    """None unless the stamps are dates."""
    if stamps is None or stamps.kind in (NUMBERS, DURATIONS) or stamps.ticks.size < 2:
        return None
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
