"""Results save and come back the same, whatever the input carried, and the files follow CF."""

import gc
import os
import shutil
import stat
import warnings

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward_labels import ATTRS, LABELS

import xr_mvjrqa

pytestmark = pytest.mark.filterwarnings("ignore:.*float16")

ANALYSES = {
    "joint": lambda x, y: x.mvjrqa.joint(y, [0.1, 0.2], embed=(1, 2), lines=True),
    "radius": lambda x, y: x.mvjrqa.joint(y, radius=1.0, normalize=(None, "zscore")),
    "rqa": lambda x, y: x.mvjrqa.rqa(0.1),
    "recurrence_plot": lambda x, y: x.mvjrqa.recurrence_plot(y, 0.1),
    "density": lambda x, y: x.mvjrqa.recurrence_plot(y, 0.1, bins=7),
    "significance": lambda x, y: x.mvjrqa.significance(y, 0.1, n_surrogates=20, rng=2**100),
    "lagged": lambda x, y: x.mvjrqa.lagged(y, 0.1, lags=[-1, 2]),
    "windowed": lambda x, y: x.mvjrqa.windowed(y, 0.1, window=30),
    "direction": lambda x, y: x.mvjrqa.direction(y, 0.1, n_surrogates=20, rng=0),
    "network": lambda x, y: xr_mvjrqa.network({"a/b": x, 2: y}, 0.1, n_surrogates=50, rng=0),
    "embedding": lambda x, y: x.mvjrqa.estimate_embedding(max_delay=5, max_embed=3),
    "summary": lambda x, y: x.mvjrqa.joint(y, 0.1).mvjrqa.summary(rng=0),
}
TIMES = {
    "noleap": xr.date_range("2000", periods=60, calendar="noleap", use_cftime=True),
    "zoned": pd.date_range("2000", periods=60, freq="h", tz="Asia/Tokyo"),
    "durations": pd.to_timedelta(np.arange(60), "ms"),
    "undecoded": xr.Variable("time", np.arange(60), {"units": "days since 2000-01-01"}),
}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")

CF_TIME = {"axis": "T", "standard_name": "time", "actual_range": [0.0, 59.0]}

STAMPS = {
    "dates": pd.date_range("2000", periods=60),
    "cf": ("time", TIMES["noleap"], CF_TIME),
    "seconds": ("time", np.arange(60) / 10, {"units": "s", "actual_range": [0.0, 5.9]}),
}

LATITUDE = ("trial", [10.0, 20.0], {"standard_name": "latitude", "units": "degrees_north"})


def systems(**coords):
    values = np.random.default_rng(0).normal(size=(2, 2, 60, 2))
    dims = ("trial", "time", "channel")
    return [xr.DataArray(v, dims=dims).assign_coords(coords) for v in values]


def round_trips(result, folder):
    """Check plain ``to_netcdf`` and ``save``; return the result as reloaded."""
    load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
    for write in (result.to_netcdf, result.mvjrqa.save):
        # Older xarray can deadlock when threads read one file and write another.
        with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
            warnings.simplefilter("error", xr.SerializationWarning)
            write(folder / "result.nc")
            loaded = load(folder / "result.nc")
        xr.testing.assert_identical(loaded, result.compute())
    return loaded


@pytest.fixture
def result():
    return xr_mvjrqa.joint(*systems(), rr=0.1)


def stored(result, folder):
    """Each variable's dimensions and attributes."""
    result.mvjrqa.save(folder / "r.nc")
    with netCDF4.Dataset(folder / "r.nc") as file:
        return {name: (v.dimensions, v.__dict__) for name, v in file.variables.items()}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_result_saves_and_describes_itself(analysis, time, tmp_path):
    x, y = systems(time=TIMES[time], trial=("trial", LABELS["categories"][0], ATTRS))
    loaded = round_trips(ANALYSES[analysis](x.assign_attrs(ATTRS), y), tmp_path)
    assert loaded.attrs["mvjrqa_format"] == 1
    assert loaded.attrs["mvjrqa_version"] == xr_mvjrqa.__version__
    for variable in loaded.values() if isinstance(loaded, xr.Dataset) else [loaded]:
        assert {"long_name", "units"} <= set(variable.attrs)


@pytest.mark.parametrize("kind", LABELS)
def test_any_labels_survive(kind, tmp_path, python_strings):
    given, expected = LABELS[kind]
    x, y = systems(trial=("trial", given), other=("trial", given))
    loaded = round_trips(x.mvjrqa.joint(y, 0.1), tmp_path)
    np.testing.assert_array_equal(loaded.trial, expected)
    np.testing.assert_array_equal(loaded.other, expected)


