"""The Uncertainty view, used as a person would."""

import re

import pytest

FEW = "view=uncertainty&random.runs=16"


def test_how_much_quarantine_do_we_need_and_how_sure_are_we(lab):
    # R0 = β / 0.315 on this preset, so these ends make it uniform on [2.7, 3.3].
    lab.open(f"sars?preset=taiwan&beta=0.945&days=60&{FEW}").ask("How much, to be sure?")
    lab.type("range.beta:0", "0.8505").type("range.beta:1", "1.0395")
    caption = lab.press("Find the assured effort").text("#assurance-panel .caption")
    assert "To be 95 % sure to keep RQ below 1, q1 must be above 0.356" in caption
    assert "would be 0.314" in caption
    report = lab.download("Report (HTML)").decode()
    assert "must be above 0.356" in report
    assert "1,000 draws, none failed, seed 1" in report


def test_ranges_and_the_seed_are_edited_kept_in_the_link_and_repeat(lab, new_lab):
    lab.open(f"siqs?random.draws=200&{FEW}").ask("What could happen?")
    assert len(lab.traces("bands")["Median"]["x"]) > 100
    lab.press("Remove all")
    assert "at least one parameter" in lab.text("#bands-panel .failure")
    lab.choose("ranges.add", "phi").press("Add a range for phi")

    lab.type("range.phi:0", "0.9")
    assert "range of φ is reversed" in lab.text("#ranges-panel .blocks [role=alert]")
    assert lab.page.locator("#bands-panel").get_attribute("data-state") == "failed"
    lab.type("range.phi:1", "1.1").choose("range.phi:2", "log-uniform")

    def R(phi):
        return 0.6 * 100 / 51 / (0.4 + phi)

    lab.ask("How sure are we?")
    ends = re.search(r"between (\S+) and (\S+)\. ", lab.text("#distribution-panel .caption"))
    assert [float(end) for end in ends.groups()] == pytest.approx([R(1.0945), R(0.9045)], abs=2e-3)

    first = lab.ask("What can luck do?").traces("stochastic")["Single runs"]
    lab.type("random.seed", 2)
    assert "seed 2" in lab.text("#stochastic-panel .caption")
    assert lab.traces("stochastic")["Single runs"] != first
    assert "range.phi=0.9:1.1:log-uniform" in lab.link()
    other = new_lab().open(lab.link())
    assert other.traces("stochastic") == lab.traces("stochastic")
    theirs, ours = (x.ask("How sure are we?").csv("Results over the draws") for x in (other, lab))
    assert theirs == ours
