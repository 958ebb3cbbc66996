"""`align` against plain loops and pandas, for many systems, however their stamps are held."""

import re
from collections import Counter

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_mvjrqa import align, joint

no_warning = pytest.mark.filterwarnings("error::UserWarning")

HOURS = pd.date_range("2000", periods=12, freq="h")


def series(time, values=None):
    values = np.arange(len(time), dtype=float) if values is None else values
    return xr.DataArray(values, dims="time", coords={"time": time})


def dates(start, n, freq, calendar=None):
    if calendar is None:
        return pd.date_range(start, periods=n, freq=freq)
    return xr.date_range(start, periods=n, freq=freq, calendar=calendar, use_cftime=True)


def never_compute(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("seed", range(12))
def test_means_and_labels_equal_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    step = int(rng.integers(4, 12))
    coarse = np.delete(np.arange(30) * step + rng.integers(-20, 20), [7, 8])
    fine = np.flatnonzero((rng.random(200) > 0.2) & (abs(np.arange(200) - 120) > 12))
    numbers = np.where(rng.random((2, fine.size)) < 0.2, np.nan, rng.normal(size=(2, fine.size)))
    words = rng.choice(np.array(["a", "b", "c", None]), (fine.size, 2))
    x = xr.Dataset(
        {"numbers": (("channel", "time"), numbers), "words": (("time", "channel"), words)},
        coords={"time": fine},
    )
    stamps = coarse[(coarse >= fine[0]) & (coarse <= fine[-1])]
    means, modes = np.full((2, stamps.size), np.nan), np.full((stamps.size, 2), "none")
    for at, stamp in enumerate(stamps):
        near = (fine >= stamp - step / 2) & (fine < stamp + step / 2)
        for channel in range(2):
            if known := [v for v in numbers[channel, near] if not np.isnan(v)]:
                means[channel, at] = sum(known) / len(known)
            if votes := Counter(w for w in words[near, channel] if w is not None):
                modes[at, channel] = votes.most_common(1)[0][0]

    lazy = x.chunk(time=int(rng.integers(1, 60)), channel=1)
    with dask.config.set(scheduler=never_compute):
        lazy = align(lazy, series(coarse))[0]
    assert lazy.numbers.chunks and lazy.words.chunks
    kept, eager = align(series(coarse), x)
    xr.testing.assert_identical(kept, series(coarse).sel(time=stamps))
    for result in (eager, lazy.compute()):
        np.testing.assert_array_equal(result.time, stamps)
        np.testing.assert_allclose(result.numbers, means, atol=1e-14)
        np.testing.assert_array_equal(result.words.fillna("none"), modes)


@pytest.mark.parametrize(
    "stamps",
    [
        lambda n, rate: np.arange(n) / rate,
        lambda n, rate: np.arange(n) * (1 / rate),
        lambda n, rate: (np.arange(n) / rate).astype("f4"),
        lambda n, rate: 1.7e9 + np.arange(n) / rate,
        lambda n, rate: pd.to_timedelta(np.arange(n) * 1000 // rate, "ms"),
        lambda n, rate: dates("2024-05-01", n, f"{1000 // rate}ms"),
    ],
)
def test_rounding_never_moves_a_sample_that_lies_halfway(stamps):
    eeg, gaze = align(series(stamps(20_000, 500)), series(stamps(3000, 50)))
    assert gaze.size == 2000
    np.testing.assert_array_equal(eeg, [2, *(np.arange(1, 2000) * 10 - 0.5)])


def test_equal_rates_keep_the_stamps_of_x_and_the_values_of_both():
    x, y = series(np.arange(10.0)), series(np.arange(10) + 3.3, np.arange(10, dtype="i2"))
    new_x, new_y = align(x, y)
    xr.testing.assert_identical(new_x, x[3:])
    xr.testing.assert_identical(new_y, y[:7].assign_coords(time=x.time[3:]))


def test_a_constant_stays_exactly_constant_and_integers_do_not_wrap():
    coarse = series(np.arange(0, 100, 7))
    assert set(align(series(np.arange(100), np.full(100, 0.1)), coarse)[0].values) == {0.1}
    assert set(align(series(np.arange(100), np.full(100, 200, "u1")), coarse)[0].values) == {200}


def test_unsorted_input_is_sorted():
    x, y = series(np.arange(12)), series([1, 4, 7, 10])
    with pytest.warns(UserWarning, match="align sorts them"):
        results = align(x[::-1], y[[2, 0, 3, 1]])
    for got, expected in zip(results, align(x, y), strict=True):
        xr.testing.assert_identical(got, expected)


@pytest.mark.parametrize("calendar", [None, "noleap", "360_day", "julian"])
def test_months_meet_whatever_their_day_and_calendar(calendar):
    middle = series(dates("1991-01-01", 36, "MS") + pd.Timedelta(days=15))
    for freq in ("MS", "ME"):
        x, y = align(middle, series(dates("1990-01-01", 30, freq, calendar)))
        xr.testing.assert_identical(x, middle[:18])
        xr.testing.assert_identical(y, series(middle.time[:18].values, np.arange(12.0, 30)))


@pytest.mark.parametrize(("freq", "n"), [("MS", 36), ("YS", 3)])
def test_days_are_averaged_over_calendar_periods(freq, n):
    daily = series(dates("2000-01-01", 3 * 365, "D", "noleap"))
    coarse = series(dates("2000-01-01", n + 5, freq))
    x, _ = align(daily, coarse)
    np.testing.assert_allclose(x, daily.resample(time=freq).mean())
    np.testing.assert_array_equal(x.time, coarse.time[:n])


@pytest.mark.filterwarnings("ignore:The stamps of y")
def test_four_weekly_data_are_not_monthly():
    x, _ = align(series(dates("2000-01-01", 800, "D")), series(dates("2000-01-15", 26, "28D")))
    np.testing.assert_array_equal(x, 13.5 + 28 * np.arange(26))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    ("freq", "rule"),
    [
        *((freq, freq) for freq in ("YS", "YS-JUL", "QS-DEC", "MS", "D", "6h")),
        *(("M", "MS"), ("ME", "MS"), ("QE-NOV", "QS-DEC"), ("W", "W-MON")),
    ],
)
def test_freq_equals_resampling_in_pandas(freq, rule, zone):
    hours = pd.date_range("2019-02-10 05:00", "2020-11-03 22:00", freq="h", tz=zone)
    x, y = series(hours), series(hours[::2])
    for got, source in zip(align(x, y, freq=freq), (x, y), strict=True):
        expected = source.to_series().resample(rule, closed="left", label="left").mean()
        np.testing.assert_allclose(got, expected)
        assert list(got.get_index("time")) == list(expected.index)


def test_freq_matches_dates_across_calendars():
    real, model = series(dates("2000-02-27", 5, "D")), series(dates("2000-02-27", 4, "D", "noleap"))
    np.testing.assert_array_equal(align(real, model, freq="D")[1], [0, 1, np.nan, 2, 3])
    x, y = align(model, real, freq="D")
    xr.testing.assert_identical(x, model)
    np.testing.assert_array_equal(y, [0, 1, 3, 4])
    x, y = align(model, real, freq="MS")
    assert y.values.tolist() == [1, 3.5]
    assert list(y.time.values) == list(dates("2000-02-01", 2, "MS", "noleap"))


def test_freq_on_durations():
    time = pd.to_timedelta(np.arange(40), "ms")
    x, y = align(series(time), series(time[10::2]), freq="10ms")
    assert x.values.tolist() == [14.5, 24.5, 34.5] and y.values.tolist() == [2, 7, 12]
    assert list(x.get_index("time")) == list(time[10::10])


def test_pandas_periods_cover_their_whole_span():
    days = series(pd.period_range("2000-01-01", periods=3, freq="D"))
    x, y = align(series(dates("2000-01-01", 72, "h")), days)
    assert x.values.tolist() == [11.5, 35.5, 59.5]
    xr.testing.assert_identical(y, days)
    np.testing.assert_array_equal(align(series(dates("2000-01-01", 72, "h", "noleap")), days)[0], x)


@pytest.mark.parametrize(
    "labels",
    [
        np.array(list("aabbba")),
        np.array([b"a", b"a", b"b", b"b", b"b", b"a"]),
        np.array([True, True, False, False, False, True]),
        pd.Categorical([7, 7, 9, 9, 9, 7]),
    ],
    ids=["text", "bytes", "booleans", "categorical"],
)
def test_categories_stay_categories_and_an_empty_bin_is_missing(labels):
    x = xr.Dataset({"gaze": ("time", labels)}, coords={"time": [0, 1, 2, 6, 7, 8]})
    result = align(x, series([1, 4, 7]))[0].gaze
    first, empty, last = result.values
    assert (first, last) == (labels[0], labels[3]) and pd.isna(empty)
    assert result.dtype.kind == "O"


@pytest.mark.filterwarnings("ignore:x names the time bounds")
def test_metadata_survives_but_stale_bounds_and_packing_do_not():
    x = xr.Dataset(
        {
            "t": (("time", "lat"), np.ones((12, 2)), {"units": "K"}),
            "time_bnds": (("time", "side"), np.zeros((12, 2))),
            "area": ("lat", [1, 2]),
        },
        coords={"time": ("time", np.arange(12), {"bounds": "time_bnds"}), "lat": [0, 5], "run": 3},
        attrs={"title": "model"},
    ).assign_coords(hour=("time", np.arange(12)))
    x.t.encoding = {"dtype": "int16", "scale_factor": 1.0}
    before = x.copy(deep=True)
    result, _ = align(x, series([1, 4, 7]))
    assert set(result.variables) == {"t", "area", "time", "lat", "run"}
    assert result.attrs == x.attrs and result.t.attrs == {"units": "K"} and not result.t.encoding
    assert align(x.t, series([1, 4, 7]))[0].identical(result.t)
    xr.testing.assert_identical(x, before)


DAYS = dates("2000-01-01", 90, "D")


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (series([0, 1]), series([5, 6]), {}, "do not overlap.*0 to 1.*5 to 6"),
        (series(DAYS[:9]), series(DAYS[40:]), {"freq": "MS"}, "do not overlap"),
        (series(DAYS[40:]), series(DAYS[:9]), {"freq": "D"}, "do not overlap"),
        (series([0, 1]), series([0, 1]), {"dim": "tme"}, "Did you mean 'time'"),
        (series([0, 1]), xr.DataArray([1, 2], dims="time"), {}, "y needs numbers.*assign_coords"),
        (series(["a", "b"]), series([0, 1]), {}, r"x are text.*pd\.to_datetime"),
        (series(DAYS), series(DAYS.strftime("%d.%m.%Y")), {}, r"y are text.*pd\.to_datetime"),
        (series(DAYS).rename(time="t"), series(DAYS), {}, r"x\.rename\({'t': 'time'}\)"),
        (series(DAYS).rename(time="t"), series(DAYS), {"dim": "t"}, r"y\.rename\({'time': 't'}"),
        (series([0]), series([0, 1]), {}, "at least 2 samples"),
        (series([1, 0, 1]), series([0, 1]), {}, "repeated"),
        (series([1, np.nan, 0]), series([0, 1]), {}, "missing stamp"),
        (series([0, 1]), series(DAYS), {}, "plain numbers.*dates"),
        (series([0, 1]), series([0, 1]), {"freq": "D"}, "needs dates"),
        (series(DAYS), series(DAYS), {"freq": "monthly"}, "not a calendar period"),
        (series(DAYS), series(DAYS), {"freq": "h"}, "finer than x"),
        (series(DAYS), series(DAYS.tz_localize("UTC")), {}, "time zone"),
        (series(DAYS), series(dates("2000-01-01", 90, "D", "noleap")), {}, "calendars.*freq='D'"),
    ],
)
@pytest.mark.filterwarnings("ignore:The 'time' stamps of x are not monotonic")
def test_refusals_name_the_cause(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        align(x, y, **options)


def test_days_do_not_meet_months():
    x, y = (series(xr.Variable("time", [0, 1, 2], {"units": unit})) for unit in ("days", "months"))
    with pytest.raises(ValueError, match="in d for x but in month for y"):
        align(x, y)


def test_wrong_types_are_refused():
    with pytest.raises(TypeError, match="not ndarray"):
        align(np.zeros(3), series([0, 1]))
    with pytest.raises(TypeError, match="dates or durations"):
        align(series(np.arange(90), DAYS), series([0, 10, 20]))


def test_dimension_names_that_are_not_text():
    x, y = series(np.arange(12)), series([1, 4, 7])
    numbered = xr.DataArray(xr.Variable([0], np.arange(12)))
    for pair in ((x, y), (numbered, numbered)):
        with pytest.raises(TypeError, match=r"name of one dimension.*rename"):
            align(*pair, dim=0)
    with pytest.raises(ValueError, match=r"x\.rename\({0: 'time'}\)"):
        align(numbered, y)
    wide = xr.DataArray(xr.Variable([0, "time"], [x.values] * 2), {"time": x.time})
    assert align(wide, y)[0].values.tolist() == [[1, 4, 7]] * 2


@pytest.mark.parametrize("calendar", [None, "noleap"])
@pytest.mark.parametrize(
    ("fine", "rule"),
    [
        *(("MS", rule) for rule in ("QS", "QE", "QS-DEC", "QE-NOV", "2MS", "6ME", "YS-OCT")),
        *(("D", "QS"), ("h", "D")),
    ],
)
def test_resampled_means_warn_and_the_named_freq_matches_them(fine, rule, calendar):
    source = series(dates("2000-01-01", 400 if fine == "D" else 72, fine, calendar))
    means = source.resample(time=rule).mean()
    with pytest.warns(UserWarning, match="stamps of y.*pass freq=") as caught:
        align(source, means)
    assert [warning.filename for warning in caught] == [__file__]
    freq = re.search(r"freq='(.+)'", str(caught[0].message))[1]
    np.testing.assert_allclose(*align(source, means, freq=freq))


def test_the_warning_changes_no_number():
    months = series(dates("2000-01-01", 9, "MS"))
    with pytest.warns(UserWarning, match="freq='QS'"):
        x, y = align(months.resample(time="QS").mean(), months)
    assert x.values.tolist() == [1, 4, 7] and y.values.tolist() == [0.5, 3, 6]


@pytest.mark.parametrize(
    ("x", "y", "advice"),
    [
        (dates("2000", 8, "QS"), dates("2000", 8, "QE"), "freq='QS'"),
        (DAYS, DAYS + pd.Timedelta(hours=12), "freq='D'"),
        (dates("2000", 8, "W"), DAYS, "freq='W-SUN'"),
        (dates("2000", 8, "5D"), DAYS, "middle of each period"),
    ],
)
@pytest.mark.filterwarnings("ignore:The stamps of x and y are half a step")
def test_other_edge_stamps_warn(x, y, advice):
    with pytest.warns(UserWarning, match=advice):
        align(series(x), series(y))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "y"),
    [
        (DAYS, DAYS[5:]),
        (dates("2000", 8, "QS"), dates("2000-04", 8, "QS")),
        (dates("2000-02", 8, "3MS") + pd.Timedelta(days=14), dates("2000", 24, "MS")),
        (DAYS + pd.Timedelta(hours=12), dates("2000", 99, "h")),
        (dates("2000", 3, "ME"), DAYS),
        (dates("2000", 2, "MS") + pd.Timedelta(days=14), DAYS),
        (dates("2000", 3, "YE"), DAYS),
        (pd.period_range("2000", periods=4, freq="Q"), DAYS),
        (dates("2000", 99, "20ms"), dates("2000", 999, "2ms")),
    ],
)
def test_stamps_that_meet_as_meant_do_not_warn(x, y):
    align(series(x), series(y))


