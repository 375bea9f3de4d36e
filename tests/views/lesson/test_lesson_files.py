import base64
import re

import pytest
from plotly.io.json import to_json_plotly

from components.server.answers import respond
from components.state import link
from components.state.context import File
from components.views.lesson import facts
from components.views.lesson.lesson import OPENED, OURS, lessons_for, parse_lesson
from qcore import QcoreError, load_model
from qcore.io.model_file.reader import parse_model
from tests.helpers.files import ROOT
from tests.helpers.manual import examples

SIQS = load_model("siqs")
LESSON = """\
format = 1
model = "siqs"
title = "Faster quarantine"

[steps.faster]
title = "Raise φ"
question = "What if φ is {phi}?"
choices = ["It fades", "It stays"]
answer = 1
link = "preset=fig-5-2&phi=1"
explanation = "R is {R}."
"""
CHOICES = 'choices = ["It fades", "It stays"]\nanswer = 1'


def card(query, lesson=None):
    opened = (
        {"lesson": base64.b64encode(lesson.encode()).decode(), "lesson.name": "mine.toml"}
        if lesson
        else {}
    )
    request = {"kind": "panels", "page": "siqs", "names": ["lesson"], "attachments": opened}
    return to_json_plotly(
        respond(request | {"query": {"view": "lesson", **query}})["panels"]["lesson"]
    )


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("format = 1", "format = 2", "Line 1.*reads lessons of format 1"),
        ("format = 1", "", "Line 1.*begins with format = 1"),
        ('"siqs"', '"sqis"', "Line 2.*Did you mean 'siqs'"),
        ('"siqs"', '"sars"', "Line 2.*for the page /sars"),
        ('"Raise φ"', "Raise φ", "Line 6.*double quotes"),
        ('"Raise φ"', '" "', "Line 6.*'title' is empty"),
        ("question", "qestion", "Line 7.*Did you mean 'question'"),
        ("{phi}", "{phy}", "Line 7.*Did you mean 'phi'"),
        ('"It stays"', "2", "Line 8.*in quotes"),
        ("answer = 1", "answer = 3", "Line 9.*there are 2"),
        ("answer = 1", "answer = 1.5", "Line 9.*counts the choices from 1"),
        ("phi=1", "phy=1", "Line 10.*Did you mean 'phi'"),
        ("phi=1", "phi=-1", r"Line 10.*at least 0, not -1\.$"),
        ("phi=1", "initial.X=1", "Line 10.*no setting 'initial.X'"),
        ("phi=1", "do.1=phi:by:2", "Line 10.*Intervention 1"),
        ("fig-5-2", "fig-9", "Line 10.*no preset"),
        ("preset=", "http://lab.example/sars?preset=", "Line 10.*page /siqs"),
        ("{R}", "{end.__class__}", "Line 11.*no number"),
        ('explanation = "R is {R}."', "", "Line 5.*'explanation' is missing"),
        ("[steps.faster]", "[[steps]]", "must be a table"),
        (LESSON, "day,cases\n1,2", "not a lesson"),
        ('"Raise φ"', '"""Raise φ\nquestion = """\nWhy not?\n"""', "Line 6.*never closed"),
        ("{R}", "{1 / phy}", "Line 11.*Did you mean 'phi'"),
        ("{R}", "{2 phi}", "Line 11.*operator is missing before 'phi'"),
        ("{R}", "{R:.2f}", "Line 11.*number of digits"),
        ("answer = 1", 'plots = ["diagrams"]', "Line 9.*one plot or both"),
        ("answer = 1", 'start = "phy=1"', "Line 9.*Did you mean 'phi'"),
        ("answer = 1", 'expected = "R"', "Line 9.*not both"),
        ("answer = 1", "tolerance = 1", "Line 9.*goes with a number"),
        (CHOICES, "answer = 0.84", "Line 8.*use 'expected'"),
        (CHOICES, 'expected = "peak.X"', "Line 8.*no number"),
        (CHOICES, 'expected = ""', "Line 8.*empty"),
        (CHOICES, 'expected = "R"\ntolerance = -1', "Line 9.*such as 0.05"),
        (CHOICES, 'expected = "R"\ntolerance = "near"', "Line 9.*such as 0.05"),
    ],
)
def test_a_mistake_is_named_with_its_line(right, wrong, message):
    with pytest.raises(QcoreError, match=message):
        parse_lesson(LESSON.replace(right, wrong), SIQS)


