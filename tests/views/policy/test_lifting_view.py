"""'When can it be lifted?' has an answer, or a reason, whatever the interventions."""

import json
import re

import pytest

from tests.helpers.asking import answers, buttons_in, pressed
from tests.helpers.small_models import SIR

VAST = {"view": "policy", "initial.S": "1e12", "days": "100"}  # needs no stochastic runs
CARDS = ["lift-measure", "lift-chance", "lift-size"]


def cards(page, query):
    return [answers(page, query, [name])["panels"][name] for name in CARDS]


def test_with_no_intervention_a_lockdown_is_supposed_and_can_be_lifted_on_the_safe_day():
    measure, chance, size = cards(SIR, VAST)
    assert buttons_in(measure["blocks"]) == {"Add it": {"do.1": "beta:times:0.2:7:"}}
    day = re.match(r"From day (\d+) on", chance["summary"])[1]
    assert "more cases than keeping it" in size["summary"]
    query = pressed(SIR, VAST, "lift-chance", f"Lift it on day {day}")
    assert query["do.1"] == f"beta:times:0.2:7:{day}"
    _, again, size = cards(SIR, query)
    assert again["summary"] == chance["summary"]
    assert not buttons_in(again["blocks"])
    assert size["summary"].startswith(f"If the infection comes back, lifting on day {day} ")


def test_one_of_several_is_chosen_and_a_schedule_is_not_on_offer():
    query = VAST | {"do.1": "gamma:steps:0.1,0.11:0:4", "do.2": "gamma:times:1.1:2:9"}
    query |= {"do.7": "beta:times:0.1:2020-03-06:", "calendar.start": "2020-03-01"}
    measure, first, _ = cards(SIR, query)
    assert re.findall(r'\[\\"(\d)\\"', json.dumps(measure["blocks"])) == ["2", "7"]
    chosen = cards(SIR, query | {"lift.which": "7"})[1]
    assert list(first["figure"]["layout"]["meta"]["also"]) == ["do.2"]
    assert chosen["figure"]["layout"]["meta"]["also"] == {"do.7": "beta:times:0.1:2020-03-06:"}
    assert re.match(r"From \d+ [A-Z]\w+ 2020 on", chosen["summary"])
    after = pressed(SIR, query | {"lift.which": "7"}, "interventions", "Remove intervention 7")
    assert "lift.which" not in after


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"do.1": "beta:times:0.2:I > 5000:"}, "never holds"),
        ({"do.1": "beta:times:x:1:"}, "faulty"),
        ({"lift.risk": "80"}, "Accepted risk"),
        ({"initial.S": "0.99", "initial.I": "0.01"}, "too small for chance"),
    ],
)
def test_no_chance_is_shown_without_a_reason(query, cause):
    assert cause in cards(SIR, query | {"view": "policy"})[1]["error"]
