"""``diagonals=`` against full matrices whose pairs count as the sample's do."""

import numpy as np
import oracle
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa._engine.surrogates.diagonals import draw_diagonals, variance_of_total
from xr_mvjrqa._inference import sampling
from xr_mvjrqa._schedule import run

pytestmark = pytest.mark.filterwarnings("ignore:Chance gives", "ignore:A few", "ignore:.*miss the")
K, SEED, RATE = 16, 3, 0.2


def systems(n=120, gaps=False, rounded=False):
    x, noise = np.random.default_rng(n).normal(size=(2, n, 2))
    y = (x + noise)[:, :1]
    if gaps:
        x[[7, 30, 31, 32, 33, 34, 35, 80]] = np.nan
    return [xr.DataArray(a.round() if rounded else a, dims=("time", "channel")) for a in (x, y)]


def expected(x, y, period=1, theiler=1, ties="split", radius=None, embed=1):
    """JRCI and the correlation, as observed and at every shift."""
    found = oracle.matrices(x, y, theiler=theiler, embed=embed)
    times, n = np.flatnonzero(found.valid), found.valid.size
    cycles, phases = (sorted(set(part)) for part in divmod(times - times[0], period))
    places = np.array([times[0] + c * period + p for c in cycles for p in phases])
    sample = draw_diagonals(places.size, K, theiler, SEED)
    apart = abs(np.arange(places.size)[:, None] - np.arange(places.size))
    by_offset = np.bincount(sample.offsets, sample.stands_for, places.size)
    by_offset[0] = 1
    weight = np.zeros((n + period, n + period))
    weight[np.ix_(places, places)] = by_offset[np.minimum(apart, places.size - apart)]
    weight = weight[:n, :n] * found.counted
    plots, complete = [], ~np.isnan(x.values).any(axis=1)
    for samples in x.values, y.values:
        distance, ones = np.full((n, n), np.inf), np.ones(samples.shape[1])
        distance[np.ix_(times, times)], eta = oracle._distances(
            samples, complete, times, embed, 1, "zscore", "euclidean", ones, ones < 0
        )
        # Weights are whole multiples of a half, so they can be repeats of a pair.
        repeated = np.repeat(distance.ravel(), (2 * weight).astype(int).ravel())
        plot, _ = oracle._threshold(repeated, eta, repeated >= 0, RATE, radius, ties)
        full = np.zeros(n * n)
        full[np.repeat(np.arange(n * n), (2 * weight).astype(int).ravel())] = plot
        plots.append(full.reshape(n, n))
    profiles = [oracle.profile(plot, weight > 0, weight) for plot in plots]
    a, b = (plot - profile for plot, profile in zip(plots, profiles, strict=True))
    others = weight - np.diag(weight.diagonal())
    factor = 2 / (times.size - 3 + (others**2).sum() / others.sum())

    def inner(weighted, other, its_weight):
        rows = weighted.sum(axis=1) @ (other * its_weight).sum(axis=1)
        return (weighted * other).sum() - factor * rows

    sums, inners = [], []
    for own, w, other, v in oracle._rotations(found.valid, period, (a, weight), (b, weight)):
        scale = weight.sum() / (w * (v > 0)).sum()
        sums.append((w * own * other).sum() * scale)
        inners.append(inner(w * own, other, v) * scale)
    mean = np.average(plots[0] + plots[1], weights=weight) / 2
    jrr = ((weight * profiles[0] * profiles[1]).sum() + np.array(sums)) / weight.sum()
    norm = np.sqrt(inner(weight * a, a, weight) * inner(weight * b, b, weight))
    return jrr / mean**2, np.array(inners) / norm


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"theiler": 0}, {"theiler": 6, "embed": 2}, {"period": 3}], ids=str
)
def test_the_sample_is_analysed_as_defined(options, gaps, rounded):
    x, y = systems(113 if rounded else 120, gaps, rounded)
    common = {"diagonals": K, "rng": SEED, **options}
    for rule in {"rr": RATE, "ties": "split"}, {"rr": RATE, "ties": "nearest"}, {"radius": 0.7}:
        jrci, _ = expected(x, y, **options, **{k: v for k, v in rule.items() if k != "rr"})
        found = xr_mvjrqa.significance(x, y, **rule, **common)
        draws = [found.jrci, *found.jrci_null.dropna("surrogate")]
        np.testing.assert_allclose(draws, jrci, atol=1e-9)
        if "period" not in options:
            assert xr_mvjrqa.joint(x, y, **rule, **common).jrci == found.jrci
    _, correlation = expected(x, y, **options)
    found = xr_mvjrqa.dependence(x, y, RATE, **common)
    np.testing.assert_allclose(found.correlation, correlation[0])
    scores = (correlation - correlation.mean()) / correlation.std(ddof=1)
    np.testing.assert_allclose(found.score_null.dropna("surrogate"), scores[1:], atol=1e-9)


@pytest.mark.parametrize("name", ["joint", "significance", "dependence"])
@pytest.mark.parametrize("diagonals", [56, 10**9])  # all of the ring, and all of the time axis
def test_all_diagonals_give_the_exact_result(name, diagonals):
    x, y = systems(gaps=True)
    call, options = getattr(xr_mvjrqa, name), {"rr": [0.1, 0.5], "rng": 0, "theiler": 2}
    found, exact = call(x, y, diagonals=diagonals, **options), call(x, y, **options)
    xr.testing.assert_allclose(found[list(exact)], exact, rtol=1e-9)
    assert name == "dependence" or (found.jrci_error == 0).all()
    assert "jrci_error" not in exact
    assert "diagonals" not in exact.attrs


