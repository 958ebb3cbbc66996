"""Options given as durations, against the same calls with samples counted by hand."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

N = 240


def pair(time, units=None):
    coords = {"time": ("time", time, {"units": units} if units else {})}
    values = np.random.default_rng(0).normal(size=(2, len(time)))
    return [xr.DataArray(row, coords, "time") for row in values]


def dates(freq, **more):
    return xr.date_range("2000-01-01", periods=N, freq=freq, **more)


X, Y = pair(np.arange(N) / 100 - 0.2, "s")


@pytest.mark.parametrize(
    ("time", "units", "lag", "samples", "in_time"),
    [
        (np.arange(N) / 250, "s", "200ms", 50, 0.2),
        ((1000 + np.arange(N) / 250).astype("f4"), "seconds", "-0.2 s", -50, -0.2),
        (np.arange(N) * 4, "ms", datetime.timedelta(milliseconds=12), 3, 12),
        (pd.to_timedelta(np.arange(N) / 10, "s"), None, np.timedelta64(300, "ms"), 3, 0.3),
        (dates("6h"), None, "3D", 12, 72),
        (dates("30min"), None, "1h30min", 3, 90),
        (dates("D"), None, pd.Timedelta(weeks=1), 7, 7),
        (dates("ME"), None, "2 years", 24, 24),
        (dates("MS"), None, "3MS", 3, 3),
        (dates("YS"), None, np.timedelta64(2, "Y"), 2, 2),
        (dates("D", calendar="360_day"), None, "2 months", 60, 60),
        (dates("5D", calendar="noleap"), None, "1yr", 73, 365),
    ],
)
def test_each_kind_of_axis(time, units, lag, samples, in_time, tmp_path):
    x, y = pair(time, units)
    result = x.mvjrqa.joint(y, 0.1, lags=[0, lag])
    xr.testing.assert_identical(
        result.drop_vars("lag_time"), x.mvjrqa.joint(y, 0.1, lags=[0, samples])
    )
    assert result.lag_time.values.tolist() == [0, in_time]
    assert result.lag_time.units == result.time_step_units
    result.mvjrqa.save(tmp_path / "lags.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "lags.nc"), result)


TEST = {"n_surrogates": 19, "rng": 0}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("call", "fixed", "timed", "counted"),
    [
        ("joint", {"y": Y}, {"window": "1s", "step": "500ms"}, {"window": 100, "step": 50}),
        ("joint", {"y": Y, "embed": 2}, {"delay": ("20ms", 3)}, {"delay": (2, 3)}),
        ("rqa", {}, {"theiler": "20ms", "diag_theiler": "40ms"}, {"theiler": 2, "diag_theiler": 4}),
        ("cross", {"y": Y}, {"profile": "50ms"}, {"profile": 5}),
        ("direction", {"y": Y, **TEST}, {"horizon": "20ms"}, {"horizon": 2}),
        ("dependence", {"y": Y, **TEST}, {"period": "40ms"}, {"period": 4}),
        ("dependence", {"y": Y, "given": X**2, **TEST}, {"given_lags": "10ms"}, {"given_lags": 1}),
        (
            "influence",
            {"y": Y, **TEST},
            {"lags": pd.timedelta_range(0, "20ms", freq="10ms")},
            {"lags": range(3)},
        ),
        ("residuals", {"given": Y}, {"lags": ["0s", "10ms"]}, {"lags": [0, 1]}),
        ("estimate_embedding", {}, {"max_delay": "0.1s"}, {"max_delay": 10}),
    ],
)
def test_each_option(call, fixed, timed, counted):
    found, expected = (getattr(X.mvjrqa, call)(**fixed, **own) for own in (timed, counted))
    for name in ("lag", "separation", "best_lag"):
        if hasattr(expected, name):
            np.testing.assert_allclose(found[f"{name}_time"], expected[name] / 100)
            found = found.drop_vars(f"{name}_time")
    xr.testing.assert_identical(found, expected)


def test_the_step_is_that_after_coarsening_or_decimation():
    for x in (X.coarsen(time=2).mean(), X[::2]):
        assert x.mvjrqa.rqa(0.1, window="1s").attrs["window"] == 50


@pytest.mark.parametrize(
    ("x", "window", "message"),
    [
        (X, "205ms", "window='205ms' is 20.5 samples.*'200ms' or '210ms'"),
        (X, "1us", "1 and 2 samples"),
        (X, "2 secnds", "2 secnds. cannot be read as a duration"),
        (X.drop_vars("time"), "1s", "window='1s'.*'time' has no stamps with a unit"),
        (pair(np.arange(N) / 100)[0], "1s", "no stamps with a unit"),
        (X.drop_isel(time=120), "1s", "evenly spaced.*0.01 to 0.02 s"),
        (pair(dates("D"))[0], "1 month", "vary in length.*'1d'"),
        (pair(dates("MS"))[0], "90D", "vary in length.*'1month'"),
    ],
)
def test_refusals_name_the_cause(x, window, message):
    with pytest.raises(ValueError, match=message):
        x.mvjrqa.rqa(window=window)


def test_cross_recurrence_needs_one_rate():
    with pytest.raises(ValueError, match="one sampling rate"):
        X.mvjrqa.cross(Y[::2], profile="40ms")
