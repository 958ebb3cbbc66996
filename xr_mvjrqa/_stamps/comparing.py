"""Checks that systems share one time axis, and says how their stamps differ if they do not."""

import operator
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.order import (
    clocks_by_trial,
    irregularities,
    median_step,
    require_order,
)
from xr_mvjrqa._stamps.origins import warn_of_offsets, warn_of_origins, without_notes
from xr_mvjrqa._stamps.reading import (
    DAY,
    DURATIONS,
    NUMBERS,
    Stamps,
    find_clocks,
    plain_labels,
    read_stamps,
)

_AGREEMENT = 0.01  # of a step

_ALIGN = "Only after that can xr_mvjrqa.align put them on one time axis."
_SHORTEST_MONTH, _LONGEST_MONTH = 28 * DAY, 31 * DAY


class _Clock(NamedTuple):
    name: str  # of the system
    key: Hashable  # of the coordinate
    time: xr.Variable
    stamps: Stamps | None  # None for labels, and with a row for each trial


def read_dates_too(time: xr.Variable) -> Stamps | None:
    """The stamps behind the result of ``shared_time`` that say most; of the first trial."""
    clocks = [clock for _, clock in time.encoding.get("clocks", [(None, time)])]
    found = [stamps for stamps in map(_first_stamps, clocks) if stamps]
    return max(found, key=lambda s: (s.kind != NUMBERS, bool(s.unit)), default=None)


def stamps_by_trial(*times: xr.Variable) -> Iterator[tuple[str, list[Stamps | None]]]:
    """Words for each trial, and its stamps in several results of ``shared_time``, of any length."""
    clocks = [_clock_behind(time) for time in times]
    sizes = {d: clock.sizes[d] for clock in clocks for d in clock.dims[:-1]}
    shared = {k: read_stamps(clock) for k, clock in enumerate(clocks) if clock.ndim == 1}
    for index in np.ndindex(*sizes.values()):
        at = dict(zip(sizes, index, strict=True))
        stamps = [
            shared[k] if k in shared else _first_stamps(clock.isel(at, missing_dims="ignore"))
            for k, clock in enumerate(clocks)
        ]
        yield f" at .isel({at})" * bool(at), stamps


def shared_time(
    systems: Mapping[str, xr.DataArray | xr.Dataset], dim: Hashable
) -> xr.Variable | None:
    """Check that the systems have the same times; return the first coordinate among them.

    Where each trial has its own clock, that is the samples' numbers. Either way, the clocks that
    ``warn_of_irregular_steps`` must look at go along in the encoding.
    """
    clocks: list[_Clock] = []
    auxiliary: list[_Clock] = []
    for name, system in systems.items():
        for k, (key, time) in enumerate(find_clocks(system, dim, name).items()):
            if k:
                auxiliary.append(_Clock(name, key, time, None))
            # Reading cftime stamps is slow, and systems cut from one file share theirs.
            elif not any(_same_objects(time, seen.time) for seen in clocks):
                clocks.append(_Clock(name, key, time, require_order(time, key, name)))
    _require_equal_lengths(systems, clocks, dim)
    if not clocks:
        return None
    first = clocks[0]
    for other in clocks[1:]:
        if difference := _difference(first, other):
            raise ValueError(" ".join(difference))
    warn_of_origins(systems, dim)
    warn_of_offsets({clock.name: clock.stamps for clock in clocks})
    # The times agree, but maybe only one system says what they mean.
    telling = max(
        clocks, key=lambda c: (c.stamps.before_present, bool(c.stamps.unit)) if c.stamps else ()
    )
    to_check = [c for c in clocks if c is telling or c.stamps is None]
    to_check += _check_auxiliary(auxiliary, dim)
    time = _sample_labels(first.time)
    time.attrs = without_notes(time.attrs)
    time.encoding = {"clocks": [(clock.key, clock.time) for clock in to_check]}
    return time


def warn_of_irregular_steps(time: xr.Variable | None, dim: Hashable, needed_for: str) -> None:
    """Warn where counting in samples, as ``needed_for`` does, is not counting in time."""
    if time is None:
        return
    messages: dict[str, str] = {}
    for key, clock in time.encoding.get("clocks", [(dim, time)]):
        for kind, message in irregularities(clock, key, needed_for):
            messages.setdefault(kind, message)
    for message in messages.values():
        warn(message)


