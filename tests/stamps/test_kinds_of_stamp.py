"""Stamps are checked alike, wherever and however a system holds them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa._stamps.comparing import shared_time, warn_of_irregular_steps
from xr_mvjrqa._stamps.reading import read_stamps, time_coordinate

pytestmark = pytest.mark.filterwarnings("error")

K = np.arange(40)
NOISE = np.random.default_rng(3).normal(size=60)


def on(stamps, key="t", **attrs):
    return xr.DataArray(NOISE[: len(stamps)], {key: ("t", stamps, attrs)}, "t")


def hours(k):
    return pd.Timestamp("2020") + pd.to_timedelta(k, "h")


def arrow(labels, dtype):
    pytest.importorskip("pyarrow")
    return on(pd.Index(labels).astype(f"{dtype}[pyarrow]"))


def quantified(stamps, key, units):
    pytest.importorskip("pint_xarray")
    return on(stamps, key, units=units).pint.quantify()


def stacked(**levels):
    index = pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))
    coords = xr.Coordinates.from_pandas_multiindex(index, "t")
    return xr.DataArray(NOISE[: index.size], coords, "t")


def by_trial(*clocks):
    values = np.random.default_rng(0).normal(size=np.shape(clocks)).T
    return xr.DataArray(values, {"time": (("t", "trial"), np.array(clocks).T)}, ("t", "trial"))


KINDS = {
    "lazy": lambda k: on(hours(k), "time").chunk(7),
    "lazy cftime": lambda k: on(
        xr.date_range("2000", periods=200, calendar="noleap").values[k], "valid"
    ).chunk(7),
    "any name": lambda k: on(hours(k), "XTIME"),
    "declared": lambda k: on(k / 2, "elapsed", axis="T"),
    "arrow dates": lambda k: arrow(hours(k), "timestamp[us]"),
    "arrow zoned": lambda k: arrow(hours(k).tz_localize("UTC"), "timestamp[us, tz=UTC]"),
    "arrow days": lambda k: arrow(hours(24 * k).date, "date32"),
    "arrow durations": lambda k: arrow(pd.to_timedelta(k, "s"), "duration[s]"),
    "arrow numbers": lambda k: arrow(k / 4, "double"),
    "time of day": lambda k: on((hours(0) + pd.to_timedelta(k, "min")).time),
    "text": lambda k: on(hours(k).astype(str)),
    "pint index": lambda k: quantified(k / 4, "t", "s"),
    "pint beside": lambda k: quantified(k / 4, "time", "ms"),
    "months": lambda k: stacked(year=1990 + k // 12, month=k % 12 + 1),
    "seasons": lambda k: stacked(
        year=1990 + k // 4, season=np.array(["DJF", "MAM", "JJA", "SON"])[k % 4]
    ),
    "pentads": lambda k: stacked(year=1990 + k // 73, pentad=k % 73),
    "one clock twice": lambda k: by_trial(hours(k), hours(k)),
    "a clock a trial": lambda k: by_trial(K[: k.size] / 2, 100 + k / 2),
    "lazy clocks": lambda k: by_trial(hours(K[: k.size]), hours(100 + k)).chunk(t=9),
}


@pytest.fixture(params=KINDS)
def make(request):
    return KINDS[request.param]


def check(*systems):
    warn_of_irregular_steps(shared_time(dict(zip("xy", systems, strict=False)), "t"), "t", "lags")


def test_clean_stamps_give_the_result_of_none(make, tmp_path):
    x = make(K)
    bare = xr.DataArray(x.values, dims=x.dims)
    result, expected = (
        xr_mvjrqa.windowed(a, b, 0.1, dim="t", window=20).compute()
        for a, b in ((x, make(K)), (bare, bare))
    )
    np.testing.assert_array_equal(result.jrci, expected.jrci)
    result.mvjrqa.save(tmp_path / "result.nc")


def test_faults_are_found(make):
    with pytest.raises(ValueError, match=r"monotonic.*follows.*position 3"):
        check(make(np.r_[0, 1, 3, 2, 4:40]))
    with pytest.raises(ValueError, match="repeated at position 2"):
        check(make(np.r_[0, 1, 1, 3:40]))
    with pytest.raises(ValueError, match=r"differ.*position 0"):
        check(make(K), make(K + 1))
    with pytest.warns(UserWarning, match="hole"):
        check(make(np.r_[:5, 9:44]))
    with pytest.warns(UserWarning, match="backwards"):
        check(make(K[::-1]))


@pytest.mark.parametrize("other", [K + 2, K[:30], K + 100], ids=["shifted", "short", "apart"])
def test_an_error_points_to_align_only_if_that_helps(make, other):
    x, y = make(K), make(other)
    with pytest.raises(ValueError, match="differ") as caught:
        check(x, y)
    if "align first" in str(caught.value):
        shared_time(dict(zip("xy", xr_mvjrqa.align(x, y, dim="t"), strict=True)), "t")


def test_units_are_converted():
    seconds = quantified(K / 4, "t", "s")
    check(seconds, quantified(250.0 * K, "t", "ms"))
    with pytest.raises(ValueError, match=r"position 1.*x is in s and y in ms"):
        check(seconds, quantified(K / 4, "t", "ms"))
    with pytest.raises(ValueError, match="x is in week and y in yr"):
        check(quantified(K, "t", "week"), quantified(K, "t", "year"))


def test_spellings_of_utc_are_one_zone():
    x, y = (on(hours(K).tz_localize(zone)) for zone in ("UTC", "Etc/UTC"))
    check(x, y)
    assert time_coordinate(x, "t", "x").dtype == time_coordinate(y, "t", "y").dtype


def test_stacked_months_are_dates():
    grid = xr.DataArray(np.zeros((2, 12)), {"year": [1999, 2000], "month": np.arange(1, 13)})
    x = grid.stack(t=["year", "month"])
    months = pd.date_range("1999", periods=24, freq="MS")
    np.testing.assert_array_equal(time_coordinate(x, "t", "x"), months)
    check(x, on(months))
    with pytest.raises(ValueError, match="slowest level first"):
        check(grid.stack(t=["month", "year"]))


def test_stacked_seasons_may_cross_the_new_year():
    def seasons(months):
        values = NOISE[: 4 * len(months)].reshape(4, -1)
        grid = xr.DataArray(values, {"year": range(2000, 2004), "month": months})
        return grid.stack(t=["year", "month"])

    winters, water_years = seasons([12, 1, 2]), seasons([10, 11, 12, *range(1, 10)])
    assert winters.mvjrqa.joint(winters, 1 / 3, dim="t").jrr == pytest.approx(1 / 3)
    check(water_years, water_years.copy())
    with pytest.warns(UserWarning, match="hole"):
        check(winters)
    # Which year a December lies in is unknown, so they cannot meet real dates.
    with pytest.raises((TypeError, ValueError), match="dates"):
        xr_mvjrqa.align(water_years, on(pd.date_range("2000", periods=60, freq="MS")), dim="t")
    with pytest.raises(ValueError, match="monotonic"):
        check(seasons([4, 8, 12, 2, 1]))


def test_stacked_runs_come_in_any_order_but_whole():
    with pytest.warns(UserWarning, match="stacked from 'run'"):
        check(stacked(run=[3, 3, 1, 1, 2, 2], step=[0, 1] * 3))
    with pytest.raises(ValueError, match="position 2"):
        check(stacked(run=list("abab"), step=[0, 0, 1, 1]))


def test_padding_after_a_short_trial_is_no_missing_stamp():
    x = by_trial([0, 1, 2, 3], [7, 8, np.nan, np.nan])
    check(x, x.copy())
    with pytest.raises(ValueError, match=r"'trial': 1.*missing stamp"):
        check(by_trial([0, 1, 2, 3], [7, np.nan, 9, 10]))


def test_times_beside_row_numbers_are_checked():
    def rows(k):
        return on(hours(k), "time").rename(t="row").assign_coords(row=K)

    shared_time({"x": rows(K), "y": rows(K)}, "row")
    with pytest.warns(UserWarning, match="stamps differ.*paired by 'row'"):
        shared_time({"x": rows(K), "y": rows(K + 5)}, "row")
    with pytest.warns(UserWarning, match="monotonic.*order of 'row'"):
        shared_time({"x": rows(np.roll(K, 3))}, "row")


@pytest.mark.parametrize(
    "x",
    [on(hours(24 * (K // 20)), "session"), on(K > 3, "starts_segment"), on(hours(K), "event_time")],
)
def test_other_coordinates_are_not_stamps(x):
    assert time_coordinate(x, "t", "x") is None


@pytest.mark.parametrize(
    ("key", "attrs"),
    [
        ("t", {"units": "cal yr B.P."}),
        ("t", {"units": "ka"}),
        ("t", {"units": "yrBP"}),
        ("t", {"units": "years b2k"}),
        ("t", {"units": "years", "long_name": "Age (years before present)"}),
        ("age_BP", {}),
    ],
)
def test_rising_ages_run_backwards(key, attrs):
    young_first = on(50.0 * K, key, **attrs)
    with pytest.warns(UserWarning, match="before present.*backwards.*ascending=False"):
        check(young_first)
    check(young_first.sortby(key, ascending=False))


def test_one_system_that_declares_ages_is_enough():
    x, y = on(50.0 * K), on(50.0 * K, units="yr BP")
    with pytest.warns(UserWarning, match="before present"):
        check(x, y)
    check(x[::-1], y[::-1])
    check(y[::-1], on(K[::-1] / 20, units="ka BP"))


@pytest.mark.parametrize(
    "time",
    [
        xr.Variable("age", K, {"units": "months"}),
        xr.Variable("time", K / 2 - 19, {"units": "ka BP"}),
        xr.Variable("time", K, {"units": "ms"}),
    ],
)
def test_what_runs_forwards_is_no_age(time):
    assert not read_stamps(time).before_present
