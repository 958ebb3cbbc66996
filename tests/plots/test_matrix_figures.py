"""Matrices, links between two brains, and lags in units of time."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

TEST = {"method": "trials", "rr": [0.1, 0.5], "n_surrogates": 99, "rng": 0}


@pytest.fixture(scope="module")
def epochs():
    """At 10 Hz, y follows x by 0.2 s."""
    random = np.random.default_rng(0)
    time = ("time", np.arange(-40, 80) / 10, {"units": "s"})
    coords = {"time": time, "side": ("trial", ["left", "right"] * 6)}
    x = xr.DataArray(random.normal(size=(12, 120)), coords, ("trial", "time"))
    return x, x.roll(time=2) + 0.3 * random.normal(size=x.shape)


@pytest.fixture(scope="module")
def scan(epochs):
    x, y = epochs
    return x.mvjrqa.dependence(y, lags=[4, 0, 2], window=30, step=30, **TEST)


@pytest.fixture(scope="module")
def brains():
    """Only the two regions called "front" are coupled."""
    a, b = np.random.default_rng(1).normal(size=(2, 2, 10, 40))
    b[0] += 3 * a[0]
    a, b = (
        xr.DataArray(values, {name: ["front", "back"]}, (name, "trial", "time"))
        for values, name in ((a, "one"), (b, "two"))
    )
    return a.mvjrqa.dependence(b, channel=None, **TEST).mvjrqa.correct()


def legend(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_cells_and_dots_stand_at_their_lag_in_seconds(scan):
    ax = scan.mvjrqa.correct().mvjrqa.plot.matrix()
    mesh, dots = ax.collections
    expected = scan.correlation.mean(["trial", "rr"]).sortby("lag").transpose("lag", "time")
    np.testing.assert_allclose(mesh.get_array(), expected)
    np.testing.assert_allclose(dots.get_offsets(), [(t, 0.2) for t in scan.time.values])
    assert ax.get_ylabel() == "lag (s)" and ax.lines[0].get_label() == "event onset"


def test_an_outline_goes_round_the_cluster(scan):
    ax = scan.sortby("lag").mvjrqa.correct(method="cluster").mvjrqa.plot.matrix()
    corners = np.concatenate(ax.collections[1].get_segments())
    assert len(corners) == 2 * (2 * scan.sizes["time"] + 2)
    np.testing.assert_allclose(np.unique(corners[:, 1].round(6)), [0.1, 0.3])
    assert "outlines: coupled, cluster-corrected p ≤ 0.05" in ax.figure.axes[1].get_xlabel()


def test_irregular_lags_stay_in_samples_and_a_recording_has_no_onset(scan):
    ax = scan.assign_attrs(time_step_regular=False, time_coverage_start=0.0).mvjrqa.plot.matrix()
    assert "samples" in ax.get_ylabel() and not ax.lines


def test_a_matrix_needs_two_dimensions(scan):
    with pytest.raises(ValueError, match="needs two dimensions"):
        scan.isel(lag=0).mvjrqa.plot.matrix()
    with pytest.raises(ValueError, match="same dimension"):
        scan.mvjrqa.plot.matrix(x="time", y="window_start")


def test_regions_of_one_name_in_two_brains_are_two_systems(brains):
    ax = brains.mvjrqa.plot.network()
    assert [link.get_label() for link in ax.patches] == ["one: front – two: front"]
    assert "1 of 4 links" in ax.get_title()
    assert brains.mvjrqa.plot.matrix().collections[1].get_offsets().tolist() == [[0, 0]]


def test_a_shared_bar_is_no_difference(scan):
    one = scan.sel(lag=2).mvjrqa.correct()
    ax = one.mvjrqa.plot.correlation(hue="side", over=["trial", "rr"])
    assert "not a test between the curves" in legend(ax)
    first, second = (line.get_transform().transform((0, 0))[0] for line in ax.lines[:2])
    assert first < second


@pytest.mark.parametrize(
    ("by", "options", "words"),
    [
        (None, {}, "above pseudo-pairs"),
        (None, {"baseline": (None, 0)}, "baseline"),
        ("dose", {}, "conditions"),
        ("dose", {"slope": True}, "slope"),
    ],
)
def test_each_contrast_says_what_it_tests(scan, by, options, words):
    dosed = scan.sel(lag=2).assign_coords(dose=("trial", [0, 1, 2] * 4))
    found = dosed.mvjrqa.contrast(by, combine_rates=True, n_permutations=99, rng=0, **options)
    said = legend(found.mvjrqa.correct().mvjrqa.plot.correlation())
    assert words in said and "coupl" not in said


def test_a_single_contrast_is_a_point_with_its_interval(scan):
    one = scan.isel(lag=0, time=0).mvjrqa.contrast("side", combine_rates=True, rng=0)
    (bar,) = one.mvjrqa.plot.correlation().collections[0].get_segments()
    np.testing.assert_allclose(bar[:, 1], [one.low, one.high])
