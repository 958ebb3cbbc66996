"""Finds a system's time coordinate, and reads its units and stamps as numbers that compare."""

import contextlib
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._arrays import without_quantities
from xr_mvjrqa._stamps.stacked import names_time, stacked_dates

DAY = 86_400  # seconds

_SPELLINGS = {
    "ns": ("nanosecond",),
    "us": ("µs", "μs", "microsecond"),
    "ms": ("msec", "millisecond"),
    "s": ("sec", "second"),
    "min": ("minute",),
    "h": ("hr", "hour"),
    "d": ("day",),
}
UNIT_SYMBOLS = {symbol: symbol for symbol in _SPELLINGS} | {
    word + plural: symbol
    for symbol, words in _SPELLINGS.items()
    for word in words
    for plural in ("", "s")
}
_YEAR = Fraction(31_557_600)
SECONDS_PER = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 10**3),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3_600),
    "d": Fraction(DAY),
    "week": Fraction(604_800),
    "month": _YEAR / 12,
    "yr": _YEAR,
    "kyr": _YEAR * 10**3,
    "Myr": _YEAR * 10**6,
}
_LONG_UNITS = {
    "Myr": r"ma|my|myrs?|mya|megayears?|millions? (of )?years",
    "kyr": r"ka|ky|kyrs?|kya|kiloyears?|thousands? (of )?years",
    "yr": r"a|y|yrs?|years?",
    "month": r"months?",
    "week": r"weeks?",
}
_PAST = re.compile(r"\b(bp|b p|b2k|ago|before (present|1950|2000))\b")
_AGE_UNITS = ("ka", "Ma", "kya", "Mya", "mya")

# The kinds of stamp, in the words of the messages.
NUMBERS = "plain numbers"
DURATIONS = "durations (timedelta)"
_GREGORIAN = "dates in the standard calendar"
ZONED = "dates with a time zone"

GREGORIAN_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_JULIAN_DAY_OF_1970 = 2_440_588
_UTC = ("UTC", "UCT", "GMT", "GMT0", "GMT+0", "GMT-0", "Greenwich", "Universal", "Zulu", "tzutc()")
_YEARS_PAST_1950 = 150  # no true age is further below zero

_NOT_STAMPS = ("event_time", "event_name", "starts_segment")


class Unit(NamedTuple):
    symbol: str | None  # a key of SECONDS_PER, unless it is unknown and comes with a date
    origin: str = ""  # "BP", "b2k" or "since ..."

    @property
    def before_present(self) -> bool:
        return self.origin in ("BP", "b2k")


def _words(text: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=BP\b)", " ", str(text))
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def _symbol(units: str) -> str | None:
    if symbol := UNIT_SYMBOLS.get(units.lower()):
        return symbol
    bare = re.sub(r"\b(cal|calendar|calibrated|ce|ad)\b", "", _PAST.sub("", _words(units))).strip()
    return next((s for s, pattern in _LONG_UNITS.items() if re.fullmatch(pattern, bare)), None)


def read_unit(attrs: Mapping[Any, Any], name: Hashable) -> Unit:
    """The unit and origin of a coordinate. "Age" alone is no sign: a child's age rises."""
    units = str(attrs.get("units", "")).strip()
    if " since " in units:
        step, _, date = units.partition(" since ")
        origin = f"since {date} ({attrs.get('calendar', 'standard')} calendar)"
        return Unit(_symbol(step) or step, origin)
    described = " ".join(map(_words, (units, attrs.get("long_name", ""), name)))
    if past := _PAST.search(described):
        return Unit(_symbol(units), "b2k" if past[0] in ("b2k", "before 2000") else "BP")
    return Unit(_symbol(units), "BP" if units in _AGE_UNITS else "")


