"""Recordings that share a batch, or a partner, get the answers that they would get alone."""

import numpy as np
import oracle
import pytest
import xarray as xr
from cases import assert_matches, series

import xr_mvjrqa
from xr_mvjrqa._engine.runner import Portion
from xr_mvjrqa._engine.surrogates.ring import portion_diagonals

pytestmark = pytest.mark.filterwarnings("ignore")

CALLS = {
    "lines": lambda x, y, **more: x.mvjrqa.joint(y, [0.03, 0.4], lines=True, **more),
    "plot": lambda x, y, **more: x.mvjrqa.recurrence_plot(y, 0.1, **more),
    "density": lambda x, y, **more: x.mvjrqa.recurrence_plot(y, 0.1, bins=7, **more),
    "significance": lambda x, y, **more: x.mvjrqa.significance(y, 0.05, rng=0, **more),
    "dependence": lambda x, y, **more: x.mvjrqa.dependence(y, rng=0, period=3, **more),
    "direction": lambda x, y, **more: x.mvjrqa.direction(y, 0.1, rng=0, **more),
}


def map_and_index(width=1):
    """Neighbours that are whole, equal, land, alike in their gaps, and unlike in them."""
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(10, 150, 1))
    cells[2], cells[3] = cells[1], np.nan
    cells[5:7, 40:45] = cells[7, :70] = cells[8, 100:] = np.nan
    return xr.DataArray(cells, dims=("cell", "time", "channel")), series(
        rng.normal(size=(150, width))
    )


@pytest.mark.parametrize(("theiler", "width"), [(0, 1), (4, 20)])
@pytest.mark.parametrize("name", CALLS)
def test_each_cell_of_a_map_is_as_it_is_alone(name, theiler, width):
    cells, index = map_and_index(width)
    together = CALLS[name](cells, index, theiler=theiler)
    for k, cell in enumerate(cells):
        xr.testing.assert_equal(together.isel(cell=k), CALLS[name](cell, index, theiler=theiler))


@pytest.mark.parametrize("theiler", [0, 1, 4])
def test_the_lines_of_a_map_match_the_oracle(theiler):
    cells, index = map_and_index()
    result = index.mvjrqa.joint(cells, 0.1, lines=True, min_line=1, theiler=theiler)
    for k in (0, 2, 6, 7, 8):
        a, b = oracle.matrices(index, cells[k], rr=0.1, theiler=theiler).plots
        for system, plot in {"x": a, "y": b, "joint": a * b}.items():
            assert_matches(result.isel(cell=k).sel(system=system), oracle.line_measures(plot, 1))


@pytest.mark.parametrize("sums_by", ["bits"], indirect=True)
@pytest.mark.parametrize("rate", [0.02, 0.12, 0.6])
@pytest.mark.parametrize(("n", "missing", "period"), [(128, 0, 1), (151, 0.3, 1), (140, 0.2, 7)])
def test_sparse_and_dense_diagonals_match_the_oracle(rate, n, missing, period, sums_by):
    """Rates and gaps decide between points and words, and between changes and prefix sums."""
    rng = np.random.default_rng(n)
    x, y = rng.normal(size=(2, n, 2)).cumsum(axis=1)
    x[rng.random(n) < missing] = np.nan
    result = xr_mvjrqa.significance(series(x), series(y), rate, period=period)
    expected = oracle.shifted_jrci(oracle.matrices(x, y, rr=rate), period)[1:]
    np.testing.assert_allclose(result.jrci_null.dropna("surrogate"), expected, atol=1e-10)


def test_the_links_of_a_network_divide_evenly_among_portions():
    shares = [portion_diagonals(2000, 8, 435, 2000, Portion(k, 4)) for k in range(4)]
    diagonals = [[k for stretch in share for k in stretch] for share in shares]
    assert sorted(np.concatenate(diagonals)) == list(range(1, 1001))
    assert max(map(len, diagonals)) <= 256
