"""Whatever was guessed about a file has a field on the page that changes it."""

import base64
import json

import pytest

from tests.helpers.asking import answers
from tests.helpers.outbreaks import SIR


def shown(text, **query):
    cases = base64.b64encode(text.encode()).decode()
    asked = answers(SIR, {"view": "fit", **query}, ["case-counts"], cases=cases)
    return json.dumps(asked["panels"]["case-counts"])


@pytest.mark.parametrize(
    ("text", "option", "answer", "guessed", "corrected"),
    [
        ("week,n\n2015-W52,4\n2016-W01,3\n", "weeks", '"iso"', "these are CDC", "A gap is not"),
        ("date,cases\n10/13/18,4\n10/14/18,3\n", "century", "1900", "2018-10-13", "1918-10-13"),
        ("week,cases\n51,4\n52,3\n1,2\n", "season_start", "1", "week 51 to", "week 1 to"),
        ("t,cases\n1,4\n2,3\n", "time_unit", '"week"', "day 1 to", "week 1 to"),
        ("day,patients\n1,4\n2,3\n", "kind", '"prevalent"', "in all", "peak 4"),
    ],
)
def test_each_guess_has_a_field_that_changes_it(text, option, answer, guessed, corrected):
    key = f"local.cases.{option}"
    before, after = shown(text), shown(text, **{key: answer})
    assert key in before
    assert (guessed in before, corrected in before) == (True, False)
    assert (guessed in after, corrected in after) == (False, True)