@dataclass(frozen=True)
class Stamps:
    """A time coordinate as ticks. Only those of one ``kind`` can be compared."""

    labels: pd.Index
    kind: str
    ticks: np.ndarray  # int64, uint64 or float64; meaningless where a label is missing
    tick: Fraction = Fraction(1)  # in seconds, unless the stamps are plain numbers
    unit: str | None = None  # what plain numbers say that they count
    before_present: bool = False  # the ticks are ages, which fall as time goes on

    @property
    def start(self) -> Fraction:
        """The first stamp, exactly."""
        return Fraction(self.ticks[0].item()) * self.tick

    def since(self, origin: Fraction) -> np.ndarray:
        """Each stamp's distance from ``origin``; the stamps must be monotonic."""
        ticks = self.ticks
        # Subtracting as integers keeps nanoseconds that float64 cannot hold beside an epoch.
        if ticks.dtype.kind != "f" and abs(int(ticks[-1]) - int(ticks[0])) < 2**63:
            elapsed = (ticks - ticks[0]).view(np.int64)
        else:
            elapsed = ticks - float(ticks[0])
        return elapsed * float(self.tick) + float(self.start - origin)

    def span(self, length: float) -> str:
        """A length of time on this axis, in words."""
        if self.kind == NUMBERS:
            return f"{length:.6g}"
        for name, seconds in (("d", DAY), ("h", 3_600), ("min", 60)):
            if abs(length) >= seconds:
                return f"{length / seconds:.6g} {name}"
        return f"{length:.6g} s"


def read_stamps(time: xr.Variable) -> Stamps | None:
    """The stamps of a one-dimensional coordinate, or None if its labels are not times."""
    labels = plain_labels(time.to_index())
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, xr.CFTimeIndex):
        return _cftime_stamps(labels)
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        if isinstance(labels, pd.TimedeltaIndex):
            kind = DURATIONS
        else:
            kind = _GREGORIAN if labels.tz is None else ZONED
        dates = (labels.tz_convert(None) if kind == ZONED else labels).to_numpy()
        return Stamps(labels, kind, dates.view(np.int64), SECONDS_PER[labels.unit])
    if labels.dtype.kind in "iuf":
        if labels.hasnans or labels.dtype.kind == "f":
            ticks = labels.to_numpy(np.float64, na_value=np.nan)
        else:
            ticks = labels.to_numpy(labels.dtype.kind + "8")
        unit = read_unit(time.attrs, time.dims[0])
        stated = f"{unit.symbol} {unit.origin}".strip() if unit.symbol else None
        return Stamps(labels, NUMBERS, ticks, unit=stated, before_present=_are_ages(ticks, unit))
    return None


