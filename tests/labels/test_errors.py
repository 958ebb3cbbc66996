"""The usual mistakes get a message that names the cause and the way out."""

import numpy as np
import pytest
import xarray as xr
from cases import noise, series

import xr_mvjrqa

X, Y = noise(0, 2, 100, 3).assign_coords(trial=[1, 2]), noise(1, 2, 100, 2)
WEIGHTS = xr.DataArray([1.0, 2, 3], dims="channel")
REFUSED = (TypeError, ValueError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rr": 2}, "write 0.02"),
        ({"rr": [0.01, 5]}, "write 0.05"),
        ({"rr": 0}, "between 0 and 1"),
        ({"rr": np.nan}, "between 0 and 1"),
        ({"rr": []}, "at least one rate"),
        ({"rr": "2%"}, "such as 0.02"),
        ({"rr": [0.1, 0.1]}, "twice"),
        ({"rr": np.linspace(0.001, 0.5, 1001)}, "1,001 rates.*1,000"),
        ({"rr": 0.1, "radius": 1}, "not both"),
        ({"radius": -1}, "at least 0"),
        ({"radius": (1, None)}, "must be a number"),
        ({"radius": [1, 2]}, r"\(x, y\) tuple.*DataArray"),
        ({"radius": xr.DataArray([1, -1], dims="trial")}, "not negative"),
        ({"radius": xr.DataArray([1, 1, 1], dims="trial")}, "sizes 2 and 3"),
        ({"radius": xr.ones_like(X.time)}, "not over 'time'"),
        ({"embed": [2, 3]}, r"\(x, y\) tuple"),
        ({"embed": (1, 2, 3)}, r"\(x, y\) tuple"),
        ({"embed": 2.5}, "whole number"),
        ({"delay": 0}, "at least 1"),
        ({"embed": 11, "delay": 10}, "100 samples.*embed=11 and delay=10.*102"),
        ({"theiler": -1}, "at least 0"),
        ({"theiler": 100}, "100 samples.*theiler=100"),
        ({"thieler": 3}, "Did you mean 'theiler'"),
        ({"tau": 2}, "Did you mean 'delay'"),
        ({"normalise": None}, "Did you mean 'normalize'"),
        ({"normalize": True}, "one of 'zscore'"),
        ({"metric": "euclidian"}, "Did you mean 'euclidean'"),
        ({"ties": "random"}, "one of 'nearest', 'split'"),
        ({"ties": "split", "lines": True}, 'Use ties="nearest"'),
        ({"tolerance": 1.5}, "write 0.015"),
        ({"lines": "no"}, "True, False or"),
        ({"dim": "Time"}, "Did you mean 'time'"),
        ({"channel": "chanel"}, "Did you mean 'channel'"),
        ({"channel": "time"}, "time dimension"),
        ({"channel": None}, "sizes 3 and 2"),
        ({"weights": np.ones(3)}, "must be a DataArray"),
        ({"weights": WEIGHTS}, r"weights=\(w, None\)"),
        ({"weights": (-WEIGHTS, None)}, "non-negative"),
        ({"weights": (0 * WEIGHTS, None)}, "not all 0"),
        ({"weights": (WEIGHTS.where(WEIGHTS > 1), None)}, "fillna"),
        ({"weights": X.trial}, "not channel dimensions"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(REFUSED, match=message):
        X.mvjrqa.joint(Y, **options)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.values, "xr.DataArray"),
        (Y[:, :99], "100.*99.*align"),
        (Y.assign_coords(trial=[1, 3]), "labels 2 and 3"),
        (Y.assign_coords(trial=[2, 1]), "same order"),
        (Y[:1], "sizes 2 and 1"),
        (Y[:, :, :0], "empty along 'channel'"),
        (Y.rename(time="t"), "no dimension 'time'.*rename"),
        (Y.rename(trial=0), "named 0"),
        (Y.rename(trial="rr"), "result needs that name"),
        (Y.rename(trial="jrci"), "result needs that name"),
        (Y.where(Y < 2, np.inf), "y holds infinite"),
        (Y.where(Y < 2, -np.inf).astype(np.float32), "y holds infinite"),
        (Y + 1j, "complex"),
        (Y.astype("timedelta64[s]"), "neither numbers nor categories"),
        (series(np.array(["a", 1.5] * 50, object)), "separate variables"),
        (xr.Dataset({"a": 1}, {"time": range(100)}), "no data variable"),
    ],
)
def test_a_bad_system(y, message):
    with pytest.raises(REFUSED, match=message):
        X.mvjrqa.joint(y)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lagged", {"lags": 5}, r"range\(-5, 6\)"),
        ("lagged", {"lags": [0], "radius": xr.DataArray([1], dims="lag")}, "radius may vary"),
        ("lagged", {"lags": []}, "at least one"),
        ("lagged", {"lags": [0.5]}, "in samples"),
        ("lagged", {"lags": [0, -99]}, "lag -99.* 1 samples"),
        ("windowed", {"window": 101}, "longer than the 100"),
        ("windowed", {"window": "2s"}, "in samples"),
        ("windowed", {"window": 5, "theiler": 5}, "window has 5"),
        ("significance", {"method": "phase"}, "one of 'shift', 'trials'"),
        ("significance", {"n_surrogates": 100_001}, "100,001 surrogates.*100,000"),
        ("significance", {"period": 100}, "leaves no shift"),
        ("significance", {"rng": "a"}, "seed"),
        ("significance", {"method": "trials", "trial": "trail"}, "Did you mean 'trial'"),
        ("significance", {"method": "trials", "period": 2}, "shift"),
        ("direction", {"horizon": 99}, "leave no pairs"),
    ],
)
def test_a_bad_option_of_another_analysis(name, options, message):
    with pytest.raises(REFUSED, match=message):
        getattr(X.mvjrqa, name)(Y, **options)


