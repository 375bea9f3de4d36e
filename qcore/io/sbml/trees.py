"""Write formulas as libsbml's syntax trees."""

from collections.abc import Mapping

import libsbml
import sympy

from qcore.formulas.operators import BY_CLASS, Comparison, Equal, Greatest, NotAbove, NotEqual
from qcore.formulas.parser import TIME, Expression
from qcore.io.sbml.elements import Element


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
    if expression.is_Mul or _is_divisor(expression) or isinstance(expression, Comparison):
        return _product(sympy.Mul.make_args(expression), ids)
    return _applied(expression, ids)


def logic_tree(condition: Expression, ids: Mapping[str, str]) -> Element:
    """Return the tree that is true where `condition` is not 0."""
    if not _is_logic(condition):
        return _applied(NotEqual(condition, 0), ids)
    if isinstance(condition, Equal) and condition.args[1] == 0 and _is_logic(condition.args[0]):
        return _node(libsbml.AST_LOGICAL_NOT, logic_tree(condition.args[0], ids))
    if isinstance(condition, Comparison):
        return _applied(condition, ids)
    kind = libsbml.AST_LOGICAL_AND if condition.is_Mul else libsbml.AST_LOGICAL_OR
    return _node(kind, *(logic_tree(part, ids) for part in condition.args))


def trigger_tree(time: Expression, condition: Expression, ids: Mapping[str, str]) -> Element:
    """Return the trigger that turns true at `time`, unless `condition` is 0."""
    parts = [NotAbove(time, TIME)]
    if condition != 1:
        parts.append(NotEqual(condition, 0))
    if not time.is_number:  # SBML would fire at the start for a time before it
        parts.append(NotAbove(0, time))
    return _joined(libsbml.AST_LOGICAL_AND, [_applied(part, ids) for part in parts])


def _is_logic(formula: Expression) -> bool:
    if formula.is_Mul or isinstance(formula, Greatest):
        return all(map(_is_logic, formula.args))
    return isinstance(formula, Comparison)


def _applied(expression: Expression, ids: Mapping[str, str]) -> Element:
    kind = getattr(libsbml, f"AST_{BY_CLASS[type(expression)].mathml}")
    return _node(kind, *(syntax_tree(arg, ids) for arg in expression.args))


def _product(factors: tuple[Expression, ...], ids: Mapping[str, str]) -> Element:
    """Write a product as a fraction, which is 0 unless the comparisons among its factors hold."""
    above, below, conditions = [], [], []
    for factor in factors:
        if isinstance(factor, Comparison):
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
