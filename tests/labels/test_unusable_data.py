"""Data that cannot be taken as they are: gaps, dead channels, text, fill values and counters."""

import io
import json

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import noise, series
from scipy import signal

from xr_mvjrqa import MissingDataWarning

pytestmark = pytest.mark.filterwarnings("error")
N = 300
X = noise(0, N, 3)
Y = X[:, :1] + 0.3 * noise(1, N, 1)


def same(x, expected, **options):
    found, wanted = (a.mvjrqa.joint(Y, 0.05, **options).compute() for a in (x, expected))
    xr.testing.assert_allclose(found[["jrr", "n_states"]], wanted[["jrr", "n_states"]])


def beside(*columns):
    return series(np.column_stack([X.values, *columns]))


def read(cells, **options):
    table = pd.read_csv(io.StringIO("\n".join(["gaze", *cells])), sep=";", **options)
    return table.rename_axis("time").to_xarray()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        ([f"{v:.2f}" for v in X[1:, 0].values] + ["."], "na_values='.'"),
        ([f"{100 * v:.0f}" for v in X[1:, 0].values] + ["?"], "na_values='\\?'"),
        ([f"{v:.2f}".replace(".", ",") for v in X[:, 0].values], 'decimal=","'),
    ],
)
def test_numbers_as_text_are_refused(cells, advice, lazy):
    eye = read(cells)
    with pytest.raises(ValueError, match=f"numbers as text.*{advice}"):
        (eye.astype(object).chunk() if lazy else eye).mvjrqa.joint(Y).compute()
    assert eye.mvjrqa.joint(Y, metric=("hamming", "euclidean"), ties="split").n_states == N


def test_many_whole_numbers_as_text_warn_but_few_codes_do_not():
    with pytest.warns(UserWarning, match="whole numbers as text"):
        series((100 * X[:, 0].values).astype(int).astype(str)).mvjrqa.joint(Y, ties="split")
    doses = series(np.array(["0.5", "1.0", "2.5"])[np.arange(N) % 3])
    assert doses.mvjrqa.joint(Y, ties="split").within_tolerance


@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_declared_fill_value_is_missing(name, lazy):
    x = X.astype("f4").where(X < 2, np.float32(-99.9)).assign_attrs({name: -99.9})
    same(x.chunk() if lazy else x, X.astype("f4").where(X < 2))


