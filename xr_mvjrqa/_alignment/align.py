"""`align`: checks the systems, and puts them on one time axis, trial by trial if need be."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, overload

import xarray as xr

from xr_mvjrqa._alignment.matching import onto_coarsest, onto_periods
from xr_mvjrqa._alignment.moving import resampled
from xr_mvjrqa._alignment.scales import by_valid_time, on_one_scale, onto_multiples
from xr_mvjrqa._alignment.time_axis import TimeAxis, sorted_by_time, warn_of_edge_stamps
from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.reading import DURATIONS, NUMBERS, time_coordinate

X = TypeVar("X", xr.DataArray, xr.Dataset)
Y = TypeVar("Y", xr.DataArray, xr.Dataset)
Data = xr.DataArray | xr.Dataset


@overload
def align(
    x: X,
    y: Y,
    *,
    dim: Hashable = ...,
    freq: str | float | None = ...,
    months: Sequence[int] | None = ...,
) -> tuple[X, Y]: ...
@overload
def align(
    x: Data,
    y: Data | None = ...,
    *others: Data,
    dim: Hashable = ...,
    freq: str | float | None = ...,
    months: Sequence[int] | None = ...,
) -> tuple[Any, ...]: ...
@entry_point
def align(
    x: Data,
    y: Data | None = None,
    *others: Data,
    dim: Hashable = "time",
    freq: str | float | None = None,
    months: Sequence[int] | None = None,
) -> tuple[Any, ...]:
    """Put any number of systems on one time axis, over their overlap.

    The coarsest axis is kept (that of `x`, if the steps are equal). If it has CF time bounds or
    pandas periods, each of its stamps gets the mean of the finer samples within them. Otherwise
    monthly and yearly data are matched by calendar month or year, so mid-month stamps meet
    month-start ones, and any calendar meets any other. Any other stamp gets the mean of the
    samples within half a step of it, and a sample exactly halfway goes to the later stamp.

    Parameters
    ----------
    x : DataArray or Dataset
        A system with numbers, dates or durations along `dim`. Lazy input stays lazy. Only a
        Dataset can hold bounds, so pass that, and take your variable from the result.
    y : DataArray or Dataset, optional
        Another system, with the same kind of stamps.
    *others : DataArray or Dataset
        Further systems.
    dim : str, default "time"
        The time dimension. No other dimension is touched.
    freq : str or float, optional
        Average all systems over these calendar periods, such as "YS", "QS-DEC", "MS", "W",
        "D" or "6h". The axis then has the start of each period, in the calendar of `x`.
        Multiples such as "5D" or "10YS" start where the means of the coarsest system do; if
        all systems are finer, where ``resample`` would start them on `x`. Stamps that are plain
        numbers, such as ages, take a number in their unit: 100 averages from each multiple of
        100 up to the next, and labels the mean with the lower one.
    months : sequence of int, optional
        Average over one season of each year instead, such as ``[12, 1, 2]`` for winter means.
        A system with one value a year is taken to hold such means already.

    Returns
    -------
    tuple of DataArray or Dataset
        The systems in the order given, with the same stamps. Time runs forwards, so ages before
        present come oldest first.

    Warns
    -----
    UserWarning
        If a system names time bounds that it does not hold, if stamps are out of order, if equal
        clocks are half a step apart, or if neither `freq` nor `months` is given and the coarsest
        stamps look like edges of periods or like seasons.

    Notes
    -----
    ``resample`` stamps each mean at the start or end of its period, whereas the nearest-stamp
    rule takes a stamp as the middle. So give `freq` for such means: without it, quarterly or
    daily ones are half a period off. So are hourly ones, which raise no warning.

    Nothing is interpolated. Missing samples are left out of a mean, and a stamp with no sample
    gets NaN. A period at either end of the overlap may be only partly covered.

    Strings, booleans and pandas categoricals get the most frequent label (the earliest of
    equally frequent ones). Integers are averaged, so turn integer codes into strings first.
    CF flags count as labels, and directions in degrees or radians are averaged along the circle.
    A system that is averaged loses its other coordinates along `dim`, and their bounds, but
    keeps ``starts_segment``. Trials with clocks of their own are aligned one by one.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> fast = xr.DataArray(np.arange(9.0), coords={"time": np.arange(9)})
    >>> slow = xr.DataArray([5.0, 6.0, 7.0, 8.0], coords={"time": [1, 4, 7, 10]})
    >>> fast, slow = xr_mvjrqa.align(fast, slow)
    >>> fast.time.values, fast.values, slow.values
    (array([1, 4, 7]), array([1., 4., 7.]), array([5., 6., 7.]))

    Winter means of two years of months:

    >>> time = xr.date_range("2000-07", periods=24, freq="MS")
    >>> monthly = xr.DataArray(np.arange(24.0), coords={"time": time})
    >>> xr_mvjrqa.align(monthly, months=[12, 1, 2])[0].values
    array([ 6., 18.])
    """
    given: dict[str, Any] = {"x": x} if y is None and not others else {"x": x, "y": y}
    given |= {f"system {number}": system for number, system in enumerate(others, 3)}
    _require_dimension(given, dim)
    if freq is not None and months is not None:
        raise ValueError("Give freq or months, not both: months gives one mean for each year.")
    systems = by_valid_time({name: plain(system, name) for name, system in given.items()}, dim)
    return tuple(
        _for_each_clock(partial(_aligned, dim=dim, freq=freq, months=months), systems, dim)
    )


def _aligned(
    given: Mapping[str, Any], dim: Hashable, freq: str | float | None, months: Sequence[int] | None
) -> list[Any]:
    """Align systems that have one clock each."""
    given = on_one_scale(given, dim, freq is not None or months is not None)
    systems, axes = zip(
        *(sorted_by_time(system, name, dim) for name, system in given.items()), strict=True
    )
    _require_comparable(axes, dim)
    _warn_of_lost_bounds(axes, months is not None)
    kept = None
    if freq is None and months is None:
        runs, kept = onto_coarsest(axes)
        time = axes[kept].time[runs[kept].samples]
    elif freq is not None and axes[0].stamps.kind == NUMBERS:
        runs, starts = onto_multiples(axes, freq)
        time = xr.DataArray(starts, name=axes[0].time.name)
    else:
        runs, labels = onto_periods(axes, freq, months)  # type: ignore[arg-type]
        time = xr.DataArray(xr.Variable([dim], labels), name=axes[0].time.name)
    if not all(own.samples.size for own in runs):
        ranges = ", and ".join(
            f"{axis.name} runs from {axis.stamps.labels[0]} to {axis.stamps.labels[-1]}"
            for axis in axes
        )
        raise ValueError(
            f"The systems do not overlap along {dim!r}: {ranges}, and no samples meet. If their "
            "clocks have different origins, shift one with .assign_coords."
        )
    if kept is not None:
        warn_of_edge_stamps(axes)
    results = [
        resampled(system, dim, axis.time.name, own, None if at == kept else time)
        for at, (system, axis, own) in enumerate(zip(systems, axes, runs, strict=True))
    ]
    if any(axis.stamps.before_present for axis in axes):
        return [result.isel({dim: slice(None, None, -1)}) for result in results]
    return results


def _require_dimension(systems: Mapping[str, Any], dim: Hashable) -> None:
    """Check that all systems are xarray objects that have the time dimension."""
    for name, system in systems.items():
        if not isinstance(system, xr.DataArray | xr.Dataset):
            raise TypeError(
                f"{name} must be an xarray DataArray or Dataset, not {type(system).__name__}. "
                "Wrap it, as in xarray.DataArray(values, coords={'time': stamps})."
            )
    if not isinstance(dim, str):
        raise TypeError(
            f"dim must be the name of one dimension, such as 'time', not {dim!r}. If the "
            "dimension's name is not text, change it with .rename first."
        )
    having = [system for system in systems.values() if dim in system.dims]
    for name, system in systems.items():
        if dim in system.dims:
            continue
        if having:
            own = [d for d in system.dims if d not in having[0].dims]
            old = repr(own[0]) if len(own) == 1 else "its_name"
            way_out = (
                f"All need the same name for time, so rename one, as in "
                f"{name}.rename({{{old}: {dim!r}}})."
            )
        else:
            way_out = f"Name the time dimension with dim=.{suggestion(dim, system.dims)}"
        raise ValueError(f"{name} has no dimension {dim!r}, only {list(system.dims)}. {way_out}")


def _require_comparable(axes: Sequence[TimeAxis], dim: Hashable) -> None:
    for at, a in enumerate(axes):
        for b in axes[at + 1 :]:
            kinds = {a.stamps.kind, b.stamps.kind}
            if len(kinds) > 1 and kinds & {NUMBERS, DURATIONS}:
                raise ValueError(
                    f"Along {dim!r}, {a.name} has {a.stamps.kind} and {b.name} has "
                    f"{b.stamps.kind}. Give both the same kind of stamp with .assign_coords; "
                    "xarray.decode_cf turns numbers with CF units into dates."
                )


def _warn_of_lost_bounds(axes: Sequence[TimeAxis], season_given: bool) -> None:
    for axis in axes:
        if axis.lost_bounds and not (season_given and axis.yearly):
            warn(
                f"{axis.name} names the time bounds {axis.lost_bounds!r} but does not hold them, "
                "so align cannot see which period each value stands for, and goes by the stamps. "
                "Pass the Dataset with its bounds, and take the variable from the result, as in "
                "align(dataset, other)[0]['name']. If the stamps will do, delete 'bounds' from "
                "the attrs and encoding of the time coordinate."
            )


def _for_each_clock(
    align: Callable[[Mapping[str, Any]], list[Any]], systems: Mapping[str, Any], dim: Hashable
) -> list[Any]:
    """Call ``align`` on systems with one clock each, and join the results."""
    clocks = [time_coordinate(system, dim, name) for name, system in systems.items()]
    several = next((clock for clock in clocks if clock is not None and clock.ndim > 1), None)
    if several is None:
        return align(systems)
    across, key = several.dims[0], several.name
    having = [system for system in systems.values() if across in system.dims]
    try:
        xr.align(*having, join="exact", exclude={d for s in having for d in s.dims} - {across})
    except ValueError:
        raise ValueError(
            f"The stamps differ along {across!r}, so the systems need the same {across!r} labels. "
            "Select the common ones first."
        ) from None
    trials = [
        _for_each_clock(
            align,
            {name: s.isel({across: at}, missing_dims="ignore") for name, s in systems.items()},
            dim,
        )
        for at in range(several.sizes[across])
    ]
    lengths = [trial[0].sizes[dim] for trial in trials]
    if min(lengths) < max(lengths):
        warn(
            f"The overlap has {min(lengths)} to {max(lengths)} samples, depending on {across!r}. "
            f"All are cut to their first {min(lengths)}. To keep more, align them one by one."
        )
    joined = []
    for system, parts in zip(systems.values(), zip(*trials, strict=True), strict=True):
        cut = [_unindexed(part.isel({dim: slice(min(lengths))}), dim, key) for part in parts]
        options: dict[str, Any] = {"coords": "different", "compat": "equals", "join": "exact"}
        if isinstance(system, xr.Dataset):
            options["data_vars"] = [
                k for k, v in cut[0].items() if dim in v.dims or across in system[k].dims
            ]
        whole = xr.concat(cut, across, **options)
        if across in having[0].coords and across not in whole.coords:
            whole = whole.assign_coords({across: having[0][across].variable})
        joined.append(whole.transpose(*system.dims) if across in system.dims else whole)
    return joined


def _unindexed(part: Any, dim: Hashable, key: Hashable) -> Any:
    """Stamps that differ between trials cannot be the dimension's index."""
    if dim not in part.indexes or key in part.coords:
        return part
    return part.assign_coords({key: part[dim].variable.to_base_variable()}).drop_vars(dim)
