"""Gives the stamps of all systems one meaning, and lays even periods over plain numbers."""

import math
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._alignment.matching import Runs
from xr_mvjrqa._alignment.time_axis import TimeAxis, bounds_names
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.durations import read_duration
from xr_mvjrqa._stamps.origins import warn_of_offsets, warn_of_origins
from xr_mvjrqa._stamps.reading import (
    CALENDAR_UNITS,
    NUMBERS,
    SECONDS_PER,
    ZONED,
    Stamps,
    find_clocks,
    packed_digits,
    read_stamps,
    valid_times,
)


def by_valid_time(systems: Mapping[str, Any], dim: Hashable) -> dict[str, Any]:
    """Forecasts of one lead time get the times that they are for, if they meet other data."""
    valid = {name: valid_times(system, dim) for name, system in systems.items()}
    moved = dict(systems)
    if any(own is None for own in valid.values()):
        for name, own in valid.items():
            if own is not None and own.ndim == 1:
                time = xr.Variable([dim], own.values, {"standard_name": "time"})
                moved[name] = systems[name].assign_coords({dim: time})
    warn_of_origins(moved, dim)
    return moved


def _unit_attrs(time: xr.Variable | xr.DataArray, stamps: Stamps) -> dict[str, Any]:
    symbol, origin = stamps.meaning
    if origin.startswith("since"):
        return {k: v for k, v in time.attrs.items() if k in ("units", "calendar", "long_name")}
    return {"units": f"{symbol or ''} {origin}".strip()} if symbol or origin else {}


def on_one_scale(given: Mapping[str, Any], dim: Hashable, by_period: bool) -> dict[str, Any]:
    """The systems, which have one clock each, in the unit or time zone of the first with one."""
    systems, clocks, read = dict(given), {}, {}
    for name, system in systems.items():
        for key, time in list(find_clocks(system, dim, name).items())[:1]:
            if stamps := read_stamps(time):
                clocks[name], read[name] = (key, time), stamps
    warn_of_offsets(read)
    zone = _zone(list(read.values()), by_period)
    lead = max(read, key=lambda k: (bool(read[k].unit), bool(read[k].meaning.origin)), default="")
    for name, stamps in read.items():
        key, time = clocks[name]
        if stamps.offsets and zone is not None:
            dates = stamps.labels.tz_localize("UTC").tz_convert(zone)
            systems[name] = systems[name].assign_coords({key: (dim, dates, time.attrs)})
        if stamps.kind != NUMBERS:
            continue
        if digits := packed_digits(np.sort(stamps.ticks)):
            warn(f"In the {key!r} stamps of {name}, {digits}")
        factor, shift = _conversion(stamps, read[lead], (name, lead), dim)
        if (factor, shift) != (1, 0):
            held = systems[name].variables if isinstance(systems[name], xr.Dataset) else {}
            bounds = [k for k in bounds_names(systems[name], key) if k in held]
            attrs = _unit_attrs(clocks[lead][1], read[lead])
            attrs |= {k: v for k, v in time.attrs.items() if k in ("bounds", "axis")}
            moved = {k: (held[k].dims, held[k].values * factor + shift) for k in bounds}
            system = systems[name].assign(moved) if moved else systems[name]
            systems[name] = system.assign_coords({key: (dim, stamps.ticks * factor + shift, attrs)})
    return systems


def _zone(stamps: Sequence[Stamps], by_period: bool) -> Any:
    """The time zone for text with offsets; None leaves it in UTC, without a zone."""
    if zoned := [own for own in stamps if own.kind == ZONED]:
        return zoned[0].labels.tz
    offsets = {offset for own in stamps for offset in own.offsets}
    if not by_period or not all(own.offsets for own in stamps):
        return None
    zones = {pd.Timestamp(f"2000-01-01T00:00{offset}").tz for offset in offsets}
    if len(zones) > 1:
        warn(
            f"The stamps have the UTC offsets {sorted(offsets)}, so days and months are those of "
            "UTC. For local ones, use pandas.to_datetime(stamps, utc=True).tz_convert(zone)."
        )
    return zones.pop() if len(zones) == 1 and "".join(offsets).strip("Z+-:0") else None


def _conversion(
    own: Stamps, to: Stamps, names: tuple[str, str], dim: Hashable
) -> tuple[float, float]:
    if not own.unit or not to.unit:
        return 1, 0
    subject = f"{dim!r} is in {to.unit} for {names[1]} but in {own.unit} for {names[0]}."
    conversion = own.conversion(to)
    # Months and years have no fixed number of days.
    if conversion is None or len({s.meaning.symbol in CALENDAR_UNITS for s in (own, to)}) > 1:
        raise ValueError(
            f"{subject} Convert them to one unit first (xarray.decode_cf does so for dates)."
        )
    if not own.meaning.origin and to.meaning.origin not in ("", "CE"):
        warn(
            f"{subject} Both are taken to count from the same origin, in the same direction. To "
            f"settle that, give {names[0]} units with an origin, such as 'yr CE' or 'yr BP'."
        )
    return float(conversion[0]), float(conversion[1])


def _width(freq: Any, stamps: Stamps) -> float:
    symbol = stamps.meaning.symbol
    # "MS" and "YS" name periods of the calendar, which plain numbers do not have.
    duration = None if str(freq).endswith(("S", "E")) else read_duration(freq)
    alike = duration and (duration.unit in CALENDAR_UNITS) == (symbol in CALENDAR_UNITS)
    if duration and alike and symbol in SECONDS_PER:
        freq = float(duration.size * SECONDS_PER[duration.unit] / SECONDS_PER[symbol])
    if isinstance(freq, bool) or not isinstance(freq, Real):
        raise ValueError(
            f"freq={freq!r} needs dates or durations, but the stamps are plain numbers. Give freq "
            "as a number in their unit, or convert them with pandas.to_timedelta."
        )
    if not 0 < float(freq) < math.inf:
        raise ValueError(f"freq must be a finite number above 0, not {freq!r}.")
    return freq  # type: ignore[return-value]


def onto_multiples(axes: Sequence[TimeAxis], freq: Any) -> tuple[list[Runs], xr.Variable]:
    """Each system's runs from one multiple of ``freq`` up to the next, and those multiples."""
    lead = max(axes, key=lambda axis: (bool(axis.stamps.unit), bool(axis.stamps.meaning.origin)))
    width = _width(freq, lead.stamps)
    for axis in axes:
        if axis.step > 1.5 * width:
            raise ValueError(
                f"freq={freq!r} is finer than {axis.name}, whose step is {axis.step:.6g}, and "
                "nothing is interpolated. Choose a longer period, or leave it out."
            )
    numbers = [np.floor(axis.moments.ticks / width).astype(np.int64) for axis in axes]
    first, last = max(own[0] for own in numbers), min(own[-1] for own in numbers)
    wanted = np.arange(first, last + 1)
    bins = [np.where((own >= first) & (own <= last), own - first, -1) for own in numbers]
    attrs = _unit_attrs(lead.time, lead.stamps)
    starts = xr.Variable(lead.time.dims, np.round(wanted * width, 12), attrs)
    return [Runs.of(own, wanted.size) for own in bins], starts