@no_warning
def test_three_systems_share_the_coarsest_axis_over_their_overlap():
    a, b, c = align(
        series(np.arange(30)), series(np.arange(9, 40, 2)), series([2, 8, 14, 20, 26, 32])
    )
    assert a.time.values.tolist() == b.time.values.tolist() == [14, 20, 26]
    assert a.values.tolist() == [13.5, 19.5, 25.5] and b.values.tolist() == [2, 5, 8]
    assert c.values.tolist() == [2, 3, 4]
    assert align(y=c, x=a)[1].identical(c)
    with pytest.raises(ValueError, match="system 3 has dates"):
        align(a, b, series(HOURS))


def _arrow():
    pytest.importorskip("pyarrow")
    return series(pd.Index(HOURS, dtype="timestamp[ns][pyarrow]"))


@pytest.mark.parametrize(
    "make",
    [
        _arrow,
        lambda: series(HOURS.astype(str)),
        lambda: xr.DataArray(np.arange(12.0), {"time": ("obs", HOURS)}, "obs").chunk(5),
    ],
    ids=["arrow", "text", "lazy"],
)
@no_warning
def test_every_kind_of_stamp(make):
    x = make()
    dim = x.dims[0]
    for step, expected in ((1, list(range(1, 12))), (3, [1, 4, 7, 10])):
        other = xr.DataArray(np.array(expected, float), {"time": (dim, HOURS[1::step])}, dim)
        for pair in (align(x, other, dim=dim), align(other, x, dim=dim)):
            assert pair[0].values.tolist() == pair[1].values.tolist() == expected
            assert joint(*pair, rr=0.5, dim=dim, ties="split").n_states == len(expected)


