"""`from_dataframe`: a table with a row for each sample, as a DataArray or Dataset."""

import math
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._readers.table_clocks import Clocks, place_rows, warn_of_jumps
from xr_mvjrqa._readers.table_columns import (
    find_column,
    mark_categories,
    name_row,
    read_channel,
    read_groups,
    read_times,
)
from xr_mvjrqa._stamps.origins import note_origin
from xr_mvjrqa._stamps.reading import AS_READ, extent, packed_digits, read_stamps, read_unit


@entry_point
def from_dataframe(
    table: pd.DataFrame,
    channels: Hashable | Iterable[Hashable],
    *,
    time: Hashable | None = None,
    by: Hashable | Iterable[Hashable] | None = None,
) -> xr.DataArray | xr.Dataset:
    """Turn the columns of a table, which has a row for each sample, into one system.

    Parameters
    ----------
    table : pandas.DataFrame
        It is left unchanged. A named level of its index can stand for a column.
    channels : column name or list of them
        The system's channels. Text, booleans and pandas categoricals are categories.
    time : column name, optional
        Numbers, dates or durations, by which the rows are sorted. Text is read if it is like
        ``2024-01-31 12:00`` or ``00:01:02.5``. By default, each group's rows count in order from 0.
        A name such as ``time_ms``, ``Age [kyr BP]`` or ``HHMM`` says what the numbers mean.
        Options such as ``window="2s"`` need such a unit, dates or durations.
    by : column name or list of them, optional
        The columns that become dimensions, such as dyad or condition. Their labels are sorted.

    Returns
    -------
    DataArray or Dataset
        A DataArray on ``(*by, "time", "channel")``. If categories are mixed with numbers, a Dataset
        with a variable on ``(*by, "time")`` for each channel. Short groups, skipped samples and
        combinations of ``by`` that never occur hold NaN.

    Raises
    ------
    ValueError
        For a repeated time, a missing time or group, and numbers left as text. It shows the row.

    Notes
    -----
    Groups that cover much the same stamps keep them. Groups with clocks of their own each start
    at 0, and dates then become durations. The axes never depend on ``channels``, so two systems
    from one table line up. Systems from two tables warn when they meet if a group starts at
    different moments in them.

    Examples
    --------
    >>> import pandas as pd, xr_mvjrqa
    >>> table = pd.DataFrame(
    ...     {"dyad": list("aaabb"), "ms": [0, 40, 80, 900, 980], "hand": [1, 2, 3, 4, 5]}
    ... )
    >>> x = xr_mvjrqa.from_dataframe(table, "hand", time="ms", by="dyad")
    >>> x.dims
    ('dyad', 'time', 'channel')
    >>> x.time.values
    array([ 0, 40, 80])
    >>> x.sel(channel="hand").values
    array([[ 1.,  2.,  3.],
           [ 4., nan,  5.]])
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"from_dataframe takes a pandas DataFrame, not {type(table).__name__}. Read a file "
            "with pandas.read_csv, or convert with .to_frame() or .to_pandas()."
        )
    if not isinstance(time, Hashable):
        raise TypeError(f"time= takes the name of one column, not a {type(time).__name__}.")
    names, by_names = _names(table, channels), _names(table, by)
    _check_roles(names, by_names, time)
    if time is not None and time in list(table.columns):
        # Spreadsheets leave empty rows. Without a clock, such a row may be a lost sample.
        table = table.dropna(how="all")
    if not len(table):
        raise ValueError("The table has no rows. Check the selection that made it.")

    columns = [read_channel(find_column(table, name)) for name in names]
    groups = {_as_text(name): read_groups(find_column(table, name)) for name in by_names}
    group = np.zeros(len(table), np.int64)
    for codes, labels in groups.values():
        group = group * labels.size + codes
    if time is None:
        places = pd.Series(group).groupby(group).cumcount().to_numpy()
        axis = pd.Index(np.arange(places.max() + 1))
    else:
        times = _read_clock(find_column(table, time))
        places, axis = _place_by_time(find_column(table, time), times, group, groups)

    coords = {dim: labels for dim, (_, labels) in groups.items()} | {"time": axis.rename(None)}
    shape = [labels.size for labels in coords.values()]
    way_out = "Name fewer columns in by=, or convert the table in parts"
    check_bytes("The padded table", 8 * math.prod(shape) * len(names), way_out)
    padded = [_pad(values, group * axis.size + places, shape) for values in columns]
    system = _assemble(padded, names, coords)
    mark_categories(system, (find_column(table, name) for name in names))
    if time is None:
        return system
    stamps = system["time"]
    if axis.dtype.kind in "iuf" and any(read_unit({"long_name": time}, "")):
        stamps.attrs |= {"long_name": str(time), AS_READ: extent(axis.to_numpy())}
    if groups and axis.dtype.kind != "M":
        _note_starts(stamps, times, places, group, groups)
    if (read := read_stamps(stamps.variable)) and read.before_present:
        warn(
            f"The column {time!r} holds ages before present, so the rows now run from the youngest "
            'to the oldest. For lags or direction, reverse them with .sortby("time", '
            "ascending=False)."
        )
    return system


def _names(table: pd.DataFrame, given: Any) -> list[Hashable]:
    """One name or several, as a list. A tuple is one name if a column has it."""
    if given is None:
        return []
    if isinstance(given, set | frozenset):
        return sorted(given, key=str)
    if isinstance(given, pd.DataFrame):
        raise TypeError("channels= and by= take the names of columns, not a DataFrame.")
    one = not pd.api.types.is_list_like(given)
    return [given] if one or (isinstance(given, tuple) and given in list(table)) else list(given)


def _as_text(name: Hashable) -> str:
    """Dimensions and variables need text for names, which a table without a header lacks."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _check_roles(channels: list[Hashable], by: list[Hashable], time: Hashable | None) -> None:
    if not channels:
        raise ValueError("channels= must name at least one column.")
    used = [_as_text(name) for name in (*channels, *by, *([] if time is None else [time]))]
    for name in (name for name in used if used.count(name) > 1):
        raise ValueError(f"The column {name!r} is named twice among channels, time and by.")
    for name in {"time", "channel"}.intersection(map(_as_text, by)):
        raise ValueError(
            f"by= cannot name the column {name!r}, since the result has a dimension of that name. "
            "Rename the column, or spread it over columns with table.pivot."
        )


