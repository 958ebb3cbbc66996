"""``linear=True`` and ``normalize="rank"``, against full matrices and SciPy."""

import numpy as np
import oracle
import pytest
import xarray as xr
from scipy import stats

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("ignore::xr_mvjrqa.MissingDataWarning")
RATES = (0.02, 0.1, 0.5, 0.85)


def pair(n=60, widths=(1, 1), trials=(), seed=0):
    rng = np.random.default_rng(seed)
    x, y = (rng.normal(size=(*trials, n, width)) for width in widths)
    dims = ("trial",) * len(trials) + ("time", "channel")
    return xr.DataArray(x + 5, dims=dims), xr.DataArray(y - 0.5 * x[..., :1], dims=dims)


def inner_products(x, y, embed=1, theiler=1, weights=1.0):
    """The oracle's record, with full matrices of inner products for its plots."""
    found = oracle.matrices(x, y, embed=embed, theiler=theiler)
    complete = ~np.isnan(np.hstack([x, y])).any(axis=1)
    found.plots = []
    for own, weight in (np.asarray(x), weights), (np.asarray(y), 1.0):
        scaled = own / own[complete].std(axis=0) * np.sqrt(weight)
        states = np.hstack([np.roll(scaled, k, axis=0) for k in range(embed)])
        states = np.nan_to_num(states - states[found.valid].mean(axis=0))
        found.plots.append(states @ states.T * found.counted * (1 - np.eye(len(states))))
    return found


@pytest.mark.parametrize("widths", [(1, 1), (3, 2), (7, 1), (150, 9)])
@pytest.mark.parametrize(
    ("gaps", "period", "options"),
    [
        ([], 1, {}),
        ([], 1, {"theiler": 0}),
        ([], 2, {"theiler": 4, "embed": 3}),
        ([0, 1, 2, 59], 1, {"theiler": 31}),
        ([], 7, {}),
        ([5, 6, 30], 1, {"theiler": 3, "embed": 2}),
        ([*range(2, 60, 3), 9], 3, {"theiler": 0}),
    ],
)
@pytest.mark.filterwarnings("ignore:With only", "ignore:A few times", "ignore:x and y both")
def test_shifts_agree_with_full_matrices(widths, gaps, period, options):
    x, y = pair(widths=widths)
    x[gaps] = np.nan
    result = x.mvjrqa.dependence(y, linear=True, period=period, **options)
    records = [oracle.matrices(x, y, rr=rr, ties="split", **options) for rr in RATES]
    draws = [oracle.shifted_correlation(r, period) for r in records]
    draws.append(oracle.shifted_correlation(inner_products(x, y, **options), period))
    scores = oracle.scores(draws)
    assert result.correlation_linear.item() == pytest.approx(draws[-1][0], nan_ok=True)
    np.testing.assert_allclose(result.score_null[: scores.size - 1], scores[1:], atol=1e-7)
    assert result.p_value == oracle.p_value(scores)
    assert ("pearson" in result) == (widths == (1, 1) and "embed" not in options)


@pytest.mark.parametrize("gaps", [False, True])
def test_trials_agree_with_full_matrices(gaps):
    x, y = pair(40, (3, 2), trials=(4,))
    x[1, 3 : 3 + 4 * gaps] = y[2, 20 : 20 + gaps] = np.nan
    weights = xr.DataArray([1.0, 4.0, 0.5], dims="channel")
    result = x.chunk(trial=3).mvjrqa.dependence(
        y, linear=True, method="trials", theiler=2, weights=(weights, None)
    )
    assert result.correlation_linear.chunks
    records = [inner_products(a, b, 1, 2, weights.values) for a, b in zip(x, y, strict=True)]
    each = np.array([[oracle.paired_correlation(a, b) for b in records] for a in records])
    np.testing.assert_allclose(result.correlation_linear, each.diagonal())
    wrong = (each.sum(axis=0) + each.sum(axis=1) - 2 * each.diagonal()) / 6
    np.testing.assert_allclose(result.correlation_linear_pseudo, wrong)


