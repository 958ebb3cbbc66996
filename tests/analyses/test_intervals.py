"""The contributions and intervals of `dependence` equal their definitions."""

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from cases import random_case, series
from scipy import signal, stats

from xr_mvjrqa import dependence

pytestmark = pytest.mark.filterwarnings(
    "ignore::xr_mvjrqa.MissingDataWarning", "ignore:A few times", "ignore:All states"
)
BOTH = {"interval": True, "by_time": True, "n_surrogates": 0}
INTERVAL = ["standard_error", "low", "high", "block_effect"]


def coupled(n, trials=3):
    x, y = np.random.default_rng(n).normal(size=(2, trials, n))
    time = {"time": pd.date_range("2001-01-01", periods=n)}
    return (xr.DataArray(v, time, ("trial", "time")) for v in (x, x + y))


@pytest.mark.filterwarnings("ignore:The interval is rough", "ignore::xr_mvjrqa.ToleranceWarning")
@pytest.mark.parametrize("seed", range(9))
def test_against_full_matrices(seed, route):
    x, y, options, _ = random_case(900 + seed, [64, 65, 130, 200])
    del options["ties"]
    result = dependence(series(x), series(y), [0.1, 0.85], **BOTH, **options)
    for rate in result.rr.values:
        found, own = oracle.matrices(x, y, rr=rate, ties="split", **options), result.sel(rr=rate)
        if np.isnan(oracle.paired_correlation(found, found)):
            assert own[["contribution", *INTERVAL]].count().to_dataarray().sum() == 0
            continue
        share, effect = oracle.contributions(found)
        np.testing.assert_array_equal(own.contribution.notnull(), found.valid)
        np.testing.assert_allclose(own.contribution[found.valid], share, atol=1e-10)
        n = int(own.block_effect.count())
        sums = np.bincount(np.arange(share.size) * n // share.size, effect)
        np.testing.assert_allclose(own.block_effect[:n], sums, atol=1e-10)
        error = max(n * sums.var(ddof=1), 2 / found.counted.sum()) ** 0.5
        ends = np.clip(stats.t.interval(0.95, n - 1, share.sum(), error), -1, 1)
        np.testing.assert_allclose([own.standard_error, own.low, own.high], [error, *ends])


def test_sharing_out_changes_nothing(route, monkeypatch):
    x, y = coupled(300, trials=1)
    shared = dependence(x, y.round(), **BOTH, rng=0)
    monkeypatch.undo()
    xr.testing.assert_identical(shared, dependence(x, y.round(), **BOTH, rng=0))


def test_lags_keep_the_times_of_y_and_stay_lazy(no_compute):
    x, y = coupled(90)
    with no_compute():
        lazy = dependence(x.chunk(trial=1), y, lags=[-4, 0, 7], **BOTH)
    result = lazy.compute()
    for lag in (-4, 0, 7):
        alone = dependence(x.shift(time=lag), y, **BOTH)
        xr.testing.assert_allclose(result.sel(lag=lag, drop=True), alone)
    xr.testing.assert_allclose(result.contribution.sum("time"), result.correlation)


def test_each_trial_and_window_has_its_own():
    x, y = coupled(120, trials=5)
    x[1, 10:15], y[2] = np.nan, np.nan
    with pytest.warns(UserWarning, match="no pair|NaN"):
        plain = dependence(x, y, **BOTH)
        tested = dependence(x, y, **BOTH | {"n_surrogates": 99}, method="trials")
        windows = dependence(x, y, interval=True, window=60, n_surrogates=0)
        last = dependence(x[:, 60:], y[:, 60:], interval=True, n_surrogates=0)
    xr.testing.assert_allclose(tested[list(plain)], plain)
    assert "contribution" not in windows
    for name in INTERVAL:
        np.testing.assert_allclose(windows[name].isel(time=1), last[name], atol=1e-12)


def test_archives_keep_intervals_and_means_drop_them(tmp_path):
    result = dependence(*coupled(60), interval=True, by_time=True, rng=0)
    result.to_netcdf(tmp_path / "result.nc")
    saved = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(saved, result)
    for means in (saved.mvjrqa.summary(n_resamples=20), saved.mvjrqa.pool("trial")):
        assert "correlation" in means and not {*INTERVAL, "block"} & {*means, *means.dims}


def test_too_few_times():
    x, y = coupled(40)
    for options in ({"window": 19}, {"lags": [21]}, {"embed": 2, "delay": 21}):
        with pytest.raises(ValueError, match="at least 20 valid times, but there are only 19"):
            dependence(x, y, interval=True, **options)
    with pytest.raises(ValueError, match="cannot go with window"):
        dependence(x, y, by_time=True, window=20)
    x[0, 19:] = np.nan
    with pytest.warns(UserWarning, match="interval is NaN in 1 of 3"):
        result = dependence(x, y, 0.5, **BOTH)
    assert result.low.isnull().values.tolist() == [True, False, False]


def test_long_memory_gives_four_blocks():
    x, y = coupled(200, trials=2)
    x[0] = signal.lfilter([1], [1, -0.95], x[0])
    with pytest.warns(UserWarning, match="rough in 1 of 2"):
        result = dependence(x, y, 0.5, **BOTH)
    assert result.block_effect.count("block").values.tolist() == [4, 20]


@pytest.mark.filterwarnings("ignore:The interval is rough")
def test_a_shared_seasonal_cycle_warns():
    x, y = coupled(240)
    months = pd.date_range("1980", periods=240, freq="MS")
    x, y = x.assign_coords(time=months), y.assign_coords(time=months)
    cycle = np.cos(x.time.dt.month * np.pi / 6)
    dependence(x + cycle, y, **BOTH)
    with pytest.warns(UserWarning, match="both have a seasonal cycle in their means in 3 of 3"):
        dependence(x + cycle, y + cycle, **BOTH)
