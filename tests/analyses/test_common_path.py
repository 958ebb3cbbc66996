"""What every test gets from the common path: sweeps, scores, families and the period."""

import warnings
from functools import partial

import numpy as np
import oracle
import pytest
import simulated
import xarray as xr
from scipy.stats import false_discovery_control

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def two_in_a_network(x, y, **options):
    return xr_mvjrqa.network({"x": x, "y": y}, **options)


TESTS = {
    "dependence": xr_mvjrqa.dependence,
    "significance": partial(xr_mvjrqa.significance, rr=[0.1, 0.3]),
    "direction": partial(xr_mvjrqa.direction, rr=0.2),
    "network": partial(two_in_a_network, rr=0.2),
    "directed": partial(two_in_a_network, rr=0.2, directed=True),
}
each_test = pytest.mark.parametrize("name", TESTS)
each_method = pytest.mark.parametrize("method", ["shift", "trials"])


@pytest.fixture(scope="module")
def pair():
    x, y = simulated.delayed_copy(np.random.default_rng(0), 2, trials=5, n=120)
    return x, y + 0.5 * simulated.autoregressive(np.random.default_rng(1), 0.5, 5, 120, 1)


def overlap(x, y, lag, start=0, size=None):
    size = size or x.sizes["time"]
    first, n = start + max(-lag, 0), size - abs(lag)
    return x.isel(time=slice(first, first + n)), y.isel(time=slice(first + lag, first + lag + n))


def assert_same(swept, alone, names):
    for name in names:
        own = swept[name]
        if "surrogate" in own.dims:
            own = own.isel(surrogate=slice(alone.sizes["surrogate"]))
        np.testing.assert_allclose(own.transpose(*alone[name].dims), alone[name], 1e-9, 1e-12)


@each_test
@each_method
@pytest.mark.parametrize("lazy", [False, True])
def test_each_lag_in_each_window_is_the_test_of_that_overlap(pair, name, method, lazy):
    call, (x, y) = partial(TESTS[name], method=method, n_surrogates=39, rng=0), pair
    swept = call(x.chunk(trial=2) if lazy else x, y, lags=[-3, 0, 2], window=60, step=50).compute()
    assert swept.window_start.values.tolist() == [0, 50]
    for lag, window in [(-3, 0), (0, 1), (2, 1)]:
        alone = call(*overlap(x, y, lag, 50 * window, 60))
        own, names = swept.sel(lag=lag).isel(time=window), list(alone)
        if name in ("network", "directed"):
            # The reverse link has the opposite lag, so the q-values have another family.
            own, alone = (result.sel(source="x", target="y") for result in (own, alone))
            names.remove("q_value")
        assert_same(own, alone, names)


def test_a_link_is_its_reverse_at_the_opposite_lag_and_counts_once(pair):
    x, y = (own.isel(trial=0) for own in pair)
    systems = {"x": x, "y": y, "z": pair[0].isel(trial=1)}
    result = xr_mvjrqa.network(systems, 0.2, lags=range(-2, 3), n_surrogates=59, rng=0)
    mirrored = result.rename(source="target", target="source").assign_coords(lag=-result.lag)
    for name in ("jrci", "score", "score_null", "p_value"):
        xr.testing.assert_equal(
            result[name], mirrored[name].sortby("lag").transpose(*result[name].dims)
        )
    assert result.jrci.sel(source="x", target="y").idxmax("lag") == 2
    assert result.mvjrqa.correct().correct_size == 3 * 5
    assert result.sel(lag=[0, 1]).mvjrqa.correct().correct_size == 3 + 6
    assert result.chunk().mvjrqa.correct().correct_size == 3 * 5


@pytest.mark.parametrize("method", ["max", "fdr"])
def test_a_network_is_corrected_as_one_triangle_of_it(method):
    systems = simulated.six_systems(np.random.default_rng(0), 1, 200)
    result = xr_mvjrqa.network(systems, 0.1, rng=0).isel(trial=0)
    corrected, upper = result.mvjrqa.correct(method=method), np.triu_indices(6, 1)
    links = {
        end: xr.Variable("link", at) for end, at in zip(["source", "target"], upper, strict=True)
    }
    expected = result.isel(links).mvjrqa.correct(method=method)
    np.testing.assert_array_equal(corrected.p_corrected.values[upper], expected.p_corrected)
    np.testing.assert_array_equal(corrected.p_corrected, corrected.p_corrected.T)
    assert corrected.correct_size == result.mvjrqa.pool(["source", "target"]).n_used == 15
    q_values = false_discovery_control(result.p_value.values[upper])
    np.testing.assert_allclose(result.q_value.values[upper], q_values, 1e-14)


def test_scores_are_the_standardised_statistics_of_the_oracle(pair):
    x, y = (own.isel(trial=0) for own in pair)
    found = oracle.matrices(x, y, rr=0.2)
    cases = [
        (xr_mvjrqa.significance(x, y, 0.2), oracle.shifted_jrci(found)),
        (TESTS["network"](x, y).sel(source="y", target="x"), oracle.shifted_jrci(found)),
        (
            TESTS["direction"](x, y).sel(source="x", target="y"),
            oracle.shifted_gain_sums(found, 0, 1),
        ),
        (
            TESTS["directed"](x, y).sel(source="y", target="x"),
            oracle.shifted_gain_sums(found, 1, 0),
        ),
    ]
    for result, draws in cases:
        expected, null = oracle.scores([draws]), result.score_null.dropna("surrogate")
        assert result.score.item() == pytest.approx(expected[0])
        np.testing.assert_allclose(np.sort(null), np.sort(expected[1:]), atol=1e-9)
        assert result.p_value == oracle.p_value(draws)


