"""Time-frequency input, unmatched epochs, and phase locking across trials."""

import numpy as np
import pytest
import xarray as xr

from xr_mvjrqa import from_mne

mne = pytest.importorskip("mne")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ACROSS = {"dim": "trial", "channel": ("channel", "time"), "rng": 0}


@pytest.fixture(scope="module")
def epochs():
    """Two channels share the phase of a 10 Hz rhythm in the second half of each epoch."""
    rng = np.random.default_rng(0)
    values, onsets = rng.normal(size=(2, 12000)), np.cumsum(rng.integers(110, 160, 70))
    for onset in onsets:
        phase = 0.2 * np.pi * np.arange(50) + rng.uniform(0, 2 * np.pi)
        values[:, onset + 50 : onset + 100] += np.sin([phase, phase + 1])
    raw = mne.io.RawArray(1e-5 * values, mne.create_info(["a", "b"], 100, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([onsets[3] / 100 + 0.2], 0, ["EDGE boundary"]))
    events = np.c_[onsets, 0 * onsets, 0 * onsets + 1]
    with mne.use_log_level("error"):
        return mne.Epochs(raw, events, None, 0, 0.99, None, preload=True).drop([1, 5, 6, 20])


def test_phase_locking_is_found_across_trials_and_placed_in_time(epochs):
    x, y = from_mne(epochs, "a"), from_mne(epochs, "b")
    whole = x.mvjrqa.dependence(y, **ACROSS)
    assert whole.p_value < 0.02
    bare = [xr.DataArray(one.values, dims=one.dims) for one in (x, y)]
    assert x.starts_segment.any()
    xr.testing.assert_equal(whole, bare[0].mvjrqa.dependence(bare[1], **ACROSS))
    x, y = (one.rolling(time=30, center=True).construct("sample", stride=25) for one in (x, y))
    windows = x.mvjrqa.dependence(y, dim="trial", channel=("channel", "sample"), rng=0)
    assert windows.p_value.sel(time=0.75) < 0.02 < windows.p_value.sel(time=0.25)


@pytest.mark.parametrize("options", [{}, ACROSS])
@pytest.mark.parametrize("kept", [slice(None), slice(-1)])
def test_unmatched_epochs_point_to_match_trials(epochs, options, kept):
    with pytest.raises(ValueError, match="match_trials"):
        from_mne(epochs, "a")[kept].mvjrqa.dependence(from_mne(epochs, "b")[1:], **options)


def test_time_frequency_objects_keep_their_values_and_labels(epochs):
    options = {"freqs": [8.0, 10.0], "n_cycles": 3, "decim": 2, "verbose": "error"}
    tfr = epochs.compute_tfr("morlet", **options)
    power = from_mne(tfr, "b")
    assert power.dims == ("trial", "freq", "time", "channel")
    np.testing.assert_array_equal(power.sel(freq=10, channel="b"), tfr.data[:, 1, 1])
    np.testing.assert_array_equal(power.trial, epochs.selection)
    assert power.event_time.isnull().all()
    assert from_mne(tfr, "a").mvjrqa.dependence(power, method="trials").p_value.dims == ("freq",)
    np.testing.assert_allclose(from_mne(tfr.average(), "b"), power.mean("trial"))
    tfr = epochs.compute_tfr("multitaper", output="complex", **options)
    parts = from_mne(tfr)
    assert parts.dims == ("trial", "taper", "freq", "time", "channel")
    np.testing.assert_array_equal(parts.sel(channel="b imag"), tfr.data[:, 1].imag)
