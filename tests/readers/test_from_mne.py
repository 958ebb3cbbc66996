"""`from_mne` gives the right channels, times, trials and gaps."""

import sys

import numpy as np
import pandas as pd
import pytest

from xr_mvjrqa import from_mne

mne = pytest.importorskip("mne")

TYPES = {
    "Fz": "eeg",
    "Cz": "eeg",
    "dead": "eeg",
    "EOG": "eog",
    "STI": "stim",
    "x": "eyegaze",
    "size": "pupil",
}
VALUES = np.random.default_rng(0).normal(size=(len(TYPES), 1000)) * 1e-5


@pytest.fixture(params=[None, 1_600_000_000], ids=["undated", "dated"])
def raw(request):
    """Ten seconds at 100 Hz, whose first sample is not the acquisition's first."""
    with mne.use_log_level("error"):
        info = mne.create_info(list(TYPES), 100.0, list(TYPES.values()))
        info["bads"] = ["dead"]
        raw = mne.io.RawArray(VALUES.copy(), info, first_samp=250)
        raw.set_meas_date(request.param)
        notes = mne.Annotations(
            [2.0, 3.0, 4.9, 7.0],
            [0.1, 1.0, 0.3, 0.5],
            ["BAD_move", "stimulus", "bad blink", "BAD_eog"],
            ch_names=[(), (), ("x", "size"), ("EOG",)],
        )
        yield raw.set_annotations(notes)


def masked():
    """The default channels of the fixture, blanked by hand."""
    values = VALUES[[0, 1, 5, 6]].T.copy()
    values[200:210] = np.nan
    values[490:520, 2:] = np.nan
    return values


def epochs_of(raw, samples, **options):
    events = np.array([[250 + sample, 0, 1] for sample in samples])
    return mne.Epochs(raw, events, tmin=-0.2, tmax=0.5, baseline=None, picks="all", **options)


def test_raw_gives_good_data_channels_with_gaps(raw):
    result = from_mne(raw)
    assert result.dims == ("time", "channel")
    assert result.channel.values.tolist() == ["Fz", "Cz", "x", "size"]
    assert result.channel_type.values.tolist() == ["eeg", "eeg", "eyegaze", "pupil"]
    np.testing.assert_allclose(result.time, np.arange(1000) / 100)
    np.testing.assert_array_equal(result, masked())
    np.testing.assert_array_equal(raw.get_data(), VALUES)


def test_gaps_stay_in_place_after_cropping(raw):
    np.testing.assert_array_equal(from_mne(raw.crop(2.05, 6)), masked()[205:601])


@pytest.mark.parametrize(
    ("picks", "names"),
    [
        ("eeg", ["Fz", "Cz"]),
        (["eog", "eeg"], ["Fz", "Cz", "EOG"]),
        (["dead", "Fz"], ["dead", "Fz"]),
        ("EOG", ["EOG"]),
        ([3, 0], ["EOG", "Fz"]),
    ],
)
def test_picks_label_the_right_values(raw, picks, names):
    expected = VALUES[[list(TYPES).index(name) for name in names], 100]
    for result in (from_mne(raw, picks), from_mne(epochs_of(raw, [100]), picks)[0]):
        assert result.channel.values.tolist() == names
        assert result.channel_type.values.tolist() == [TYPES[name] for name in names]
        assert result.attrs == {"units": "V"}
        np.testing.assert_array_equal(result[100 if len(result) == 1000 else 20], expected)


@pytest.mark.parametrize("decim", [1, 2])
@pytest.mark.parametrize("preload", [False, True])
def test_epochs_that_keep_bad_spans_have_gaps(raw, preload, decim):
    samples = [100, 224, 460, 510]
    epochs = epochs_of(raw, samples, reject_by_annotation=False, preload=preload, decim=decim)
    result = from_mne(epochs)
    assert result.dims == ("trial", "time", "channel")
    np.testing.assert_allclose(result.time, np.arange(-20, 51, decim) / 100, atol=1e-12)
    np.testing.assert_array_equal(result, [masked()[s - 20 : s + 51 : decim] for s in samples])
    assert "BAD_move" in epochs.annotations.description


def test_dropped_trials_leave_their_labels_out(raw):
    epochs = epochs_of(raw, [100, 190, 800, 990])
    result = from_mne(epochs)
    assert result.trial.values.tolist() == [0, 2]
    np.testing.assert_array_equal(result.sel(trial=2), masked()[780:851])
    assert len(epochs.selection) == 4


def test_refusals_name_the_way_out(raw, monkeypatch):
    with pytest.raises(TypeError, match="read_raw"):
        from_mne("recording.edf")
    with pytest.raises(ValueError, match="Fx"):
        from_mne(raw, ["Fz", "Fx"])
    with pytest.raises(ValueError, match=r"no good data channels.*picks="):
        from_mne(raw.pick(["EOG", "STI"]))
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(ImportError, match="extra 'eeg'"):
        from_mne(raw)


