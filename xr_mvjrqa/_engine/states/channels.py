"""Turns arrays of any type into float64 channels, and refuses values that cannot be analysed.

The checks are here because lazy input can only be checked inside a task.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xr_mvjrqa._base.warn import Notice

# The attribute of text that a table declared to be categories.
DECLARED = "declared_categories"
# Up to this many distinct labels, such as doses, may well be categories.
_FEW_LABELS = 10
_NUMBER = re.compile(r"[-+−]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?%?")
# As spreadsheets and laboratories write them: (2.5), 2.5-, <0.1 or $3.
_MARKED_NUMBER = re.compile(rf"[(<>~≤≥$€£]? ?{_NUMBER.pattern} ?[-)*€°]?")
_WHOLE_NUMBER = re.compile(r"[-+−]?\d+")
# What programs write in place of a lost sample, in lower case.
_PLACEHOLDER = re.compile(r"[-.?*_/]*|#.*|n/?a|nan|null|nil|missing|[-+]?inf|<na>")

_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal"}
_LABELS = {"string", "bytes", "boolean", "empty"}


def checked_weights(weights: np.ndarray) -> np.ndarray:
    if not np.isfinite(weights).all():
        raise ValueError(
            "weights must be finite. If NaN marks unused channels, pass weights.fillna(0)."
        )
    # The cosine of 90 degrees in float32 is -4e-8.
    if weights.min() < -1e-6 * weights.max() or weights.max() <= 0:
        raise ValueError(
            f"weights must be non-negative and not all 0, but range from {weights.min():g} to "
            f"{weights.max():g}. For latitudes in degrees, use np.cos(np.deg2rad(lat))."
        )
    return weights.clip(0)


def checked_radius(radius: np.ndarray) -> np.ndarray:
    """NaN is allowed: it is the radius of a recording without pairs."""
    if (radius < 0).any() or np.isinf(radius).any():
        raise ValueError("radius must be finite and not negative.")
    return radius


def infinite_values(name: str) -> ValueError:
    return ValueError(
        f"{name} holds infinite values. If they mark missing samples, make them NaN: "
        "data.where(np.isfinite(data))."
    )


def _texts(labels: np.ndarray) -> list[str]:
    return [
        (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()
        for label in labels
    ]


def text_that_is_numbers(labels: np.ndarray) -> bool:
    """Whether a channel's distinct labels are measurements.

    Whole numbers are so only beside a mark for a lost sample: otherwise they may be codes.
    """
    texts = _texts(labels)
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    if len(numbers) <= _FEW_LABELS or len(numbers) < 0.75 * len(texts):
        return False
    return not all(map(_WHOLE_NUMBER.fullmatch, numbers)) or any(
        _PLACEHOLDER.fullmatch(text.lower()) for text in texts
    )


def stray_word(values: np.ndarray) -> str | None:
    """A word among labels that are otherwise numbers, such as a unit or "M" for missing."""
    codes, labels = pd.factorize(values.astype(object).ravel())
    texts, counts = _texts(labels), np.bincount(codes[codes >= 0])
    words = np.array([not _NUMBER.fullmatch(text) for text in texts], bool)
    n_numbers = (~words).sum()
    n_marked = sum(bool(_MARKED_NUMBER.fullmatch(text)) for text in texts)
    if n_marked > max(n_numbers, _FEW_LABELS, 0.75 * len(texts)):
        return texts[words.argmax()]
    if n_numbers < 2 or not words.any():
        return None
    share = counts[words].sum() / counts.sum()
    if n_numbers > _FEW_LABELS:
        stray = share <= 0.25 or words.mean() <= 0.25
    else:  # sleep stages mix digits and letters, but use both often
        stray = words.sum() <= 3 and (share <= 0.05 or (counts[words].sum() == 1 and words[0]))
    return texts[words.argmax()] if stray else None


def stray_words(name: str, values: np.ndarray) -> list[Notice]:
    """Only a warning, since codes such as 1 to 20 and "other" look the same."""
    if (word := stray_word(values)) is None:
        return []
    message = (
        f"{name} holds numbers as text beside {word!r}, which is not a number, so they count as "
        "unrelated categories. If it marks lost samples or is a row of units, read the file again, "
        f"as with read_csv(na_values={word!r}) or skiprows=. If they are categories, say so with "
        'a pandas Categorical, or with metric="hamming" in an analysis.'
    )
    return [Notice(f"stray word in {name}", message)]


def only_whole_numbers(labels: np.ndarray) -> bool:
    return all(map(_WHOLE_NUMBER.fullmatch, _texts(labels)))


def first_non_number(labels: np.ndarray) -> str | None:
    """The first label that would keep a reader from taking the column for numbers."""
    for text in _texts(labels):
        try:
            float(text)
        except ValueError:
            return text
    return None


def refuse_numbers_as_text(labels: np.ndarray, name: str) -> None:
    if text_that_is_numbers(labels):
        odd = first_non_number(labels)
        way_out = "Convert it with .astype(float)."
        if odd is not None:
            option = 'decimal=","' if _NUMBER.fullmatch(odd) else f"na_values={odd!r}"
            way_out = f"{odd!r} is not a number: read the file again, as with read_csv({option})."
        raise ValueError(
            f"{name} holds numbers as text, which would count as {len(labels):,} unrelated "
            f'categories. {way_out} If they are categories, pass metric="hamming".'
        )


def holds_numbers(values: np.ndarray, name: str) -> bool:
    """Whether an array of Python objects holds numbers, as opposed to labels."""
    flat = values.ravel()
    kind = pd.api.types.infer_dtype(flat[~pd.isna(flat)])
    if kind not in _NUMBERS | _LABELS:
        raise ValueError(
            f"{name} holds Python objects that are neither all real numbers nor all labels "
            f"({kind}). Convert it with .astype(float) or .astype(str), or put numbers and "
            "categories in separate variables of a Dataset."
        )
    return kind in _NUMBERS


def _codes(labels: np.ndarray, name: str, any_text: bool) -> np.ndarray:
    if labels.dtype == object and holds_numbers(labels, name):
        raise ValueError(
            f"{name} is a lazy array of Python objects, so it was taken for categories, but it "
            "holds numbers. Convert it with .astype(float), or with .astype(str) for categories."
        )
    codes, distinct = pd.factorize(labels.astype(object).ravel())
    if not any_text:
        refuse_numbers_as_text(distinct, name)
    return np.where(codes < 0, np.nan, codes).reshape(labels.shape)


def read_only(samples: np.ndarray) -> np.ndarray:
    """Numba would compile each kernel a second time if it met writable samples too."""
    samples.flags.writeable = False
    return samples


def as_channels(parts: Sequence[np.ndarray], name: str, any_text: bool = False) -> np.ndarray:
    """Join (recording, time, ...) arrays as one read-only (recording, time, channel) array.

    With ``any_text``, even text that looks like measurements counts as categories.
    """
    columns = []
    for part in parts:
        numbers = part if part.dtype.kind in "biuf" else _codes(part, name, any_text)
        shape = (*part.shape[:2], math.prod(part.shape[2:]))
        columns.append(np.require(numbers, np.float64, ["C", "A"]).reshape(shape))
    return read_only(columns[0].view() if len(columns) == 1 else np.concatenate(columns, axis=2))
