"""Each region is analysed as its channels alone."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

NAMES = ["Fz", "F3", "F4", "Cz", "Pz", "O1", "O2", "T7", "T8"]
GROUPS = {"front": ["F4", "Fz", "F3"], "mid": ["Fz", "Cz", "Pz", "O1", "O2", "T7"], "left": ["T7"]}
NOISE = np.random.default_rng(0).normal(size=(2, 150, 9))
A, B = (xr.DataArray(one, {"channel": NAMES}, ("time", "channel")) for one in NOISE)
WEIGHTS = xr.DataArray(np.arange(1.0, 10), {"channel": NAMES})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("call", "options", "lazy"),
    [
        ("dependence", {"rng": 0}, False),
        ("dependence", {"rng": 0, "weights": WEIGHTS, "embed": 2}, True),
        ("joint", {"rr": 0.1, "normalize": "rank", "lines": True}, False),
        ("influence", {"lags": [1]}, False),
    ],
)
def test_region_by_region_is_each_pair_alone(call, options, lazy):
    a, b = (A.chunk(channel=4), B.chunk()) if lazy else (A, B)
    ends = ("from", "to") if call == "influence" else ("source", "target")
    source, target = a.mvjrqa.regions(GROUPS, name=ends[0]), b.mvjrqa.regions(GROUPS, name=ends[1])
    whole = getattr(source.mvjrqa, call)(target, **options)
    assert bool(whole.chunks) == lazy
    whole = whole.compute()
    for one, other in ("front", "mid"), ("mid", "left"), ("left", "left"):
        x, y = A[:, A.channel.isin(GROUPS[one])], B[:, B.channel.isin(GROUPS[other])]
        alone = getattr(x.mvjrqa, call)(y, **options)
        xr.testing.assert_allclose(whole.sel({ends[0]: one, ends[1]: other}, drop=True), alone)


def test_a_coordinate_names_the_regions_of_a_grid():
    basin = [["b", "b", ""], ["a", "b", ""], ["a", "a", ""]]
    field = xr.DataArray(NOISE[0].reshape(-1, 3, 3), dims=("time", "lat", "lon"))
    split = field.assign_coords(region=(("lat", "lon"), basin)).mvjrqa.regions("region")
    assert split.region.values.tolist() == ["b", "a"]
    found = split.mvjrqa.joint(B, 0.1, channel=("lat", "lon")).jrr.sel(region="a")
    assert found == A.isel(channel=[3, 6, 7]).mvjrqa.joint(B, 0.1).jrr


def test_a_dataset_keeps_its_categories_and_other_variables():
    data = xr.Dataset({"high": A > 0, "pupil": B.isel(channel=0, drop=True)})
    found = data.mvjrqa.regions(GROUPS).mvjrqa.rqa(0.1).sel(region="front", drop=True)
    xr.testing.assert_allclose(found, data.sel(channel=GROUPS["front"]).mvjrqa.rqa(0.1))


@pytest.mark.parametrize(
    ("groups", "options", "words"),
    [
        ({"front": ["Fz", "Fp1"]}, {}, "'front' lists 'Fp1'"),
        ({"front": []}, {}, "'front' has no channels"),
        ({}, {}, "no region"),
        ("lobe", {}, "not 'lobe'"),
        (GROUPS, {"name": "time"}, "already has 'time'"),
        (GROUPS, {"channel": "sensor"}, "no dimension 'sensor'"),
    ],
)
def test_errors_name_the_cause(groups, options, words):
    with pytest.raises(ValueError, match=words):
        A.mvjrqa.regions(groups, **options)
