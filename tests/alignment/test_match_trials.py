"""Trials are paired by their events, and other pairings are noticed."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa import match_trials
from xr_mvjrqa._labels.events import warn_of_unlike_events

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EVENTS = np.cumsum(np.random.default_rng(0).uniform(2, 4, 60))
EVEN = 3.0 * np.arange(20)


def trials(times, kept=slice(None), name="go", step=0.01):
    """Trials numbered from 0, each filled with the number of its true event."""
    which = np.arange(len(times))[kept]
    coords = {
        "trial": np.arange(len(which)),
        "time": step * np.arange(3),
        "event_time": ("trial", times[which]),
        "event_name": ("trial", [name] * len(which)),
    }
    return xr.DataArray(np.repeat(which[:, None], 3, axis=1), coords, ("trial", "time"))


@pytest.mark.parametrize("seed", range(6))
def test_common_trials_are_found_across_offset_drift_and_rounding(seed):
    rng = np.random.default_rng(seed)
    later = rng.uniform(-1e4, 1e4) + EVENTS * (1 + rng.uniform(-1e-3, 1e-3))
    in_x, in_y = rng.permutation(60)[:45], rng.permutation(60)[:40]
    x, y = match_trials(trials(EVENTS, in_x), trials(later // 0.04 * 0.04, in_y, step=0.04))
    assert x.values[:, 0].tolist() == y.values[:, 0].tolist() == [k for k in in_x if k in in_y]
    assert x.trial.values.tolist() == y.trial.values.tolist()
    np.testing.assert_array_equal(in_y[y.trial_y], y[:, 0])
    warn_of_unlike_events({"x": x, "y": y})


def test_names_come_from_x_and_datasets_and_dates_work():
    dates = np.datetime64("2024-05-01") + (EVENTS * 1000).astype("m8[ms]")
    x, y = match_trials(
        trials(EVENTS, slice(2, None)), trials(dates, name="S1").to_dataset(name="v")
    )
    np.testing.assert_array_equal(x, y.v)
    assert set(y.event_name.values) == {"go"}
    assert set(y.event_name_y.values) == {"S1"}


def test_even_events_need_the_offset():
    x, y = trials(EVEN, slice(1, None)), trials(EVEN + 6, slice(-1))
    with pytest.raises(ValueError, match=r"More than one matching.*offset="):
        match_trials(x, y)
    x, y = match_trials(x, y, offset=6)
    warn_of_unlike_events({"x": x, "y": y})
    for matched in (x, y):
        assert matched.values[:, 0].tolist() == list(range(1, 19))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (trials(np.cumsum(np.random.default_rng(1).uniform(2, 4, 60))), "matching"),
        (trials(EVENTS[:2]), "too few"),
        (trials(np.r_[EVENTS, EVENTS + 500]), "More than one"),
        (trials(np.r_[EVENTS, EVENTS[4] + 0.005]), "repeated trigger"),
        (trials(np.r_[EVENTS, EVENTS[4]]), "more than one trial"),
        (trials(np.r_[EVENTS, np.nan]), "missing for 1 of"),
        (trials(EVENTS).drop_vars("event_time"), "assign_coords"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(ValueError, match=message):
        match_trials(trials(EVENTS), y)


def test_pairs_left_out_are_reported():
    late = trials(EVENTS + 0.1 * (np.arange(60) == 9))
    with pytest.warns(UserWarning, match="left out 1 trials.*tolerance="):
        assert len(match_trials(trials(EVENTS), late)[0]) == 59
    x, y = match_trials(trials(EVENTS), late, tolerance=0.2)
    assert len(x) == 60
    warn_of_unlike_events({"x": x, "y": y})
    with pytest.warns(UserWarning, match="left out 12 trials.*paused"):
        match_trials(trials(EVENTS), trials(EVENTS + 100 * (np.arange(60) >= 48)))


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (EVENTS[1:], EVENTS[:-1] + 50),
        (EVENTS, EVENTS[::-1]),
        (EVENTS, 1.05 * EVENTS),
        (np.delete(EVEN, 3), np.delete(EVEN, 11) + 0.7),
        (EVEN[1:], EVEN[:-1]),
    ],
    ids=["slipped", "reversed", "other rate", "lost different ones", "even and slipped"],
)
def test_unlike_events_warn(a, b):
    for y in (trials(b), trials(b).chunk(), trials(b).to_dataset(name="v")):
        with pytest.warns(UserWarning, match="of x and y seem not.*match_trials"):
            warn_of_unlike_events({"x": trials(a), "y": y})


@pytest.mark.parametrize("dim", ["dyad", "trial"])
def test_each_joined_recording_has_its_own_offset(dim):
    def joined(*times):
        return xr.concat([trials(t) for t in times], dim, coords=["event_time"])

    x = joined(EVENTS, EVENTS + 1)
    warn_of_unlike_events({"x": x, "y": joined(EVENTS + 5, 1.001 * EVENTS - 9)})
    warn_of_unlike_events({"x": x, "y": trials(EVENTS[::-1]).rename(trial="other")})
    with pytest.warns(UserWarning, match="same events"):
        warn_of_unlike_events({"x": x, "y": joined(EVENTS + 5, np.roll(EVENTS, 1))})


@pytest.mark.filterwarnings("ignore:This filename")
def test_two_real_recordings_share_25_trials(real_data):
    mne = pytest.importorskip("mne")
    paths = sorted((real_data / "eeg" / "hypyp").glob("*.fif"))
    x, y = (xr_mvjrqa.from_mne(mne.read_epochs(path, verbose="error")) for path in paths)
    common = np.intersect1d(x.event_name, y.event_name)  # here every event has its own code
    y = y.assign_coords(trial=np.arange(33), event_time=y.event_time * 1.0002 + 81.3)
    x, y = match_trials(x, y)
    assert len(common) == 25
    assert sorted(x.event_name.values) == common.tolist()
    assert "event_name_y" not in y.coords
