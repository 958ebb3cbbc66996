"""A result's coordinates have the same names whether those of the inputs are lazy or not."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401


def unreadable(lazy):
    def fail(block):
        raise AssertionError("The data were computed.")

    return lazy.copy(data=lazy.data.map_blocks(fail, meta=np.empty((0,) * lazy.ndim)))


def field(depth):
    coords = {
        "lat": (("row", "column"), [[10.1, 10.2], [20.1, np.nan]]),
        "site": ("row", np.array(["north", "south"], object)),
        "depth": (("row", "column"), np.full((2, 2), depth)),
    }
    return xr.DataArray(np.arange(80.0).reshape(20, 2, 2), coords, ("time", "row", "column"))


@pytest.mark.parametrize("chunks", [None, {"column": 1}])
def test_equal_coordinates_keep_their_name(chunks):
    x, y = unreadable(field(1).chunk(row=1)), field(2)
    y = y.assign_coords(lat=y.lat.astype("f4"))
    result = x.where(x.lat > 0).mvjrqa.joint(y.chunk(chunks) if chunks else y, channel=None)
    assert set(result.coords) - {"rr"} == {"lat", "site", "depth_x", "depth_y"}
    np.testing.assert_array_equal(result.lat, field(1).lat)
    assert result.site.values.tolist() == ["north", "south"]


def test_coordinates_that_are_made_from_the_data_stay_lazy():
    x, y = (unreadable(field(1).chunk(row=n)) for n in (1, 2))
    x, y = (v.assign_coords(level=v.mean("time"))[:15] for v in (x, y))
    result = x.mvjrqa.joint(y, channel=None)
    assert result.level_x.chunks and result.level_y.chunks
