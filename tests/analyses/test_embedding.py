"""`estimate_embedding`, against naive curves and systems whose dimension is known."""

import numpy as np
import pytest
import simulated
import xarray as xr
from cases import noise, series
from scipy.spatial.distance import cdist

import xr_mvjrqa
from xr_mvjrqa import MissingDataWarning, estimate_embedding
from xr_mvjrqa._engine.jobs import embedding
from xr_mvjrqa._schedule import run

noisy = pytest.mark.filterwarnings("ignore:False neighbours never")


@pytest.fixture(scope="module")
def lorenz():
    return xr_mvjrqa.models.lorenz(0, trials=5, n=2000, dt=0.05, rng=0)[0]


@pytest.fixture(scope="module")
def henon():
    return simulated.henon(np.random.default_rng(0), 0, 3)[0].isel(channel=0)


def standardised(values):
    values = np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0, ddof=1)


def naive_information(values, lag):
    """Each sample's own share of each bin, and a table summed pair by pair."""
    found = []
    for z in standardised(values).T:
        n_bins = min(max(int(np.sqrt(np.isfinite(z).sum() / 5)), 4), 16)
        low, high = np.nanquantile(z, [0.005, 0.995])
        cell = np.floor((z - low) / (high - low) * 64).clip(0, 63)
        away = (cell[:, None] + 0.5) / 64 * n_bins - (np.arange(n_bins) + 0.5)
        shares = np.exp(-(away**2) / (2 * 0.5**2))
        shares /= shares.sum(axis=1, keepdims=True)
        tables = [np.outer(shares[t], shares[t + lag]) for t in range(len(z) - lag)]
        p = np.nanmean(tables, axis=0)
        found.append((p * np.log(p / np.outer(p.sum(axis=1), p.sum(axis=0)))).sum())
    return np.mean(found)


def naive_false_share(values, delay, embed):
    z, n_channels = standardised(values), values.shape[1]
    longer = np.array(
        [z[t : t + embed * delay + 1 : delay].ravel() for t in range(len(z) - embed * delay)]
    )
    longer = longer[~np.isnan(longer).any(axis=1)]
    distances = cdist(longer[:, :-n_channels], longer[:, :-n_channels])
    distances[distances == 0] = np.inf
    false = []
    for i, j in enumerate(distances.argmin(axis=1)):
        added = np.linalg.norm(longer[i, -n_channels:] - longer[j, -n_channels:])
        size = np.linalg.norm(longer[i] - longer[j]) / np.sqrt(n_channels)
        false.append(added / distances[i, j] > 10 or size > 2)
    return np.mean(false)


@noisy
@pytest.mark.parametrize("n_channels", [1, 2, 5])
@pytest.mark.parametrize("flaw", [None, "gaps", "repeats"])
def test_both_curves_equal_a_naive_computation(n_channels, flaw):
    rng = np.random.default_rng(n_channels)
    values = simulated.autoregressive(rng, 0.7, 1, 400, n_channels).values[0] ** 3
    if flaw == "gaps":
        values[rng.integers(0, 400, 8), rng.integers(0, n_channels, 8)] = values[90:110] = np.nan
    if flaw == "repeats":
        values[200:230] = values[300:330] = values[20:50]
    result = estimate_embedding(series(values), delay=3, max_delay=8, max_embed=5)
    expected = [naive_information(values, lag) for lag in range(9)]
    np.testing.assert_allclose(result.mutual_information, expected, rtol=1e-9)
    expected = [naive_false_share(values, 3, embed) for embed in range(1, 6)]
    assert min(expected) > 0
    np.testing.assert_allclose(result.false_neighbours, expected, rtol=1e-12)
    assert result.n_states == np.isfinite(values).all(axis=1).sum()


