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
_LONG_UNITS_ALONE = ("a", "y", "my", "d")  # in a name, these may be any suffix, as in "time_y"
CALENDAR_UNITS = ("month", "yr", "kyr", "Myr")
# The words for each origin, and the year from which it counts. All but CE count into the past.
_ORIGINS = {
    "b2k": (r"b2k|before (ad )?2000( ad| ce)?", 2000),
    "BP": (r"bp|b p|ago|before (present|(ad )?1950( ad| ce)?)", 1950),
    "CE": (r"ce|ad|c e|a d|common era", 0),
    "BCE": (r"bce?|b c", 1),
}
_ASIDE = "|".join(words for words, _ in _ORIGINS.values()) + "|cal|calendar|calibrated"
_AGE_UNITS = r"\b(ka|Ma|[kMm]ya)\b"
_SINCE = re.compile(r"(-?\d+)-(\d+)(?:-(\d+))?(?:[ T]0?0(?::0?0){0,2}(?:\.0*)?)? ?(?:Z|UTC)?")
_CALENDARS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_UTC_OFFSET = r"[T ]\d\d[\d:.]* ?(Z|[+-]\d\d(?::?\d\d)?)$"

# The attribute in which a reader notes the least stamp, the greatest and the least step. Attributes
# outlive arithmetic, so what the reader learnt holds only while the stamps fit these.
AS_READ = "stamps_as_read"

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
    origin: str = ""  # a key of _ORIGINS, or "since ..."

    @property
    def before_present(self) -> bool:
        return self.origin in ("BP", "b2k", "BCE")


_NO_UNIT = Unit(None)


def _words(text: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=BP\b)|(?<=[a-z]{2})(?=[A-Z])", " ", str(text))
    return re.sub(r"[\W_]+", " ", spaced).strip()


def _bare(text: str) -> str:
    return " ".join(re.sub(rf"\b({_ASIDE})\b", "", _words(text).lower()).split())


def _symbol(units: str) -> str | None:
    if symbol := UNIT_SYMBOLS.get(units.lower()) or UNIT_SYMBOLS.get(bare := _bare(units)):
        return symbol
    return next((s for s, pattern in _LONG_UNITS.items() if re.fullmatch(pattern, bare)), None)


def _symbol_in_name(name: str) -> str | None:
    """The unit in brackets or at the end of a name, as in "Age [kyr BP]" or "time_ms"."""
    for inside in re.findall(r"[(\[]([^)\]]*)", name):
        if symbol := _symbol(inside):
            return symbol
    bare = re.sub(r" (since|from|after|elapsed|decimal|dec|frac|fraction)\b.*", "", _bare(name))
    if large := re.search(r"(thousands?|millions?) (of )?years$", bare):
        return _symbol(large[0])
    words = bare.split()
    named = [word for word in words if _symbol(word) and word not in _LONG_UNITS_ALONE]
    # "day of year" and "year_month" count neither, and "time_ma" may be a moving average.
    if len(named) != 1 or named[0] != words[-1] or re.search(r"\b(of|per|\d+) \w+$", bare):
        return None
    return None if named == ["ma"] and not re.search("Ma|[Aa]ge", name) else _symbol(named[0])


def read_unit(attrs: Mapping[Any, Any], name: Hashable) -> Unit:
    """The unit and origin that ``units``, or else ``long_name`` or the name, give a coordinate."""
    units = str(attrs.get("units", "")).strip()
    names = [str(attrs.get("long_name", "")), str(name)]
    if not units and (dated := re.search(r"\w+ since \d+-\d[^)\]]*", names[0])):
        units = dated[0]
    if " since " in units:
        step, _, date = units.partition(" since ")
        if midnight := _SINCE.fullmatch(date.strip()):
            date = "{:04}-{:02}-{:02}".format(*map(int, midnight.groups("1")))
        calendar = str(attrs.get("calendar", "standard")).lower()
        origin = f"since {date} ({_CALENDARS.get(calendar, calendar)} calendar)"
        return Unit(_symbol(step) or step, origin)
    symbol = _symbol(units) if units else _symbol_in_name(names[0]) or _symbol_in_name(names[1])
    for text in map(_words, (units, *names)):
        for origin, (words, _) in _ORIGINS.items():
            era = origin in ("CE", "BCE")
            if not (found := re.search(rf"\b({words})\b", text.lower())):
                continue
            if not era or symbol in ("yr", "kyr") or _bare(text) in ("age", "date"):
                return Unit(symbol or (None if units or found[0] == "ago" else "yr"), origin)
    # "Age" alone is no sign, since a child's age rises, but no child is thousands of years old.
    described = _words(" ".join((units, *names)))
    ages = re.search(_AGE_UNITS, described) or re.search(r"\b(ages?|ka)\b", described.lower())
    return Unit(symbol, "BP" if ages and symbol in ("kyr", "Myr") else "")


