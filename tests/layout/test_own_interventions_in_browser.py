import pytest

from tests.layout.test_editor_in_browser import R, ready, upload

LINK = "siqs?do.1=phi:times:0.17384:19:"


def rows(lab):
    found = lab.page.locator(".intervention").all()
    return [[box.input_value() for box in row.locator("input").all()] for row in found]


def test_a_file_s_interventions_are_shown_and_can_be_changed_removed_and_added_to(lab):
    value = lab.open(LINK).number(R)
    sbml = lab.download("SBML")
    lab.page.get_by_role("button", name="Edit this model").click()
    assert ready(lab).number(R) == pytest.approx(value)
    assert rows(lab.press("Edit the interventions")) == [["0.17384", "19", ""]]
    box = lab.page.get_by_role("group", name="Intervention 1").locator("input").last
    box.press_sequentially("60")
    box.press("Enter")
    assert "do.1=phi:times:0.17384:19:60" in lab.settle().link()
    assert rows(lab.press("Remove intervention 1")) == []
    assert len(rows(lab.press("Policy").ask("act for a while").press("Add an intervention"))) == 1
    assert all(each in lab.link() for each in ("do.1=none", "do.2=phi"))

    assert upload(lab, "siqs.xml", sbml).number(R) == pytest.approx(value)
    assert rows(lab.press("Edit the interventions")) == [["0.17384", "19", ""]]
