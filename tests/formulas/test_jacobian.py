"""The derivatives of a tape, which large models use, are SymPy's."""

import numpy as np
import pytest
import sympy

import qcore
from qcore import limits
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.system import Formulas, interpreted
from qcore.formulas.calculus import Calculus
from qcore.formulas.jacobian import jacobian_of
from qcore.formulas.operators import FUNCTIONS
from qcore.formulas.parser import parse_expression
from qcore.formulas.tape import LOAD_PARAMETER, LOAD_STATE, record

X, Y, K = sympy.symbols("x y k")
VARIABLES = [(LOAD_STATE, 0), (LOAD_STATE, 1), (LOAD_PARAMETER, 0)]
FORMULAS = [
    *("k * x * y / (x + y + 1)", "x - y - k", "-x^3 / (1 + y)^2", "(1 + x)^(k * y)", "x^2.5"),
    *("(x > 1) * log(x - 1) * y", "min(y, sqrt(x) + 9)", "7", "t * y"),
    *(
        f"x * {name}(k * x + y + 1{', 2 * y, 1.5' * (each.form == 'variadic')})"
        for name, each in FUNCTIONS.items()
    ),
]


@pytest.mark.parametrize("text", FORMULAS)
def test_every_operator_has_the_same_derivatives_either_way(text):
    formula, calculus = parse_expression(text, "xyk"), Calculus({})
    slopes = [calculus.derivative(formula, each) for each in (X, Y, K)]
    tape = jacobian_of(record([formula], calculus, [X, Y], [K]), VARIABLES).in_full()
    states, p = np.array([[0.3, 0.1], [2.0, 0.7], [1.2, 4.0], [0.0, 1.0]]), np.array([0.4])
    expected = interpreted(slopes, calculus, [X, Y], [K])(2.0, states, p)
    assert np.isfinite(expected).all()
    found = Formulas(interpreted_kernel(tape), 3)(2.0, states, p)
    assert found == pytest.approx(expected, rel=1e-13, abs=1e-15)


def test_only_what_can_differ_from_zero_is_listed():
    found = jacobian_of(record([K * X, K, Y - X], Calculus({}), [X, Y], [K]), VARIABLES[:2])
    assert {*zip(found.rows, found.columns, strict=True)} == {(0, 0), (2, 0), (2, 1)}


def test_too_many_derivatives_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAPE", 10)
    tape = record([sympy.sin(X * Y * K) / (X + Y)], Calculus({}), [X, Y], [K])
    with pytest.raises(qcore.QcoreError, match="too intricate to differentiate"):
        jacobian_of(tape, VARIABLES)