def extent(ticks: np.ndarray) -> list[float]:
    """What `AS_READ` holds."""
    values = np.unique(ticks[np.isfinite(ticks)].astype(float))
    if values.size < 2:
        return [*np.resize(values, 2).tolist(), 0.0]
    return [float(values[0]), float(values[-1]), float(np.diff(values).min())]


def still_as_read(attrs: Mapping[Any, Any], ticks: np.ndarray) -> tuple[bool, bool]:
    """Whether the stamps have the unit, and also the origin, that a reader gave them."""
    if AS_READ not in attrs:
        return True, True
    (low, high, step), (own_low, own_high, own_step) = attrs[AS_READ], extent(ticks)
    selected = low - step / 2 <= own_low and own_high <= high + step / 2
    selected &= own_step >= 0.99 * step or not own_step
    return selected or abs(own_step - step) <= 0.01 * step, selected


def _made_milliseconds(attrs: Mapping[Any, Any], ticks: np.ndarray) -> bool:
    """Whether a reader's seconds were multiplied by 1000, which leaves their ``units`` stale."""
    if AS_READ not in attrs or not attrs[AS_READ][2]:
        return False
    (low, high, step), (own_low, own_high, own_step) = attrs[AS_READ], extent(ticks)
    steps = own_step / step / 1000
    return bool(own_high - own_low > 2 * (high - low) and abs(steps - max(round(steps), 1)) < 1e-3)


@dataclass(frozen=True)
class Stamps:
    """A time coordinate as ticks. Only those of one ``kind`` can be compared."""

    labels: pd.Index
    kind: str
    ticks: np.ndarray  # int64, uint64 or float64; meaningless where a label is missing
    tick: Fraction = Fraction(1)  # in seconds, unless the stamps are plain numbers
    meaning: Unit = _NO_UNIT  # what plain numbers say that they count, and from when
    before_present: bool = False  # the ticks are ages, which fall as time goes on
    offsets: frozenset[str] = frozenset()  # from UTC, of text; the ticks are then in UTC

    @property
    def unit(self) -> str | None:
        """The meaning in words."""
        symbol, origin = self.meaning
        return f"{symbol} {origin}".strip() if symbol else None

    @property
    def instants(self) -> bool:
        """Whether the stamps name moments beyond doubt."""
        return self.kind == ZONED or bool(self.offsets)

    def same_kind(self, other: "Stamps") -> bool:
        return self.kind == other.kind or (self.instants and other.instants)

    def conversion(self, to: "Stamps") -> tuple[Fraction, Fraction] | None:
        """The factor and the shift that count these numbers as ``to`` does; None if none can."""
        (symbol, origin), (new_symbol, new_origin) = self.meaning, to.meaning
        if not symbol or not new_symbol or (symbol, origin) == (new_symbol, new_origin):
            factor = Fraction(1)
        elif {symbol, new_symbol} - set(SECONDS_PER):
            return None
        else:
            factor = SECONDS_PER[symbol] / SECONDS_PER[new_symbol]
        if not (symbol and new_symbol and origin and new_origin):
            return factor, Fraction(0)
        if origin not in _ORIGINS or new_origin not in _ORIGINS:
            return (factor, Fraction(0)) if origin == new_origin else None
        sign, new_sign = (-1 if stamps.before_present else 1 for stamps in (self, to))
        years = _ORIGINS[origin][1] - _ORIGINS[new_origin][1]
        return sign * new_sign * factor, new_sign * years * _YEAR / SECONDS_PER[new_symbol]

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
    labels = plain_labels(written := time.to_index())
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
        offsets: frozenset[str] = frozenset()
        if kind == _GREGORIAN and written.size and isinstance(written[0], str):
            offsets = frozenset(written.astype(str).str.extract(_UTC_OFFSET)[0].dropna())
        return Stamps(labels, kind, dates.view(np.int64), SECONDS_PER[labels.unit], offsets=offsets)
    if labels.dtype.kind in "iuf":
        if labels.hasnans or labels.dtype.kind == "f":
            ticks = labels.to_numpy(np.float64, na_value=np.nan)
        else:
            ticks = labels.to_numpy(labels.dtype.kind + "8")
        unit = read_unit(time.attrs, time.dims[0])
        if any(unit) and "units" not in time.attrs:
            same_unit, same_origin = still_as_read(time.attrs, ticks)
            unit = Unit(unit.symbol if same_unit else None, unit.origin * same_origin)
        elif unit.symbol == "s" and _made_milliseconds(time.attrs, ticks):
            unit = _NO_UNIT
        return Stamps(labels, NUMBERS, ticks, meaning=unit, before_present=_are_ages(ticks, unit))
    return None


