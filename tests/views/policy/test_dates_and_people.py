"""A model in shares with a scale says what the same model says in people, and says it in dates."""

import base64
import csv
import re
from functools import cache

import pytest

import qcore
from components.views import policy, uncertainty
from tests.helpers.asking import answers, pressed

PEOPLE = 3_000_000
TEXT = """
infected = ["I"]
time_unit = "day"
days = 120
lead = ["beta", "delta"]
groups = {{ age = ["young", "old"] }}

[compartments]
S = {{ by = "age", initial = [{young}, {old}], unit = "{unit}" }}
I = {{ by = "age", initial = [{ill}, 0], unit = "{unit}" }}
Q = {{ by = "age", initial = 0, unit = "{unit}" }}

[parameters]
beta = 0.4
gamma = 0.15
delta = {{ by = "age", value = 0.02 }}

[flows]
infection = "S -> I: beta * S * sum(I) / {size}"
recovery = "I -> : gamma * I"
isolation = "I -> Q: delta * I"
death = "Q -> : 0.1 * Q"

[outputs]
cases = "infection"
deaths = "death"
quarantined = "Q"
ill = {{ level = "sum(I) / sum(S + I)" }}
"""
LOCKDOWN = {"calendar.start": "2020-03-01", "do.1": "beta:times:0.2:2020-03-14:2020-04-20"}
PEAK = {"policy.goal": "peak", "policy.limit": "250000"}
PLAN = {"schedule.control": "beta", "schedule.every": "40", "schedule.starts": "1"}
FEW = {"random.draws": "64", "range.beta": "0.3:0.5", "ranges.defaults": "0"}
ASKED = [
    ("need", {"policy.goal": "cases"}),
    ("pair", PEAK),
    ("whom", PEAK),
    ("length", {}),
    ("effect", {}),
    ("delay", {}),
    ("turn", {}),
    ("lift", {}),
    ("schedule", PLAN | {"schedule.keep.under": "320000"}),
    ("schedule", PLAN | {"schedule.keep": "ill"}),
    ("schedule", PLAN | {"schedule.aim": "cases", "schedule.budget.in": "quarantined"}),
    ("schedule", PLAN | {"schedule.aim": "cost", "schedule.price": "3200"}),
    ("trade-off", PLAN | {"schedule.every": "60", "schedule.pick": "beta:0.3,0.2"}),
    ("strategies", {"pin.1": "beta:0.3"}),
    ("bands", FEW),
    ("bands", FEW | {"bands.show": "ill"}),
    ("results", FEW | {"random.result": "peak_day"}),
    ("matters", {}),
    ("prcc", FEW | {"prcc.result": "cases"}),
    ("sobol", FEW | {"sobol.result": "cases"}),
    ("sure", FEW | PEAK),
    ("chance", {"random.runs": "20"}),
    ("extinction", {"random.runs": "50"}),
]
OF_THE_SCALE = re.compile(r'The cost adds up .* over time|people.scale(:\d+,|": "\d+", ")')
NUMBER = re.compile(r"under 1\b|-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")


@cache
def model(scale):
    sizes = {"young": 1_999_994, "old": 1_000_000, "ill": 6, "size": PEOPLE}
    values = {name: size / scale for name, size in sizes.items()}
    return qcore.load_model(text=TEXT.format(**values, unit="people" if scale == 1 else "share"))


def link(scale, more):
    return LOCKDOWN | more | ({"people.scale": str(scale)} if scale != 1 else {})


def words_in(node):
    if isinstance(node, dict):
        return words_in([node["props"].get("children"), node["props"].get("data-set")])
    return " ".join(map(words_in, node)) if isinstance(node, list) else str(node or "")


