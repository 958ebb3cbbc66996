"""Surrogates, gains, lags, windows and networks equal their definitions."""

import itertools

import numpy as np
import oracle
import pytest
import xarray as xr
from cases import CALLS, noise, over_every_route, pick, random_case, series, with_gaps

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings(
    "ignore::xr_mvjrqa.ToleranceWarning",
    "ignore::xr_mvjrqa.MissingDataWarning",
    "ignore:All states",
    "ignore:Chance gives",
    "ignore:A few times",
    "ignore:x and y both",
)


@pytest.mark.filterwarnings("ignore:With only")
@over_every_route(30)
def test_shifts_and_gains_equal_rotating_the_oracles_matrix(seed, route, sums_by):
    x, y, options, rng = random_case(seed, [40, 64, 65, 128, 131, 280])
    period, horizon = pick(rng, 1, 5) if len(x) < 200 else 23, pick(rng, 1, 4)
    x, y, rates = series(x), series(y), pick(rng, [0.1], [0.3, 0.05])
    tested = x.mvjrqa.significance(y, rates, period=period, **options)
    directed = x.mvjrqa.direction(
        y, rates, horizon=horizon, period=period, n_surrogates=999, **options
    )
    for rate in rates:
        found, result = oracle.matrices(x, y, rr=rate, **options), tested.sel(rr=rate)
        jrci = oracle.shifted_jrci(found, period)
        np.testing.assert_allclose(result.jrci_null[: jrci.size - 1], jrci[1:], atol=1e-9)
        np.testing.assert_allclose(result.jrr_expected, oracle.expected_jrr(found), rtol=1e-11)
        assert result.jrci_null[jrci.size - 1 :].isnull().all()
        np.testing.assert_allclose(
            [result.jrci, result.p_value], [jrci[0], oracle.p_value(jrci)], atol=1e-9
        )
        if np.nanstd(jrci[1:]) > 1e-6:
            z = (jrci[0] - np.nanmean(jrci[1:])) / np.nanstd(jrci[1:], ddof=1)
            np.testing.assert_allclose(result.z_score, z, rtol=1e-6, atol=1e-7)
        for name, (source, target) in {"xy": (0, 1), "yx": (1, 0)}.items():
            sums, result = (
                oracle.shifted_gain_sums(found, source, target, horizon, period),
                directed.sel(rr=rate),
            )
            np.testing.assert_allclose(
                result[f"gain_{name}"], oracle.gain(found, source, target, horizon), atol=1e-12
            )
            np.testing.assert_allclose(result[f"p_{name}"], oracle.p_value(sums))


@pytest.mark.parametrize("width", [2, 20])
def test_shifts_of_a_recording_with_many_stretches_of_diagonals(width, sums_by):
    x, y = noise(0, 1300, width), noise(1, 1300, 1)
    result = x.mvjrqa.significance(y, period=61, theiler=3)
    expected = oracle.shifted_jrci(oracle.matrices(x, y, theiler=3), 61)
    np.testing.assert_allclose(result.jrci_null, expected[1:], rtol=1e-10)


def test_drawn_shifts_are_distinct_multiples_of_the_period():
    x, y = noise(0, 200, 2), noise(1, 200, 1)
    allowed = oracle.shifted_jrci(oracle.matrices(x, y, rr=0.3), 4)[1:].round(9).tolist()
    for value in x.mvjrqa.significance(y, 0.3, n_surrogates=40, period=4, rng=1).jrci_null.values:
        assert round(value, 9) in allowed
        allowed.remove(round(value, 9))


@pytest.mark.parametrize("theiler", [0, 3])
@pytest.mark.parametrize("ties", ["nearest", "split"])
def test_trial_surrogates_equal_pairing_the_oracles_matrices(theiler, ties, route):
    rng = np.random.default_rng(theiler)
    x = np.stack([with_gaps(rng, rng.normal(size=(90, 20))) for _ in range(5)])
    y, x[2] = rng.integers(0, 4, (5, 90, 1)), np.nan
    options = {"rr": 0.1, "theiler": theiler, "ties": ties}
    result = series(x).mvjrqa.significance(series(y), method="trials", **options)

    def jrci(a, b):
        mean = (a.plots[0].sum() / a.counted.sum() + b.plots[1].sum() / b.counted.sum()) / 2
        return (a.plots[0] * b.plots[1]).sum() / (a.counted & b.counted).sum() / mean**2

    found = [oracle.matrices(x[t], y[t], **options) for t in (0, 1, 3, 4)]
    means = np.array([np.mean(list(map(jrci, found, p))) for p in itertools.permutations(found)])
    np.testing.assert_allclose(result.jrci_null.dropna("surrogate"), means[1:], rtol=1e-11)
    np.testing.assert_allclose(result.jrci.mean(), means[0])
    assert result.p_value.dims == () and result.p_value == oracle.p_value(means)


