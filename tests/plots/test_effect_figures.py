"""Intervals, contributions, signs and grids: what is drawn must be what the result holds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xr_mvjrqa  # noqa: F401


@pytest.fixture(scope="module")
def link():
    random = np.random.default_rng(0)
    x = xr.DataArray(
        random.normal(size=100), {"time": pd.date_range("1900", periods=100, freq="YS")}
    )
    y = x + random.normal(size=100)
    return x.mvjrqa.dependence(y, lags=[0, 1, 2], interval=True, by_time=True, rng=0)


@pytest.fixture
def seasons():
    coords = {
        "lag": [0, 3, 6, 9],
        "season": ["DJF", "_b", "$c$", "d"],
        "lat": [0, 5],
        "lon": [0, 5, 10],
    }
    r = xr.DataArray(np.random.default_rng(0).uniform(-1, 1, (4, 4, 2, 3)), coords)
    return xr.Dataset({"correlation": r**2 - 0.1, "pearson": r})


def band(ax):
    points = pd.DataFrame(ax.collections[0].get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).values.T


def test_bands_are_the_results_own_intervals(link):
    one = link.sel(lag=0)
    np.testing.assert_allclose(band(one.chunk().mvjrqa.plot.correlation()), [one.low, one.high])
    ax = link.mvjrqa.plot.correlation(over="rr", confidence=0.9)
    sums = link.block_effect.mean("rr").transpose("lag", "block").values
    error = np.maximum(20 * stats.sem(sums, axis=1), np.sqrt(2 / link.n_pairs.values))
    expected = stats.t.interval(0.9, 19, link.correlation.mean("rr"), error)
    np.testing.assert_allclose(band(ax), expected)
    assert "mean over rates, 90% CI" in ax.get_ylabel()


def test_pearson_is_shown_by_label(link):
    both = link.assign(pearson=("lag", [0.7, -0.2, 0.1]))
    (strip,) = both.mvjrqa.plot.correlation().child_axes
    (line,) = (a for a in strip.lines if a.get_label() == "Pearson's r")
    np.testing.assert_allclose(line.get_ydata(), both.pearson)
    assert "-0.20 (1)" in both.mvjrqa.plot.correlation(x="rr").get_title()


def test_the_largest_contributions_are_named(link):
    ax = link.sel(lag=1).mvjrqa.plot.contribution(largest=3)
    expected = link.contribution.sel(lag=1).mean("rr").to_series().dropna()
    named = [text.get_text() for text in ax.get_legend().get_texts()]
    assert named == [str(year) for year in expected.nlargest(3).index.year]
    np.testing.assert_allclose([bar[1, 1] for bar in ax.collections[0].get_segments()], expected)
    with pytest.raises(ValueError, match="by_time=True"):
        link.drop_vars("contribution").mvjrqa.plot.contribution()


def test_a_signed_grid_puts_each_map_under_its_headings(seasons):
    axes = seasons.mvjrqa.plot.map(signed=True, row="season", col="lag").reshape(4, 4)
    one, mesh = seasons.sel(season="_b", lag=9), axes[1, 3].collections[0]
    expected = np.where(one.correlation > 0, np.copysign(one.correlation, one.pearson), 0)
    np.testing.assert_allclose(mesh.get_array(), expected)
    assert mesh.norm(0) == 0.5 and axes[0, 3].get_title() == "lag = 9"
    assert axes[1, 3].texts[0].get_text() == "season = _b"
    assert len(axes[0, 0].figure.axes) == 17


def test_only_a_signed_measure_diverges(seasons):
    one = seasons.isel(lag=0, season=0)
    lightness = one.mvjrqa.plot.map().collections[0].cmap(np.linspace(0, 1, 9)).sum(axis=1)
    assert (np.diff(lightness) < 0).all()
    assert one.mvjrqa.plot.map("pearson").collections[0].norm(0) == 0.5


def test_maps_refuse_what_they_cannot_draw(seasons):
    with pytest.raises(ValueError, match="linear=True"):
        seasons.drop_vars("pearson").mvjrqa.plot.map(signed=True)
    with pytest.raises(ValueError, match="no place for 'lag'"):
        seasons.mvjrqa.plot.map(row="season")
    with pytest.raises(ValueError, match="Did you mean 'season'"):
        seasons.mvjrqa.plot.map(row="seasons", col="lag")