@pytest.mark.parametrize(
    ("centre", "spread", "code"),
    [
        (500, 40, 1e8),
        (15, 5, -999),
        (0, 1, -99.99),
        (500, 150, -9999),
        (0, 500, 32767),
        (280, 5, 0),
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_an_undeclared_code_warns(centre, spread, code, dtype):
    x = (centre + spread * X).astype(dtype)
    x[100:110, 2] = code
    with pytest.warns(MissingDataWarning, match="x at channel=2 has the value.*fill"):
        x.mvjrqa.joint(Y, 0.05)


def test_honest_zeros_limits_and_steps_do_not_warn():
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.5, size=N) * (rng.random(N) < 0.7)
    clipped = (20000 * rng.normal(size=N)).clip(-32768, 32767).round()
    trigger, rising = 999.0 * (rng.random(N) < 0.1), rng.gamma(1, size=N).cumsum()
    assert beside(rain, clipped, trigger, rising).mvjrqa.joint(Y, 0.05).within_tolerance


@pytest.mark.parametrize(
    "counter",
    [
        np.arange(N),
        1.7e9 + np.arange(N) / 60 + 1e-3 * np.random.default_rng(0).normal(size=N),
        np.arange(N) * 4.0 + 900 * (np.arange(N) > 100),
        np.arange(N) % 256,
        np.arange(N) // 30,
    ],
    ids=["index", "clock", "paused clock", "packet", "trial"],
)
def test_a_counter_in_a_dataset_warns_and_is_recorded(counter):
    table = xr.Dataset({"hand": X, "frame": ("time", counter)})
    with pytest.warns(UserWarning, match=r"x\['frame'\] .*counter"):
        result = table.mvjrqa.joint(Y, 0.05)
    assert json.loads(result.input_variables) == {"x": ["hand", "frame"]}
    same(table.set_coords("frame"), X)


@pytest.mark.parametrize("level", [-1.8, 271.35, 101325.3])
def test_a_detrended_constant_contributes_nothing(level):
    field = signal.detrend(beside(np.full(N, level)).values, axis=0)
    assert np.ptp(field[:, 3]) > 0
    same(series(field), series(field[:, :3]))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_constant_with_rounding_in_its_last_bit_contributes_nothing(dtype):
    level = np.array(271.35, dtype)
    same(beside(np.where(noise(2, N, 1) > 0, level, np.nextafter(level, level * 2))), X)


def test_a_float32_residue_warns():
    residue = (np.arange(N) * 7 % 3 - 1) * 2.0**-23
    with pytest.warns(UserWarning, match="channel=3 .*constant but for rounding"):
        beside(residue).mvjrqa.joint(Y, 0.05)


def test_a_railed_electrode_after_filtering():
    mne = pytest.importorskip("mne")
    volts = 1e-5 * beside(np.full(N, 320.0)).values.T
    eeg = series(mne.filter.filter_data(volts, 50.0, 1, 20, verbose="error").T)
    typed = eeg.assign_coords(channel_type=("channel", ["eeg"] * 4))
    same(typed, eeg[:, :3])
    same(1e6 * typed, eeg[:, :3])
    with pytest.warns(UserWarning, match="channel=3 .*constant but for rounding"):
        eeg.mvjrqa.joint(Y, 0.05)
    with pytest.warns(UserWarning, match="states of x are the same in 1 of 4"):
        typed.rename(channel="electrode").mvjrqa.joint(Y, 0.05, ties="split")


def test_honest_small_channels_survive():
    same(X * [1e-13, 1e-5, 1e-11], X)
    same(
        (X * [1e-14, 1e-5, 500]).assign_coords(channel_type=("channel", ["mag", "eeg", "gaze"])), X
    )
    same(xr.Dataset({"field": 1e-15 * X[:, 0], "gaze": 500 * X[:, 1:]}), X)
    same(X * 1e-3 + 1e6, X)


def test_a_fill_value_does_not_make_its_siblings_look_constant():
    x = X.assign_coords(channel_type=("channel", ["eeg"] * 3)).copy()
    x[::3, 2] = 1e20
    with pytest.warns(MissingDataWarning, match="fill"):
        assert x.mvjrqa.joint(Y, 0.05).jrci > 2


@pytest.mark.parametrize("lazy", [False, True])
def test_pint_and_sparse_arrays(lazy):
    pytest.importorskip("pint_xarray")
    sparse = pytest.importorskip("sparse")
    for x in X.pint.quantify("mV"), X.copy(data=sparse.COO.from_numpy(X.values)):
        same(x.chunk() if lazy else x, X)


def test_padded_trials_equal_the_trials_alone(route):
    x, y, lengths = noise(0, 3, 200, 3), noise(1, 3, 200, 2), [200, 130, 60]
    inside = x.time < xr.DataArray(lengths, dims="trial")
    options = {"rr": 0.1, "embed": 2, "lines": True, "n_surrogates": 30, "rng": 0}
    result = x.where(inside).mvjrqa.significance(y.where(inside), **options)
    for t, n in enumerate(lengths):
        alone = x[t, :n].mvjrqa.significance(y[t, :n], **options)
        xr.testing.assert_allclose(result.isel(trial=t), alone, rtol=1e-12)


def test_dead_and_constant_channels_contribute_nothing():
    x, y = noise(0, 100, 4), noise(1, 100, 2)
    x[:, 1], x[:, 2] = np.nan, 0.1
    xr.testing.assert_equal(x.mvjrqa.joint(y), x[:, [0, 3]].mvjrqa.joint(y))


def test_gaps_are_never_bridged():
    x = series(np.arange(12.0))
    x[5] = np.nan
    # With a delay of 2, the times 0, 1, 5 and 7 have no state.
    assert x.mvjrqa.rqa(radius=1, embed=2, delay=2).n_states == 8
    # Times 4 and 6 are two apart, so theiler=2 drops only the nine pairs of neighbours.
    assert x.mvjrqa.rqa(radius=1, theiler=2).n_pairs == 11 * 10 - 2 * 9


def test_an_empty_recording_does_not_sink_the_others(route):
    x, y = noise(0, 3, 100, 2), noise(1, 3, 100, 2)
    x[0], y[1, 1:] = np.nan, np.nan
    with pytest.warns(MissingDataWarning, match="of 3 recordings, 2 had no pairs"):
        result = x.mvjrqa.joint(y)
    assert result.n_states.values.tolist() == [0, 1, 100]
    assert result.within_tolerance.values.tolist() == [False, False, True]
    assert result[["jrr", "rr_x", "radius_y"]].isel(trial=[0, 1]).to_dataarray().isnull().all()
    xr.testing.assert_equal(result.isel(trial=2), x[2].mvjrqa.joint(y[2]))


def test_the_warning_names_the_channel_to_blame():
    x, y = noise(0, 100, 2), noise(1, 100, 3).assign_coords(channel=["dead", "Cz", "Pz"])
    y[:, 0], y[:50, 2] = np.nan, np.nan
    assert x.mvjrqa.joint(y, 0.1).n_states == 50
    y[70, 1] = np.nan
    with pytest.warns(MissingDataWarning, match=r"up to 51%.* y at channel=Pz"):
        x.mvjrqa.joint(y, 0.1)


@pytest.mark.parametrize(("unit", "fill"), [(1, 1e20), (290, 9.97e36), (1e-6, -9999)])
@pytest.mark.parametrize("share", [0.005, 0.4])
def test_an_unmasked_fill_value_warns(unit, fill, share):
    x, y = unit * noise(0, 2, 400, 2), noise(1, 400, 1)
    x[1, np.random.default_rng(0).random(400) < share, 1] = fill
    with pytest.warns(MissingDataWarning, match=r"x at channel=1 .*1 of 2 .*fill values"):
        x.mvjrqa.joint(y, ties="split")


def test_large_but_real_values_do_not_warn():
    spike, steps = 1e3 * noise(0, 400, 1), series(1e6 * (np.arange(400) // 150))
    spike[7] = 1e10
    assert spike.mvjrqa.joint(steps, ties="split").within_tolerance


def test_a_constant_system_warns_even_with_split_ties():
    with pytest.warns(UserWarning, match="states of y are the same in 1 of 1"):
        result = noise(0, 100, 2).mvjrqa.joint(series(np.ones(100)), ties="split")
    assert result.jrci == pytest.approx(1)


def test_masked_samples_in_dask_blocks_are_missing():
    x, y = noise(0, 100, 2), noise(1, 100, 1)
    masked = dask.array.from_array(np.ma.masked_greater(x.values, 1.5), chunks=30, asarray=False)
    result = xr.DataArray(masked, dims=x.dims).mvjrqa.joint(y)
    xr.testing.assert_equal(result, x.where(x <= 1.5).mvjrqa.joint(y))
