"""Maps and scalp maps: each value and each mark must lie where its labels say."""

import io

import dask
import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

plt = pytest.importorskip("matplotlib.pyplot")
COUPLED = {(170, 10), (-170, 10), (-170, -10)}
NAMES = ["Oz", "Fp1", "C4", "C3", "Fp2"]


@pytest.fixture(scope="module")
def cells():
    """Falling latitudes, a region across the date line, and one cell of land."""
    random = np.random.default_rng(0)
    index = xr.DataArray(random.normal(size=80), dims="time")
    pattern = xr.DataArray(
        [[4, 0, 0, 4], [0, 0, np.nan, 0], [4, 0, 0, 0]],
        {"lat": [10, 0, -10], "lon": [-170, -150, 150, 170]},
    )
    with pytest.warns(xr_mvjrqa.MissingDataWarning):
        result = (pattern * index + random.normal(size=(3, 4, 80))).mvjrqa.dependence(
            index, channel=None, rng=0
        )
    return result.mvjrqa.correct()


def dots(ax):
    (marks,) = (one for one in ax.collections if one.get_label() == "significant")
    return {((x + 180) % 360 - 180, y) for x, y in marks.get_offsets().tolist()}


def caption(ax):
    return ax.figure.axes[-1].get_xlabel()


def test_cells_and_dots_lie_at_their_coordinates(cells, tmp_path):
    cells.mvjrqa.save(tmp_path / "cells.nc")
    expected = cells.correlation.mean("rr").sel(lat=[-10, 0, 10], lon=[150, 170, -170, -150])
    for variant in (cells, cells.transpose(), xr.load_dataset(tmp_path / "cells.nc")):
        ax = variant.mvjrqa.plot.map()
        mesh = ax.collections[0]
        np.testing.assert_allclose(mesh.get_array().filled(np.nan), expected)
        np.testing.assert_allclose(mesh.get_coordinates()[0, :, 0], [140, 160, 180, 200, 220])
        np.testing.assert_allclose(mesh.get_coordinates()[:, 0, 1], [-15, -5, 5, 15])
        assert dots(ax) == COUPLED
        assert mesh.norm.vmin == 0 and mesh.norm.vmax == expected.max()
        assert caption(ax) == (
            "correlation, mean over rates\n"
            "dots: coupled, family-wise p ≤ 0.05\n(all rates together)"
        )


@pytest.mark.parametrize("plot", ["map", "correlation"])
def test_a_lazy_result_is_computed_once(cells, plot):
    runs = []

    def scheduler(*args, **kwargs):
        runs.append(1)
        return dask.get(*args, **kwargs)

    with dask.config.set(scheduler=scheduler):
        getattr(cells.chunk(lat=1).mvjrqa.plot, plot)(x="lon")
    assert len(runs) == 1


def test_the_caption_names_the_test_that_is_marked(cells):
    assert "FDR-corrected p ≤ 0.1" in caption(
        cells.mvjrqa.correct(method="fdr").mvjrqa.plot.map(alpha=0.1)
    )
    assert "within each lat" in caption(cells.mvjrqa.correct("lon").mvjrqa.plot.map())
    assert "within" not in caption(cells.stack(cell=["lat", "lon"]).mvjrqa.plot.map())
    assert "all rates together" in caption(cells.sel(rr=0.5).mvjrqa.plot.map())
    assert "coupling not detected" in caption(cells.mvjrqa.plot.map(alpha=0.001))
    plain = cells.drop_vars("p_corrected").mvjrqa.plot.map()
    assert not dots(plain) and caption(plain).endswith("not marked: uncorrected")
    bare = cells.mvjrqa.plot.map("score", alpha=None)
    assert not dots(bare) and caption(bare) == "score"


def test_averaged_tests_are_never_marked(cells):
    two = xr.concat([cells, cells.roll(lon=1)], "trial", data_vars="all")
    with pytest.warns(UserWarning, match="each 'trial' has a test of its own"):
        assert not dots(two.mvjrqa.plot.map())
    with pytest.warns(UserWarning, match="were averaged"):
        assert not dots(two.mean("trial", keep_attrs=True).mvjrqa.plot.map())
    with pytest.raises(ValueError, match=r"no test.*pool\('trial'\)"):
        two.mvjrqa.plot.map("p_value")
    assert dots(two.mvjrqa.plot.map(over="rr")[0]) == COUPLED


def test_curvilinear_grids_and_stations(cells):
    lat, lon = xr.broadcast(cells.lat, cells.lon)
    curved = cells.rename(lat="j", lon="i").drop_vars(["j", "i"])
    curved = curved.assign_coords(
        TLAT=(("j", "i"), lat.values, {"units": "degrees_north"}),
        TLONG=(("i", "j"), lon.values.T, {"units": "degrees_east"}),
    ).roll(i=2, roll_coords=True)
    ax = curved.mvjrqa.plot.map()
    np.testing.assert_allclose(ax.get_xlim(), [140, 220])
    assert dots(ax) == COUPLED
    for scattered in (
        curved.stack(station=["j", "i"], create_index=False),
        curved.assign_coords(TLAT=curved.TLAT.where(curved.score.notnull())),
    ):
        assert dots(scattered.mvjrqa.plot.map()) == COUPLED


