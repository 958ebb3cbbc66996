"""Notes where a reader's clock restarted at 0, and warns when systems count from unlike moments."""

import itertools
import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.order import median_step
from xr_mvjrqa._stamps.reading import (
    AS_READ,
    Stamps,
    extent,
    read_stamps,
    still_as_read,
    valid_times,
)

# An attribute, since another coordinate would keep recordings from being joined.
STARTS = "clock_starts"
_SHIFT = 0.75  # of the longer step: two rates seldom have a sample at the same moment

Systems = Mapping[str, xr.DataArray | xr.Dataset]


def _values(stamps: Stamps) -> np.ndarray:
    return stamps.ticks * float(stamps.tick)


def note_origin(
    time: xr.DataArray, clock: str, by: Sequence[str], groups: Sequence[Sequence[Any]]
) -> None:
    """Each group has its labels, its ``clock``'s time at stamp 0, and its first and last time."""
    stamps = read_stamps(time.variable)
    assert stamps is not None
    time.attrs[AS_READ] = extent(_values(stamps))
    time.attrs[STARTS] = json.dumps({"clock": clock, "by": list(by), "groups": groups})


def without_notes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes of a time coordinate, for a result."""
    own = (STARTS,) if "long_name" in attrs else (STARTS, AS_READ)
    return {key: value for key, value in attrs.items() if key not in own}


class _Origins(NamedTuple):
    name: str
    stamps: Stamps
    clock: str
    groups: dict[tuple[tuple[str, str], ...], np.ndarray]


def _origins(name: str, system: xr.DataArray | xr.Dataset, dim: Hashable) -> _Origins | None:
    """Those of the groups that the system still holds."""
    time = system.coords.variables[dim]
    stamps = read_stamps(time)
    if stamps is None or not still_as_read(time.attrs, _values(stamps))[1]:
        return None
    noted = json.loads(time.attrs[STARTS])
    held = {
        d: set(map(str, system[d].to_index() if system[d].ndim == 1 else [_label(system[d])]))
        for d in noted["by"]
        if d in system.coords and system[d].ndim < 2
    }
    groups = {}
    for labels, *times in noted["groups"]:
        key = tuple(sorted(zip(noted["by"], labels, strict=True)))
        if all(d not in held or label in held[d] for d, label in key):
            groups[key] = np.array(times)
    return _Origins(name, stamps, noted["clock"], groups)


def _label(scalar: xr.DataArray) -> Any:
    return scalar.variable.set_dims("label").to_index()[0]


def _shift(a: _Origins, b: _Origins) -> str:
    """A sentence on the first group that was recorded by both at once, but from other starts."""
    if a.clock != b.clock or (conversion := b.stamps.conversion(a.stamps)) is None:
        return ""
    factor, shift = map(float, conversion)
    step = max(median_step(a.stamps), abs(factor) * median_step(b.stamps))
    pairs = [(key, a.groups[key], b.groups[key]) for key in a.groups if key in b.groups]
    if not pairs and len(a.groups) == len(b.groups) == 1:
        pairs = [((), own, other) for own in a.groups.values() for other in b.groups.values()]
    for key, own, other in pairs:
        apart, (first, last) = other[0] * factor - own[0], np.sort(other[1:] * factor + shift)
        # Stretches that never overlap are paired on purpose, or come from unrelated clocks.
        if abs(apart) > _SHIFT * step and max(first, own[1]) < min(last, own[2]):
            where = "".join(f" for {d}={label}" for d, label in key)
            size = f"{a.stamps.span(abs(apart))} {a.stamps.unit or ''}".strip()
            early, late = (a.name, b.name) if apart > 0 else (b.name, a.name)
            way_out = (
                "crop both alike, or add raw.first_time to each time coordinate"
                if a.clock.startswith("MNE")
                else "merge the tables first, or convert each group without by="
            )
            return (
                f"The stamps of {a.name} and {b.name} have different origins: time 0 of {late} is "
                f"{size} after that of {early}{where}, so samples that far apart are paired. If "
                f"they share a clock, {way_out}, and call xr_mvjrqa.align. If the pairing is "
                f"meant, delete {STARTS!r} from the attrs of one time coordinate."
            )
    return ""


def warn_of_origins(systems: Systems, dim: Hashable) -> None:
    """Warn where equal stamps are not the same moments."""
    times = {k: s.coords.variables[dim] for k, s in systems.items() if dim in s.coords.variables}
    if len(times) < 2:
        return
    noted = [name for name, time in times.items() if STARTS in time.attrs]
    if len({times[name].attrs[STARTS] for name in noted}) > 1:
        origins = filter(None, (_origins(name, systems[name], dim) for name in noted))
        shifts = itertools.starmap(_shift, itertools.combinations(origins, 2))
        if message := next(filter(None, shifts), ""):
            warn(message)
    # Labels are no measurements, and may as well go by the day of the forecast.
    valid = {name: valid_times(systems[name], dim) for name in times if name != "by"}
    for name, own in valid.items():
        if own is None:
            continue
        if any(other is None or not own.broadcast_equals(other) for other in valid.values()):
            warn(
                f"{name} is a forecast, and is paired by its reference time {dim!r} and not by "
                "its valid time. Select one lead time, give it its valid times with "
                f".assign_coords({{{dim!r}: valid_time.values}}), and call xr_mvjrqa.align. If "
                "the pairing is meant, drop the coordinates of the valid time and the lead time."
            )
            return


def warn_of_offsets(stamps: Mapping[str, Stamps | None]) -> None:
    """Warn where text with an offset from UTC meets dates that have no zone."""
    dated = {name: own for name, own in stamps.items() if own and own.kind.startswith("dates")}
    naive = [name for name, own in dated.items() if not own.instants]
    for name, own in dated.items():
        if naive and (offsets := sorted(o for o in own.offsets if o.strip("Z+-:0"))):
            warn(
                f"The stamps of {name} have the UTC offset {offsets[0]}, but those of {naive[0]} "
                "have no time zone, and are taken as UTC. If they are local times, give them "
                "their zone with pandas' tz_localize."
            )
            return
