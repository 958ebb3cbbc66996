"""A contrast within one record against SciPy, and warnings of dependent observations."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xr_mvjrqa  # noqa: F401

STEPS = xr.DataArray(np.arange(400), dims="time", name="part")
ERAS, SEASONS = STEPS // 200, STEPS // 5 % 2


def pair(labels, runs=()):
    rng, dims = np.random.default_rng(1), ("cell",) * len(runs) + ("time",)
    x, noise = (xr.DataArray(rng.normal(size=(*runs, 400)), dims=dims) for _ in range(2))
    return x, noise + (2 - 1.5 * labels) * x


def measured(x, y, labels, **options):
    return x.mvjrqa.dependence(y, by=labels, interval=True, n_surrogates=0, **options)


def test_eras_use_their_two_standard_errors():
    result = measured(*pair(ERAS), ERAS, linear=True)
    found = result.mvjrqa.contrast("part")
    first, second = (
        (own.correlation.values, own.standard_error.values * 20**0.5, 20)
        for own in (result.sel(part=0), result.sel(part=1))
    )
    expected = stats.ttest_ind_from_stats(*second, *first, equal_var=False)
    np.testing.assert_allclose(found.p_value, expected.pvalue)
    assert not found.paired.any()
    assert (found.high[1:] < 0).all()
    assert [found.pearson_first, found.pearson_second] == list(result.pearson)


def test_seasons_pair_their_blocks_also_when_lazy_or_reloaded(tmp_path):
    x, y = pair(SEASONS)
    result = measured(x, y, SEASONS)
    # Here, each label's own blocks are the shared ones.
    blocks = (result.correlation + 20 * result.block_effect).mean("rr")
    expected = stats.ttest_rel(blocks.sel(part=1), blocks.sel(part=0))
    result.mvjrqa.save(tmp_path / "seasons.nc")
    for each in (result, xr.load_dataset(tmp_path / "seasons.nc"), measured(x.chunk(), y, SEASONS)):
        found = each.mvjrqa.contrast("part", combine_rates=True)
        assert bool(found.p_value.chunks is None) == (each.correlation.chunks is None)
        assert found.paired
        np.testing.assert_allclose(found.p_value, expected.pvalue, rtol=1e-4)
        np.testing.assert_allclose([found.low, found.high], expected.confidence_interval(), 1e-5)
    found.mvjrqa.correct().mvjrqa.save(tmp_path / "change.nc")


def test_correct_needs_no_surrogates_and_skips_empty_cells():
    x, y = pair(ERAS / 4, (3,))
    x[2, :200] = np.nan
    with pytest.warns(UserWarning, match="Missing"):
        found = measured(x, y, ERAS).mvjrqa.contrast("part")
    p = found.p_value.values[:, :2].ravel()
    fdr, holm = found.mvjrqa.correct(method="fdr"), found.mvjrqa.correct()
    np.testing.assert_allclose(
        fdr.p_corrected[:, :2].values.ravel(), stats.false_discovery_control(p)
    )
    by_hand = np.maximum.accumulate(np.sort(p) * np.arange(8, 0, -1)).clip(max=1)
    np.testing.assert_allclose(np.sort(holm.p_corrected[:, :2].values.ravel()), by_hand)
    assert holm.p_corrected[:, 2].isnull().all()
    assert holm.correct_size == 8


def test_unlike_distributions_warn_and_ranks_are_taken_within_each_label():
    x, y = pair(0 * ERAS)
    skewed = y.where(ERAS == 0, np.exp(y))
    with pytest.warns(UserWarning, match='skewness of y.*normalize="rank"'):
        measured(x, skewed, ERAS).mvjrqa.contrast("part")
    found, plain = (measured(x, v, ERAS, normalize="rank") for v in (skewed, y))
    np.testing.assert_allclose(found.correlation, plain.correlation)
    found.mvjrqa.contrast("part")
    with pytest.warns(UserWarning, match="ties of y"):
        measured(x, y.where(ERAS == 0, y.clip(1)), ERAS, normalize="rank").mvjrqa.contrast("part")


def test_a_figure_marks_a_change_but_not_a_mean_of_tests():
    figure = pytest.importorskip("matplotlib.figure").Figure
    found = measured(*pair(ERAS, (2,)), ERAS).mvjrqa.contrast("part").mvjrqa.correct()
    ax = found.isel(cell=0).mvjrqa.plot.correlation(ax=figure().subplots())
    assert any("different" in text.get_text() for text in ax.get_legend().get_texts())
    with pytest.warns(UserWarning, match="averaged"):
        found.mean("cell", keep_attrs=True).mvjrqa.plot.correlation(ax=figure().subplots())


def test_what_is_missing_is_named():
    x, y = pair(ERAS)
    with pytest.raises(ValueError, match="interval=True"):
        x.mvjrqa.dependence(y, by=ERAS, n_surrogates=0).mvjrqa.contrast("part")
    with pytest.raises(ValueError, match="Select two"):
        measured(x, y, STEPS // 100).mvjrqa.contrast("part")


def test_overlapping_windows_and_contributions_are_not_observations():
    x, y = pair(ERAS)
    windows = x.mvjrqa.dependence(y, window=40, step=20, n_surrogates=0)
    windows = windows.assign_coords(late=windows.time > 200)
    times = x.mvjrqa.dependence(y, by_time=True, n_surrogates=0).assign_coords(late=ERAS)
    for values, message in ((windows.correlation, "overlap"), (times.contribution, "each depends")):
        with pytest.warns(UserWarning, match=message):
            values.mvjrqa.summary("time", n_resamples=20)
        with pytest.warns(UserWarning, match=message):
            values.mvjrqa.contrast("late", over="time", n_permutations=99)
    assert (windows.isel(time=slice(None, None, 2)).mvjrqa.summary("time").n_used == 10).all()
