"""Which samples belong to each stamp of the common axis.

That axis is the coarsest system's, matched by bounds, calendar period or nearest stamp, or else
the periods that `freq` or `months` name.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xr_mvjrqa._alignment.periods import (
    DAY_IN_US,
    NO_PERIOD,
    Months,
    Season,
    Spans,
    anchored,
    microseconds,
    parse_periods,
    parse_season,
    require_one_zone,
)
from xr_mvjrqa._alignment.time_axis import (
    Bounds,
    TimeAxis,
    float_rounding,
    rounding_margin,
    stamps_of,
)
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.reading import DAY, NUMBERS, Stamps

_STEP_ROUNDING = 0.03  # of a step: what writing stamps with a few decimals does to it

_MONTH = Months(1).seconds


@dataclass(frozen=True)
class Runs:
    """The positions of the first stamp's samples, then the second's; and how many each has."""

    samples: np.ndarray
    counts: np.ndarray

    @classmethod
    def between(cls, first: np.ndarray, stop: np.ndarray) -> "Runs":
        """Each run from ``first`` up to ``stop``. They may overlap."""
        counts = np.maximum(stop - first, 0)
        offsets = first + counts - np.cumsum(counts)
        return cls(np.repeat(offsets, counts) + np.arange(counts.sum()), counts)

    @classmethod
    def of(cls, bins: np.ndarray, size: int) -> "Runs":
        """From the stamp of each sample, or -1 for none."""
        samples = np.flatnonzero(bins >= 0)
        return cls(samples, np.bincount(bins[samples], minlength=size))

    def where(self, wanted: np.ndarray) -> "Runs":
        return Runs(self.samples[np.repeat(wanted, self.counts)], self.counts[wanted])


def onto_coarsest(axes: Sequence[TimeAxis]) -> tuple[list[Runs], int]:
    """Each system's runs, and which system's stamps label the axis."""
    lead = _coarsest(axes)
    size = lead.stamps.ticks.size
    own = Runs(np.arange(size), np.ones(size, int)), np.ones(size, bool)
    matched = [own if axis is lead else _match(lead, axis) for axis in axes]
    inside = np.logical_and.reduce([overlap for _, overlap in matched])
    runs = [found.where(inside) for found, _ in matched]
    if _same_step(lead, axes[0]) and (runs[0].counts == 1).all():
        return runs, 0
    return runs, next(at for at, axis in enumerate(axes) if axis is lead)


def _match(lead: TimeAxis, other: TimeAxis) -> tuple[Runs, np.ndarray]:
    if lead.bounds is None:
        return _by_period(lead, other, lead.period) if lead.period else _by_nearness(lead, other)
    runs, inside = _by_bounds(lead, lead.bounds, other)
    if other.bounds is None and other.period is not None and _same_step(lead, other):
        # The last day of a year names that year, and not the winter in which it falls.
        year_ends = other.on_month_ends() and other.moments.labels[0].month == 12
        if not runs.counts.any() or (other.yearly and year_ends):
            runs, inside = _by_period(lead, other, other.period)
            if other.yearly and lead.bounds.width < 0.75 * lead.step:
                warn(
                    f"The bounds of {lead.name} span a season, and the yearly stamps of "
                    f"{other.name} do not say which. Each season meets the calendar year of its "
                    f"middle. To settle that yourself, move the stamps of {other.name} into their "
                    "seasons with .assign_coords."
                )
    return runs, inside


def _by_period(lead: TimeAxis, other: TimeAxis, period: Months) -> tuple[Runs, np.ndarray]:
    require_one_zone(lead.stamps, other.stamps, (lead.name, other.name))
    centres, samples = period.numbers(lead.moments), period.numbers(other.moments)
    inside = (centres >= samples[0]) & (centres <= samples[-1])
    first, stop = np.searchsorted(samples, centres), np.searchsorted(samples, centres, "right")
    return Runs.between(first, stop), inside


def _by_bounds(lead: TimeAxis, bounds: Bounds, other: TimeAxis) -> tuple[Runs, np.ndarray]:
    """The other's samples within each span, and which spans are in the overlap."""
    same_calendar = lead.stamps.kind == other.stamps.kind
    if not same_calendar:
        require_one_zone(lead.stamps, other.stamps, (lead.name, other.name))

    def place(stamps: Stamps, end: bool = False) -> np.ndarray:
        if same_calendar:
            return stamps.since(bounds.lower.start)
        return _by_date(stamps, end and bounds.width < 27 * DAY)

    lower, upper, samples = place(bounds.lower), place(bounds.upper, True), place(other.moments)
    # Seconds as floats must not put a stamp that is on an edge before it.
    samples = samples + 8 * np.spacing(max(np.abs(samples).max(), upper[-1]))
    if other.bounds is not None and other.bounds.width > 1.5 * other.step:
        # Running means have done part of the averaging already.
        spare = (min(other.bounds.width, bounds.width) - other.step) / 2
        lower, upper = lower + max(spare, 0), upper - max(spare, 0)
    runs = Runs.between(np.searchsorted(samples, lower), np.searchsorted(samples, upper))
    if other.bounds is not None and (
        _same_step(lead, other) or other.bounds.width > bounds.width / 2.5
    ):
        spans = np.repeat(np.arange(lower.size), runs.counts)
        starts, ends = place(other.bounds.lower), place(other.bounds.upper, True)
        last = np.cumsum(runs.counts)[runs.counts > 0] - 1
        first = last - runs.counts[runs.counts > 0] + 1
        apart = np.abs(starts[runs.samples[first]] - place(bounds.lower)[spans[first]])
        apart += np.abs(ends[runs.samples[last]] - place(bounds.upper, True)[spans[last]])
        if apart.size and np.median(apart) > bounds.width / 4:
            warn(
                f"By their bounds, the values of {lead.name} and {other.name} stand for different "
                f"spans of time. Each of {other.name} goes to the span that holds its middle."
            )
    return runs, (upper > samples[0]) & (lower <= samples[-1])


