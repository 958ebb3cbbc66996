"""`influence` and `direct_links`, against their definition and on ordinary records."""

import warnings

import numpy as np
import oracle
import pandas as pd
import pytest
import simulated
import xarray as xr
from scipy import stats
from simulated_links import CASES

import xr_mvjrqa
from xr_mvjrqa import direct_links, influence

RATES = (0.02, 0.1, 0.5, 0.85)
FEW = {"n_surrogates": 99, "rng": 0}


def case(name, run=0):
    systems = CASES[name].simulate(np.random.default_rng(run), 1)
    return {key: system.isel(run=0) for key, system in systems.items()}


def noise(n, count=2, seed=0, memory=0.3):
    return simulated.autoregressive(np.random.default_rng(seed), memory, count, n, 1)[..., 0]


def drives(result):
    found = (result.p_value.sel(kind="lagged") <= 0.05) & (result.p_reversal <= 0.05)
    return found.stack(link=["source", "target"]).to_series().pipe(lambda s: list(s.index[s]))


# The definition, with full matrices. Only the fit, `residuals`, is the library's own.


def residual_pair(target, others, given, lags):
    """The residuals of the target, with the fitted lines refilled, and those of the others."""
    fitted = [own.mvjrqa.residuals(given, lags=lags).values for own in (target, *others)]
    valid = np.isfinite(fitted).all(axis=0)
    lines = np.column_stack([own.shift(time=lag)[valid] for own in given for lag in lags])
    lines -= lines.mean(axis=0)
    n, k = lines.shape
    fill = lines @ np.linalg.lstsq(lines, fitted[0][valid][::-1])[0]
    fitted[0][valid] += np.sqrt(n / (n - k)) * fill
    return fitted[0], fitted[1:]


def matrices(fixed, moving):
    return [oracle.matrices(fixed, moving, rr=rate, ties="split") for rate in RATES]


def one_test(fixed, moving, reach=0):
    """The p-value, the standardised score, the best of the moving, and all their correlations."""
    draws = np.array([[oracle.shifted_correlation(m) for m in matrices(fixed, y)] for y in moving])
    shifts = np.arange(draws.shape[-1])
    kept = draws[..., (shifts == 0) | (np.minimum(shifts, shifts.size - shifts) > reach)]
    by_lag = np.array([oracle.scores(own) for own in kept])
    largest = by_lag.max(axis=0)
    return oracle.p_value(largest), oracle.scores([largest])[0], by_lag[:, 0].argmax(), kept[..., 0]


def lagged_pair(systems, source, target, lags, others=()):
    past = [systems[source].shift(time=lag) for lag in lags]
    return residual_pair(systems[target], past, [systems[k] for k in (target, *others)], lags)


