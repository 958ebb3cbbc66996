"""What `residuals` accepts, keeps and refuses, in memory and lazily."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error")
N = 96


def normal(seed, **sizes):
    values = np.random.default_rng(seed).normal(size=[*sizes.values()])
    return xr.DataArray(values, {d: np.arange(n) for d, n in sizes.items()}, [*sizes])


X, Z = normal(0, trial=3, time=N, channel=5), normal(1, channel=2, trial=3, time=N)


def test_each_trial_is_fitted_on_its_own_given():
    found = X.mvjrqa.residuals(Z)
    for trial in range(3):
        alone = X.sel(trial=trial, channel=4).mvjrqa.residuals(Z.sel(trial=trial))
        xr.testing.assert_identical(found.sel(trial=trial, channel=4), alone)


def test_dimensions_of_given_broadcast_unless_they_are_channels():
    x, field = normal(0, time=N), normal(1, time=N, lat=2, lon=3)
    each = x.mvjrqa.residuals(field)
    assert each.dims == ("lat", "lon", "time")
    np.testing.assert_array_equal(each.sel(lat=1, lon=2), x.mvjrqa.residuals(field[:, 1, 2]))
    field[:, 0] = np.nan
    whole = x.mvjrqa.residuals(field, channel=("lat", "lon"))
    xr.testing.assert_identical(whole, x.mvjrqa.residuals(field[:, 1], channel="lon"))


@pytest.mark.parametrize(
    "stamps",
    [
        pd.date_range("2000", periods=N),
        pd.date_range("2000", periods=N, freq="ns"),
        pd.date_range("2000", periods=N, tz="UTC"),
        pd.period_range("2000", periods=N, freq="D"),
        pd.to_timedelta(np.arange(N), "ms"),
        xr.date_range("0001", periods=N, calendar="360_day", use_cftime=True),
        1.7e9 + np.arange(N) / 4,
    ],
)
def test_every_kind_of_stamp_is_a_trend(stamps):
    x = X + np.sqrt(X.time)
    stamped = x.assign_coords(time=stamps)
    found = stamped.mvjrqa.residuals(stamped.time)
    np.testing.assert_allclose(found, x.mvjrqa.residuals(x.time), atol=1e-8)
    assert found.indexes["time"].equals(stamped.indexes["time"])


def test_datasets_keep_their_labels_and_say_their_units():
    a = X.assign_attrs(units="K", valid_range=[200, 300], long_name="heat")
    x = xr.Dataset(
        {"a": a, "b": X[0, :, 0].drop_vars(["trial", "channel"]) * 3, "area": X[:, 0, 0].variable}
    )
    x = x.assign_coords(site=("channel", list("abcde"))).assign_attrs(title="T")
    state = pd.Categorical(np.arange(N) % 5)
    given = xr.Dataset({"z": Z[0, 0].variable, "state": ("time", state)})
    found = x.mvjrqa.residuals(given)
    assert found.a.attrs == {"units": "1", "long_name": "heat"}
    assert x.mvjrqa.residuals(given, scale=False).a.attrs["units"] == x.a.units == "K"
    xr.testing.assert_identical(found.drop_vars(["a", "b"]), x.drop_vars(["a", "b"]))
    hour = xr.DataArray(np.arange(N) % 5, dims="time", name="hour")
    np.testing.assert_allclose(found.a, X.mvjrqa.residuals([given.z, hour]), atol=1e-12)


def test_packing_is_not_inherited_and_declared_fills_are_gaps():
    x = X.copy().assign_attrs(_FillValue=-9.0)
    x[0, 3, 0], x.encoding = -9, {"dtype": "int16", "scale_factor": 0.1}
    found = x.mvjrqa.residuals(Z)
    assert np.argwhere(found.isnull().values).tolist() == [[0, 3, 0]]
    assert (found.encoding, found.attrs, x[0, 3, 0]) == ({}, {"units": "1"}, -9)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ({"channel": 1}, None),
        (None, {"trial": 2, "channel": 1}),
        ({"time": 7, "trial": 2, "channel": 3}, {"time": 40, "trial": 1}),
    ],
)
def test_chunks_change_no_bit(own, other, no_compute):
    x = (X + Z[0].variable ** 2).where(X > -2.5)
    state = xr.DataArray(np.array(list("ab"))[np.arange(N) // 5 % 2], dims="time")
    expected = x.mvjrqa.residuals([Z, state, x.time], lags=[0, 1])
    given = [Z.chunk(other), state.chunk(9)] if other else [Z, state]
    with no_compute():
        lazy = (x.chunk(own) if own else x).mvjrqa.residuals([*given, x.time], lags=[0, 1])
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), expected)


def test_a_lazy_result_warns_once():
    lazy = X.clip(0).chunk(channel=1).mvjrqa.residuals(Z)
    with pytest.warns(UserWarning, match="many equal") as caught:
        lazy.compute()
    assert [warning.filename for warning in caught] == [__file__]


def test_lags_over_a_hole_in_the_axis_are_warned_of():
    with pytest.warns(UserWarning, match="lags"):
        X.drop_sel(time=[9, 10]).mvjrqa.residuals(Z.drop_sel(time=[9, 10]), lags=1)


@pytest.mark.parametrize(
    ("x", "given", "options", "message"),
    [
        (X > 0, Z, {}, "x is categorical"),
        (X, [], {}, "given is empty"),
        (X, "time", {}, "not its name"),
        (X, [Z, Z.values], {}, r"given\[1\] must be an xarray"),
        (X, Z.isel(time=0), {}, "given has no dimension 'time'"),
        (X, Z.assign_coords(time=Z.time + 1), {}, "stamps differ"),
        (X, Z[..., 1:], {}, "lengths along 'time' differ"),
        (X, Z[:, ::-1], {}, "disagree along 'trial'"),
        (X, Z, {"channel": None}, "disagree along 'channel'"),
        (X, Z, {"fit": "spline"}, "fit must be one of"),
        (X, Z, {"scale": "no"}, "scale must be True or False"),
        (X, Z, {"lags": 0.5}, "lags must be a whole number"),
        (X, Z, {"lags": []}, "lags is empty"),
        (X, Z, {"lags": N}, "leaves none"),
        (X, Z, {"lags": range(10**12)}, "more values"),
        (X, Z, {"lags": range(20)}, "41 terms need at least 123 samples, and there are 77"),
        (X, (X.time // 2).rename("hour"), {}, "48 terms"),
        (X, normal(2, time=N, channel=500).chunk(), {}, "too many terms"),
        (X, Z.where(Z < 2, np.inf), {}, "given holds infinite"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_refusals_come_at_once(x, given, options, message, lazy, no_compute):
    with no_compute(), pytest.raises((TypeError, ValueError), match=message):
        (x.chunk() if lazy else x).mvjrqa.residuals(given, **options)