def _are_ages(ticks: np.ndarray, unit: Unit) -> bool:
    """Models often count "ka BP" from -21 up to 0, which is time running forwards."""
    if not unit.before_present:
        return False
    years = float(SECONDS_PER[unit.symbol or "yr"] / SECONDS_PER["yr"])
    return not (ticks * years < -_YEARS_PAST_1950).any()


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels in the index class that their values call for; the same object if they have it."""
    if isinstance(labels, pd.MultiIndex):
        dates = stacked_dates(labels)
        return labels if dates is None else plain_labels(dates)
    if isinstance(labels.dtype, pd.ArrowDtype):
        return plain_labels(pd.Index(labels.array.__arrow_array__().to_pandas().array))
    if isinstance(labels, pd.DatetimeIndex):
        zone = str(labels.tz)
        respelled = zone != "UTC" and zone.removeprefix("Etc/") in _UTC
        return labels.tz_convert("UTC") if respelled else labels
    if isinstance(labels, xr.CFTimeIndex) or labels.dtype.kind != "O" or not labels.size:
        return labels
    if isinstance(labels, pd.CategoricalIndex):
        return plain_labels(labels.astype(object))
    content = pd.api.types.infer_dtype(labels, skipna=True)
    if content in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal"):
        return pd.to_numeric(labels)
    if hasattr(labels[0], "calendar") and not labels.hasnans:
        return xr.CFTimeIndex(labels.values)
    if content in ("date", "datetime", "datetime64"):
        zoned = any(getattr(label, "tzinfo", None) for label in labels)
        return pd.to_datetime(labels, utc=zoned)
    if content in ("timedelta", "timedelta64"):
        return pd.to_timedelta(labels)
    if content == "period" and not isinstance(labels, pd.PeriodIndex):
        return pd.PeriodIndex(labels)
    with contextlib.suppress(ValueError):
        if content == "time":
            return pd.to_timedelta(labels.astype(str))
        # A table read without parse_dates has its dates as text; ISO 8601 leaves no doubt.
        if content == "string":
            return pd.to_datetime(labels, format="ISO8601", utc=True).tz_localize(None)
    return labels


def _cftime_stamps(labels: xr.CFTimeIndex) -> Stamps:
    """Microseconds since 1970, so that Gregorian cftime dates can meet datetime64."""
    ticks = np.array(
        [
            (date.toordinal() - _JULIAN_DAY_OF_1970) * DAY * 1_000_000
            + ((date.hour * 60 + date.minute) * 60 + date.second) * 1_000_000
            + date.microsecond
            for date in labels.values
        ],
        dtype=np.int64,
    )
    calendar = labels.calendar
    kind = _GREGORIAN if calendar in GREGORIAN_CALENDARS else f"dates in the {calendar} calendar"
    return Stamps(labels, kind, ticks, SECONDS_PER["us"])


def time_coordinate(
    system: xr.DataArray | xr.Dataset, dim: Hashable, name: str
) -> xr.DataArray | None:
    """The stamps along ``dim``, in memory and in plain types; None if the system has none.

    The result is named as the coordinate that it comes from, and has no coordinates itself. With
    a clock for each trial it has more dimensions, and ``dim`` is the last. Stacked calendar
    fields and ISO 8601 text become dates. Periods, and labels that are not times, stay as they
    are. ``name`` is the system's, for errors.
    """
    clocks = find_clocks(system, dim, name)
    if not clocks:
        return None
    key, time = next(iter(clocks.items()))
    if time.ndim == 1 and (labels := plain_labels(index := time.to_index())) is not index:
        time = xr.Variable(time.dims, labels, time.attrs)
    return xr.DataArray(time.to_base_variable(), name=key)


def find_clocks(
    system: xr.DataArray | xr.Dataset, dim: Hashable, name: str
) -> dict[Hashable, xr.Variable]:
    """The dimension's own coordinate, then a clock along it if that only counts; both loaded."""
    along = [k for k, v in system.coords.variables.items() if dim in v.dims]
    if not along:
        return {}
    system = without_quantities(system)  # type: ignore[type-var]
    coords = system.coords.variables
    clocks = {dim: _loaded(coords[dim], dim)} if dim in along else {}
    if clocks and not _numbers_samples(clocks[dim], dim):
        return clocks
    others = {k: coords[k] for k in along if k != dim and k not in _NOT_STAMPS}
    if "time" in others:
        return clocks | {"time": _loaded(others["time"], dim)}
    found = {k: _loaded(v, dim) for k, v in others.items() if _declared(v)}
    if len(found) > 1 and not clocks:
        raise ValueError(
            f"{name} has several time coordinates along {dim!r}: {list(found)}. Rename the one "
            "that counts to 'time'."
        )
    if not found:
        found = {k: _loaded(v, dim) for k, v in others.items() if _holds_times(v, k)}
        # The date of a session, repeated for each of its samples, is a label and not a clock.
        found = {k: v for k, v in found.items() if _mostly_changes(v)}
    if len(found) != 1:
        return clocks
    ((key, time),) = found.items()
    if read_unit(time.attrs, key) != read_unit(time.attrs, dim):
        # The reader sees only attributes, but the name may be all that says "age_BP".
        time = xr.Variable(time.dims, time.data, time.attrs | {"long_name": str(key)})
    return clocks | {key: time}


def _numbers_samples(labels: xr.Variable, dim: Hashable) -> bool:
    """Whether the dimension's own labels are mere row numbers, which say nothing of time."""
    if labels.dtype.kind not in "iu" or names_time(dim):
        return False
    return not any(read_unit(labels.attrs, dim)) and not _declared(labels)


def _declared(time: xr.Variable) -> bool:
    return time.attrs.get("axis") == "T" or time.attrs.get("standard_name") == "time"


def _holds_times(time: xr.Variable, key: Hashable) -> bool:
    """Dates, or numbers that count from some date. A duration may as well be a measurement."""
    if time.dtype.kind == "M" or isinstance(time.dtype, pd.PeriodDtype):
        return True
    if time.dtype.kind in "iufm":
        clock = str(key).lower() in ("t", "times", "timestamp", "timestamps", "time_stamp")
        return clock or bool(read_unit(time.attrs, key).origin)
    if time.dtype != object or not time.size:
        return False
    return hasattr(time[(0,) * time.ndim].values.item(), "timetuple")


def _mostly_changes(time: xr.Variable) -> bool:
    values = np.asarray(time.values)
    return bool(2 * np.sum(values[..., 1:] != values[..., :-1]) >= values[..., 1:].size)


def _loaded(time: xr.Variable, dim: Hashable) -> xr.Variable:
    """In memory with ``dim`` last, and without dimensions along which the clock is the same."""
    if time.ndim == 1:
        return time if isinstance(time, xr.IndexVariable) else time.compute()
    time = time.compute().transpose(..., dim)
    for other in time.dims[:-1]:
        if time.sizes[other] and time.broadcast_equals(first := time.isel({other: 0})):
            time = first
    return time