@noisy
def test_a_long_series_is_judged_on_a_fair_share_of_its_states(monkeypatch):
    x = noise(0, 8000)
    some = estimate_embedding(x, max_embed=4).false_neighbours
    monkeypatch.setattr(embedding, "MOST_TESTED", 8000)
    np.testing.assert_allclose(some, estimate_embedding(x, max_embed=4).false_neighbours, atol=0.03)


def test_the_lorenz_x_series_needs_about_three_dimensions(lorenz):
    result = lorenz.isel(channel=0).mvjrqa.estimate_embedding()
    assert result.embed.median() == 3 and result.embed.isin([3, 4]).all()
    assert (abs(0.05 * result.delay - 0.2) < 0.06).all()


def test_the_whole_lorenz_state_needs_no_embedding(lorenz):
    assert (estimate_embedding(lorenz, max_embed=2).embed == 1).all()


def test_the_henon_map_needs_two_dimensions(henon):
    result = estimate_embedding(henon, delay=1)
    assert (result.embed == 2).all() and (result.delay == 1).all()


@pytest.mark.parametrize("period", [12, 40, 41.37, 100])
def test_a_sine_needs_two_dimensions_a_quarter_period_apart(period):
    result = estimate_embedding(series(np.sin(2 * np.pi * np.arange(2000) / period)))
    assert result.embed == 2 and abs(result.delay - period / 4) <= 1


@noisy
def test_without_a_minimum_the_delay_is_where_the_information_falls_to_1_over_e():
    x = simulated.autoregressive(np.random.default_rng(0), 0.95, 1, 20_000, 1)[0]
    result = estimate_embedding(x, max_delay=20, max_embed=1)
    curve, delay = result.mutual_information.values, int(result.delay)
    assert delay > 1 and curve[delay] <= curve[0] / np.e < curve[delay - 1]


def test_noise_gets_delay_1_and_the_lowest_point_with_a_warning():
    with pytest.warns(UserWarning, match="never fall below 1% in 10 of 10 recordings"):
        result = estimate_embedding(noise(0, 10, 300, 1))
    assert (result.delay == 1).all()
    assert (result.embed == result.false_neighbours.idxmin("dimension")).all()


def test_a_delay_beyond_max_delay_warns():
    with pytest.warns(UserWarning, match="larger max_delay"):
        result = estimate_embedding(series(np.sin(np.arange(5000) / 100)), max_delay=5)
    assert result.delay == 5


def test_an_outlier_does_not_move_the_delay(lorenz):
    x = lorenz.isel(trial=0, channel=0)
    spiked = x.copy(data=np.where(np.arange(x.size) == 700, 1e4, x))
    assert estimate_embedding(spiked).delay == estimate_embedding(x).delay


