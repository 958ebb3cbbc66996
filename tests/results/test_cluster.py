"""Clusters, chosen families, and tests that were drawn with different seeds."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, stats

import xr_mvjrqa

NAMES = ["a", "b", "c", "d"]
# A chain a - c - b - d, which is not the order of the array.
CHAIN = np.array([[0, 0, 1, 0], [0, 0, 1, 1], [1, 1, 0, 0], [0, 1, 0, 0]])


def noise(seed, **sizes):
    values = np.random.default_rng(seed).normal(size=tuple(sizes.values()))
    return xr.DataArray(values, dims=list(sizes))


@pytest.fixture(scope="module")
def lagged():
    y = noise(0, time=150).rolling(time=4, min_periods=1).mean()
    x = (y + 0.4 * noise(1, site=4, time=150)).assign_coords(site=NAMES)
    return x.mvjrqa.dependence(y, channel=(), lags=range(-4, 5), n_surrogates=99, rng=0)


def test_clusters_agree_with_labelling_an_image(lagged):
    masked = lagged.where((lagged.lag != 1) | (lagged.site != "a"))
    found = masked.mvjrqa.correct(method="cluster", adjacency=CHAIN)
    own = found.sel(site=list("acbd")).transpose("site", "lag", ...)
    draws = stats.zscore(np.dstack([own.score, own.score_null]), axis=-1, ddof=1)
    images = [ndimage.label(draw > stats.norm.ppf(0.95)) for draw in np.moveaxis(draws, -1, 0)]
    masses = [
        ndimage.sum(draws[..., k], image, range(1, n + 1)) for k, (image, n) in enumerate(images)
    ]
    largest = np.array([max(mass, default=0) for mass in masses])
    expected = np.array([1, *[(largest >= mass).mean() for mass in masses[0]]])[images[0][0]]
    np.testing.assert_allclose(own.p_corrected, np.where(own.score.isnull(), np.nan, expected))
    assert own.cluster.max() == images[0][1] and own.p_corrected.min() <= 0.05
    assert found.correct_size == 35 and found.correct_threshold == pytest.approx(1.645, abs=1e-3)


def test_text_labels_have_no_neighbours(lagged):
    found = lagged.mvjrqa.correct(method="cluster")
    assert len(set(found.cluster.sel(lag=0).values)) == 4
    with pytest.raises(ValueError, match=r"'site'.*no known order"):
        lagged.mvjrqa.correct("site", "cluster")
    with pytest.warns(UserWarning, match="along 'site'"):
        lagged.assign_coords(site=[3, 5, 6, 9]).mvjrqa.correct(method="cluster")
    assert "cluster" not in found.mvjrqa.correct() and "cluster" not in found.mvjrqa.pool("site")


def test_every_form_of_adjacency_and_of_result(lagged, tmp_path):
    mne = pytest.importorskip("mne")
    lagged = lagged.where((lagged.site != "c") | (lagged.lag > 0))
    expected = lagged.mvjrqa.correct(method="cluster", adjacency=CHAIN)
    turned = [1, 0, 3, 2][::-1]
    for adjacency in (
        (CHAIN[np.ix_(turned, turned)], [NAMES[k] for k in turned]),
        mne.stats.combine_adjacency(9, CHAIN),
        mne.stats.combine_adjacency(CHAIN, 9),
    ):
        found = lagged.mvjrqa.correct(method="cluster", adjacency=adjacency)
        xr.testing.assert_equal(found, expected)
    lazy = lagged.chunk(site=1).mvjrqa.correct(method="cluster", adjacency=CHAIN)
    assert lazy.cluster.chunks
    lazy.mvjrqa.save(tmp_path / "a.nc")
    again = xr.load_dataset(tmp_path / "a.nc").mvjrqa.correct(method="cluster", adjacency=CHAIN)
    np.testing.assert_array_equal(again.p_corrected, expected.p_corrected)
    np.testing.assert_array_equal(lazy.cluster, expected.cluster)


@pytest.mark.parametrize(
    ("adjacency", "message"),
    [
        (np.eye(5), "adjacency is 5 by 5.*'site': 4"),
        (np.ones((4, 3)), r"shape \(4, 3\)"),
        ((CHAIN, list("abce")), "lacks.*'d'"),
        ((CHAIN, list("abc")), "4 rows, but 3"),
    ],
)
def test_a_wrong_adjacency_is_named(lagged, adjacency, message):
    with pytest.raises(ValueError, match=message):
        lagged.mvjrqa.correct(method="cluster", adjacency=adjacency)


@pytest.mark.filterwarnings("error")
def test_different_seeds_are_noticed_unless_all_shifts_were_used():
    x, y = xr_mvjrqa.models.linear(1, trials=2, n=100, rng=0)

    def joined(seeds, n):
        parts = [
            x.isel(trial=[k]).mvjrqa.dependence(y.isel(trial=[k]), n_surrogates=n, rng=seed)
            for k, seed in enumerate(seeds)
        ]
        return xr.concat(parts, "trial", data_vars="minimal")

    assert joined([1, 1], 39).mvjrqa.pool("trial").surrogate_seed == 1
    assert joined([1, 2], 99).mvjrqa.pool("trial").n_used == 2
    mixed = joined([1, 2], 39)
    for call in (mixed.mvjrqa.pool, mixed.mvjrqa.correct):
        with pytest.warns(UserWarning, match="different seeds"):
            call("trial")
    assert "surrogate_seed" not in mixed.mvjrqa.summary()


def effects(seed, n):
    values = noise(seed, trial=n, time=14, site=4).rolling(time=3, min_periods=1).mean()
    values[:, 2:5, :3] += 0.8
    values[:, 5:9, 1:] -= 0.7
    return values.assign_coords(site=NAMES).rename("correlation")


def assert_same_clusters(found, theirs, tolerance):
    _, clusters, p_values, _ = theirs
    found = found.transpose("time", "site", ...)
    assert found.cluster.max() == len(clusters) > 1
    for cells, p in zip(clusters, p_values, strict=True):
        (number,) = np.unique(found.cluster.values[cells])
        assert (found.cluster == number).sum() == cells[0].size
        np.testing.assert_allclose(found.p_corrected.values[cells], p, atol=tolerance)


@pytest.mark.parametrize("sides", [1, 2])
def test_one_sample_and_pairs_agree_with_mne(sides):
    mne = pytest.importorskip("mne")
    values = effects(2, 8)
    pairs = xr.concat([0 * values, values], "condition")
    contrast = pairs.mvjrqa.contrast("condition") if sides == 2 else values.mvjrqa.contrast(None)
    theirs = mne.stats.permutation_cluster_1samp_test(
        values.values,
        tail=2 - sides,
        adjacency=mne.stats.combine_adjacency(14, CHAIN),
        verbose=False,
    )
    for result in (contrast, contrast.chunk(time=5)):
        found = result.mvjrqa.correct(method="cluster", adjacency=(CHAIN, NAMES)).compute()
        assert_same_clusters(found, theirs, 1e-12 if sides == 2 else 1.01 / 256)


def welch(*groups):
    return stats.f_oneway(*groups, equal_var=False).statistic


@pytest.mark.parametrize("n_groups", [2, 3])
def test_groups_agree_with_mne(n_groups):
    mne = pytest.importorskip("mne")
    groups = [effects(k, 8) - 2 * k * effects(9, 200).mean("trial") for k in range(n_groups)]
    values = xr.concat(groups, "trial").assign_coords(group=("trial", np.arange(8 * n_groups) // 8))
    contrast = values.mvjrqa.contrast("group", n_permutations=1999, rng=0)
    found = contrast.mvjrqa.correct(method="cluster", adjacency=CHAIN)
    signed = {"stat_fun": mne.stats.ttest_ind_no_p, "threshold": stats.t.ppf(0.975, 14), "tail": 0}
    theirs = mne.stats.permutation_cluster_test(
        [group.values for group in groups],
        adjacency=mne.stats.combine_adjacency(14, CHAIN),
        n_permutations=400,
        rng=0,
        verbose=False,
        **(
            signed
            if n_groups == 2
            else {"tail": 1, "stat_fun": welch, "threshold": stats.f.ppf(0.95, 2, 21)}
        ),
    )
    assert_same_clusters(found, theirs, 0.08)


@pytest.mark.parametrize("test", ["dependence", "significance"])
def test_a_mask_that_repeats_tests_counts_each_once(test):
    x, y = noise(0, trial=5, site=3, time=60), noise(1, trial=5, time=60)
    options = {"rr": [0.2, 0.3], "method": "trials", "n_surrogates": 39, "rng": 0, "channel": ()}
    result = getattr(x.mvjrqa, test)(y, **options)
    masked = result.where((result.n_states > 10) & (result.site > 0) & (result.rr > 0))
    found, expected = masked.mvjrqa.correct(), result.isel(site=[1, 2]).mvjrqa.correct()
    assert found.correct_size == expected.correct_size
    assert (found.p_corrected.isel(site=[1, 2]) == expected.p_corrected).all()


def test_a_triangle_or_the_links_between_two_sets_are_a_family():
    x = noise(0, site=4, time=150).assign_coords(site=NAMES)
    links = x.mvjrqa.network("site", rr=0.2, channel=(), rng=0)
    between = links.source.isin(NAMES[:2]) != links.target.isin(NAMES[:2])
    for mask, size in ((links.source > links.target, 6), (between, 4)):
        assert links.where(mask).mvjrqa.correct().correct_size == size
        assert links.where(mask).mvjrqa.pool(["source", "target"]).n_used == size
