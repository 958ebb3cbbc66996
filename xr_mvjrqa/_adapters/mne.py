"""MNE recordings as DataArrays."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import optional_module

_DATA_TYPES = ("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs", "eyetrack")


def from_mne(raw_or_epochs: Any, picks: Any = None) -> xr.DataArray:
    """Turn an MNE recording into a DataArray, with NaN under its BAD annotations.

    Parameters
    ----------
    raw_or_epochs : mne.io.Raw or mne.Epochs
        The recording, loaded or not. It is left unchanged.
    picks : str, list or slice, optional
        Channel types, names or indices, as in MNE. A type takes only the good channels, while a
        name or an index also takes one marked bad. By default: the good data channels, among
        which are gaze and pupil, but not EOG or triggers.

    Returns
    -------
    DataArray
        On ``(time, channel)`` for Raw and ``(trial, time, channel)`` for Epochs, in MNE's units
        (volts for EEG). ``time`` is MNE's ``times`` in seconds, which restarts at 0 in a cropped
        Raw. ``channel`` has the names and ``channel_type`` the types. ``trial`` is
        ``epochs.selection``, so that recordings that lost different trials cannot pair wrongly.

    Notes
    -----
    An annotation whose description starts with "bad", in any case, blanks the channels that it
    names, or all channels if it names none. This needs the extra ``eeg``.

    MNE's ``Epochs.shift_time`` does not move annotations, and ``concatenate_epochs`` drops them.
    So convert first, then use ``assign_coords`` or ``xarray.concat``.

    Examples
    --------
    >>> import mne, numpy as np, xr_mvjrqa
    >>> info = mne.create_info(["Fz", "Cz", "EOG"], 100.0, ["eeg", "eeg", "eog"])
    >>> raw = mne.io.RawArray(np.ones((3, 500)), info, verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations([1.0], [0.2], ["BAD_blink"]))
    >>> eeg = xr_mvjrqa.from_mne(raw)
    >>> dict(eeg.sizes)
    {'time': 500, 'channel': 2}
    >>> eeg.isnull().sum("time").values
    array([20, 20])
    """
    mne = optional_module("mne", "eeg")
    if not isinstance(raw_or_epochs, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"from_mne takes an MNE Raw or Epochs, not {type(raw_or_epochs).__name__}. "
            "Open a file with mne.io.read_raw or mne.read_epochs first."
        )
    with mne.use_log_level("warning"):
        info = raw_or_epochs.info
        indices = _picked(mne, info, picks)
        names = [info.ch_names[index] for index in indices]
        coords: dict[str, Any] = {}
        if isinstance(raw_or_epochs, mne.BaseEpochs):
            # Reading drops bad trials in place, so it is done on a copy, before the labels.
            epochs = raw_or_epochs.copy()
            values = epochs.get_data(picks=indices)
            coords["trial"] = np.array(epochs.selection)
            spans = _bad_in_epochs(mne, epochs)
        else:
            values = raw_or_epochs.get_data(picks=indices)
            spans = _bad_in_raw(raw_or_epochs)
        values = np.swapaxes(values, -1, -2).copy()
        for trial, onset, duration, named in spans:
            start, stop = (max(0, round(t * info["sfreq"])) for t in (onset, onset + duration))
            columns = np.isin(names, named) if len(named) else slice(None)
            values[trial][start:stop, columns] = np.nan
    dims = [*coords, "time", "channel"]
    coords["time"] = ("time", np.array(raw_or_epochs.times), {"units": "s"})
    coords["channel"] = names
    coords["channel_type"] = ("channel", info.get_channel_types(picks=indices))
    return xr.DataArray(values, coords, dims, attrs=_units(mne, info, indices))


def _picked(mne: ModuleType, info: Any, picks: Any) -> list[int]:
    if picks is None:
        types = dict.fromkeys(_DATA_TYPES, True)
        indices = mne.pick_types(info, ref_meg=False, exclude="bads", **types).tolist()
        if not indices:
            raise ValueError(
                "The recording has no good data channels; its types are "
                f"{sorted(set(info.get_channel_types()))}. Choose channels with picks=."
            )
        return indices
    # MNE resolves picks only on a recording, and one sample spares copying the real one.
    stand_in = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    try:
        stand_in.pick(picks, exclude="bads", verbose="error")
    except ValueError:
        words = np.ravel(picks).tolist()
        if words and all(isinstance(w, str) for w in words) and set(words) - set(info.ch_names):
            raise ValueError(_no_match(info, words)) from None
        raise
    return [info.ch_names.index(name) for name in stand_in.ch_names]


def _no_match(info: Any, words: list[str]) -> str:
    """Why these types or names pick nothing, and what would."""
    unknown = [word for word in words if word not in info.ch_names]
    # Files often type every channel as EEG, and only the names tell EOG apart.
    alike = [name for name in info.ch_names if any(w.lower() in name.lower() for w in unknown)]
    return (
        f"picks found no good channels for {', '.join(map(repr, unknown))}. The recording's "
        f"channel types are {sorted(set(info.get_channel_types()))}. Channel names work too, "
        f"though not mixed with types, as in picks={(alike or info.ch_names)[:4]}."
    )


def _is_bad(description: str) -> bool:
    return description.lower().startswith("bad")


def _bad_in_raw(raw: Any) -> Iterator[tuple[Any, float, float, tuple[str, ...]]]:
    """Each BAD span as (index of its trial, seconds from the first sample, length, channels)."""
    for note in raw.annotations:
        if _is_bad(note["description"]):
            yield ..., note["onset"] - raw.first_time, note["duration"], note.get("ch_names", ())


def _bad_in_epochs(
    mne: ModuleType, epochs: Any
) -> Iterator[tuple[Any, float, float, tuple[str, ...]]]:
    """As `_bad_in_raw`. This replaces the annotations of ``epochs``."""
    notes = [note for note in epochs.annotations or () if _is_bad(note["description"])]
    if not notes:
        return
    # MNE places annotations in trials but forgets their channels, so each carries its number.
    epochs.set_annotations(
        mne.Annotations(
            [note["onset"] for note in notes],
            [note["duration"] for note in notes],
            [str(number) for number in range(len(notes))],
            orig_time=epochs.annotations.orig_time,
        )
    )
    for trial, inside in enumerate(epochs.get_annotations_per_epoch()):
        for onset, duration, number in inside:
            yield trial, onset - epochs.times[0], duration, notes[int(number)].get("ch_names", ())


def _units(mne: ModuleType, info: Any, indices: list[int]) -> dict[str, str]:
    """The ``units`` attribute, if the channels share a common unit."""
    fiff = mne.io.constants.FIFF
    symbols = {
        fiff.FIFF_UNIT_V: "V",
        fiff.FIFF_UNIT_T: "T",
        fiff.FIFF_UNIT_T_M: "T/m",
        fiff.FIFF_UNIT_PX: "px",
        fiff.FIFF_UNIT_RAD: "rad",
    }
    units = {symbols.get(info["chs"][index]["unit"], "") for index in indices}
    return {"units": units.pop()} if len(units) == 1 and "" not in units else {}