def test_categories_weights_and_an_empty_recording():
    x, y = systems(gaps=True)
    x = xr.concat([x, x * np.nan], "trial")
    options = {"weights": (xr.DataArray([1, 3], dims="channel"), None), "ties": "split"}
    with pytest.warns(xr_mvjrqa.MissingDataWarning):
        found, exact = (
            xr_mvjrqa.significance(x, y > 0, 0.2, rng=0, diagonals=k, **options) for k in (56, None)
        )
    xr.testing.assert_allclose(found[list(exact)], exact, rtol=1e-9)


@pytest.mark.parametrize("name", ["joint", "significance", "dependence"])
def test_sweeps_lazy_input_and_portions_change_nothing(name, monkeypatch):
    x, y = systems(240, gaps=True)
    x, call = xr.concat([x, x**2], "trial"), getattr(xr_mvjrqa, name)
    options = {"rr": [0.1, 0.5], "diagonals": 17, "rng": 1}
    swept = call(x, y, lags=[0, 2], window=120, **options)
    xr.testing.assert_identical(
        call(x.chunk(trial=1), y, lags=[0, 2], window=120, **options).compute(), swept
    )
    alone = call(x[1, 120:-2], y[122:], **options)
    measure = "correlation" if name == "dependence" else "jrci_error"
    np.testing.assert_allclose(swept[measure].isel(trial=1, lag=1, time=1), alone[measure])
    whole = call(x, y, **options)
    monkeypatch.setattr(run, "count_portions", lambda *_: 20)
    xr.testing.assert_identical(call(x, y, **options), whole)


@pytest.mark.parametrize(("wanted", "theiler"), [(16, 1), (33, 40), (499, 1)])
def test_totals_and_their_variances_are_unbiased(wanted, theiler):
    values = (np.arange(501) % 10 == 0) + 20 / np.arange(1, 502)
    totals, variances = [], []
    for seed in range(300 if wanted < 499 else 3):
        sample = draw_diagonals(1000, wanted, theiler, seed)
        assert np.unique(sample.offsets).size == wanted
        assert sample.stands_for.sum() == pytest.approx(500)
        terms = values[sample.offsets] * sample.stands_for
        totals.append(terms.sum())
        variances.append(variance_of_total(sample, terms[:, None]))
    assert np.mean(totals) == pytest.approx(values[1:].sum(), rel=0.06)
    assert np.mean(variances) == pytest.approx(np.var(totals), rel=0.25, abs=1)


@pytest.mark.parametrize("rule", [{"rr": 0.1}, {"radius": 0.5}], ids=str)
def test_the_error_is_the_spread_between_samples(rule):
    x, y = (a.cumsum("time") for a in systems(600))
    found = [xr_mvjrqa.joint(x, y, diagonals=48, rng=seed, **rule) for seed in range(40)]
    misses = np.array([f.jrci for f in found]) - xr_mvjrqa.joint(x, y, **rule).jrci.item()
    assert 0.5 < np.mean([f.jrci_error**2 for f in found]) / np.mean(misses**2) < 2


def test_the_result_records_the_sample():
    x, y = systems()
    found = xr_mvjrqa.joint(x, y, 0.2, diagonals=K)
    again = xr_mvjrqa.joint(x, y, 0.2, diagonals=found.attrs["diagonals"], rng=found.attrs["rng"])
    xr.testing.assert_identical(found, again)
    assert "estimates from a sample of up to 16" in found.mvjrqa.report()


def test_a_cycle_that_few_diagonals_catch_warns():
    x = xr.DataArray(np.sin(np.arange(3000) * 0.1), dims="time")
    with pytest.warns(match="A few of the 64 sampled diagonals"):
        xr_mvjrqa.joint(x, x, embed=2, delay=15, diagonals=64, rng=0)


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("joint", {"lines": True}),
        ("significance", {"profile": 5}),
        ("significance", {"method": "trials"}),
        *(("dependence", {name: True}) for name in ("interval", "by_time", "linear")),
        ("dependence", {"method": "trials"}),
    ],
)
def test_what_needs_all_pairs_is_refused(name, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}.* cannot be estimated"):
        getattr(xr_mvjrqa, name)(*systems(), diagonals=K, **option)


@pytest.mark.parametrize("diagonals", [0, 15, 20.5, True, "all"])
def test_bad_counts_are_refused(diagonals):
    with pytest.raises((TypeError, ValueError), match="diagonals"):
        xr_mvjrqa.joint(*systems(), diagonals=diagonals)


def test_a_long_exact_call_mentions_the_option(monkeypatch):
    monkeypatch.setattr(sampling, "_LONG_SECONDS", 0)
    monkeypatch.setattr(sampling, "_LONG_STATES", 0)
    x, y = (a.chunk() for a in systems())
    for call in xr_mvjrqa.joint, xr_mvjrqa.significance, xr_mvjrqa.dependence:
        with pytest.warns(match="minutes. With diagonals=128"):
            call(x, y)
    xr_mvjrqa.joint(x, y, lines=True)  # silent, since it could not take a sample
