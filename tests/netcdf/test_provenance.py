"""Archives say what they are of, and maps meet the CF conventions."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa as mv

N = 96
TEST = {"n_surrogates": 19, "period": 1, "rng": 0}
MONTHS = pd.date_range("2000-01-01", periods=N, freq="MS")


def series(seed, name, units, time=MONTHS, **coords):
    coords = {"time": time, **coords}
    values = np.random.default_rng(seed).normal(size=[len(own) for own in coords.values()])
    attrs = {"long_name": f"the {name}", "units": units}
    return xr.DataArray(values, coords, list(coords), name, attrs)


X, Y, Z = series(0, "sst", "K", channel=[0, 1]), series(1, "rain", "mm"), series(2, "soi", "hPa")
FIELD = series(3, "sst", "K", lat=[-10, 10], lon=[100, 110, 120])
SEA = FIELD.where((FIELD.lat < 0) | (FIELD.lon > 100))
CALLS = {
    "joint": lambda x: mv.joint(x, Y, 0.2),
    "given": lambda x: mv.dependence(x, Y, given=Z, **TEST),
    "influence": lambda x: mv.influence(x, Y, lags=[1], **TEST),
    "estimate_embedding": lambda x: mv.estimate_embedding(x, delay=1, max_embed=2),
    "recurrence_plot": lambda x: mv.recurrence_plot(x, rr=0.2),
}


@pytest.mark.filterwarnings("ignore:False neighbours")
@pytest.mark.parametrize("call", CALLS)
def test_a_result_describes_its_inputs_and_period(call):
    result = CALLS[call](X)
    expected = {"name": "sst", "long_name": "the sst", "units": "K", "n_channels": 2}
    assert json.loads(result.attrs["inputs"])["x"] == expected
    assert (result.time_coverage_start, result.n_samples) == ("2000-01-01T00:00:00", N)
    assert result.time_coverage_end == "2007-12-01T00:00:00"
    assert (result.time_step, result.time_step_units, result.time_step_regular) == (1, "month", 1)
    assert result.Conventions == "CF-1.11"
    assert "sst" in result.title
    xr.testing.assert_identical(result, CALLS[call](X.chunk()).compute())


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (pd.date_range("1900", periods=N, freq="YE"), (1, "yr", 1)),
        (pd.date_range("1900", periods=N, freq="30D"), (30, "d", 1)),
        (xr.date_range("0001", periods=N, freq="6h", calendar="noleap"), (6, "h", 1)),
        (pd.to_timedelta(4 * np.arange(N), "ms"), (0.004, "s", 1)),
        (np.r_[0 : N - 1, 200] / 10, (0.1, None, 0)),
    ],
)
def test_the_sampling_step(time, expected):
    attrs = mv.joint(series(0, "a", "1", time), series(1, "b", "1", time), 0.2).attrs
    assert tuple(attrs.get(f"time_step{end}") for end in ("", "_units", "_regular")) == expected


def test_cross_recurrence_has_two_periods():
    plot = mv.recurrence_plot(Y, Y[12:], rr=0.2, cross=True)
    assert (plot.n_samples, plot.n_samples_y) == (N, N - 12)
    assert plot.time_coverage_start_y == "2001-01-01T00:00:00"


def test_history_grows_by_a_line_for_each_call():
    result = mv.dependence(FIELD, Y, **TEST).mvjrqa.pool("lat").mvjrqa.correct()
    lines = result.mvjrqa.summary("lon", rng=0).history.splitlines()
    calls = [line.split(": ")[1].split("(")[0] for line in lines]
    assert calls == ["dependence", "pool", "correct", "summary"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_the_tests_that_were_made_are_counted(tmp_path):
    result = mv.dependence(SEA, Y, **TEST)
    corrected, by_row = result.mvjrqa.correct(), result.mvjrqa.correct("lon")
    assert corrected.correct_size == 5
    assert (by_row.correct_size, by_row.correct_size_min) == (3, 2)
    assert "correct_size_min" not in by_row.mvjrqa.correct().attrs
    by_row.chunk().mvjrqa.correct().mvjrqa.save(tmp_path / "lazy.nc")
    assert xr.load_dataset(tmp_path / "lazy.nc").correct_size_is_bound


def test_a_saved_map_has_what_cf_asks_for(tmp_path):
    field = FIELD.assign_coords(lon=FIELD.lon.assign_attrs(actual_range=[0, 360]))
    result = mv.dependence(field, Y, lags=[0, 1], window=60, step=30, **TEST)
    result.mvjrqa.save(tmp_path / "map.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "map.nc"), result)
    raw = xr.load_dataset(tmp_path / "map.nc", decode_cf=False)
    assert raw.lat.attrs == {"standard_name": "latitude", "units": "degrees_north"}
    assert raw.lon.attrs == {"standard_name": "longitude", "units": "degrees_east"}
    assert all({"long_name", "standard_name"} & {*v.attrs} for v in raw.variables.values())
    assert not field.lat.attrs


@pytest.mark.skipif(not shutil.which("compliance-checker"), reason="needs compliance-checker")
def test_a_cf_checker_finds_no_error_in_a_map(tmp_path):
    result = mv.dependence(FIELD, Y, lags=[0, 1], window=60, step=30, **TEST)
    result.mvjrqa.correct().mvjrqa.save(path := tmp_path / "map.nc")
    command = ["compliance-checker", "--test=cf:1.11", "--criteria=lenient", str(path)]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout
