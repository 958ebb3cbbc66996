"""`match_trials`: pairs the events of two clocks that differ by an offset and a drift."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._labels.events import MAX_DRIFT, event_seconds, event_tolerance

_PROPOSING_EVENTS = 100  # events that propose offsets; all events then judge them
_DRIFTS = 100  # tried on each side of zero, at most
_OFFSETS = 4  # kept for each drift

X = TypeVar("X", bound=xr.DataArray | xr.Dataset)
Y = TypeVar("Y", bound=xr.DataArray | xr.Dataset)


class _Matching(NamedTuple):
    """Positions in both lists, with ``b = a + offset + drift * (a - a[0])``."""

    in_a: np.ndarray
    in_b: np.ndarray
    offset: float
    drift: float

    def expected(self, a: np.ndarray) -> np.ndarray:
        """Where the other clock should have these events."""
        return a + self.offset + self.drift * (a - a[0])


@entry_point
def match_trials(
    x: X, y: Y, *, offset: float | None = None, tolerance: float | None = None
) -> tuple[X, Y]:
    """Keep the trials that two recordings have in common, paired by the times of their events.

    The clocks may differ by any offset, and drift apart by up to 0.2 %.

    Parameters
    ----------
    x, y : DataArray or Dataset
        One recording each, with the coordinate ``event_time`` in seconds along ``trial``, as
        from `from_mne`.
    offset : float, optional
        The seconds by which y's clock is ahead at x's first event: 0 if they share a clock.
        Evenly spaced events need it. By default it is found from the events.
    tolerance : float, optional
        The seconds by which an event may be off, beyond offset and drift. By default 0.02 plus
        the mean of the two steps of ``time``, but at most a quarter of the usual interval
        between events.

    Returns
    -------
    x, y : DataArray or Dataset
        The common trials, in x's order. Both have x's ``trial`` and ``event_name``. Where y's
        differ, it keeps them as ``trial_y`` and ``event_name_y``. Each keeps its ``event_time``.

    Raises
    ------
    ValueError
        If no matching fits, or more than one. The best must pair at least 3 events, unless
        ``offset`` is given, and lead any other such matching by more than the square root of
        its count.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> def trials(times):
    ...     coords = {"trial": np.arange(len(times)), "event_time": ("trial", times)}
    ...     return xr.DataArray(np.zeros((len(times), 50)), coords, ("trial", "time"))
    >>> events = np.array([1.0, 3.1, 6.7, 8.0, 12.4, 15.3])
    >>> x, y = xr_mvjrqa.match_trials(trials(events[1:]), trials(100 + np.delete(events, 3)))
    >>> x.event_time.values, y.event_time.values
    (array([ 3.1,  6.7, 12.4, 15.3]), array([103.1, 106.7, 112.4, 115.3]))
    """
    for name, value in (("offset", offset), ("tolerance", tolerance)):
        if value is not None and not (isinstance(value, Real) and np.isfinite(value)):
            raise ValueError(f"{name} must be a number of seconds, not {value!r}.")
    if tolerance is not None and tolerance <= 0:
        raise ValueError(f"tolerance must be above 0, not {tolerance!r}.")
    (a, order_x), (b, order_y) = _sorted_events(x, "x"), _sorted_events(y, "y")
    within = tolerance or event_tolerance(x, y, a)
    best = _only_matching(a, b, within, offset)
    _warn_of_lost_pairs(a, b, best, within)

    in_x, in_y = order_x[best.in_a], order_y[best.in_b]
    own = x.isel(trial=np.sort(in_x))
    other = y.isel(trial=in_y[np.argsort(in_x)])
    if "trial" not in own.coords:
        own = own.assign_coords(trial=np.sort(in_x))
    for key in ("event_name", "trial"):
        if key not in own.coords:
            continue
        labels = own.coords[key].variable
        if key in other.coords and not labels.equals(theirs := other.coords[key].variable):
            other = other.assign_coords({f"{key}_y": theirs.to_base_variable()})
        other = other.assign_coords({key: labels})
    # So that the analyses do not question what was settled here.
    settled = {"offset": float(np.median(b[best.in_b] - a[best.in_a])), "tolerance": float(within)}
    other = other.assign_coords(event_time=other["event_time"].assign_attrs(settled).variable)
    return own, other  # type: ignore[return-value]


def _sorted_events(data: xr.DataArray | xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The event times in order, and the position of each one's trial."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"{name} must be a DataArray or Dataset, not {type(data).__name__}. "
            "Convert MNE's Epochs with xr_mvjrqa.from_mne."
        )
    times = event_seconds(data)
    if times is None or times.dims != ("trial",) or not times.size:
        raise ValueError(
            f"{name} needs trials, with a coordinate 'event_time' in seconds along 'trial' only. "
            "from_mne gives it for Epochs; otherwise use .assign_coords(event_time=('trial', "
            "seconds)). Match one pair of recordings at a time."
        )
    if unknown := int((~np.isfinite(times.values)).sum()):
        raise ValueError(
            f"'event_time' is missing for {unknown} of the {times.size} trials of {name}. Drop "
            "them or give their times. An EpochsArray has times only if it was given events."
        )
    order = np.argsort(times.values)
    seconds = times.values[order]
    if (repeated := seconds[1:][np.diff(seconds) == 0]).size:
        raise ValueError(
            f"{name} has more than one trial with 'event_time' {repeated[0]:g}, so more than one "
            "matching fits. Drop the repeats, or match each session before joining them."
        )
    return seconds, order


def _only_matching(a: np.ndarray, b: np.ndarray, within: float, offset: float | None) -> _Matching:
    best, rival = _best_matchings(a, b, within, offset)
    if len(best.in_a) < (3 if offset is None else 1):
        raise ValueError(
            f"No matching of the events of x and y fits: the best pairs {len(best.in_a)} trials "
            f"to within {within:.3g} s, too few to tell from chance. Check that both are of the "
            "same session, with 'event_time' in seconds, and see offset= and tolerance=."
        )
    if rival is not None:
        raise ValueError(
            f"More than one matching of the events of x and y fits: {len(best.in_a)} trials with "
            f"an offset of {best.offset:.3f} s, and {len(rival.in_a)} with {rival.offset:.3f} s. "
            "The events are too evenly spaced, or too few are common. Give the seconds by which "
            "y's clock is ahead as offset=, which is 0 if they share a clock."
        )
    expected = best.expected(a)
    for own, other in ((expected[best.in_a], b), (b[best.in_b], expected)):
        near = np.searchsorted(other, own + within, "right") - np.searchsorted(other, own - within)
        if (near > 1).any():
            raise ValueError(
                f"More than one matching fits: x's event at {a[best.in_a][near > 1][0]:g} s or "
                f"its partner has two events within {within:.3g} s. Drop the repeated trigger, "
                "or give a smaller tolerance=."
            )
    return best


def _warn_of_lost_pairs(a: np.ndarray, b: np.ndarray, best: _Matching, within: float) -> None:
    """Warn if the events left over look like pairs too."""
    left_a, left_b = np.delete(best.expected(a), best.in_a), np.delete(b, best.in_b)
    if not (left_a.size and left_b.size):
        return
    reach = min(5 * within, np.median(np.diff(a)) / 4)
    if n_near := len(_nearest_pairs(left_a, left_b, reach)[0]):
        warn(
            f"match_trials left out {n_near} trials whose events miss each other by more than "
            f"{within:.3g} s but less than {reach:.3g} s. If they are the same events, give a "
            "larger tolerance=."
        )
        return
    second, rival = _best_matchings(left_a, left_b, within)
    if rival is None and len(second.in_a) >= 5:
        warn(
            f"match_trials left out {len(second.in_a)} trials whose events match at an offset "
            f"that differs by {second.offset:.3f} s. If a recording was paused or joined, match "
            "each part by itself."
        )


def _nearest_pairs(a: np.ndarray, b: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the events that are each other's nearest, and this close."""
    in_b = np.searchsorted((b[1:] + b[:-1]) / 2, a)
    mutual = np.searchsorted((a[1:] + a[:-1]) / 2, b[in_b]) == np.arange(len(a))
    in_a = np.flatnonzero(mutual & (np.abs(b[in_b] - a) <= within))
    return in_a, in_b[in_a]


