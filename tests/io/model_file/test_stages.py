"""Stages: a wait becomes Erlang, and nothing else changes."""

import numpy as np
import pytest
from scipy import stats

import qcore
from qcore.io.library import BUILT_IN, starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.small_models import model

TIMES = np.linspace(0, 30, 13)


def staged(flows, waits, count=4, compartments="E = 1; I = 0; Q = 0", tail="", infected="[]"):
    stages = f"[stages]; wait = {{ flows = {waits}, count = {count} }}; {tail}"
    return model(flows, compartments, "sigma = 0.2; mu = 0.05; beta = 0.6", infected, tail=stages)


def left_of(count, rate=0.2):
    return stats.gamma.sf(TIMES, count, scale=1 / (count * rate))


def run_of(model):
    return qcore.simulate(model.scenario(), TIMES)


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize(
    "rate", ["sigma * E", "0.1 * E + 0.5 * sigma * E", "pace", "min(5, sigma * E)"]
)
def test_a_staged_wait_is_erlang_with_the_same_mean_however_its_rate_is_written(count, rate):
    pace = '[definitions]; pace = "sigma * E"'
    run = run_of(staged(f'onset = "E -> I: {rate}"', ["onset"], count, tail=pace))
    assert run["E"] == pytest.approx(left_of(count), rel=1e-6)
    assert run.total("onset") == pytest.approx(1 - left_of(count), abs=1e-8)


def test_one_stage_is_the_plain_model():
    text = starter_text("seir")
    plain = parse_model(text)
    one = parse_model(f'{text}\n[stages]\nwait = {{ flows = ["onset"], count = 1 }}')
    assert (one.flows, one.compartments) == (plain.flows, plain.compartments)


def test_other_flows_act_on_every_stage():
    run = run_of(staged('onset = "E -> I: sigma * E"; death = "E -> : mu * E"', ["onset"]))
    assert run["E"] == pytest.approx(left_of(4) * np.exp(-0.05 * TIMES), rel=1e-7)


def test_two_ways_out_in_one_entry_end_one_wait():
    run = run_of(staged('a = "E -> I: sigma * E"; b = "E -> Q: mu * E"', ["a", "b"]))
    assert run["Q"] == pytest.approx(0.2 * (1 - left_of(4, 0.25)), abs=1e-8)


def test_a_shared_clock_goes_on_in_quarantine_and_a_separate_one_starts_again():
    flows = 'a = "E -> I: sigma * E"; b = "Q -> I: sigma * Q"; tracing = "E -> Q: 0.5 * E"'
    shared = run_of(staged(flows, ["a", "b"]))
    apart = staged(flows, ["a"], tail='other = { flows = ["b"], count = 4 }')
    assert shared["I"] == pytest.approx(1 - left_of(4), abs=1e-8)
    traced = 1 - (0.8 / 1.3) ** 4
    run = qcore.simulate(apart.scenario(), [500])
    assert run.total("Q")[0] == pytest.approx(5 * traced)


def test_a_wait_that_ends_in_the_same_entry_starts_the_next_from_its_first_stage():
    run = run_of(staged('a = "E -> I: sigma * E"; b = "I -> Q: sigma * I"', ["a", "b"]))
    assert run["Q"] == pytest.approx(stats.gamma.cdf(TIMES, 8, scale=1 / 0.8), abs=1e-8)


def test_a_flow_that_repeats_a_wait_keeps_pace_with_it():
    flows = 'loss = "E -> : sigma * E"; gain = "-> I: 0.3 * sigma * E"; shed = "-> Q: mu * E"'
    run = run_of(staged(flows, ["loss"]))
    assert run["I"] == pytest.approx(0.3 * (1 - left_of(4)), abs=1e-8)
    assert run["shed"] == pytest.approx(0.05 * left_of(4), rel=1e-7)


@pytest.mark.parametrize(
    "infection",
    ["S -> I: beta * S * I", "S + I -> 2 I: beta * S * I", "S -> I: 4 * beta * S * I[stage 1]"],
)
@pytest.mark.parametrize("isolation", ["mu * I", "min(3, mu * I)"])
def test_R_counts_the_stages_that_a_case_lives_through(infection, isolation):
    flows = f'new = "{infection}"; end = "I -> : sigma * I"; isolation = "I -> Q: {isolation}"'
    s = staged(flows, ["end"], compartments="S = 1; I = 0; Q = 0", infected='["I"]').scenario()
    days = (0.8 / 0.85) ** np.arange(4) / 0.85
    expected = 0.6 * (4 * days[0] if "stage" in infection else days.sum())
    assert qcore.reproduction_number(s).value == pytest.approx(expected)


def test_an_event_adds_to_the_first_stage_and_takes_from_all():
    events = '[events]; more = { at = 5, set = { E = "E + 2" } };'
    events += 'less = { at = 10, set = { E = "E / 2" } }'
    run = run_of(staged('onset = "E -> I: sigma * E"', ["onset"], tail=events))
    later = 2 * (TIMES >= 5) * stats.gamma.sf(TIMES - 5, 4, scale=1 / 0.8)
    assert run["E"] == pytest.approx((left_of(4) + later) / (1 + (TIMES >= 10)), rel=1e-7)


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ('wait = "-> E: sigma"', "ends no wait"),
        ('wait = "E -> I: sigma"', "must depend on 'E'"),
        ('wait = "E[stage 1] -> I: sigma * E"', "not a stage"),
        ('wait = "E -> : sigma * E"; both = "Q -> E: (beta * Q - mu) * E"', "against its arrow"),
    ],
)
def test_what_cannot_be_staged_is_refused_by_name(flows, message):
    with pytest.raises(qcore.QcoreError, match=rf"Line \d+, .*{message}"):
        staged(flows, ["wait"], infected='["E"]')


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_paper_can_be_staged_and_keeps_its_presets_and_its_people(name):
    paper = qcore.load_model(name)
    wait = "onset" if "onset" in paper.flows else "recovery"
    copy = parse_model(f'{paper.text}\n[stages]\nwait = {{ flows = ["{wait}"], count = 3 }}')
    for preset in paper.presets:
        ours, theirs = (qcore.simulate(each.scenario(preset), [0]) for each in (copy, paper))
        assert [ours[x][0] for x in paper.compartments] == theirs.states[0].tolist()
        assert ours["cases"] == pytest.approx(theirs["cases"])
