"""`residuals`: its numbers against known truths, and what it accepts, keeps and refuses."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import autoregressive, monthly

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("error")
LINEAR = {"fit": "linear", "scale": False}

N = 96


def normal(seed, **sizes):
    return xr.DataArray(np.random.default_rng(seed).normal(size=[*sizes.values()]), dims=[*sizes])


def least_squares(y, *columns):
    y, design = np.asarray(y), np.column_stack([np.ones(len(y)), *columns])
    rows = np.isfinite(y) & np.isfinite(design).all(axis=1)
    return y - design @ np.linalg.lstsq(design[rows], y[rows])[0]


def labelled(seed, **sizes):
    values = np.random.default_rng(seed).normal(size=[*sizes.values()])
    return xr.DataArray(values, {d: np.arange(n) for d, n in sizes.items()}, [*sizes])


X, Z = labelled(0, trial=3, time=N, channel=5), labelled(1, channel=2, trial=3, time=N)


def test_linear_is_least_squares_over_each_channels_own_samples():
    x, z = monthly(normal(0, time=120, channel=4)), monthly(normal(1, time=120, channel=2))
    x[5:9, 1], x[:, 2], z[40, 0] = np.nan, np.nan, np.nan
    state = xr.DataArray(np.array(list("abc"), object)[np.arange(120) // 7 % 3], dims="time")
    found = x.mvjrqa.residuals([z, x.time.dt.month, state, x.time], **LINEAR)
    days = (x.time - x.time[0]).dt.days
    dummies = [pd.get_dummies(v.values).to_numpy(float) for v in (x.time.dt.month, state)]
    for k in (0, 1, 3):
        expected = least_squares(x[:, k], z, days, *dummies)
        np.testing.assert_allclose(found[:, k], expected, atol=1e-10)
    assert found[:, 2].isnull().all()


@pytest.mark.parametrize("lags", [3, -2, [0, 1, 4], range(-1, 2)])
def test_a_positive_lag_looks_back(lags):
    x, z = normal(0, time=80), normal(1, time=80)
    expected = least_squares(x, *(z.shift(time=lag) for lag in np.atleast_1d(lags)))
    np.testing.assert_allclose(x.mvjrqa.residuals(z, lags=lags, **LINEAR), expected, atol=1e-12)


@pytest.mark.parametrize("marked", ["x", "given"])
def test_lags_do_not_cross_seams(marked):
    data = {"x": normal(0, trial=2, time=60), "given": normal(1, time=60)}
    seams = xr.zeros_like(data[marked], bool)
    seams[..., 30] = True
    data[marked] = data[marked].assign_coords(starts_segment=seams)
    found = data["x"].mvjrqa.residuals(data["given"], lags=[-1, 2])
    assert np.flatnonzero(found[1].isnull()).tolist() == [0, 1, 29, 30, 31, 59]
    assert data["x"].mvjrqa.residuals(data["given"]).notnull().all()


@pytest.mark.parametrize("fit", ["smooth", "linear"])
def test_months_give_standardised_anomalies(fit):
    x = monthly(normal(0, time=125, channel=3))
    x = x * x.time.dt.month + x.time.dt.month**2
    months = x.groupby("time.month")
    expected = (months - months.mean()).groupby("time.month") / months.std()
    np.testing.assert_allclose(x.mvjrqa.residuals(x.time.dt.month, fit=fit), expected, atol=1e-12)


def test_a_month_that_is_always_dry_stays_zero_beside_a_trend():
    x = monthly(np.exp(normal(0, time=240)))
    x = x.where(x.time.dt.month != 7, 0)
    found = x.mvjrqa.residuals([x.time.dt.month, x.time])
    assert ((found == 0) == (x.time.dt.month == 7)).all()


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_what_is_explained_up_to_rounding_is_exactly_zero(scale, dtype):
    z = monthly(normal(0, time=200))
    cycle, days = np.sin(z.time.dt.month), (z.time - z.time[0]).dt.days
    parts = [0.1 + 0 * z, 290 + 3 * z, z**3 - z**2, 0.3 * cycle + days / 7e3]
    x = xr.concat([*parts, 290 + z + 1e-3 * normal(1, time=200)], "channel").astype(dtype)
    found = x.mvjrqa.residuals([z, z.time.dt.month, z.time], scale=scale)
    assert (found[:4] == 0).all()
    assert (found[4] != 0).all()


def test_a_flat_electrode_is_not_scaled_up():
    x = normal(0, time=99, channel=2) * [1e-5, 1e-20]
    x = x.assign_coords(channel_type=("channel", ["eeg", "eeg"]))
    assert (x.mvjrqa.residuals(normal(1, time=99)) == 0).all("time").values.tolist() == [0, 1]


@pytest.mark.parametrize(
    "effect",
    [
        lambda a, b, e: a**2 + e,
        lambda a, b, e: 3 * np.sin(2 * a) + e,
        lambda a, b, e: np.exp(a / 2) * e,
        lambda a, b, e: a * b + e,
        lambda a, b, e: 2 * np.sin(a) * b + e,
    ],
)
def test_the_smooth_fit_recovers_the_noise(effect):
    z, e = normal(0, channel=2, time=2000), normal(1, time=2000)
    assert xr.corr(effect(*z, e).mvjrqa.residuals(z), e) > 0.97


def test_units_and_offsets_do_not_matter():
    z, e = normal(0, time=300), normal(1, time=300)
    x = z**2 + e * np.exp(z / 3)
    expected = x.mvjrqa.residuals(z)
    for factor in (1e-170, 1e-6, 1e6):
        found = ((x + 100) * factor).mvjrqa.residuals((z + 1000) * factor)
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_common_driver_goes_and_a_true_link_stays():
    rng = np.random.default_rng(0)
    z, a, b = (autoregressive(rng, 0.5, 40, 200, width) for width in (1, 2, 2))
    z = z.squeeze("channel")

    def share(other):
        x, y = ((z**2 + np.exp(z / 3) * e).mvjrqa.residuals(z) for e in (a, other))
        return (x.mvjrqa.dependence(y, n_surrogates=99, rng=0).p_value <= 0.05).mean()

    assert share(b) <= 0.15
    assert share(a / 2 + b) == 1


@pytest.mark.parametrize(
    "change", [lambda e: e.clip(0), np.round, lambda e: e**6, lambda e: e.round(1)]
)
def test_ties_are_warned_of_unless_given_is_a_cycle(change):
    x = monthly(change(normal(0, time=1200)))
    for given in (normal(1, time=1200), [x.time.dt.month, x.time]):
        with pytest.warns(UserWarning, match="1 series of x has many equal"):
            x.mvjrqa.residuals(given)
    assert x.mvjrqa.residuals(x.time.dt.month).notnull().all()


def test_many_independent_channels_in_a_short_record_are_warned_of():
    x, z = normal(0, time=50, channel=40), normal(1, time=50, channel=3)
    with pytest.warns(UserWarning, match="independent channels and only 50 samples"):
        x.mvjrqa.residuals(z)
    for harmless in (x.rename(channel="trial"), x + 2 * normal(2, time=50)):
        assert harmless.mvjrqa.residuals(z).notnull().all()


def test_a_curve_without_noise_is_warned_of():
    z = normal(0, time=400)
    with pytest.warns(UserWarning, match="almost no noise"):
        np.sin(2 * z).mvjrqa.residuals(z)
    assert (1e3 * z + normal(1, time=400)).mvjrqa.residuals(z).notnull().all()


def test_fill_values_are_reported_before_they_are_hidden():
    clean, filled = normal(0, time=99), normal(1, time=99)
    filled[7] = -999
    with pytest.warns(xr_mvjrqa.MissingDataWarning, match="of x has a value .* -999"):
        filled.mvjrqa.residuals(clean)
    with pytest.warns(xr_mvjrqa.MissingDataWarning, match="of given has a value .* -999"):
        clean.mvjrqa.residuals(filled)


def test_a_channel_with_too_few_samples_is_nan_with_a_warning():
    x = normal(0, time=60, channel=2)
    x[5:, 1] = np.nan
    with pytest.warns(xr_mvjrqa.MissingDataWarning, match="1 series of x has too few"):
        found = x.mvjrqa.residuals(normal(1, time=60))
    assert found.count("time").values.tolist() == [60, 0]
    with pytest.warns(xr_mvjrqa.MissingDataWarning, match="too few"):
        assert x.mvjrqa.residuals([normal(1, time=60), x[:, 0] * np.nan]).isnull().all()


def test_sea_temperatures_less_their_seasons_and_trend(real_data):
    sst = xr.load_dataset(real_data / "climate/HadISST_sst_5x5.nc").sst
    found = sst.mvjrqa.residuals([sst.time.dt.month, sst.time])
    assert (found.isnull() == sst.isnull()).all()
    assert abs(found.groupby("time.month").std() - 1).max() < 0.02
    box = {"lat": slice(-5, 5), "lon": slice(190, 240)}
    nino = sst.sortby("lat").sel(box).mean(["lat", "lon"]).groupby("time.month")
    assert xr.corr(found.sortby("lat").sel(box).mean(["lat", "lon"]), nino - nino.mean()) > 0.95


def test_each_trial_is_fitted_on_its_own_given():
    found = X.mvjrqa.residuals(Z)
    for trial in range(3):
        alone = X.sel(trial=trial, channel=4).mvjrqa.residuals(Z.sel(trial=trial))
        xr.testing.assert_identical(found.sel(trial=trial, channel=4), alone)


def test_dimensions_of_given_broadcast_unless_they_are_channels():
    x, field = labelled(0, time=N), labelled(1, time=N, lat=2, lon=3)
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
        (X, labelled(2, time=N, channel=500).chunk(), {}, "too many terms"),
        (X, Z.where(Z < 2, np.inf), {}, "given holds infinite"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_refusals_come_at_once(x, given, options, message, lazy, no_compute):
    with no_compute(), pytest.raises((TypeError, ValueError), match=message):
        (x.chunk() if lazy else x).mvjrqa.residuals(given, **options)
