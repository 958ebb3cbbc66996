"""The pattern of a link, against full matrices and maximum covariance analysis."""

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa

GRID = ("lat", "lon")


def planted(link=lambda y: y, n=300, shape=(10, 10), seed=0, strength=3):
    random = np.random.default_rng(seed)
    y, truth = random.normal(size=n), random.normal(size=shape)
    truth /= np.linalg.norm(truth)
    signal = strength * link(y) / link(y).std()
    x = signal[:, None, None] * truth + random.normal(size=(n, *shape))
    coords = {"lat": 5.0 * np.arange(shape[0]), "lon": 5.0 * np.arange(shape[1])}
    return xr.DataArray(x, coords, ("time", *GRID)), xr.DataArray(y, dims="time"), truth


def cosine(a, b):
    a, b = (np.nan_to_num(np.ravel(v)) for v in (a, b))
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def covariance_pattern(x, y):
    return xr.cov(x, y, "time").values


def full_matrices(x, y, weights, modes, **options):
    """The eigenvalues, patterns, amplitudes and held-out amplitudes, on the valid times."""
    kept = ~np.isnan(x).all(axis=0)
    complete = ~np.isnan(x[:, kept]).any(axis=1) & ~np.isnan(y.reshape(len(y), -1)).any(axis=1)
    b = 0
    for rr in 0.02, 0.1, 0.5, 0.85:
        found = oracle.matrices(x, y, rr=rr, ties="split", **options)
        a, valid = oracle.excess(found, 1), found.valid
        a = a[np.ix_(valid, valid)]
        b = b + a / np.sqrt((a * a).sum() - 2 / (len(a) - 2) * (a.sum(axis=1) ** 2).sum())
    z = (x[valid] / x[complete].std(axis=0, ddof=1) * np.sqrt(weights))[:, kept]

    def fit(rows):
        u, s, vt = np.linalg.svd(z[rows] - z[rows].mean(axis=0), full_matrices=False)
        live = s[s > 1e-8 * s[0]]
        cap = max(s[:10][-1], 3 * np.sqrt(np.median(live**2)) * (live.size >= len(u) - 1))
        capped = u * np.minimum(s, cap) @ vt
        values, vectors = np.linalg.eigh(capped.T @ b[np.ix_(rows, rows)] @ capped)
        vectors = vectors[:, ::-1][:, :modes]
        restored = vt.T * np.maximum(s / cap, 1) @ vt @ vectors
        restored[:, 0] /= np.linalg.norm(restored[:, 0])
        restored[:, 1] -= restored[:, 0] * (restored[:, 0] @ restored[:, 1])
        return values[::-1][:modes], restored / np.linalg.norm(restored, axis=0), capped @ vectors

    folds = np.arange(len(z)) * 5 // len(z)
    values, vectors, course = fit(folds >= 0)
    held_out = np.empty((len(z), modes))
    for own in folds == np.arange(5)[:, None]:
        _, theirs, their_course = fit(~own)
        sign = np.sign((their_course * course[~own]).sum(axis=0))
        held_out[own] = (z[own] - z[~own].mean(axis=0)) @ theirs * sign
    return kept, valid, values, vectors, (z - z.mean(axis=0)) @ vectors, held_out


@pytest.mark.parametrize(
    ("n", "width", "kind", "options"),
    [
        (60, 150, "ties", {}),
        (600, 14, "ties", {"theiler": 4}),
        (130, 5, "numbers", {"embed": 2, "delay": 3}),
        (130, 30, "channels", {}),
    ],
)
def test_it_equals_full_matrices(n, width, kind, options, monkeypatch):
    random = np.random.default_rng(1)
    y = random.normal(size=(n, 3 if kind == "channels" else 1))
    y = y.round() if kind == "ties" else y
    x = y[:, :1] * random.normal(size=width) + random.normal(size=(n, width)) + 7
    x[:, 2], x[[0, 20, 21], 1], y[33] = np.nan, np.nan, np.nan
    weights = random.uniform(0.2, 1, width)
    each = {name: (1, v) if name != "theiler" else v for name, v in options.items()}
    kept, valid, values, vectors, amplitude, held_out = full_matrices(x, y, weights, 2, **each)
    if n > 500:
        monkeypatch.setattr("xr_mvjrqa._engine.jobs.pattern.SHORT_STATES", 0)
        monkeypatch.setattr("xr_mvjrqa._schedule.run.count_portions", lambda *_: 3)
    result = xr_mvjrqa.pattern(
        xr.DataArray(x, dims=("time", "cell")),
        xr.DataArray(y, dims=("time", "channel")),
        modes=2,
        channel="cell",
        weights=xr.DataArray(weights, dims="cell"),
        **options,
    )
    sign = np.sign((result.pattern.values.T[kept] * vectors).sum(axis=0))
    np.testing.assert_allclose(result.eigenvalue, values, rtol=1e-8)
    for name, where, expected in [
        ("pattern", kept, vectors),
        ("amplitude", valid, amplitude),
        ("amplitude_held_out", valid, held_out),
    ]:
        np.testing.assert_allclose(result[name].values.T[where], expected * sign, atol=1e-7)
        assert np.isnan(result[name].values.T[~where]).all()
    if kind != "channels":
        assert (xr.corr(result.amplitude, result.y_values, "time") > 0).all()


