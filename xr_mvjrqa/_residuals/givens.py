"""Reads ``given`` as regressors, and builds their design matrix if there are enough samples."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import brief, whole_number
from xr_mvjrqa._base.settings import MAX_LAGS, check_bytes, check_count
from xr_mvjrqa._engine.regression import precision
from xr_mvjrqa._engine.states.channels import as_channels, infinite_values
from xr_mvjrqa._labels.options import Data
from xr_mvjrqa._labels.systems import Field, System, check_text, read_system
from xr_mvjrqa._stamps.order import unknown
from xr_mvjrqa._stamps.reading import read_stamps

_CALENDAR_FIELDS = ("month", "quarter", "hour", "dayofweek", "day_of_week", "weekday")

SAMPLES_PER_TERM = 3
_MOST_COLUMNS = 2_000
_FEWER = (
    "Use fewer lags, categories or channels in given, such as a field's mean or its leading "
    "principal components."
)


class Regressor(NamedTuple):
    """What a task needs to know of one variable of ``given``."""

    name: str
    categorical: bool
    from_clock: bool  # a function of time alone, which further lags would only repeat


def named_givens(given: Any) -> dict[str, Any]:
    if isinstance(given, list | tuple):
        named = {f"given[{k}]": system for k, system in enumerate(given)}
    else:
        named = {"given": given}
    if not named:
        raise ValueError("given is empty. Pass a system, or a list such as [index, x.time].")
    for name, system in named.items():
        if isinstance(system, str):
            raise TypeError(f"{name} must be an array, not its name. Pass x[{system!r}].")
    return named


def read_lags(lags: Any, n_steps: int, name: str = "lags") -> tuple[int, ...]:
    """The distinct lags, nearest to 0 first."""
    several = np.iterable(lags) and not isinstance(lags, str)
    listed = list(itertools.islice(lags, min(2 * n_steps, MAX_LAGS) + 1)) if several else [lags]
    if several and len(listed) > 2 * n_steps:
        raise ValueError(f"{name} has more values than {n_steps} samples allow. Use fewer.")
    check_count("or more lags", len(listed), MAX_LAGS, "Use fewer")
    found = {whole_number(name, lag, None) for lag in listed}
    if not found:
        raise ValueError(f"{name} is empty. Use {name}=0 for no delay.")
    if max(*found, 0) - min(*found, 0) >= max(n_steps, 1):
        raise ValueError(
            f"{name}={brief(lags)} leaves none of the {n_steps} samples. Lags count samples, not "
            "units of time."
        )
    return tuple(sorted(found, key=lambda lag: (abs(lag), lag)))


def _elapsed(variable: xr.Variable, is_axis: bool) -> xr.Variable | None:
    """Time stamps as numbers; None for anything else."""
    dtype: Any = variable.dtype
    if dtype.kind not in "mM" and not isinstance(dtype, pd.PeriodDtype) and not is_axis:
        if dtype != np.dtype(object) or variable.chunks is not None or not variable.size:
            return None
        if not hasattr(variable.values.flat[0], "timetuple"):
            return None
    flat = variable if variable.ndim == 1 else xr.Variable("stamp", variable.values.ravel())
    if (stamps := read_stamps(flat.compute())) is None:
        return None
    missing = unknown(stamps)
    ticks = np.where(missing, np.nan, 0)
    if (known := stamps.ticks[~missing]).size:
        # Integers keep nanoseconds beside an epoch, but may overflow over centuries.
        exact = known.dtype.kind != "f" and int(known.max()) - int(known.min()) < 2**63
        ticks[~missing] = known - known.min() if exact else known
    return xr.Variable(variable.dims, ticks.reshape(variable.shape))


def read_given(
    name: str, data: Data, dim: Hashable, channel: Sequence[Hashable]
) -> tuple[System, list[Regressor]]:
    """The system, with numbers for its stamps, and each of its fields as a regressor."""
    clocks = set()
    if isinstance(data, xr.DataArray):
        own_name = data.name
        is_axis = (
            own_name == dim and dim in data.coords and data.variable.equals(data[dim].variable)
        )
        if (elapsed := _elapsed(data.variable, is_axis)) is not None:
            data, clocks = xr.DataArray(elapsed, data.coords), {None}
    else:
        own_name = None
        along = {k: data.variables[k] for k in data.data_vars if dim in data[k].dims}
        found = {k: e for k, v in along.items() if (e := _elapsed(v, False)) is not None}
        data, clocks = data.assign(found), set(found)  # type: ignore[arg-type]
    system = read_system(name, data, dim, channel)
    system = check_text(system)
    return system, [
        _regressor(name, field, own_name, field.name in clocks) for field in system.fields
    ]


def _regressor(system: str, field: Field, own_name: Hashable, is_clock: bool) -> Regressor:
    key = own_name if field.name is None else field.name
    calendar = key in _CALENDAR_FIELDS and field.variable.dtype.kind in "iu"
    calendar |= key == "season" and field.categorical
    name = system if field.name is None else f"{system}[{field.name!r}]"
    return Regressor(name, field.categorical or calendar, is_clock or calendar)


def broadcast_dims(systems: Sequence[System], dim: Hashable) -> Mapping[str, list[Hashable]]:
    """Each system's dimensions that hold neither time nor channels."""
    return {
        system.name: list(
            dict.fromkeys(
                d
                for field in system.fields
                for d in field.variable.dims
                if d != dim and d not in field.channel_dims
            )
        )
        for system in systems
    }


