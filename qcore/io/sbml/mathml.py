"""Translate SBML's mathematics, from an allow-list of operators, into formulas."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import pairwise

import libsbml

from qcore import limits
from qcore.errors import ModelError
from qcore.formulas.operators import OPERATORS, Operator
from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element
from qcore.io.sbml.formula import Formula
from qcore.wording import counted

Meaning = Callable[[str], Formula]  # what an id stands for
TIME_ID = "#time"

_MAX_WORK = 60_000  # about one for each operator and operand


def _exp(x: Formula, sign: int = 1) -> Formula:
    return f.call("exp", x if sign > 0 else f.add(minus=[x]))


def _relation(relation: str, *sides: Formula) -> Formula:
    return f.multiply(*(f.compare(left, relation, right) for left, right in pairwise(sides)))


def _piecewise(*parts: Formula) -> Formula:
    pieces = list(zip(parts[::2], map(f.truth, parts[1::2]), strict=False))
    # Where no piece applies SBML defines no value, and so any will do.
    return f.piecewise(pieces, parts[-1] if len(parts) % 2 else f.ZERO)


def _exclusive(*conditions: Formula) -> Formula:
    result = f.ZERO
    for condition in conditions:
        result = f.compare(result, "!=", f.truth(condition))
    return result


def _as_written(operator: Operator) -> tuple[range | tuple[int, ...], Callable[..., Formula]]:
    if operator.form == "comparison":
        return _ANY[2:], partial(_relation, operator.name)
    return _ANY[1:] if operator.form == "variadic" else (1,), partial(f.call, operator.name)


_SHARED = [each for each in OPERATORS if each.mathml and each.form != "arithmetic"]

_TWO = f.number(2)
_ANY = range(10**6)
# Each operator has the numbers of operands that it accepts, and its translation.
_OPERATORS: dict[int, tuple[range | tuple[int, ...], Callable[..., Formula]]] = {
    **{getattr(libsbml, f"AST_{x.mathml}"): _as_written(x) for x in _SHARED},
    libsbml.AST_CONSTANT_PI: ((0,), lambda: Formula("pi")),
    libsbml.AST_CONSTANT_E: ((0,), lambda: _exp(f.ONE)),
    libsbml.AST_CONSTANT_TRUE: ((0,), lambda: f.ONE),
    libsbml.AST_CONSTANT_FALSE: ((0,), lambda: f.ZERO),
    libsbml.AST_PLUS: (_ANY, f.add),
    libsbml.AST_MINUS: ((1, 2), lambda *x: f.add(*x[:-1], minus=x[-1:])),
    libsbml.AST_TIMES: (_ANY, f.multiply),
    libsbml.AST_DIVIDE: ((2,), lambda a, b: f.multiply(a, over=[b])),
    libsbml.AST_POWER: ((2,), f.power),
    libsbml.AST_FUNCTION_POWER: ((2,), f.power),
    libsbml.AST_FUNCTION_ROOT: (
        (2,),
        lambda n, x: f.call("sqrt", x) if n == _TWO else f.power(x, f.multiply(over=[n])),
    ),
    libsbml.AST_FUNCTION_LOG: (
        (2,),
        lambda base, x: f.multiply(f.call("log", x), over=[f.call("log", base)]),
    ),
    libsbml.AST_FUNCTION_TAN: (
        (1,),
        lambda x: f.multiply(f.call("sin", x), over=[f.call("cos", x)]),
    ),
    libsbml.AST_FUNCTION_SINH: (
        (1,),
        lambda x: f.multiply(f.add(_exp(x), minus=[_exp(x, -1)]), over=[_TWO]),
    ),
    libsbml.AST_FUNCTION_COSH: (
        (1,),
        lambda x: f.multiply(f.add(_exp(x), _exp(x, -1)), over=[_TWO]),
    ),
    libsbml.AST_FUNCTION_TANH: (
        (1,),
        lambda x: f.add(
            f.ONE, minus=[f.multiply(_TWO, over=[f.add(_exp(f.multiply(_TWO, x)), f.ONE)])]
        ),
    ),
    libsbml.AST_FUNCTION_PIECEWISE: (_ANY[1:], _piecewise),
    libsbml.AST_RELATIONAL_GT: (_ANY[2:], partial(_relation, ">")),
    libsbml.AST_RELATIONAL_GEQ: (_ANY[2:], partial(_relation, ">=")),
    libsbml.AST_RELATIONAL_NEQ: ((2,), partial(_relation, "!=")),
    libsbml.AST_LOGICAL_AND: (_ANY, lambda *x: f.multiply(*map(f.truth, x))),
    libsbml.AST_LOGICAL_OR: (_ANY, lambda *x: f.compare(f.add(*map(f.truth, x)), ">", f.ZERO)),
    libsbml.AST_LOGICAL_XOR: (_ANY, _exclusive),
    libsbml.AST_LOGICAL_NOT: ((1,), f.opposite),
    libsbml.AST_LOGICAL_IMPLIES: ((2,), lambda a, b: f.compare(f.truth(a), "<=", f.truth(b))),
}
_SYMBOLS = {
    libsbml.AST_FUNCTION_DELAY: "delay",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
    libsbml.AST_NAME_AVOGADRO: "avogadro",
}


class Translator:
    """Writes out function definitions as it goes, within one budget for the whole document."""

    def __init__(self, functions: Mapping[str, Element]) -> None:
        self._functions = functions
        self._work = self._depth = 0

    def __call__(self, node: Element, meaning: Meaning) -> Formula:
        """Return the formula for a libsbml syntax tree."""
        if node is None:
            raise ModelError("its formula is missing.")
        with self.step():
            kind = node.getType()
            if node.isNumber():
                return f.number(_value(node))
            if kind in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
                key = (node.getName() or "").strip()  # libsbml leaves no-break spaces
                return meaning(key if kind == libsbml.AST_NAME else TIME_ID)
            name = _SYMBOLS.get(kind) or (node.getName() or node.getOperatorName() or "?")[:40]
            if kind != libsbml.AST_FUNCTION and kind not in _OPERATORS:
                raise ModelError(f"the function or symbol '{name}' is not supported.")
            operands = [self(child, meaning) for child in _children(node)]
            if kind == libsbml.AST_FUNCTION:
                return self._call(node.getName() or "", operands, meaning)
            counts, translation = _OPERATORS[kind]
            if len(operands) not in counts:
                raise ModelError(f"'{name}' cannot take {counted(len(operands), 'values')}.")
            result = translation(*operands)
            self.spend(len(result.parts) + len(result.text) // 200)
            return result

    def spend(self, work: int) -> None:
        """Count work against the budget."""
        self._work += work
        if self._work > _MAX_WORK:
            raise ModelError("written out in full, the model's formulas are too long.")

    @contextmanager
    def step(self) -> Iterator[None]:
        """Count one step of work, one level further down."""
        self.spend(1)
        self._depth += 1
        if self._depth > limits.MAX_XML_DEPTH:
            raise ModelError("its formula is nested too deeply, or is defined through itself.")
        yield
        self._depth -= 1

    def _call(self, name: str, arguments: list[Formula], outer: Meaning) -> Formula:
        if name not in self._functions:
            raise ModelError(f"the function '{name[:40]}' is not defined.")
        function = self._functions[name]
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(arguments):
            wanted = counted(len(names), "values")
            raise ModelError(f"'{name[:40]}' takes {wanted}, not {len(arguments)}.")
        given = dict(zip(names, arguments, strict=True))

        def meaning(symbol: str) -> Formula:
            if symbol not in given and symbol != TIME_ID:
                raise ModelError(f"'{symbol[:40]}' is not an argument of '{name[:40]}'.")
            return given.get(symbol) or outer(symbol)

        return self(function.getBody(), meaning)


def _children(node: Element) -> list[Element]:
    """Return the operands, undoing libsbml's nesting of long sums and products."""
    kind = node.getType()
    children = [node.getChild(k) for k in range(node.getNumChildren())]
    while (
        kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and children and children[0].getType() == kind
    ):
        children[:1] = map(children[0].getChild, range(children[0].getNumChildren()))
    return children


def _value(node: Element) -> float:
    if node.getType() == libsbml.AST_REAL_E:
        # libsbml multiplies by a power of ten, which turns 5.5e-5 into 5.500000000000001e-5.
        digits, _, exponent = repr(node.getMantissa()).partition("e")
        if digits[-1].isdigit():
            return float(f"{digits}e{node.getExponent() + int(exponent or 0)}")
    return float(node.getValue())
