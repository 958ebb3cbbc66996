"""Is EEG coupled more closely to 3-D than to 2-D gaze? Wallot and Mønster's empirical study.

FOLDER holds EEG_FLS/{subject}_{task}_{try}.edf and EYE_FLS/{subject}_{task}_{try}.csv, as in
the data of Shafiei and Shadpour (2023), https://doi.org/10.13026/kyjw-p786. Without a folder,
a small study is simulated. Needs the extra "examples".
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr
from gaze_study import figures, regression
from gaze_study.analysis import analyse_study
from gaze_study.simulate import write_study
from gaze_study.trials import Trial, find_trials, load

SIMULATED = (
    "SIMULATED DATA, which say nothing about real EEG or the paper's coefficients.\n"
    "Planted effect: EEG is coupled to 3D gaze and not to 2D gaze."
)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", metavar="FOLDER", nargs="?", type=Path, help="the study's files")
    parser.add_argument("--output", metavar="DIR", type=Path, default=Path("output/eeg_gaze"))
    parser.add_argument("--quick", action="store_true", help="simulate a smaller study")
    options = parser.parse_args(arguments)
    simulated = options.folder is None
    if not simulated and not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if not simulated and options.quick:
        parser.error("--quick sets the size of the simulated study; leave it out with a FOLDER")

    options.output.mkdir(parents=True, exist_ok=True)
    folder = simulate(options.output, options.quick) if simulated else options.folder
    trials = find_trials(folder)
    results = analyse_study(trials)
    if not results:
        sys.exit(f"No usable trial in {folder}. Expected EEG_FLS/*.edf and EYE_FLS/*.csv in it.")
    used = results["nearest"].trial.values
    print(f"\nAnalysed {len(used)} of {len(trials)} trials.")
    for ties, result in results.items():
        source = "simulated" if simulated else folder.resolve().name
        result.assign_attrs(source=source).mvjrqa.save(options.output / f"{ties}_ties.nc")

    fits = fit_models(results)
    if simulated:
        print(f"\n{SIMULATED}\n{verdict(fits[regression.MAIN])}")
    example = next(trial for trial in trials if trial.name == used[0])
    draw(results, fits, example, options.output, simulated)
    print(f"\nWrote the archives and figures to {options.output}")


def simulate(output: Path, quick: bool) -> Path:
    """Write the simulated study and return its folder."""
    subjects, tries, seconds = (4, 3, 8) if quick else (10, 6, 20)
    folder = output / f"simulated_{subjects}_subjects"
    write_study(folder, subjects, tries, seconds)
    print(f"{SIMULATED}\nThe files are in {folder}\n")
    return folder


def fit_models(results: dict[str, xr.Dataset]) -> dict[str, regression.Fit]:
    """Fit and print each model that the data allow."""
    print("Standardised JRCI ~ eye type + (1 | subject), with 95% intervals")
    fits = {}
    for title, table in regression.selections(results).items():
        try:
            fits[title] = regression.fit(table)
        except ValueError as error:
            print(f"\n{title}\nNot fitted: {error}.")
        else:
            print(f"\n{title}\n{fits[title]}")
    return fits


def verdict(fit: regression.Fit) -> str:
    """Whether the model found the planted effect."""
    found = "Recovered" if fit.coefficients.low["EyeType3D"] > 0 else "NOT recovered"
    means = fit.marginal_means.estimate
    return f"{found}: mean JRCI is {means['3D']:.2f} for 3D and {means['2D']:.2f} for 2D gaze."


def draw(
    results: dict[str, xr.Dataset],
    fits: dict[str, regression.Fit],
    example: Trial,
    output: Path,
    simulated: bool,
) -> None:
    """Save each figure as a PNG file."""
    drawn = {
        "series": figures.series(*load(example)),
        "jrci": figures.jrci(results),
        "rates": figures.rates(results["nearest"]),
        "tolerances": figures.tolerances(results["nearest"]),
    }
    drawn["series"].axes[0].set_title(f"trial {example.name}", parse_math=False)
    if regression.MAIN in fits:
        drawn["regression"] = figures.marginal_means(fits[regression.MAIN])
    else:
        # One left by an earlier run would pass for this study's.
        (output / "regression.png").unlink(missing_ok=True)
    for name, figure in drawn.items():
        if simulated:
            figure.suptitle("Simulated data")
        figure.savefig(output / f"{name}.png", dpi=150)
        plt.close(figure)


if __name__ == "__main__":
    main()
