"""Measures the error rates and power of the statistical tests, and prints Markdown tables."""

import argparse
import sys
import zlib
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from validation.studies import STUDIES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", metavar="WORD", default="", help="tables with this in the title")
    options = parser.parse_args()
    for title, study in STUDIES.items():
        if options.only.lower() not in title.lower():
            continue
        # Seeding by title keeps a table the same whichever others are run.
        rows = study(np.random.default_rng([options.seed, zlib.crc32(title.encode())]))
        header = next(rows)
        print(f"### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)
        print()


if __name__ == "__main__":
    main()
