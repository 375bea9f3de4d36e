"""Policy's questions on length, groups, pairs of controls and strategies."""

import csv
import io
import json
import math
from urllib.parse import parse_qsl

import pytest
from scipy.stats import gamma

import qcore
from components.state import link
from components.state.baselines import PINS, baselines, packed
from components.state.context import Context
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from tests.analysis.policy.test_choices import GROUPS
from tests.analysis.policy.test_quarantine import seir
from tests.helpers.asking import answers, pressed
from tests.helpers.small_models import SIR
from tests.layout.test_access_in_browser import faults
from tests.layout.test_editor_in_browser import fragment, visit


def asked(page, panel, query=""):
    query = {"view": "policy", **(dict(parse_qsl(query)) if isinstance(query, str) else query)}
    return answers(page, query, [panel])["panels"][panel]


def table(page, panel, query):
    texts = answers(page, {"view": "policy", **query}, [panel], "csv")["csv"]
    return list(csv.reader(io.StringIO(texts[1])))


def staging_lines(blocks):
    if isinstance(blocks, list):
        return "".join(map(staging_lines, blocks))
    if not isinstance(blocks, dict):
        return ""
    inside = blocks["props"].get("children")
    return inside if blocks["type"] == "Pre" else staging_lines(inside)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("", "until 17 days after infection, since R_0 reaches 1 at 16.64"),
        ("length.traced=60", "only from 3 to 1.2. It would take tracing at least 66.7 %"),
        ("length.delay=10", "or a delay of at most 8.72 days"),
        ("length.traced=50&length.delay=30", "It would take both"),
        ("beta=0.1", "R_0 is 0.5 already"),
        ("beta=0", "nobody is infected"),
        ("length.test=95", "Any length will do: isolating those who test positive"),
        ("length.test=95&length.window=4", "until 4 days after infection, when the test begins"),
        ("length.noticed=(none)", "until 25 days after infection, since R_0 reaches 1 at 24.26"),
        ("length.noticed=I:J", "'J' is no infected compartment"),
        ("length.traced=101", "between 0 and 100"),
    ],
)
def test_each_outcome_of_a_quarantine_has_its_own_words(query, words):
    assert words in json.dumps(asked(seir(6).model, "length", query), ensure_ascii=False)


def test_the_line_that_is_offered_stages_the_wait_and_ends_the_caution():
    plain = seir().model
    lines = staging_lines(asked(plain, "length")["blocks"])
    assert staging_lines(asked(plain, "need", "policy.control=sigma")["blocks"]) == lines
    for staged, count in ((parse_model(f"{plain.text}\n{lines}"), 4), (seir(6).model, 6)):
        needed = qcore.quarantine_length(staged.scenario()).needed
        assert needed == pytest.approx(gamma(count, scale=11 / count).isf(1 / 9))
        assert "exponential" not in str(asked(staged, "length"))
        need = str(asked(staged, "need", "policy.control=sigma"))
        assert (f"in {count} stages" in need, "exponential" in need) == (True, False)


def test_a_value_for_every_group_reaches_every_entry_and_the_uncertainty_view():
    query = {"view": "policy", "policy.control": "delta"}
    assert "in every group must be above 1.501. It is 0 to 0.2" in str(
        asked(GROUPS.model, "need", query)
    )
    used = pressed(GROUPS.model, query, "need", "Use this value")
    assert (used["delta[young]"], used["delta[old]"]) == ("1.501", "1.501")
    query |= {"view": "uncertainty", "random.draws": "40"}
    assert "the limit would be 1.501" in asked(GROUPS.model, "assurance", query)["summary"]


def test_a_pin_keeps_names_and_conditions_with_commas():
    query = {"C[young,old]": "3", "do.1": "delta:to:1:when max(I, E) > 0.5:"}
    settings = link.read(GROUPS.model, query)
    assert not settings.problems
    (pinned,) = baselines(Context(settings, {PINS[0].key: packed(settings)}))
    assert pinned.scenario == settings.scenario


def test_strategies_are_weighed_by_their_final_sizes():
    def cases(beta):
        S = 0.0
        for _ in range(2000):
            S = 990 * math.exp(-beta / 0.1 * (1 - S / 1000))
        return 990 - S

    query = {"days": "3000", "pin.1": "beta:0.25", "pin.2": "beta:0.35", "beta": "0.05"}
    query |= {"strategies.cost": "own", "strategies.cost.formula": "(0.3 - beta)^2"}
    rows = {row[0]: row[1:] for row in table(SIR, "strategies", query)}
    mild, strong = cases(0.3) - cases(0.25), cases(0.3) - cases(0.05)
    assert [*map(float, rows["Baseline 1"])] == pytest.approx([7.5, mild, 7.5 / mild, 7.5 / mild])
    assert float(rows["Current"][2]) == pytest.approx(180 / (strong - mild))
    assert rows["Baseline 2"][2:] == ["dominated by Doing nothing", ""]
    assert "Doing nothing" not in str(table(SIR, "strategies", query | {"strategies.against": "2"}))
    assert "goes on after day 40" in str(asked(SIR, "strategies", "beta=0.2&days=40")["notes"])


def test_how_long_and_for_whom_in_three_ages(new_lab):
    text = starter_text("seir-ages")
    ages = parse_model(text).scenario()
    lab = visit(new_lab(width=1280, height=720), f"custom?view=policy{fragment(text)}")
    lab.ask("How long a quarantine?").type("length.traced", 90)
    R = lab.number("#reproduction-number")
    needed = gamma(4, scale=5 / 4).isf((1 / R - 0.1) / 0.9)
    assert f"until {math.ceil(10 * needed) / 10} days" in lab.text("#length-panel .caption")
    lab.press("I").choose("length.among", "adult")
    assert "length.noticed=" in lab.link()
    assert "Even tracing all new cases in adult" in lab.text("#length-panel .caption")
    assert faults(lab) == []

    lab.ask("How much is needed?").ask("For whom?")
    assert "It does the most in child" in lab.text("#whom-panel .caption")
    lab.ask("Two together").choose("pair.x", "delta[child]").choose("pair.y", "delta[adult]")
    assert "neither δ[child] nor δ[adult] alone" in lab.text("#pair-panel .caption")
    area = lab.page.locator("#pair .nsewdrag")
    area.click(position={"x": 0.9 * area.bounding_box()["width"], "y": 15})
    assert lab.settle().number("#reproduction-number") < 1

    lab.press("Reset").ask("For whom?").choose("policy.goal", "hospital")
    lab.page.get_by_label("adult: set it above").click()
    assert "current values are enough" in lab.settle().text("#whom-panel .caption")
    assert float(lab.box("delta[adult]").input_value()) > ages.parameters["delta[adult]"]

    lab.open("siqs?view=policy&policy.ask=strategies").press("Pin three examples")
    assert len(lab.traces("strategies")["Dominated"]["x"]) == 3
    assert faults(lab) == []
