"""`dependence` and `adjusted=True` equal their definitions."""

import itertools

import numpy as np
import oracle
import pytest
import xarray as xr
from cases import noise, over_every_route, pick, random_case, series, with_gaps

pytestmark = pytest.mark.filterwarnings(
    "ignore::xr_mvjrqa.ToleranceWarning",
    "ignore::xr_mvjrqa.MissingDataWarning",
    "ignore:A few times",
    "ignore:x and y both",
    "ignore:With only",
    "ignore:All states",
)
RATES = [0.02, 0.1, 0.5, 0.85]


def assert_test(result, correlations):
    scores = oracle.scores(correlations)
    null = result.score_null.values
    np.testing.assert_allclose([result.score, *null[: scores.size - 1]], scores, atol=1e-7)
    assert np.isnan(null[scores.size - 1 :]).all()
    np.testing.assert_allclose(result.p_value, oracle.p_value(scores))


@pytest.mark.filterwarnings("ignore:p_value is NaN")
@over_every_route(24)
def test_shifts(seed, route, sums_by):
    x, y, options, rng = random_case(700 + seed, [41, 64, 65, 128, 130])
    del options["ties"]
    period = pick(rng, 1, 1, 4)
    result = series(x).mvjrqa.dependence(series(y), period=period, **options)
    found = [oracle.matrices(x, y, rr=rate, ties="split", **options) for rate in RATES]
    correlations = np.array([oracle.shifted_correlation(one, period) for one in found])
    np.testing.assert_allclose(result.correlation, correlations[:, 0], atol=1e-10)
    assert_test(result, correlations)


@pytest.mark.parametrize("period", [1, 12])
@pytest.mark.parametrize("width", [2, 20])
def test_a_batch_whose_recordings_have_rings_of_their_own(period, width, sums_by):
    rng = np.random.default_rng(period)
    x, y = rng.normal(size=(5, 150, width)), rng.integers(0, 9, (150, 1))
    x[1], x[2], x[3, np.arange(150) % 12 > 2] = with_gaps(rng, x[1]), np.nan, np.nan
    x[4, :30] = x[4, 62] = np.nan
    options = {"period": period, "theiler": 3, "rr": [0.1, 0.6]}
    together = series(x).mvjrqa.dependence(series(y), **options, rng=0)
    assert together.p_value[2].isnull()
    for t in (0, 1, 3, 4):
        alone = series(x[t]).mvjrqa.dependence(series(y), **options, rng=0)
        sizes = {"result_sizes": together.result_sizes}
        xr.testing.assert_identical(together.isel(trial=t), alone.assign_attrs(sizes))
        found = [oracle.matrices(x[t], y, rr=r, ties="split", theiler=3) for r in (0.1, 0.6)]
        assert_test(alone, np.array([oracle.shifted_correlation(one, period) for one in found]))


@pytest.mark.parametrize("theiler", [0, 3])
@pytest.mark.parametrize("gaps", ["none", "shared", "own"])
def test_trials(gaps, theiler, route):
    rng = np.random.default_rng(theiler)
    x, y = rng.normal(size=(5, 140, pick(rng, 2, 20))), rng.integers(0, 4, (5, 140, 1))
    if gaps == "own":
        x = np.stack([with_gaps(rng, trial) for trial in x])
    x[2], x[:, 60 : 70 if gaps == "shared" else 60] = np.nan, np.nan
    result = series(x).mvjrqa.dependence(series(y), [0.1, 0.5], method="trials", theiler=theiler)
    means, kept = [], [0, 1, 3, 4]
    for rate in (0.1, 0.5):
        found = [oracle.matrices(x[t], y[t], rr=rate, ties="split", theiler=theiler) for t in kept]
        paired = np.array([[oracle.paired_correlation(a, b) for b in found] for a in found])
        pseudo = (paired.sum(axis=0) + paired.sum(axis=1) - 2 * paired.diagonal()) / 6
        at_rate = result.sel(rr=rate)
        np.testing.assert_allclose(at_rate.correlation[kept], paired.diagonal(), atol=1e-11)
        np.testing.assert_allclose(at_rate.correlation_pseudo[kept], pseudo, atol=1e-11)
        means.append([paired[range(4), p].mean() for p in itertools.permutations(range(4))])
    assert result.correlation[:, 2].isnull().all() and result.p_value.dims == ()
    assert_test(result, np.array(means))


