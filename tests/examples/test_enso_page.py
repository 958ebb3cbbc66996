"""The three studies of docs/enso.md, run as printed on the real files."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

plt = pytest.importorskip("matplotlib.pyplot")
pytest.importorskip("iris_sample_data")
PAGE = (Path(__file__).parents[2] / "docs" / "enso.md").read_text("utf-8")
LOAD, LEADS, PATTERN, CHANGE = re.findall(r"^```py\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


@pytest.fixture
def names(real_data, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    loaded = {}
    exec(LOAD.replace('load_dataset("', f'load_dataset("{real_data.as_posix()}/climate/'), loaded)
    yield loaded
    plt.close("all")


def test_each_study_takes_ten_lines_at_most():
    assert max(len(study.splitlines()) for study in (LEADS, PATTERN, CHANGE)) <= 10


@pytest.mark.filterwarnings("ignore:x and y both drift", "ignore:A few times carry")
def test_el_nino_winters_are_wet_in_florida_and_dry_in_montana(names):
    # Two states keep the test short.
    rain = names["rain"].sel(division=names["rain"].division.str.contains("_FL_|_MT_"))
    exec(LEADS, names := names | {"rain": rain})
    drawn = names["axes"][0].collections[0].get_array().filled(np.nan)
    assert (drawn[rain.lat < 35] > 0).all() and np.median(drawn[rain.lat > 35]) < 0
    winter = rain.sel(time=rain.time.dt.month == 12)
    expected = xr.corr(names["index"].shift(time=1), winter, "time")
    np.testing.assert_allclose(names["leads"].pearson.sel(season="DJF", lag=1), expected, atol=1e-5)


def test_the_pacific_pattern_is_el_nino(names):
    exec(PATTERN, names)
    covariance = xr.corr(names["sst"], names["index"], "time")
    assert xr.corr(names["shape"].pattern.squeeze(), covariance) > 0.9
    largest = names["years"].contribution.mean("rr").to_series().nlargest(5)
    assert sorted(largest.index.year) == [1993, 1997, 1997, 1998, 2010]


def test_no_change_is_detected_on_the_gulf_coast(names):
    exec(CHANGE, names)
    change = names["change"]
    assert (names["eras"].p_value <= 0.05).all()
    stated = [change.difference, change.low, change.high, change.p_value]
    np.testing.assert_allclose(stated, [-0.03, -0.14, 0.08, 0.62], atol=0.006)
