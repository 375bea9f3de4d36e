import csv
import io
import re

import pytest

from components.server.answers import respond
from qcore import load_model

PANELS = ["need", "interventions", "effect", "effective-r", "delay"]
PULSE = "initial.S=4&initial.I=32&initial.Q=64&days=1000&do.1=phi:to:5:500:500.5"
AWKWARD = """
name = "Awkward"
infected = ["I"]
[compartments]
S = 99
I = 1
[parameters]
days = { value = 0.3, label = "<b>bold</b>" }
gamma = 0.1
[flows]
infection = "S -> I: days * S * I / 100"
recovery = "I -> S: gamma * I"
"""


def ask(page, link, names=PANELS, kind="panels", **more):
    query = dict(pair.split("=") for pair in f"view=policy&{link}".strip("&").split("&"))
    reply = respond({"kind": kind, "page": page, "query": query, "names": names, **more})
    return reply.get("panels", reply)


def words(answer):
    return f"{answer['summary']} {answer['blocks']}"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["mass-quarantine", "siqs", "siqr", "seasonal", "sars"])
def test_every_preset_answers_about_its_quarantine_rate(page):
    model = load_model(page)
    control = {"mass-quarantine": "γ", "siqs": "φ", "siqr": "δ", "seasonal": "σ", "sars": "q_1"}
    for preset in model.presets:
        panels = ask(page, f"preset={preset}&days=40&do.1={model.lead[0]}:times:0.5:5:20")
        assert [each["error"] for each in panels.values() if "error" in each] == []
        assert control[page] in panels["need"]["summary"]


def test_on_backward_the_threshold_is_not_sold_as_the_end_of_the_epidemic():
    link = "preset=backward&policy.control=beta"
    prevent = ask("mass-quarantine", link, ["need"])["need"]
    end = ask("mass-quarantine", f"{link}&policy.goal=elimination", ["need"])["need"]
    assert "stays below 1.911" in prevent["summary"]
    assert "An established epidemic would go on" in words(prevent)
    assert "β must be below 1.240" in end["summary"]


def test_harmful_quarantine_is_called_harmful():
    need = ask("sars", "preset=adverse", ["need"])["need"]
    assert "q_1 must be below 0.03571" in need["summary"]
    assert "Quarantine does harm" in words(need)


def test_a_control_that_falls_short_says_what_it_can_do():
    summary = ask("sars", "preset=adverse&beta=1&policy.control=alpha_A", ["need"])["need"]
    assert re.search("α_A alone cannot .* α_A = 0, .* to 1.190", summary["summary"])  # 0.5 / 0.42


def test_the_dip_of_a_pulse_is_drawn():
    text = ask("siqs", f"{PULSE}&policy.show=only:cases", ["effect"], "csv")["csv"][0]
    rows = [[float(cell) for cell in row] for row in list(csv.reader(io.StringIO(text)))[1:]]
    assert [row[1] for row in rows] == pytest.approx([25.6] * len(rows))
    assert min(row[2] for row in rows) < 4.0 * 0.6 / 0.5  # I < 4, and each infects below λ / α


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("policy.control=fi", "Control: there is no 'fi'"),
        ("policy.goal=hospital", "Goal: there is no 'hospital'"),
        ("policy.goal=peak&policy.limit=0", "limit must be a number above 0"),
        ("policy.goal=peak&policy.limit=many", "limit must be a number"),
    ],
)
def test_a_bad_question_is_named_and_the_other_panels_stand(link, message):
    panels = ask("siqs", link)
    assert message in panels["need"]["error"]
    assert panels["effective-r"]["figure"]


def test_a_users_model_without_outputs_gets_every_panel():
    panels = ask("custom", "do.1=days:times:0.1:5:20", attachments={"model": AWKWARD})
    assert [each["error"] for each in panels.values() if "error" in each] == []
    assert "days must be below 0.09999" in panels["need"]["summary"]
    assert '"p.days"' in words(panels["need"])
    assert "<b>" not in str(panels["need"]["figure"])


def test_how_much_quarantine_do_we_need(lab):
    # Hong Kong in the paper's Table 5.1: R0 = 2.7 needs a rate of 0.267.
    lab.open("sars?preset=taiwan").type("beta", 2.7 * 0.315).press("Policy")
    lab.choose("policy.control", "q_1").choose("policy.goal", "reproduction")
    # R is exactly 1 at 0.157 × 1.7 = 0.2669, so that value is not yet safe.
    assert "must be above 0.2670" in lab.text("#need-panel .caption")
    assert lab.traces("need")["Just enough"]["x"] == pytest.approx([0.267])
    table = {row[0]: row[2] for row in lab.csv("In practical terms")}
    share = float(table["Share of those in E who leave by quarantine"])
    assert share == pytest.approx(0.267 / (0.267 + 0.157))
    assert not lab.page.locator('input[name="policy.limit"]').is_visible()

    lab.press("Use this value")
    assert 0.999 < lab.number("#reproduction-number") < 1
    assert "are enough" in lab.text("#need-panel .caption")
    lab.choose("policy.goal", "cases").type("policy.limit", 50)
    assert "keep total cases below 50 up to day 365" in lab.text("#need-panel .caption")


def test_interventions_are_edited_kept_in_the_link_and_drawn(lab):
    lab.open("siqs?initial.S=4&initial.I=32&initial.Q=64&days=1000&view=policy")
    lab.ask("What if we act for a while?").press("Add an intervention")
    lab.ask("When does it stop growing?").choose("do.1:1", "to").type("do.1:2", 5)
    lab.type("do.1:4", 500.5).type("do.1:3", 600)
    assert "end after it starts" in lab.text("#interventions-panel")
    assert lab.traces("effective-r").keys() == {"Effective R"}

    lab.type("do.1:3", 500)
    assert "values without interventions" in lab.text("#interventions-panel")
    assert lab.number("#reproduction-number") == pytest.approx(1.470588, rel=1e-4)
    during = min(lab.traces("effective-r")["With the interventions"]["y"])
    assert during == pytest.approx(0.8 / 5.4, rel=1e-5)
    assert "do.1=phi:to:5:500:500.5" in lab.link()

    lab.open(lab.link().replace("view=policy", "series.show=only:I"))
    assert 3.2 < min(lab.traces("time-series")["Infectious"]["y"]) < 4.0
    lab.press("Remove intervention 1")
    assert "do.1" not in lab.link()


def test_an_effective_r_that_starts_below_1_is_not_said_to_fall_below_it_first():
    answer = ask("mass-quarantine", "preset=backward", ["effective-r"])["effective-r"]
    assert "It rises above 1, and falls back below 1 on day" in answer["summary"]
