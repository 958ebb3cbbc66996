"""One sample, baselines, several levels and covariates, against SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xr_mvjrqa  # noqa: F401


def normal(*shape):
    return np.random.default_rng(1).normal(0.4, size=shape)


def made(values, *dims, **coords):
    return xr.Dataset({"correlation": ((*dims, "trial"), values)}, coords)


def exact_p(samples, statistic, kind, alternative="greater"):
    options = {"permutation_type": kind, "alternative": alternative, "n_resamples": np.inf}
    return stats.permutation_test(samples, statistic, vectorized=True, **options).pvalue


def test_signed_t_and_effect_sizes():
    a, b = normal(2, 7) - [[0], [1]]
    found = made(np.r_[a, b[:5]], kind=("trial", [0] * 7 + [1] * 5)).mvjrqa.contrast("kind")
    welch, student = stats.ttest_ind(b[:5], a, equal_var=False), stats.ttest_ind(b[:5], a)
    g = student.statistic * np.sqrt(1 / 7 + 1 / 5) * (1 - 3 / 39)
    assert_allclose([found.t, found.degrees_of_freedom, found.effect_size], [welch[0], welch.df, g])
    found = made([a, b], "kind").mvjrqa.contrast("kind")
    t = stats.ttest_rel(b, a).statistic
    assert_allclose([found.t, found.degrees_of_freedom, found.effect_size], [t, 6, t / 7**0.5])
    assert found.t < 0 < found.t_null.max()
    assert_allclose(abs(found.t_null), found.score_null)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_sample_is_one_sided_and_less_the_pseudo_pairs(sign):
    values, pseudo = sign * normal(2, 3, 9) * [[[1]], [[0.1]]]
    result = made(values, "rr").assign(correlation_pseudo=(("rr", "trial"), pseudo))
    found = result.mvjrqa.contrast(None, combine_rates=True)
    sample = (values - pseudo).mean(axis=0)
    t = stats.ttest_1samp(sample, 0).statistic
    assert_allclose([found.score, found.t, found.difference], [t, t, sample.mean()])
    assert_allclose(found.p_value, exact_p([sample], np.mean, "samples"))
    assert found.contrast_sides == 1


def test_combined_rates_are_the_same_for_all_observations():
    values = normal(3, 9)
    values[0], values[1, 0] = np.nan, np.nan
    found = made(values, "rr").mvjrqa.contrast(None, combine_rates=True)
    assert_allclose([found.n_used, found.difference], [8, values[1:, 1:].mean()])


@pytest.mark.parametrize(
    ("time", "baseline"),
    [
        ([-0.2, 1e-17, 0.2, 0.4], (None, 0)),
        (pd.date_range("2000", periods=4), ("1999", "2000-01-02")),
        (pd.to_timedelta([-1, 0, 1, 2], "s"), (None, "0s")),
    ],
)
def test_baseline(time, baseline, tmp_path):
    values = normal(4, 12)
    result = made(values, "time", time=time, kind=("trial", [0, 1] * 6))
    change = values - values[:2].mean(axis=0)
    found = result.chunk(time=1).mvjrqa.contrast(None, baseline=baseline)
    assert found.t_null.chunks
    assert_allclose(found.t, stats.ttest_1samp(change, 0, axis=1).statistic)
    assert_allclose(found.p_value[3], exact_p([change[3]], np.mean, "samples", "two-sided"))
    found = result.mvjrqa.contrast("kind", baseline=baseline)
    assert_allclose(found.t, stats.ttest_ind(change[:, 1::2], change[:, ::2], axis=1).statistic)
    found.mvjrqa.save(tmp_path / "found.nc")
    assert list(xr.load_dataset(tmp_path / "found.nc").contrast_baseline) == list(
        found.contrast_baseline
    )


@pytest.mark.skipif("equal_var" not in stats.f_oneway.__doc__, reason="needs SciPy 1.16")
@pytest.mark.parametrize("gap", [False, True])
def test_groups(gap):
    def welch(*groups, axis=0):
        return stats.f_oneway(*groups, equal_var=False, axis=axis).statistic

    kind = np.array([2, 0, 1] * 3)
    values = normal(9) + kind
    values[4] = np.nan if gap else values[4]
    groups = [values[(kind == k) & ~np.isnan(values)] for k in range(3)]
    result = made(values, kind=("trial", kind))
    found = result.mvjrqa.contrast("kind")
    assert_allclose(found.p_value, exact_p(groups, welch, "independent"))
    tail = stats.f.sf(found.score, found.degrees_of_freedom_between, found.degrees_of_freedom)
    assert_allclose([found.score, tail], stats.f_oneway(*groups, equal_var=False))
    f = stats.f_oneway(*groups).statistic
    assert_allclose(found.effect_size, 2 * f / (2 * f + 6 - gap))
    drawn = result.mvjrqa.contrast("kind", n_permutations=1500, rng=0)
    assert_allclose([drawn.score, drawn.p_value], [found.score, found.p_value], atol=0.03)
    assert "t" not in found


def test_repeated_levels():
    def f(*levels, axis=-1):
        own = np.stack(levels) - np.mean(levels, axis=0)
        return stats.f_oneway(*own, axis=-1).statistic * 2 / 3

    values = normal(3, 4) + np.arange(3)[:, None]
    found = made(values, "kind").mvjrqa.contrast("kind")
    assert_allclose([found.score, found.p_value], [f(*values), exact_p(values, f, "samples")])
    assert (found.degrees_of_freedom_between, found.degrees_of_freedom) == (2, 6)
    drawn = made(np.c_[values, [1, np.nan, 2]], "kind").mvjrqa.contrast(
        "kind", n_permutations=3000, rng=0
    )
    assert_allclose([drawn.score, drawn.p_value], [found.score, found.p_value], atol=0.02)


@pytest.mark.parametrize("gap", [False, True])
def test_slope(gap):
    age = np.array([30, 21, 25, 25, 40, 33, 28.0])
    values = normal(7) - age / 10
    values[0] = np.nan if gap else values[0]
    found = made(values, age=("trial", age)).mvjrqa.contrast("age", slope=True)
    age, values = age[int(gap) :], values[int(gap) :]
    line = stats.linregress(age, values)
    expected = [line.slope, line.slope / line.stderr, line.rvalue]
    assert_allclose([found.slope, found.t, found.effect_size], expected)
    assert_allclose(found.high - found.slope, line.stderr * stats.t.ppf(0.975, age.size - 2))
    p = exact_p([values], lambda y, axis: abs(y @ (age - age.mean())), "pairings")
    assert_allclose(found.p_value, p)


def test_slope_within_observations():
    values, dose = normal(3, 8), [1, 2, 5]
    found = made(values, "dose", dose=dose).mvjrqa.contrast("dose", slope=True)
    slopes = np.polyfit(dose, values, 1)[0]
    assert_allclose([found.slope, found.t], [slopes.mean(), stats.ttest_1samp(slopes, 0)[0]])


def test_later_calls_and_a_dimension_called_t():
    result = made(normal(2, 3, 8), "cell", "kind")
    for found in (result.mvjrqa.contrast(by, n_permutations=99) for by in ("kind", None)):
        assert (found.mvjrqa.correct().p_corrected >= found.p_value - 1e-12).all()
        kept = set(found.mvjrqa.summary("cell", n_resamples=9))
        assert kept <= {"difference", "effect_size", "n_used", "n_excluded"}
        with pytest.raises(ValueError, match="cannot be pooled"):
            found.mvjrqa.pool("cell")
    assert "t_" in result.rename(cell="t").mvjrqa.contrast(None)


def test_a_finding_that_rests_on_unsuited_values_warns():
    age = np.r_[np.linspace(0, 1, 18), 5, 6]
    spread = made(np.r_[normal(18) / 10, 0, 4], age=("trial", age))
    with pytest.warns(UserWarning, match="spread more at the covariate's extremes"):
        spread.mvjrqa.contrast("age", slope=True, rng=0)
    skewed = made(np.r_[np.linspace(0.8, 1.2, 11), -3])
    with pytest.warns(UserWarning, match="skewed away"):
        skewed.mvjrqa.contrast(None)


def test_errors_name_the_cause():
    result = made(normal(3, 7), "time", time=[1, 2, 3], kind=("trial", list("aabbccd")))
    for bad, by, options, message in [
        (result, "kind", {}, "kind = 'd' has one"),
        (result, "kind", {"slope": True}, "needs numbers"),
        (result, None, {"slope": True}, "needs by"),
        (result, None, {"baseline": (None, 0)}, r"\(None, 0\) holds no window.* 1 to 3"),
        (result, None, {"baseline": ("1s", None)}, "not in the windows' labels"),
        (result, None, {"baseline": 0}, r"\(start, stop\)"),
        (result.isel(time=0), None, {"baseline": (0, 1)}, "needs windows"),
        (result.rename(correlation="jrci"), None, {"measure": "jrci"}, "not 0 by chance"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            bad.mvjrqa.contrast(by, **options)
