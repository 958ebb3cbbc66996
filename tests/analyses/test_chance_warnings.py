"""The warnings that guard the tests: carrying times, low rates and shared seasons."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import noise

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pinned(seed, *steps, n=500):
    x = noise(seed, n, 32).assign_coords(time=np.arange(n) / 100)
    x[list(steps)] = 0
    return x


@pytest.mark.parametrize(
    "call",
    [
        xr_mvjrqa.significance,
        xr_mvjrqa.dependence,
        xr_mvjrqa.direction,
        lambda x, y: xr_mvjrqa.joint(x, y, adjusted=True),
        lambda x, y: xr_mvjrqa.network({"x": x, "y": y}),
        lambda x, y: xr_mvjrqa.windowed(x, y, window=300, step=200, adjusted=True),
    ],
)
def test_a_zero_filled_sample_is_named(call):
    x, y = pinned(0, 321), pinned(1, 321)
    with pytest.warns(UserWarning, match=r"few times carry.*position 321; time = 3.21\).*Trim"):
        call(x, y)
    call(x.where(x.time != 3.21), y)


def test_many_carrying_times_are_counted():
    steps = range(100, 130)
    with pytest.warns(UserWarning, match="and 24 more"):
        xr_mvjrqa.significance(pinned(0, *steps), pinned(1, *steps))


def test_the_edges_that_mnes_filter_pins_are_named():
    mne = pytest.importorskip("mne")
    x, y = (
        mne.io.RawArray(
            1e-5 * noise(seed, 1000, 32).values.T,
            mne.create_info(32, 100.0, "eeg"),
            verbose="error",
        )
        for seed in (0, 1)
    )
    x, y = (xr_mvjrqa.from_mne(raw.filter(1, 40, verbose="error")) for raw in (x, y))
    with pytest.warns(UserWarning, match="positions 0, 999;"):
        x.mvjrqa.significance(y)
    assert x[5:-5].mvjrqa.significance(y[5:-5], rng=0).p_value > 0.05


@pytest.mark.parametrize("coupling", [0, 1])
def test_clean_recordings_are_left_in_peace(coupling):
    x = noise(0, 100, 200, 32)
    x.mvjrqa.joint(coupling * x + noise(1, 100, 200, 32), [0.02, 0.5], adjusted=True)


def test_a_rate_too_low_for_the_length():
    x, y = noise(0, 8, 100, 2), noise(1, 8, 100, 1)
    with pytest.warns(UserWarning, match="too few for the test.*rr=0.1, or use dependence"):
        x.mvjrqa.significance(y)
    x.mvjrqa.significance(y, 0.1)
    x.mvjrqa.significance(y, method="trials")


@pytest.mark.parametrize("test", [xr_mvjrqa.dependence, lambda x, y: x.mvjrqa.significance(y, 0.3)])
def test_a_shared_step_or_swell_is_doubted(test):
    x, y = noise(0, 240, 3), noise(1, 240, 2)
    step, swell = 2 * (x.time >= 120), 2 - np.cos(x.time * np.pi / 120)
    for pair in ((x + step, y + step), (x * swell, y * swell)):
        with pytest.warns(UserWarning, match="x and y both drift"):
            assert test(*pair).p_value <= 0.05
    assert test(x + step, y + x[:, :2]).p_value <= 0.05


def test_two_steady_rhythms_are_doubted():
    phase = xr.DataArray(np.arange(200) / 3.1, dims="time")
    x, y = (xr.concat([np.cos(p), 0.5 * np.sin(p)], "channel") for p in (phase, phase + np.pi))
    with pytest.warns(match="are identical"), pytest.warns(match="both repeat almost exactly"):
        x.mvjrqa.dependence(y)


def on_dates(dates):
    return [noise(seed, len(dates), 1).assign_coords(time=dates) for seed in (0, 1)]


def period_of(dates, **options):
    x, y = on_dates(dates)
    return x.chunk().mvjrqa.dependence(y, **options).attrs["period"]


MONTHS = pd.date_range("1980-07", periods=240, freq="MS")


@pytest.mark.parametrize(
    ("dates", "period"),
    [
        (MONTHS, 12),
        (MONTHS + pd.Timedelta(days=14), 12),
        (MONTHS.to_period("M"), 12),
        (MONTHS.astype(str), 12),
        (pd.date_range("1980", periods=240, freq="ME"), 12),
        (MONTHS[MONTHS.month.isin([12, 1, 2])], 3),
        (pd.date_range("1900", periods=50, freq="YS"), 1),
        (pd.date_range("1980", "1999-12-31"), 365),
        (xr.date_range("1980", periods=7200, calendar="360_day", use_cftime=True), 360),
        (pd.date_range("2020-03-20 05:00", periods=480, freq="h", tz="Europe/Paris"), 24),
        (pd.date_range("2020", periods=479, freq="h"), 1),
        (pd.date_range("2020", periods=500), 1),
        (np.arange(240), 1),
    ],
    ids=range(13),
)
def test_the_automatic_period(dates, period):
    assert period_of(dates) == period


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (MONTHS[:-1], {}),
        (MONTHS, {"window": 120}),
        (pd.date_range("1980", periods=300, freq="MS").delete(100), {}),
        (pd.date_range("1980", periods=1200, freq="W"), {}),
    ],
)
def test_seasons_that_are_left_unguarded(dates, options):
    with pytest.warns(UserWarning, match="cannot shift by whole years"):
        assert period_of(dates, **options) == 1
    period_of(dates, period=1, **options)
