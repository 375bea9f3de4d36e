"""What the editor says of the slips that people make in a model file."""

import base64

import pytest

from qcore import QcoreError
from qcore.io.library import BUILT_IN, STARTERS, built_in_model, starter_text
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.unused import unused
from tests.helpers.asking import answers

SIR = starter_text("sir")


def with_parameters(lines):
    return SIR.replace("\n[definitions]", f"{lines}\n[definitions]")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('gamma * I"', "gamma * I", "Line 20: a quote is missing"),
        ('"I -> R', "I -> R", "Line 20: a quote is missing"),
        ('"SIR"', "'SIR", "Line 2: a quote is missing"),
        ('"Infectious"', '"Infectious', "Line 8: a quote is missing"),
        ('"Transmission rate"', '"Transmission rate', "Line 12: a quote is missing"),
        ('"infection" }\n', '"infection }', "Line 23: a quote is missing"),
        ('"SIR"', '"""SIR', "Line 2: .*never closed"),
        ('"SIR"', "SIR", "Line 2: .*lacks its quotes"),
        ('"SIR"', '"C:\\models"', "Line 2: .*written twice"),
        ('["I"]', '["I"', r"Line 4: .*closing \] is missing, here or on the line before"),
        ("= 10 }", "= 10", "Line 8: .*closing } is missing"),
        ("[flows]", "[flows", "Line 18: a heading"),
        ("days = 160", "days 160", "Line 4: the = after the name is missing"),
        ("days = 160", "days = 160 days", "Line 4: something is left over"),
        ("days = 160", "days = 1\ndays = 2", "Line 5: this name is declared twice"),
        ("days = 160", "// a remark", "Line 4: .*lacks its #"),
    ],
)
def test_a_slip_of_syntax_is_named_in_the_writers_words(right, wrong, message):
    with pytest.raises(QcoreError, match=message):
        parse_model(SIR.replace(right, wrong, 1))


def test_what_has_no_effect_is_named_even_behind_a_definition():
    text = with_parameters("nu = 1\nrho = 2\n").replace("[parameters]", "V = 0\n[parameters]")
    text = text.replace('N = "S + I + R"', 'N = "S + I + R + V"\na = "b"\nb = "rho"')
    named = [note.rstrip(".").split(" the ")[1] for note in unused(parse_model(text))]
    assert named == ["compartment V", "parameters nu, rho", "definitions b, a"]


def test_a_use_in_a_start_an_event_or_the_period_is_a_use():
    text = with_parameters("size = 1000\nwhen = 5\nyear = 365\n").replace("990", '"most"')
    text = text.replace("[definitions]", '[definitions]\nmost = "size - 10"')
    text = text.replace("[parameters]", "V = 0\n[parameters]").replace(
        "days", 'period = "year"\ndays'
    )
    assert unused(parse_model(text + '[events]\nshot = { at = "when", set = { V = "1" } }')) == []


def test_our_own_models_declare_nothing_idle():
    ours = [*map(built_in_model, BUILT_IN), *(parse_model(starter_text(key)) for key in STARTERS)]
    assert [note for model in ours for note in unused(model)] == []


def test_a_name_that_spells_a_greek_letter_is_shown_as_one_unless_two_would_look_alike():
    lines = 'gamma_1 = 1\nmu2 = 1\nLambda = 1\nmutation = 1\nnu = 1\n"ν" = 1\n'
    symbols = [each.symbol for each in parse_model(with_parameters(lines)).parameters.values()]
    assert symbols[2:] == ["γ_1", "μ_2", "Λ", "mutation", "nu", "ν"]


def test_a_plot_says_the_greek_letter():
    model = parse_model(with_parameters("gamma_1 = 0.1\n").replace("gamma * I", "gamma_1 * I"))
    reply = answers(model, {"diagram.vary": "gamma_1"}, ["bifurcation"])
    title = reply["panels"]["bifurcation"]["figure"]["layout"]["xaxis"]["title"]["text"]
    assert "γ<sub>1</sub>" in title


@pytest.mark.parametrize(
    ("text", "opens"),
    [
        ("date,cases\n2020-03-01,4\n", False),
        ("flows,parameters\n1,2\n", False),
        ('{"cases": [1, 2]}', False),
        ('format = 1\nmodel = "siqs"\n[steps.first]\n', False),
        (SIR.replace('gamma * I"', "gamma * I"), True),
        (SIR.replace("\n", "\r"), True),
        ("compartments = { S = 1 }", True),
    ],
)
def test_only_a_model_reaches_the_editor_though_it_may_have_mistakes(text, opens):
    upload = base64.b64encode(text.encode()).decode()
    reply = answers("siqs", {}, ["opened"], "download", upload=upload)
    assert (
        base64.b64decode(reply["content"]).decode() == text
        if opens
        else "not a model" in reply["error"]
    )
