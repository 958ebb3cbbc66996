"""Every value that other packages publish, in a file that is not ours to distribute.

The rules for asking are in peer_questions.py. ``pytest -s`` prints the counts by reason.
"""

import json
from collections import Counter

import numpy as np
import oracle
import pytest
from peer_questions import CONVENTION, CONVERTED, DIRECT, LACKING, Answer, Question

from xr_mvjrqa._engine.structure import rates_by_lag

pytestmark = pytest.mark.filterwarnings("ignore::xr_mvjrqa.ToleranceWarning")

STORED_WRONG = "stored wrong"
# By position in the file. PyRQA 8.1.0 gives our values for the first four, and the stored
# ones for the last two: it rounds the samples, and one distance is 6e-8 short of the radius.
MISPRINTS = {
    (45, "DET"): "cut to five decimals",
    (50, "DET"): "cut to five decimals",
    (59, "TT"): "dropped digit",
    (65, "DET"): "dropped digit",
    (60, "L"): "float32",
    (60, "TT"): "float32",
}
# At a fixed rate, these peers' quantile falls among distances that differ only by rounding.
AMONG_TIES = {(3, "matrix"), (19, "count_between"), (20, "count_between")}


@pytest.fixture(scope="module")
def published(real_data):
    path = real_data.parent / "reference" / "peer_values.json"
    if not path.is_file():
        pytest.skip("the other packages' values are not installed")
    return json.loads(path.read_text("utf-8"))


def unpacked(matrix):
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(matrix["bits_hex"]), np.uint8))
    return bits[: matrix["n"] ** 2].reshape(matrix["n"], -1).astype(bool)


def agrees(ours, case, name):
    theirs = case["expected"][name]
    if name == "matrix":
        return np.array_equal(ours, unpacked(theirs))
    if name == "count_between":
        return theirs[0] <= ours <= theirs[1]
    if name.endswith("hist"):
        return np.array_equal(np.trim_zeros(ours, "b"), np.trim_zeros(theirs, "b"))
    return np.isclose(ours, theirs, rtol=case["rtol"], atol=case["atol"])


def is_the_misprint(how, question, case, name):
    """Whether the oracle gives our value, and the stored one comes from it in this way."""
    ours, theirs = float(question.answer(name).value), case["expected"][name]
    plot = oracle.matrices(question.systems[0].values, **question.options).plots[0]
    naive = oracle.line_measures(plot, diag_theiler=question.line_options.get("diag_theiler", 0))
    assert ours == pytest.approx(naive[{"DET": "det", "L": "diag_mean", "TT": "vert_mean"}[name]])
    if how == "float32":
        return agrees(question.in_float32().answer(name).value, case, name)
    if how == "dropped digit":
        digits = f"{ours:.6f}"
        return str(theirs) in [digits[:k] + digits[k + 1 :] for k in range(len(digits))]
    return round(ours, 5) == theirs


def lies_among_ties(question, case, name):
    """Whether their result is between ours without and with the distances tied at the target."""
    no_lines = {"lines": False, "histograms": None, "diag_theiler": None}
    radius = float(question.result(ties="split", **no_lines).radius)
    below, above = (question.plot(rr=None, radius=radius + step) for step in (-1e-6, 1e-6))
    theirs = case["expected"][name]
    if name == "matrix":
        return (below <= unpacked(theirs)).all() and (unpacked(theirs) <= above).all()
    return below.sum() < theirs[0] < theirs[1] <= above.sum()


def judge(number, question, case, name):
    """The answer, and whether it accounts for the published value."""
    answer = question.answer(name)
    same = answer.kind == LACKING or agrees(answer.value, case, name)
    if how := MISPRINTS.get((number, name)):
        explained = not same and is_the_misprint(how, question, case, name)
        return Answer(STORED_WRONG, answer.value, how), explained
    if (number, name) in AMONG_TIES:
        explained = not same and lies_among_ties(question, case, name)
        return Answer(CONVENTION, answer.value, "a fixed rate among ties"), explained
    if answer.kind == CONVENTION and agrees(question.direct(name), case, name):
        return Answer(DIRECT, answer.value), same
    return answer, same


def test_every_published_value_is_accounted_for(published, real_data, monkeypatch):
    kinds, reasons, wrong = Counter(), Counter(), []
    for number, case in enumerate(published["cases"]):
        monkeypatch.setattr(rates_by_lag, "BORDER", case["options"].get("border", 10))
        question = Question(case, published["inputs"], real_data)
        for name, theirs in case["expected"].items():
            answer, accounted_for = judge(number, question, case, name)
            kinds[answer.kind] += 1
            reasons[answer.kind, answer.reason] += 1
            if not accounted_for:
                wrong.append((number, case["peer"], name, theirs, answer))
    print(*sorted(reasons.items()), sep="\n")
    assert wrong == []
    assert kinds == {DIRECT: 671, CONVERTED: 47, STORED_WRONG: 6, CONVENTION: 13, LACKING: 68}
