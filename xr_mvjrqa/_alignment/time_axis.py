"""One system's time axis: its order, its CF bounds and the rounding of its stamps.

It also warns of stamps that look like the edges of periods, which `align` would take as middles.
"""

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._alignment.periods import MONTH_NAMES, Months, weekday_of
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.order import median_step, require_monotonic
from xr_mvjrqa._stamps.reading import (
    DAY,
    DURATIONS,
    NUMBERS,
    ZONED,
    Stamps,
    read_stamps,
    time_coordinate,
)

_BOUNDS_TOLERANCE = 1 / 26  # of a span: bounds that stop on a month's last day leave no real gap

System = TypeVar("System", xr.DataArray, xr.Dataset)

_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_MOVE_TO_MIDDLE = "move their stamps to the middle of each period with .assign_coords"


@dataclass(frozen=True)
class Bounds:
    """Each span runs from ``lower`` up to ``upper``, which it does not include."""

    lower: Stamps
    upper: Stamps

    @property
    def width(self) -> float:
        """The usual length of a span."""
        origin = self.lower.start
        return float(np.median(self.upper.since(origin) - self.lower.since(origin)))

    def middles(self) -> Stamps:
        lower, upper = (np.asarray(side.labels) for side in (self.lower, self.upper))
        return stamps_of(lower + (upper - lower) / 2)


def stamps_of(labels: np.ndarray | pd.Index) -> Stamps:
    """Labels that are known to be times, as stamps."""
    stamps = read_stamps(xr.Variable("time", labels))
    assert stamps is not None
    return stamps


def bounds_names(system: xr.DataArray | xr.Dataset, key: Hashable) -> list[Hashable]:
    """What the bounds of a coordinate may be called; operations often drop the attribute."""
    described = {**system.coords[key].encoding, **system.coords[key].attrs}
    stated = [described[attr] for attr in ("bounds", "climatology") if attr in described]
    return [*stated, f"{key}_bnds", f"{key}_bounds"]


def _read_bounds(
    system: xr.DataArray | xr.Dataset, time: xr.DataArray, stamps: Stamps, name: str
) -> Bounds | str | None:
    """The bounds of increasing stamps; only their name, if the system does not hold them."""
    if isinstance(periods := time.variable.to_index(), pd.PeriodIndex):
        return Bounds(stamps, stamps_of((periods + 1).to_timestamp()))
    described = {**system.coords[time.name].encoding, **system.coords[time.name].attrs}
    # The bounds of a climatology span all the years that went into each value.
    if "climatology" in described:
        return None
    held = system.variables if isinstance(system, xr.Dataset) else {}
    for key in bounds_names(system, time.name):
        if key in held and time.dims[0] in held[key].dims and held[key].size == 2 * time.size:
            edges = held[key].transpose(time.dims[0], ...).values.reshape(-1, 2)
            return _checked_bounds(edges, stamps, f"The bounds {key!r} of {name}")
    return str(described["bounds"]) if "bounds" in described else None


def _checked_bounds(edges: np.ndarray, stamps: Stamps, subject: str) -> Bounds | None:
    way_out = "Correct them, or drop them with .drop_vars."
    if pd.isna(edges).any():
        raise ValueError(f"{subject} have missing values. {way_out}")
    edges = np.sort(edges, axis=1)
    lower, upper = (read_stamps(xr.Variable("time", side)) for side in edges.T)
    if lower is None or upper is None or lower.kind != stamps.kind:
        raise ValueError(f"{subject} are not {stamps.kind}, as the stamps are. {way_out}")
    start, end, at = (side.since(stamps.start) for side in (lower, upper, stamps))
    width = end - start
    if not width.any():
        return None  # snapshots
    if (
        outside := (at < start - _BOUNDS_TOLERANCE * width) | (at > end + _BOUNDS_TOLERANCE * width)
    ).any():
        first = int(outside.argmax())
        warn(
            f"{subject} are left aside, since the stamp {stamps.labels[first]} is not between "
            f"{lower.labels[first]} and {upper.labels[first]}. They go stale when stamps are "
            f"shifted or resampled. {way_out}"
        )
        return None
    if (np.diff(start) < 0).any() or (np.diff(end) < 0).any():
        raise ValueError(f"{subject} are not in the order of the stamps. {way_out}")
    seams = np.flatnonzero(np.abs(start[1:] - end[:-1]) <= _BOUNDS_TOLERANCE * width[:-1])
    if not seams.size:
        return Bounds(lower, upper)
    gaps = edges[seams + 1, 0] - edges[seams, 1]
    unjoined = np.setdiff1d(np.arange(len(edges)), seams)
    if stamps.kind != NUMBERS and (gaps == gaps[0]).all():
        edges[unjoined, 1] += gaps[0]
    edges[seams, 1] = edges[seams + 1, 0]
    return Bounds(lower, stamps_of(edges[:, 1]))