def test_packed_input_with_bounds_and_a_curved_grid(tmp_path):
    x, y = systems()
    source = xr.Dataset(
        {"t": 290 + x.rename(channel="row"), "row_bnds": (("row", "side"), [[0, 1], [1, 2]])},
        coords={
            "row": ("row", [0.5, 1.5], {"bounds": "row_bnds"}),
            "lat": (("trial", "row"), [[1.25, 2.5], [3.75, 5.0]]),
            "height": 2.0,
        },
    )
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": 290.0, "_FillValue": -9999}
    source.to_netcdf(
        tmp_path / "in.nc", encoding={"t": {**packing, "scale_factor": 1e-3}, "lat": packing}
    )
    with xr.open_dataset(tmp_path / "in.nc", chunks={"trial": 1}, decode_coords="all") as opened:
        loaded = round_trips(opened.t.mvjrqa.joint(y, 0.1), tmp_path)
    assert loaded.lat.values.tolist() == source.lat.values.tolist() and loaded.height == 2
    assert "bounds" not in loaded.row.attrs and loaded.jrci.encoding["dtype"] == np.float64


def test_stacked_dimensions_and_odd_names(tmp_path):
    x, y = systems(trial=[7, 8])
    x = x.expand_dims({"subject id": ["a", "b"]}).stack(case=["subject id", "trial"])
    loaded = round_trips(x.mvjrqa.joint(y[0], 0.1), tmp_path)
    assert loaded.subject_id.values.tolist() == list("aabb")
    assert round_trips(x.isel(case=1).mvjrqa.joint(y[1], 0.1), tmp_path).trial == 8
    odd = y.rename(trial="km/h").mvjrqa.rqa(0.1)
    assert round_trips(odd, tmp_path).km_h.values.tolist() == [7, 8]


def test_save_compresses_and_leaves_the_result_alone(tmp_path):
    plot = xr.DataArray(np.sin(np.arange(600) / 9), dims="time").mvjrqa.recurrence_plot(rr=0.05)
    round_trips(plot, tmp_path)
    assert (tmp_path / "result.nc").stat().st_size < plot.nbytes / 5
    assert not plot.encoding


