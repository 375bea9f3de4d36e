"""What results over the ranges say of those ranges, and advice that holds as it is printed."""

import json
import re

import pytest

from components.views.uncertainty import VIEW
from tests.helpers.asking import answers, pressed
from tests.helpers.small_models import SIR

FEW = {"view": "uncertainty", "random.draws": "20", "days": "20"}
OVER_THE_RANGES = ["bands", "distribution", "spread", "assurance", "prcc", "sobol"]
TAIWAN = {"preset": "taiwan", "beta": "0.945", "range.beta": "0.8505:1.0395"}


def captions(query, names=OVER_THE_RANGES):
    return [each["summary"] for each in answers(SIR, FEW | query, names)["panels"].values()]


def test_every_result_over_placeholder_ranges_says_so():
    assert all("rests on placeholder ranges" in each for each in captions({}))


def test_no_result_speaks_of_placeholders_once_all_are_edited():
    edited = {"range.beta": "0.2:0.4", "range.gamma": "0.05:0.15"}
    assert not any("placeholder" in each for each in captions(edited))


def test_a_range_that_was_added_and_not_edited_is_named_as_a_placeholder():
    query = FEW | {"range.beta": "0.2:0.4", "ranges.defaults": "0", "ranges.add": "gamma"}
    (caption,) = captions(pressed(SIR, query, "ranges", "Add a range for gamma"), ["bands"])
    assert "placeholder ranges (γ)" in caption


@pytest.mark.parametrize(
    "stray",
    [{"range.beta": "1:2"}, {"range.initial.I": "50:60"}, {"ranges.joint": "1~beta~log~2~0.1"}],
)
def test_ranges_far_from_the_sliders_get_one_notice_whose_button_ends_it(stray):
    query = FEW | {"range.gamma": "0.05:0.15"} | stray
    panels = answers(SIR, query, ["range-notice", *OVER_THE_RANGES])["panels"]
    saying = [
        key
        for key, each in panels.items()
        if re.search("not for the current|outside", json.dumps(each))
    ]
    assert saying == ["range-notice"]

    label = "Reset these ranges" + ", and drop the fit" * ("ranges.joint" in stray)
    after = pressed(SIR, query, "range-notice", label)
    assert answers(SIR, after, ["range-notice"])["panels"]["range-notice"]["blocks"] == []
    assert after["range.gamma"] == "0.05:0.15"


def test_the_ranges_and_their_notice_stand_beside_every_result_that_rests_on_them():
    for question in VIEW.questions:
        keys = {panel.key for panel in question.panels}
        assert bool(keys & set(OVER_THE_RANGES)) == ({"ranges", "range-notice"} <= keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "query", "chance_at"),
    [
        # R_Q = R0 × 0.157 / (0.157 + q₁), with R0 uniform on [2.7, 3.3].
        ("sars", TAIWAN | {"ranges.defaults": "0"}, lambda q: (1 + q / 0.157 - 2.7) / 0.6),
        # Over these narrow ranges, the third digit alone moves the chance by tens of points.
        (SIR, {"policy.control": "gamma", "range.beta": "0.3:0.3013"},
         lambda g: (g - 0.3) / 0.0013),
        (SIR, {"policy.control": "beta", "range.gamma": "0.0998:0.1013"},
         lambda b: (0.1013 - b) / 0.0015),
    ],
    ids=["sars", "more", "less"],
)  # fmt: skip
def test_the_printed_effort_has_the_printed_chance_and_no_less_than_was_asked(
    page, query, chance_at
):
    answer = answers(page, {"view": "uncertainty", **query}, ["assurance"])["panels"]["assurance"]
    effort, percent = re.search(
        r"(?:above|below) ([\d.]+)\. .*? is ([\d.]+) %", answer["summary"]
    ).groups()
    assert float(percent) >= 95
    # A Latin hypercube of 1,000 draws is off by at most one of them.
    assert min(chance_at(float(effort)), 1) == pytest.approx(float(percent) / 100, abs=1.001e-3)