@no_warning
def test_stacked_years_and_months():
    table = xr.DataArray(
        np.arange(24.0).reshape(2, 12), {"year": [2000, 2001], "month": range(1, 13)}
    )
    stacked, months = (
        table.stack(time=("year", "month")),
        series(pd.date_range("2001", periods=20, freq="MS")),
    )
    for x, y in (align(stacked, months), align(months, stacked)[::-1]):
        assert x.values.tolist() == list(range(12, 24)) and y.values.tolist() == list(range(12))


@no_warning
def test_pint_stamps_and_data():
    pytest.importorskip("pint_xarray")
    x, y = (series(t) for t in (np.arange(9.0), np.array([1.0, 4, 7])))
    x, y = (s.pint.quantify("V", time="s") for s in (x, y))
    assert align(x, y)[0].values.tolist() == [1, 4, 7]


@no_warning
def test_each_trial_follows_its_own_clock():
    def trials(time):
        return xr.DataArray(
            time * 1.0, {"time": (("trial", "n"), time), "trial": [5, 6]}, ("trial", "n")
        )

    fine, coarse = (
        trials(np.arange(12) + np.c_[[0, 100]]),
        trials(np.array([[1, 4, 7], [102, 105, 108]])),
    )
    for result in align(fine, coarse, dim="n"):
        xr.testing.assert_equal(result, coarse)
    xr.testing.assert_equal(align(fine.to_dataset(name="v"), coarse, dim="n")[0].v, coarse)


