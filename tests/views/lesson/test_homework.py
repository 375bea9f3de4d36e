import base64
import csv
import io
import json
from urllib.parse import parse_qsl, urlsplit

import pytest

from components.views.lesson.lesson import parse_lesson
from qcore import load_model
from tests.helpers.asking import answers, buttons_in

HOMEWORK = """\
format = 1
model = "siqs"
title = "=Week 3"

[steps.fate]
title = "Fate"
question = "With φ = {phi}, does it stay?"
choices = ["=1+1", "No"]
answer = 2
link = "preset=fig-5-2&phi=1"
explanation = "R is {R}."

[steps.enough]
title = "Enough"
question = "Which φ makes R equal to 1?"
expected = "critical.phi"
tolerance = 0.01
unit = "per day"
link = "preset=fig-5-2"
explanation = "The secret is out."

[steps.level]
title = "Level"
question = "How many are infected in the end?"
expected = "{endemic.I} + {endemic.Q}"
tolerance = "12,5 %"
start = "preset=fig-5-2&series.log=1"
link = "preset=fig-5-2"
explanation = "So many."
"""
CRITICAL = 6 / 5.1 - 0.4
KEYS = [step.key for step in parse_lesson(HOMEWORK, load_model("siqs")).steps]
PLACE = {"view": "lesson", "lesson.name": "opened", "preset": "fig-5-2"}


def attached(text=HOMEWORK, kept=None):
    return {"lesson": base64.b64encode(text.encode()).decode(), "answers": json.dumps(kept or {})}


def card(step, more=(), **attachments):
    query = PLACE | {"lesson.step": str(step)} | dict(more)
    return answers("siqs", query, ["lesson"], **attached(**attachments))["panels"]["lesson"]


def words(blocks):
    return json.dumps(blocks, ensure_ascii=False)


def sheet(kept, **query):
    more = {"sheet": "opened", "link": "https://lab.example/epi/siqs?phi=9#l1.abc"}
    reply = answers("siqs", query, ["answers"], "download", **attached(kept=kept), **more)
    return list(csv.DictReader(io.StringIO(base64.b64decode(reply["content"]).decode("utf-8-sig"))))


@pytest.mark.parametrize(
    ("step", "typed", "right"),
    [
        (2, "0.78", True),
        (2, "0,77", True),
        (2, " 7.8e-1 per day", True),
        (2, str(CRITICAL + 0.0101), False),
        (2, str(CRITICAL - 0.0101), False),
        (2, "-0.78", False),
        (3, "108", True),  # 96 + 12.5 %, exactly
        (3, "84", True),
        (3, "108.01", False),
    ],
)
def test_a_number_is_right_within_its_tolerance_of_the_computed_one(step, typed, right):
    # The sliders are the student's, and do not move the expected value.
    shown = words(card(step, {"lesson.number": typed, "lesson.shown": "1", "alpha": "0.3"}))
    assert ("✓" in shown, "✗" in shown) == (right, not right)
    assert ("0.7765 per day" if step == 2 else "is 96.") in shown


@pytest.mark.parametrize(
    ("typed", "message"), [("lots", "must be a number"), ("1e999", "a number"), ("1,234", "1.234")]
)
def test_an_unreadable_number_stays_in_its_box_and_gives_nothing_away(typed, message):
    answer = card(2, {"lesson.number": typed, "lesson.shown": "1"})
    assert message in words(answer)
    assert "secret" not in words(answer)
    assert "0.776" not in words(answer)
    assert buttons_in(answer["blocks"])["Check my answer"] == {"lesson.shown": None}


def test_a_number_is_asked_beside_its_own_plots_unless_the_step_has_a_start():
    buttons = buttons_in(card(1)["blocks"])
    assert "phi" not in buttons["Step 2: Enough"]
    assert buttons["Step 2: Enough"]["series.log"] is None
    assert buttons["Step 3: Level"]["series.log"] == "1"


def test_an_expected_number_that_does_not_exist_is_an_error_on_its_line():
    text = HOMEWORK.replace("critical.phi", "fold.phi")
    shown = words(card(2, {"lesson.number": "1", "lesson.shown": "1"}, text=text))
    assert "Line 16" in shown
    assert "✗" not in shown


def test_the_sheet_marks_each_answer_links_to_it_and_holds_no_formula():
    asked = PLACE | {"lesson.step": "2", "lesson.number": "0,9", "phi": "0.9", "pin.1.name": "a;=b"}
    kept = {
        KEYS[0]: {"query": PLACE | {"lesson.guess": "1"}, "revised": True},
        KEYS[1]: {"query": asked},
    }
    fate, enough, level = sheet(kept, **{"local.student": "@Zoë"})
    assert [fate[key] for key in ("Name", "Lesson", "Answer")] == ["'@Zoë", "'=Week 3", "'=1+1"]
    assert (fate["Question"], fate["Result"]) == ("With φ = 1, does it stay?", "wrong")
    assert "after the explanation" in fate["Note"]
    assert [enough[key] for key in ("Answer", "Tolerance", "Result")] == ["0.9", "0.01", "wrong"]
    assert float(enough["Expected"]) == pytest.approx(CRITICAL)
    address = urlsplit(enough["Link"])
    assert (address.netloc, address.path, address.fragment) == (
        "lab.example",
        "/epi/siqs",
        "l1.abc",
    )
    assert dict(parse_qsl(address.query)) == asked
    assert [level[key] for key in ("Result", "Expected", "Link")] == ["not answered", "", ""]


def test_an_unreadable_or_damaged_answer_spoils_no_other():
    kept = {
        KEYS[0]: {"query": {"lesson.guess": 2}},
        KEYS[1]: {"query": {"lesson.number": "=A1"}},
        KEYS[2]: {"query": {"lesson.number": "90"}},
    }
    rows = sheet(kept)
    assert [row["Result"] for row in rows] == ["not answered", "not marked", "right"]
    assert (rows[1]["Answer"], float(rows[2]["Tolerance"])) == ("'=A1", pytest.approx(12))
    assert "answered 2 of 3" in words(card(0, kept=kept))
    assert "earlier answer: 90" in words(card(3, kept=kept))


def test_an_answer_outlasts_a_correction_of_the_lesson_unless_its_own_question_changes():
    corrected = HOMEWORK.replace("secret", "answer").replace("How many", "Who")
    keys = [step.key for step in parse_lesson(corrected, load_model("siqs")).steps]
    assert [key in KEYS for key in keys] == [True, True, False]
