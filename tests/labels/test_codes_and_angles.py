"""Codes for lost samples, stray words, angles and flags, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa import MissingDataWarning, align, from_dataframe

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISE = np.random.default_rng(0).normal(size=240)
lazy_or_not = pytest.mark.parametrize("held", [lambda x: x, lambda x: x.chunk(time=60)])


def daily(values, name=None, **attrs):
    days = pd.date_range("2001", periods=len(values))
    return xr.DataArray(np.array(values), {"time": days}, name=name, attrs=attrs)


def n_states(x):
    return int(xr_mvjrqa.rqa(x, 0.05).n_states.compute().sum())


def pairs(x):
    return align(x, freq="2D")[0].compute()


@lazy_or_not
@pytest.mark.parametrize(
    ("attrs", "left"),
    [({"valid_range": [-5, 5]}, 237), ({"valid_min": -5.0}, 239), ({"valid_max": "5"}, 238)],
)
def test_values_beyond_the_valid_range_are_missing(held, attrs, left):
    x = held(daily([-12.5, 14, 17, *NOISE[3:]], **attrs))
    assert n_states(x) == left
    assert x.mvjrqa.residuals(daily(NOISE[::-1])).count() == left


@pytest.mark.parametrize("options", [{}, {"mask_and_scale": False}, {"chunks": {"time": 50}}])
@pytest.mark.parametrize("limits", [np.array([-400, 400], "i2"), np.array([276, 284], "f4")])
def test_a_packed_range_keeps_its_ends(tmp_path, options, limits):
    x = daily(280 + np.r_[-4, 4, -4.01, 4.01, NOISE[4:]], "sst", valid_range=limits)
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32768}
    x.expand_dims(channel=["a"]).to_netcdf(tmp_path / "x.nc", encoding={"sst": packing})
    with xr.open_dataset(tmp_path / "x.nc", **options) as file:
        assert n_states(file) == n_states(file.sst.mvjrqa.regions({"all": "a"})) == 238


@lazy_or_not
@pytest.mark.parametrize("limits", [[200, 330], [0, 500]])
def test_anomalies_have_outgrown_the_range_that_they_inherit(held, limits):
    assert n_states(held(daily(NOISE, valid_range=limits))) == 240


def test_a_range_that_cuts_off_a_tail_warns():
    with pytest.warns(MissingDataWarning, match="valid range"):
        assert n_states(daily(NOISE, valid_max=1.5)) == (NOISE <= 1.5).sum()


@lazy_or_not
@pytest.mark.parametrize("call", [n_states, pairs])
@pytest.mark.parametrize("codes", [(-9999, -8888), (-999, 9999), (-99.9, -99), (-1, -1), (0, -999)])
def test_codes_warn_before_anything_hides_them(held, call, codes):
    values = 5 + 0.3 * NOISE
    values[::20], values[7::20] = codes
    with pytest.warns(MissingDataWarning, match="fill values"):
        call(held(daily(values)))


@pytest.mark.parametrize("values", [np.resize([-1, 8, 9], 240), NOISE.clip(-1, 1), NOISE.round()])
def test_an_honest_minus_one_is_silent(values):
    assert pairs(daily(values)).values == pytest.approx(values.reshape(-1, 2).mean(axis=1))


@pytest.mark.parametrize(("spread", "word"), [(1, "M"), (30, "m3/s")])
def test_a_word_among_whole_numbers_warns_unless_they_are_declared_categories(spread, word):
    cells = np.array([word, *(spread * NOISE[1:]).astype(int).astype(str)], object)
    table = pd.DataFrame({"flow": cells})
    for call in (
        lambda: from_dataframe(table, "flow"),
        lambda: pairs(daily(cells)),
        lambda: xr_mvjrqa.rqa(daily(cells), radius=0),
        lambda: xr_mvjrqa.rqa(daily(cells).chunk(), radius=0).compute(),
    ):
        with pytest.warns(UserWarning, match=f"'{word}', which is not a number"):
            call()
    assert xr_mvjrqa.rqa(from_dataframe(table.astype("category"), "flow"), radius=0).n_states == 240


def test_sleep_stages_are_categories():
    assert from_dataframe(pd.DataFrame({"stage": list("W123R") * 9}), "stage").size == 45


@lazy_or_not
@pytest.mark.parametrize(("units", "scale"), [("degrees", 1), ("rad", np.pi / 180)])
def test_directions_are_averaged_along_the_circle(held, units, scale):
    x = daily(scale * np.array([350, 30, 170, -150, 10, 50, 400, 700]), "heading", units=units)
    assert pairs(held(x)).values / scale == pytest.approx([10, -170, 30, 550])


@lazy_or_not
def test_what_may_be_an_angle_warns_only_if_it_wraps(held):
    for dress in (
        lambda x: x.assign_attrs(units="deg"),
        lambda x: x.expand_dims(channel=["speed", "wind_dir"]),
    ):
        assert (pairs(held(dress(daily([10, 30, 50, 70])))) == [20, 60]).all()
        with pytest.warns(UserWarning, match="angles that wrap"):
            pairs(held(dress(daily([350, 30, 50, 70]))))


@lazy_or_not
def test_flags_get_their_mode_and_stay_out_of_means(held):
    x = daily([1, 4, 4, 1, 1, 4], flag_masks=[1, 2, 4])
    assert align(held(x), freq="3D")[0].values.tolist() == [4, 1]
    ice = daily([10, 254, 30, 254, 254, 254], flag_values=[251, 254])
    assert align(held(ice), freq="3D")[0].values.tolist() == [20, 254]


def test_attributes_describe_the_means():
    x = daily(NOISE, units="K", cell_methods="area: mean time: point", actual_range=[-4, 4])
    means = pairs(x.to_dataset(name="t").assign_attrs(frequency="day"))
    assert means.t.attrs == {"units": "K", "cell_methods": "area: mean time: mean"}
    assert not means.attrs


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_an_incomplete_season_warns(freq):
    time = pd.date_range("2000-03", "2003-12-31", freq=freq)
    x = xr.DataArray(np.ones(time.size), {"time": time})
    with pytest.warns(UserWarning, match="1 of the 4 seasons.*2003-12"):
        align(x, months=[12, 1, 2])

    assert align(x.sel(time=slice("2003-06")), months=[12, 1, 2])[0].size == 3


def test_saved_coordinates_have_true_ranges_in_their_own_type(tmp_path):
    x = daily(NOISE).assign_coords(depth=((), 70.0, {"valid_max": 9}))
    x = x.assign_coords(ice=((), np.int8(1), {"flag_values": [0, 1]}))
    x.depth.encoding["scale_factor"] = 10.0
    xr_mvjrqa.rqa(x, 0.05).mvjrqa.save(tmp_path / "result.nc")
    saved = xr.load_dataset(tmp_path / "result.nc")
    assert "valid_max" not in saved.depth.attrs
    assert saved.ice.flag_values.dtype == saved.ice.dtype


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_negative_numbers_as_accountants_write_them_warn(negative):
    cells = [negative.format(-n) if n < 0 else str(n) for n in range(-7, 7)]
    with pytest.warns(UserWarning, match="not a number"):
        from_dataframe(pd.DataFrame({"level": cells}), "level")