def test_a_missing_type_lists_the_types_and_offers_names():
    info = mne.create_info(["Fz", "EOG1", "EOG2"], 100.0, "eeg")
    raw = mne.io.RawArray(np.ones((3, 50)), info, verbose=False)
    for picks in ("eog", ["eog"], ["Fz", "eog"]):
        with pytest.raises(ValueError, match=r"for 'eog'.*\['eeg'\].*names.*\['EOG1', 'EOG2'\]"):
            from_mne(raw, picks)


@pytest.mark.parametrize("change", ["none", "decimate", "resample"])
def test_events_keep_their_seconds_and_names(raw, change, tmp_path):
    events = np.array([[300, 0, 9], [350, 0, 1], [661, 0, 2], [1100, 0, 1]])
    epochs = mne.Epochs(raw.crop(0.3), events, {"go": 1, "stop": 2}, preload=True)
    if change != "none":
        epochs = epochs.decimate(4) if change == "decimate" else epochs.resample(40)
    epochs.save(tmp_path / "a-epo.fif")
    for source in (epochs, mne.read_epochs(tmp_path / "a-epo.fif", preload=False)):
        result = from_mne(source)
        assert result.trial.values.tolist() == [1, 2, 3]
        assert result.event_time.values.tolist() == [3.5, 6.61, 11.0]
        assert result.event_name.values.tolist() == ["go", "stop", "go"]
        assert source.events[:, 0].tolist() == [350, 661, 1100]


def test_epochs_without_events_have_no_event_times():
    epochs = mne.EpochsArray(np.ones((3, 1, 5)), mne.create_info(1, 100.0, "eeg"), verbose=False)
    assert from_mne(epochs).event_time.isnull().all()


def test_metadata_follows_the_kept_trials(raw):
    table = pd.DataFrame(
        {"rt": [0.3, 0.4, 0.5], "time": [7, 8, 9], "hand": pd.array(["left", "x", None], "string")}
    )
    epochs = epochs_of(raw, [100, 190, 800], metadata=table)
    assert "rt" not in from_mne(epochs).coords
    result = from_mne(epochs, metadata=True)
    assert result.rt.values.tolist() == [0.3, 0.5]
    assert result.time_metadata.values.tolist() == [7, 9]
    assert (result.hand == "left").values.tolist() == [True, False]
    with pytest.warns(UserWarning, match="no epochs.metadata"):
        from_mne(raw, metadata=True)


@pytest.mark.parametrize(("sample", "blank"), [(149, []), (150, [70]), (229, [0]), (230, [])])
def test_a_bad_span_counts_on_the_first_and_last_sample(raw, sample, blank):
    result = from_mne(epochs_of(raw, [sample], reject_by_annotation=False), "Fz")
    assert np.flatnonzero(result.isnull()).tolist() == blank


def test_a_bad_span_on_a_renamed_channel_warns(raw):
    epochs = epochs_of(raw, [100, 500], reject_by_annotation=False, preload=True)
    with pytest.warns(UserWarning, match=r"\['x'\].*renamed"):
        result = from_mne(epochs.rename_channels({"x": "gaze"}))
    assert result.sel(channel="size").isnull().sum() == 30


def test_joined_recordings_have_seams(raw):
    assert "starts_segment" not in from_mne(raw).coords
    joined = mne.concatenate_raws([raw.copy().crop(0, 1.5), raw.copy()])
    assert np.flatnonzero(from_mne(joined).starts_segment).tolist() == [151]
    for decim, expected in [(1, [[0, 70], [1, 21]]), (2, [[0, 35], [1, 11]])]:
        epochs = epochs_of(joined, [101, 150, 171], reject_by_annotation=False, decim=decim)
        assert np.argwhere(from_mne(epochs).starts_segment.values).tolist() == expected
    assert "starts_segment" not in from_mne(joined.crop(1.51)).coords


@pytest.mark.parametrize(
    ("description", "onset", "duration"),
    [("boundary", 3.005, 2.0), ("New Segment/", 3.01, 0.01), ("EDGE boundary", 3.01, 0.0)],
)
def test_seams_of_other_formats_blank_nothing(raw, description, onset, duration):
    result = from_mne(raw.set_annotations(mne.Annotations([0, onset], duration, description)))
    assert np.flatnonzero(result.starts_segment).tolist() == [301]
    assert result.notnull().all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_only_pending_projectors_on_picked_channels_warn(raw):
    raw.set_eeg_reference(projection=True)
    for source in (raw, epochs_of(raw, [100], proj=False), epochs_of(raw, [100], proj="delayed")):
        with pytest.warns(UserWarning, match="projectors.*apply_proj"):
            from_mne(source)
    from_mne(raw, "eyegaze")
    for source in (epochs_of(raw, [100]), raw.copy().apply_proj()):
        np.testing.assert_allclose(from_mne(source, "eeg").sum("channel"), 0, atol=1e-18)
