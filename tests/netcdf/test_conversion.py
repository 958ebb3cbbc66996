"""Any label or attribute is turned into one that a NetCDF file gives back unchanged."""

import datetime
import json
import warnings

import cftime
import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward_labels import ATTRS, LABELS

from xr_mvjrqa._netcdf.conversion import safe_attrs, safe_coords, safe_name


def round_trip(dataset, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error", xr.SerializationWarning)
        dataset.to_netcdf(folder / "result.nc")
        loaded = xr.load_dataset(folder / "result.nc")
    xr.testing.assert_identical(loaded, dataset)
    return loaded


@pytest.mark.filterwarnings("ignore:.*float16")
@pytest.mark.parametrize("kind", LABELS)
def test_labels_keep_their_meaning(kind, tmp_path, python_strings):
    given, expected = LABELS[kind]
    source = xr.Dataset(coords={"trial": ("trial", given), "other": ("trial", given)})
    for part, wanted in ((source, expected), (source.isel(trial=0), np.asarray(expected)[0])):
        loaded = round_trip(xr.Dataset(coords=safe_coords(part)), tmp_path)
        np.testing.assert_array_equal(loaded.trial, wanted)
        np.testing.assert_array_equal(loaded.other, wanted)


def test_conversions_of_dates_are_recorded():
    coords = safe_coords(xr.Dataset(coords={key: LABELS[key][0] for key in ("zoned", "periods")}))
    assert coords["zoned"].attrs == {"time_zone": "UTC", "source_time_zone": "Asia/Tokyo"}
    assert coords["periods"].attrs == {"period": "M"}


def test_attributes_come_back_equal(tmp_path):
    attrs = safe_attrs(ATTRS)
    round_trip(xr.Dataset({"v": ("n", [1.5, 1e6], attrs)}, attrs=attrs), tmp_path)
    assert attrs["flag"] == 1 and type(attrs["flag"]) is int
    assert attrs["pair"].tolist() == [1, 2]
    for name in ("nothing", "mixed", "nested", "seed", "one"):
        assert json.loads(attrs[name]) == ATTRS[name]
    assert attrs["source_NAME"] == "reserved" and attrs["a_b"] == "slash"
    assert not {"bounds", "scale_factor", "_FillValue", "coordinates"} & set(attrs)


@pytest.mark.parametrize("units", ["days since 2000-01-01", "seconds", "days"])
def test_numbers_stay_numbers_whatever_their_units(units, tmp_path):
    coords = safe_coords({"t": xr.Variable("t", [1, 2], {"units": units, "calendar": "noleap"})})
    assert round_trip(xr.Dataset(coords=coords), tmp_path).t.dtype.kind == "i"


def test_dates_lose_attributes_that_writing_needs(tmp_path):
    dates = [cftime.DatetimeNoLeap(2000, 1, 1), cftime.DatetimeNoLeap(2001, 1, 1)]
    time = xr.Variable("t", dates, {"units": "days", "calendar": "noleap", "axis": "T"})
    loaded = round_trip(xr.Dataset(coords=safe_coords({"t": time})), tmp_path)
    assert loaded.t.attrs == {"axis": "T"}


def test_packing_is_not_inherited_and_the_input_is_untouched(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 10.0}
    source = xr.Variable(("a", "b"), [[0.013, 1e6]], {"flag": True}, packing)
    coords = safe_coords({"height": source})
    loaded = round_trip(xr.Dataset(coords=coords), tmp_path)
    assert loaded.height.values.tolist() == [[0.013, 1e6]]
    assert source.encoding == packing and source.attrs["flag"] is True
    assert not np.shares_memory(coords["height"].values, source.values)


def test_stacked_indexes_become_their_levels(tmp_path):
    days = pd.date_range("2000", periods=2, tz="UTC")
    index = pd.MultiIndex.from_product([["a", "b"], days], names=["subject", "day"])
    stacked = xr.Dataset(coords=xr.Coordinates.from_pandas_multiindex(index, "case"))
    for given in (stacked, {"case": stacked.case.variable}):
        loaded = round_trip(xr.Dataset(coords=safe_coords(given)), tmp_path)
        assert set(loaded.coords) == {"subject", "day"}
        assert loaded.subject.values.tolist() == list("aabb")
    one = round_trip(xr.Dataset(coords=safe_coords(stacked.isel(case=3))), tmp_path)
    assert set(one.coords) == {"subject", "day"}
    assert one.day.dt.date == datetime.date(2000, 1, 2)


@pytest.mark.parametrize("name", ["a/b", "my trial", " x ", "", 7, ("a", 1), "é\n", "µ" * 300])
def test_any_name_is_storable(name, tmp_path):
    as_dimension = safe_coords({name: xr.Variable([name], [1, 2])})
    assert list(round_trip(xr.Dataset(coords=as_dimension), tmp_path).dims) == [safe_name(name)]
    as_label = safe_coords({name: xr.Variable("n", [1, 2])})
    assert len(round_trip(xr.Dataset(coords=as_label), tmp_path).coords) == 1


def test_converted_names_never_overwrite_others():
    coords = safe_coords({"a/b": xr.Variable((), 1), "a_b": xr.Variable((), 2)})
    assert {name: int(value) for name, value in coords.items()} == {"a_b_": 1, "a_b": 2}
    with pytest.raises(ValueError, match="Rename one"):
        safe_coords({"v": xr.Variable(("a/b", "a_b"), [[1]])})


def test_lazy_coordinates_are_not_computed(tmp_path):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    values = {"half": np.array([1, 2], "f2"), "mixed": np.array([1, "a"], object)}
    lazy = {name: xr.Variable("n", dask.array.from_array(v, 1)) for name, v in values.items()}
    with dask.config.set(scheduler=refuse):
        coords = safe_coords(lazy)
    loaded = round_trip(xr.Dataset(coords=coords).compute(), tmp_path)
    assert loaded.mixed.values.tolist() == ["1", "a"]