def _are_ages(ticks: np.ndarray, unit: Unit) -> bool:
    """Models often count "ka BP" from -21 up to 0, which is time running forwards."""
    if not unit.before_present:
        return False
    years = float(SECONDS_PER[unit.symbol or "yr"] / SECONDS_PER["yr"])
    return not (ticks * years < -_YEARS_PAST_1950).any()


def packed_digits(ticks: np.ndarray) -> str:
    """A sentence if sorted numbers carry over as the digits of a clock or a date do, else ""."""
    if ticks.size < 4 or ticks.dtype.kind not in "iuf" or not 0 <= ticks.min() < ticks.max() < 1e15:
        return ""
    if (ticks[:100] % 1).any():
        return ""
    whole = ticks.astype(np.int64)
    while whole.any() and not (whole % 100).any():
        whole = whole // 100
    low, carried = whole % 100, np.diff(whole // 100) != 0
    if low.max() > 59 or carried.all() or not carried.any():
        return ""
    bases = (np.median(np.diff(low)[~carried]) - np.diff(low))[carried]
    dated = np.isin(bases, (12, 24, 28, 29, 30, 31)) & (whole.min() > 10**5) & (low.max() <= 31)
    if not (found := (bases == 60) | dated).mean() > 0.5:
        return ""
    at = np.flatnonzero(carried)[found.argmax()]
    return (
        f"{ticks[at + 1]:.0f} follows {ticks[at]:.0f}, as in a time of day or a date written in "
        "digits (HHMM, YYYYMMDD). As plain numbers, such stamps have false holes. Convert them, "
        "as with pandas.to_datetime(stamps.astype(str), format='%H%M')."
    )


def valid_times(system: xr.DataArray | xr.Dataset, dim: Hashable) -> xr.Variable | None:
    """The times that a forecast is for, if ``dim`` has the times at which it was made instead."""
    coords = system.coords.variables
    if dim not in coords or (made := coords[dim].to_base_variable()).dtype.kind not in "MO":
        return None
    reference = made.attrs.get("standard_name") == "forecast_reference_time"
    for key, own in coords.items():
        role = own.attrs.get("standard_name")
        if dim in own.dims and (key == "valid_time" or (reference and role == "time")):
            valid = own.to_base_variable().compute()
            return None if valid.broadcast_equals(made) else valid
    for key, own in coords.items():
        lead = own.attrs.get("standard_name") == "forecast_period"
        lead |= reference and key in ("step", "lead", "lead_time", "leadtime", "forecast_period")
        if lead and own.dtype.kind == "m" and made.dtype.kind == "M" and own.values.any():
            # Stamps that say nothing of themselves may be the valid times already.
            return made + own.to_base_variable().compute() if reference else None
    return None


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
