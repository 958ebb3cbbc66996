"""Reading gaze from a CSV file, however it was saved.

The file has no time column, so a row gained or lost would shift gaze against the EEG. Whatever
could be read in two ways is therefore refused.
"""

import codecs
import csv
import re
import statistics
import warnings
from pathlib import Path

import numpy as np

COLUMNS = 5  # the 2-D gaze point, then the 3-D one
MISSING = frozenset({"nan", "na", "n/a", "#n/a", "null"})
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]  # line number and cells


def read_gaze(path: Path) -> np.ndarray:
    """The first five columns as an array of (samples, 5), with NaN where gaze was lost."""
    rows = _samples(_split(_decode(path.read_bytes())))
    _check_decimal_marks(rows)
    gaze = np.array([[_number(cell, line) for cell in cells[:COLUMNS]] for line, cells in rows])
    _check_columns(gaze)
    return gaze


def _check_columns(gaze: np.ndarray) -> None:
    """Columns are taken by position, so look for signs that they are other ones."""
    if (empty := np.isnan(gaze).all(axis=0)).any():
        raise ValueError(f"column {empty.argmax() + 1} has no values")
    steps = np.diff(gaze[:, 0])
    if len(steps) >= 20 and (steps > 0).all():
        raise ValueError(
            "the first column only counts upwards, like row numbers or times. Remove it, so "
            "that the 2-D gaze point comes first"
        )
    if (gaze[:, :2] % 1 > 0).any():
        warnings.warn(
            "The first two gaze columns are not whole pixels. Check that they are the 2-D gaze "
            "point: columns are taken by position, whatever the header says.",
            stacklevel=3,
        )


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Digits are the same in every code page, so only headings can lose a letter here.
    return content.decode(encoding, errors="replace").replace("−", "-").rstrip("\x1a")


def _is_sample(cells: list[str]) -> bool:
    """Mostly numbers, so that a first sample with a typo is not taken for a heading."""
    filled = [cell for cell in cells[:COLUMNS] if cell]
    values = sum(bool(NUMBER.fullmatch(cell)) or cell.lower() in MISSING for cell in filled)
    return len(cells) >= COLUMNS and 2 * values > len(filled)


def _split(text: str) -> list[Row]:
    """The lines that are neither blank nor comments, split by the delimiter that fits."""
    lines = [
        (number, line)
        for number, line in enumerate(text.splitlines(), start=1)
        if line.strip(" ") and not line.startswith("# ")
    ]
    # A comma can be a decimal mark, so it is tried after the delimiters that go with that.
    for delimiter in ";\t|, ":
        if any(_is_sample(_cells(line, delimiter)) for _, line in lines[:500]):
            return [(number, _cells(line, delimiter)) for number, line in lines]
    raise ValueError(
        f"no row starts with {COLUMNS} numbers. Expected the 2-D and then the 3-D gaze point, "
        "separated by commas, semicolons or tabs"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"this is not a CSV file ({error})") from None
    return [cell.strip() for cell in cells]


def _samples(rows: list[Row]) -> list[Row]:
    """The rows that are samples: not titles, headers or a spreadsheet's empty rows."""
    first = next(at for at, (_, cells) in enumerate(rows) if _is_sample(cells))
    if rows[first][1][:COLUMNS] == [str(column) for column in range(COLUMNS)]:
        first += 1  # the header that pandas gives to unnamed columns
    else:
        while first and not any(rows[first - 1][1][:COLUMNS]):
            first -= 1
    samples = [row for row in rows[first:] if any(row[1])]
    if not samples:
        raise ValueError("there is a header but no sample")
    width = statistics.mode(len(cells) for _, cells in samples)
    # In a file that spells out its missing values, a row with nothing in it is no sample.
    spelt_out = any(cell.lower() in MISSING for _, cells in samples for cell in cells)
    for line, cells in rows[first:]:
        if any(cells) and (len(cells) < COLUMNS or any(cells[width:])):
            raise ValueError(
                f"line {line} has {len(cells)} of the usual {width} columns. "
                "Repair or remove it; decimal commas need semicolons between the columns"
            )
        if len(cells) > 1 and not any(cells) and not spelt_out and line < samples[-1][0]:
            raise ValueError(
                f"line {line} has only empty cells. Write NaN in them if it is a lost sample, "
                "or else remove it"
            )
    return samples


def _check_decimal_marks(rows: list[Row]) -> None:
    cells = [(line, c) for line, row in rows for c in row[:COLUMNS] if NUMBER.fullmatch(c)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and (
        any("." in cell for _, cell in cells) or all(THOUSANDS.fullmatch(c) for _, c in commas)
    ):
        line, cell = commas[0]
        raise ValueError(
            f"the comma in {cell!r} on line {line} may mark decimals or thousands. Save the "
            "file with one decimal mark and no thousands separators"
        )


def _number(cell: str, line: int) -> float:
    if not cell or cell.lower() in MISSING:
        return np.nan
    if not NUMBER.fullmatch(cell):
        raise ValueError(
            f"{cell!r} on line {line} is not a plain number. Write it without units or "
            "thousands separators, or as NaN if it is missing"
        )
    return float(cell.replace(",", "."))
