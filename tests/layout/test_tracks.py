"""The answer along a slider is the answer at each of its notches."""

import numpy as np
import pytest

import qcore
from components.layout.summary import reading_of
from components.server.answers import respond
from components.state import link
from components.state.sliders import sliders_of
from qcore.io.library import BUILT_IN
from tests.helpers.asking import answers, request_for
from tests.helpers.files import FAULTS
from tests.helpers.small_models import SIR, model


def track(page, key, query=None, *, allow_partial=False):
    return respond(
        request_for(page, query or {}, [key], "track") | {"allow_partial": allow_partial}
    )["track"]


def stretches(found):
    """Return each long run with its first and last value."""
    values, last = found["values"], len(found["values"]) - 1
    return [
        (
            each["regime"],
            values[int(each["start"] * last + 0.75)],
            values[int(each["end"] * last + 0.25)],
        )
        for each in found["stretches"]
    ]


@pytest.mark.parametrize("name", BUILT_IN)
def test_R_along_a_slider_is_R_at_its_notches(name):
    subject, rng = qcore.load_model(name), np.random.default_rng(5)
    for preset in subject.presets:
        others = [key for key in sliders_of(subject) if key not in subject.lead]
        for key in map(str, [*rng.choice(subject.lead, 2), rng.choice(others), "days"]):
            found = track(name, key, {"preset": preset}, allow_partial=True)
            for k in rng.integers(1, len(found["values"]), 4):
                query = {"preset": preset, key: repr(found["values"][k])}
                R = qcore.reproduction_number(link.read(subject, query).scenario).value
                assert found["reproduction"][k] == pytest.approx(R, rel=1e-4), query


def test_the_track_of_siqs_changes_where_its_closed_form_passes_1():
    found = track("siqs", "phi")
    assert found["reproduction"] == pytest.approx(60 / 51 / (0.4 + np.array(found["values"])))
    assert stretches(found) == [("persists", 0, 0.76), ("dies-out", 0.78, 2)]  # 0.7765
    assert found["thresholds"] == pytest.approx([0.77 / 2])
    assert "dies out from 0.78 to 2" in found["description"]


def test_a_closed_outbreak_is_green_only_below_its_threshold():
    found = track(SIR, "beta", {"gamma": "0.1234"})
    assert [each["regime"] for each in found["stretches"]] == ["dies-out", "outbreak"]
    (share,) = found["thresholds"]
    assert share * found["values"][-1] == pytest.approx(0.1234, abs=found["values"][1] / 2)


def test_the_start_decides_between_the_fold_and_the_threshold():
    # β S I (1 + 4 I) = I has roots with S + I = 1 from β = 16/25, and R = β.
    flows = 'infection = "S -> I: beta * S * I * (1 + 4 * I)"; recovery = "I -> S: I"'
    subject = model(flows, "S = 0.9; I = 0.1", "beta = { value = 0.8, slider = [0.005, 2.005] }")
    assert stretches(track(subject, "beta")) == [
        ("dies-out", 0.005, 0.625), ("depends", 0.645, 0.985), ("persists", 1.005, 2.005),
    ]  # fmt: skip


def test_waves_lie_between_the_hopf_points():
    subject = qcore.load_model(FAULTS / "recurring-waves.toml")
    found = track(subject, "eps", {"delta": "0.8"})
    ((start, end),) = [ends for regime, *ends in stretches(found) if regime == "oscillates"]
    inside = [value for value in found["values"] if 0.00341635 < value < 0.14555825]
    assert (start, end) == (inside[0], inside[-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "preset", "key"),
    [
        ("mass-quarantine", "backward", "r"),
        ("mass-quarantine", "backward", "initial.I"),
        ("sars", "fig-5-2", "beta"),
        ("siqr", "example-8-2", "delta"),
    ],
)
def test_what_two_readings_agree_on_holds_between_them(page, preset, key):
    found, subject = track(page, key, {"preset": preset}), qcore.load_model(page)
    for notch in range(2, len(found["values"]), 7):
        before = [each for each in found["readings"] if each["notch"] <= notch][-1]
        after = next(each for each in found["readings"] if each["notch"] >= notch)
        settings = link.read(subject, {"preset": preset, key: repr(found["values"][notch])})
        exact = reading_of(settings.scenario, settings.days)
        assert before["count"] == after["count"] == exact.count
        assert before["long_run"] == after["long_run"] == exact.said.long_run
        assert before["brief"] != after["brief"] or before["brief"] == exact.brief


def test_a_value_without_R_is_a_gap_and_an_unknown_slider_is_named():
    found = track(SIR, "gamma")  # at first nobody recovers
    assert found["reproduction"][0] is None
    assert found["reproduction"][1] == pytest.approx(0.3 / found["values"][1])
    assert "phi" in answers("siqs", {}, ["phy"], "track")["error"]