@each_test
@each_method
def test_results_can_be_pooled_corrected_drawn_and_saved(pair, name, method, tmp_path):
    x, y = (xr.concat([own, own[::-1, ::-1]], "subject") for own in pair)
    result = TESTS[name](x, y, method=method, n_surrogates=39, lags=[0, 2], rng=0)
    result.mvjrqa.save(tmp_path / "test.nc")
    xr.testing.assert_identical(reloaded := xr.load_dataset(tmp_path / "test.nc"), result)
    with warnings.catch_warnings(action="error"):
        pooled = reloaded.mvjrqa.pool([d for d in ("subject", "trial") if d in result.p_value.dims])
        corrected = pooled.mvjrqa.correct()
    assert (corrected.p_corrected.fillna(1) >= pooled.p_value.fillna(1)).all()
    for measure in set(pooled) & {"jrci", "rr_x", "recurrence_rate", "correlation"}:
        assert set(pooled[measure].dims) <= set(result[measure].dims)
    n_panels = {"dependence": 1, "network": 1}.get(name, 2)
    assert np.size(pooled.sel(lag=0).mvjrqa.plot.null()) == n_panels


@pytest.mark.parametrize("name", ["significance", "direction", "network"])
def test_large_scores_are_single_precision_and_keep_their_p_values(pair, name, monkeypatch):
    x, y = (own.round() for own in pair)
    exact = TESTS[name](x, y, rng=0)
    monkeypatch.setattr("xr_mvjrqa._inference.testing._AMPLE_BYTES", 0)
    small = TESTS[name](x, y, rng=0)
    assert small.score_null.dtype == np.float32
    xr.testing.assert_equal(small.p_value, exact.p_value)
    as_large = (small.score_null >= small.score).sum("surrogate")
    ranks = (1 + as_large) / (1 + small.score_null.count("surrogate"))
    xr.testing.assert_equal(ranks.where(small.score.notnull()), exact.p_value)


def test_a_network_whose_surrogates_do_not_fit_keeps_its_p_values():
    cells = xr.DataArray(np.random.default_rng(0).normal(size=(200, 20)), dims=("time", "cell"))
    with xr_mvjrqa.set_options(max_bytes=500_000), pytest.warns(match="score_null is left out"):
        result = cells.mvjrqa.network("cell", 0.1, rng=0)
    xr.testing.assert_equal(result.p_value, cells.mvjrqa.network("cell", 0.1, rng=0).p_value)


@pytest.mark.parametrize("name", ["direction", "network"])
def test_results_of_different_lengths_still_concatenate(pair, name):
    parts = [TESTS[name](pair[0][0, :n], pair[1][0, :n]) for n in (80, 120)]
    assert xr.concat(parts, "subject", join="exact").p_value.sizes["subject"] == 2


@pytest.mark.parametrize("taken", ["source", "surrogate", "score", "p_value"])
def test_the_input_keeps_names_that_direction_did_not_use_to_need(pair, taken):
    x, y = (own.rename(trial=taken).assign_coords({taken: range(5)}) for own in pair)
    result, usual = xr_mvjrqa.direction(x, y, rng=0), xr_mvjrqa.direction(*pair, rng=0)
    assert result.p_xy.dims == (taken,)
    np.testing.assert_array_equal(result.p_xy, usual.p_xy)
    np.testing.assert_array_equal(result[f"{taken}_"], usual[taken])


@each_test
def test_every_test_shifts_by_whole_years(name):
    x, y = map(simulated.monthly, simulated.independent(np.random.default_rng(0), 0, 1, 300))
    result = TESTS[name](x, y)
    assert result.period == 12
    xr.testing.assert_equal(result, TESTS[name](x, y, period=12))


@pytest.mark.parametrize("call", [xr_mvjrqa.joint, xr_mvjrqa.cross])
def test_joint_and_cross_take_lags_in_windows(pair, call, route):
    x, y = (own.where(own.time != 30).isel(trial=[0, 1]) for own in pair)
    options = {"rr": 0.1, "embed": 2, "lines": "all", "profile": 4}
    swept = call(x, y, lags=[-3, 2], window=70, step=50, **options)
    for lag, window in [(-3, 0), (2, 0), (2, 1)]:
        alone = call(*overlap(x, y, lag, 50 * window, 70), **options)
        assert_same(swept.sel(lag=lag).isel(time=window), alone, alone)


def test_rqa_takes_windows(pair):
    swept = pair[0].mvjrqa.rqa(0.1, window=50)
    alone = pair[0].isel(time=slice(50, 100)).mvjrqa.rqa(0.1)
    assert swept.time.values.tolist() == [25, 75]
    assert_same(swept.isel(time=1), alone, alone)


def test_sweeps_that_leave_nothing_are_refused(pair):
    x, y = pair
    with pytest.raises(ValueError, match="At lag 30, the overlap of a window of 30 steps"):
        x.mvjrqa.significance(y, lags=[30], window=30)
    with pytest.raises(ValueError, match=r"x has 120 samples and y has 100.*align"):
        x.mvjrqa.cross(y[:, :100], window=30)
    with pytest.raises(ValueError, match="horizon=9 and theiler=1 leave no pairs among 10 states"):
        x.mvjrqa.direction(y, horizon=9, lags=[110])
    with pytest.raises(ValueError, match="needs window="):
        x.mvjrqa.rqa(step=5)