def test_pearson_at_lags_in_windows_and_by_trial():
    x, y = (own.isel(channel=0) for own in pair(80, trials=(4,)))
    x[1, 7] = np.nan
    result = x.mvjrqa.dependence(y, 0.5, linear=True, lags=[0, 2], n_surrogates=0)
    expected = x[1].to_series().corr(y[1].to_series().shift(-2))
    assert result.pearson.sel(lag=2)[1].item() == pytest.approx(expected)
    by_trials = x.mvjrqa.dependence(y, linear=True, method="trials", window=40, step=40)
    expected = xr.corr(x[:, 40:], y[:, 40:], "time")
    np.testing.assert_allclose(by_trials.pearson.transpose("trial", ...)[:, 1], expected)


def test_they_are_measures(tmp_path):
    x, y = pair(trials=(8,))
    result = x.mvjrqa.dependence(y, linear=True).assign_coords(group=("trial", [0] * 4 + [1] * 4))
    result.mvjrqa.save(tmp_path / "linear.nc")
    result = xr.load_dataset(tmp_path / "linear.nc")
    for name in "pearson", "correlation_linear":
        values = result[name].values
        assert result.mvjrqa.pool("trial")[name].item() == pytest.approx(values.mean())
        assert result.mvjrqa.summary()[name][0].item() == pytest.approx(values.mean())
        difference = result.mvjrqa.contrast("group", measure=name).difference.item()
        assert difference == pytest.approx(values[4:].mean() - values[:4].mean())


def test_constants_have_no_r_and_categories_are_refused():
    x, y = pair()
    result = (0 * x).mvjrqa.dependence(y, linear=True, n_surrogates=0)
    assert result.pearson.isnull()
    assert result.correlation_linear.isnull()
    with pytest.raises(ValueError, match="linear=True needs numbers, but y"):
        x.mvjrqa.dependence(xr.where(y > 0, "up", "down"), linear=True)


def test_a_shared_spike_warns_unless_ranked():
    x, y = pair(100)[0], pair(100, seed=1)[0]
    x[[40, 73]] = y[[40, 73]] = 14
    with pytest.warns(UserWarning, match=r'position (40|73).*normalize="rank"'):
        x.mvjrqa.dependence(y, linear=True)
    assert x.mvjrqa.dependence(y, linear=True, normalize="rank").p_value > 0.05


def scored(data, complete):
    ranks = stats.rankdata(data.where(complete), axis=0, nan_policy="omit")
    return data.copy(data=stats.norm.ppf(ranks / (int(complete.sum()) + 1)))


def test_ranks_are_normal_scores_over_the_complete_steps():
    x, y = pair(widths=(2, 2))
    x = np.exp(x - 5).round(1)
    x[4, 0] = y[9, 1] = np.nan
    own = [data.notnull().all("channel") for data in (x, y)]
    both = own[0] & own[1]
    calls = {
        "joint": (scored(x, both), scored(y, both)),
        "cross": (scored(x, own[0]), scored(y, own[1])),
        "rqa": (scored(x, own[0]),),
    }
    for name, (first, *others) in calls.items():
        found = getattr(x.mvjrqa, name)(*[y][: len(others)], rr=0.1, normalize="rank")
        expected = getattr(first.mvjrqa, name)(*others, rr=0.1, normalize=None)
        xr.testing.assert_allclose(found, expected)
    networks = (xr_mvjrqa.network({"x": a, "y": y}, 0.3, normalize="rank") for a in (x, x**3))
    xr.testing.assert_allclose(*networks)


def test_ranks_leave_categories_and_do_not_hide_fill_values():
    x, y = pair()
    labels = xr.where(y > -2.5, "up", "down")
    ranked, plain = (labels.mvjrqa.rqa(radius=0.5, normalize=how) for how in ("rank", None))
    xr.testing.assert_allclose(ranked, plain)
    x[[3, 8]] = -9999
    with pytest.warns(UserWarning, match="-9999"):
        x.mvjrqa.joint(y, 0.1, normalize="rank")
