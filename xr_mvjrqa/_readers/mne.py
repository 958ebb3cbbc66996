"""`from_mne`: an MNE recording as a DataArray, with its events, bad spans and segments."""

from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import optional_module
from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.origins import note_origin
from xr_mvjrqa._stamps.reading import AS_READ, extent

_DATA_TYPES = ("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs", "eyetrack")


@entry_point
def from_mne(raw_or_epochs: Any, picks: Any = None, *, metadata: bool = False) -> xr.DataArray:
    """Turn an MNE recording into a DataArray, with NaN under its BAD annotations.

    Parameters
    ----------
    raw_or_epochs : mne.io.Raw, mne.Epochs, or an EpochsTFR, RawTFR or AverageTFR
        The recording, loaded or not. It is left unchanged.
    picks : str, list or slice, optional
        Channel types, names or indices, as in MNE. A type takes only the good channels, while a
        name or an index also takes one marked bad. By default: the good data channels, among
        which are gaze and pupil, but not EOG or triggers.
    metadata : bool, default False
        Add the columns of ``epochs.metadata`` as coordinates along ``trial``. A column whose
        name is taken gets the suffix ``_metadata``.

    Returns
    -------
    DataArray
        On ``(time, channel)`` for Raw and ``(trial, time, channel)`` for Epochs, in MNE's units
        (volts for EEG). ``time`` is MNE's ``times`` in seconds, which restarts at 0 in a cropped
        Raw; systems that are cropped differently warn when they meet. ``channel`` has the names
        and ``channel_type`` the types.

        Epochs also have ``trial``, ``event_name`` and ``event_time``. ``trial`` is
        ``epochs.selection``. It counts every event in the list, so the same label in two
        recordings need not be the same event: pair them with `match_trials`. ``event_time`` is
        in seconds from the start of acquisition, so it includes ``raw.first_time``. It is NaN
        for an EpochsArray that was given no events.

        A time-frequency object adds ``freq``, in Hz, and ``taper`` if it has tapers. Each
        frequency is then analysed on its own, unless ``channel=`` names ``freq``. Complex values
        become their real and imaginary parts, as two channels named like "Cz real" and "Cz imag".
        Such objects keep neither annotations nor the rate in which events count, so nothing is
        blanked and ``event_time`` is NaN.

    Notes
    -----
    An annotation whose description starts with "bad", in any case, blanks the channels that it
    names, or all channels if it names none. This needs the extra ``eeg``.

    Where recordings were joined or cut, the coordinate ``starts_segment`` is True at the first
    sample after the seam, and no state or line crosses it. Seams are the annotations
    ``BAD boundary``, ``EDGE boundary``, EEGLAB's ``boundary`` and BrainVision's ``New Segment``.

    Projectors are not applied here. Those still pending give a warning.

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
    # Before MNE 1.7 they had no public base class.
    if isinstance(raw_or_epochs, getattr(mne.time_frequency, "BaseTFR", ())):
        return _from_tfr(mne, raw_or_epochs, picks, metadata)
    if not isinstance(raw_or_epochs, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"from_mne takes an MNE Raw or Epochs, not {type(raw_or_epochs).__name__}. "
            "It also takes their time-frequency objects. "
            "Open a file with mne.io.read_raw or mne.read_epochs first."
        )
    with mne.use_log_level("warning"):
        info = raw_or_epochs.info
        indices = _picked(mne, info, picks)
        names = [info.ch_names[index] for index in indices]
        _warn_of_projectors(info, names)
        notes = list(raw_or_epochs.annotations or ())
        coords: dict[str, Any] = {}
        table = None
        if isinstance(raw_or_epochs, mne.BaseEpochs):
            # Reading drops bad trials in place, so it is done on a copy, before the labels.
            epochs = raw_or_epochs.copy()
            values = epochs.get_data(picks=indices)
            events, table = epochs.events, epochs.metadata
            rate = _event_rate(mne, epochs)
            # Without events, MNE just numbers the trials. One real event may lie at sample 0.
            numbered = np.array_equal(events[:, 0], epochs.selection)
            numbered &= len(events) > 1 or isinstance(epochs, mne.EpochsArray)
            known = np.nan if numbered else rate
            coords = _trial_coords(events, epochs.selection, epochs.event_id, known)
            positions = events[:, :1] + (epochs.times * rate).round(3)
        else:
            values = raw_or_epochs.get_data(picks=indices)[None]
            rate = info["sfreq"]
            positions = np.arange(values.shape[-1], dtype=float)[None]
            notes = [{**n, "onset": n["onset"] - raw_or_epochs.first_time} for n in notes]
    values = np.swapaxes(values, -1, -2).copy()
    _blank_bad_spans(values, positions, notes, rate, names, info.ch_names)
    starts = _segment_starts(positions, notes, rate)
    dims = ["trial", "time", "channel"]
    if "trial" not in coords:
        values, starts, dims = values[0], starts[0], dims[1:]
    if starts.any():
        coords["starts_segment"] = (dims[:-1], starts)
    coords["time"] = _time(raw_or_epochs.times)
    coords["channel"] = names
    coords["channel_type"] = ("channel", info.get_channel_types(picks=indices))
    if metadata:
        _add_metadata(coords, table)
    system = xr.DataArray(values, coords, dims, attrs=_units(mne, info, indices))
    if "trial" not in coords:
        # Only recordings that began together count first_time from the same moment.
        first, length = float(raw_or_epochs.first_time), float(raw_or_epochs.times[-1])
        group = [[], first, first, first + length]
        note_origin(system["time"], f"MNE {info['meas_date']}", [], [group])
    return system


def _time(seconds: np.ndarray) -> xr.Variable:
    return xr.Variable("time", np.array(seconds), {"units": "s", AS_READ: extent(seconds)})


def _from_tfr(mne: ModuleType, tfr: Any, picks: Any, metadata: bool) -> xr.DataArray:
    indices = _picked(mne, tfr.info, picks)
    names = [tfr.ch_names[index] for index in indices]
    types = tfr.info.get_channel_types(picks=indices)
    _warn_of_projectors(tfr.info, names)
    coords: dict[str, Any] = {}
    if has_trials := isinstance(tfr, mne.time_frequency.EpochsTFR):
        # Decimation changes sfreq but not the events, so their times cannot be told.
        coords = _trial_coords(tfr.events, tfr.selection, tfr.event_id, np.nan)
    values = np.moveaxis(tfr.data, int(has_trials), -1)[..., indices]
    dims = ["trial"] * has_trials + ["taper"] * (values.ndim - has_trials - 3)
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-1).reshape(*values.shape[:-1], -1)
        names = [f"{name} {part}" for name in names for part in ("real", "imag")]
        types = np.repeat(types, 2)
    coords["freq"] = ("freq", np.array(tfr.freqs), {"units": "Hz"})
    coords["time"] = _time(tfr.times)
    coords |= {"channel": names, "channel_type": ("channel", types)}
    if metadata:
        _add_metadata(coords, tfr.metadata if has_trials else None)
    return xr.DataArray(values, coords, [*dims, "freq", "time", "channel"])


def _trial_coords(
    events: np.ndarray, selection: Any, event_id: dict[str, int], rate: float
) -> dict[str, Any]:
    seconds = events[:, 0] / rate
    names = {
        code: "/".join(name for name, own in event_id.items() if own == code) or str(code)
        for code in np.unique(events[:, 2])
    }
    return {
        "trial": np.array(selection),
        "event_time": ("trial", seconds, {"units": "s"}),
        "event_name": ("trial", np.array([names[code] for code in events[:, 2]], dtype=str)),
    }


def _add_metadata(coords: dict[str, Any], table: pd.DataFrame | None) -> None:
    if table is None:
        warn("metadata=True adds nothing, since this recording has no epochs.metadata.")
        return
    for label, column in table.items():
        name, values = str(label), column.to_numpy(copy=True)
        if values.dtype == object:
            values = np.where(column.isna(), np.nan, values)  # xarray cannot compare pandas.NA
        if name == "event_name" and values.tolist() == coords[name][1].tolist():
            continue  # as from mne.epochs.make_metadata
        while name in coords or name == "starts_segment":
            name += "_metadata"
        coords[name] = ("trial", values)


def _warn_of_projectors(info: Any, names: list[str]) -> None:
    pending = [
        projector["desc"]
        for projector in info["projs"]
        if not projector["active"] and set(projector["data"]["col_names"]) & set(names)
    ]
    if pending:
        warn(
            f"The projectors {pending} are not applied, so the data still hold what they would "
            "remove. Call .apply_proj() on the recording first, or .del_proj() to do without."
        )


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


def _event_rate(mne: ModuleType, epochs: Any) -> float:
    """The sampling rate in which events count. This spoils the events and annotations."""
    # Resampling leaves events as they were, and MNE shows their rate only by placing annotations.
    sample = 2**30
    epochs.events = np.array([[sample, 0, 1]])
    epochs.set_annotations(mne.Annotations([0.0], [1e15], ["all"]), verbose="error")
    onset = epochs.get_annotations_per_epoch()[0][0][0]
    return round(sample / -float(onset), 9)


def _blank_bad_spans(
    values: np.ndarray,
    positions: np.ndarray,
    notes: list[Any],
    rate: float,
    names: list[str],
    all_names: list[str],
) -> None:
    """Put NaN under BAD annotations, in ``values`` on (trial, time, channel).

    ``positions``, on (trial, time), count samples at ``rate`` from the annotations' zero.
    """
    unknown: set[str] = set()
    for note in notes:
        if not note["description"].lower().startswith("bad"):
            continue
        # EEGLAB's empty durations are read as NaN.
        end = note["onset"] + np.nan_to_num(note["duration"])
        start, stop = (round(t * rate) - 0.5 for t in (note["onset"], end))
        named = note.get("ch_names", ())
        columns = np.isin(names, named) if len(named) else slice(None)
        for trial in np.flatnonzero((positions[:, -1] >= start) & (positions[:, 0] < stop)):
            first, last = np.searchsorted(positions[trial], [start, stop])
            values[trial][first:last, columns] = np.nan
            unknown.update(str(name) for name in named if name not in all_names)
    if unknown:
        warn(
            f"BAD annotations name the channels {sorted(unknown)}, which the recording does not "
            "have, so they blank nothing there. That is right if those were dropped. If they "
            "were renamed, rename them in the Raw before making Epochs, or after from_mne."
        )


def _segment_starts(positions: np.ndarray, notes: list[Any], rate: float) -> np.ndarray:
    """Which of the ``positions`` are the first after a seam in the recording."""
    seams = []
    for note in notes:
        description = note["description"].strip().lower().replace("_", " ")
        if description == "boundary":
            # EEGLAB puts it halfway between two samples.
            seams.append(np.floor(note["onset"] * rate + 0.75))
        elif description.startswith(("bad boundary", "edge boundary", "new segment")):
            seams.append(np.round(note["onset"] * rate))
    segment = np.searchsorted(np.sort(seams) - 0.5, positions, side="right")
    return np.diff(segment, prepend=segment[:, :1]) > 0