def _by_date(stamps: Stamps, end: bool) -> np.ndarray:
    """Seconds on an axis on which every month has 31 days, so that any calendars compare."""
    if end:
        # 28 February ends before a 29th that only the other calendar has.
        before = stamps_of(stamps.labels - datetime.timedelta(seconds=1))
        return _by_date(before, False) + 1
    days = Months(1).numbers(stamps) * 31 + np.asarray(stamps.labels.day)
    return days * float(DAY) + microseconds(stamps, by_day=True) % DAY_IN_US / 1e6


def onto_periods(
    axes: Sequence[TimeAxis], freq: str | None, months: Sequence[int] | None
) -> tuple[list[Runs], pd.Index]:
    """Each system's runs, and the start of each period in the calendar of the first."""
    x = axes[0]
    asked = f"freq={freq!r}" if months is None else f"months={months!r}"
    if x.stamps.kind == NUMBERS:
        raise ValueError(
            f"{asked} needs dates or durations, but the stamps are plain numbers. Leave it "
            "out, or convert them with pandas.to_timedelta."
        )
    for axis in axes[1:]:
        require_one_zone(x.stamps, axis.stamps, (x.name, axis.name))
    periods: Months | Spans | Season
    if months is not None:
        periods = season = parse_season(months, x.stamps)
        length = season.count * _MONTH
        numbers = [_seasons(axis, season, asked) for axis in axes]
    else:
        assert freq is not None
        periods = _anchored_periods(axes, freq)
        length = periods.seconds
        for axis in axes:
            _require_finer(axis, length, asked)
        numbers = [periods.numbers(axis.moments) for axis in axes]
    _follow_bounds(axes, numbers, length, asked)
    known = [own[own != NO_PERIOD] for own in numbers]
    first, last = 0, -1
    if all(own.size for own in known):
        first, last = max(own[0] for own in known), min(own[-1] for own in known)
    wanted = np.arange(first, last + 1)
    bins = [np.where((own >= first) & (own <= last), own - first, -1) for own in numbers]
    runs, starts = [Runs.of(own, wanted.size) for own in bins], periods.starts(wanted, x.stamps)
    if isinstance(periods, Season):
        _warn_of_part_seasons(axes, runs, starts, periods, asked)
    return runs, starts


