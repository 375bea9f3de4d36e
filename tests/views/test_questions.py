"""Dynamics, Policy and Uncertainty ask one question at a time, and lose no released link by it."""

import json
from base64 import b64encode
from urllib.parse import parse_qsl

import pytest

import qcore
from components.layout import registry
from tests.helpers.asking import answers, buttons_in, pressed
from tests.helpers.browsing import PAGES
from tests.helpers.forced_models import sis
from tests.helpers.small_models import SIR, model
from tests.layout.test_access_in_browser import faults

ASKING = ["dynamics", "policy", "uncertainty"]
PREDATORS = model(
    'birth = "-> X: a * X"; eaten = "X -> Y: X * Y"; death = "Y -> : Y"',
    "X = 2; Y = 1", "a = 1", infected="[]",
)  # fmt: skip
DECAY = model('decay = "X -> : k * X"', "X = 50", "k = 0.1", infected="[]")
OWN = {"closed": SIR, "periodic": sis(), "uninfected": PREDATORS, "lone": DECAY}

# The cards of the first release, with the keys that only they had. Add to it, and never edit.
RELEASED = """
siqs dynamics phase-portrait portrait.x portrait.y portrait.z portrait.scale
siqs dynamics outcome-map map.x map.y
siqs dynamics tipping-point tipping.vary
siqs dynamics direction direction.vary
siqs dynamics eigenvalues
siqs dynamics equilibria
seasonal dynamics rates rates.relative
seasonal dynamics rate-table
seasonal dynamics orbit
seasonal dynamics multipliers
seasonal dynamics poincare orbits.vary orbits.show orbits.from orbits.to
seasonal dynamics orbit-range orbits.vary
seasonal dynamics radius
seasonal dynamics reproduction-by-period
seasonal dynamics reproduction-by-amplitude season.vary
sars dynamics equilibria
sars dynamics regimes
sars dynamics ratios
sars dynamics without-quarantine
sars dynamics saddle
sars policy need policy.control policy.goal policy.limit
sars policy interventions do.1
sars policy effect policy.show do.1
sars policy effective-r
sars policy delay policy.cost
siqr uncertainty sensitivity
siqr uncertainty ranges range.beta ranges.joint ranges.defaults
siqr uncertainty bands bands.show bands.log random.against
siqr uncertainty distribution random.result
siqr uncertainty spread random.result
siqr uncertainty assurance assurance.level
siqr uncertainty prcc prcc.result
siqr uncertainty sobol sobol.result
siqr uncertainty stochastic paths.show paths.log random.runs
siqr uncertainty extinction extinction.first
"""


def shown(page, view, query):
    found = qcore.load_model(page) if isinstance(page, str) else page
    return [panel.key for panel in registry.views_for(found)[view].shown(found, query)]


def test_a_released_link_opens_the_card_whose_option_it_has_and_every_card_can_be_asked_for():
    for page, view, card, *keys in map(str.split, RELEASED.strip().splitlines()):
        found = qcore.load_model(page)
        questions = registry.views_for(found)[view].questions_for(found)
        assert any(card in shown(page, view, {f"{view}.ask": each.key}) for each in questions), card
        for key in keys:
            assert card in shown(page, view, {key: "1"}), key


@pytest.mark.parametrize(
    ("link", "card"),
    [
        ("", "need"),
        ("map.x=phi&random.seed=2", "need"),
        ("do.1=phi:to:1:5:&policy.cost=deaths", "delay"),
        ("do.1=phi:to:1:5:&policy.goal=peak", "need"),
        ("policy.cost=deaths&policy.ask=turn", "effective-r"),
        ("policy.ask=nonsense", "need"),
    ],
)
def test_a_named_question_outranks_an_option_which_outranks_an_intervention(link, card):
    assert shown("siqs", "policy", dict(parse_qsl(link))) == ["interventions", card]


def test_a_model_is_asked_only_what_it_can_answer():
    def asked(found):
        views = registry.views_for(found)
        return {
            x: [each.key for each in views[x].questions_for(found)] for x in views if x in ASKING
        }

    assert asked(PREDATORS) == {"dynamics": ["end"], "uncertainty": ["bands", "chance"]}
    assert asked(DECAY)["dynamics"] == []
    assert asked(SIR)["dynamics"] == ["end", "stability", "start", "map", "formula"]
    assert shown(SIR, "dynamics", {}) == ["interventions", "phase-portrait"]


@pytest.mark.slow
@pytest.mark.parametrize("page", [*PAGES, *OWN])
def test_each_view_opens_on_a_plot_with_its_point_in_plain_words(page):
    found = OWN.get(page) or qcore.load_model(page)
    for key, view in registry.views_for(found).items():
        if not view.questions_for(found):
            continue
        query = {"view": key, "random.draws": "20"}
        cards = [each.key for each in view.shown(found, query) if each.width != "strip"]
        panels = answers(OWN.get(page, page), query, cards)["panels"]
        assert panels[cards[0]].get("figure"), (key, panels[cards[0]])
        said = [each.get("summary") or each["error"] for each in panels.values()]
        assert not any(symbol in " ".join(said) for symbol in ("β̃", "A2", "L =")), key


