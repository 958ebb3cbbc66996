"""A small made-up study in PhysioNet's layout, with a known effect.

Hidden sources move the EEG. They also move the 3-D gaze point, by a share that differs between
subjects, while the 2-D point moves on its own. So JRCI is 1 for 2-D gaze and higher for 3-D.
"""

from pathlib import Path

import edfio
import numpy as np

from gaze_study.trials import EEG_FOLDER, EEG_RATE, EOG, GAZE_FOLDER, GAZE_RATE

N_ELECTRODES = 16
HEADER = "gaze x,gaze y,gaze 3D x,gaze 3D y,gaze 3D z"


def write_study(
    folder: Path, subjects: int, tries: int, seconds: int, share: float = 0.3, seed: int = 0
) -> None:
    """Write the files. ``share`` is the sources' typical part in the 3-D steps' variance."""
    rng = np.random.default_rng(seed)
    for subfolder in (EEG_FOLDER, GAZE_FOLDER):
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
    for subject in range(1, subjects + 1):
        own_share = share * rng.uniform(0.7, 1.3)
        for attempt in range(1, tries + 1):
            # In every third trial the eyes rest so much that repeated pixels overshoot the rate.
            resting = rng.uniform(0.22, 0.35) if attempt % 3 == 0 else rng.uniform(0.02, 0.12)
            eeg, gaze = _trial(rng, seconds * GAZE_RATE, own_share, resting)
            name = f"{subject}_1_{attempt}"
            _write_edf(folder / EEG_FOLDER / f"{name}.edf", eeg)
            header = HEADER if subject % 2 else ""
            path = folder / GAZE_FOLDER / f"{name}.csv"
            np.savetxt(path, gaze, "%.7g", ",", header=header, comments="")
    # As in the real study, one recording has no gaze.
    _write_edf(folder / EEG_FOLDER / f"{subjects}_2_1.edf", eeg)


def _trial(
    rng: np.random.Generator, n: int, share: float, resting: float
) -> tuple[np.ndarray, np.ndarray]:
    """EEG and EOG in µV, and gaze; both as (samples, channels) at the gaze rate."""
    sources = rng.normal(size=(n, 3))
    mixing = np.linalg.qr(rng.normal(size=(N_ELECTRODES, 3)))[0].T
    eeg = np.cumsum(5 * sources @ mixing + rng.normal(size=(n, N_ELECTRODES)), axis=0)
    moving = rng.random((n, 1)) > resting
    pixels = np.cumsum(np.round(rng.normal(0, 8, (n, 2))) * moving, axis=0)
    steps = np.sqrt(share) * sources + np.sqrt(1 - share) * rng.normal(size=(n, 3))
    gaze = np.column_stack([pixels + np.array([960, 540]), np.cumsum(3 * steps, axis=0)])
    gaze[:, 4] += 700
    blink = rng.integers(n // 4, n // 2)
    gaze[blink : blink + 8] = np.nan
    # EOG follows the 2-D point, so leaving it in would fake a coupling.
    eog = 2 * np.column_stack([pixels[:, 0], -pixels[:, 0], pixels[:, 1], -pixels[:, 1]])
    return np.column_stack([eeg, eog]), gaze[: n - rng.integers(5, 25)]


def _write_edf(path: Path, channels: np.ndarray) -> None:
    names = [*(f"EEG{number}CPz" for number in range(1, N_ELECTRODES + 1)), *EOG]
    coarse = np.arange(len(channels))
    fine = np.arange(len(channels) * EEG_RATE // GAZE_RATE) * GAZE_RATE / EEG_RATE
    signals = [
        edfio.EdfSignal(
            np.interp(fine, coarse, values), EEG_RATE, label=name, physical_dimension="uV"
        )
        for name, values in zip(names, channels.T, strict=True)
    ]
    edfio.Edf(signals).write(path)
