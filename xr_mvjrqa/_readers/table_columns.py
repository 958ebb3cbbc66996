"""Reads the columns of a table as channels, groups and times."""

import datetime
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.states.channels import (
    DECLARED,
    first_non_number,
    stray_word,
    stray_words,
    text_that_is_numbers,
)

_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_NUMBER = r"[-+]?\d*[.,]?\d+"
_READ_AGAIN = (
    "Tell pandas.read_csv how numbers are written, with na_values=, decimal= or thousands=, "
    "or convert the column with pandas.to_numeric."
)


def name_row(column: pd.Series, at: int) -> str:
    """A row by its label, and by its position where the label would not find it."""
    label = column.index[at : at + 1].tolist()[0]
    if column.index.is_unique and pd.api.types.is_integer(label):
        return f"row {label}"
    return f"row {label} (position {at})"


def _shown(column: pd.Series, where: Any) -> str:
    """The first value among ``where``, and its row."""
    at = int(np.argmax(where))
    return f"{column.iloc[at : at + 1].tolist()[0]!r} in {name_row(column, at)}"


def find_column(table: pd.DataFrame, name: Hashable) -> pd.Series:
    """The column of that name or, failing that, the level of the index."""
    matches = [at for at, label in enumerate(table.columns) if label == name]
    if len(matches) > 1:
        raise ValueError(f"The table has {len(matches)} columns named {name!r}. Rename them.")
    if matches:
        return table.iloc[:, matches[0]]
    if name is not None and name in table.index.names:
        level = table.index.get_level_values(table.index.names.index(name))
        return pd.Series(level, index=table.index, name=name)
    known = [*table.columns, *(level for level in table.index.names if level is not None)]
    listed = ", ".join(map(repr, known[:20])) + ", ..." * (len(known) > 20)
    raise ValueError(f"The table has no column {name!r}; it has {listed}.{suggestion(name, known)}")


def _require_complete(column: pd.Series, missing: Any, role: str) -> None:
    if missing.any():
        raise ValueError(
            f"The {role} column {column.name!r} has no value in "
            f"{name_row(column, int(np.argmax(missing)))}. Fill it in, or drop that row."
        )


def _objects(column: pd.Series) -> np.ndarray:
    values = column.astype(object).to_numpy()
    return np.where(pd.isna(values), np.nan, values)


def _kind(values: np.ndarray) -> str:
    return pd.api.types.infer_dtype(values[~pd.isna(values)])


def _few_numbers(labels: np.ndarray) -> bool:
    """Whether labels are only fractions, or numbers and marks such as ".", however few.

    The analyses must let these pass as categories, but a table can declare its categories.
    """
    texts = [label.strip() for label in labels]
    numbers = [text for text in texts if re.fullmatch(_NUMBER, text)]
    marks = [text for text in texts if re.fullmatch(r"[-.?]*|#.*", text)]
    if not numbers or len(numbers) + len(marks) < len(texts):
        return False
    return bool(marks) or any("." in text or "," in text for text in numbers)


def _numbers_as_text(column: pd.Series, labels: np.ndarray) -> ValueError:
    values = _objects(column)
    worst_channel = first_non_number(labels)
    where = [isinstance(value, str) and worst_channel in (None, value.strip()) for value in values]
    return ValueError(
        f"The column {column.name!r} holds numbers as text, such as {_shown(column, where)}. "
        f'{_READ_AGAIN} If they are categories, say so with .astype("category").'
    )


def _warn_of_spellings(column: pd.Series, labels: Iterable[Any]) -> None:
    """Warn of labels that differ only by spaces, case or Unicode form."""
    seen: dict[str, str] = {}
    for label in (label for label in labels if isinstance(label, str)):
        plain = unicodedata.normalize("NFKC", label).strip()
        # Codes of one or two letters, such as genotypes, often do differ by case.
        other = seen.setdefault(plain.casefold() if len(plain) > 2 else plain, label)
        if other != label:
            one, two = (_shown(column, _objects(column) == text) for text in (other, label))
            warn(
                f"The column {column.name!r} has {one} and {two}, which count as different "
                'labels. Spell them alike or, if they do differ, use .astype("category").'
            )
            return


def _category_names(column: pd.Series) -> np.ndarray:
    """Text for a pandas categorical, which xarray cannot hold in more than one dimension."""
    labels = column.cat.categories.tolist()
    # A lost sample turns codes into floats, and their names should not depend on that.
    labels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in labels]
    names = np.array([str(label) for label in labels], object)
    if len(set(names)) < len(names):
        names = np.array([repr(label) for label in labels], object)
    codes = column.cat.codes.to_numpy()
    if text_that_is_numbers(names[np.unique(codes[codes >= 0])]):
        names = "category " + names
    return np.append(names, np.nan)[codes]


def read_channel(column: pd.Series) -> np.ndarray:
    """Float64 for numbers and objects for categories, both with NaN for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _category_names(column)
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    values = _objects(column)
    kind = _kind(values)
    if kind in _NUMBERS:
        return values.astype(np.float64)
    if kind == "boolean":
        return values
    present = ~pd.isna(values)
    if kind == "string":
        labels = pd.unique(values[present])
        if text_that_is_numbers(labels) or _few_numbers(labels):
            raise _numbers_as_text(column, labels)
        for notice in stray_words(f"The column {column.name!r}", values):
            warn(notice.message)
        _warn_of_spellings(column, labels)
        return values
    is_text = np.array([isinstance(value, str) for value in values])
    if is_text.any() and _kind(values[~is_text]) in _NUMBERS:
        raise _numbers_as_text(column, pd.unique(values[is_text]))
    other = present & ~is_text
    raise ValueError(
        f"The column {column.name!r} holds neither all real numbers nor all categories: it has "
        f"{_shown(column, other if other.any() else present)}. Convert it, or leave it out."
    )


def mark_categories(system: xr.DataArray | xr.Dataset, columns: Iterable[pd.Series]) -> None:
    """Spare declared categories the analyses' warning of numbers beside a word."""
    if any(isinstance(column.dtype, pd.CategoricalDtype) for column in columns):
        for array in [system] if isinstance(system, xr.DataArray) else system.values():
            if array.dtype == object and stray_word(array.values) is not None:
                array.attrs[DECLARED] = 1


def read_groups(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's group, and the labels. They are sorted, so that two tables agree on them."""
    codes, labels = pd.factorize(column, sort=True)
    _require_complete(column, codes < 0, "by")
    if not isinstance(column.dtype, pd.CategoricalDtype):
        _warn_of_spellings(column, labels)
    return codes, pd.Index(labels.tolist(), tupleize_cols=False)


def _parse_times(column: pd.Series, values: np.ndarray) -> pd.Index:
    """Only spellings that leave no doubt are read: 01/02/2024 and 12:30 could be two things."""
    text = pd.Series(values, dtype=object).map(str).str.strip()
    if text.str.match(r"\d{4}[-/]\d\d([-/]|$)").iloc[0]:
        zoned = text.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$")
        dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        unread = dates.isna() | (zoned != zoned.iloc[0])
        times = pd.Index(dates if zoned.iloc[0] else dates.dt.tz_localize(None))
    else:
        clock = r"(?:-?\d+ days? \+?)?\d+:\d\d:\d\d(?:\.\d+)?|-?\d+(?:\.\d+)? ?(?:[mun]?s|min|h)"
        times = pd.Index(pd.to_timedelta(text.where(text.str.fullmatch(clock)), errors="coerce"))
        unread = pd.Series(times.isna())
    if not unread.any():
        return times
    if text.str.fullmatch(_NUMBER).mean() > 0.5:
        odd = pd.to_numeric(text, errors="coerce").isna()
        raise ValueError(
            f"The time column {column.name!r} holds numbers as text, such as "
            f"{_shown(column, odd)}. {_READ_AGAIN}"
        )
    raise ValueError(
        f"The time column {column.name!r} has {_shown(column, unread)}, which cannot be read "
        "without doubt. Convert the column with pandas.to_datetime(..., format=) or "
        "pandas.to_timedelta."
    )


def read_times(column: pd.Series) -> pd.Index:
    """Numbers, dates or durations, backed by NumPy."""
    _require_complete(column, column.isna(), "time")
    times = pd.Index(column)
    if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) or column.dtype.kind in "Obc":
        values = _objects(column)
        kind = _kind(values)
        if kind in _NUMBERS:
            times = pd.Index(values.astype(np.int64 if kind == "integer" else np.float64))
        elif kind == "period":
            times = pd.PeriodIndex(values).to_timestamp()
        elif all(isinstance(value, datetime.timedelta) for value in values):
            times = pd.to_timedelta(values)
        else:
            times = pd.Index(values.tolist())
            if not isinstance(times, pd.DatetimeIndex):
                times = _parse_times(column, values)
    if times.dtype.kind == "f":
        _require_complete(column, ~np.isfinite(times), "time")
    return times