def _read_clock(column: pd.Series) -> pd.Index:
    """The times. Digits become durations if the name says HHMM or HHMMSS and they need it."""
    times = read_times(column)
    if times.dtype.kind not in "iuf":
        return times
    values = times.to_numpy()
    if named := re.search(r"hh[\W_]?mm([\W_]?ss)?", str(column.name).lower()):
        digits = values if named[1] else values * 100.0
        hours, minutes, seconds = digits // 10**4, digits // 100 % 100, digits % 100
        fits = values.min() >= 0 and hours.max() <= 24 and max(minutes.max(), seconds.max()) < 60
        if fits and (digits % 10**4).any():
            return pd.to_timedelta(hours * 3600 + minutes * 60 + seconds, unit="s")
    if problem := packed_digits(np.unique(values)):
        warn(f"In the column {column.name!r}, {problem}")
    return times


def _note_starts(
    time: xr.DataArray,
    times: pd.Index,
    places: np.ndarray,
    group: np.ndarray,
    groups: dict[str, tuple[np.ndarray, pd.Index]],
) -> None:
    """Keep each group's own clock, so that systems from two tables can be compared."""
    own, axis = (read_stamps(xr.Variable("time", t)) for t in (times, time.to_index()))
    assert own is not None and axis is not None
    values = pd.Series(own.ticks * float(own.tick))
    rows, last = values.groupby(group).idxmin().to_numpy(), values.groupby(group).max()
    first = values.to_numpy()[rows]
    zero = first - axis.ticks[places[rows]] * float(axis.tick)
    names = zip(*(map(str, labels[codes[rows]]) for codes, labels in groups.values()), strict=True)
    noted = list(zip(names, zero.tolist(), first.tolist(), last.tolist(), strict=True))
    note_origin(time, f"table of {own.kind}", list(groups), noted)


def _place_by_time(
    column: pd.Series,
    times: pd.Index,
    group: np.ndarray,
    groups: dict[str, tuple[np.ndarray, pd.Index]],
) -> tuple[np.ndarray, pd.Index]:
    """Each row's position on the time axis, and that axis."""
    rank = pd.factorize(times, sort=True)[0]
    rows = np.lexsort((rank, group))

    def describe(at: int) -> str:
        row = rows[at]
        within = "".join(f", {dim}={labels[codes[row]]}" for dim, (codes, labels) in groups.items())
        return f"{times[row]} ({name_row(column, row)}{within})"

    repeated = (np.diff(group[rows]) == 0) & (np.diff(rank[rows]) == 0)
    if repeated.any():
        at = int(repeated.argmax())
        raise ValueError(
            f"The time {describe(at)} is repeated in {name_row(column, rows[at + 1])}. If the "
            f"table holds several recordings, name the columns that tell them apart in by=. "
            f"Otherwise correct {column.name!r}, or drop or average the repeats."
        )
    clocks = Clocks(times[rows], pd.factorize(group[rows])[0], describe)
    warn_of_jumps(clocks, rows)
    places, axis = place_rows(clocks)
    return places[np.argsort(rows)], axis


def _pad(values: np.ndarray, cells: np.ndarray, shape: list[int]) -> np.ndarray:
    padded = np.full(math.prod(shape), np.nan, values.dtype)
    padded[cells] = values
    if padded.dtype == object and pd.api.types.infer_dtype(padded, skipna=False) == "boolean":
        padded = padded.astype(bool)
    return padded.reshape(shape)


def _assemble(
    columns: list[np.ndarray], names: list[Hashable], coords: dict[str, pd.Index]
) -> xr.DataArray | xr.Dataset:
    dims = tuple(coords)
    if len({values.dtype.kind == "f" for values in columns}) > 1:
        if "time" in names:
            raise ValueError("The column 'time' is among the channels. Pass it as time= instead.")
        variables = {_as_text(n): (dims, values) for n, values in zip(names, columns, strict=True)}
        return xr.Dataset(variables, coords)
    values = np.stack(columns, axis=-1)
    if values.dtype == object:
        present = ~pd.isna(values)
        if pd.api.types.infer_dtype(values[present]) not in ("string", "boolean"):
            values[present] = [str(label) for label in values[present]]  # booleans beside text
    numbered = all(pd.api.types.is_integer(name) for name in names)
    labels = names if numbered else [_as_text(name) for name in names]
    return xr.DataArray(values, {**coords, "channel": labels}, (*dims, "channel"))
