"""MvJRQA of EEG (x) with gaze (y), one trial in memory at a time."""

import warnings

import xarray as xr

import xr_mvjrqa
from gaze_study.trials import Trial, changes, load

RATE = 0.02  # of the regressions
RATES = (0.01, RATE, 0.04, 0.08, 0.16, 0.32, 0.64)  # of the figures
TOLERANCE = 0.015
TIES = ("nearest", "split")


def analyse_study(trials: list[Trial]) -> dict[str, xr.Dataset]:
    """A result on (trial, rr, eye) for each way of treating ties; empty if no trial is usable."""
    results = []
    for trial in trials:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Missed rates are this study's subject: they are counted and excluded later.
            warnings.simplefilter("ignore", xr_mvjrqa.ToleranceWarning)
            try:
                results.append(analyse_trial(trial))
            except ValueError as error:
                print(f"Skipped {trial.name}: {str(error).rstrip('.')}.", flush=True)
                continue
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"Note on {trial.name}: {message}", flush=True)
        print(_progress(trial, results[-1]["nearest"].sel(rr=RATE)), flush=True)
    if not results:
        return {}
    return {
        ties: xr.concat(
            [result[ties] for result in results], "trial", data_vars="all", coords="minimal"
        )
        for ties in TIES
    }


def analyse_trial(trial: Trial) -> dict[str, xr.Dataset]:
    """One trial's result for each way of treating ties."""
    labels = {name: ("trial", [label]) for name, label in trial.labels().items()}
    eeg, gaze = changes(*load(trial))
    if gaze.notnull().any("channel").sum("time").min() < 2:
        raise ValueError("fewer than two of its time steps have gaze")
    results = {}
    for ties in TIES:
        result = eeg.mvjrqa.joint(gaze, RATES, normalize=None, ties=ties, tolerance=TOLERANCE)
        if result.jrci.isnull().any():
            raise ValueError("its EEG and gaze are never complete at the same times")
        results[ties] = result.expand_dims(trial=[trial.name]).assign_coords(labels)
    return results


def _progress(trial: Trial, result: xr.Dataset) -> str:
    eyes = [
        f"{eye} JRCI {row.jrci:.3f} (gaze rate {row.rr_y:.4f})"
        for eye, row in result.squeeze("trial").to_dataframe().iterrows()
    ]
    return f"{trial.name}: {result.n_states.max().item():.0f} steps, {', '.join(eyes)}"