def test_bad_networks():
    for call, message in [
        (lambda: xr_mvjrqa.network([X, Y]), "map names"),
        (lambda: xr_mvjrqa.network({"a": X}), "two or more"),
        (lambda: xr_mvjrqa.network({"a": X, "b": Y}, embed=(1, 2)), "dict by system"),
        (lambda: xr_mvjrqa.network({"a": X, "b": Y}, embed={"c": 2}), "systems are"),
        (lambda: X.mvjrqa.network("chanel"), "Did you mean 'channel'"),
        (lambda: X.mvjrqa.network("time"), "over channels"),
    ]:
        with pytest.raises(REFUSED, match=message):
            call()


def test_five_samples_and_a_wide_theiler_window():
    x = noise(0, 5, 1)
    with pytest.raises(ValueError, match=r"5 samples.*theiler=10"):
        x.mvjrqa.joint(x, theiler=10)


def test_time_stamps_must_agree_and_be_sorted():
    x = X.assign_coords(time=np.arange(100.0))
    with pytest.raises(ValueError, match="align"):
        x.mvjrqa.joint(Y.assign_coords(time=np.arange(100) + 0.5))
    with pytest.raises(ValueError, match="sortby"):
        x.roll(time=5, roll_coords=True).mvjrqa.joint(Y)


def test_stamps_beside_an_unlabelled_dimension_are_checked():
    a, b = (s.rename(time="k").assign_coords(time=("k", np.arange(100.0))) for s in (X, Y))
    assert a.mvjrqa.joint(b, dim="k").equals(X.mvjrqa.joint(Y))
    with pytest.raises(ValueError, match="stamps differ"):
        a.mvjrqa.joint(b.assign_coords(time=b.time + 50), dim="k")
    with pytest.warns(UserWarning, match="by position along 'k'.*'date' differs"):
        b = b.assign_coords(time=b.time + 50)
        a.rename(time="date").mvjrqa.joint(b.rename(time="date"), dim="k")