def test_save_ignores_old_packing(result, tmp_path):
    result.jrci.encoding = {"dtype": "int16", "scale_factor": 1.0}
    result.mvjrqa.save(tmp_path / "result.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "result.nc").jrci, result.jrci)


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_old_file_and_no_litter(result, failure, tmp_path, monkeypatch):
    def fill_the_disk(self, path, **options):
        path.write_bytes(b"half a file")
        raise OSError("No space left on device")

    def interrupt(block):
        raise KeyboardInterrupt

    path = tmp_path / "result.nc"
    result.mvjrqa.save(path)
    before = path.read_bytes()
    if failure is OSError:
        broken = result
        monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    else:
        broken = result.chunk().map_blocks(interrupt, template=result.chunk())
    with pytest.raises(failure):
        broken.mvjrqa.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_lazy_result_can_replace_its_own_source(tmp_path):
    x, y = systems()
    path = tmp_path / "data.nc"
    xr.Dataset({"x": x, "y": y}).to_netcdf(path)
    with xr.open_dataset(path, chunks={"trial": 1}) as data:
        lazy = data.x.mvjrqa.joint(data.y, 0.1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        lazy.mvjrqa.save(path)
    assert lazy.jrci.chunks
    on_disk = xr.load_dataset(shutil.copy(path, tmp_path / "copy.nc"))
    xr.testing.assert_identical(on_disk, x.rename("x").mvjrqa.joint(y.rename("y"), 0.1))
    # Some versions of xarray keep reading the former file while it is open, and then save warns.
    stale = "jrci" not in xr.load_dataset(path)
    assert any("still open" in str(warning.message) for warning in caught) == stale
    del data, lazy
    gc.collect()
    xr.testing.assert_identical(xr.load_dataset(path), on_disk)


def test_saving_from_a_cluster(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    x, y = systems()
    cluster = distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster):
        x.chunk(trial=1).mvjrqa.joint(y, 0.1).mvjrqa.save(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


@posix_only
def test_links_permissions_and_home_are_respected(result, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    real, link, ordinary = (tmp_path / name for name in ("real.nc", "link.nc", "ordinary"))
    ordinary.touch()
    result.mvjrqa.save("~/real.nc")
    assert real.stat().st_mode == ordinary.stat().st_mode
    real.chmod(0o640)
    link.symlink_to(real)
    result[["jrci"]].mvjrqa.save(link)
    assert link.is_symlink() and stat.S_IMODE(real.stat().st_mode) == 0o640
    assert list(xr.load_dataset(real)) == ["jrci"]


def test_bad_paths_are_named(result, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.*does not exist"):
        result.mvjrqa.save(tmp_path / "nowhere" / "result.nc")
    with pytest.raises(IsADirectoryError, match="Give a file name"):
        result.mvjrqa.save(tmp_path)
    with pytest.raises(TypeError, match="file name"):
        result.mvjrqa.save(None)


EDITS = {
    "bins": lambda r: r.groupby_bins("trial", 2).mean(),
    "one bin": lambda r: r.groupby_bins("trial", 2).mean().isel(trial_bins=0),
    "stack": lambda r: r.stack(o=("rr", "trial")),
    "one of a stack": lambda r: r.stack(o=("rr", "trial")).isel(o=1),
    "attributes": lambda r: r.assign_attrs(a=None, b={"c": True}, d=True),
    "names": lambda r: r.rename(trial="km/h"),
    "categories": lambda r: r.assign_coords(group=("trial", pd.Categorical(["a", "b"]))),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_result_saves(edit, tmp_path):
    result, path = xr_mvjrqa.joint(*systems(trial=[0, 1]), rr=[0.1, 0.2]), tmp_path / "result.nc"
    for original in (result, result.jrci):
        edited = EDITS[edit](original)
        before = EDITS[edit](original.copy(deep=True))
        edited.mvjrqa.save(path)
        xr.testing.assert_identical(edited, before)
        expected = edited.jrci if original is result else edited
        np.testing.assert_array_equal(xr.load_dataset(path).jrci, expected)


def test_edits_come_back_in_their_documented_form(tmp_path):
    result, path = xr_mvjrqa.joint(*systems(trial=[0, 1]), rr=[0.1, 0.2]), tmp_path / "result.nc"
    result.stack(o=("rr", "trial")).assign_attrs(a=None).mvjrqa.save(path)
    loaded = xr.load_dataset(path)
    assert loaded.attrs["a"] == "null"
    xr.testing.assert_equal(loaded.set_index(o=["rr", "trial"]).unstack().jrci, result.jrci)

    result["span"] = ("trial", pd.interval_range(0, 2), {"note": None})
    result["rr_bnds"] = (("rr", "side"), [[0.05, 0.15], [0.15, 0.25]])
    result.rr.attrs["bounds"] = "rr_bnds"
    result.mvjrqa.save(path)
    loaded = xr.load_dataset(path)
    assert loaded.span.values.tolist() == ["(0, 1]", "(1, 2]"]
    assert loaded.rr.attrs["bounds"] == "rr_bnds"
    with pytest.raises(ValueError, match="'a/b' and 'a_b' would have the same name"):
        result.assign({"a/b": result.jrr, "a_b": result.jrci}).mvjrqa.save(path)


@pytest.mark.parametrize(
    ("analysis", "time"),
    [(analysis, "cf") for analysis in ANALYSES]
    + [(analysis, time) for analysis in ("windowed", "density") for time in ("dates", "seconds")],
)
def test_archives_follow_cf(analysis, time, tmp_path):
    result = ANALYSES[analysis](*systems(time=STAMPS[time], trial=LATITUDE))
    variables = stored(result, tmp_path)
    for name, (dims, attrs) in variables.items():
        assert "long_name" in attrs or "standard_name" in attrs, name
        units = attrs.get("units", "1")
        assert units in ("1", "s", "degrees_north") or " since " in units, name
        assert "actual_range" not in attrs, name
        if dims == (name,):
            assert "_FillValue" not in attrs, name
            assert (attrs.get("standard_name") == "time") == (" since " in units), name
    axes = [attrs["axis"] for _, attrs in variables.values() if "axis" in attrs]
    assert axes == ["T"] * (time == "cf" and analysis in ("windowed", "density", "recurrence_plot"))


def test_entropies_name_their_scale():
    x, y = systems()
    lines, embedding = ANALYSES["rqa"](x, y), ANALYSES["embedding"](x, y)
    for measure in (lines.diag_entropy, lines.vert_entropy, embedding.mutual_information):
        assert measure.units == "1" and measure.long_name.endswith(", in nats")


def test_only_measures_and_auxiliary_coordinates_have_a_fill_value(tmp_path):
    result = xr.Dataset(
        {"jrci": ("lat", [1.0, np.nan]), "edges": (("lat", "side"), [[0.0, 1.0], [1.0, 2.0]])},
        {"lat": ("lat", [0.5, np.nan], {"bounds": "edges"}), "depth": ("lat", [np.nan, 3.0])},
    )
    filled = {name for name, (_, a) in stored(result, tmp_path).items() if "_FillValue" in a}
    assert filled == {"jrci", "depth"}
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), result)
    assert not result.lat.encoding
    assert "_FillValue" in stored(result.jrci, tmp_path)["jrci"][1]


def test_dates_lose_ranges_in_their_former_units(tmp_path):
    """A reader that honours valid_range would mask every date."""
    starts = ("trial", pd.date_range("2000", periods=2), {"valid_range": [1e5, 1e6], "note": "a"})
    _, attrs = stored(ANALYSES["rqa"](*systems(trial=starts)), tmp_path)["trial"]
    assert "valid_range" not in attrs and attrs["note"] == "a"


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_bounds_of_time_are_written_in_its_units(calendar, tmp_path):
    days = xr.date_range("2001-01-01", periods=40, calendar=calendar)
    x = xr.DataArray(np.random.default_rng(0).normal(size=40), {"time": days})
    result = x.mvjrqa.rqa(0.2, window=20)
    result["edges"] = xr.concat([result.window_start, result.window_end], "end").variable.T
    result.time.attrs["bounds"] = "edges"
    result.mvjrqa.save(tmp_path / "bounds.nc")
    raw = xr.load_dataset(tmp_path / "bounds.nc", decode_times=False)
    assert raw.edges.attrs.get("units", raw.time.units) == raw.time.units
    assert (raw.edges - raw.time).values.tolist() == [[-10, 9], [-10, 9]]
