import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qcore
from qcore.formulas.evaluation import evaluate
from qcore.formulas.parser import parse_expression
from qcore.io.model_file.reader import parse_model

VALUES = {"a": 2.0, "b": 3.0, "c": 5.0, "t": 7.0}


def by_the_engine(formula):
    text = f'compartments.X = 1\nparameters = {{a=2, b=3, c=5}}\nflows.f = "X -> X: {formula}"'
    return qcore.simulate(parse_model(text).scenario(), [7])["f"][0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a*b^2", 18),
        ("a*b**2", 18),
        ("a^b^a", 512),
        ("-a^2", -4),
        ("(-a)^2", 4),
        ("a^-b", 0.125),
        ("a^-b*c", 0.625),
        ("a-b-c", -6),
        ("a/b/c", 2 / 15),
        ("a/b*c", 10 / 3),
        ("a--b", 5),
        ("a×b − c·(1 – a) + (a ≤ b)", 12),
        ("1/2*a", 1),
        ("a+b<c+1", 1),
        ("a*(b<a)", 0),
        ("a<c<b", 0),
        ("c>=t-2>b", 1),
        ("(a==2)+(b!=3)", 1),
        ("min(c,a,b)+max(a,b)+abs(a-c)", 8),
        ("sqrt(a^2)*exp(log(b))*cos(pi*a)", 6),
        ("1.5e-1*a+.5+2.", 2.8),
        ("(a>b)*log(a-b)", 0),
    ],
)
def test_operators_bind_as_in_mathematics(formula, expected):
    assert evaluate(parse_expression(formula, VALUES), VALUES) == pytest.approx(expected)
    assert by_the_engine(formula) == pytest.approx(expected)


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "c", "t", "0.7"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds(
            str.format, st.sampled_from(["({})", "-{}", "({})^2", "sin({})", "b^-a*{}"]), inner
        )
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(FORMULAS)
def test_a_formula_means_what_it_means_in_python(formula):
    try:
        expected = eval(formula.replace("^", "**"), {"sin": math.sin, **VALUES})
    except ZeroDivisionError:
        return
    assert evaluate(parse_expression(formula, VALUES), VALUES) == pytest.approx(expected, abs=1e-9)


def test_names_that_python_or_sympy_know_belong_to_the_user():
    model = parse_model("""
        infected = ["E", "I", "Q"]
        [compartments]
        S = 1000
        E = 0
        I = 10
        Q = 0
        [parameters]
        beta = 0.6
        gamma = 0.1
        lambda = 0.2
        oo = 0.5
        import = 1
        [definitions]
        N = "S + E + I + Q"
        [flows]
        zoo = "S -> E: import * beta * S * I / N"
        nan = "E -> I: oo * E"
        None = "I -> Q: lambda * I"
        if = "I -> S: gamma * I"
        O = "Q -> S: gamma * Q"
    """)
    assert qcore.reproduction_number(model.scenario()).value == pytest.approx(0.6 / (0.1 + 0.2))
    assert qcore.simulate(model.scenario(), [0])["zoo"][0] == pytest.approx(0.6 * 10_000 / 1010)


@pytest.mark.parametrize(
    "code", ["__import__('os')", "a.real", "[a]", "a if b else c", "lambda: a", "a; b", "a % b"]
)
def test_python_is_not_a_formula(code):
    with pytest.raises(qcore.QcoreError):
        parse_expression(code, VALUES)
