"""Trials re-paired within conditions, and the tests of a cross recurrence profile."""

import itertools

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

TRIALS = {"method": "trials", "rng": 0}
FEW = pytest.mark.filterwarnings("ignore:With (only )?\\d+ surrogates")


def epochs(labels, n=40, transient=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, len(labels), n))
    bump = np.exp(-(((np.arange(n) - n / 2) / (n / 10)) ** 2))
    noise += transient * np.equal(list(labels), "a")[:, None] * bump
    coords = {"condition": ("trial", list(labels))}
    return [xr.DataArray(own, dims=("trial", "time"), coords=coords) for own in noise]


def pairings(labels):
    orders = itertools.permutations(range(len(labels)))
    return [list(o) for o in orders if [labels[k] for k in o] == list(labels)]


def test_every_pairing_within_conditions_is_drawn_once():
    x, y = epochs("abaabb")
    result = x.mvjrqa.significance(y, rr=0.2, within="condition", **TRIALS)
    table = x.drop_vars("condition").mvjrqa.joint(y.rename(trial="other"), rr=0.2).jrci.values
    means = [table[range(6), order].mean() for order in pairings("abaabb")]
    np.testing.assert_allclose(np.sort(result.jrci_null), np.sort(means[1:]))


@FEW
def test_pseudo_pairs_are_those_of_the_condition():
    x, y = epochs("abaabb", transient=4)
    result = x.mvjrqa.dependence(y, within=["condition"], **TRIALS)
    alone = x[[0, 2, 3]].mvjrqa.dependence(y[[0, 2, 3]], **TRIALS)
    np.testing.assert_allclose(
        result.correlation_pseudo.isel(trial=[0, 2, 3]), alone.correlation_pseudo
    )
    assert "condition" in result.attrs["within"]
    assert "within" not in alone.attrs


def test_a_transient_in_one_condition_is_no_coupling():
    x, y = epochs("ab" * 8, transient=6)
    with pytest.warns(UserWarning, match="within='condition'"):
        assert x.mvjrqa.dependence(y, **TRIALS).p_value < 0.01
    assert x.mvjrqa.dependence(y, within="condition", **TRIALS).p_value > 0.05
    links = x.mvjrqa.influence(y, lags=[0, 1], within="condition", **TRIALS)
    assert links.p_value.min() > 0.01
    assert abs(links.correlation).max() < 0.05


@FEW
@pytest.mark.filterwarnings("ignore:Chance gives")
def test_every_test_takes_within():
    x, y = epochs("aabbb")
    options = TRIALS | {"within": "condition"}
    for result in (
        x.mvjrqa.direction(y, **options),
        xr_mvjrqa.network({"x": x, "y": y}, **options),
        xr.concat([x, y], "site").mvjrqa.network("site", **options),
        xr_mvjrqa.direct_links({"x": x, "y": y}, lags=[0], **options),
    ):
        assert result.score_null.count("surrogate").max() == 11


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ("aaab", {}, "condition=b has only one trial"),
        (["a", "a", None, "a"], {}, "'condition' has no label .* position 2"),
        ("aabb", {"within": "conditon"}, "'conditon' must name"),
        ("aabb", {"method": "shift"}, 'Add method="trials"'),
    ],
)
def test_bad_conditions_are_named(labels, options, message):
    x, y = epochs(labels)
    with pytest.raises(ValueError, match=message):
        x.mvjrqa.dependence(y, **TRIALS | {"within": "condition"} | options)


@pytest.mark.parametrize(("n_x", "period"), [(90, 1), (70, 1), (90, 3)])
def test_shifts_of_a_cross_profile_match_the_full_matrix(n_x, period):
    x, y = (own[0] for own in epochs("a", n=90))
    options = {"normalize": None, "profile": 3, "method": "shift", "period": period}
    result = x[:n_x].mvjrqa.cross(y, radius=0.5, **options)
    matrix = abs(x.values[:n_x, None] - y.values) <= 0.5
    rates = np.array(
        [
            [np.roll(matrix, -d - s, axis=1).diagonal().mean() for s in range(0, 90, period)]
            for d in range(-3, 4)
        ]
    )
    np.testing.assert_allclose(result.p_value, (rates >= rates[:, :1]).mean(axis=1))
    np.testing.assert_allclose(result.rate_by_lag_pseudo, rates[:, 1:].mean(axis=1))
    np.testing.assert_allclose(
        result.score, (rates[:, 0] - rates.mean(1)) / rates.std(1, ddof=1), atol=1e-9
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_mismatched_cross_profiles_match_the_full_matrices(lazy):
    x, y = epochs("abaabb")
    options = {"normalize": None, "profile": 2, "within": "condition", **TRIALS}
    result = (x.chunk(trial=2) if lazy else x).mvjrqa.cross(y, radius=0.5, **options)
    matrices = abs(x.values[:, None, :, None] - y.values[:, None]) <= 0.5
    table = np.stack([matrices.diagonal(d, 2, 3).mean(-1) for d in range(-2, 3)], axis=-1)
    means = np.array([table[range(6), order].mean(0) for order in pairings("abaabb")])
    np.testing.assert_allclose(result.p_value, (means >= means[0] - 1e-12).mean(0))
    np.testing.assert_allclose(
        result.rate_by_lag_pseudo[0], table[[0, 0, 2, 3], [2, 3, 0, 0]].mean(0)
    )


@pytest.mark.parametrize("method", ["shift", "trials"])
def test_a_tested_profile_is_corrected_and_saved(method, tmp_path):
    x, y = epochs("aaaaaa", n=300)
    y = x.roll(time=2) + 0.3 * y
    result = x.mvjrqa.cross(y, rr=0.1, profile=3, method=method, n_surrogates=299, rng=0)
    result.mvjrqa.save(tmp_path / "cross.nc")
    result = xr.load_dataset(tmp_path / "cross.nc")
    corrected = (result.mvjrqa.pool("trial") if method == "shift" else result).mvjrqa.correct()
    assert corrected.separation[corrected.p_corrected <= 0.05].values.tolist() == [2]


def test_cross_needs_a_profile_for_a_test():
    x, y = epochs("aa")
    assert "p_value" not in x.mvjrqa.cross(y, rr=0.1, profile=1)
    with pytest.raises(ValueError, match="Pass profile="):
        x.mvjrqa.cross(y, n_surrogates=99)


def test_a_shared_trend_in_a_cross_profile_is_doubted():
    x, y = (own[0] + np.linspace(0, 4, 200) for own in epochs("a", n=200))
    with pytest.warns(UserWarning, match="both drift"):
        x.mvjrqa.cross(y, rr=0.1, profile=3, method="shift")