def _sample_labels(time: xr.Variable) -> xr.Variable:
    if time.ndim > 1:
        attrs = {"long_name": "sample", "units": "1"}
        return xr.Variable(time.dims[-1:], np.arange(time.shape[-1]), attrs)
    if isinstance(time.dtype, pd.ArrowDtype):
        return xr.Variable(time.dims, plain_labels(time.to_index()), time.attrs)
    return time.copy(deep=False)


def _same_objects(a: xr.Variable, b: xr.Variable) -> bool:
    if a.dtype != object or b.dtype != object or a.ndim != 1 or a.shape != b.shape:
        return False
    return all(map(operator.is_, a.values, b.values))


def _difference(one: _Clock, other: _Clock) -> tuple[str, str] | None:
    """How two clocks differ, if they do, and the way out."""
    names = one.name, other.name
    for where, (left, right) in clocks_by_trial(one.time, other.time):
        a, b = one.stamps, other.stamps
        if where or a is None or b is None:
            a, b = read_stamps(left), read_stamps(right)
        if a is None or b is None:
            difference = _label_difference(left, right, (names[0], names[1] + where), one.key)
        else:
            difference = _stamp_difference(a, b, (names[0], names[1] + where), one.key)
        if difference:
            return difference, _by_trial(one, other) or _way_out(a, b, names)
    return None


def _by_trial(*clocks: _Clock | None) -> str:
    for clock in clocks:
        if clock and clock.time.ndim > 1:
            trial = " and ".join(map(repr, clock.time.dims[:-1]))
            return (
                f"Put both on one time axis for each {trial}, or drop {clock.key!r} to pair the "
                "samples by position."
            )
    return ""


def _require_equal_lengths(
    systems: Mapping[str, xr.DataArray | xr.Dataset], clocks: list[_Clock], dim: Hashable
) -> None:
    (first, length), *others = ((name, system.sizes[dim]) for name, system in systems.items())
    by_name = {clock.name: clock for clock in clocks}
    for other, other_length in others:
        if other_length != length:
            names, pair = (first, other), [by_name.get(first), by_name.get(other)]
            a, b = (clock.stamps if clock else None for clock in pair)
            raise ValueError(
                f"The lengths along {dim!r} differ: {first} has {length} samples and {other} "
                f"has {other_length}.{_different_rates(a, b, names)} "
                f"{_by_trial(*pair) or _way_out(a, b, names)}"
            )


def _check_auxiliary(auxiliary: list[_Clock], dim: Hashable) -> list[_Clock]:
    """Check the times that lie beside numbered samples; return those that are in order.

    The numbers say how samples are paired, so what is wrong with the times is only a warning.
    """
    orderly = []
    for clock in auxiliary:
        try:
            orderly.append(clock._replace(stamps=require_order(clock.time, clock.key, clock.name)))
        except ValueError as error:
            warn(f"{error} The samples are taken in the order of {dim!r} all the same.")
    for other in orderly[1:]:
        if difference := _difference(orderly[0], other):
            warn(
                f"{difference[0]} The samples are paired by {dim!r} all the same. Drop "
                f"{other.key!r} if that is meant, or drop {dim!r} to go by the times."
            )
            break
    return orderly


def _in_unit_of(a: Stamps, b: Stamps) -> Stamps | None:
    """``b`` counted as ``a`` is; None if they count from different origins."""
    if (conversion := b.conversion(a)) is None:
        return None
    factor, shift = conversion
    if shift or factor < 0:
        return replace(b, ticks=b.ticks * float(factor) + float(shift))
    return replace(b, tick=b.tick * factor)


def _different_rates(a: Stamps | None, b: Stamps | None, names: tuple[str, str]) -> str:
    """A sentence on the two sampling rates, if they differ."""
    if a is None or b is None or (a.kind == NUMBERS) != (b.kind == NUMBERS):
        return ""
    step_a, step_b = median_step(a), median_step(_in_unit_of(a, b) or b)
    if not step_a or not step_b or abs(step_a - step_b) <= 1e-4 * step_a:
        return ""
    if a.kind != NUMBERS and all(_SHORTEST_MONTH <= s <= _LONGEST_MONTH for s in (step_a, step_b)):
        return ""
    return (
        f" Their sampling rates differ: {names[0]} has a step of {a.span(step_a)} and "
        f"{names[1]} of {a.span(step_b)}."
    )