def test_a_pasted_address_keeps_its_settings_but_not_its_view():
    address = (
        "http://lab.example/epi/siqs?preset=fig-5-2&phi=1&view=policy&series.log=1&lesson.step=4"
    )
    (step,) = parse_lesson(LESSON.replace("preset=fig-5-2&phi=1", address), SIQS).steps
    assert step.query == {"preset": "fig-5-2", "phi": "1", "series.log": "1"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    opened = File("mine.toml", LESSON.replace("\n", "\r\n").encode(encoding))
    assert lessons_for(SIQS, opened).lessons[OPENED].steps[0].title == "Raise φ"


def test_a_model_may_be_named_as_the_page_writes_it():
    assert parse_lesson(LESSON.replace("siqs", "SIQS"), SIQS).title == "Faster quarantine"


def test_no_break_spaces_count_as_spaces():
    assert parse_lesson(LESSON.replace(" ", "\u00a0"), SIQS).title == "Faster quarantine"


def test_braces_hold_computed_numbers_and_doubled_ones_are_literal():
    settings = link.read(SIQS, {"phi": "1"})
    assert facts.filled("{{R}} = { R }, {initial.I}", settings) == "{R} = 0.8403, 20"


def test_braces_may_hold_a_formula_and_a_number_of_digits():
    settings = link.read(SIQS, {"phi": "1"})
    text = "{1e2 * (1 - R):2} {sqrt(initial.I + 5) / phi} {R:1} {-initial.I * 1000:2}"
    assert facts.filled(text, settings) == "16 5 0.8 −20,000"
    with pytest.raises(QcoreError, match="has no value"):
        facts.filled("{R / (phi - 1)}", settings)


def test_a_number_that_does_not_exist_is_an_error_on_its_line():
    shown = {"lesson.name": OPENED, "lesson.step": "1", "lesson.shown": "1"}
    assert re.search("Line 11.*does not exist", card(shown, LESSON.replace("{R}", "{endemic.I}")))


def test_the_folder_is_read_afresh_and_a_broken_file_hides_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("QLAB_LESSON_DIR", str(tmp_path))
    (tmp_path / "week 1.toml").write_text(LESSON, encoding="utf-8")
    (tmp_path / "other.toml").write_text(LESSON.replace("siqs", "siqr"), encoding="utf-8")
    (tmp_path / "broken.toml").write_text(LESSON.replace("answer", "anser"), encoding="utf-8")
    catalogue = lessons_for(SIQS)
    assert list(catalogue.lessons) == ["week 1.toml", OURS]
    assert catalogue.problems["broken.toml"].startswith("broken.toml: Line 9")
    (tmp_path / "week 1.toml").write_text(LESSON.replace("Faster", "Swift"), encoding="utf-8")
    assert lessons_for(SIQS).lessons["week 1.toml"].title == "Swift quarantine"


def test_a_missing_folder_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("QLAB_LESSON_DIR", str(tmp_path / "none"))
    assert "QLAB_LESSON_DIR names cannot be read" in card({})


def test_a_link_cannot_name_a_file_outside_the_folder(tmp_path, monkeypatch):
    (tmp_path / "lessons").mkdir()
    (tmp_path / "private.toml").write_text(LESSON, encoding="utf-8")
    monkeypatch.setenv("QLAB_LESSON_DIR", str(tmp_path / "lessons"))
    assert "There is no lesson" in card({"lesson.name": "../private.toml", "lesson.step": "1"})


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"lesson.step": "9"}, "has 6 steps, not 9"),
        ({"lesson.step": "x"}, "step must be"),
        ({"lesson.step": "1", "lesson.name": OPENED}, "Open that file"),
    ],
)
def test_a_bad_link_says_why_and_offers_the_lessons(query, message):
    assert message in card(query)
    assert "Start: What quarantine can" in card(query)


def test_the_example_in_the_manual_is_a_lesson():
    _, text = examples(ROOT / "docs" / "lessons.md", "toml")[0]
    lesson = parse_lesson(text, SIQS)
    (step,) = lesson.steps
    assert "0.8403" in facts.filled(step.explanation, link.read(SIQS, step.query))


def test_the_homework_in_the_manual_expects_the_critical_rate():
    _, text = examples(ROOT / "docs" / "lessons.md", "toml")[1]
    (step,) = parse_lesson(text, SIQS).steps
    value = facts.value_of(step.expected.formula, link.read(SIQS, step.query))
    assert value == pytest.approx(6 / 5.1 - 0.4)


@pytest.mark.parametrize("page", ["siqs", "custom"])
def test_the_lesson_to_start_from_can_be_opened_again(page):
    request = {
        "kind": "download",
        "page": page,
        "names": ["lesson"],
        "attachments": {"model": SIQS.text},
    }
    content = base64.b64decode(respond(request)["content"])
    model = SIQS if page == "siqs" else parse_model(SIQS.text + "\n")
    assert OPENED in lessons_for(model, File("start.toml", content)).lessons
