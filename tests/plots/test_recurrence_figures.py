"""Recurrence plots of one system, joint and cross, each on its own time axis."""

import inspect
import io

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import noise

from xr_mvjrqa import models

plt = pytest.importorskip("matplotlib.pyplot")


def letters(word, time=None):
    return xr.DataArray(list(word), dims="time", coords=None if time is None else {"time": time})


@pytest.fixture(scope="module")
def systems():
    return models.linear([0, 3, 6], trials=8, rng=0)


@pytest.fixture(scope="module")
def pair(systems):
    return tuple(system.isel(coupling=2, trial=0, drop=True) for system in systems)


def render(ax):
    np.ravel(ax)[0].figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_a_vertical_line_is_vertical_fresh_and_reloaded(tmp_path):
    x, y = letters("aaab"), letters("acb", [10, 11, 12])
    plot = x.mvjrqa.recurrence_plot(y, radius=0, cross=True)
    plot.mvjrqa.save(tmp_path / "cross.nc")
    for ax in (
        x.mvjrqa.plot.recurrence(y, radius=0, cross=True),
        plot.T.mvjrqa.plot.recurrence(cross=True),
        xr.load_dataarray(tmp_path / "cross.nc").mvjrqa.plot.recurrence(),
        xr.load_dataset(tmp_path / "cross.nc").mvjrqa.plot.recurrence(),
    ):
        (image,) = ax.images
        assert image.get_array().tolist() == [[1, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 1]]
        assert image.origin == "lower" and list(image.get_extent()) == [9.5, 12.5, -0.5, 3.5]
        assert (ax.get_ylabel(), ax.get_xlabel()) == ("x: sample", "y: time")


@pytest.mark.filterwarnings("ignore:.*(decreas|backwards|step|hole)")
def test_each_axis_has_its_own_direction_holes_and_kind():
    x, y = letters("abb", [2, 1, 0]), letters("abab", pd.to_datetime([0, 1, 2, 9], unit="D"))
    ax = x.mvjrqa.plot.recurrence(y, radius=0, cross=True)
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()
    assert corners[0, :, 0].tolist() == [-0.5, 0.5, 1.5, 2.5, 8.5, 9.5]
    assert corners[:, 0, 1].tolist() == [-0.5, 0.5, 1.5, 2.5]
    assert mesh.get_array().filled(-1).tolist() == [[0, 1, 0, -1, 1]] * 2 + [[1, 0, 1, -1, 0]]
    ax.figure.canvas.draw()


def test_the_longer_system_decides_the_bins():
    ax = noise(0, 40).mvjrqa.plot.recurrence(noise(1, 3000), rr=0.1, cross=True)
    assert ax.images[0].get_array().shape == (40, 1000)
    assert ax.images[0].get_array().mean() == pytest.approx(0.1, rel=1e-3)
    assert ax.get_aspect() == "auto"


@pytest.mark.parametrize("n", [101, 110, 125, 140, 199])
def test_bins_of_one_and_two_samples_leave_no_false_holes(n):
    ax = noise(0, n).mvjrqa.plot.recurrence(noise(1, 300), cross=True, bins=100)
    (drawn,) = [*ax.images, *ax.collections]
    assert drawn.get_array().shape == (100, 100)


def test_a_finished_plot_may_be_cut_but_not_made_cross():
    x, y = noise(0, 30), noise(1, 50)
    plot = x.mvjrqa.recurrence_plot(y, rr=0.1, cross=True)
    drawn = plot[5:9, 20:].mvjrqa.plot.recurrence().images[0].get_array()
    np.testing.assert_array_equal(drawn, plot[5:9, 20:])
    with pytest.raises(ValueError, match="non-empty"):
        plot[:, :0].mvjrqa.plot.recurrence()
    with pytest.raises(ValueError, match="finished"):
        x.mvjrqa.recurrence_plot(rr=0.1).mvjrqa.plot.recurrence(cross=True)
    with pytest.raises(ValueError, match="second system"):
        x.mvjrqa.plot.recurrence(cross=True)


