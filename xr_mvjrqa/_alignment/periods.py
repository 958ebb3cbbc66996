"""The calendar periods that `freq` and `months` name, numbered alike in every calendar."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._stamps.reading import DAY, DURATIONS, ZONED, Stamps

NO_PERIOD = np.iinfo(np.int64).min  # for a date that the other calendar lacks
DAY_IN_US = DAY * 10**6
MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_MONTHLY = re.compile(rf"([1-9]\d*)?([MQY])([SE]?)(?:-({'|'.join(MONTH_NAMES)}))?")


@dataclass(frozen=True)
class Months:
    """Periods of whole months, which every calendar has."""

    count: int
    first: int = 0  # a month in which a period starts; January is 0

    @property
    def seconds(self) -> float:
        return self.count * 30.5 * DAY

    def numbers(self, stamps: Stamps) -> np.ndarray:
        """The period of each stamp."""
        months = np.asarray(stamps.labels.year, np.int64) * 12 + np.asarray(stamps.labels.month) - 1
        return (months - self.first) // self.count

    def starts(self, numbers: np.ndarray, like: Stamps) -> pd.Index:
        """When these periods start, in the calendar of ``like``."""
        midnight = _midnight_of(like.labels[0])
        dates = [
            midnight.replace(year=month // 12, month=month % 12 + 1, day=1)
            for month in (numbers * self.count + self.first).tolist()
        ]
        return _in_zone(type(like.labels)(dates), like)


@dataclass(frozen=True)
class Season:
    """The same run of months in every year."""

    count: int
    first: int
    seconds = 366.0 * DAY  # from one to the next

    def numbers(self, stamps: Stamps) -> np.ndarray:
        """The year in which each stamp's season starts."""
        years, month = np.divmod(Months(1, self.first).numbers(stamps), 12)
        return np.where(month < self.count, years, NO_PERIOD)

    def starts(self, numbers: np.ndarray, like: Stamps) -> pd.Index:
        """When these seasons start, in the calendar of ``like``."""
        return Months(12, self.first).starts(numbers, like)


