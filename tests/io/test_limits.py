"""A model is untrusted text: it gives a model or a QcoreError, and leaves nothing behind."""

import contextlib
import gc
import random
import re

import numpy as np
import pytest

import qcore
from qcore.engine.kernels import native
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_values
from qcore.io.sbml import to_sbml
from qcore.model import Model
from tests.helpers.sbml_tools import Sbml, imported


def model_text(rate="I", definitions="", copies=1):
    flows = "".join(f'f{k} = "-> I: {rate}"\n' for k in range(copies))
    return (
        f'infected = ["I"]\n[compartments]\nI = 1\n[definitions]\n{definitions}\n[flows]\n{flows}'
    )


def doubling(count):
    return 'd0 = "I"\n' + "".join(f'd{k + 1} = "d{k} + sin(d{k})"\n' for k in range(count))


EXCESSES = {
    "too large": model_text("9^9^9"),
    "exponent is larger": model_text("((2 * I)^100)^100"),
    "definition 'd13': written out in full": model_text("d60", doubling(60)),
    "flow 'f0': written out in full": model_text("d12 * cos(d12)", doubling(12)),
    "nested more than": model_text("(" * 500 + "I" + ")" * 500),
    "more than 2000 parts": model_text("I + " * 5000 + "I"),
    "at most 64 factors": model_text("I * " * 100 + "I"),
    "at most 64 values": model_text(f"min({'I, ' * 100}I)"),
    "15,000 parts": model_text("I + " * 500 + "I", copies=20),
    "too intricate": model_text("sin(I * " * 25 + "t" + ")" * 25, copies=100),
    "at most 4,?000 flows": model_text(copies=4001),
    "100,000 characters": "#" * 100_001,
    "nested too deeply": "a = " + "[" * 40_000,
    "too many dots": "a" + ".a" * 40_000 + " = 1",
}


@pytest.mark.parametrize("cause", EXCESSES)
def test_a_model_beyond_a_limit_is_refused(cause):
    with pytest.raises(qcore.QcoreError, match=cause):
        parse_model(EXCESSES[cause])


@pytest.mark.parametrize(
    ("rate", "definitions"),
    [("(I + 9)^(I + 9)^(I + 9)", ""), ("c", 'a = "9"\nb = "a^a"\nc = "b^b"')],
)
def test_a_tower_of_powers_in_disguise_overflows_instead_of_running_for_hours(rate, definitions):
    with pytest.raises(qcore.QcoreError, match="finite number"):
        qcore.simulate(parse_model(model_text(rate, definitions)).scenario(), [1])


def doubling_functions():
    model = Sbml(infection="f60(I)").function("f0", "lambda(x, x)")
    for k in range(60):
        model.function(f"f{k + 1}", f"lambda(x, f{k}(x) + f{k}(x))")
    return model.xml


def with_rate(mathml):
    return Sbml(infection="rate").xml.replace("<ci> rate </ci>", mathml)


XML_EXCESSES = {
    "entities": lambda: '<!DOCTYPE sbml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><sbml>&b;</sbml>',
    "DOCTYPE": lambda: '<!DOCTYPE sbml SYSTEM "absent.dtd"><sbml/>',
    "nested more than": lambda: with_rate(
        "<apply><abs/>" * 9000 + "<cn>1</cn>" + "</apply>" * 9000
    ),
    "1,500 entries": lambda: with_rate("<apply><plus/>" + "<cn>1</cn>" * 90_000 + "</apply>"),
    "too long|too deeply": doubling_functions,
    "too large": lambda: Sbml(infection="9^(9^9)").xml,
    "2,000,000 characters": lambda: Sbml().xml + " " * 2_000_000,
}


@pytest.mark.parametrize("cause", XML_EXCESSES)
def test_sbml_beyond_a_limit_is_refused(cause):
    with pytest.raises(qcore.QcoreError, match=cause):
        imported(XML_EXCESSES[cause]())