def said(scale, key, more):
    """Return all that a question's cards say, with what their buttons do."""
    view = policy.VIEW if key in [each.key for each in policy.VIEW.questions] else uncertainty.VIEW
    query = link(scale, more) | {"view": view.key, f"{view.key}.ask": key}
    names = [each.key for each in view.shown(model(scale), query) if each.key != "ranges"]
    cards = answers(model(scale), query, names)["panels"].values()
    assert [card["error"] for card in cards if "error" in card] == []
    labels = [
        each["text"]
        for card in cards
        for each in (card["figure"] or {"layout": {}})["layout"].get("annotations", [])
    ]
    text = words_in(
        [labels, *([card[x] for x in ("summary", "blocks", "notes")] for card in cards)]
    )
    return OF_THE_SCALE.sub("", text)


def numbers(text):
    return [0 if x == "under 1" else float(x.replace(",", "")) for x in NUMBER.findall(text)]


def test_every_question_is_asked():
    views = policy.VIEW, uncertainty.VIEW
    assert {key for key, _ in ASKED} == {each.key for view in views for each in view.questions}


@pytest.mark.slow
@pytest.mark.parametrize(("key", "more"), ASKED, ids=[key for key, _ in ASKED])
def test_shares_with_a_scale_say_what_people_say(key, more):
    people, shares = said(1, key, more), said(PEOPLE, key, more)
    assert NUMBER.sub("#", shares) == NUMBER.sub("#", people)
    for ours, theirs in zip(numbers(shares), numbers(people), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-3) or ours == round(theirs) != theirs
    assert not re.search(r"\b(day|t =) \d", shares)


def test_a_limit_is_held_in_people_and_a_trial_starts_on_a_date():
    query = link(PEOPLE, PEAK) | {"view": "policy", "policy.control": "beta"}
    tried = pressed(model(PEOPLE), query, "need", "Try it as an intervention")
    assert tried["policy.limit"] == "250000"
    assert tried["do.2"].endswith(":2020-03-09:")


def test_the_core_s_messages_name_dates():
    late = link(PEOPLE, {"view": "policy", "do.1": "beta:times:0.2:2020-08-01:"})
    (note,) = answers(model(PEOPLE), late, ["effect"])["panels"]["effect"]["notes"]
    assert "starts on 1 August 2020, and the run ends on 29 June 2020" in note


def test_a_formula_and_a_baseline_of_another_scale_are_pointed_out():
    own = {"strategies.cost": "own", "strategies.cost.formula": "Q", "view": "policy"}
    query = link(PEOPLE, own | {"pin.1": "beta:0.3,people.scale:10"})
    notes = answers(model(PEOPLE), query, ["strategies"])["panels"]["strategies"]["notes"]
    assert notes[:2] == [
        "Your formula is in the model's own units, each of 3,000,000 people.",
        "“Baseline 1” takes the current scale here, in place of its own.",
    ]


def test_a_schedule_writes_its_numbers_alike():
    assert "under 3,200 up to" in said(1, "schedule", PLAN | {"schedule.keep.under": "3200"})


def test_csvs_have_people_and_dates():
    def rows(scale):
        query = link(scale, {"view": "policy"})
        table = answers(model(scale), query, ["effect"], "csv")["csv"][1]
        return {row.split(",")[0]: row.split(",")[1:] for row in table.splitlines()}

    people, shares = rows(1), rows(PEOPLE)
    assert [*map(float, shares["Total cases"])] == pytest.approx(
        [*map(float, people["Total cases"])], rel=1e-5
    )
    assert shares["Date of the peak"][0].startswith("2020-04-28")


def test_the_draws_have_people_and_dates():
    def first(scale):
        file = answers(model(scale), link(scale, FEW), ["draws"], "download")["content"]
        return next(csv.DictReader(base64.b64decode(file).decode("utf-8-sig").splitlines()))

    people, shares = first(1), first(PEOPLE)
    assert float(shares["result.cases"]) == pytest.approx(float(people["result.cases"]), rel=1e-4)
    assert shares["result.peak_day"][:10] == people["result.peak_day"][:10] > "2020-03-01"