def test_recurrence_draws_both_systems_and_their_product(pair, tmp_path):
    x, y = pair
    options = {"rr": 0.1, "embed": (2, 1), "theiler": 3, "metric": "chebyshev"}
    plots = x.mvjrqa.recurrence_plot(y, **options)
    plots.mvjrqa.save(tmp_path / "plots.nc")
    for axes in (
        x.mvjrqa.plot.recurrence(y, **options),
        xr.load_dataarray(tmp_path / "plots.nc").mvjrqa.plot.recurrence(),
        xr.load_dataset(tmp_path / "plots.nc").mvjrqa.plot.recurrence(),
    ):
        assert [ax.get_title() for ax in axes] == ["x", "y", "joint"]
        np.testing.assert_array_equal([ax.images[0].get_array() for ax in axes], plots)
    _, ax = plt.subplots()
    assert x.mvjrqa.plot.recurrence(y, ax=ax, **options) is ax
    np.testing.assert_array_equal(ax.images[0].get_array(), plots.sel(system="joint"))


@pytest.mark.parametrize(
    ("time", "label", "first", "last"),
    [
        (5 + np.arange(100) / 10, "time", 5, 14.9),
        (-np.arange(100), "time", -99, 0),
        (pd.date_range("1970-01-11", periods=100), "time", 10, 109),
        (pd.to_timedelta(np.arange(100), "min"), "time (min)", 0, 99),
        (
            xr.date_range("0800", periods=100, freq="MS", calendar="360_day", use_cftime=True),
            "time (year, 360_day)",
            800,
            808.25,
        ),
        (None, "sample", 0, 99),
    ],
)
def test_recurrence_is_on_the_real_time_axis(pair, time, label, first, last):
    x = pair[0].drop_vars("time")
    ax = (x if time is None else x.assign_coords(time=time)).mvjrqa.plot.recurrence()
    half = (last - first) / 99 / 2
    np.testing.assert_allclose(ax.images[0].get_extent(), [first - half, last + half] * 2)
    assert ax.get_xlabel() == ax.get_ylabel() == label
    render(ax)


def test_a_hole_in_the_time_axis_stays_blank():
    x = xr.DataArray([0.0, 1, 0, 1, 0], coords={"time": [0, 1, 2, 10, 11]})
    (mesh,) = x.mvjrqa.plot.recurrence(radius=0.1).collections
    np.testing.assert_allclose(
        mesh.get_coordinates()[0, :, 0], [-0.5, 0.5, 1.5, 2.5, 9.5, 10.5, 11.5]
    )
    np.testing.assert_array_equal(mesh.get_array().filled(-1)[0], [0, 0, 1, -1, 0, 1])


def test_a_long_series_is_drawn_as_a_density():
    x = models.lorenz(0, trials=1, n=2500, rng=0)[0][0]
    ax = x.mvjrqa.plot.recurrence(rr=0.05)
    assert ax.images[0].get_array().shape == (834, 834)
    assert ax.images[0].get_array().mean() == pytest.approx(0.05, rel=0.05)
    np.testing.assert_allclose(ax.get_xlim(), [0, 25], atol=0.05)
    assert ax.figure.axes[1].get_ylabel() == "recurrence density"


def test_too_many_recurrence_plots_are_refused_before_any_work(systems):
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse), pytest.raises(ValueError, match="24 panels"):
        systems[0].mvjrqa.plot.recurrence()


def test_recurrence_offers_every_option_of_recurrence_plot(pair):
    ours = inspect.signature(pair[0].mvjrqa.plot.recurrence).parameters
    for name, parameter in inspect.signature(pair[0].mvjrqa.recurrence_plot).parameters.items():
        if name != "ties":
            assert ours[name].default == parameter.default