@dataclass(frozen=True)
class Spans:
    """Periods of a fixed length, counted in the calendar of ``reference``."""

    length: int  # in microseconds
    origin: int
    reference: Stamps
    by_day: bool = False  # whole days of the wall clock, which summer time bends

    @property
    def seconds(self) -> float:
        return self.length / 1e6

    def numbers(self, stamps: Stamps) -> np.ndarray:
        """The period of each stamp."""
        ticks = microseconds(stamps, self.by_day)
        if stamps.kind == self.reference.kind:
            return (ticks - self.origin) // self.length
        days = _days_in_calendar(stamps, self.reference)
        known = days != NO_PERIOD
        ticks = np.where(known, days, 0) * DAY_IN_US + ticks % DAY_IN_US
        return np.where(known, (ticks - self.origin) // self.length, NO_PERIOD)

    def starts(self, numbers: np.ndarray, like: Stamps) -> pd.Index:
        """When these periods start, in the calendar of ``like``."""
        ticks = numbers * self.length + self.origin
        if like.kind == DURATIONS:
            return pd.Index(ticks.astype("timedelta64[us]"))
        if isinstance(like.labels, xr.CFTimeIndex):
            offsets = (ticks - like.ticks[0]).tolist()
            first = like.labels[0]
            return xr.CFTimeIndex([first + datetime.timedelta(microseconds=t) for t in offsets])
        dates = pd.DatetimeIndex(ticks.astype("datetime64[us]"))
        if like.kind != ZONED:
            return dates
        if not self.by_day:
            return dates.tz_localize("UTC").tz_convert(like.labels.tz)
        return _in_zone(dates, like)


def require_one_zone(a: Stamps, b: Stamps, names: tuple[str, str]) -> None:
    """Refuse clocks that show different times; one zone may have several names."""
    zones = [getattr(stamps.labels, "tz", None) for stamps in (a, b)]
    if str(zones[0]) == str(zones[1]):
        return
    if None in zones or not all(
        own.labels.tz_localize(None).equals(own.labels.tz_convert(zone).tz_localize(None))
        for own, zone in ((a, zones[1]), (b, zones[0]))
    ):
        raise ValueError(
            f"The time zone is {zones[0]} for {names[0]} and {zones[1]} for {names[1]}, so their "
            "days and months start at different moments. Put both in one zone with pandas' "
            "tz_convert or tz_localize."
        )


def weekday_of(date: pd.Timestamp | cftime.datetime) -> int:
    """Monday is 0."""
    return date.dayofwk if isinstance(date, cftime.datetime) else date.weekday()


def _midnight_of(date: pd.Timestamp | cftime.datetime) -> pd.Timestamp | cftime.datetime:
    """On the wall clock, since summer time leaves some days without a midnight."""
    if isinstance(date, pd.Timestamp):
        return date.tz_localize(None).normalize()
    return date.replace(hour=0, minute=0, second=0, microsecond=0)


def _in_zone(dates: pd.Index, like: Stamps) -> pd.Index:
    if like.kind != ZONED:
        return dates
    summer = np.ones(len(dates), bool)
    return dates.tz_localize(like.labels.tz, ambiguous=summer, nonexistent="shift_forward")


def microseconds(stamps: Stamps, by_day: bool) -> np.ndarray:
    """Stamps as microseconds; on the wall clock if periods are days, which summer time bends."""
    if isinstance(stamps.labels, xr.CFTimeIndex):
        return stamps.ticks
    labels = stamps.labels
    if stamps.kind == ZONED:
        labels = labels.tz_localize(None) if by_day else labels.tz_convert(None)
    return labels.as_unit("us").to_numpy().view(np.int64)


def _days_in_calendar(stamps: Stamps, reference: Stamps) -> np.ndarray:
    """The day number that each stamp's year, month and day have in another calendar."""
    calendar = getattr(reference.labels, "calendar", "proleptic_gregorian")
    # Ticks count days from the Julian day number of the Gregorian 1970-01-01.
    epoch = cftime.datetime(1970, 1, 1, calendar="proleptic_gregorian").toordinal()
    fields = np.column_stack([stamps.labels.year, stamps.labels.month, stamps.labels.day])
    dates, inverse = np.unique(fields, axis=0, return_inverse=True)
    days = np.empty(len(dates), np.int64)
    for at, (year, month, day) in enumerate(dates.tolist()):
        try:
            days[at] = cftime.datetime(year, month, day, calendar=calendar).toordinal() - epoch
        except ValueError:
            days[at] = NO_PERIOD
    return days[inverse.ravel()]


def parse_season(months: Sequence[int], reference: Stamps) -> Season:
    """The season that consecutive months make up."""
    listed = np.asarray(months[:13] if isinstance(months, range) else months)
    if listed.ndim > 1 or listed.dtype.kind not in "iu" or not np.isin(listed, range(1, 13)).all():
        raise ValueError(
            f"months must be numbers from 1 to 12, such as [12, 1, 2] for winter, not {months!r}."
        )
    if reference.kind == DURATIONS:
        raise ValueError("months= needs dates, but the stamps are durations.")
    chosen = listed.ravel().tolist()
    firsts = [month for month in chosen if (month - 2) % 12 + 1 not in chosen] or chosen[:1]
    if len(firsts) > 1 or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"months must follow one another, each once, as [12, 1, 2] do. {months!r} do not."
        )
    return Season(len(chosen), firsts[0] - 1)


