"""`dependence(given=)` against residuals and principal components that are taken by hand."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xr_mvjrqa import dependence

pytestmark = pytest.mark.filterwarnings("error")
QUICK = {"rng": 0, "n_surrogates": 99}


def noise(*shape, dims=("time",), seed=0):
    values = np.random.default_rng(seed).normal(size=(3, *shape))
    return [xr.DataArray(own, dims=dims) for own in values]


def followers(*shape, dims=("time",), memory=0.0):
    z, *own = noise(*shape, dims=dims)
    return *(z.copy(data=lfilter([1], [1, -memory], z + e / 2)) for e in own), z


def same_values(a, b):
    xr.testing.assert_allclose(a[["correlation", "p_value"]], b[["correlation", "p_value"]])


@pytest.mark.parametrize(
    "options", [{}, {"lags": [-1, 2]}, {"window": 60}, {"method": "trials"}, {"interval": True}]
)
def test_it_is_the_test_of_the_residuals(options):
    x, y, z = followers(5, 120, dims=("trial", "time"))
    found = dependence(x, y, given=z.rename("z"), given_lags=[1, 0], **options, **QUICK)
    by_hand = (own.mvjrqa.residuals(z, lags=[0, 1]) for own in (x, y))
    same_values(found, dependence(*by_hand, **options, **QUICK))
    assert '"z"' in found.attrs["given"] and "1" in str(found.attrs["given_lags"])


def test_datasets_and_the_calendar():
    time = xr.date_range("2000", periods=240, freq="MS")
    x, y, z = (own.assign_coords(time=time) for own in followers(240))
    x, given = xr.Dataset({"a": x, "b": noise(240, seed=1)[0]}), [z, x.time, x.time.dt.month]
    by_hand = (own.mvjrqa.residuals(given) for own in (x, y))
    same_values(dependence(x, y, given=given, **QUICK), dependence(*by_hand, **QUICK))


def test_a_field_is_weighted_and_reduced_in_memory_and_lazily():
    x, y, z = followers(2, 200, dims=("run", "time"))
    field = z + noise(2, 200, 12, dims=("run", "time", "cell"), seed=1)[0] / 5
    field[..., 0], field[..., 1], field[:, 7, 2] = np.nan, 3.0, np.nan
    weights = xr.DataArray(np.linspace(1, 2, 12), dims="cell")
    first = xr.full_like(z, np.nan)
    for run in range(2):
        rows = np.delete(field[run, :, 2:].values, 7, axis=0)
        rows = (rows - rows.mean(0)) / rows.std(0) * np.sqrt(weights.values[2:])
        course = np.linalg.svd(rows, full_matrices=False)[0][:, 0]
        first[run, np.arange(200) != 7] = course * np.sign(course[abs(course).argmax()])
    options = {"channel": "cell", "weights": weights, **QUICK}
    found = dependence(x, y, given=field, **options)
    same_values(found, dependence(x, y, given=first, **QUICK))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = dependence(x, y.chunk(run=1), given=field.chunk(cell=5, time=50), **options)
    same_values(lazy.compute(), found)


@pytest.mark.parametrize("shape", [(1, 400), (12, 50)])
def test_memory_warns_and_the_named_lags_remove_the_link(shape):
    x, y, z = followers(*shape, dims=("trial", "time"), memory=0.4)
    options = {"method": "trials" if shape[0] > 1 else "shift", **QUICK}
    with pytest.warns(UserWarning, match=r"given_lags=range\(\d\)") as caught:
        assert dependence(x, y, given=z, **options).p_value == 0.01
    lags = range(int(str(caught[0].message)[-3]))
    assert dependence(x, y, given=z, given_lags=lags, **options).p_value > 0.05
    lazy = dependence(x.chunk(trial=5), y, given=z, **options)
    with pytest.warns(UserWarning, match="past of given"):
        lazy.compute()


def test_many_short_trials_are_not_linked_by_their_fits():
    x, y, z = followers(100, 24, dims=("trial", "time"))
    options = {"given": z, "given_lags": range(4), "method": "trials", **QUICK}
    found = dependence(x, y, **options)
    assert found.p_value > 0.05 and found.attrs["fitted_across_trials"] == "y"
    assert dependence(x, y + x, **options).p_value == 0.01
    same_values(dependence(x, y.chunk(trial=30), **options).compute(), found)


def test_one_system_may_hold_categories():
    x, y, z = followers(300)
    assert dependence(x > 0, y, **QUICK).p_value == 0.01
    assert dependence(x > 0, y, given=z, **QUICK).p_value > 0.05
    assert dependence(x > z, y + x, given=z, **QUICK).p_value == 0.01
    with pytest.raises(ValueError, match="both hold categories"):
        dependence(x > 0, y > 0, given=z)


def test_bad_lags_name_their_option():
    x, y, z = followers(50)
    with pytest.raises(ValueError, match="Add given="):
        dependence(x, y, given_lags=0)
    with pytest.raises(ValueError, match="given_lags=60 leaves none"):
        dependence(x, y, given=z, given_lags=60)
