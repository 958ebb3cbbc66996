"""The figure of a pattern."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

pytest.importorskip("matplotlib")

RANDOM = np.random.default_rng(0)
Y = xr.DataArray(RANDOM.normal(size=60), dims="time", name="index", attrs={"units": "K"})
X = Y * xr.DataArray([[1, 2, 0], [0, 1, 3]], {"lat": [0, 5], "lon": [0, 5, 10]})
X = X + RANDOM.normal(size=X.shape)


def reloaded(result, folder):
    result.mvjrqa.save(folder / "pattern.nc")
    return xr.load_dataset(folder / "pattern.nc")


def test_it_draws_the_map_about_zero_and_only_the_held_out_amplitude(tmp_path):
    result = reloaded(xr_mvjrqa.pattern(X, Y, modes=2, channel=("lat", "lon")), tmp_path)
    _, _, field, shape = result.mvjrqa.plot.pattern()
    mesh = field.collections[0]
    np.testing.assert_allclose(mesh.get_array(), result.pattern[1])
    assert mesh.norm.vmin == -mesh.norm.vmax
    points = np.column_stack([Y, result.amplitude_held_out[1]])
    np.testing.assert_allclose(shape.collections[0].get_offsets(), points)
    assert shape.get_xlabel() == "index (K)"


def test_channels_are_bars_and_categories_stay_text(tmp_path):
    x = X.isel(lat=0, drop=True).rename(lon="channel").assign_coords(channel=["$a$", "b", "c"])
    result = reloaded(x.mvjrqa.pattern(xr.where(Y > 0, "wet", "dry")), tmp_path)
    bars, shape = result.mvjrqa.plot.pattern()
    np.testing.assert_allclose([bar.get_height() for bar in bars.patches], result.pattern[0])
    assert [label.get_text() for label in shape.get_xticklabels()] == ["dry", "wet"]


def test_variables_get_a_panel_each_and_a_wide_y_gives_way_to_time():
    x, y = xr.Dataset({"a": X, "b": Y**3}), xr.concat([Y, Y**2], "channel")
    axes = x.mvjrqa.pattern(y, channel=("lat", "lon")).mvjrqa.plot.pattern()
    assert [ax.get_title() for ax in axes] == ["a", "b", ""]
    assert axes[-1].get_xlabel() == "sample"