def parse_periods(freq: str, reference: Stamps) -> Months | Spans:
    """The periods that a pandas frequency names, as ``resample`` lays them over ``reference``."""
    if not isinstance(freq, str):
        raise TypeError(f"freq must be text such as 'MS', 'D' or '6h', not {freq!r}.")
    if match := _MONTHLY.fullmatch(freq):
        if reference.kind == DURATIONS:
            raise ValueError(f"freq={freq!r} needs dates, but the stamps are durations.")
        count, unit, edge, anchor = match.groups()
        # As in pandas, "QS-DEC" starts in December, while "QE-NOV" and "Q-NOV" end in November.
        first = 0 if anchor is None else MONTH_NAMES.index(anchor) + (edge != "S")
        single = Months({"M": 1, "Q": 3, "Y": 12}[unit], first)
        length = int(count or 1) * single.count
        if unit != "M" or anchor is None:
            # The first stamp's month, quarter or year starts the first period, or ends it.
            first += (int(single.numbers(reference)[0]) + (edge == "E")) * single.count
        return Months(length, first % length)
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
        weekly = isinstance(offset, pd.offsets.Week)
        length = 7 * DAY_IN_US * offset.n if weekly else offset.nanos // 1000
    except ValueError:
        length = 0
    if length <= 0:
        raise ValueError(
            f"freq={freq!r} is not a calendar period. Use one such as 'YS', 'QS-DEC', 'MS', 'W', "
            "'D', '6h' or '20ms'. For one season of each year, use months=, as in [12, 1, 2]."
        )
    if reference.kind == DURATIONS:
        return Spans(length, 0, reference)
    by_day = weekly or isinstance(offset, pd.offsets.Day)
    origin = int(microseconds(reference, by_day)[0])
    first_day = _midnight_of(reference.labels[0])
    if reference.kind == ZONED and not by_day:
        midnight = _in_zone(pd.DatetimeIndex([first_day]), reference)[0]
        origin -= (reference.labels[0] - midnight) // pd.Timedelta(1, "us")
    else:
        origin -= origin % DAY_IN_US
    if weekly:
        # The first period ends with the first stamp's week.
        origin += ((offset.weekday - weekday_of(first_day)) % 7 + 1) * DAY_IN_US
    return Spans(length, origin, reference, by_day)


def anchored(periods: Months | Spans, freq: str, means: Stamps, step: float) -> Months | Spans:
    """The periods, moved to hold whole values of a series that is itself means over long steps.

    A month, quarter, year, week or part of a day has its place in the calendar, and stays there.
    """
    if isinstance(periods, Months):
        count, unit, _, anchor = _MONTHLY.fullmatch(freq).groups()  # type: ignore[union-attr]
        size = periods.count // int(count or 1)
        units = round(step / Months(size).seconds)
        if size == periods.count or units < 2 or (unit == "M" and anchor):
            return periods
        months = Months(1).numbers(means)
        first, day = int(months[0]), np.asarray(means.labels.day)
        into = (first - periods.first) % size
        if into == size - 1 and (day == np.asarray(means.labels.days_in_month)).all():
            back = units - 1
        else:
            back = 0 if into == 0 and (day == 1).all() else units // 2
        return Months(periods.count, (first - into - back * size) % periods.count)
    length, own = periods.length, round(step * 1e6)
    if (DAY_IN_US % length == 0 and means.kind != DURATIONS) or own < min(
        1.5 * DAY_IN_US, 0.99 * length
    ):
        return periods
    start = int(microseconds(means, periods.by_day)[0])
    if means.kind != periods.reference.kind:
        day_number = int(_days_in_calendar(means, periods.reference)[0])
        if day_number == NO_PERIOD:
            return periods
        start = day_number * DAY_IN_US + start % DAY_IN_US
    if (
        length % DAY_IN_US
        or means.kind == DURATIONS
        or (means.kind == ZONED and not periods.by_day)
    ):
        return replace(periods, origin=start)
    if isinstance(pd.tseries.frequencies.to_offset(freq), pd.offsets.Week):
        if length == 7 * DAY_IN_US or own < 10 * DAY_IN_US:
            return periods
        return replace(
            periods, origin=start + (periods.origin - start - 1) % (7 * DAY_IN_US) + 1 - own
        )
    if (start - own // 2) % DAY_IN_US == 0:
        start -= own // 2  # stamped in the very middle
    return replace(periods, origin=start - start % DAY_IN_US)
