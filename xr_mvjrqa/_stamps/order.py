"""Checks that one system's stamps, plain or stacked, are in order and evenly spaced."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._stamps.reading import NUMBERS, Stamps, packed_digits, read_stamps
from xr_mvjrqa._stamps.stacked import names_time, season_dates

HOLE = 1.5  # times the median step


def median_step(stamps: Stamps) -> float:
    """The usual distance between stamps; 0 without two of them."""
    if stamps.ticks.size < 2:
        return 0.0
    return abs(float(np.median(np.diff(stamps.since(stamps.start)))))


def clocks_by_trial(*times: xr.Variable) -> Iterator[tuple[str, list[xr.Variable]]]:
    """Each trial's clocks, and words for the trial. Missing stamps at either end are padding."""
    dim = times[0].dims[-1]
    sizes = {d: n for time in times for d, n in time.sizes.items() if d != dim}
    if not sizes:
        yield "", list(times)
        return
    if any(sizes.get(d, n) != n for time in times for d, n in time.sizes.items()):
        return  # left to the check of broadcast dimensions, which names the cause
    for index in np.ndindex(*sizes.values()):
        at = dict(zip(sizes, index, strict=True))
        own = [time.isel(at, missing_dims="ignore") for time in times]
        known = np.flatnonzero(~np.any([pd.isna(time.values) for time in own], axis=0))
        if known.size:
            where = f" at .isel({at})" + f" from sample {known[0]} on" * bool(known[0])
            yield where, [time[known[0] : known[-1] + 1] for time in own]


def unknown(stamps: Stamps) -> np.ndarray:
    """Which stamps are missing."""
    ticks = stamps.ticks
    return ~np.isfinite(ticks) if stamps.kind == NUMBERS else ticks == np.iinfo(np.int64).min


def require_monotonic(
    stamps: Stamps, name: str, dim: Hashable, *, sort: str = "", drop: str = ""
) -> None:
    """Refuse missing, repeated and unsorted stamps.

    ``sort`` and ``drop`` say how to mend the last two, where the usual calls would not do.
    """
    ticks, labels = stamps.ticks, stamps.labels
    subject = f"The {dim!r} coordinate of {name}"
    if (missing := unknown(stamps)).any():
        at = int(missing.argmax())
        raise ValueError(
            f"{subject} has a missing stamp ({labels[at]}) at position {at}. "
            "Fill in the stamp or drop that sample."
        )
    rising, falling = ticks[1:] > ticks[:-1], ticks[1:] < ticks[:-1]
    if rising.all() or falling.all():
        return
    at = int((rising if rising.sum() >= falling.sum() else falling).argmin()) + 1
    if ticks[at] == ticks[at - 1]:
        raise ValueError(
            f"{subject} must be strictly monotonic, but {labels[at]} is repeated at position "
            f"{at}. Correct the stamps, or {drop or f'call .drop_duplicates({dim!r})'}."
        )
    sort = sort or f"call .sortby({dim!r}{', ascending=False' * stamps.before_present})"
    raise ValueError(
        f"{subject} must be strictly monotonic, but {labels[at]} follows {labels[at - 1]} at "
        f"position {at}. If the samples are out of order, {sort}. If the clock jumped back, "
        "correct the stamps or analyse each part on its own."
    )


def _season_stamps(row: xr.Variable) -> Stamps | None:
    """For stacked seasons, dates that have their order and spacing."""
    labels = row.to_index()
    dates = season_dates(labels) if isinstance(labels, pd.MultiIndex) else None
    return None if dates is None else read_stamps(xr.Variable(row.dims, dates))


def require_order(time: xr.Variable, key: Hashable, name: str) -> Stamps | None:
    """Check the coordinate ``key``, of any shape. Return its stamps if it has one row of them."""
    dim, sort, drop = time.dims[-1], "", ""
    labels = time.to_index() if time.ndim == 1 else None
    if isinstance(labels, pd.MultiIndex):
        sort = "stack the slowest level first, with each level in order of time"
    elif labels is None:
        sort, drop = "put them in order", "drop the repeats"
    elif key != dim:
        drop = f"call .swap_dims({{{dim!r}: {key!r}}}).drop_duplicates({key!r})"
    stamps = None
    for where, (row,) in clocks_by_trial(time):
        if (stamps := read_stamps(row)) is not None:
            require_monotonic(stamps, name + where, key, sort=sort, drop=drop)
    if stamps is None and isinstance(labels, pd.MultiIndex):
        if (seasons := _season_stamps(time)) is not None:
            require_monotonic(seasons, name, key, sort=sort)
        else:
            _require_stacked_order(labels, name, dim, sort)
    return stamps if time.ndim == 1 else None


def _level_steps(labels: pd.MultiIndex) -> Iterator[tuple[Hashable, np.ndarray, np.ndarray | None]]:
    """For each level, the samples after which it is the slowest to change, and by how much.

    An outer level that is not time, such as a run, may be in any order, so it has no steps.
    """
    undecided = np.ones(max(labels.size - 1, 0), bool)
    for k, level in enumerate(labels.names):
        changes = np.diff(labels.codes[k]) != 0
        at, undecided = np.flatnonzero(changes & undecided), undecided & ~changes
        stamps = read_stamps(xr.Variable(str(level), labels.get_level_values(k)))
        steps = None
        if stamps and (stamps.kind != NUMBERS or names_time(level) or k == labels.nlevels - 1):
            steps = np.diff(stamps.ticks.astype(float))[at] * (-1 if stamps.before_present else 1)
        yield level, at, steps


