"""What stamps mean: their unit, origin and direction, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa._stamps.reading import packed_digits, read_unit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def on(stamps, values=None, **attrs):
    values = np.random.default_rng(0).normal(size=len(stamps)) if values is None else values
    return xr.DataArray(values, {"time": ("time", stamps, attrs)})


def column(name, stamps):
    table = pd.DataFrame({name: stamps, "v": np.arange(len(stamps), dtype=float)})
    return xr_mvjrqa.from_dataframe(table, "v", time=name).squeeze("channel")


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("Age [kyr BP]", ("kyr", "BP")),
        ("age_calBP", ("yr", "BP")),
        ("Time (ka)", ("kyr", "BP")),
        ("age_kyr", ("kyr", "BP")),
        ("AgeMa", ("Myr", "BP")),
        ("yr b2k", ("yr", "b2k")),
        ("Year (AD)", ("yr", "CE")),
        ("years BC", ("yr", "BCE")),
        ("time_ms", ("ms", "")),
        ("TimeSec", ("s", "")),
        ("age (years)", ("yr", "")),
        ("decimal_year", ("yr", "")),
        *((name, (None, "")) for name in ("time_y", "day_of_year", "year_month", "ad_time", "age")),
    ],
)
def test_names(name, meaning):
    assert read_unit({}, name) == meaning


def test_milliseconds_meet_seconds_until_the_user_converts_them():
    slow, fast = column("time_s", np.arange(1, 9)), column("time_ms", 250 * np.arange(40) + 125)
    for own in (fast, fast.assign_coords(time=fast.time.copy(data=fast.time.values / 1000))):
        assert xr_mvjrqa.align(slow, own)[1].values.tolist() == [4 * k - 0.5 for k in range(1, 9)]


def test_ages_meet_years_of_the_common_era():
    years, ages = np.arange(1000, 1950), np.arange(900, 0, -1)
    x, y = on(years, years, units="yr CE"), on(ages / 1000, 1950 - ages, units="ka BP")
    for pair in (xr_mvjrqa.align(x, y), xr_mvjrqa.align(y, x)):
        assert pair[0].values.tolist() == pair[1].values.tolist() == list(range(1050, 1950))
    with pytest.warns(UserWarning, match="same origin"):
        xr_mvjrqa.align(on(years, units="yr"), on(years[::-1], units="yr BP"))


@pytest.mark.parametrize("freq", [100, "0.1kyr"])
def test_ages_are_averaged_over_multiples_of_a_number(freq):
    ages = np.arange(290, -1, -10)
    (means,) = xr_mvjrqa.align(on(ages, ages, units="yr BP"), freq=freq)
    assert (means.time.values.tolist(), means.values.tolist()) == ([200, 100, 0], [245, 145, 45])


@pytest.mark.parametrize("dates", [False, True])
def test_groups_that_start_apart_warn_only_while_they_are_there(dates):
    seconds = np.r_[0:50, 500:550]
    stamps = pd.to_datetime(seconds, unit="s") if dates else seconds
    table = pd.DataFrame({"run": seconds // 500, "t": stamps, "v": np.sin(seconds)})
    tables = table, table.drop(range(50, 57))
    x, y = (xr_mvjrqa.from_dataframe(t, "v", time="t", by="run") for t in tables)
    with pytest.warns(UserWarning, match=r"time 0 of y is 7 (s )?after that of x for run=1"):
        xr_mvjrqa.joint(x, y, 0.1)
    assert "clock_starts" not in xr_mvjrqa.align(x, freq="2s" if dates else 2)[0].time.attrs
    xr_mvjrqa.joint(x.sel(run=0), y.sel(run=0), 0.1)


def test_a_cropped_raw_warns_until_its_origin_is_added():
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(np.arange(500.0)[None], mne.create_info(1, 100.0, "eeg"), verbose=False)
    whole, part = xr_mvjrqa.from_mne(raw), xr_mvjrqa.from_mne(raw.copy().crop(1.5))
    with pytest.warns(UserWarning, match=r"time 0 of y is 1\.5 s after"):
        xr_mvjrqa.align(whole, part)
    x, y = xr_mvjrqa.align(whole, part.assign_coords(time=part.time + 1.5))
    assert x.values.tolist() == y.values.tolist()
    scaled = whole.assign_coords(time=whole.time.copy(data=whole.time.values * 1000))
    x, y = xr_mvjrqa.align(scaled, column("time_ms", 10 * np.arange(500)))
    assert x.values.ravel().tolist() == y.values.tolist()


def test_a_forecast_goes_by_its_valid_time():
    days = pd.date_range("2001", periods=30)
    forecast = on(days, np.arange(3, 33), standard_name="forecast_reference_time")
    forecast, seen = forecast.assign_coords(step=pd.Timedelta("3D")), on(days, np.arange(30))
    x, y = xr_mvjrqa.align(forecast, seen)
    assert x.values.tolist() == y.values.tolist() == list(range(3, 30))
    with pytest.warns(UserWarning, match="valid time"):
        xr_mvjrqa.joint(forecast.copy(data=seen.time.dt.day**0.5), on(days), 0.1)


def test_text_with_an_offset_keeps_its_moments_and_its_days():
    hours = pd.date_range("2001", periods=48, freq="h", tz="+05:00")
    text = on(np.array([hour.isoformat() for hour in hours], object), np.arange(48))
    assert xr_mvjrqa.align(text, freq="D")[0].values.tolist() == [11.5, 35.5]
    assert xr_mvjrqa.align(text, on(hours.tz_convert("Asia/Tokyo")))[0].size == 48
    with pytest.warns(UserWarning, match=r"offset \+05:00"):
        xr_mvjrqa.align(text, on(hours.tz_localize(None)))


def test_24_hours_stay_24_hours_in_summer_time():
    hours = pd.date_range("2022-03-26", periods=72, freq="h", tz="Europe/Rome")
    (means,) = xr_mvjrqa.align(on(hours, np.arange(72)), freq="24h")
    assert means.values.tolist() == [11.5, 35.5, 59.5]


def test_digits_of_a_clock():
    assert column("HHMMSS", [95958, 95959, 100000]).time.dt.seconds[-1] == 36_000
    with pytest.warns(UserWarning, match="900 follows 850"):
        column("clock", [830, 840, 850, 900, 910])
    assert packed_digits(np.array([199911, 199912, 200001, 200002]))
    assert not any(packed_digits(np.arange(0, 3000, step)) for step in (1, 20, 50, 60, 100))


MONTHS = np.arange(264)


@pytest.mark.parametrize(
    "x",
    [
        on((1950 + MONTHS / 12).round(2), units="yr"),
        on(MONTHS + 0.5, units="months since 1960-01-01"),
        on(30 * MONTHS + 15, units="days since 1960-1-1", calendar="360_day"),
    ],
)
def test_seasons_on_numbers(x):
    bare = on(x.time.values, x.values[::-1])
    assert xr_mvjrqa.dependence(bare, x, rng=0).attrs["period"] == 12


def test_numbers_that_only_look_like_years_warn():
    x = on(1950 + MONTHS / 12)
    with pytest.warns(UserWarning, match=r"decimal years.*period=12"):
        xr_mvjrqa.dependence(x, x.copy(data=x.values[::-1]), rng=0)


def test_event_times_in_milliseconds():
    events = np.array([1.0, 3.1, 6.7, 8.0, 12.4])
    x = on(np.arange(5) / 100).expand_dims(trial=5)
    x, _ = xr_mvjrqa.match_trials(
        x.assign_coords(event_time=("trial", events)),
        x[1:].assign_coords(event_time=("trial", 1000 * events[1:], {"units": "ms"})),
    )
    assert x.event_time.values.tolist() == events[1:].tolist()
