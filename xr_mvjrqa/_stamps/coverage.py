"""The period that a time axis covers, and its sampling step, as attributes."""

from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._stamps.reading import DAY, DURATIONS, NUMBERS, SECONDS_PER, Stamps, read_stamps

_JITTER = 0.01  # of a step: rounded stamps still count as evenly spaced
_DAYS_APART = 3  # Months end between the 28th and the 31st.


def steps_with_unit(stamps: Stamps) -> tuple[np.ndarray, str | None]:
    """The distances between the stamps, in the unit in which a person would give them."""
    steps = abs(np.diff(stamps.since(stamps.start)))
    if stamps.kind == NUMBERS:
        return steps, stamps.meaning.symbol
    if stamps.kind != DURATIONS and steps.min() >= 27 * DAY:
        dates = stamps.labels
        if np.ptp(np.asarray(dates.day)) <= _DAYS_APART:
            months = abs(np.diff(12 * np.asarray(dates.year) + np.asarray(dates.month)))
            return (months, "month") if (months % 12).any() else (months / 12, "yr")
    usual = float(np.median(steps))
    unit = next((u for u in ("d", "h", "min") if usual and usual % SECONDS_PER[u] == 0), "s")
    return steps / float(SECONDS_PER[unit]), unit


def coverage(time: xr.Variable | None, n_steps: int) -> dict[str, Any]:
    """Of the result of ``shared_time``. Trials with clocks of their own have no one period."""
    attrs: dict[str, Any] = {"n_samples": n_steps}
    if time is None:
        return attrs
    # The last is the clock beside a dimension whose own labels only number the rows.
    clock = time.encoding.get("clocks", [(None, time)])[-1][1]
    if clock.ndim > 1 or not clock.size:
        return attrs
    stamps = read_stamps(clock)
    if stamps is None:
        ends: Any = [str(label) for label in clock.to_index()[[0, -1]]]
    elif stamps.kind == NUMBERS:
        ends = stamps.ticks[[0, -1]].tolist()
        if units := clock.attrs.get("units", stamps.unit):
            attrs["time_coverage_units"] = str(units)
    elif stamps.kind == DURATIONS:
        ends = [float(tick * stamps.tick) for tick in stamps.ticks[[0, -1]].tolist()]
        attrs["time_coverage_units"] = "s"
    else:
        ends = [stamps.labels[at].isoformat() for at in (0, -1)]
        if "standard" not in stamps.kind and isinstance(stamps.labels, xr.CFTimeIndex):
            attrs["time_coverage_calendar"] = stamps.labels.calendar
    attrs |= {"time_coverage_start": ends[0], "time_coverage_end": ends[1]}
    if stamps is not None and clock.size > 1 and not stamps.labels.hasnans:
        steps, unit = steps_with_unit(stamps)
        step = float(np.median(steps))
        attrs["time_step"] = float(f"{step:.9g}")
        attrs |= {"time_step_units": unit} if unit else {}
        attrs["time_step_regular"] = bool(np.ptp(steps) <= _JITTER * step)
    return attrs
