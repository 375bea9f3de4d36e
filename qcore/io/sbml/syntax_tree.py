"""Turn an expression into the syntax tree from which libsbml writes MathML."""

from collections.abc import Mapping

import libsbml
import sympy

from qcore import functions
from qcore.expressions import TIME, Expression
from qcore.io.sbml.elements import Element

_OPERATORS = {
    sympy.Add: libsbml.AST_PLUS,
    sympy.Pow: libsbml.AST_FUNCTION_POWER,
    sympy.sin: libsbml.AST_FUNCTION_SIN,
    sympy.cos: libsbml.AST_FUNCTION_COS,
    sympy.exp: libsbml.AST_FUNCTION_EXP,
    sympy.log: libsbml.AST_FUNCTION_LN,
    functions.Absolute: libsbml.AST_FUNCTION_ABS,
    functions.Least: libsbml.AST_FUNCTION_MIN,
    functions.Greatest: libsbml.AST_FUNCTION_MAX,
    functions.Below: libsbml.AST_RELATIONAL_LT,
    functions.NotAbove: libsbml.AST_RELATIONAL_LEQ,
    functions.Equal: libsbml.AST_RELATIONAL_EQ,
    functions.NotEqual: libsbml.AST_RELATIONAL_NEQ,
}


def syntax_tree(expression: Expression, ids: Mapping[str, str]) -> Element:
    """Return the tree, with each name replaced by its id."""
    if expression == sympy.pi:
        return _node(libsbml.AST_CONSTANT_PI)
    if expression.is_Symbol:
        node = _node(libsbml.AST_NAME_TIME if expression == TIME else libsbml.AST_NAME)
        node.setName("time" if expression == TIME else ids[expression.name])
        return node
    if expression.is_Atom:
        return _number(float(expression))
    if expression.is_Mul or _is_divisor(expression) or isinstance(expression, functions.Comparison):
        return _product(sympy.Mul.make_args(expression), ids)
    return _applied(expression, ids)


def trigger_tree(time: Expression, condition: Expression, ids: Mapping[str, str]) -> Element:
    """Return the trigger that turns true at `time`, unless `condition` is 0."""
    parts = [functions.NotAbove(time, TIME)]
    if condition != 1:
        parts.append(functions.NotEqual(condition, 0))
    if not time.is_number:  # SBML would fire at the start for a time before it
        parts.append(functions.NotAbove(0, time))
    return _joined(libsbml.AST_LOGICAL_AND, [_applied(part, ids) for part in parts])


def _applied(expression: Expression, ids: Mapping[str, str]) -> Element:
    return _node(_OPERATORS[type(expression)], *(syntax_tree(arg, ids) for arg in expression.args))


def _product(factors: tuple[Expression, ...], ids: Mapping[str, str]) -> Element:
    """Write a product as a fraction, which is 0 unless the comparisons among its factors hold."""
    above, below, conditions = [], [], []
    for factor in factors:
        if isinstance(factor, functions.Comparison):
            conditions.append(_applied(factor, ids))
        elif _is_divisor(factor):
            below.append(syntax_tree(factor.base**-factor.exp, ids))
        else:
            above.append(syntax_tree(factor, ids))
    result = _joined(libsbml.AST_TIMES, above or [_number(1)])
    if below:
        result = _node(libsbml.AST_DIVIDE, result, _joined(libsbml.AST_TIMES, below))
    if conditions:
        holds = _joined(libsbml.AST_LOGICAL_AND, conditions)
        result = _node(libsbml.AST_FUNCTION_PIECEWISE, result, holds, _number(0))
    return result


def _is_divisor(expression: Expression) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Number and expression.exp < 0)


def _node(kind: int, *children: Element) -> Element:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _joined(kind: int, children: list[Element]) -> Element:
    return children[0] if len(children) == 1 else _node(kind, *children)


def _number(value: float) -> Element:
    node = _node(libsbml.AST_REAL)
    node.setValue(float(value))
    return node
