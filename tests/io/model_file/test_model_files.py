import math
import re

import numpy as np
import pytest

import qcore
from qcore.io.library import BUILT_IN, STARTERS, starter_text
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_infected, with_values

SIR = """name = "SIR"
infected = ["I"]

[compartments]
S = 990
I = { label = "Infectious", initial = 10 }
R = 0

[parameters]
beta = 0.3  # per day
gamma = 0.1

[flows]
infection = "S -> I: beta * S * I / 1000"
recovery = "I -> R: gamma * I"
"""
SEEDED = SIR.replace("S = 990", 'S = "N - I"').replace("gamma = 0.1", "gamma = 0.1\nN = 1000")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "gamma * I",
            "gama * I",
            "Line 15, flow 'recovery': 'gama' is not declared. Did you mean 'gamma'?",
        ),
        ("gamma * I", "gamma I", "Line 15, flow 'recovery': an operator is missing before 'I'"),
        ("gamma * I", "(gamma * I", "Line 15, flow 'recovery': the formula ends too soon"),
        (
            "I -> R",
            "I -> r",
            "Line 15, flow 'recovery': 'r' is not a compartment. Did you mean 'R'?",
        ),
        ("I -> R:", "I to R:", "Line 15, flow 'recovery': write a flow as"),
        ('["I"]', '["i"]', "Line 2, 'infected': 'i' is not a compartment. Did you mean 'I'?"),
        (
            "label",
            "lable",
            "Line 6, compartment 'I': 'lable' is not a known key. Did you mean 'label'?",
        ),
        ("R = 0", "R = -1", "Line 7, compartment 'R': R must be a number of at least 0"),
        ("R = 0", "S = 0", "Line 7: "),
        ("R = 0", 'R = "R + 1"', "Line 7, compartment 'R': it is defined through itself"),
        ("gamma = 0.1", "gamma = 0,1", "Line 11: "),
        ("gamma = 0.1", "S = 0.1", "Line 11, parameter 'S': 'S' is already in [compartments]"),
        ("gamma = 0.1", "t = 0.1", "Line 11, parameter 't': 't' has a fixed meaning"),
        ("[flows]", "[flow]", "Line 13, 'flow': 'flow' is not a known key. Did you mean 'flows'?"),
        ('name = "SIR"', "format = 2", "Line 1, 'format': this release reads format 1"),
        (
            "[flows]",
            '[events]\nx = { at = "I", set = { S = 0 } }\n[flows]',
            "Line 14, event 'x': 'at'",
        ),
    ],
)
def test_an_error_gives_the_line_the_cause_and_a_way_out(old, new, message):
    with pytest.raises(qcore.QcoreError) as raised:
        parse_model(SIR.replace(old, new))
    assert str(raised.value).startswith(message)


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        ("gamma = 0,1", "with a point"),
        ("gamma = .1", "a digit before it"),
        ("gamma = 1/10", "[definitions]"),
        ("gamma =\xa00.1", "no-break"),
        ("γ = 0.1", "in quotes"),
        ("gamma = { value = 0.1, label = “Recovery” }", "straight"),
        ("```", "Remove the ```"),
    ],
)
def test_a_common_slip_in_toml_gets_its_own_hint(slip, hint):
    with pytest.raises(qcore.QcoreError, match=f"^Line 11: .*{re.escape(hint)}"):
        parse_model(SIR.replace("gamma = 0.1", slip))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "model.toml"
    path.write_bytes(SIR.replace("Infectious", "Infecté").replace("\n", "\r\n").encode(encoding))
    model = qcore.load_model(path)
    assert model.compartments["I"].label == "Infecté"
    assert qcore.reproduction_number(model.scenario()).value == pytest.approx(3)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("sir", 3),
        ("seir", 3),
        ("seir-quarantine", 3 * 0.2 / (0.2 + 0.1)),
        ("seir-vaccine", 3 * (1 / 3 + 0.2 * 2 / 3)),
    ],
)
def test_each_starter_has_its_textbook_R(key, expected):
    model = parse_model(starter_text(key))
    assert model.name == STARTERS[key]
    assert qcore.reproduction_number(model.scenario()).value == pytest.approx(expected)


def test_an_initial_formula_follows_the_values_that_it_uses_unless_it_is_overridden():
    model = parse_model(SEEDED + "[presets.small]\n[presets.large]\nparameters = { N = 5000 }")
    assert model.scenario().initial["S"] == 990
    assert model.scenario("large").initial["S"] == 4990
    assert model.scenario(parameters={"N": 100}, initial={"I": 1}).initial["S"] == 99
    assert model.scenario(parameters={"N": 100}, initial={"S": 7}).initial["S"] == 7
    with pytest.raises(qcore.QcoreError, match="Initial S must be a number of at least 0"):
        model.scenario(parameters={"N": 5})


def test_an_event_sets_compartments_from_the_state_just_before():
    events = '[events]\nmove = { at = 10, set = { I = "I / 4", S = "S + 3 * I / 4" } }'
    scenario = parse_model(SIR + events).scenario(parameters={"beta": 0})
    run, before = qcore.simulate(scenario, [10, 20]), 10 * math.exp(-1)
    assert run["I"] == pytest.approx([before / 4, before / 4 * math.exp(-1)])
    assert run["S"] == pytest.approx([990 + 0.75 * before] * 2)
    assert run.total("recovery") == pytest.approx(run["R"])


def test_an_event_may_not_make_a_compartment_negative():
    model = parse_model(SIR + '[events]\ncull = { at = 0, set = { I = "I - 11" } }')
    with pytest.raises(qcore.QcoreError, match="'cull' would set I to -1"):
        qcore.simulate(model.scenario(), [1])


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_written_file_starts_from_exactly_current_values(name):
    model = qcore.load_model(name)
    for preset in model.presets:
        scenario = model.scenario(preset, {model.lead[0]: 0.1 + 0.2}, {"I": 3.51e-5})
        copy = parse_model(with_values(scenario, 77))
        assert copy.scenario().parameters == scenario.parameters
        assert copy.scenario().initial == scenario.initial
        assert (copy.days, copy.flows, copy.outputs) == (77, model.flows, model.outputs)


def test_rewriting_keeps_comments_and_the_formulas_that_still_hold():
    model = parse_model(SEEDED)
    text = with_values(model.scenario(parameters={"beta": 0.5, "N": 50}))
    assert text == SEEDED.replace("0.3", "0.5").replace("N = 1000", "N = 50")
    assert "S = 7\n" in with_values(model.scenario(initial={"S": 7}))
    assert with_infected(SIR, ["I", "R"]) == SIR.replace('["I"]', '["I", "R"]')
    assert parse_model(with_infected(SIR.replace('infected = ["I"]', ""), ["R"])).infected == ("R",)


def test_a_definition_can_be_read_from_a_run():
    model = parse_model(SIR + '[definitions]\nN = "S + I + R + t"')
    np.testing.assert_allclose(qcore.simulate(model.scenario(), [0, 5])["N"], [1000, 1005])
