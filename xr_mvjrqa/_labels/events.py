"""The times of the events behind trials, and whether two systems' can be the same events."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import combinations, pairwise

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._labels.broadcast import first_difference
from xr_mvjrqa._stamps.reading import SECONDS_PER, read_unit

MAX_DRIFT = 0.002  # twice that of 29.97 frames a second taken for 30
_JITTER = 0.02  # seconds by which a trigger may be early or late


def event_seconds(data: xr.DataArray | xr.Dataset) -> xr.Variable | None:
    """The coordinate ``event_time`` in seconds, if it is there and holds times."""
    if "event_time" not in data.coords:
        return None
    times = data.coords["event_time"].variable
    if times.dtype.kind not in "iufmM":
        return None
    values = times.to_numpy()
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "s")
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    elif times.dtype.kind in "iuf":
        values = values * float(SECONDS_PER.get(read_unit(times.attrs, "").symbol or "s", 1))
    return xr.Variable(times.dims, values.astype(float))


def event_tolerance(
    x: xr.DataArray | xr.Dataset, y: xr.DataArray | xr.Dataset, times: np.ndarray
) -> float:
    """The seconds by which one event may differ between two systems, offset and drift aside."""
    tolerance = _JITTER + (_step(x) + _step(y)) / 2
    gaps = np.diff(np.unique(times))
    # However slow the sampling, the next event must not pass for this one.
    return min(tolerance, float(np.median(gaps)) / 4) if gaps.size else tolerance


def _step(data: xr.DataArray | xr.Dataset) -> float:
    """The sampling step, to which events were rounded at worst."""
    time = data.indexes.get("time")
    if time is None or len(time) < 2:
        return 0.0
    if time.dtype.kind in "mM":
        return abs((time[1] - time[0]).total_seconds())
    in_seconds = time.dtype.kind == "f" and data["time"].attrs.get("units", "s") == "s"
    return abs(float(time[1] - time[0])) if in_seconds else 0.0


def check_same_trials(inputs: Mapping[str, xr.DataArray | xr.Dataset]) -> None:
    """Refuse epochs that differ, before a general error can advise pairing them by label."""
    epochs = {
        name: data["trial"].variable
        for name, data in inputs.items()
        if "trial" in data.dims and (times := event_seconds(data)) is not None
        if "trial" in times.dims and np.isfinite(times.values).any()
    }
    for (first, a), (second, b) in pairwise(epochs.items()):
        what = f"there are {a.size} and {b.size}" if a.size != b.size else ""
        if not what and all("trial" in inputs[name].xindexes for name in (first, second)):
            what = first_difference(a, b)
        if what:
            raise ValueError(
                f"The epochs of {first} and {second} disagree along 'trial': {what}. Pair them by "
                "the times of their events, as in x, y = xr_mvjrqa.match_trials(x, y). To pair "
                "each with each, rename the dimension in one of them."
            )


def warn_of_unlike_events(inputs: Mapping[str, xr.DataArray | xr.Dataset]) -> None:
    """Warn, once, if the trials that two systems pair cannot be the same events."""
    times = {name: t for name, data in inputs.items() if (t := event_seconds(data)) is not None}
    for first, second in combinations(times, 2):
        x, y = inputs[first], inputs[second]
        # match_trials notes the tolerance that it allowed and the offset that it found.
        noted = {**x.coords["event_time"].attrs, **y.coords["event_time"].attrs}
        for a, b in _paired_runs(times[first], times[second]):
            tolerance = max(noted.get("tolerance", 0), event_tolerance(x, y, a))
            if cause := _mismatch(a, b, tolerance, noted.get("offset", 0)):
                warn(
                    f"The trials of {first} and {second} seem not to be the same events: {cause}. "
                    "Equal 'trial' labels do not show that they are. Pair the full recordings "
                    "with xr_mvjrqa.match_trials. If this pairing is meant, use "
                    ".drop_vars('event_time') on one of them."
                )
                return


def _paired_runs(x: xr.Variable, y: xr.Variable) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The known event times of each pair of recordings, as each has an offset of its own."""
    shared: list[Hashable] = [dim for dim in x.dims if dim in y.dims]
    if not shared or any(x.sizes[dim] != y.sizes[dim] for dim in shared):
        return
    if "trial" not in shared and "trial" in (*x.dims, *y.dims):
        return  # each trial with each
    along = "trial" if "trial" in shared else shared[-1]
    sizes = {dim: n for dim, n in {**x.sizes, **y.sizes}.items() if dim != along}
    sizes[along] = x.sizes[along]
    rows = (v.set_dims(sizes).values.reshape(-1, sizes[along] or 1) for v in (x, y))
    for a, b in zip(*rows, strict=True):
        known = np.isfinite(a) & np.isfinite(b)
        a, b = a[known], b[known]
        # Both clocks restart where sessions were joined, but many restarts are just an order.
        restarts = np.flatnonzero((np.diff(a) < 0) & (np.diff(b) < 0)) + 1
        cuts = restarts if 4 * len(restarts) < len(a) else restarts[:0]
        for run in zip(np.split(a, cuts), np.split(b, cuts), strict=True):
            if len(run[0]) > 1:
                yield run


def _mismatch(a: np.ndarray, b: np.ndarray, tolerance: float, offset: float) -> str | None:
    """Why these cannot be the times of the same events, if so."""
    from scipy.optimize import minimize_scalar

    apart, elapsed = b - a, a - a.mean()
    if np.ptp(apart) > 2 * tolerance:
        fit = minimize_scalar(
            lambda drift: np.ptp(apart - drift * elapsed),
            bounds=(-MAX_DRIFT, MAX_DRIFT),
            options={"xatol": 1e-10},
        )
        if fit.fun > 2.001 * tolerance:
            return (
                f"the difference in 'event_time' varies by {np.ptp(apart):.3g} s between trials, "
                "which no offset and drift of the clocks explain"
            )
    if abs(abs(np.median(apart)) - abs(offset)) <= tolerance:
        return None
    # With evenly spaced events, a slip by whole trials looks like an offset.
    slipped = np.isin(a.round(6), b.round(6)) & (np.abs(apart) > tolerance)
    if 2 * slipped.sum() >= len(a):
        return (
            f"{slipped.sum()} of {len(a)} values of 'event_time' occur in both, but in different "
            "trials"
        )
    return None
