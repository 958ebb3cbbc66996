"""dependence(by=) against separate calls on data that were cut or blanked by hand."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401


def monthly(years=24, seed=0, **sizes):
    rng = np.random.default_rng(seed)
    time = xr.date_range("1950", periods=12 * years, freq="MS")
    x, noise = (
        xr.DataArray(
            rng.normal(size=(*sizes.values(), time.size)), {"time": time}, (*sizes, "time")
        )
        for _ in range(2)
    )
    return x, x + noise


def eras(x):
    return xr.where(x.time < x.time[x.time.size // 2], "before", "after").rename("era")


def assert_same(found, expected, names=("correlation", "n_states", "p_value")):
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-6, err_msg=name)


@pytest.mark.parametrize("lazy", [False, True])
def test_an_era_is_a_record_of_its_own(lazy):
    x, y = monthly(40, channel=2)
    x[0, 5:9], x[1, 240:] = np.nan, 50 * x[1, 240:]
    given = x.chunk(time=100) if lazy else x
    found = given.assign_coords(era=eras(x)).mvjrqa.dependence(y, by="era", interval=True, rng=0)
    assert bool(found.chunks) == lazy
    assert list(found.era.values) == ["before", "after"]
    found = found.compute()
    for era, part in {"before": slice(240), "after": slice(240, None)}.items():
        alone = x[:, part].mvjrqa.dependence(y[:, part], interval=True, rng=0)
        assert_same(found.sel(era=era), alone, ("correlation", "score", "low", "n_pairs"))


def test_seasons_choose_the_times_of_y_at_any_lag():
    x, y = monthly()
    season = x.time.dt.season
    found = x.mvjrqa.dependence(y, by=season, lags=[-2, 0, 3], by_time=True, rng=0)
    assert list(found.season.values) == ["DJF", "MAM", "JJA", "SON"]
    assert found.period == 12
    for lag in found.lag.values:
        with pytest.warns(UserWarning, match="Missing"):
            alone = x.shift(time=lag).mvjrqa.dependence(y.where(season == "DJF"), by_time=True)
        names = "correlation", "score", "p_value", "n_states", "contribution"
        assert_same(found.sel(season="DJF", lag=lag), alone, names)


def test_states_reach_back_beyond_their_label_and_missing_labels_are_left_out():
    x, y = monthly()
    month = x.time.dt.month
    found = x.mvjrqa.dependence(y, by=month.where(month.isin([1, 7])), embed=2, n_surrogates=0)
    assert found.month.values.tolist() == [1, 7]
    assert found.n_states.values.tolist() == [23, 24]
    states = [
        xr.concat([v, v.shift(time=1)], "channel")[:, 6::12].drop_vars("time") for v in (x, y)
    ]
    alone = states[0].mvjrqa.dependence(states[1], normalize=None, n_surrogates=0)
    assert_same(found.sel(month=7), alone, ["correlation"])


def test_trials_are_paired_anew_within_each_label():
    x, y = monthly(6, trial=6)
    found = x.mvjrqa.dependence(y, by=eras(x), lags=[0], method="trials", rng=0)
    alone = x[:, 36:].mvjrqa.dependence(y[:, 36:], method="trials", rng=0)
    assert_same(found.sel(era="after", lag=0), alone, ("correlation_pseudo", "score"))


def test_the_period_suits_the_labels():
    x, y = monthly(30)
    with pytest.warns(UserWarning, match="in each label"):
        assert x.mvjrqa.dependence(y, by=eras(x)).period == 1
    assert x.mvjrqa.dependence(y, by="time.season").period == 12


def test_bad_labels_are_refused():
    x, y = monthly()
    era = eras(x)
    for message, options in {
        "no name": {"by": era.rename(None)},
        "'time', which is in use": {"by": era.rename("time")},
        "one label for each": {"by": era[1:]},
        r"\bby\b": {"by": era.assign_coords(time=x.time + np.timedelta64(400, "D"))},
        "too few times for each": {"by": x.rename("level")},
        "is missing": {"by": (x * np.nan).rename("level")},
        "not a coordinate": {"by": "season"},
        "window": {"by": era, "window": 50},
        "at least 20": {"by": x.time.dt.year, "interval": True},
    }.items():
        with pytest.raises(ValueError, match=message):
            x.mvjrqa.dependence(y, **options)
    with pytest.raises(TypeError, match="DataArray of labels"):
        x.mvjrqa.dependence(y, by=era.values)