def _best_matchings(
    a: np.ndarray, b: np.ndarray, tolerance: float, offset: float | None = None
) -> tuple[_Matching, _Matching | None]:
    """The matching with most pairs, and a different one if it has nearly as many."""
    found = [_refined(a, b, *line, tolerance) for line in _proposals(a, b, tolerance, offset)]
    if offset is not None:
        found = [m for m in found if abs(m.offset - offset) <= 2 * tolerance] or found
    found.sort(key=lambda m: (-len(m.in_a), abs(m.drift)))
    best = found[0]
    partner = np.full(len(a), -1)
    partner[best.in_a] = best.in_b
    for other in found[1:]:
        # Counts of chance pairs scatter by about their root, so a smaller lead decides nothing.
        if len(best.in_a) - len(other.in_a) > np.sqrt(len(best.in_a)):
            break
        if len(other.in_a) <= 2 and len(best.in_a) > 3:
            break  # any two equal intervals make two pairs
        if 2 * np.sum(partner[other.in_a] == other.in_b) < len(other.in_a):
            return best, other
    return best, None


def _proposals(
    a: np.ndarray, b: np.ndarray, tolerance: float, offset: float | None
) -> Iterator[tuple[float, float, float]]:
    """(Offset, drift, their precision in seconds) on which many pairs of events agree."""
    span = min(np.ptp(a), np.ptp(b))
    n_drifts = int(min(_DRIFTS, np.ceil(MAX_DRIFT * span / tolerance)))
    width = 2 * max(tolerance, MAX_DRIFT * span / _DRIFTS)
    drifts = np.linspace(-MAX_DRIFT, MAX_DRIFT, 2 * n_drifts + 1) if n_drifts else np.zeros(1)
    if offset is not None:
        yield from ((offset, drift, width / 2) for drift in drifts)
        return
    # Drawn, since every n-th event could fall in step with the design.
    few = np.sort(np.random.default_rng(0).permutation(min(len(a), len(b)))[:_PROPOSING_EVENTS])
    from_a, from_b = (a[few], b) if len(a) <= len(b) else (a, b[few])
    for drift in drifts:
        offsets = np.sort((from_b - (from_a + drift * (from_a - a[0]))[:, None]).ravel())
        ends = np.searchsorted(offsets, offsets + width, side="right")
        votes = ends - np.arange(len(offsets))
        for _ in range(_OFFSETS):
            if votes[at := votes.argmax()] == 0:
                break
            yield offsets[at : ends[at]].mean(), drift, width
            votes[np.searchsorted(offsets, offsets[at] - width) : ends[at]] = 0


def _refined(
    a: np.ndarray, b: np.ndarray, offset: float, drift: float, width: float, tolerance: float
) -> _Matching:
    """The matching after fitting the line to the pairs that it finds."""
    elapsed = a - a[0]
    for within in (width, tolerance, tolerance):
        in_a, in_b = _nearest_pairs(a + offset + drift * elapsed, b, within)
        if not len(in_a):
            break
        apart, when = b[in_b] - a[in_a], elapsed[in_a]
        if len(in_a) > 1:
            centred = when - when.mean()
            drift = min(max(centred @ apart / (centred @ centred), -MAX_DRIFT), MAX_DRIFT)
        offset = (apart - drift * when).mean()
    return _Matching(*_nearest_pairs(a + offset + drift * elapsed, b, tolerance), offset, drift)