def test_a_fine_grid_is_hatched_in_the_significant_cells_only():
    p = xr.DataArray(np.ones((3, 120)), {"y": range(3), "x": range(120)})
    p[1, 5:8] = 0.05
    ax = xr.Dataset({"jrci_adjusted": 4 * p, "p_corrected": p}).mvjrqa.plot.map()
    centres = [path.get_extents().get_points().mean(0) for path in ax.collections[-1].get_paths()]
    np.testing.assert_allclose(centres, [[5, 1], [6, 1], [7, 1]])
    np.testing.assert_allclose(ax.collections[0].norm([1, 2.5, 4]), [0, 0.5, 1])


def test_a_cartopy_axes_projects_cells_and_dots(cells):
    crs = pytest.importorskip("cartopy.crs")
    _, ax = plt.subplots(subplot_kw={"projection": crs.Mercator(180)})
    assert cells.mvjrqa.plot.map(ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    marks = ax.collections[-1]
    drawn = (marks.get_offset_transform() - ax.transData).transform(marks.get_offsets())
    np.testing.assert_allclose(abs(drawn[:, 0]), 6378137 * np.radians(10))
    # This projection cuts the region in two, and no grey may spread across the cut.
    figure, cut = plt.subplots(subplot_kw={"projection": crs.PlateCarree(5)})
    cells.mvjrqa.plot.map(ax=cut)
    figure.canvas.draw()
    column, row = cut.transData.transform((0, 0)).astype(int)
    assert np.asarray(figure.canvas.buffer_rgba())[-row, column].tolist() == [255] * 4
    with pytest.raises(ValueError, match="transform="):
        cells.rename(lat="y", lon="x").mvjrqa.plot.map(ax=ax)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: r.isel(lat=0).mvjrqa.plot.map(), "two spatial coordinates"),
        (lambda r: r.mvjrqa.plot.map(x="lonn"), "Did you mean 'lon'"),
        (lambda r: r.mvjrqa.plot.map("scor"), "Did you mean 'score'"),
        (lambda r: r.mvjrqa.plot.map(over="lat"), "average away"),
        (lambda r: r.mvjrqa.plot.map(alpha=5), "write 0.05"),
        (lambda r: r.mvjrqa.plot.map(vmin=2, vmax=1), "below vmax"),
    ],
)
def test_bad_requests_are_named_and_leave_no_figure(cells, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(cells)
    assert not plt.get_fignums()


@pytest.fixture
def info():
    mne = pytest.importorskip("mne")
    info = mne.create_info([*sorted(NAMES), "Cz", "EOG"], 100, ["eeg"] * 6 + ["eog"])
    return info.set_montage("easycap-M1")


@pytest.fixture
def electrodes():
    left = xr.DataArray([0, 0, 0, 1.0, 0], {"channel": NAMES})
    return xr.Dataset({"correlation": left, "p_corrected": 1 - 0.95 * left - 1e-9})


def test_electrodes_are_matched_by_name(electrodes, info):
    gappy = electrodes.where(electrodes.channel != "Fp1")
    for variant in (electrodes, electrodes.sortby("channel"), gappy):
        ax = variant.mvjrqa.plot.topomap(info, names=True)
        (marks,) = (line for line in ax.lines if line.get_label() == "significant")
        ((x, y),) = marks.get_xydata()
        assert x < -0.02 and abs(y) < 0.02
        names = {text.get_text(): text.get_position() for text in ax.texts}
        assert names["C3"][0] == x and len(names) == variant.correlation.count()
        image = ax.images[0].get_array()
        assert image[:, :64].mean() > image[:, 64:].mean() + 0.2


def test_topomap_says_what_is_missing(electrodes, info):
    for result, given, message in [
        (electrodes, info.copy().set_montage(None), "no position for 'Oz'.*set_montage"),
        (electrodes.assign_coords(channel=["oz", *NAMES[1:]]), info, "no channel 'oz'"),
        (electrodes.assign_coords(channel=["EOG", *NAMES[1:]]), info, "one type"),
        (electrodes.assign_coords(channel=["C3", *NAMES[1:]]), info, "each once"),
        (electrodes.isel(channel=0), info, r"channel=\(None, 'channel'\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.mvjrqa.plot.topomap(given)
    with pytest.raises(TypeError, match=r"mne\.Info"):
        electrodes.mvjrqa.plot.topomap("standard_1020")
    assert not plt.get_fignums()


def test_curves_of_a_map_point_to_the_map_plot():
    grid = {"lat": np.arange(13.0), "lon": np.arange(14.0)}
    result = xr.Dataset({"jrci": (("lat", "lon"), np.ones((13, 14)))}, grid | {"rr": 0.1})
    with pytest.raises(ValueError, match=r"plot\.map\('jrci'\)"):
        result.mvjrqa.plot.jrci()
    with pytest.raises(ValueError, match=r"plot\.map\('correlation'\)"):
        result.rename(jrci="correlation").mvjrqa.plot.correlation()
    with pytest.warns(UserWarning, match=r"plot\.map\('jrci'\)"):
        assert result.isel(lat=[0, 1], lon=[0, 1, 2]).mvjrqa.plot.jrci().size == 2
