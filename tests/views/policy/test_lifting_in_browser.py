"""A health officer writes a rule as a sentence, and asks when it can be lifted."""

import re
from urllib.parse import unquote

import pytest

from tests.helpers.small_models import SIR
from tests.layout.test_editor_in_browser import fragment, visit


def test_a_rule_is_set_with_keys_mended_when_it_chatters_and_lifted_with_a_click(lab):
    visit(lab, "custom?days=200&do.1=beta:times:0.2:10:40" + fragment(SIR.text))
    page, keys = lab.press("Edit the interventions").page, lab.page.keyboard

    def enter(*presses):
        for each in presses:
            keys.type(each) if each.isdigit() else keys.press(each)
            lab.settle()

    page.get_by_label("How it starts").focus()
    enter("ArrowDown", "Tab", "Tab", "Tab", "50", "Tab")  # when, in hospital, is above
    enter("ArrowDown", "ArrowDown", "Tab", "Tab", "Tab", "50", "Enter")  # until, is below
    assert "chatters" in lab.text(".intervention.invalid")
    enter("ControlOrMeta+a", "10", "Enter")
    assert "do.1=beta:times:0.2:hospital > 50:hospital < 10" in unquote(lab.link())
    lab.press("Done editing the interventions")
    assert "when more than 50 are in hospital, until fewer than 10" in lab.text(".chip")
    zones = page.locator("#time-series .js-plotly-plot").evaluate(
        "plot => plot.layout.shapes.flatMap((each) => [each.x0, each.x1])"
    )
    assert zones[:4] == pytest.approx([8.46743, 43.39365, 53.65213, 84.32389], abs=1e-4)

    lab.press("Policy").ask("When can it be lifted?")
    safe = int(re.search(r"From day (\d+) on", lab.text("#lift-chance-panel .caption"))[1])
    curve = lab.traces("lift-chance")["Chance of a rebound"]
    place = curve["x"].index(safe)
    assert curve["y"][place - 1] > 5 >= curve["y"][place]
    area = page.locator("#lift-chance .nsewdrag")
    first, last, width = curve["x"][0], curve["x"][-1], area.bounding_box()["width"]
    area.click(position={"x": width * (100 - first) / (last - first), "y": 60}, force=True)
    day = re.search(r"do.1=beta:times:0.2:hospital > 50:(\d+)", unquote(lab.link()))[1]
    assert int(day) == pytest.approx(100, abs=1)
    assert f"lifting on day {day} " in lab.settle().text("#lift-size-panel .caption").lower()
