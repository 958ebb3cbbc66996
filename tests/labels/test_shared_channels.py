"""A channel in both systems is told by its values."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("error")
NOISE = np.random.default_rng(0).normal(size=(2, 300, 9))
A, B = (xr.DataArray(one, {"channel": list("abcdefghi")}, ("time", "channel")) for one in NOISE)
LEAKY = B.where(B.channel != "g", 5 - 2 * A.sel(channel="h", drop=True))


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: x.mvjrqa.joint(y),
        lambda x, y: x.chunk().mvjrqa.joint(y, window=100).compute(),
        lambda x, y: x.where(x.time != 7).mvjrqa.joint(y.where(y.time != 7), lags=[2, 3]),
        lambda x, y: x.mvjrqa.dependence(y),
        lambda x, y: x.mvjrqa.significance(y, 0.1),
        lambda x, y: x.mvjrqa.influence(y, lags=[1]),
        lambda x, y: xr_mvjrqa.network({"x": x, "y": y}, 0.1, lags=[0, 1]),
    ],
)
def test_equal_values_warn_and_equal_names_do_not(call):
    call(A, B)
    with pytest.warns(UserWarning, match="(?=.*x at channel=h)(?=.*y at channel=g).*the values of"):
        call(A, LEAKY)


def test_a_system_may_meet_itself_except_in_a_test_without_lags():
    assert A.mvjrqa.joint(A).jrci > 40
    A.mvjrqa.cross(A, 0.1)
    A.mvjrqa.dependence(A, lags=[0, 1])
    with pytest.warns(UserWarning, match="x and y are identical"):
        A.mvjrqa.dependence(A)


def test_channels_that_do_not_count_are_not_shared():
    assert A.mvjrqa.joint(LEAKY, weights=1.0 * (A.channel != "g")).jrci < 2
    for same in 1.0, np.nan, 1.0 * (A.time > 100):
        A.where(A.channel != "a", same).mvjrqa.joint(B.where(B.channel != "a", same))


def test_overlapping_regions_are_counted():
    groups = {"one": ["a", "b"], "two": ["b", "c"], "three": ["d"]}
    with pytest.warns(UserWarning, match="in 2 of 9 recordings: x at channel=b"):
        A.mvjrqa.regions(groups, name="source").mvjrqa.joint(A.mvjrqa.regions(groups))