def _warn_of_part_seasons(
    axes: Sequence[TimeAxis], runs: Sequence[Runs], starts: pd.Index, season: Season, asked: str
) -> None:
    """December alone is no winter: its mean has another level and a wider spread."""
    for axis, own in zip(axes, runs, strict=True):
        if axis.step > 1.1 * _MONTH or not own.samples.size:
            continue
        months = Months(1).numbers(axis.moments)[own.samples]
        seasons = np.repeat(np.arange(starts.size), own.counts)
        held = np.bincount(seasons[np.unique(months, return_index=True)[1]], minlength=starts.size)
        part = held < season.count
        # The record may also begin or end in the middle of a month.
        ends = np.flatnonzero(own.counts)[[0, -1]]
        cut = np.isin(own.samples[[0, -1]], (0, axis.stamps.ticks.size - 1))
        fullest = min(own.counts.max(), season.count * _MONTH / axis.step)
        part[ends[cut]] |= own.counts[ends[cut]] < 0.75 * fullest
        if (part := part & (own.counts > 0)).any():
            first = starts[part.argmax()]
            warn(
                f"{axis.name} covers only part of {part.sum():,} of the {starts.size:,} seasons of "
                f"{asked}, first the one that starts in {first.year}-{first.month:02}. The mean of "
                "an incomplete season is not comparable with the others. Select whole seasons "
                "first, or drop those from the result."
            )
            return


def _require_finer(axis: TimeAxis, length: float, asked: str) -> None:
    if axis.step > 1.5 * length:
        raise ValueError(
            f"{asked} is finer than {axis.name}, whose step is {axis.stamps.span(axis.step)}, and "
            "nothing is interpolated. Choose a longer period, or leave it out."
        )


def _anchored_periods(axes: Sequence[TimeAxis], freq: str) -> Months | Spans:
    """Periods that start where those of the coarsest system do, or as resample starts on x."""
    periods = parse_periods(freq, axes[0].moments)

    def own(axis: TimeAxis) -> Months | Spans:
        if axis.bounds is not None:
            return anchored(periods, freq, axis.bounds.lower, axis.step)
        exact = isinstance(periods, Spans) and periods.seconds % DAY
        return anchored(periods, freq, axis.stamps if exact else axis.moments, axis.step)

    lead = _coarsest(axes)
    placed = own(lead)
    for axis in axes:
        if axis is not lead and _same_step(lead, axis) and axis.step > 0.9 * placed.seconds:
            edges = [
                p.starts(p.numbers(axis.moments)[-1:], axes[0].stamps) for p in (placed, own(axis))
            ]
            apart = stamps_of(edges[0]).start - stamps_of(edges[1]).start
            if abs(apart) > 0.01 * placed.seconds:
                warn(
                    f"{lead.name} and {axis.name} both have one value for each {freq!r}, but "
                    f"their periods start at different times. Those of {lead.name} are used, so "
                    f"{axis.name} is shifted. Average both from finer data if you can."
                )
    return placed


def _seasons(axis: TimeAxis, season: Season, asked: str) -> np.ndarray:
    """The season of each sample. A yearly value without bounds is taken as that season's mean."""
    numbers = season.numbers(axis.moments)
    if not axis.yearly:
        _require_finer(axis, season.count * _MONTH, asked)
        return numbers
    if axis.bounds is not None:
        if abs(axis.bounds.width - season.count * _MONTH) > _MONTH / 2:
            warn(
                f"By its bounds, a value of {axis.name} spans {axis.stamps.span(axis.bounds.width)}"
                f", which {asked} does not. Leave months out to follow the bounds."
            )
        return numbers
    labels, crosses = axis.moments.labels, season.first + season.count > 12
    year_ends = axis.on_month_ends() and labels[0].month == 12
    if (numbers != NO_PERIOD).all() and not (crosses and year_ends):
        return numbers
    if crosses:
        warn(
            f"The yearly stamps of {axis.name}, such as {labels[0]}, do not say which season of "
            f"{asked} they mean. Each is taken as the one that ends in its year. To settle that "
            "yourself, move them into their seasons with .assign_coords."
        )
    return np.asarray(labels.year, np.int64) - crosses


def _follow_bounds(
    axes: Sequence[TimeAxis], numbers: list[np.ndarray], length: float, asked: str
) -> None:
    """Where the coarsest values span other times than the periods, finer samples go with them."""
    lead = _coarsest(axes)
    if lead.bounds is None:
        return
    width = lead.bounds.width
    if width > 1.5 * length:
        warn(
            f"By its bounds, a value of {lead.name} spans {lead.stamps.span(width)}, which is "
            f"longer than {asked}. Leave that out to follow the bounds."
        )
    if width > 1.1 * lead.step or 0.9 * lead.step < width < length / 2:
        return
    own = next(found for found, axis in zip(numbers, axes, strict=True) if axis is lead)
    for axis, found in zip(axes, numbers, strict=True):
        if axis is lead or (axis.bounds is None and _same_step(lead, axis)):
            continue
        runs, _ = _by_bounds(lead, lead.bounds, axis)
        found[:] = NO_PERIOD
        found[runs.samples] = np.repeat(own, runs.counts)


