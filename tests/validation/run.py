"""Measures the error rates and power of the statistical tests, and prints Markdown tables."""

import argparse
import sys
import zlib
from dataclasses import replace
from itertools import chain
from pathlib import Path

import dask
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from validation import findings, links, residuals_table, systems
from validation.contrasts import CONTRASTS
from validation.effects import EFFECTS
from validation.groups import GROUPS
from validation.linear import LINEAR
from validation.studies import STUDIES

TABLES = {"False positives": systems.STATIONARY + systems.OTHERS, "Power": systems.COUPLED}


def show(title, header, rows):
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", metavar="WORD", default="", help="tables, or rows of the first two, by name"
    )
    parser.add_argument(
        "--runs", type=int, help="runs in each row of the first two tables, and of links"
    )
    options = parser.parse_args()

    def wanted(name):
        return options.only.lower() in name.lower()

    def generator(name):
        # Seeding by name keeps a row or table the same whichever others are run.
        return np.random.default_rng([options.seed, zlib.crc32(name.encode())])

    for title, cases in TABLES.items():
        chosen = [
            replace(case, runs=options.runs or case.runs)
            for case in cases
            if wanted(title) or wanted(case.name)
        ]
        if chosen:
            rows = (findings.row(case, generator(case.name), title != "Power") for case in chosen)
            first = next(rows)
            show(title, list(first), (row.values() for row in chain([first], rows)))
    for title, study in (STUDIES | GROUPS | CONTRASTS | LINEAR | EFFECTS).items():
        if wanted(title):
            rows = study(generator(title))
            show(title, next(rows), rows)
    if wanted("Residuals"):
        rows = (
            [name, *residuals_table.row(simulate, generator(name), 300)]
            for name, simulate in residuals_table.CASES.items()
        )
        show(
            "Residuals", ["Both systems are", "Found coupled", "After `residuals`", "Warned"], rows
        )
    links.report([options.only], options.runs or 200, options.seed)


if __name__ == "__main__":
    with dask.config.set(num_workers=1):
        main()
