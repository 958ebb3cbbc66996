"""Finding a study's trials, and preparing each as the paper does."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import xarray as xr

import xr_mvjrqa
from gaze_study.gaze_csv import read_gaze

EEG_FOLDER, GAZE_FOLDER = "EEG_FLS", "EYE_FLS"
EEG_RATE, GAZE_RATE = 500, 50
EOG = ("EEGHEOGRCPz", "EEGHEOGLCPz", "EEGVEOGUCPz", "EEGVEOGLCPz")


@dataclass(frozen=True)
class Trial:
    """The files of one trial, named {subject}_{task}_{try}."""

    name: str
    edf: Path | None
    csv: Path | None

    def labels(self) -> dict[str, str]:
        """Subject, task and attempt, from the name."""
        parts = self.name.split("_")
        if len(parts) != 3:
            raise ValueError("its name is not {subject}_{task}_{try}")
        return dict(zip(("subject", "task", "attempt"), parts, strict=True))


def find_trials(folder: Path) -> list[Trial]:
    """Every trial with at least one file, in EEG_FLS and EYE_FLS or else in the folder itself."""
    edfs, csvs = _files(folder, EEG_FOLDER, ".edf"), _files(folder, GAZE_FOLDER, ".csv")
    names = sorted(edfs | csvs, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))
    return [Trial(name, edfs.get(name), csvs.get(name)) for name in names]


def _files(folder: Path, subfolder: str, suffix: str) -> dict[str, Path]:
    place = folder / subfolder if (folder / subfolder).is_dir() else folder
    return {
        path.stem: path
        for path in place.iterdir()
        if path.suffix.lower() == suffix and not path.name.startswith(".")
    }


def load(trial: Trial) -> tuple[xr.DataArray, xr.DataArray]:
    """EEG without EOG, and the five gaze columns, both at 50 Hz and of one length."""
    if trial.edf is None or trial.csv is None:
        raise ValueError(f"it has no {'EEG' if trial.edf is None else 'gaze'} file")
    try:
        gaze = read_gaze(trial.csv)
    except (OSError, ValueError) as error:
        raise ValueError(f"{trial.csv.name} is unreadable: {error}") from error
    eeg = _read_eeg(trial.edf)[: len(gaze)]
    coords = {"time": eeg.time, "channel": ["x", "y", "x3", "y3", "z3"]}
    return eeg, xr.DataArray(gaze[: len(eeg)], coords, ("time", "channel"))


def _read_eeg(path: Path) -> xr.DataArray:
    try:
        raw = mne.io.read_raw_edf(path, verbose="warning")
        eeg = xr_mvjrqa.from_mne(raw)
    except Exception as error:  # a damaged header fails inside MNE in many different ways
        raise ValueError(f"{path.name} is unreadable: {error!r}") from error
    if raw.info["sfreq"] != EEG_RATE:
        raise ValueError(f"{path.name} is at {raw.info['sfreq']:g} Hz, not {EEG_RATE} Hz")
    if absent := [name for name in EOG if name not in raw.ch_names]:
        # Under another name EOG would stay in, and couple the EEG to gaze by itself.
        raise ValueError(f"{path.name} lacks the EOG channels {', '.join(absent)}")
    return eeg[:: EEG_RATE // GAZE_RATE].drop_sel(channel=list(EOG), errors="ignore")


def changes(eeg: xr.DataArray, gaze: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both systems differenced, with the two kinds of gaze along a dimension ``eye``."""
    steps = gaze.diff("time").values
    # Both kinds of gaze are compared at the same times.
    steps[np.isnan(steps).any(axis=1)] = np.nan
    # A channel that is missing throughout is dropped, so 2-D can sit in one array with 3-D.
    flat = np.column_stack([steps[:, :2], np.full(len(steps), np.nan)])
    coords = {"eye": ["2D", "3D"], "time": gaze.time[1:]}
    return eeg.diff("time"), xr.DataArray([flat, steps[:, 2:]], coords, ("eye", "time", "channel"))