def test_fifty_compartments_and_two_hundred_flows_are_admitted():
    """25 towns alike, each an SIS model, with travel between them: together they are one SIS."""
    towns = range(25)
    lines = [f"infected = {[f'I{k}' for k in towns]}", "[compartments]"]
    lines += [f"S{k} = 99\nI{k} = 1" for k in towns]
    lines += ["[parameters]\nbeta = 0.3\ngamma = 0.1\nm = 0.05\n[definitions]"]
    lines += [f'force = "beta * ({" + ".join(f"I{k}" for k in towns)}) / 2500"', "[flows]"]
    for k in towns:
        lines += [f'a{k} = "S{k} -> I{k}: force * S{k}"', f'b{k} = "I{k} -> S{k}: gamma * I{k}"']
        lines += [
            f'{kind}{k}_{hop} = "{kind}{k} -> {kind}{(k + hop) % 25}: m * {kind}{k}"'
            for kind in "SI"
            for hop in (1, 2, 3)
        ]
    scenario = parse_model("\n".join(lines)).scenario()
    assert (len(scenario.initial), len(scenario.model.flows)) == (50, 200)
    assert qcore.reproduction_number(scenario).value == pytest.approx(3)
    assert qcore.simulate(scenario, [300])["I7"][0] == pytest.approx(100 * (1 - 1 / 3))


@pytest.mark.slow
def test_five_hundred_models_compile_nothing_and_are_forgotten(monkeypatch):
    monkeypatch.delattr(native, "_kernel")
    for k in range(500):
        scenario = parse_model(f"""
            name = "One of many"
            infected = ["I"]
            compartments = {{ S = 1, I = 0 }}
            flows = {{ infection = "S -> I: {k + 2} * S * I", recovery = "I -> S: I" }}
        """).scenario()
        assert qcore.reproduction_number(scenario).value == pytest.approx(k + 2)
        if k % 4 == 0:
            assert qcore.equilibria(scenario)[1].state["S"] == pytest.approx(1 / (k + 2))
    gc.collect()
    assert (
        sum(type(each) is Model and each.name == "One of many" for each in gc.get_objects()) < 100
    )


DEBRIS = [
    *"\"'[]{}=,.#\\\n<>&/()^*-:\x00\ud800é٣²",
    *(
        "inf",
        "nan",
        "1e999",
        "-1",
        "0",
        "true",
        "t",
        "I",
        "->",
        "1979-05-27",
        "[[flows]]",
        "{}",
        "[]",
    ),
]


def damaged(text, rng, pieces):
    parts = re.findall(pieces, text)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(parts))
        replacement = rng.choice([rng.choice(DEBRIS), rng.choice(parts), "", parts[place] * 2])
        parts[place] = replacement
    return "".join(parts)


def outcomes(read, texts):
    """Return how many of `texts` give a model. Anything but a QcoreError fails the test."""
    models = 0
    for text in texts:
        with contextlib.suppress(qcore.QcoreError):
            scenario = read(text).scenario()
            models += 1
            assert parse_model(with_values(scenario)).scenario().initial == scenario.initial
            assert np.isfinite(qcore.simulate(scenario, [0, 1]).states).all()
    return models


def rich_model():
    extras = """[events]
seed = { at = "1 / sigma", when = "nu > 0", set = { I = "I + 5" } }
[presets.fast]
parameters = { beta = 0.5 }
"""
    return starter_text("seir-vaccine").replace("9990", '"10000 - I"') + extras


def test_a_damaged_model_file_gives_a_model_or_a_named_error():
    rng, count = random.Random(1), 400
    pieces = (r"\w+|\W", r'"[^"\n]*"|[\d.]+|\w+|\W', r".*\n")
    texts = (damaged(rich_model(), rng, rng.choice(pieces)) for _ in range(count))
    assert 0.05 * count < outcomes(parse_model, texts) < 0.9 * count


def test_damaged_sbml_gives_a_model_or_a_named_error():
    rng, count = random.Random(1), 300
    own = Sbml(size=2).function("f", "lambda(x, piecewise(x, x > 1, 1))").parameter("N", 1)
    own.rule("N", "f(S) + log(I)").initially("S", "100 - I").rate_rule("gamma", "-gamma / N")
    own.event("time > 0.5", delay="0", beta="beta / 2", R="R + 1")
    originals = own.xml, to_sbml(parse_model(rich_model()).scenario())
    # Whole elements and attributes keep the XML well formed, and so reach the translator.
    pieces = (r"\w+|\W", r"<\w+/>|<c[in][^/]*/c[in]>|[^<]+|<", r'"[^"]*"|[^"]+', r".*\n")
    texts = (damaged(rng.choice(originals), rng, rng.choice(pieces)) for _ in range(count))
    assert 0.02 * count < outcomes(imported, texts) < 0.9 * count