def _require_stacked_order(labels: pd.MultiIndex, name: str, dim: Hashable, sort: str) -> None:
    subject = f"The stacked {dim!r} coordinate of {name} must be strictly monotonic, but"
    if labels.has_duplicates:
        first = int(labels.duplicated().argmax())
        raise ValueError(
            f"{subject} {labels[first]} is repeated at position {first}. Correct the stamps, or "
            f"call .drop_duplicates({dim!r})."
        )
    signs = np.zeros(max(labels.size - 1, 0))
    for _, at, steps in _level_steps(labels):
        if steps is not None:
            signs[at] = np.sign(steps)
    wrong = signs == (-1 if np.nansum(signs) >= 0 else 1)
    # Runs may come in any order, but each in one piece.
    outer = labels.codes[0]
    wrong |= (np.diff(outer) != 0) & pd.Index(outer).duplicated()[1:]
    if wrong.any():
        first = int(wrong.argmax()) + 1
        raise ValueError(
            f"{subject} {labels[first]} follows {labels[first - 1]} at position {first}. To put "
            f"the samples in order, {sort}."
        )


def _holes(steps: np.ndarray) -> np.ndarray:
    if not steps.size or steps.max() <= HOLE * steps.min():
        return np.zeros(0, int)
    # The margin keeps rounding from turning a step of exactly 1.5 medians into a hole.
    return np.flatnonzero(steps > HOLE * np.median(steps) * (1 + 1e-9))


def _stacked_irregularities(
    labels: pd.MultiIndex, dim: Hashable, needed_for: str
) -> Iterator[tuple[str, str]]:
    for level, at, steps in _level_steps(labels):
        if steps is not None and (steps < 0).any():
            message = (
                f"The level {level!r} of {dim!r} runs backwards in time, and so do {needed_for}. "
                f"Unless you mean that, reverse it with .isel({{{dim!r}: slice(None, None, -1)}})."
            )
            yield "backwards", message
        elif steps is not None and (holes := at[_holes(steps)]).size:
            message = (
                f"The stacked {dim!r} coordinate has a hole after {labels[holes[0]]}. Samples on "
                f"both sides of a hole count as neighbours for {needed_for}. Reindex to a "
                "regular axis, with NaN in the holes."
            )
            yield "holes", message
        elif steps is None and at.size:
            message = (
                f"{dim!r} is stacked from {level!r}, whose order and spacing in time cannot be "
                f"checked. Samples on both sides of each change in it count as neighbours for "
                f"{needed_for}. Keep {level!r} as a dimension, or give {dim!r} numbers or dates."
            )
            yield "joins", message


def irregularities(time: xr.Variable, key: Hashable, needed_for: str) -> Iterator[tuple[str, str]]:
    """Each way in which counting samples is not counting time, and a sentence on it."""
    dim = time.dims[-1]
    for where, (row,) in clocks_by_trial(time):
        if row.size < 2:
            continue
        if (stamps := read_stamps(row) or _season_stamps(row)) is not None:
            yield from _irregular_steps(stamps, key, where, dim, needed_for)
        elif isinstance(labels := row.to_index(), pd.MultiIndex):
            yield from _stacked_irregularities(labels, dim, needed_for)
        elif isinstance(labels[0], str | bytes):
            message = (
                f"The {key!r} stamps are text, so their order and spacing, which matter for "
                f"{needed_for}, cannot be checked. Convert them, as with pandas.to_datetime."
            )
            yield "text", message


def _irregular_steps(
    stamps: Stamps, key: Hashable, where: str, dim: Hashable, needed_for: str
) -> Iterator[tuple[str, str]]:
    steps = np.diff(stamps.since(stamps.start))
    if (steps[0] < 0) != stamps.before_present:
        cause = "holds ages before present, which rise" if stamps.before_present else "decreases"
        reverse = f"call .sortby({key!r}{', ascending=False' * stamps.before_present})"
        if where:
            reverse = f"reverse it along {dim!r}"
        message = (
            f"The {key!r} coordinate{where} {cause}, so time runs backwards for {needed_for}. "
            f"Unless you mean that, {reverse} first."
        )
        yield "backwards", message
    steps = np.abs(steps)
    holes = _holes(steps)
    if holes.size and stamps.kind == NUMBERS and (digits := packed_digits(np.sort(stamps.ticks))):
        yield "holes", f"The {key!r} coordinate{where} has holes: {digits}"
    elif holes.size:
        message = (
            f"The {key!r} coordinate{where} has {holes.size} hole{'s' * (holes.size > 1)}: the "
            f"first is a step of {stamps.span(steps[holes[0]])} after {stamps.labels[holes[0]]}, "
            f"where the median step is {stamps.span(float(np.median(steps)))}. Samples on both "
            f"sides of a hole count as neighbours for {needed_for}. Reindex to a regular axis, "
            "with NaN in the holes."
        )
        yield "holes", message
