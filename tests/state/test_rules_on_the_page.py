"""Rules, dates, groups and schedules in the link, the editor, the plots and the script."""

import base64
import json
import re

import numpy as np
import pytest

from components.server.answers import respond
from components.state import link
from components.state.baselines import packed
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES as AGES_TEXT
from tests.helpers.asking import answers, pressed, request_for
from tests.helpers.small_models import SIR, model

AGES = parse_model(AGES_TEXT)
RULE = "beta:times:0.2:hospital > 50:hospital < 10"
SWITCHES = [8.46743, 43.39365, 53.65213, 84.32389]  # from SciPy's events
DATED = {"calendar.start": "2020-03-01", "do.1": "beta:times:0.5:2020-03-11:2020-04-01"}
EDITING = {"local.editing": "1"}


def panel(page, query, name):
    view = "explore" if name == "time-series" else "policy"
    return answers(page, query | {"view": view}, [name])["panels"][name]


def words(answer):
    return json.dumps(answer, ensure_ascii=False)


def fields(page, query):
    """Return the editor's controls by their labels."""

    def found(node):
        if isinstance(node, list):
            return [spec for each in node for spec in found(each)]
        props = node.get("props", {}) if isinstance(node, dict) else {}
        if "data-control" in props:
            return [json.loads(props["data-control"])]
        return found(props["children"]) if props.get("children") else []

    return {x["label"]: x for x in found(panel(page, query | EDITING, "interventions")["blocks"])}


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("beta:times:0.2:+5:1e1", {"start": 5, "end": 10}),
        (RULE, {"start": "hospital > 50", "end": "hospital < 10"}),
        ("beta:times:0.2:I>1 000:for 14", {"start": "I > 1000", "duration": 14}),
        ("beta:times:0.2:when I > 5 and t > 3:30", {"start": "I > 5 and t > 3", "end": 30}),
        ("beta:times:0.2:2020-03-11:I <= 2", {"start": 10, "end": "I <= 2"}),
    ],
)
def test_a_link_carries_each_kind_of_start_and_end(text, arguments):
    settings = link.read(SIR, {"calendar.start": "2020-03-01", "do.1": text})
    start = SIR.scenario().with_start_date("2020-03-01")
    assert settings.scenario == start.with_intervention("beta", factor=0.2, **arguments)
    assert link.read(SIR, settings.query).scenario == settings.scenario


def test_a_model_may_call_a_compartment_when_or_for():
    odd = model('f = "when -> I: beta * when * I"', "when = 9; I = 1", "beta = 1")
    for condition in ("when > 5", "when + I > 5", "when * I >= 5"):
        scenario = odd.scenario().with_intervention("beta", condition, factor=0)
        assert link.read(odd, link.write(scenario, odd.preset(), 10)).scenario == scenario


def test_an_intervention_keeps_its_date_when_the_start_date_moves_and_in_a_baseline():
    (each,) = link.read(SIR, DATED | {"calendar.start": "2020-02-20"}).scenario.interventions
    assert (each.start, each.end) == (20, 41)
    assert "from 11 March to 1 April 2020" in words(panel(SIR, DATED, "interventions"))
    pinned = {"pin.1": packed(link.read(SIR, DATED))}
    assert pressed(SIR, pinned, "compare", "Restore Baseline 1").items() >= DATED.items()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"do.1": "beta:times:0.2:Ix > 50:"}, "Ix"),
        ({"do.1": "beta:times:0.2:I >:"}, "needs a number"),
        ({"do.1": "beta:times:0.2:when I:"}, "compares nothing"),
        ({"do.1": "beta:times:0.2:I > 5:for 0"}, "duration"),
        ({"do.1": "beta:times:0.2:for 3:"}, "Its start"),
        ({"do.1": "I:times:0.2:0:"}, "parameter"),
        ({"do.1": "beta:times:0.2:2020-03-11:"}, "date of t = 0"),
        (DATED | {"do.1": "beta:times:0.2:2020-02-30:"}, "not a date"),
        ({"do.1": "beta:steps:0.1,0.2:0:"}, "ascend"),
        ({"do.1": "beta:steps:0.1,x:0:10"}, "'x'"),
    ],
)
def test_a_faulty_intervention_names_its_cause_beside_its_fields(query, cause):
    assert cause in link.read(SIR, query).problems["do.1"]
    assert cause in words(panel(SIR, query | EDITING, "interventions")["blocks"])


@pytest.mark.parametrize("text", ["beta:times:0.2:10:40", RULE, "beta:to:0:when I > R:for 5"])
@pytest.mark.parametrize("start", ["", "2020-03-01"])
def test_every_kind_that_the_editor_offers_is_valid(text, start):
    query = {"calendar.start": start, "do.1": text}
    controls = fields(SIR, query)
    for label, count in [("How it starts", 3), ("How it ends", 5 if start else 4)]:
        spec = controls[label]
        assert len(spec["writes"]) == count
        assert spec["writes"][spec["default"]] == text.split(":")[spec["part"]]
        for written in spec["writes"].values():
            parts = text.split(":")
            parts[spec["part"]] = written
            assert not link.read(SIR, query | {"do.1": ":".join(parts)}).problems


