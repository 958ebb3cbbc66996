"""Summaries, against plain NumPy and SciPy on each sample."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xr_mvjrqa
from xr_mvjrqa._results.summary import summary


@pytest.fixture
def result():
    """Like joint's result, with numbers that the tests can change."""
    random = np.random.default_rng(0)
    dims, shape = ("rr", "coupling", "trial"), (2, 3, 40)
    target = np.array([0.02, 0.05])[:, None, None] * np.ones(shape)
    return xr.Dataset(
        {
            "rr_x": (dims, target.copy()),
            "rr_y": (dims, target.copy()),
            "jrci": (dims, random.lognormal(size=shape), {"long_name": "JRCI", "units": "1"}),
            "diag_mean": (("system", *dims), random.uniform(2, 9, (3, *shape))),
            "p_value": (dims, random.uniform(size=shape)),
            "within_tolerance": (dims, np.ones(shape, bool)),
            "n_pairs": (dims[1:], np.full(shape[1:], 90)),
        },
        {
            "rr": [0.02, 0.05],
            "coupling": [0, 1, 2],
            "trial": np.arange(40),
            "system": ["x", "y", "joint"],
            "subject": ("trial", np.arange(40) // 4),
            "strength": ("coupling", ["none", "weak", "strong"]),
        },
        {"analysis": "joint", "theiler": 1},
    )


def by_scipy(sample, seed, confidence=0.95, n_resamples=2000):
    sample = sample[~np.isnan(sample)]
    interval = stats.bootstrap(
        (sample,),
        np.mean,
        method="percentile",
        confidence_level=confidence,
        n_resamples=n_resamples,
        rng=np.random.default_rng(seed),
    ).confidence_interval
    return [sample.mean(), *interval]


def test_each_cell_is_scipys_bootstrap_of_its_known_values(result):
    result.jrci[0, 1, :7] = np.nan
    result.jrci[1, 0, ::2] = np.nan
    table = summary(result, confidence=0.8, n_resamples=500, rng=3)
    assert list(table.statistic.values) == ["mean", "low", "high"]
    for cell in np.ndindex(2, 3):
        expected = by_scipy(result.jrci.values[cell], 3, 0.8, 500)
        np.testing.assert_allclose(table.jrci.values[cell], expected, rtol=1e-12)
    assert table.n_used.values.tolist() == [[40, 33, 40], [20, 40, 40]]
    assert table.n_excluded.values.tolist() == [[0, 7, 0], [20, 0, 0]]


def test_many_cells_and_large_samples_are_worked_in_pieces():
    random = np.random.default_rng(0)
    for shape in [(1100, 5), (2, 1500)]:
        values = random.normal(size=shape)
        table = summary(xr.DataArray(values, dims=("cell", "trial"), name="jrci"), rng=1)
        for cell in (0, -1):
            np.testing.assert_allclose(table.jrci[cell], by_scipy(values[cell], 1), atol=1e-12)


def test_intervals_cover_the_true_mean_at_their_level():
    values = np.random.default_rng(0).normal(5, 2, (2000, 100))
    table = summary(xr.Dataset({"jrci": (("run", "trial"), values)}), rng=0)
    _, low, high = table.jrci.values.T
    assert 0.925 < np.mean((low < 5) & (high > 5)) < 0.965


def test_what_is_carried_over(result):
    table = summary(result, rng=0)
    assert set(table) == {
        *("rr_x", "rr_y", "jrci", "diag_mean"),
        *("n_used", "n_excluded", "n_used_diag_mean"),
    }
    assert set(table.coords) == {"rr", "coupling", "system", "strength", "statistic"}
    assert table.diag_mean.dims == ("system", "rr", "coupling", "statistic")
    assert table.jrci.attrs == {"long_name": "JRCI", "units": "1"}
    assert all({"long_name", "units"} <= set(array.attrs) for array in table.values())


def test_no_one_and_equal_observations(result):
    result.jrci[0, 0] = np.nan
    result.jrci[0, 1, 1:] = np.nan
    table = summary(result, rng=0)
    np.testing.assert_array_equal(table.jrci[0, 0], [np.nan] * 3)
    np.testing.assert_array_equal(table.jrci[0, 1], [result.jrci[0, 1, 0], np.nan, np.nan])
    np.testing.assert_array_equal(table.rr_x[0, 0], [0.02] * 3)
    assert summary(result.isel(trial=[])).jrci.isnull().all()


def test_a_measure_with_gaps_of_its_own_has_its_own_count(result):
    result.diag_mean[2, 0, 0, :30] = np.nan
    table = summary(result, rng=0).isel(rr=0, coupling=0)
    assert table.n_used == 40
    assert table.n_used_diag_mean.values.tolist() == [40, 40, 10]


def test_exclusion_looks_at_each_system_and_keeps_the_boundary(result):
    result.rr_x[0, 0, 0] = 0.0351
    result.rr_y[0, 0, 1] = 0.0049
    result.rr_x[0, 0, 2], result.rr_y[0, 0, 2] = 0.037, 0.003  # on target on average
    result.rr_x[0, 0, 3] = 0.035
    result.within_tolerance[0, 0, :4] = False
    assert (summary(result).n_excluded == 0).all()
    table = summary(result, exclude_beyond=0.015, rng=0)
    assert table.n_excluded.values.tolist() == [[3, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(table.jrci[0, 0], by_scipy(result.jrci.values[0, 0, 3:], 0))
    np.testing.assert_allclose(
        table.diag_mean[:, 0, 0, 0], result.diag_mean[:, 0, 0, 3:].mean("trial")
    )


def test_exclusion_in_a_network_looks_at_both_ends_of_a_link():
    rates = np.full((4, 3), 0.05)
    rates[0, 1] = 0.2
    network = xr.Dataset(
        {
            "jrci": (
                ("trial", "source", "target"),
                np.where(np.eye(3), np.nan, np.ones((4, 3, 3))),
            ),
            "recurrence_rate": (("trial", "source"), rates),
        },
        {"source": list("abc"), "target": list("abc"), "rr": 0.05},
        {"analysis": "network"},
    )
    table = summary(network, exclude_beyond=0.01)
    assert table.n_used.values.tolist() == [[0, 3, 4], [3, 0, 3], [4, 3, 0]]
    np.testing.assert_array_equal(table.recurrence_rate, np.full((3, 3), 0.05))
    for part in ({"source": "a"}, {"source": ["a", "c"]}):
        with pytest.raises(ValueError, match="both ends"):
            summary(network.sel(part), exclude_beyond=0.01)


def test_several_dimensions_are_pooled(result):
    table = summary(result, ("coupling", "trial"), rng=0)
    np.testing.assert_allclose(table.jrci[1], by_scipy(result.jrci.values[1].ravel(), 0))
    assert table.n_used.values.tolist() == [120, 120]
    stacked = summary(result.stack(run=("coupling", "trial")), "run", rng=0)
    xr.testing.assert_allclose(stacked, table)


def test_lazy_results_stay_lazy_and_agree(result):
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    result.jrci[0, 1, :7] = np.nan
    with dask.config.set(scheduler=refuse):
        lazy = summary(result.chunk(trial=7, coupling=2), exclude_beyond=0.01, rng=0)
    assert all(array.chunks is not None for array in lazy.values())
    xr.testing.assert_allclose(lazy.compute(), summary(result, rng=0), rtol=1e-12)


@pytest.mark.parametrize("rng", [None, 7, 2**100, np.random.default_rng(0)])
def test_the_recorded_seed_repeats_the_summary(result, rng):
    table = summary(result, rng=rng)
    xr.testing.assert_identical(summary(result, rng=int(table.summary_rng)), table)


def test_a_summary_is_an_archive(result, tmp_path):
    result.jrci.encoding = {"dtype": "int16", "scale_factor": 1.0, "_FillValue": -1}
    result.attrs["note"] = None
    table = summary(result.stack(case=("rr", "coupling")), confidence=0.9, exclude_beyond=0.01)
    table.to_netcdf(tmp_path / "summary.nc")
    reloaded = xr.load_dataset(tmp_path / "summary.nc")
    xr.testing.assert_identical(reloaded, table)
    expected = {
        "analysis": "joint",
        "theiler": 1,
        "mvjrqa_format": 1,
        "summary_over": "trial",
        "summary_confidence": 0.9,
        "summary_exclude_beyond": 0.01,
        "summary_n_resamples": 2000,
    }
    assert expected.items() <= reloaded.attrs.items()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"over": "trials"}, "Did you mean 'trial'"),
        (None, {"over": []}, "at least one"),
        (None, {"confidence": 95}, "write 0.95"),
        (None, {"confidence": 1}, "between 0 and 1"),
        (None, {"exclude_beyond": 1.5}, "write 0.015"),
        (None, {"exclude_beyond": -0.1}, "at least 0"),
        (None, {"n_resamples": 0}, "n_resamples"),
        (None, {"n_resamples": 10**12}, "resamples are more than the limit"),
        (lambda r: r.drop_vars("rr"), {"exclude_beyond": 0.01}, "needs a target rate"),
        (lambda r: r.jrci, {"exclude_beyond": 0.01}, "achieved rates"),
        (lambda r: r.p_value, {}, "not averaged"),
        (summary, {"over": "coupling"}, "statistic='mean'"),
    ],
)
def test_bad_requests_are_named(result, change, options, message):
    with pytest.raises(ValueError, match=message):
        summary(change(result) if change else result, **options)


