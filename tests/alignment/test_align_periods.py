"""Which period a value stands for in `align`, and where its bins start."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_mvjrqa import align, joint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def series(time, values=None):
    values = np.arange(len(time), dtype=float) if values is None else values
    return xr.DataArray(values, dims="time", coords={"time": time})


def bounded(stamps, lower, upper, values=None):
    data = series(stamps, values).to_dataset(name="v")
    data.time.attrs["bounds"] = "edges"
    return data.assign(edges=(("time", "side"), np.c_[np.asarray(lower), np.asarray(upper)]))


def dates(start, n, freq, calendar="standard"):
    return xr.date_range(start, periods=n, freq=freq, calendar=calendar)


MONTHLY = series(dates("2000", 72, "MS"))
DAILY = series(dates("2001-02-07", 1500, "D"))
WINTERS = bounded(
    dates("2001", 4, "YS") + pd.Timedelta(days=14),
    dates("2000", 4, "YS-NOV"),
    dates("2001", 4, "YS-APR"),
)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("freq", [None, "MS"])
def test_a_month_stamped_at_its_end_meets_its_own_month(calendar, freq):
    edges = dates("2000-03", 13, "MS", calendar)
    model = bounded(edges[1:], edges[:-1], edges[1:])
    for index, own in (align(MONTHLY, model, freq=freq), align(model, MONTHLY, freq=freq)[::-1]):
        assert index.values.tolist() == list(range(2, 14))
        assert own.v.values.tolist() == list(range(12))
        assert index.get_index("time").equals(own.get_index("time"))


@pytest.mark.parametrize("options", [{}, {"freq": "YS"}, {"months": [11, 12, 1, 2, 3]}])
def test_bounds_of_a_season_leave_the_other_months_out(options):
    winters, index = align(WINTERS.chunk(), MONTHLY, **options)
    assert index.values.tolist() == [12, 24, 36, 48] and winters.v.values.tolist() == [0, 1, 2, 3]


def test_running_means_share_samples_and_are_not_smoothed_twice():
    time = MONTHLY.get_index("time")
    running = bounded(time[1:-2] + pd.Timedelta(days=14), time[:-3], time[3:])
    squares = MONTHLY**2
    np.testing.assert_allclose(align(running, squares)[1], squares.rolling(time=3).mean()[2:-1])
    assert align(running, running.copy())[1].v.equals(running.v)


def test_bounds_that_stop_on_the_last_day_include_it():
    starts = dates("2001-03", 3, "MS")
    months = bounded(starts, starts, dates("2001-03", 3, "ME"))
    np.testing.assert_array_equal(align(months, DAILY)[1], DAILY.resample(time="MS").mean()[1:4])


def test_bounds_of_plain_numbers_and_of_the_finer_system():
    ends = np.arange(1, 13)
    fine, coarse = bounded(ends, ends - 1, ends), bounded([4, 12], [0, 4], [4, 12])
    assert align(fine, coarse)[0].v.values.tolist() == [1.5, 7.5]


def test_doubtful_bounds_warn():
    with pytest.warns(UserWarning, match="names the time bounds 'edges'.*Dataset"):
        align(WINTERS.v, MONTHLY)
    shifted = WINTERS.assign_coords(time=("time", dates("2002", 4, "YS"), WINTERS.time.attrs))
    with pytest.warns(UserWarning, match="left aside"):
        align(shifted, MONTHLY)
    years = dates("2001", 5, "YS")
    with pytest.warns(UserWarning, match="different spans"):
        align(WINTERS, bounded(years[:-1], years[:-1], years[1:]))


def test_real_winters_meet_the_darwin_index():
    examples = pytest.importorskip("eofs.examples")
    folder = pytest.importorskip("iris_sample_data").path
    winters = xr.load_dataset(examples.example_data_path("sst_ndjfm_anom.nc"))
    darwin = xr.load_dataset(f"{folder}/SOI_Darwin.nc").SOI_Darwin
    winters, darwin = align(winters.sel(latitude=slice(-5, 5), longitude=slice(190, 240)), darwin)
    box = winters.sst.mean(["latitude", "longitude"])
    assert abs(xr.corr(box, darwin).item()) == pytest.approx(0.88, abs=0.01)
    whole, alone = (
        joint(x, darwin, rr=0.1, channel=("latitude", "longitude")) for x in (winters, winters.sst)
    )
    assert whole.jrci.item() == alone.jrci.item()


@pytest.mark.parametrize("stamps", [dates("2000", 4, "YS-DEC"), dates("2001", 4, "YE-FEB")])
def test_months_give_winter_means_and_the_warning_names_them(stamps):
    with pytest.warns(UserWarning, match=r"months=\[12, 1, 2\]") as caught:
        align(series(stamps), MONTHLY)
    assert "YS-DEC" not in str(caught[0].message)
    winters, index = align(series(stamps), MONTHLY, months=[1, 2, 12])
    assert winters.values.tolist() == [0, 1, 2, 3] and index.values.tolist() == [12, 24, 36, 48]
    assert index.get_index("time").equals(dates("2000", 4, "YS-DEC"))


def test_yearly_stamps_outside_their_season():
    years = series(dates("2001", 3, "YS"))
    assert align(years, MONTHLY, months=[6, 7, 8])[1].values.tolist() == [18, 30, 42]
    with pytest.warns(UserWarning, match="ends in its year"):
        index = align(series(dates("2001", 3, "YE")), MONTHLY, months=[12, 1, 2])[1]
    assert index.values.tolist() == [12, 24, 36]


@pytest.mark.parametrize("months", [[], [0, 1], [1, 3], [1, 1], "DJF"])
def test_months_that_are_no_season_are_refused(months):
    with pytest.raises(ValueError, match="months must"):
        align(MONTHLY, MONTHLY, months=months)


@pytest.mark.parametrize("skip", [0, 45, 400])
@pytest.mark.parametrize("freq", ["5D", "2W", "2MS", "5MS", "2ME", "2QS-DEC", "2YS", "2YE"])
def test_multiples_meet_the_output_of_resample(freq, skip):
    means = DAILY[skip:].resample(time=freq).mean()
    for fine, coarse in (align(DAILY, means, freq=freq), align(means, DAILY, freq=freq)[::-1]):
        assert fine.size == means.size
        np.testing.assert_allclose(fine[1:], coarse[1:])
    np.testing.assert_allclose(align(DAILY[skip:], freq=freq)[0], means)


def test_hours_that_do_not_divide_a_day():
    hours = series(dates("2000", 200, "h"))
    fine, coarse = align(hours, hours[24:].resample(time="7h").mean(), freq="7h")
    np.testing.assert_array_equal(fine, coarse)


def test_means_over_different_periods_warn():
    with pytest.warns(UserWarning, match="start at different times"):
        align(*(DAILY[skip:].resample(time="5D").mean() for skip in (0, 2)), freq="5D")


@pytest.mark.parametrize("freq", ["5D", "2M", "Q-NOV"])
def test_periods_keep_their_own_edges(freq):
    periods = pd.period_range("2001-04-02", periods=6, freq=freq)
    fine, coarse = align(DAILY, series(periods))
    assert coarse.get_index("time").equals(periods)
    expected = [DAILY.sel(time=slice(p.start_time, p.end_time)).mean().item() for p in periods]
    assert fine.values.tolist() == expected


@pytest.mark.parametrize(("step", "error"), [("h", "20s"), ("D", "3ms"), ("MS", "1us")])
def test_rounding_before_an_edge_is_forgiven(step, error):
    exact = dates("2000", 30, step)
    rounded = exact - pd.Timedelta(error) * (np.arange(30) % 2)
    for result in align(series(rounded), series(exact), freq=step):
        assert result.values.tolist() == list(range(30))


def test_the_last_second_of_each_day_is_meant():
    days = dates("2000", 9, "D")
    x, y = align(series(days + pd.Timedelta("23:59:59")), series(days), freq="D")
    assert x.values.tolist() == y.values.tolist() == list(range(9))


@pytest.mark.parametrize("decimals", [3, 12])
def test_half_a_step_pairs_alike_in_either_order(decimals):
    years = 1950 + np.arange(60) / 12
    starts, middles = series(years.round(decimals))[7:], series((years + 1 / 24).round(decimals))
    for pair in ((starts, middles), (middles, starts)):
        with pytest.warns(UserWarning, match="half a step"):
            x, y = align(*pair)
        assert x.values.tolist() == y.values.tolist() == list(range(7, 60))


@pytest.mark.parametrize("freq", ["D", "MS", "6h"])
def test_two_names_of_a_zone_and_a_day_without_midnight(freq):
    time = pd.date_range("2017-10-15 01:00", periods=900, freq="h", tz="America/Sao_Paulo")
    x, y = align(series(time), series(time.tz_convert("Brazil/East")), freq=freq)
    np.testing.assert_array_equal(x, y)
    assert x[0] == {"D": 11, "MS": 203, "6h": 2.5}[freq]