def _contrasts(codes: np.ndarray) -> int:
    """The terms that these categories add to a constant."""
    return max(np.unique(codes[~np.isnan(codes)]).size - 1, 0)


class Design(NamedTuple):
    numbers: np.ndarray  # (channel and lag, time)
    codes: np.ndarray  # the same for categories
    valid: np.ndarray  # the times at which all of them are known
    error: float  # the rounding of the numbers, over their spread
    n_measured: int  # the straight lines and category means that are not functions of the clock

    def n_terms(self, times: np.ndarray) -> int:
        """The terms that are fitted in full: the constant, straight lines and category means."""
        levels = sum(_contrasts(row[times]) for row in self.codes)
        return 1 + len(self.numbers) + levels


def require_enough_samples(n_terms: int, n_steps: int) -> None:
    if n_terms * SAMPLES_PER_TERM > n_steps:
        raise ValueError(
            f"The fit has too many terms for the record: {n_terms:,} terms need at least "
            f"{n_terms * SAMPLES_PER_TERM:,} samples, and there are {n_steps:,}. {_FEWER}"
        )


def _live_channels(part: np.ndarray, regressor: Regressor) -> np.ndarray:
    """Those that hold data, as (channel, time). If none does, one that is all NaN."""
    rows = as_channels([part.T[None]], regressor.name)[0].T
    if np.isinf(rows).any():
        raise infinite_values(regressor.name)
    live = ~np.isnan(rows).all(axis=1)
    return rows[live] if live.any() else rows[:1]


def _rounding(row: np.ndarray) -> float:
    """A channel's rounding error over its spread; infinite if it is constant."""
    known = row[~np.isnan(row)]
    if not known.size or not (extent := np.ptp(known)):
        return np.inf
    return float(precision(known[None]).item() * np.abs(known).max() / extent)


def read_design(
    parts: Sequence[np.ndarray],
    regressors: Sequence[Regressor],
    seams: np.ndarray,
    lags: Sequence[int],
) -> Design:
    """``parts`` are (channel, time). ``seams`` marks the samples that start a segment."""
    n, segment = seams.size, np.cumsum(seams)
    valid, steps, knowns = np.ones(n, bool), np.arange(n), []
    numbers, codes, error, n_measured = [], [], 2.0**-40, 0
    for part, regressor in zip(parts, regressors, strict=True):
        own_lags = lags[:1] if regressor.from_clock else lags
        rows = _live_channels(part, regressor)
        knowns.append((~np.isnan(rows).any(axis=0), own_lags))
        if regressor.categorical:
            codes += [(row, lag) for row in rows for lag in own_lags]
            n_measured += 0 if regressor.from_clock else len(lags) * sum(map(_contrasts, rows))
            continue
        for row in rows:
            # A channel that is constant but for rounding explains nothing.
            if (rounding := _rounding(row)) < 1:
                numbers += [(row, lag) for lag in own_lags]
                n_measured += 0 if regressor.from_clock else len(lags)
                error = max(error, min(4 * rounding, 1e-5))
    n_covered = n - max(*lags, 0) + min(*lags, 0)
    require_enough_samples(1 + len(numbers) + len(codes), n_covered)
    levels = sorted(_contrasts(row) for row, _ in codes)
    require_enough_samples(1 + len(numbers) + sum(levels), n_covered)
    # The largest set of categories needs no columns.
    if (n_columns := len(numbers) + sum(levels[:-1])) > _MOST_COLUMNS:
        raise ValueError(
            f"The fit has too many terms: {n_columns:,}, where the limit is {_MOST_COLUMNS:,}. "
            + _FEWER
        )
    size = 8 * n * max(n_columns, len(codes))
    # Making the terms orthogonal holds several copies of them.
    check_bytes(f"A fit of {n:,} samples", size, "Use fewer lags or channels in given", 6 * size)
    for known, own_lags in knowns:
        for lag in own_lags:
            valid &= np.roll(known, lag)
    for lag in lags:
        valid &= (steps >= lag) & (steps - lag < n) & (np.roll(segment, lag) == segment)
    delayed = (
        np.array([np.roll(row, lag) for row, lag in columns]).reshape(len(columns), n)
        for columns in (numbers, codes)
    )
    return Design(next(delayed), next(delayed), valid, error, n_measured)