def test_a_question_says_so_when_a_dying_population_leaves_it_without_an_answer():
    query = {"view": "policy", "b": "0"}
    assert "dies out" in answers("siqs", query, ["need"])["panels"]["need"]["summary"]


def test_every_view_lists_the_interventions_and_removes_one_and_is_bare_without():
    link = {"do.1": "phi:times:2:5:20", "do.2": "b:to:3:10:", "do.3": "phi:times:x"}
    for view in registry.all_views():
        reply = answers("siqs", {"view": view, **link}, ["interventions"])
        listed = json.dumps(reply["panels"], ensure_ascii=False)
        for words in ("φ × 2 from t = 5 to 20", "b = 3 from t = 10 on", "3 is faulty"):
            assert words in listed, view
        after = pressed("siqs", {"view": view, **link}, "interventions", "Remove intervention 2")
        assert after.keys() == {"view", "do.1", "do.3"}
        bare = answers("siqs", {"view": view}, ["interventions"])["panels"]["interventions"]
        assert bare["blocks"] == []


def test_beside_counts_the_one_editor_offers_their_dates():
    file = b64encode(b"date,cases\n2020-05-01,3\n2020-05-02,5\n2020-05-03,9\n").decode()
    query = {"view": "fit", "do.1": "beta:times:0.5:2:"}
    setup = answers(SIR, query, ["fit-setup"], cases=file)["panels"]["fit-setup"]
    change = buttons_in(setup["blocks"])["Fix the interventions to their dates"]
    query |= {key: text for key, text in change.items() if text}
    listed, edited = (
        answers(SIR, query | more, ["interventions"], cases=file)["panels"]["interventions"]
        for more in ({}, {"local.editing": "1"})
    )
    assert "from 3 May 2020 on" in json.dumps(listed)
    assert "2020-05-03" in json.dumps(edited)
    assert "Remove intervention 1" in buttons_in(edited["blocks"])


def test_only_the_asked_question_is_computed_and_it_holds_through_changes_keys_and_back(new_lab):
    lab, asked = new_lab(width=1280, height=720), set()

    def note(request):
        if "_answer" in request.url and request.post_data_json["kind"] == "panels":
            asked.update(request.post_data_json["names"])

    def question():
        return lab.text(".questions [aria-pressed=true]")

    lab.page.on("request", note)
    lab.open("siqs?view=dynamics&tipping.vary=S")
    assert asked == {"summary", "interventions", "tipping-point"}
    assert not lab.page.locator("#interventions-panel").is_visible()
    lab.choose("tipping.vary", "I")  # the usual choice, which leaves the link
    assert lab.link().endswith("?view=dynamics&dynamics.ask=start")

    lab.page.get_by_role("button", name="Is that stable?").press("Enter")
    assert lab.settle().traces("eigenvalues")
    assert lab.page.evaluate("document.activeElement.textContent") == question()
    lab.page.go_back()
    lab.settle()
    assert question() == "Does the start matter?"

    lab.open("siqs?view=policy&assurance.level=80&policy.goal=peak")
    assert lab.page.locator('[name="assurance.level"]').input_value() == "80"
    assert "keep the peak of infections" in lab.text("#goal-panel")
    assert lab.press("Change the goal").traces("need")

    lab.open("siqs?view=policy&policy.ask=nonsense")
    assert "no question “nonsense”" in lab.text("#notice")


def test_main_answers_and_their_fields_fit_a_small_laptop_and_a_new_row_is_in_sight(new_lab):
    lab = new_lab(width=1280, height=720).open("mass-quarantine?range.initial.S=2500000:47000000")
    for title in ("Dynamics", "Policy", "Uncertainty"):
        plot = lab.press(title).page.locator("[data-question] .plot").first.bounding_box()
        assert plot["height"] >= 250
        assert plot["y"] + plot["height"] <= 720, title
    card = lab.page.locator("#ranges-panel").bounding_box()
    remove = lab.page.get_by_label("Remove the range of beta").bounding_box()
    assert remove["x"] + remove["width"] <= card["x"] + card["width"]
    fits = "input => input.scrollWidth <= input.clientWidth"
    assert lab.page.locator('[name="range.initial.S:1"]').evaluate(fits)

    lab.open("siqs?view=policy").page.set_viewport_size({"width": 375, "height": 667})
    row = lab.press("Try it as an intervention").page.locator(".intervention").bounding_box()
    assert 0 <= row["y"] <= lab.page.locator(".sidebar").bounding_box()["y"] - row["height"]
    assert lab.traces("effect").keys() == {"Doing nothing", "With the interventions"}
    assert lab.type("do.1:2", 47000000).page.locator('[name="do.1:2"]').evaluate(fits)
    assert faults(lab) == []
    assert faults(lab.press("Done editing the interventions")) == []
    lab.press("Remove intervention 1")
    assert "Add an intervention" in lab.text("#effect-panel")
