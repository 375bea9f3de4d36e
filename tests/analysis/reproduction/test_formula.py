"""R as a formula, against the papers' own and against closed forms."""

import math
import random

import pytest
import sympy

import qcore
from qcore import limits
from qcore.analysis.reproduction.formula_check import compare_formula
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from qcore.papers.paper import paper_of
from tests.helpers.asking import answers
from tests.helpers.files import FAULTS
from tests.helpers.own_models import scenario_of, sir

pytestmark = pytest.mark.slow  # each derivation starts a process


def same(found, text):
    names = {name: sympy.Symbol(name) for name in found.scenario.parameters}
    return sympy.simplify(found.expression - sympy.sympify(text, names)) == 0


@pytest.mark.parametrize("name", ["mass-quarantine", "siqs", "siqr"])
def test_the_formula_is_the_papers_own(name):
    model = qcore.load_model(name)
    paper, found = paper_of(model), qcore.reproduction_formula(model.scenario())
    theirs = paper.formulas[paper.reproduction[0]]
    for key, formula in reversed(paper.formulas.items()):
        theirs = theirs.xreplace({sympy.Symbol(key): formula})
    rng = random.Random(17)
    for _ in range(5):  # in exact arithmetic, where a chance agreement is out of the question
        point = {
            sympy.Symbol(x): sympy.Rational(rng.randint(1, 10**9), 10**9) for x in model.parameters
        }
        assert found.expression.xreplace(point) == theirs.xreplace(point)
    assert found.notes == ()


def test_seqijr_agrees_with_the_numerical_R_and_splits_by_route():
    model = qcore.load_model(FAULTS / "seqijr.toml")
    found, rng, code = qcore.reproduction_formula(model.scenario()), random.Random(17), {}
    exec(found.python, code)
    for _ in range(25):
        values = {name: rng.uniform(0.01, 1) for name in model.parameters}
        R = qcore.reproduction_number(model.scenario(parameters=values)).value
        assert float(found.expression.subs(values)) == pytest.approx(R, rel=1e-9)
        del values["Pi"], values["p"]
        assert code["reproduction_number"](**values) == pytest.approx(R, rel=1e-9)
    assert [route.source for route in found.routes] == ["E", "Q", "I", "J"]
    assert sum(route.value for route in found.routes) == pytest.approx(found.value)
    assert found.routes[2].value == pytest.approx(0.2 * 0.1 / (0.200034 * 0.541634))
    assert str(found.disease_free["S"]) == "Pi/mu"
    assert found.latex.startswith(r"R_{c} = \frac{{\beta}}{k_{1}} \left(")
    assert found.latex.count("k_{4} =") == 1


def test_a_host_and_a_vector_give_a_square_root_at_a_logistic_state():
    flows = ["S -> I: a * S * V", "I -> S: g * I", "M -> V: b * M * I", "V -> : m * V"]
    flows += ["-> M: r * M * (1 - M / K)"]
    values = {"a": 0.01, "b": 0.02, "g": 0.2, "m": 0.1, "r": 1, "K": 50}
    s = scenario_of({"S": 9, "I": 1, "M": 5, "V": 0}, values, flows, infected=("I", "V"))
    found = qcore.reproduction_formula(s)
    assert sympy.simplify(found.expression**2 - sympy.sympify("10 * a * b * K / (g * m)")) == 0
    assert {(route.source, route.target) for route in found.routes} == {("I", "V"), ("V", "I")}
    assert found.closed


def test_two_strains_give_the_larger_and_a_start_that_is_a_formula_stays_one():
    flows = ["S -> A: a * S * A", "S -> B: b * S * B", "A -> S: A", "B -> S: min(c, 2) * B"]
    values = {"a": 0.4, "b": 0.2, "c": 1, "N": 10}
    s = scenario_of({"S": '"N - A - B"', "A": 1, "B": 1}, values, flows, infected=("A", "B"))
    found = qcore.reproduction_formula(s)
    assert float(found.expression.subs(values | {"b": 3, "N": 7})) == pytest.approx(21)
    assert float(found.expression.subs(values)) == pytest.approx(4)
    assert "another branch" in found.notes[0]


def test_stages_and_a_leaky_vaccine_are_written_as_an_author_would():
    text = starter_text("seir-vaccine").replace("[flows]", '[flows]\nloss = "E -> R: omega * E"')
    text += '\n[stages]\nwait = { flows = ["onset"], count = 3 }'
    found = qcore.reproduction_formula(parse_model(text).scenario())
    survive, exposed = "(3 * sigma / (3 * sigma + omega))**3", "(omega + (1 - efficacy) * nu)"
    assert same(found, f"beta / gamma * {survive} * {exposed} / (omega + nu)")
    assert "(1 - efficacy)" in found.python


def test_rates_at_zero_that_change_the_disease_free_state_are_named():
    s = sir("-> S: A", "S -> : mu * S", "S -> R: nu * S", "R -> : mu * R", A=0, mu=0, nu=0)
    s = s.replace(initial={"R": 500, "S": 490})
    found = qcore.reproduction_formula(s)
    assert float(found.expression.subs(s.parameters)) == pytest.approx(1.5)
    assert "A = μ = ν = 0" in found.notes[0]


def test_where_there_is_no_formula_it_says_why(monkeypatch):
    with pytest.raises(qcore.QcoreError, match="periodic"):
        qcore.reproduction_formula(qcore.load_model("seasonal").scenario())
    with pytest.raises(qcore.QcoreError, match="polynomial of degree 3"):
        qcore.reproduction_formula(parse_model(starter_text("seir-ages")).scenario())
    monkeypatch.setattr(limits, "MAX_SYMBOLIC_SECONDS", 0)
    with pytest.raises(qcore.QcoreError, match="in 0 seconds"):
        qcore.reproduction_formula(sir(gamma=0.123, unused=1))


def test_an_authors_formula_is_caught_out_where_a_zero_hides_its_slip():
    s = qcore.load_model(FAULTS / "seqijr.toml").scenario()
    exits = "a = gamma_1 + kappa_1 + mu; b = kappa_2 + mu; c = gamma_2 + sigma_1 + d_1 + mu"
    exits += "; e = sigma_2 + d_2 + mu"
    rest = "kappa_1 / c + epsilon_J * (gamma_1 * kappa_2 / b + kappa_1 * gamma_2 / c) / e"

    def compared(quarantined):
        return compare_formula(
            s, f"R_c = beta * S / N / a * (epsilon_E + {quarantined} + {rest}); {exits}"
        )

    assert compared("epsilon_Q * gamma_1 / b").agrees
    slip = compared("epsilon_Q * gamma_1")
    assert (slip.agrees, list(slip.changes)) == (False, ["epsilon_Q"])
    missed = 0.2 / 0.200034 * slip.changes["epsilon_Q"] * 0.1 * (1 / 0.125034 - 1)
    assert slip.computed - slip.formula == pytest.approx(missed)
    assert math.isnan(compare_formula(s, "log(-beta)").formula)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lambda * S / (1 + alpha * S) / k where k = gamma + phi + d + d_1", "It agrees"),
        ("lambda / gamma", "They differ at the current values"),
        ("lamda / gamma", "Did you mean 'lambda'"),
        ("k; k = 2 * k", "defined through itself"),
        ("1; gamma = 2", "already has a meaning"),
    ],
)
def test_the_page_judges_a_formula_and_keeps_its_box(text, said):
    answer = str(answers("siqs", {"view": "dynamics", "formula.own": text}, ["own-formula"]))
    assert said in answer
    assert "Your formula for R" in answer
