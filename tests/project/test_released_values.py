"""Every call of release 1.1 still gives its values. A result may gain parts, but lose none."""

import json
import re
from pathlib import Path

import pytest
from released_calls import CALLS, available, changed_attrs, digest, run

STORED = json.loads((Path(__file__).parents[1] / "data" / "release_1_1.json").read_bytes())


def test_every_call_has_stored_values():
    assert CALLS.keys() == STORED["calls"].keys()


@pytest.mark.parametrize("name", STORED["calls"])
def test_a_released_call_gives_the_same_result(name):
    if not available(name):
        pytest.skip("mne is not installed")
    stored, today = STORED["calls"][name], run(name)
    # Release 1.1 took equal coordinates for different ones if they were lazy.
    stored = {re.sub(r"\bgroup_[xy]$", "group", key): part for key, part in stored.items()}
    assert not stored.keys() - today.keys()
    for key, (index, *expected) in stored.items():
        dims, values, attrs = today[key]
        close = [pytest.approx(v, rel=1e-9, abs=1e-14) if type(v) is float else v for v in expected]
        assert digest(dims, values) == close, key
        assert not list(changed_attrs(STORED["attrs"][index], attrs)), key