@pytest.fixture(scope="module")
def chain():
    a, b, c = noise(90, 3, seed=3, memory=0)
    b = b + 1.5 * a.roll(time=1)
    return {"a": a, "b": b, "c": c + 1.5 * b.roll(time=1)}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_lagged_links_follow_the_definition(chain):
    lags, result = [1, 2], direct_links(chain, lags=[1, 2], rng=0).sel(kind="lagged")
    assert result.trend_degree == 0
    for target in "bc":
        sources = [k for k in chain if k != target]
        tests = {k: [one_test(*lagged_pair(chain, k, target, lags), 2)] for k in sources}
        if all(own[0][0] <= 0.05 for own in tests.values()):
            for k, rival in (sources, sources[::-1]):
                tests[k].append(one_test(*lagged_pair(chain, k, target, lags, [rival]), 2))
        assert len(tests[sources[0]]) == (2 if target == "c" else 1)
        for source, own in tests.items():
            p, score, _, correlation = max(own, key=lambda test: (test[0], -test[1]))
            link, best = result.sel(source=source, target=target), own[-1][2]
            assert (link.p_value.item(), link.best_lag.item()) == (p, lags[best])
            assert link.score.item() == pytest.approx(score, abs=1e-6)
            np.testing.assert_allclose(link.correlation, correlation[best], atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_reversal_follows_the_definition(chain):
    ways = []
    for lags in ([1, 2], [-1, -2]):
        fixed, moving = lagged_pair(chain, "a", "b", lags)
        ways.append([[oracle.contributions(m) for m in matrices(fixed, y)] for y in moving])
    ahead, back = (np.array([[share.sum() for share, _ in lag] for lag in way]) for way in ways)
    lag = (ahead + back).clip(0).sum(axis=1).argmax()
    rates = (ahead + back)[lag] >= 0
    effects = [np.mean([u for _, u in way[lag]], axis=0, where=rates[:, None]) for way in ways]
    sums = np.bincount(np.arange(88) * 20 // 88, effects[0] - effects[1])
    t = (ahead - back)[lag, rates].mean() / max(
        np.sqrt(20 * sums.var(ddof=1)), np.sqrt(2 / 88 / 87)
    )
    result = influence(chain["a"], chain["b"], lags=[1, 2], rng=0)
    assert result.p_reversal.sel(source="x", target="y").item() == pytest.approx(stats.t.sf(t, 19))


def test_simultaneous_links_follow_the_definition():
    a, b, c = noise(90, 3, seed=1, memory=0)
    systems = {"a": a, "b": 0.6 * b + a, "c": 0.6 * c + a}
    result = direct_links(systems, lags=[0], rng=0).sel(kind="simultaneous")
    for first, second, shared in ("abc", "acb", "bca"):
        alone = one_test(systems[first].values, [systems[second].values])
        given = one_test(*residual_pair(systems[first], [systems[second]], [systems[shared]], [0]))
        assert alone[0] <= 0.05
        assert result.p_value.sel(source=first, target=second) == max(alone[0], given[0])
    assert (result.p_value.sel(source="b") <= 0.05).values.tolist() == [True, False, False]
    np.testing.assert_array_equal(result.score, result.score.T)
    assert result.p_reversal.isnull().all()


# What it finds


@pytest.mark.parametrize(
    "name",
    [
        "x → y, through x²",
        "x → y, through sin 3x",
        "x → y, daily rain",
        "x → y, with a shared trend of 4 SD",
        "x → y, categories",
        "x → y, trials",
    ],
)
def test_a_true_link_is_found_in_silence(name):
    with warnings.catch_warnings(action="error"):
        result = influence(*case(name).values(), **CASES[name].options | FEW)
    assert drives(result) == [("x", "y")]
    assert bool(result.ties_broken.any()) == ("rain" in name)
    assert (result.trend_degree > 0) == ("trend" in name)
    assert "trial" not in result.dims


def test_fields_are_reduced_and_only_direct_links_are_found():
    result = direct_links(case("Five fields of 60 cells"), lags=[1, 2], **FEW)
    assert drives(result) == [("a", "b"), ("a", "d"), ("b", "c")]
    assert result.best_lag.sel(source="a", target=["b", "d"]).values.tolist() == [1, 2]
    assert (result.n_components <= 4).all()


def test_a_given_driver_no_longer_links_its_followers():
    z, x, y = noise(400, 3)
    x, y = 0.5 * x + z.shift(time=1), 0.5 * y + z.shift(time=2)
    assert drives(influence(x, y, **FEW)) == [("x", "y")]
    given = [z, xr.DataArray(np.arange(400) % 12 + 1, dims="time", name="month")]
    assert influence(x, y, given=given, **FEW).p_value.sel(kind="lagged").min() > 0.05


def test_weights_choose_the_channels_that_count():
    x = simulated.autoregressive(np.random.default_rng(0), 0, 1, 300, 12)[0]
    y = x[:, 0].shift(time=1) + noise(300)[0]
    only = [xr.DataArray(1.0 * (np.arange(12) == k), dims="channel") for k in (0, 1)]
    assert [drives(influence(x, y, weights=(w, None), **FEW)) for w in only] == [[("x", "y")], []]


def test_no_lag_crosses_a_seam_or_a_gap():
    x, y = noise(200)
    x = x.assign_coords(starts_segment=x.time == 100)
    assert influence(x, y.where(y.time != 50), **FEW).n_states == 200 - 3 - 3 - 4


def test_seasons_are_taken_out_by_default():
    result = influence(*case("Independent, with seasons two months apart").values(), rng=0)
    assert result.period == 12
    assert result.p_value.sel(kind="lagged").min() > 0.05


def test_a_map_is_its_cells_and_can_be_lazy_pooled_corrected_and_saved(no_compute, tmp_path):
    index, *cells = noise(150, 4)
    field = xr.concat(cells, "cell").assign_coords(cell=[1, 2, 3]) + index.shift(time=1)
    field[2] = np.nan
    with no_compute():
        lazy = index.mvjrqa.influence(field.chunk(cell=1), **FEW)
    with pytest.warns(xr_mvjrqa.MissingDataWarning):
        result = lazy.compute()
    xr.testing.assert_equal(result.sel(cell=2), influence(index, field.sel(cell=2), **FEW))
    assert result.p_value.sel(cell=3).isnull().all()
    result.mvjrqa.save(tmp_path / "map.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "map.nc"), result)
    with warnings.catch_warnings(action="error"):
        pooled, corrected = result.mvjrqa.pool("cell"), result.mvjrqa.correct(method="fdr")
    assert drives(pooled) == [("x", "y")]
    assert "best_lag" not in pooled
    each = result.p_reversal.sel(source="y", target="x", cell=[1, 2])
    together = stats.combine_pvalues(each, "stouffer").pvalue
    assert pooled.p_reversal.sel(source="y", target="x").item() == pytest.approx(together)
    assert corrected.correct_size == 2 * 3
    assert (corrected.p_corrected.fillna(1) >= result.p_value.fillna(1)).all()


@pytest.mark.parametrize(
    ("systems", "message"),
    [
        (
            lambda: case("Independent Lorenz flows without noise"),
            "explains nearly all of.*Decimate",
        ),
        (lambda: case("Independent, four channels, N 60"), "record is short"),
        (lambda: case("Independent, four channels, N 200"), "record is short"),
        (lambda: case("x → y, 500 Hz EEG, lags 1 to 3"), r"oversampled.*lags=\["),
        (lambda: {"a": noise(99)[0], "b": 0 * noise(99)[0]}, "Nothing varies in b"),
        (lambda: {"a": noise(99)[0], "b": 2 * noise(99)[0]}, "a and b are identical"),
        (
            lambda: {
                k: v.drop_vars("time")
                for k, v in case("Independent, with seasons two months apart").items()
            },
            "share a cycle of about 12",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_can_mislead_is_named(systems, message):
    with pytest.warns(UserWarning, match=message):
        direct_links(systems(), **FEW)


@pytest.mark.parametrize(
    ("n", "count", "options", "message"),
    [
        (99, 2, {"lags": [-1, 1]}, "negative lag"),
        (22, 2, {}, "too short: 22 samples leave 19"),
        (99, 201, {}, "201 systems are more than"),
        (99, 2, {"components": 0}, "at least 1"),
        (99, 1, {}, "two or more"),
    ],
)
def test_bad_input_is_refused(n, count, options, message):
    with pytest.raises(ValueError, match=message):
        direct_links(dict(enumerate(noise(n, count))), **options)


def test_five_wide_systems_of_sixty_samples_shrink_their_fit():
    driver = simulated.autoregressive(np.random.default_rng(0), 0, 6, 60, 4)
    systems = {k: 0.3 * driver[k] + driver[5].roll(time=k) for k in range(5)}
    with pytest.warns(UserWarning, match="replaced by their principal components"):
        result = direct_links(systems, rng=0)
    assert result.p_value.count() == 2 * 20


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_netsim(real_data):
    table = pd.read_csv(real_data / "networks" / "netsim3.csv")
    links = pd.read_csv(real_data / "networks" / "netsim3_links.csv", header=None).values[:, :2]
    true = np.zeros((15, 15), bool)
    true[links.min(axis=1), links.max(axis=1)] = True
    result = direct_links(table.rename_axis("time").to_xarray(), lags=[0], rng=0)
    found = np.triu(result.p_value.values[0] <= 0.05, 1)
    assert (found & true).sum() >= 13
    assert (found & ~true).sum() <= 4