def _same_step(a: TimeAxis, b: TimeAxis) -> bool:
    """Months differ in length, and rounding makes equal steps differ."""
    if (a.period is not None and a.period == b.period) or abs(a.step - b.step) <= 1e-4 * a.step:
        return True
    if abs(a.step - b.step) > _STEP_ROUNDING * a.step:
        return False
    fewest = min(a.stamps.ticks.size, b.stamps.ticks.size)
    return abs(_mean_step(a) - _mean_step(b)) * fewest <= 2 * _STEP_ROUNDING * a.step


def _by_nearness(kept: TimeAxis, other: TimeAxis) -> tuple[Runs, np.ndarray]:
    """The other's samples for each kept stamp, and which stamps are in the overlap."""
    a, b = kept.centres, other.centres
    if a.kind != b.kind:
        require_one_zone(a, b, (kept.name, other.name))
        raise ValueError(
            f"The calendars differ: {kept.name} has {a.kind} and {other.name} has {b.kind}. Pass "
            "freq='D' to match them by date, or freq='MS' by month."
        )
    centres, samples = a.since(a.start), b.since(a.start)
    reach, own_reach = kept.step / 2, other.step / 2
    if _same_step(kept, other):
        samples = samples - _steady_offset(kept, other, centres, samples)
    # A sample halfway between two stamps goes to the later, however its stamp was rounded.
    samples = samples + min(rounding_margin(b, other.step) + float_rounding(a), own_reach / 2)
    nearest = _nearest(centres, samples)
    # Between stamps without a hole, rounding must not leave a sample to neither.
    joined = np.diff(centres) <= kept.step * (1 + _STEP_ROUNDING) + float_rounding(a)
    offset = samples - centres[nearest]
    covered = np.r_[False, joined, False][nearest + (offset >= 0)]
    near = covered | ((offset >= -reach) & (offset < reach))
    inside = (centres > samples[0] - own_reach) & (centres <= samples[-1] + own_reach)
    return Runs.of(np.where(near, nearest, -1), centres.size), inside


def _nearest(centres: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.searchsorted((centres[:-1] + centres[1:]) / 2, samples, side="right")


def _mean_step(axis: TimeAxis) -> float:
    steps = np.diff(axis.centres.since(axis.centres.start))
    return float(steps[steps < 1.5 * axis.step].mean())


def _steady_offset(
    kept: TimeAxis, other: TimeAxis, centres: np.ndarray, samples: np.ndarray
) -> float:
    """The offset of equal clocks that are about half a step apart, where jitter would decide."""
    step = (_mean_step(kept) + _mean_step(other)) / 2
    offsets = (samples - centres[_nearest(centres, samples)]) / step
    offsets = offsets[np.abs(offsets) < 0.75]
    if not offsets.size:
        return 0.0
    mean = np.exp(2j * np.pi * offsets).mean()
    offset = float(np.angle(mean)) / (2 * np.pi)
    if abs(mean) < 0.9 or abs(offset) < 0.35:
        return 0.0
    if abs(offset) < 0.495:
        return offset * step
    # Stamps on whole steps usually start their period, and the others are its middle.
    early, late = sorted((kept, other), key=lambda c: (_off_grid(c, step), c.centres.start))
    warn(
        f"The stamps of {kept.name} and {other.name} are half a step apart, so each has two "
        f"nearest neighbours. Each stamp of {early.name} is paired with the next of {late.name}, "
        "as the start of a period with its middle. To settle the pairing yourself, shift one "
        "with .assign_coords."
    )
    return step / 2 if early is kept else -step / 2


def _off_grid(axis: TimeAxis, step: float) -> float:
    """How far the stamps are from whole multiples of the step, to the nearest quarter step."""
    whole = round(step) if step >= 1 else 1 / round(1 / step)
    phase = float(axis.centres.start) / (whole if abs(whole - step) < 1e-3 * step else step)
    return round(4 * abs(phase - round(phase))) / 4


def _coarsest(axes: Sequence[TimeAxis]) -> TimeAxis:
    """Among equal steps, that with the widest bounds, or else the first."""
    longest = max(axes, key=lambda axis: axis.step)
    tied = [axis for axis in axes if _same_step(longest, axis)]
    widths = [axis.bounds.width if axis.bounds else 0.0 for axis in tied]
    return next(axis for axis, w in zip(tied, widths, strict=True) if w >= 0.9 * max(widths))