def test_dates_as_text_are_checked():
    dates = np.datetime_as_string(np.datetime64("2000-01-01") + np.r_[:50, 90:140])
    x = X.assign_coords(time=dates)
    with pytest.raises(ValueError, match="sortby"):
        x.roll(time=5, roll_coords=True).mvjrqa.joint(Y)
    with pytest.warns(UserWarning, match="hole"):
        x.mvjrqa.joint(Y, embed=2)
    with pytest.warns(UserWarning, match="are text.*to_datetime"):
        X.assign_coords(time=[f"day {k}" for k in range(100)]).mvjrqa.joint(Y, embed=2)


def test_other_labels_that_disagree_do_not_pass_unseen(recwarn):
    a, b = (s.assign_coords(who=("trial", list(w))) for s, w in [(X, "ab"), (Y, "ba")])
    assert "who_y" in a.mvjrqa.joint(b.assign_coords(trial=X.trial)).coords and not recwarn
    with pytest.warns(UserWarning, match="by position along 'trial'.*'who' differs"):
        a.mvjrqa.joint(b)
    with pytest.raises(ValueError, match="labels in 'who' differ"):
        a.set_xindex("who").mvjrqa.joint(b.set_xindex("who"))


def test_a_second_system_in_place_of_a_rate():
    with pytest.raises(TypeError, match=r"joint\(x, y\)"):
        X.mvjrqa.rqa(Y)


def test_holes_in_time_warn_only_where_steps_matter(recwarn):
    x = X.assign_coords(time=np.r_[:50, 60:110])
    x.mvjrqa.joint(Y)
    assert not recwarn
    for options in ({"embed": (1, 2)}, {"theiler": 2}, {"lines": True}):
        with pytest.warns(UserWarning, match="hole"):
            x.mvjrqa.joint(Y, **options)


def test_faults_in_lazy_values_surface_when_computed():
    for y, message in [(Y.where(Y < 2, np.inf), "infinite"), (Y.astype(object), "astype")]:
        lazy = X.mvjrqa.joint(y.chunk())
        with pytest.raises(ValueError, match=message):
            lazy.compute()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_distances_beyond_float64_are_refused(unit):
    with pytest.raises(ValueError, match="too large or too small"):
        (X * unit).mvjrqa.joint(Y, normalize=None)


def test_harmless_spellings_are_accepted():
    expected = X.mvjrqa.joint(Y, [0.1, 0.2], embed=2, channel="channel")
    result = X.to_dataset(name="v").mvjrqa.joint(Y, (0.1, 0.2), embed=2.0, channel=["channel"])
    named = {"input_variables": '{"x": ["v"]}', "inputs": result.attrs["inputs"]}
    xr.testing.assert_identical(result, expected.assign_attrs(named))


def huge(n_steps, n_channels=1):
    return xr.DataArray(np.broadcast_to(0.0, (n_steps, n_channels)), dims=("time", "channel"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: huge(10_000_001).mvjrqa.rqa(), "10,000,001 time steps.*Downsample"),
        (lambda: huge(10**6, 2000).mvjrqa.rqa(), "14.9 GiB.*8 GiB.*fewer"),
        (lambda: huge(10**6).mvjrqa.rqa(embed=2000), "smaller embed"),
        (lambda: huge(100_000).mvjrqa.recurrence_plot(), "9.313 GiB.*bins=1000"),
        (lambda: huge(10**6).mvjrqa.rqa(np.linspace(0.01, 0.5, 900)), "fewer rates"),
        (
            lambda: huge(10**5, 20_000).mvjrqa.significance(
                huge(10**5)[:, 0], channel=None, n_surrogates=10**5
            ),
            "fewer recordings",
        ),
    ],
)
def test_work_beyond_the_limits_is_refused_before_it_starts(call, message, no_compute):
    with no_compute(), pytest.raises(ValueError, match=message):
        call()


def test_max_bytes_as_a_context_and_as_a_call():
    with xr_mvjrqa.set_options(max_bytes=1000), pytest.raises(ValueError, match="max_bytes"):
        xr_mvjrqa.set_options(progress=None)
        X.mvjrqa.joint(Y)
    assert X.mvjrqa.joint(Y).n_states[0] == 100
    with pytest.raises(ValueError, match="at least 1"):
        xr_mvjrqa.set_options(max_bytes=0)