@noisy
@pytest.mark.filterwarnings("ignore:The mutual information has no")
@pytest.mark.parametrize("n", [0, 1, 2, 5, 20, 21, 22, 30, 60])
def test_a_short_series_gives_an_estimate_or_its_length(n):
    if n <= 20:
        with pytest.raises(ValueError, match=f"has {n} samples"):
            estimate_embedding(noise(n, n))
    else:
        result = estimate_embedding(noise(n, n))
        assert result.false_neighbours.sel(dimension=result.embed).notnull()
        assert result.mutual_information.sel(lag=slice(n // 4 + 1, None)).isnull().all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.full(100, 0.1), {}, "constant over its 100 samples"),
        (np.full(100, np.nan), {}, "100 samples, 0 of them"),
        (np.r_[np.arange(10.0), np.full(90, np.nan)], {}, "100 samples, 10 of them"),
        (np.arange(100), {"delay": 90}, "100 samples.*delay=90.*110"),
        (np.r_[np.arange(99), np.inf], {}, "infinite"),
        (np.arange(100) > 50, {}, "categories"),
        (np.arange(100) * 1j, {}, "complex"),
        (np.arange(100), {"delay": 0}, "delay must be at least 1"),
        (np.arange(100), {"max_delay": 0}, "max_delay must be at least 1"),
        (np.arange(100), {"max_embed": 2.5}, "max_embed must be a whole number"),
        (np.arange(100), {"max_embed": 10**12}, "smaller max_embed"),
        (np.arange(100), {"dim": "tim"}, "Did you mean 'time'"),
    ],
)
def test_what_has_no_estimate_is_refused(values, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_embedding(series(values), **options)


def test_a_dimension_that_the_result_needs_is_refused(henon):
    with pytest.raises(ValueError, match="Rename"):
        estimate_embedding(henon.rename(trial="lag"))


def test_ragged_trials_equal_each_alone_and_a_dead_one_sinks_none(henon):
    x = henon.assign_coords(trial=["short", "flat", "whole"]).copy()
    x[0, 600:], x[1] = np.nan, 1.0
    with pytest.warns(MissingDataWarning, match="NaN in 1 of 3 recordings"):
        result = estimate_embedding(x.T, delay=1)
    assert result.embed.sel(trial="flat").isnull() and result.delay.sel(trial="flat").isnull()
    xr.testing.assert_allclose(result.isel(trial=0), estimate_embedding(x[0, :600], delay=1))
    xr.testing.assert_allclose(result.isel(trial=2), estimate_embedding(x[2], delay=1))


def test_losing_most_steps_names_the_channel(lorenz):
    x = lorenz[0].assign_coords(channel=["p", "q", "r"]).copy()
    x[100:1500, 1] = np.nan
    with pytest.warns(MissingDataWarning, match="channel=q"):
        assert estimate_embedding(x, max_embed=2).n_states == 600


def test_units_dead_channels_and_layout_change_nothing(lorenz):
    x = lorenz[0, :600].drop_vars("channel")
    expected = estimate_embedding(x, max_embed=3)
    fields = {"a": 1e-6 * x[:, 0], "b": 290 + x[:, 1:], "flat": 0 * x[:, 0], "dead": np.nan * x}
    dataset = xr.Dataset(
        {k: v.rename(channel=k + "_") if v.ndim > 1 else v for k, v in fields.items()}
    )
    found = estimate_embedding(
        dataset.rename(time="t"), max_embed=3, dim="t", channel=("b_", "dead_")
    )
    xr.testing.assert_allclose(found, expected)
    each = estimate_embedding(x, channel=None)
    xr.testing.assert_allclose(each.isel(channel=1), estimate_embedding(x[:, 1]))


@pytest.mark.parametrize("n_portions", [1, 2])
@pytest.mark.parametrize("trials", [0, slice(None)])
def test_lazy_input_gives_the_same_result_later(henon, no_compute, monkeypatch, trials, n_portions):
    expected = estimate_embedding(henon[trials], delay=1)
    monkeypatch.setattr(run, "count_portions", lambda *_: n_portions)
    with no_compute():
        result = estimate_embedding(henon[trials].chunk(time=300), delay=1)
    assert result.embed.chunks is not None and result.embed.dtype == expected.embed.dtype
    xr.testing.assert_identical(result.compute(), expected)


def test_the_estimate_saves_and_goes_straight_into_joint(lorenz, tmp_path):
    x, y = lorenz[0, :, 0], lorenz[0, :, 2]
    estimate = x.mvjrqa.estimate_embedding()
    assert estimate.embed.dtype.kind == estimate.delay.dtype.kind == "i"
    estimate.to_netcdf(tmp_path / "plain.nc")
    estimate.mvjrqa.save(tmp_path / "saved.nc")
    for name in ("plain.nc", "saved.nc"):
        loaded = xr.load_dataset(tmp_path / name)
        xr.testing.assert_identical(loaded, estimate)
    assert all({"long_name", "units"} <= set(loaded[name].attrs) for name in loaded.data_vars)
    xr.testing.assert_identical(
        x.mvjrqa.joint(y, embed=loaded.embed, delay=loaded.delay),
        x.mvjrqa.joint(y, embed=int(estimate.embed), delay=int(estimate.delay)),
    )