@no_warning
def test_a_clock_that_jumps_back_warns():
    with pytest.warns(UserWarning, match="1.5 follows 3.0 at position 4.*jumped back"):
        align(series([0, 1, 2, 3, 1.5, 2.5]), series([0, 2]))


@no_warning
def test_ages_come_oldest_first():
    fine, coarse = series(np.arange(8, -1, -1)), series([7, 4, 1])
    with pytest.warns(UserWarning, match="before present"):
        align(fine, coarse)
    fine.time.attrs["units"] = coarse.time.attrs["units"] = "yr BP"
    x, y = align(fine, coarse)
    assert x.time.values.tolist() == [7, 4, 1] and x.values.tolist() == [1, 4, 7]
    with pytest.warns(UserWarning, match="youngest first"):
        xr.testing.assert_identical(align(fine, coarse[::-1])[1], y)


@no_warning
def test_objects_are_averaged_and_declared_fills_are_not():
    objects = series(np.arange(6), np.array([1, 1, 4.0, None, 2, 3], object))
    filled = series(np.arange(6), [1, 1, 4, -999, 2, 3]).assign_attrs(_FillValue=-999)
    for x in (objects, objects.chunk(2), filled):
        assert align(x, series([1, 4]))[0].values.tolist() == [2, 2.5]


@pytest.mark.parametrize(
    ("stamps", "expected"), [([1, 4, 7, 10], [0, 1, 0, 1]), ([2, 3, 4, 5], [0, 1, 0, 0])]
)
@no_warning
def test_breaks_in_the_recording_survive(stamps, expected):
    x = series(np.arange(12)).assign_coords(
        starts_segment=("time", np.isin(np.arange(12), [3, 10]))
    )
    for result in (align(x, series(stamps))[0], align(series(stamps), x)[1]):
        assert result.starts_segment.dtype == bool
        assert result.starts_segment.values.tolist() == expected


@no_warning
def test_a_break_among_unused_samples_marks_the_next_stamp():
    x = series(np.arange(15)).assign_coords(starts_segment=("time", np.arange(15) == 7))
    assert align(x, series([1, 4, 10, 13]))[0].starts_segment.values.tolist() == [0, 0, 1, 0]