def float_rounding(stamps: Stamps) -> float:
    """How far the precision of floats may have moved a stamp."""
    if stamps.labels.dtype.kind != "f":
        return 0.0
    return 2 * float(np.spacing(np.abs(stamps.labels[[0, -1]].to_numpy()).max()))


def rounding_margin(stamps: Stamps, step: float) -> float:
    """The rounding that the steps betray. A steady 23:59:59 is meant, and so has none."""
    if stamps.kind == NUMBERS:
        return min(1e-6 * step + float_rounding(stamps), step / 4)
    if step > 0.9 * DAY:
        if stamps.kind == ZONED:
            stamps = stamps_of(stamps.labels.tz_localize(None))
        steps = np.diff(stamps.since(stamps.start))
        jitter = float(np.abs((steps + DAY / 4) % (DAY / 2) - DAY / 4).max())
        return 2 * jitter if jitter < 600 else 0.0
    steps = np.diff(stamps.since(stamps.start))
    steps = steps[steps < 1.5 * step]
    jitter = float(np.ptp(steps))
    # Rounding leaves two or three lengths of step. An irregular clock means what it says.
    limit = 0.1 if np.unique((steps / step).round(3)).size <= 3 else 0.02
    return min(1e-4 * step, 0.5) + (min(jitter, 600) if jitter <= limit * step else 0.0)


def _past_rounding(stamps: Stamps, step: float) -> Stamps:
    """The stamps, moved on so that none lies a rounding error before an edge."""
    margin = rounding_margin(stamps, step)
    if stamps.kind == NUMBERS:
        return stamps_of(stamps.ticks + margin)
    shift = datetime.timedelta(seconds=margin)
    return stamps_of(stamps.labels + shift) if shift else stamps


@dataclass(frozen=True)
class TimeAxis:
    """Increasing stamps, and what is known of the spans that they stand for."""

    name: str
    time: xr.DataArray
    stamps: Stamps
    bounds: Bounds | None
    lost_bounds: str | None  # the name of bounds that the system does not hold

    @cached_property
    def centres(self) -> Stamps:
        return self.stamps if self.bounds is None else self.bounds.middles()

    @cached_property
    def step(self) -> float:
        return median_step(self.centres)

    @cached_property
    def moments(self) -> Stamps:
        """For each value, a moment that is safely inside its period."""
        return _past_rounding(self.stamps, self.step) if self.bounds is None else self.centres

    @cached_property
    def period(self) -> Months | None:
        """The month or the year, if there is one value in each."""
        if self.stamps.kind in (NUMBERS, DURATIONS):
            return None
        for period, shortest, longest in ((Months(1), 27.5, 31.5), (Months(12), 359, 367)):
            fits = shortest <= self.step / DAY <= longest
            if fits and np.diff(period.numbers(self.moments)).all():
                return period
        return None

    @property
    def yearly(self) -> bool:
        return self.period == Months(12)

    def on_month_ends(self) -> bool:
        labels = self.moments.labels
        return bool(np.all(np.asarray(labels.day) == np.asarray(labels.days_in_month)))


def sorted_by_time(system: System, name: str, dim: Hashable) -> tuple[System, TimeAxis]:
    """The system with increasing stamps, and its time axis."""
    if system.sizes[dim] < 2:
        raise ValueError(
            f"{name} needs at least 2 samples along {dim!r} to have a step, but has "
            f"{system.sizes[dim]}."
        )
    time, stamps = _read(system, name, dim)
    if not stamps.labels.hasnans:
        back = stamps.ticks[1:] < stamps.ticks[:-1]
        _warn_of_order(stamps, back, name, dim)
        if back.any():
            order = slice(None, None, -1) if back.all() else np.argsort(stamps.ticks, kind="stable")
            system = system.isel({dim: order})
            time, stamps = _read(system, name, dim)
    require_monotonic(stamps, name, dim)
    bounds = _read_bounds(system, time, stamps, name)
    if isinstance(bounds, str):
        return system, TimeAxis(name, time, stamps, None, bounds)
    return system, TimeAxis(name, time, stamps, bounds, None)


def _read(system: System, name: str, dim: Hashable) -> tuple[xr.DataArray, Stamps]:
    time = time_coordinate(system, dim, name)
    if time is not None:
        # The coordinate's own name may say that it holds ages.
        named = xr.Variable([time.name], time.variable.to_index(), time.attrs)
        if (stamps := read_stamps(named)) is not None:
            return time, stamps
        if pd.api.types.infer_dtype(np.asarray(time)) in ("string", "bytes"):
            raise ValueError(
                f"The {dim!r} stamps of {name} are text. Convert dates with {name}.assign_coords("
                f"{{{dim!r}: pd.to_datetime({name}[{dim!r}].values)}}), or numbers with "
                "pd.to_numeric."
            )
    raise ValueError(
        f"{name} needs numbers, dates or durations as its {dim!r} coordinate. Add them, as "
        f"in {name}.assign_coords({{{dim!r}: numpy.arange(n) / sampling_rate}})."
    )


