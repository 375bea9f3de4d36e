import base64
import csv
import io
import zlib

import pytest

from qcore.io.library import starter_text
from tests.helpers.browsing import PAGES
from tests.views.lesson.test_homework import HOMEWORK

CARD = "#lesson-blocks"
# Which of these is not whole and uncovered on the screen.
OUT_OF_SIGHT = """(selectors) => selectors.filter((selector) => {
    const shown = (each) => each.checkVisibility({ visibilityProperty: true });
    const part = [...document.querySelectorAll(selector)].find(shown);
    if (!part) return true;
    const { top, bottom, left, right } = part.getBoundingClientRect();
    const seen = (y) => part.contains(document.elementFromPoint((left + right) / 2, y));
    return !seen(top + 2) || !seen(bottom - 2) || right > document.documentElement.clientWidth
        || (part.matches(".step") && part.scrollHeight > part.clientHeight + 1);
})"""
PARTS = [".step", ".onward .primary", "#view-lesson .plot"]


def packed(version, text):
    return version + base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")


def saying(lab, words):
    lab.page.locator(CARD).get_by_text(words).first.wait_for()
    return lab.settle()


def test_a_lecturers_file_travels_in_a_link_and_a_student_hands_in_a_sheet(lab, new_lab):
    file = {"name": "week.toml", "mimeType": "text/plain", "buffer": HOMEWORK.encode("utf-16")}
    lab.open("siqs").press("Lesson").page.locator('input[name="lesson"]').set_input_files(file)
    lab.page.wait_for_url("**#l1.*")

    student = new_lab().open(lab.link()).press("Start: =Week 3").press("No")
    student.press("Set the sliders and see").press("Next step").type("phi", 0.8)
    student.page.get_by_label("Your answer").press_sequentially("0,78")
    assert "✓" in student.press("Check my answer").text(CARD)
    student.press("Step 1: Fate").press("=1+1").press("Step 3: Level").page.get_by_label(
        "Your answer"
    ).press_sequentially("50")
    student.page.reload()
    saying(student, "Your earlier answer: 50").press("All lessons").type("local.student", "Zoë")
    sheet = student.download("Download my answers: =Week 3").decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(sheet)))
    assert [(row["Name"], row["Answer"], row["Result"], bool(row["Note"])) for row in rows] == [
        ("Zoë", "'=1+1", "wrong", True),
        ("Zoë", "0.78", "right", False),
        ("Zoë", "50", "wrong", False),
    ]
    student.page.once("dialog", lambda dialog: dialog.accept())
    assert "answered" not in student.press("Clear my answers: =Week 3").text(CARD)

    assert "#" not in lab.press("Close the opened lesson").link()
    saying(lab.open(rows[1]["Link"]), "Which φ")
    assert lab.page.get_by_label("Your answer").input_value() == "0.78"
    assert lab.box("phi").input_value() == "0.8"


def test_a_lesson_travels_beside_a_custom_model_and_outlasts_an_edit_of_it(lab):
    model = starter_text("sir")
    lesson = HOMEWORK.split("[steps.enough]")[0].replace("siqs", "custom").replace("phi", "gamma")
    lesson = packed("l1.", lesson.replace("preset=fig-5-2&", ""))
    place = "custom?view=lesson&lesson.name=opened&lesson.step=1"
    saying(lab.open(f"{place}#{packed('m1.', model)}&{lesson}"), "does it stay?")
    lab.page.get_by_text("Edit the model").click()
    lab.page.locator("#model-text").fill(model.replace("0.3", "0.6"))
    lab.press("Apply").page.wait_for_selector("body[data-editing=false]")
    lab.page.reload()
    assert "R is 0.6." in saying(lab, "does it stay?").press("Set the sliders and see").text(CARD)
    assert lab.link().endswith(f"&{lesson}")

    lab.open(f"siqs?view=lesson#{lesson[:-9]}")
    assert "The lesson in this link is damaged" in lab.text("#notice")
    assert "What quarantine can" in lab.text(CARD)


def start(lab, page):
    if page == "custom":
        lab.page.goto(lab.address)
        lab.page.get_by_role("link", name="Start the first lesson").click()
    else:
        lab.open(f"{page}?view=lesson").page.locator(".lesson-entry .primary").click()
    lab.page.wait_for_selector(".step")
    return lab.settle()


def stages(lab):
    """Yield at each question and each explanation. A wrong prediction makes the longest text."""
    while lab.page.locator(".step").count():
        stage = lab.page.locator(".step").get_attribute("data-step")
        yield stage
        lab.page.evaluate("document.querySelector('.choices button')?.click()")
        lab.page.locator(".onward .primary").click()
        lab.page.wait_for_function(
            "stage => document.querySelector('.step')?.dataset.step !== stage", arg=stage
        )


@pytest.mark.parametrize(
    "page", ["custom", *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES)]
)
def test_a_projector_shows_each_step_with_its_button_and_its_plot(new_lab, page):
    lab = new_lab(width=1280, height=720)
    lab.page.add_init_script("localStorage.setItem('qlab.projector', 'true')")
    sizes, seen = [{"width": 1280, "height": 720}, {"width": 1024, "height": 768}], 0
    for stage in stages(start(lab, page)):
        assert lab.page.evaluate(OUT_OF_SIGHT, PARTS) == [], (stage, sizes[0])
        sizes.reverse()
        lab.page.set_viewport_size(sizes[0])
        assert lab.page.evaluate(OUT_OF_SIGHT, PARTS) == [], (stage, sizes[0])
        seen += 1
    assert seen >= 10


def test_on_a_phone_the_plot_and_the_next_question_come_into_sight(new_lab):
    lab = start(new_lab(width=375, height=667, has_touch=True, is_mobile=True), "custom")
    for stage in stages(lab):
        assert lab.settle().page.evaluate(OUT_OF_SIGHT, PARTS) == [], stage
        lab.page.evaluate("scrollTo(0, document.body.scrollHeight)")
    assert "answered 4 of 7" in lab.text(CARD)

    lab.open("siqs?view=lesson&lesson.step=4&lesson.shown=1&phi=1")
    assert lab.page.evaluate(OUT_OF_SIGHT, ["#bifurcation", "#time-series"]) == ["#time-series"]
    lab.press("Show the time series")
    assert lab.page.evaluate(OUT_OF_SIGHT, ["#bifurcation", "#time-series"]) == ["#bifurcation"]