@pytest.mark.parametrize("link", [lambda y: y, np.square, lambda y: np.sin(3 * y)])
def test_it_finds_straight_links_as_covariance_does_and_curved_ones_too(link):
    cosines = []
    for x, y, truth in (planted(link, seed=seed) for seed in range(7)):
        found = x.mvjrqa.pattern(y, channel=GRID, normalize=None).pattern
        usual = covariance_pattern(x, y)
        cosines.append([cosine(found, truth), cosine(usual, truth), cosine(found, usual)])
    ours, theirs, between = np.median(np.abs(cosines), axis=0)
    assert ours > 0.94
    assert between > 0.99 if link(2) == 2 else theirs < 0.5


def explained(result, name):
    y, amplitude = result.y_values.values, result[name].values[0]
    return 1 - np.var(amplitude - np.polyval(np.polyfit(y, amplitude, 5), y)) / amplitude.var()


def test_only_a_true_link_keeps_its_shape_when_held_out():
    def found(strength, seed):
        x, y, _ = planted(np.square, 100, (40, 50), seed, strength)
        return x.mvjrqa.pattern(y, channel=GRID)

    chance = [found(0, seed) for seed in range(8)]
    assert np.mean([explained(result, "amplitude") for result in chance]) > 0.7
    # Five powers explain 5% of any 100 values.
    assert np.mean([explained(result, "amplitude_held_out") for result in chance]) < 0.09
    assert explained(found(10, 0), "amplitude_held_out") > 0.85


def test_the_pacific_agrees_with_maximum_covariance_analysis(real_data):
    sst = xr.load_dataset(real_data / "climate/HadISST_sst_5x5.nc").sst[:364]
    table = pd.read_csv(real_data / "climate/enso_data.csv", index_col="datetime")
    nino = xr.DataArray(table.Nino34anom["1991":].values, {"time": sst.time})
    anomalies = sst.groupby("time.month") - sst.groupby("time.month").mean()
    found = anomalies.mvjrqa.pattern(nino, channel=GRID, normalize=None).pattern
    assert found.isnull().sum() == 228
    assert cosine(found, covariance_pattern(anomalies, nino)) > 0.995


def test_lazy_trials_equal_single_ones_and_are_saved(no_compute, tmp_path):
    pairs = [planted(n=50, shape=(3, 4), seed=seed)[:2] for seed in range(2)]
    x, y = (xr.concat(side, "trial") for side in zip(*pairs, strict=True))
    with no_compute():
        lazy = x.chunk(trial=1, lat=2).mvjrqa.pattern(y.chunk(time=20), modes=2, channel=GRID)
    assert lazy.pattern.dims == ("trial", "mode", *GRID)
    xr.testing.assert_allclose(lazy.isel(trial=1), x[1].mvjrqa.pattern(y[1], modes=2, channel=GRID))
    lazy.mvjrqa.save(tmp_path / "pattern.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "pattern.nc"), lazy.compute())


def test_a_dataset_is_one_pattern_over_its_variables():
    x, y, _ = planted(n=50, shape=(3, 4))
    alike = xr.Dataset({"a": x, "b": x**2}).mvjrqa.pattern(y, channel=GRID)
    joined = xr.concat([x, x**2], "part").mvjrqa.pattern(y, channel=("part", *GRID))
    np.testing.assert_allclose(alike.pattern[:, 0], joined.pattern[0], atol=1e-9)
    unlike = xr.Dataset({"a": x, "b": y**3}).mvjrqa.pattern(y, channel=GRID)
    assert ((unlike.pattern_a**2).sum() + unlike.pattern_b**2).item() == pytest.approx(1)


def test_bad_input_is_named():
    x, y, _ = planted(n=30, shape=(2, 2))
    for message, system, options in [
        ("holds categories", x > 0, {"channel": GRID}),
        ("one channel", x, {}),
        ("at most modes=4", x, {"channel": GRID, "modes": 5}),
        ("modes", x, {"channel": GRID, "modes": 0}),
        ("at least 20 times", x[:19], {"channel": GRID}),
        ("Rename it", x.rename(lat="mode"), {"channel": ("mode", "lon")}),
    ]:
        with pytest.raises(ValueError, match=message):
            system.mvjrqa.pattern(y[: len(system)], **options)


def test_recordings_without_a_pattern_are_nan_with_a_warning():
    x, y, _ = planted(n=30, shape=(2, 2))
    for pair in (x, 0 * y), (0 * x, y), (x, y.where(y.time > 11)):
        with pytest.warns(UserWarning, match="modes are NaN"):
            assert xr_mvjrqa.pattern(*pair, channel=GRID).pattern.isnull().all()
    with pytest.warns(xr_mvjrqa.MissingDataWarning):
        assert x.mvjrqa.pattern(y * np.nan, channel=GRID).amplitude.isnull().all()


def test_a_curved_link_is_found_among_far_more_channels_than_times():
    rng = np.random.default_rng(0)
    y, planted = rng.normal(size=100), rng.normal(size=5000)
    x = rng.normal(size=(100, 5000)) + 0.3 * np.outer(y**2, planted)
    x, y = xr.DataArray(x, dims=("time", "channel")), xr.DataArray(y, dims="time")
    assert abs(np.corrcoef(x.mvjrqa.pattern(y).pattern[0], planted)[0, 1]) > 0.9