@pytest.mark.parametrize("method", ["shift", "trials"])
def test_lags_and_windows_equal_the_test_on_the_slices(method, route):
    x, y, options = noise(0, 4, 100, 2), noise(1, 4, 100, 1), {"method": method, "rng": 0}
    lagged = x.mvjrqa.dependence(y, lags=[4, -9], **options)
    for lag, (a, b) in {4: (x[:, :-4], y[:, 4:]), -9: (x[:, 9:], y[:, :-9])}.items():
        found = lagged.sel(lag=lag, drop=True).dropna("surrogate")
        xr.testing.assert_allclose(found, a.mvjrqa.dependence(b, **options), atol=1e-10)
    windowed = x.mvjrqa.dependence(y, window=50, step=30, **options)
    assert windowed.window_start.values.tolist() == [0, 30]
    for k, cut in enumerate([np.s_[:, :50], np.s_[:, 30:80]]):
        expected = x[cut].mvjrqa.dependence(y[cut], **options)
        xr.testing.assert_allclose(windowed.isel(time=k, drop=True), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_adjusted(seed, route):
    x, y, options, _ = random_case(800 + seed, [63, 200, 600])
    result = series(x).mvjrqa.joint(series(y), 0.05, adjusted=True, **options)
    expected = oracle.expected_jrr(oracle.matrices(x, y, rr=0.05, **options))
    np.testing.assert_allclose(result.jrr_expected, expected, rtol=1e-11)
    np.testing.assert_allclose(result.jrci_adjusted, result.jrr / (expected or np.nan), rtol=1e-11)


def test_a_case_counted_by_hand():
    # x recurs at lag 1 in 1 of 3 pairs, and y in 2 of 3; at lag 2, x never, and y in 1 of 2.
    x, y = series([0, 0, 5, 9]), series([1, 1, 1, 7])
    result = x.mvjrqa.joint(y, radius=0.5, normalize=None, adjusted=True)
    assert result.jrr_expected == pytest.approx(3 * (1 / 3) * (2 / 3) / 6)
    assert result.jrci_adjusted == pytest.approx(1.5)


def test_identical_systems_correlate_fully_and_no_surrogates_means_no_test():
    x = noise(0, 150, 3).cumsum("time")
    result = x.mvjrqa.dependence(-x, n_surrogates=0)
    assert set(result) == {"correlation", "n_states", "n_pairs"}
    np.testing.assert_allclose(result.correlation, 1)


@pytest.mark.parametrize("kind", ["constant", "ramp", "rotation"])
def test_a_system_that_lag_explains_has_no_correlation(kind):
    t = np.arange(120.0)
    x = {"constant": 0 * t, "ramp": t, "rotation": np.c_[np.cos(t), np.sin(t)]}[kind]
    with pytest.warns(UserWarning, match="p_value is NaN.*lag alone"):
        result = series(x).mvjrqa.dependence(noise(0, 120, 1), normalize=None)
    assert result.correlation.isnull().all() and result.p_value.isnull()


def test_a_summary_averages_no_score():
    result = noise(0, 4, 60, 2).mvjrqa.dependence(noise(1, 4, 60, 1)).mvjrqa.summary()
    assert set(result) == {"correlation", "n_used", "n_excluded"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": 3}, "needs window"),
        ({"period": "year"}, 'number of samples or "auto"'),
        ({"method": "trials", "period": 3}, "shift"),
        ({"radius": 1}, "no option 'radius'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        noise(0, 4, 60, 2).mvjrqa.dependence(noise(1, 4, 60, 1), **options)
