"""Corrected maps and contrasts of real recordings."""

import numpy as np
import pytest
import xarray as xr
from analyses.test_real_data import reloaded, winter_rain_and_pressure  # noqa: F401
from validation.groups import mismatched_epochs

import xr_mvjrqa


def findings(result):
    corrected = (result.mvjrqa.correct(method=method).p_corrected for method in ("max", "fdr"))
    return [int((p <= 0.05).sum()) for p in (result.p_value, *corrected)]


def test_the_map_of_winter_rain(winter_rain_and_pressure, tmp_path):  # noqa: F811
    rain, darwin = winter_rain_and_pressure
    result = rain.mvjrqa.dependence(darwin)
    found = findings(result)
    assert found == pytest.approx([167, 58, 147], abs=2)
    assert findings(reloaded(result, tmp_path)) == found
    assert findings(rain.chunk(division=100).mvjrqa.dependence(darwin)) == found


@pytest.mark.filterwarnings("ignore:x and y both drift", "ignore::xr_mvjrqa.MissingDataWarning")
def test_the_map_of_pacific_winters(tmp_path):
    examples, samples = (
        pytest.importorskip(name) for name in ("eofs.examples", "iris_sample_data")
    )
    sst = xr.load_dataset(examples.example_data_path("sst_ndjfm_anom.nc"))
    darwin = xr.load_dataset(f"{samples.path}/SOI_Darwin.nc").SOI_Darwin
    sst, darwin = xr_mvjrqa.align(sst, darwin.astype(float))
    sst = sst.sst.astype(float)
    field = sst.mvjrqa.dependence(darwin, channel=("latitude", "longitude"))
    assert field.correlation.values == pytest.approx([-0.0275, 0.0355, 0.3421, 0.3251], abs=5.1e-5)
    assert field.p_value == 0.02

    result = sst.mvjrqa.dependence(darwin)
    found = findings(result)
    assert result.p_value.count() == 450
    assert found[1:] == pytest.approx([114, 223], abs=3)
    assert findings(reloaded(result, tmp_path)) == found
    assert findings(sst.chunk(latitude=5).mvjrqa.dependence(darwin)) == found


def test_smoothing_one_system_is_no_difference_in_coupling(real_data):
    pytest.importorskip("mne")
    correlation, jrci = zip(
        *mismatched_epochs(np.random.default_rng(0), real_data, 12), strict=True
    )
    # At a true 5%, 3 of 12 runs come once in 50 tries.
    assert sum(result.p_value <= 0.05 for result in jrci) >= 3
    assert sum((result.p_value <= 0.05).sum() for result in correlation) <= 7
    assert sum((result.p_corrected <= 0.05).any() for result in correlation) <= 2


@pytest.mark.filterwarnings("ignore:A few times carry most of correlation_linear")
@pytest.mark.parametrize("normalize", ["zscore", "rank"])
def test_the_linear_entry_finds_more_winter_rain(winter_rain_and_pressure, normalize):  # noqa: F811
    rain, darwin = winter_rain_and_pressure
    result = rain.mvjrqa.dependence(darwin, linear=True, normalize=normalize)
    assert findings(result)[2] >= 165
    assert result.pearson.min() < -0.6 < 0.4 < result.pearson.max()
