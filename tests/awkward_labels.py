"""Labels and attributes that plain NetCDF refuses or changes."""

import datetime
import pathlib

import cftime
import numpy as np
import pandas as pd


def objects(*values):
    return pd.Series(values, dtype=object).to_numpy()


def dates(*values):
    return np.array(values, dtype="datetime64[ns]")


NOLEAP = objects(cftime.DatetimeNoLeap(1, 2, 28), cftime.DatetimeNoLeap(2100, 3, 1, 12))

# Each entry is (what the input has, what the result should have).
LABELS = {
    "float16": (np.array([0.5, 1.5], "f2"), [0.5, 1.5]),
    "big-endian": (np.array([1, 2], ">i4"), [1, 2]),
    "booleans": ([False, True], [False, True]),
    "complex": ([1j, 2 + 0j], ["1j", "(2+0j)"]),
    "text": (objects("Zoë", "$a_b$"), ["Zoë", "$a_b$"]),
    "broken text": (objects("a\0b", "c\udc80"), ["a\\0b", "c\\udc80"]),
    "missing text": (objects("a", None), ["a", ""]),
    "mixed": (objects("a", 1), ["a", "1"]),
    "tuples": (objects((1, "a"), (2, "b")), ["(1, 'a')", "(2, 'b')"]),
    "boxed numbers": (objects(1, 2.5), [1, 2.5]),
    "huge integers": (objects(2**70, 2**70 + 1), [str(2**70), str(2**70 + 1)]),
    "nullable": (pd.array([1, None], "Int64"), [1, np.nan]),
    "categories": (pd.Categorical(["b", "a"]), ["b", "a"]),
    "numeric categories": (pd.Categorical([3, 1]), [3, 1]),
    "intervals": (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
    "periods": (pd.period_range("2000-01", periods=2, freq="M"), dates("2000-01", "2000-02")),
    "zoned": (
        pd.date_range("2000-01-01 09:00", periods=2, tz="Asia/Tokyo"),
        dates("2000-01-01", "2000-01-02"),
    ),
    "dates": (objects(datetime.date(2000, 1, 1), None), dates("2000-01-01", "NaT")),
    "durations": (pd.to_timedelta([1, 2], "ms"), np.array([1, 2], "timedelta64[ms]")),
    "noleap": (NOLEAP, NOLEAP),
    "gregorian cftime": (
        objects(cftime.DatetimeGregorian(2000, 1, 1), cftime.DatetimeGregorian(2001, 1, 1)),
        dates("2000", "2001"),
    ),
}

ATTRS = {
    "flag": True,
    "nothing": None,
    "pair": (1, 2),
    "one": ["a"],
    "mixed": [1, "a"],
    "nested": {"a": [1, {"b": None}]},
    "seed": 2**100,
    "empty": "",
    "no items": [],
    "matrix": np.eye(2),
    "long": np.arange(20_000.0),
    "half": np.float16(0.5),
    "when": np.datetime64("2000-01-01T00:00:00.000000000"),
    "where": pathlib.PurePosixPath("a/b"),
    "bytes": b"\xff\x00",
    "complex": 1j,
    "a/b": "slash",
    3: "number",
    "": "no name",
    "NAME": "reserved",
    "_NCProperties": "reserved",
    "dtype": "bool",
    "bounds": "time_bnds",
    "coordinates": "height",
    "scale_factor": 0.01,
    "_FillValue": 1.5,
}