def _way_out(a: Stamps | None, b: Stamps | None, names: tuple[str, str]) -> str:
    """How to get two rows onto one axis, with whatever ``align`` needs done beforehand."""
    if a is None or b is None:
        return f"Select the same samples in both, or give both numbers or dates as stamps. {_ALIGN}"
    if min(a.ticks.size, b.ticks.size) < 2:
        return "Select the same samples in both."
    if a.kind != b.kind and {a.kind, b.kind} & {NUMBERS, DURATIONS}:
        return (
            "Give both the same kind of stamp with .assign_coords; xarray.decode_cf turns numbers "
            f"with CF units into dates. {_ALIGN}"
        )
    if a.unit and b.unit and a.unit != b.unit:
        if b.conversion(a):
            return (
                f"{names[0]} is in {a.unit} and {names[1]} in {b.unit}. xr_mvjrqa.align converts "
                "them to one unit, and puts them on one time axis."
            )
        return (
            f"Convert them to one unit: {names[0]} is in {a.unit} and {names[1]} in {b.unit} "
            f"(xarray.decode_cf does so for dates). {_ALIGN}"
        )
    if a.before_present != b.before_present:
        ages = names[b.before_present]
        return f"Only {ages} says that it holds ages before present: give both one unit. {_ALIGN}"
    step = max(median_step(a), median_step(b))
    zones = {str(getattr(stamps.labels, "tz", None)) for stamps in (a, b)}
    if len(zones) > 1 and (not a.same_kind(b) or step >= _SHORTEST_MONTH):
        return f"Put both in one time zone with pandas' tz_localize or tz_convert. {_ALIGN}"
    if not a.same_kind(b):
        freq = "" if step >= _SHORTEST_MONTH else ", with a freq such as 'D' or 'MS'"
        return f"Match them by date with xr_mvjrqa.align first{freq}."
    own, other = a.since(a.start), b.since(a.start)
    if max(own.min(), other.min()) - min(own.max(), other.max()) > step / 2:
        return (
            f"They do not overlap: {names[0]} runs from {a.labels[0]} to {a.labels[-1]} and "
            f"{names[1]} from {b.labels[0]} to {b.labels[-1]}. If their clocks have different "
            "origins, shift one with .assign_coords. To pair the samples by position, drop the "
            "stamps of one with .drop_vars."
        )
    return "Put them on one time axis with xr_mvjrqa.align first."


def _label_difference(a: xr.Variable, b: xr.Variable, names: tuple[str, str], key: Hashable) -> str:
    """A sentence on the first labels that differ, if any do."""
    left, right = a.to_index(), b.to_index()
    if not left.equals(right):
        for at, (one, other) in enumerate(zip(left, right, strict=True)):
            if not pd.Index([one]).equals(pd.Index([other])):
                return (
                    f"The {key!r} labels differ, first at position {at}: {one!r} in {names[0]} "
                    f"and {other!r} in {names[1]}."
                )
    return ""


def _stamp_difference(a: Stamps, b: Stamps, names: tuple[str, str], key: Hashable) -> str:
    """A sentence on how two equally long rows of stamps differ, if they do."""
    if not a.same_kind(b):
        both_dates = a.kind.startswith("dates") and b.kind.startswith("dates")
        return (
            f"The {'calendars' if both_dates else 'kinds of stamp'} along {key!r} differ: "
            f"{names[0]} has {a.kind} and {names[1]} has {b.kind}."
        )
    converted = _in_unit_of(a, b)
    if converted is None:
        return f"The {key!r} stamps count from different origins."
    if not a.ticks.size or (a.tick == converted.tick and np.array_equal(a.ticks, converted.ticks)):
        return ""
    elapsed = a.since(a.start)
    apart = np.abs(elapsed - converted.since(a.start))
    if apart.size > 1 and apart.max() <= _AGREEMENT * np.abs(np.diff(elapsed)).min():
        return ""
    beyond = apart > _AGREEMENT * median_step(a) * (1 + 1e-9)
    if not beyond.any():
        return ""
    at = int(beyond.argmax())
    return (
        f"The {key!r} stamps differ by more than 1% of a step, first at position {at}: "
        f"{a.labels[at]} in {names[0]} and {b.labels[at]} in {names[1]}."
        + _different_rates(a, b, names)
    )


def _clock_behind(time: xr.Variable) -> xr.Variable:
    return time.encoding.get("clocks", [(None, time)])[0][1]


def _first_stamps(clock: xr.Variable) -> Stamps | None:
    return next((read_stamps(row) for _, (row,) in clocks_by_trial(clock)), None)
