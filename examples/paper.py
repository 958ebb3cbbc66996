"""The simulation study of Wallot and Mønster's paper, from the models to the figures.

    python examples/paper.py [--output DIR] [--quick] [--redraw]

Saves every result as NetCDF, then draws the figures and writes the tables from those files.
Needs the extra 'plot'.
"""

import argparse
import importlib.util
import sys
import time
from pathlib import Path

from paper_study import design, simulate, tables


def main() -> None:
    parser = argparse.ArgumentParser(description="Repeat the paper's simulation study.")
    parser.add_argument("--output", type=Path, default=Path("output/paper"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="a few trials and couplings only")
    parser.add_argument("--redraw", action="store_true", help="use the archives already in DIR")
    arguments = parser.parse_args()
    folder = arguments.output
    if importlib.util.find_spec("matplotlib") is None:
        sys.exit("This example needs the extra 'plot': pip install \".[plot]\"")
    from paper_study import figures, movie

    start = time.perf_counter()
    if not arguments.redraw:
        folder.mkdir(parents=True, exist_ok=True)
        simulate.run(folder, design.QUICK if arguments.quick else design.FULL)
    try:
        figures.draw(folder)
        movie.draw(folder)
        tables.write(folder)
    except FileNotFoundError as error:
        sys.exit(f"An archive is missing ({error}). Run without --redraw first.")
    print(
        f"Archives, figures and tables.txt are in {folder} ({time.perf_counter() - start:.0f} s)."
    )


if __name__ == "__main__":
    main()