def _warn_of_order(stamps: Stamps, back: np.ndarray, name: str, dim: Hashable) -> None:
    subject = f"The {dim!r} stamps of {name}"
    if back.any() and not back.all():
        at = int((back if back.mean() <= 0.5 else ~back).argmax()) + 1
        warn(
            f"{subject} are not monotonic: {stamps.labels[at]} follows {stamps.labels[at - 1]} at "
            f"position {at}. align sorts them. If the clock jumped back, that mixes samples from "
            "before and after the jump, so correct the stamps first. If the rows are only out of "
            f"order, call .sortby({dim!r}) first."
        )
    elif stamps.before_present:
        if not back.any():
            warn(
                f"{subject} are ages before present, youngest first. align returns them oldest "
                "first, so that time runs forwards."
            )
    elif back.any() and stamps.kind == NUMBERS and stamps.unit is None:
        warn(
            f"{subject} decrease, and align sorts them. If they are ages before present, time "
            "then runs backwards: give the coordinate units such as 'yr BP'. Otherwise call "
            f".sortby({dim!r}) first."
        )


def warn_of_edge_stamps(axes: Sequence[TimeAxis]) -> None:
    """Warn if the coarsest series, matched without ``freq``, may be half a period off."""
    if axes[0].stamps.kind in (NUMBERS, DURATIONS):
        return
    longest = max(axis.step for axis in axes)
    coarsest = [axis for axis in axes if axis.step > 0.9 * longest]
    if any(axis.bounds is not None or axis.lost_bounds for axis in coarsest):
        return
    edges = {axis.name: _edge(axis.stamps) for axis in coarsest}
    if len(coarsest) < len(axes):
        edges = {axis.name: edges[axis.name] or _season(axis) for axis in coarsest}
    # Series that mark the same periods in the same way meet as they should.
    elif len(set(edges.values())) == 1:
        return
    for name, edge in edges.items():
        if edge is not None:
            warn(
                f"The stamps of {name} all lie {edge[0]}. Without freq= or months=, align does "
                "not know which period a stamp stands for, so means, such as those of resample, "
                f"can meet the wrong samples. If these are such means, {edge[1]}."
            )
            return


def _season(axis: TimeAxis) -> tuple[str, str] | None:
    """Yearly stamps that mark neither an edge nor the middle of a calendar year."""
    if not axis.yearly:
        return None
    month, day = axis.moments.labels[0].month, axis.moments.labels[0].day
    if month in (6, 7) or (month, day) in ((1, 1), (12, 30), (12, 31)):
        return None
    return "in one season", f"{_name_months(month - 2)}; for calendar years, pass freq='YS'"


def _name_months(first: int) -> str:
    return f"name their months, as in months={[(first + k) % 12 + 1 for k in range(3)]}"


def _edge(stamps: Stamps) -> tuple[str, str] | None:
    """Where the stamps lie and what to do about it, if they look like edges of periods."""
    labels, days = stamps.labels, median_step(stamps) / DAY
    if days < 0.9:
        return None
    if days > 27.5:
        months, day = round(days / 30.4), np.asarray(labels.day)
        for side, on_edge in (("start", day == 1), ("end", day == labels.days_in_month)):
            if on_edge.all():
                return _month_edge(months, int(labels.month[0]) - 1, side)
        if months in (1, 12) and days != 28:
            return None
    if any(np.any(getattr(labels, field)) for field in ("hour", "minute", "second")):
        return None
    if round(days) == 1:
        return "at midnight", "pass freq='D'"
    if round(days) == 7:
        weekday = _WEEKDAYS[weekday_of(labels[0])]
        return "at midnight", f"pass freq='W-{weekday}' for weeks that end on those days"
    # Dates in the middle of a season are no sign of resample.
    if np.ptp(np.diff(stamps.ticks)):
        return None
    return (
        "at midnight",
        f"pass freq='{round(days)}D' if they start on those days, or {_MOVE_TO_MIDDLE}",
    )


def _month_edge(months: int, month: int, side: str) -> tuple[str, str] | None:
    """The same for stamps ``months`` apart, at one side of ``month`` (January is 0)."""
    first = (month + (side == "end")) % months
    # Calendar months and years are matched as periods anyway.
    if months in (1, 12) and first == 0:
        return None
    where = f"at the {side} of a month"
    if months % 12 == 0 and months > 12 and first % 12 == 0:
        return where, f"pass freq='{months // 12}Y{side[0].upper()}'"
    if 12 % months:
        return where, f"pass freq='{months}M{side[0].upper()}'"
    season = _name_months(first if side == "start" else first - 3)
    # One value a year that starts in December is a winter far more often than a whole year.
    if months == 12 and (first, side) in ((11, "start"), (2, "end")):
        return where, f"{season} for winters; list all twelve for whole years"
    freq = {3: "Q", 12: "Y"}.get(months, f"{months}M") + side[0].upper()
    if first:
        freq += f"-{MONTH_NAMES[month % months + 12 - months]}"
    if months == 12:
        return where, f"pass freq={freq!r} for whole years, or {season}"
    return where, f"pass freq={freq!r}"