@pytest.mark.parametrize("seed", range(8))
def test_lags_and_windows_equal_joint_on_the_slices(seed, route):
    x, y, options, rng = random_case(50 + seed, [150])
    x, y, options["theiler"] = series(x), series(y), pick(rng, 0, 1, 4)
    options["lines"] = options["ties"] == "nearest"
    lagged = x.mvjrqa.lagged(y, [0.05, 0.2], lags=[4, -9, 0], **options)
    for lag, (a, b) in {4: (x[:-4], y[4:]), -9: (x[9:], y[:-9]), 0: (x, y)}.items():
        expected = a.mvjrqa.joint(b, [0.05, 0.2], **options)
        xr.testing.assert_allclose(lagged.sel(lag=lag, drop=True), expected, rtol=1e-12)
    windowed = x.mvjrqa.windowed(y, 0.1, window=70, step=40, **options)
    assert windowed.time.values.tolist() == [35, 75, 115]
    assert windowed.window_end.values.tolist() == [69, 109, 149]
    for k, start in enumerate(windowed.window_start.values):
        expected = x[start : start + 70].mvjrqa.joint(y[start : start + 70], 0.1, **options)
        xr.testing.assert_allclose(windowed.isel(time=k, drop=True), expected, rtol=1e-12)


def benjamini_hochberg(p):
    return np.array([min(q * p.size / (p <= q).sum() for q in p if q >= own) for own in p])


@pytest.mark.filterwarnings("ignore:With .* surrogates")
@pytest.mark.parametrize("directed", [False, True])
def test_a_network_equals_its_pairs_on_the_times_valid_in_all(directed, route):
    rng = np.random.default_rng(0)
    a, c = with_gaps(rng, rng.normal(size=(110, 20))), rng.integers(0, 5, (110, 1))
    systems = {"a": a, "b": np.roll(c, 1, 0) + 0.3 * rng.normal(size=(110, 2)), "c": c}
    options = {"rr": 0.1, "theiler": 2, "ties": "split"}
    labelled = {name: series(values) for name, values in systems.items()}
    result = xr_mvjrqa.network(labelled, directed=directed, embed={"a": 2}, **options)
    found = oracle.matrices(*systems.values(), embed=(2, 1, 1), **options)
    plots = found.plots
    for source, target in itertools.permutations(range(3), 2):
        found.plots = [
            plots[k] for k in ((source, target) if directed else sorted((source, target)))
        ]
        link, values = result.isel(source=source, target=target), oracle.shifted_jrci(found)
        np.testing.assert_allclose(link.jrci, values[0])
        if directed:
            values = oracle.shifted_gain_sums(found, 0, 1)
            np.testing.assert_allclose(link.gain, oracle.gain(found, 0, 1), atol=1e-12)
        np.testing.assert_allclose(link.p_value, oracle.p_value(values))
    tested = ~np.eye(3, dtype=bool) if directed else np.triu(np.ones((3, 3), bool), 1)
    q = benjamini_hochberg(result.p_value.values[tested])
    np.testing.assert_allclose(result.q_value.values[tested], q)
    assert np.isnan(np.diagonal(result.jrr)).all()


@pytest.mark.parametrize("name", CALLS)
def test_lazy_input_gives_the_same_result_and_it_saves(name, route, tmp_path, no_compute):
    x = xr.concat([noise(seed, 5, 80, 3) for seed in (0, 1)], "subject")
    y = noise(2, 5, 80, 2)
    with no_compute():
        lazy = CALLS[name](x.chunk(time=30, trial=2), y)
    eager = CALLS[name](x, y)
    xr.testing.assert_identical(lazy.compute(), eager)
    eager.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), eager)


def test_the_recorded_seed_repeats_an_unseeded_test():
    x, y = noise(0, 200, 2), noise(1, 200, 1)
    first = x.mvjrqa.significance(y, n_surrogates=20)
    again = x.mvjrqa.significance(y, n_surrogates=20, rng=first.attrs["rng"])
    xr.testing.assert_identical(first, again)


def test_too_few_surrogates_warn():
    x, y = noise(0, 3, 120, 2), noise(1, 3, 120, 1)
    with pytest.warns(UserWarning, match="only 9 surrogates"):
        x.mvjrqa.significance(y, period=12)
    with pytest.warns(UserWarning, match="only 5 surrogates.*more trials"):
        x.mvjrqa.significance(y, method="trials")
    with pytest.warns(UserWarning, match="only 14 surrogates"):
        x.mvjrqa.significance(y.where(y.time < 15))
    with pytest.warns(UserWarning, match="lone link among 3.*takes 59"):
        x.mvjrqa.network("trial", n_surrogates=58)


def test_a_coordinate_groups_weighted_grid_cells():
    values = np.random.default_rng(0).normal(size=(150, 2, 3))
    region = [["sea", "sea", None], ["land", "sea", "land"]]
    coords = {"lat": [0, 60], "region": (("lat", "lon"), np.array(region, object))}
    field = xr.DataArray(values, dims=("time", "lat", "lon"), coords=coords)
    weights = np.cos(np.deg2rad(field.lat))
    result = field.mvjrqa.network("region", 0.1, channel=("lat", "lon"), weights=weights)
    sea, land = values[:, [0, 0, 1], [0, 1, 1]], values[:, 1, [0, 2]]
    expected = oracle.joint(sea, land, rr=0.1, weights=([1, 1, 0.5], [0.5, 0.5]))
    np.testing.assert_allclose(result.jrci.sel(source="sea", target="land"), expected["jrci"])
    np.testing.assert_allclose(result.radius, [expected["radius_x"], expected["radius_y"]])
