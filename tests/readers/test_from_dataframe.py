"""Tables become systems with every value in its place, or are refused with the row."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xr_mvjrqa
from xr_mvjrqa._readers.dataframe import from_dataframe

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
nan = np.nan


def table_of(**clocks):
    """A group for each clock; `v` counts the rows from 0."""
    parts = [pd.DataFrame({"g": name, "t": times}) for name, times in clocks.items()]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(v=np.arange(len(table)))


def convert(table):
    return from_dataframe(table, "v", time="t", by="g").isel(channel=0)


def test_rows_count_in_order_within_groups():
    table = pd.DataFrame({"g": list("babab"), "p": [1, 2, 3, 4, 5], "q": [6, 7, 8, 9, 10]})
    before = table.copy()
    expected = xr.DataArray(
        [[[7, 2], [9, 4], [nan, nan]], [[6, 1], [8, 3], [10, 5]]],
        {"g": ["a", "b"], "time": [0, 1, 2], "channel": ["q", "p"]},
    )
    xr.testing.assert_identical(from_dataframe(table, ["q", "p"], by="g"), expected)
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("a", "b", "axis", "values"),
    [
        ([-1, 0, 1], [-1, 0], [-1, 0, 1], [[0, 1, 2], [3, 4, nan]]),
        ([5, 6, 7], [6, 7], [5, 6, 7], [[0, 1, 2], [nan, 3, 4]]),
        ([5, 6, 8], [5, 6, 8], [5, 6, 7, 8], [[0, 1, nan, 2], [3, 4, nan, 5]]),
        ([5, 6, 7], [50, 52], [0, 1, 2], [[0, 1, 2], [3, nan, 4]]),
        ([0, 1, 2], [3, 4, 5], [0, 1, 2], [[0, 1, 2], [3, 4, 5]]),
        ([0.1, 0.2, 0.3], [0.1, 0.2, 0.1 + 0.2], [0.1, 0.2, 0.3], [[0, 1, 2], [3, 4, 5]]),
        ([1, 2, 3], [1.4, 2.4], [0, 1, 2], [[0, 1, 2], [3, 4, nan]]),
        ([0, 1, 2, 900], [0, 1], [0, 1, 2, 900], [[0, 1, 2, 3], [4, 5, nan, nan]]),
        ([1, 1.3, 4, 6], [1, 4], [1, 1.3, 4, 6], [[0, 1, 2, 3], [4, nan, 5, nan]]),
        ([1, 1.3, 4, 6], [21, 24], [0, 0.3, 3, 5], [[0, 1, 2, 3], [4, nan, 5, nan]]),
        ([3], [8], [0], [[0], [1]]),
    ],
)
def test_clocks_counted_by_hand(a, b, axis, values):
    table = table_of(a=a, b=b)
    for rows in (table, table[::-1], table.set_index(["g", "t"])):
        x = convert(rows)
        assert_allclose(x.time, axis)
        assert_array_equal(x, values)


@pytest.mark.parametrize("rate", [25, 30, 60, 300])
@pytest.mark.parametrize("fault", ["epoch", "float32", "milliseconds", "jitter", "dates"])
def test_own_clocks_with_lost_rows_find_their_samples(rate, fault):
    rng = np.random.default_rng(rate)
    parts = []
    for group, n in enumerate([400, 350, 380]):
        sample = np.flatnonzero(np.r_[True, rng.random(n - 2) > 0.05, True])
        t = 100.123 * group + sample / rate
        t = {
            "epoch": t + 1.7e9,
            "float32": t.astype(np.float32),
            "milliseconds": t.round(3),
            "jitter": t + rng.uniform(-0.15, 0.15, t.size) / rate,
            "dates": pd.Timestamp("2024-05-01", tz="CET") + pd.to_timedelta(t, unit="s"),
        }[fault]
        parts.append(pd.DataFrame({"g": group, "t": t, "v": sample}))
    table = pd.concat(parts).sample(frac=1, random_state=0)
    x = convert(table)
    assert x.count() == len(table)
    assert abs(x - np.arange(400)).max() == 0
    seconds = x.time / np.timedelta64(1, "s") if fault == "dates" else x.time
    assert_allclose(seconds, np.arange(400) / rate, rtol=2e-3)


def test_clocks_in_doubt():
    with pytest.raises(ValueError, match=r"one regular sampling rate.*row \d+"):
        convert(table_of(a=np.arange(100) / 25, b=np.arange(100) / 30))
    with pytest.warns(UserWarning, match="do not keep one rate"):
        convert(table_of(a=np.arange(2000) / 25, b=500 + np.arange(2000) / 24.95))
    with pytest.warns(UserWarning, match="shifted against each other by 2 samples"):
        convert(table_of(a=np.arange(9), b=np.arange(2, 9), c=np.arange(50, 59)))
    with pytest.warns(UserWarning, match=r"jumps back: 0.3 \(row 30"):
        convert(table_of(a=np.r_[np.arange(30), np.arange(30) + 0.3]))
    swapped = table_of(a=np.arange(60)).iloc[np.r_[30:60, 0:30]]
    assert_array_equal(convert(swapped), [np.arange(60)])


DAYS = pd.date_range("2024-01-30", periods=4)
SECONDS = pd.to_timedelta(np.arange(4), unit="s")


@pytest.mark.parametrize(
    ("times", "axis"),
    [
        (DAYS, DAYS),
        (DAYS.as_unit("s"), DAYS),
        (DAYS.date, DAYS),
        (DAYS.to_period(), DAYS),
        (DAYS.strftime("%Y-%m-%d"), DAYS),
        (DAYS.strftime("%Y/%m/%d"), DAYS),
        (pd.Categorical(DAYS), DAYS),
        (pd.array(DAYS, "timestamp[ms][pyarrow]"), DAYS),
        (DAYS.strftime("%Y-%m-%dT01:00+01:00"), DAYS.tz_localize("UTC")),
        (SECONDS, SECONDS),
        (SECONDS.astype(str), SECONDS),
        (pd.array(SECONDS, "duration[ms][pyarrow]"), SECONDS),
        ([datetime.time(0, 0, s) for s in range(4)], SECONDS),
        (pd.array([0, 1, 2, 3], "UInt8"), range(4)),
        (pd.array([0, 1, 2, 3], "double[pyarrow]"), range(4)),
    ],
)
def test_kinds_of_time(times, axis):
    x = convert(table_of(a=times).drop(2))
    assert list(x.indexes["time"]) == list(axis)
    assert_array_equal(x, [[0, 1, nan, 3]])


def test_months_keep_their_stamps():
    months = pd.date_range("2000-01", periods=30, freq="MS").delete(7)
    assert list(convert(table_of(a=months, b=months[2:])).indexes["time"]) == list(months)


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "int64[pyarrow]", "object"])
def test_nullable_numbers(dtype):
    x = from_dataframe(pd.DataFrame({"v": pd.Series([1, None, 3], dtype=dtype)}), "v")
    assert x.dtype == float
    assert_array_equal(x, [[1], [nan], [3]])


@pytest.mark.parametrize(
    "kind",
    [
        lambda codes: codes.astype("category"),
        lambda codes: (codes / 3).astype("category"),
        lambda codes: codes.astype(bool),
        lambda codes: codes.astype("boolean"),
        lambda codes: codes.astype("bool[pyarrow]"),
        lambda codes: codes.map({0: "on", 1: "off"}).astype("string[pyarrow]"),
    ],
)
def test_categories_stay_categories_when_padded(kind):
    table = table_of(a=range(3), b=range(2)).assign(
        c=kind(pd.Series([0, 1, 0, 1, 1])), d=list("xyxyy")
    )
    for channels in (["c"], ["c", "d"]):
        x = from_dataframe(table, channels, by="g")
        assert x.dtype == object
        assert pd.factorize(x.sel(channel="c").values.ravel())[0].tolist() == [0, 1, 0, 1, 1, -1]
        assert pd.api.types.infer_dtype(x.values.ravel()) in ("string", "boolean")
    mixed = from_dataframe(table, ["v", "c"], by="g")
    assert (mixed.v.dtype, mixed.c.dtype, mixed.c.dims) == (float, object, ("g", "time"))


def test_combinations_that_never_occur_are_missing():
    table = pd.DataFrame({"arm": list("ppq"), "dyad": [1, 1, 2], "v": [1, 2, 3]})
    x = from_dataframe(table, "v", by=["arm", "dyad"]).isel(channel=0)
    assert_array_equal(x, [[[1, 2], [nan, nan]], [[nan, nan], [3, nan]]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;0;1|b;0;2|b;0;3", r"time 0 \(row 1, g=b\) is repeated in row 2"),
        ("a;0;1.5|a;1;.|a;2;2.5|a;3;0.5", r"'v' holds numbers as text, such as '\.' in row 1"),
        ("a;0;1,5|a;1;2,5|a;2;3,1", r"'1,5' in row 0"),
        ("a;0;1|a;0,5;2", r"'t' holds numbers as text, such as '0,5' in row 1"),
        ("a;0;1|a;;2", "time column 't' has no value in row 1"),
        ("a;0;1|a;inf;2", "time column 't' has no value in row 1"),
        ("a;0;1|;1;2", "by column 'g' has no value in row 1"),
        ("a;01/02/2024;1", "'01/02/2024' in row 0"),
        ("a;12:30;1", "'12:30' in row 0"),
        ("a;2024-01-01 10:00Z;1|a;2024-01-01 11:00;1", "11:00' in row 1"),
    ],
)
def test_errors_show_the_row(rows, message):
    table = pd.read_csv(io.StringIO("g;t;v\n" + rows.replace("|", "\n")), sep=";")
    with pytest.raises(ValueError, match=message):
        convert(table)


@pytest.mark.parametrize("odd", ["Zo\u00eb ", "ZO\u00cb", "Zoe\u0308"])
def test_labels_spelled_two_ways(odd):
    table = pd.DataFrame({"g": ["Zo\u00eb", "Zo\u00eb", odd], "v": [1, 2, 3]})
    for channel, by in (("v", "g"), ("g", None)):
        with pytest.warns(UserWarning, match="in row 2.* different labels"):
            from_dataframe(table, channel, by=by)
    assert from_dataframe(table.astype({"g": "category"}), "v", by="g").sizes["g"] == 2


def test_names_are_checked():
    table = table_of(a=range(3))
    with pytest.raises(ValueError, match="2 columns named 'v'"):
        convert(pd.concat([table, table.v], axis=1))
    with pytest.raises(ValueError, match="no column 'w'"):
        from_dataframe(table, "w")
    with pytest.raises(ValueError, match="'t' is named twice"):
        from_dataframe(table, ["t", "v"], time="t")
    with pytest.raises(ValueError, match="no rows"):
        convert(table[:0])


def test_two_systems_give_the_result_of_plain_arrays():
    values = np.random.default_rng(0).normal(size=(2, 60, 3))
    values[0, :5, 0] = nan
    table = table_of(a=np.arange(60) / 25, b=77.7 + np.arange(60) / 25)
    table[["p", "q", "r"]] = values.reshape(120, 3)
    x, y = (from_dataframe(table, list(c), time="t", by="g") for c in ("pq", "r"))
    plain = xr.DataArray(values, dims=("g", "time", "channel"))
    expected = xr_mvjrqa.joint(plain[..., :2], plain[..., 2:], rr=0.1)
    assert_array_equal(xr_mvjrqa.joint(x, y, rr=0.1).jrr, expected.jrr)


def test_ages_before_present_are_not_sorted_in_silence():
    table = pd.DataFrame({"age_BP": [400, 300, 200, 100, 0], "v": [1, 5, 2, 4, 3]})
    with pytest.warns(UserWarning, match="ages before present"):
        x = from_dataframe(table, "v", time="age_BP")
    forwards = x.sortby("time", ascending=False)
    assert_array_equal(forwards.values.ravel(), table.v)
    assert forwards.mvjrqa.rqa(radius=0.1).n_states == 5