def test_a_rule_is_shaded_and_told_where_it_was_in_force():
    query = {"do.1": RULE, "days": "90"}
    for name in ("time-series", "effect"):
        answer = panel(SIR, query, name)
        zones = [x[end] for x in answer["figure"]["layout"]["shapes"] for end in ("x0", "x1")]
        assert zones == pytest.approx(SWITCHES, abs=1e-4)
        assert re.search("twice.*8.467 to 43.39.*53.65 to 84.32", words(answer["blocks"]))
    chip = words(panel(SIR, query, "interventions"))
    assert "when more than 50 are in hospital, until fewer than 10" in chip
    never = {"do.1": "beta:times:0.2:I > 900:"}
    assert "never came on" in words(panel(SIR, never, "time-series")["blocks"])
    assert "no day to put off" in panel(SIR, query, "delay")["error"]


def test_a_rule_that_chatters_is_named_in_the_editor_with_its_fields_intact():
    query = {"do.1": "gamma:times:1:1:2", "do.4": "beta:times:0.2:I > 50:I < 50"}
    assert "chatters" in panel(SIR, query, "time-series")["error"]
    assert "chatters" in words(panel(SIR, query, "interventions")["blocks"])
    sound, chattering, _ = panel(SIR, query | EDITING, "interventions")["blocks"]
    assert ("chatters" in words(sound), "chatters" in words(chattering)) == (False, True)
    assert "Level that ends it" in words(chattering)


def test_a_group_or_an_entry_of_a_matrix_is_chosen_from_short_menus():
    by_age = fields(AGES, {"do.1": "delta[old]:times:2:I[old] > 5:"})
    assert list(by_age["Parameter"]["writes"]) == ["beta", "sigma", "gamma", "delta", "C"]
    assert list(by_age["Which age"]["writes"].values()) == [
        "delta", "delta[child]", "delta[adult]", "delta[old]",
    ]  # fmt: skip
    assert "I[old]" in dict(by_age["What starts it"]["choices"])
    assert "Column" not in fields(AGES, {"do.1": "C:times:0.5:1:"})
    entry = fields(AGES, {"do.1": "C[child,old]:times:0.5:1:"})
    assert [entry["Row"]["writes"][x] for x in ("", "adult")] == ["C", "C[adult,old]"]
    assert [entry["Column"]["writes"][x] for x in ("", "adult")] == ["C[child]", "C[child,adult]"]


def test_a_whole_name_in_a_link_sets_every_group_unless_an_entry_overrules_it():
    settings = link.read(AGES, {"delta[old]": "0.3", "delta": "0.1", "initial.I": "2"})
    expected = AGES.scenario(parameters={"delta": [0.1, 0.1, 0.3]}, initial={"I": 2})
    assert settings.scenario == link.read(AGES, settings.query).scenario == expected


def weekly(days):
    scenario, values = SIR.scenario(), np.random.default_rng(1).uniform(0.05, 0.3, (2, 52))
    for name, own in zip(("beta", "gamma"), values.round(6), strict=True):
        scenario = scenario.with_schedule(name, 7.0 * np.arange(52), own, days)
    return scenario


@pytest.mark.parametrize(("days", "longest"), [(364, 1000), (360, 1400)])
def test_a_schedule_is_one_short_entry_that_loses_no_digit(days, longest):
    query = link.write(weekly(days), SIR.preset(), days)
    assert link.read(SIR, query).scenario == weekly(days)
    assert sum(map(len, query.values())) < longest
    assert not fields(SIR, query)
    assert words(panel(SIR, query, "interventions")).count("in 52 steps") == 2
    assert "do.1" not in pressed(SIR, query, "interventions", "Remove intervention 1")


def test_doing_nothing_and_a_delay_apply_to_a_schedule():
    query = {"do.1": "beta:steps:0.1,0.2:5:25", "days": "60"}
    by_hand = {"do.1": "beta:to:0.1:5:15", "do.2": "beta:to:0.2:15:25", "days": "60"}
    for name in ("effect", "delay"):
        assert panel(SIR, query, name)["summary"] == panel(SIR, by_hand, name)["summary"]


def test_the_script_makes_the_same_scenario(capsys):
    query = link.write(weekly(360), SIR.preset(), 100) | {"calendar.start": "2020-03-01"}
    query |= {"do.3": RULE, "do.4": DATED["do.1"], "do.5": "gamma:times:2:when I > R:for 3"}
    reply = respond(request_for(SIR, query, ["script"], "download"), lambda share: None)
    script, names = base64.b64decode(reply["content"]).decode(), {}
    exec(script, names)
    assert names["scenario"] == link.read(SIR, query).scenario
    assert "start='2020-03-11'" in script
    assert "R = " in capsys.readouterr().out
