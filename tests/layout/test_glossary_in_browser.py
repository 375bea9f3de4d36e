"""A term's meaning, by mouse, finger and keyboard."""

import re
from collections import Counter

from components.layout.glossary import terms

MEANING = {form: term.meaning for term in terms() for form in term.forms}
# Returns the marked terms of each text, and the text as it then reads.
MARK = """async (texts) => {
    const { showProse } = await import(`${qlab.prefix}assets/js/glossary/terms.mjs`);
    return texts.map((text) => {
        const host = document.createElement("p");
        showProse(host, text);
        return [[...host.children].map((each) => each.textContent), host.textContent];
    });
}"""


def test_each_form_has_one_short_meaning_and_nothing_that_a_pattern_would_misread():
    forms = Counter(form.lower() for term in terms() for form in term.forms)
    assert {"r", "endemic", "fold", "prcc"} <= set(forms)
    assert "run" not in forms
    assert [form for form, count in forms.items() if count > 1] == []
    assert [form for form in forms if not re.fullmatch(r"[\w –-]+", form)] == []
    assert [term.forms for term in terms() if len(term.meaning) > 145] == []


def test_a_term_is_marked_once_in_a_card_and_explained_on_hover_and_focus(lab):
    page = lab.open("mass-quarantine?preset=backward").page
    tip, card = page.get_by_role("tooltip"), page.locator("#bifurcation-panel")
    for marked in page.locator("[data-panel]").evaluate_all(
        """cards => cards.map((card) =>
            [...card.querySelectorAll(".term")].map((t) => t.getAttribute("aria-describedby")))"""
    ):
        assert len(marked) == len(set(marked))

    card.locator("h2 .term").hover()
    assert tip.inner_text() == MEANING["bifurcation diagram"]
    tip.hover()
    page.wait_for_timeout(400)
    assert tip.is_visible(), "the pointer may rest on the meaning"
    page.mouse.move(5, 5)
    tip.wait_for(state="hidden")

    term = page.locator("#summary-panel .dial .term").first
    term.focus()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Tab")
    assert tip.inner_text() == MEANING["R"]
    assert page.locator(f"#{term.get_attribute('aria-describedby')}").text_content() == MEANING["R"]
    page.keyboard.press("Escape")
    assert not tip.is_visible()
    page.keyboard.press("Enter")
    assert tip.is_visible()

    # The marks outlast a new answer, which must not leave a word of the old one.
    lab.type("beta", 3)
    assert not tip.is_visible()
    assert page.locator("#summary-panel .count .term").text_content() == "endemic equilibrium"
    assert "fold" in card.locator(".caption .term").all_inner_texts()

    expected = {
        "Folds and a fold; a ten-fold rise of fold_1 in a scaffold": ["Folds"],
        "Two endemic equilibria, one unstable": ["endemic equilibria", "unstable"],
        "S, I and R; I → R; R + D; R · Recovered; R(0); R²": [],
        "R": [],
        "Push R below 1, or the effective R": ["R", "effective R"],
        "<img src=x> <b>PRCC</b> prcc": ["PRCC"],
    }
    assert page.evaluate(MARK, list(expected)) == [[each, text] for text, each in expected.items()]


def test_on_a_phone_a_tap_shows_a_meaning_within_the_screen_and_another_puts_it_away(new_lab):
    page = new_lab(width=375, height=667, is_mobile=True, has_touch=True).open("siqr").page
    tip, marked = page.get_by_role("tooltip"), page.locator(".results .term:visible").all()
    assert len(marked) >= 2
    for term in marked:
        term.evaluate("term => term.scrollIntoView({block: 'center'})")
        term.tap()
        box = tip.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 375
        assert 0 <= box["y"] < box["y"] + box["height"] <= 667
        term.tap()
        assert not tip.is_visible()
    term.tap()
    page.touchscreen.tap(2, 2)
    assert not tip.is_visible()
