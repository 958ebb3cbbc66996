"""`align` with many systems, and with stamps and numbers however they are held."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_mvjrqa import align, joint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOURS = pd.date_range("2000", periods=12, freq="h")


def series(time, values=None):
    values = np.arange(len(time), dtype=float) if values is None else values
    return xr.DataArray(values, dims="time", coords={"time": time})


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
def test_every_kind_of_stamp(make):
    x = make()
    dim = x.dims[0]
    for step, expected in ((1, list(range(1, 12))), (3, [1, 4, 7, 10])):
        other = xr.DataArray(np.array(expected, float), {"time": (dim, HOURS[1::step])}, dim)
        for pair in (align(x, other, dim=dim), align(other, x, dim=dim)):
            assert pair[0].values.tolist() == pair[1].values.tolist() == expected
            assert joint(*pair, rr=0.5, dim=dim, ties="split").n_states == len(expected)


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


def test_pint_stamps_and_data():
    pytest.importorskip("pint_xarray")
    x, y = (series(t) for t in (np.arange(9.0), np.array([1.0, 4, 7])))
    x, y = (s.pint.quantify("V", time="s") for s in (x, y))
    assert align(x, y)[0].values.tolist() == [1, 4, 7]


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


def test_a_clock_that_jumps_back_warns():
    with pytest.warns(UserWarning, match="1.5 follows 3.0 at position 4.*jumped back"):
        align(series([0, 1, 2, 3, 1.5, 2.5]), series([0, 2]))


def test_ages_come_oldest_first():
    fine, coarse = series(np.arange(8, -1, -1)), series([7, 4, 1])
    with pytest.warns(UserWarning, match="before present"):
        align(fine, coarse)
    fine.time.attrs["units"] = coarse.time.attrs["units"] = "yr BP"
    x, y = align(fine, coarse)
    assert x.time.values.tolist() == [7, 4, 1] and x.values.tolist() == [1, 4, 7]
    with pytest.warns(UserWarning, match="youngest first"):
        xr.testing.assert_identical(align(fine, coarse[::-1])[1], y)


def test_objects_are_averaged_and_declared_fills_are_not():
    objects = series(np.arange(6), np.array([1, 1, 4.0, None, 2, 3], object))
    filled = series(np.arange(6), [1, 1, 4, -999, 2, 3]).assign_attrs(_FillValue=-999)
    for x in (objects, objects.chunk(2), filled):
        assert align(x, series([1, 4]))[0].values.tolist() == [2, 2.5]


@pytest.mark.parametrize(
    ("stamps", "expected"), [([1, 4, 7, 10], [0, 1, 0, 1]), ([2, 3, 4, 5], [0, 1, 0, 0])]
)
def test_breaks_in_the_recording_survive(stamps, expected):
    x = series(np.arange(12)).assign_coords(
        starts_segment=("time", np.isin(np.arange(12), [3, 10]))
    )
    for result in (align(x, series(stamps))[0], align(series(stamps), x)[1]):
        assert result.starts_segment.dtype == bool
        assert result.starts_segment.values.tolist() == expected


def test_a_break_among_unused_samples_marks_the_next_stamp():
    x = series(np.arange(15)).assign_coords(starts_segment=("time", np.arange(15) == 7))
    assert align(x, series([1, 4, 10, 13]))[0].starts_segment.values.tolist() == [0, 0, 1, 0]
