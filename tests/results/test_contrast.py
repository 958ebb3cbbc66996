"""`contrast` against SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results import naive_groups as naive
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def groups(values, labels):
    dims = ("cell", "trial")[-np.ndim(values) :]
    return xr.Dataset({"correlation": (dims, values)}, {"kind": ("trial", labels)})


def pairs(values):
    dims = ("cell", "kind", "trial")[-np.ndim(values) :]
    return xr.Dataset({"correlation": (dims, values)}, {"kind": ["rest", "move"]})


def assert_like_scipy(found, first, second, paired, tolerance=1e-12):
    def test(a, b, axis=-1):
        if paired:
            return stats.ttest_rel(b, a, axis=axis)
        return stats.ttest_ind(b, a, axis=axis, equal_var=False)

    exact = stats.permutation_test(
        (first, second),
        lambda a, b, axis: abs(test(a, b, axis).statistic),
        permutation_type="samples" if paired else "independent",
        alternative="greater",
        n_resamples=np.inf,
    )
    assert found.difference == pytest.approx(second.mean() - first.mean())
    assert (found.low, found.high) == pytest.approx(test(first, second).confidence_interval())
    assert found.score == pytest.approx(exact.statistic)
    assert found.p_value == pytest.approx(exact.pvalue, abs=tolerance)
    assert found.n_used == len(first) + (0 if paired else len(second))
    return exact.null_distribution


@pytest.mark.parametrize(("n_first", "n"), [(5, 10), (3, 11), (8, 12)])
def test_independent_groups(n_first, n):
    rng = np.random.default_rng(n)
    second = rng.permutation(n) >= n_first
    values = 1e3 + rng.normal(size=n) * (1 + second) + second
    found = groups(values, second).mvjrqa.contrast("kind")
    null = assert_like_scipy(found, values[~second], values[second], False)
    np.testing.assert_allclose(np.sort([found.score, *found.score_null]), np.sort(null), atol=1e-9)
    assert (found.contrast_design, found.contrast_exact) == ("independent", 1)


def test_pairs_follow_the_order_of_the_dimension():
    values = np.random.default_rng(0).normal([[0], [1]], size=(2, 9))
    found = pairs(values).mvjrqa.contrast("kind")
    null = assert_like_scipy(found, *values, True)
    np.testing.assert_allclose(np.sort([found.score, *found.score_null]), np.sort(null), atol=1e-9)
    assert found.difference.long_name == "correlation: move less rest"
    unlabelled = pairs(values).drop_vars("kind").correlation.rename("det")
    assert unlabelled.mvjrqa.contrast("kind").difference == found.difference


@pytest.mark.parametrize(("n_permutations", "tolerance"), [(9999, 1e-12), (1000, 0.04)])
def test_each_test_leaves_out_its_own_gaps(n_permutations, tolerance):
    rng = np.random.default_rng(0)
    second = np.arange(14) % 2 == 1
    values = rng.normal(size=(4, 14)) + second
    values[1, [0, 2, 4]] = values[2, [1, 6]] = values[3] = np.nan
    options = {"n_permutations": n_permutations, "rng": 0}
    found = groups(values, second).mvjrqa.contrast("kind", **options)
    for cell, own in enumerate(values[:3]):
        known = np.isfinite(own)
        samples = own[known & ~second], own[known & second]
        assert_like_scipy(found.isel(cell=cell), *samples, False, tolerance)
    assert found.drop_vars("n_used").isel(cell=3).to_dataarray().isnull().all()

    values = rng.normal([[0], [0.7]], size=(3, 2, 11))
    values[1, 0, 3] = values[1, 1, 5] = values[2] = np.nan
    found = pairs(values).mvjrqa.contrast("kind", **options)
    for cell, own in enumerate(values[:2]):
        assert_like_scipy(found.isel(cell=cell), *own[:, np.isfinite(own).all(0)], True, tolerance)
    assert found.n_used.values.tolist() == [11, 9, 0]


@pytest.mark.parametrize(
    ("first", "second", "missing"),
    [
        ("go", "stop", None),
        ("go", "stop", ""),
        (False, True, None),
        (2, 10, np.nan),
        (pd.Timestamp("2020"), pd.Timestamp("2021"), pd.NaT),
    ],
)
def test_labels_are_sorted_and_may_be_missing(first, second, missing, tmp_path):
    values = np.random.default_rng(0).normal(size=10)
    labels = pd.Series([second] * 4 + [first] * 5 + [missing]).to_numpy()
    groups(values, labels).mvjrqa.save(tmp_path / "result.nc")
    for result in (groups(values, labels), xr.load_dataset(tmp_path / "result.nc")):
        with pytest.warns(UserWarning, match="Left out 1 of 10"):
            found = result.mvjrqa.contrast("kind")
        assert_like_scipy(found, values[4:9], values[:4], False)


@pytest.mark.parametrize("paired", [False, True])
def test_a_family_shares_its_permutations(paired, no_compute, tmp_path):
    values = np.random.default_rng(0).normal(size=(5, 2, 20))
    values[1] = 3 * values[0] + 1
    result = pairs(values) if paired else groups(values.reshape(5, 40), np.arange(40) // 20)
    found = result.mvjrqa.contrast("kind", n_permutations=199)
    np.testing.assert_allclose(found.score_null[0], found.score_null[1], atol=1e-9)
    chunked = result.chunk(cell=2, trial=7).assign_coords(kind=result.kind)
    with no_compute():
        options = {"n_permutations": 199, "rng": found.contrast_rng}
        lazy = chunked.mvjrqa.contrast("kind", **options).mvjrqa.correct()
    corrected = found.mvjrqa.correct()
    xr.testing.assert_allclose(lazy, corrected)
    draws = np.column_stack([found.score, found.score_null])
    np.testing.assert_allclose(corrected.p_corrected, naive.corrected(draws, "max"))
    corrected.mvjrqa.save(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), corrected)
    assert set(corrected.mvjrqa.summary("cell")) == {
        "difference",
        "effect_size",
        "n_used",
        "n_excluded",
    }


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-5, 1e-3])
def test_conditions_that_hardly_vary(noise):
    values = np.random.default_rng(0).normal([[0.1], [0.7]], noise, (2, 6))
    assert pairs(values).mvjrqa.contrast("kind").p_value == 2 / 2**6
    result = groups(values.ravel(), np.arange(12) // 6)
    assert result.mvjrqa.contrast("kind").p_value == 2 / 924


def test_equal_conditions_do_not_differ():
    values = np.array([[0.3] * 6, [0.1 + 0.2] * 6])
    for result in (pairs(values), groups(values.ravel(), np.arange(12) // 6)):
        found = result.mvjrqa.contrast("kind").mvjrqa.correct()
        assert (found.score, found.p_value, found.p_corrected) == (0, 1, 1)


def test_warnings():
    values = np.random.default_rng(0).normal(size=(2, 6))
    with pytest.warns(UserWarning, match=r"cannot reach 0\.05.* 0\.0625"):
        pairs(values[:, :5]).chunk().mvjrqa.contrast("kind").compute()
    with pytest.warns(UserWarning, match=r"cannot reach 0\.05.* 0\.1\."):
        groups(values[0], np.arange(6) // 3).mvjrqa.contrast("kind")
    for name in ("jrci", "jrr", "sync"):
        with pytest.warns(UserWarning, match="smoother"):
            pairs(values).rename(correlation=name).mvjrqa.contrast("kind", measure=name)
    values[0, 1:] = np.nan
    with pytest.warns(UserWarning, match="under two observations"):
        assert groups(values.ravel(), np.arange(12) // 6).mvjrqa.contrast("kind").p_value.isnull()


def test_errors_name_the_way_out():
    result = groups(np.random.default_rng(0).normal(size=(3, 8)), list("ab") * 4)
    for bad, by, options, message in [
        (result, "kinds", {}, "Did you mean 'kind'"),
        (result, "kind", {"over": "dyad"}, "Name one with over="),
        (result, "kind", {"over": "cell"}, "pass over='trial'"),
        (result, "kind", {"n_permutations": 0}, "at least 1"),
        (result.rename(correlation="jrci"), "kind", {}, "dependence"),
        (result.isel(trial=[0, 2]), "kind", {}, "has 1"),
        (result.isel(trial=[0, 1, 2]), "kind", {}, "'b' has one"),
        (result.mvjrqa.summary("cell"), "kind", {}, "statistic='mean'"),
    ]:
        with pytest.raises(ValueError, match=message):
            bad.mvjrqa.contrast(by, **options)
    with pytest.raises(TypeError, match="assign_coords"):
        result.mvjrqa.contrast(result.kind)