ANALYSES = {
    "joint": lambda x, y: x.mvjrqa.joint(y, rr=[0.05, 0.1], lines=True),
    "radius": lambda x, y: x.mvjrqa.joint(y, radius=0.3),
    "rqa": lambda x, y: y.mvjrqa.rqa(0.1),
    "recurrence_plot": lambda x, y: x.mvjrqa.recurrence_plot(y, rr=0.1, bins=4),
    "shift": lambda x, y: x.mvjrqa.significance(y, rr=0.1, n_surrogates=19, rng=0),
    "trials": lambda x, y: x.mvjrqa.significance(y, 0.1, method="trials", n_surrogates=19, rng=0),
    "lagged": lambda x, y: x.mvjrqa.lagged(y, rr=0.1, lags=[-1, 0, 2]),
    "windowed": lambda x, y: x.mvjrqa.windowed(y, rr=0.1, window=50),
    "direction": lambda x, y: x.mvjrqa.direction(y, rr=0.1, n_surrogates=19, rng=0),
    "network": lambda x, y: xr_mvjrqa.network({"a": x, "b": y}, 0.1, directed=True, rng=0),
}


@pytest.mark.filterwarnings("ignore::xr_mvjrqa.MissingDataWarning")
@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_kind_of_result_is_summarised_without_its_empty_trial(analysis, tmp_path):
    x, y = xr_mvjrqa.models.linear(3, trials=7, rng=0)
    if analysis != "recurrence_plot":
        y[0] = np.nan
    result = ANALYSES[analysis](x, y)
    result.mvjrqa.save(tmp_path / "result.nc")
    reloaded = xr.load_dataset(tmp_path / "result.nc")
    table = reloaded.mvjrqa.summary(rng=0)
    xr.testing.assert_equal(table, result.mvjrqa.summary(rng=0))

    whole = reloaded if analysis == "recurrence_plot" else reloaded.isel(trial=slice(1, None))
    measures = [name for name in table if not name.startswith("n_")]
    assert measures and not any(name.startswith(("p_", "q_", "z_")) for name in measures)
    means = table[measures].sel(statistic="mean", drop=True)
    xr.testing.assert_allclose(means, whole[measures].mean("trial"))
    assert table.n_used.max() == whole.sizes["trial"]
    table.to_netcdf(tmp_path / "summary.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "summary.nc"), table)


@pytest.mark.parametrize("name", ["score", "low", "high"])
def test_a_users_variable_is_averaged_though_tests_have_its_name(name):
    x, y = xr_mvjrqa.models.linear(3, trials=4, rng=0)
    own = x.mvjrqa.joint(y, 0.1).assign({name: ("trial", [1.0, 2, 3, 6])})
    assert own.mvjrqa.summary(rng=0)[name].sel(statistic="mean") == 3
    assert own[name].mvjrqa.summary(rng=0)[name].sel(statistic="mean") == 3
    assert name not in x.mvjrqa.dependence(y, n_surrogates=19, rng=0).mvjrqa.summary(rng=0)
