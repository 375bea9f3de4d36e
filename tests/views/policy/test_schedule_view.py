"""The best schedule and its trade-off, as Policy asks for them."""

import json
import re

import numpy as np
import pytest

from components.state import link
from qcore import load_model, simulate, write_link
from qcore.io.library import BUILT_IN
from tests.helpers.asking import answers, buttons_in
from tests.helpers.files import ROOT
from tests.helpers.isolation import isolation, solved

STARTERS = sorted((ROOT / "qcore" / "models" / "starters").glob("*.toml"))
ASKED = {"view": "policy", "days": "140", "schedule.control": "delta", "schedule.every": "7"}
ASKED |= {"schedule.control.high": "0.5"}


def asked(query, panel="schedule", page=None):
    return answers(page or isolation().model, query, [panel])["panels"][panel]


def applied(model, query, answer):
    change = buttons_in(answer["blocks"])["Apply this schedule"]
    query = {key: value for key, value in (query | change).items() if value is not None}
    settings = link.read(model, query)
    assert not settings.problems
    return query, settings.scenario


def run_of(scenario, end=140, **options):
    (schedule,) = scenario.interventions
    return solved(*zip(*schedule.steps, strict=True), end, **options)


@pytest.mark.slow
@pytest.mark.parametrize("source", [*BUILT_IN, *STARTERS], ids=lambda x: getattr(x, "stem", x))
def test_every_model_opens_on_a_schedule_that_takes_effort_and_keeps_its_word(source):
    model, query = load_model(source), {"view": "policy", "schedule.starts": "1"}
    answer = asked(query, page=model.id or model)
    said = re.match(r"Keeping .* under ([\d,.]+) up to .* takes", answer["summary"])
    capacity, (_, scenario) = float(said[1].replace(",", "")), applied(model, query, answer)
    t = np.linspace(0, model.preset().days, 20_001)
    watched = "hospital" if "hospital" in model.outputs else "I"
    assert 0.99 * capacity < simulate(scenario, t)[watched].max() <= capacity
    assert simulate(model.scenario(), t)[watched].max() > capacity


def test_a_typed_cost_is_met_and_a_second_schedule_takes_the_place_of_the_first():
    model, cost = isolation().model, {"schedule.aim": "cost", "schedule.cost": "own"}
    assert "Type the cost" in asked(ASKED | cost)["error"]
    answer = asked(query := ASKED | cost | {"schedule.cost.formula": "I + 2000 * delta^2"})
    assert "is 4,617, against 9,411" in answer["summary"]
    assert "past the horizon" in answer["summary"]
    query, scenario = applied(model, query, answer)
    assert run_of(scenario, cost=lambda y, u: y[1] + 2000 * u**2)[4, -1] == pytest.approx(4616.799)

    query |= {"schedule.aim": "capacity", "schedule.keep.under": "60"}
    _, scenario = applied(model, query, asked(query))
    assert 59.99 < run_of(scenario)[1].max() <= 60


def test_the_ready_cost_is_the_formula_that_the_page_prints():
    query = ASKED | {"schedule.aim": "cost", "schedule.price": "20", "schedule.every": "35"}
    answer = asked(query)
    assert "infection + 20 * (((delta - 0) / 0.5)^2)" in json.dumps(answer["blocks"])
    run = run_of(applied(isolation().model, query, answer)[1], cost=lambda _, u: 80 * u**2)
    assert f"is {990 - run[0, -1] + run[4, -1]:.4g}," in answer["summary"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schedule.keep.under": "5"}, "No schedule .* under 5. The nearest peaks at 10\\."),
        ({"schedule.keep.under": "500"}, "No effort is needed"),
        ({"schedule.aim": "cases", "schedule.budget": "0"}, "beat doing nothing: 931.2 cases"),
        ({"schedule.control.low": "0.7"}, "bounds of 'delta' are reversed"),
        ({"schedule.control": "detla"}, "no 'detla'"),
        ({"schedule.control2": "delta"}, "chosen twice"),
        ({"schedule.every": "0.1"}, "too many steps"),
        ({"schedule.every": "0"}, "time between changes must be a number above 0"),
        ({"do.1": "beta:times:0.2:I > 50:I < 10"}, "rule.*'I > 50'"),
    ],
)
def test_a_question_without_a_schedule_is_told_why(changes, words):
    answer = asked(ASKED | {"schedule.every": "35"} | changes)
    assert re.search(words, answer.get("error") or answer["summary"])


def test_a_point_of_the_trade_off_is_the_schedule_that_it_picks():
    query = ASKED | {"schedule.every": "35"}
    curve = asked(query, "trade-off")
    picks = [each for (each,) in curve["figure"]["data"][0]["customdata"]]
    effort, cases = map(float, curve["csv"][0].splitlines()[4].split(",")[1:3])
    picked = asked(query := query | {"schedule.pick": picks[3]}, "picked")
    run = run_of(applied(isolation().model, query, picked)[1], cost=lambda _, u: 2 * u)
    assert (effort, cases) == pytest.approx((run[4, -1], 990 - run[0, -1]))
    assert f"gives {cases:.4g} cases" in picked["summary"]
    for other in ({"schedule.every": "7"}, {"schedule.pick": "delta:1,x,0,0"}):
        assert "other controls, bounds or steps" in asked(query | other, "picked")["summary"]


def test_a_schedule_is_found_and_applied_and_explore_shows_its_peak(lab):
    lab.open("mass-quarantine?view=policy&days=365").ask("Which plan is best?")
    assert "Keeping hospital use under" in lab.text("#schedule-panel > .caption")
    lab.type("schedule.keep.under", 200_000).type("schedule.days", 190).press("Find the schedule")
    assert "horizon" in lab.text("#schedule-panel > .caption")
    assert "schedule.after=" in lab.press("Count what follows").link()
    assert "stale" not in lab.page.locator("#schedule-panel").get_attribute("class")
    lab.type("schedule.after", 0).type("schedule.days", 365).press("Find the schedule")
    address = lab.press("Apply this schedule").link()
    assert re.findall(r"do\.\d+=[a-z]+", address) == ["do.1=gamma"]

    lab.open(address).press("Explore").choose("series.show", "only:hospital")
    assert 199_900 < max(lab.traces("time-series")["In hospital"]["y"]) <= 200_000
    assert "γ in 27 steps" in lab.press("Uncertainty").text("#interventions-panel")

    # A link to a user's model starts the search too, once requests carry that model.
    own = load_model(text=load_model("siqs").text).scenario()
    options = {"view": "policy", "policy.ask": "schedule", "schedule.every": "15"}
    assert "Keeping" in lab.open(write_link(own, options=options)).text(
        "#schedule-panel > .caption"
    )
    lab.ask("Trade-off").press("Draw the trade-off")
    lab.page.locator("#trade-off .point").nth(2).click(force=True)
    effort = lab.settle().text("#trade-off-panel [aria-pressed=true]")
    assert f"For {effort} " in lab.text("#picked-panel > .caption")
