"""`pool` and `correct` against plain loops, and on the results of the tests."""

import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import simulated
import xarray as xr
from results import naive_groups as naive
from results.naive_groups import made_up

import xr_mvjrqa
from xr_mvjrqa._results import family

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:x and y both drift")
ARCHIVES = Path(__file__).parents[1] / "data" / "format1"
CALLS = {
    "pool": lambda result, over: result.mvjrqa.pool(over),
    "max": lambda result, over: result.mvjrqa.correct(over),
    "fdr": lambda result, over: result.mvjrqa.correct(over, "fdr"),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def ragged(seed, shape=(3, 4, 5), n=60):
    """Tied draws with holes, tests of unequal lengths, and some that are NaN."""
    rng = np.random.default_rng(seed)
    draws = rng.normal(size=(*shape, 1 + n))
    draws[..., 0] += rng.integers(0, 4, shape)
    draws[np.arange(1 + n) > rng.integers(n // 2, n + 1, (*shape, 1))] = np.nan
    draws[rng.random(draws.shape) < 0.04] = np.nan
    return draws.round(1)


def draws_of(observed, null):
    return np.column_stack([observed, null])


@pytest.fixture(scope="module")
def systems():
    x, y = xr_mvjrqa.models.linear([0, 6], trials=6, n=120, rng=0)
    return x, y


@pytest.mark.parametrize("slab", [100, 2**19])
@pytest.mark.parametrize("seed", range(3))
def test_families_along_two_of_three_dimensions(seed, slab, monkeypatch):
    monkeypatch.setattr(family, "SLAB", slab)
    draws = ragged(seed)
    result = made_up(draws, ("a", "b", "c"))
    found = {name: call(result, ["c", "a"]) for name, call in CALLS.items()}
    for b in range(4):
        own, pooled = draws[:, b].reshape(15, -1), found["pool"].isel(b=b)
        means, p_value = naive.pooled(own)
        np.testing.assert_allclose(pooled.score, means[0])
        np.testing.assert_allclose(pooled.score_null.dropna("surrogate"), means[1:], atol=1e-12)
        assert pooled.p_value == pytest.approx(p_value)
        assert pooled.n_used == np.isfinite(own[:, 0]).sum()
        assert pooled.correlation == pytest.approx(np.nanmean(own[:, 0]) / 10)
        for method in ("max", "fdr"):
            corrected = found[method].p_corrected.isel(b=b).values.ravel()
            np.testing.assert_allclose(corrected, naive.corrected(own, method))


def test_a_case_counted_by_hand():
    # Each row holds 0 to 19, so the scales agree. The columns' maxima are 19, 19, 18, 17, ...
    first, second = np.arange(19, -1, -1), np.array([17, 19, 18, *range(16, -1, -1)])
    result = made_up([first, second])
    assert result.mvjrqa.correct().p_corrected.values.tolist() == [2 / 20, 3 / 20]
    assert result.mvjrqa.correct(method="fdr").p_corrected.values == pytest.approx([0.1, 0.15])
    assert result.mvjrqa.pool("cell").p_value == 2 / 20


@each_call
def test_lazy_and_reloaded_results_give_the_same(call, no_compute, tmp_path):
    result = made_up(ragged(0), ("a", "b", "c")).assign_coords(a=list("xyz"), lag=("b", range(4)))
    expected = call(result, ["a", "c"])
    with no_compute():
        lazy = call(result.chunk(a=1, b=3, surrogate=7), ["a", "c"])
    assert all(variable.chunks for variable in lazy.values())
    xr.testing.assert_allclose(lazy, expected, rtol=1e-12)
    expected.mvjrqa.save(tmp_path / "after.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "after.nc"), expected)
    result.mvjrqa.save(tmp_path / "before.nc")
    with xr.open_dataset(tmp_path / "before.nc") as opened:
        xr.testing.assert_identical(call(opened, ["a", "c"]), expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_short_tests_are_skipped_with_a_warning(lazy):
    draws = np.random.default_rng(0).normal(size=(4, 40))
    draws[1, 19:] = np.nan
    result = made_up(draws).chunk(cell=2) if lazy else made_up(draws)
    with pytest.warns(UserWarning, match="Left out 1 of the tests"):
        corrected = result.mvjrqa.correct().compute()
    np.testing.assert_allclose(corrected.p_corrected, naive.corrected(draws, "max"))
    with pytest.warns(UserWarning, match="Left out 1 of the tests"):
        pooled = result.mvjrqa.pool("cell").compute()
    assert pooled.n_used == 3
    assert pooled.correlation == pytest.approx(draws[[0, 2, 3], 0].mean() / 10)


def test_few_surrogates_and_heavy_thinning_warn():
    draws = np.random.default_rng(0).normal(size=(4, 200))
    with pytest.warns(UserWarning, match="only 9 surrogates.*cannot reach"):
        assert made_up(draws[:, :10]).mvjrqa.pool("cell").n_used == 4
    draws[0, 21:] = np.nan
    with pytest.warns(UserWarning, match="only 20 surrogates thins"):
        made_up(draws).mvjrqa.correct()


def test_tests_without_spread_or_result():
    draws = np.random.default_rng(0).normal(size=(2, 3, 40))
    draws[0, 0], draws[1] = 0, np.nan
    result = made_up(draws, ("b", "cell"))
    for method in ("max", "fdr"):
        corrected = result.mvjrqa.correct("cell", method).p_corrected
        assert corrected[0, 0] == 1 and corrected[1].isnull().all()
    pooled = result.mvjrqa.pool("cell")
    assert pooled.n_used.values.tolist() == [3, 0]
    assert pooled.p_value[0] == naive.pooled(draws[0, 1:])[1]
    assert pooled.drop_vars("n_used").isel(b=1).to_dataarray().isnull().all()


def test_masked_and_selected_tests_leave_the_family():
    draws = np.random.default_rng(0).normal(size=(6, 40))
    result, kept = made_up(draws), xr.DataArray(np.arange(6) < 4, dims="cell")
    expected = naive.corrected(draws[:4], "max")
    again = result.mvjrqa.correct(method="fdr").isel(cell=slice(4))
    for part in (again, result.where(kept), result.assign(p_value=result.p_value.where(kept))):
        np.testing.assert_allclose(part.mvjrqa.correct().p_corrected[:4], expected)
    attrs = again.mvjrqa.correct().attrs
    assert [attrs[f"correct_{k}"] for k in ("method", "over", "size")] == ["max", "cell", 4]
    single = result.isel(cell=0).mvjrqa.correct()
    assert single.p_corrected == single.p_value


def test_an_averaged_result_warns():
    result = made_up(np.random.default_rng(0).normal(size=(5, 6, 40)), ("member", "cell"))
    with pytest.warns(UserWarning, match="averaged or edited"):
        result.mean("member").mvjrqa.correct()


def test_chains_leave_nothing_stale(systems):
    result = xr_mvjrqa.dependence(*systems).mvjrqa.correct()
    assert result.p_corrected.dims == ("coupling", "trial")
    pooled = result.mvjrqa.pool("trial")
    assert set(pooled) == {
        "correlation",
        "score",
        "score_null",
        "p_value",
        "n_used",
        "surrogate_seed",
    }
    xr.testing.assert_allclose(pooled.correlation, result.correlation.mean("trial"))
    for later in (pooled, result.mvjrqa.summary(rng=0)):
        assert "p_corrected" not in later and "correct_method" not in later.attrs
    assert (pooled.mvjrqa.correct().p_corrected <= 0.05).values.tolist() == [False, True]
    twice = pooled.mvjrqa.pool("coupling")
    assert (twice.pool_earlier_over, twice.pool_over) == ("trial", "coupling")


def test_significance_is_a_test_of_jrci_at_each_rate(systems):
    result = xr_mvjrqa.significance(*systems, rr=[0.1, 0.3]).isel(coupling=0)
    draws = draws_of(result.jrci.values.ravel(), result.jrci_null.values.reshape(12, -1))
    corrected = result.mvjrqa.correct().p_corrected
    np.testing.assert_allclose(corrected.values.ravel(), naive.corrected(draws, "max"))
    pooled = result.mvjrqa.pool(["rr", "trial"])
    assert pooled.p_value == pytest.approx(naive.pooled(draws)[1])
    assert not {"z_score", "jrci_null", "rr"} & set(pooled.variables)


def test_significance_by_trials_is_a_test_of_the_mean(systems):
    result = xr_mvjrqa.significance(*systems, rr=0.1, method="trials", rng=0)
    draws = draws_of(result.jrci.mean("trial"), result.jrci_null)
    for same in (result, result.drop_attrs()):
        np.testing.assert_allclose(same.mvjrqa.correct().p_corrected, naive.corrected(draws, "max"))
    for part in (result.isel(trial=[0, 1]), result.isel(trial=0), result.where(result.trial > 1)):
        with pytest.raises(ValueError, match="selected or averaged afterwards"):
            part.mvjrqa.correct()
    with pytest.raises(ValueError, match="already one for all trials"):
        result.mvjrqa.pool("trial")


@each_call
def test_only_archives_of_the_old_shift_test_warn(call):
    shift, trials = (xr.load_dataset(ARCHIVES / f"{name}.nc") for name in ("shift", "trials"))
    for result, old in ((shift, True), (trials, False)):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            call(result.expand_dims("subject"), "subject")
        assert ["old shift test" in str(w.message) for w in heard] == [True] * old


def test_errors_name_the_way_out(systems):
    result = xr_mvjrqa.dependence(*systems)
    for bad, message in [
        (lambda: result.mvjrqa.correct("rr"), "already one for all rates"),
        (lambda: result.mvjrqa.pool("trials"), "Did you mean 'trial'"),
        (lambda: result.mvjrqa.pool(None), "at least one"),
        (lambda: result.mvjrqa.correct("fdr"), 'method="fdr"'),
        (lambda: result.mvjrqa.correct(method="holm"), "must be one of"),
        (lambda: result.p_value.mvjrqa.correct(), "whole result"),
        (lambda: result.isel(trial=[]).mvjrqa.correct(), "empty along 'trial'"),
        (lambda: result.isel(surrogate=0).mvjrqa.correct(), "all its surrogates"),
        (lambda: result.mvjrqa.summary().mvjrqa.correct(), "A summary has none"),
        (lambda: xr_mvjrqa.joint(*systems).mvjrqa.pool("trial"), "dependence"),
        (lambda: result.mvjrqa.contrast("coupling").mvjrqa.pool("rr"), "own permutations"),
    ]:
        with pytest.raises(ValueError, match=message):
            bad()


@each_call
def test_a_map_is_never_copied_whole(call, monkeypatch):
    monkeypatch.setattr(family, "SLAB", 2**15)
    result = made_up(np.random.default_rng(0).normal(size=(30, 40, 1000)), ("lat", "lon"))
    call(result.isel(lat=[0]), "lon")
    tracemalloc.start()
    call(result, ["lon", "lat"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.score_null.nbytes / 3


def test_lags_of_different_lengths_find_the_true_one():
    x, y = simulated.delayed_copy(np.random.default_rng(0), 3, 1, 200)
    corrected = x.mvjrqa.dependence(y, lags=range(-4, 5)).squeeze().mvjrqa.correct()
    assert corrected.p_corrected.idxmin() == 3 and corrected.p_corrected.min() <= 0.05
    draws = draws_of(corrected.score, corrected.score_null)
    np.testing.assert_allclose(corrected.p_corrected, naive.corrected(draws, "max"))


def test_correlated_elements_with_different_gaps_warn():
    rng = np.random.default_rng(0)
    source, other = simulated.independent(rng, 0.9, 1, 200, (1, 1))
    own, noise = simulated.independent(rng, 0.9, 12, 200, (1, 1))
    x, y = 0.3 * own + source.values, 0.3 * noise + other.values + 0.6 * source.values
    with pytest.warns(UserWarning, match="different gaps"):
        xr_mvjrqa.dependence(simulated.scattered_gaps(rng, x), y).mvjrqa.pool("trial")
    same_gaps = x.where(simulated.scattered_gaps(rng, source)[0].notnull())
    independent = simulated.scattered_gaps(rng, own), noise + 0.6 * own
    for systems in ((same_gaps, y), independent):
        assert xr_mvjrqa.dependence(*systems).mvjrqa.pool("trial").p_value <= 0.05
