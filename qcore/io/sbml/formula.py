"""Build the text of a formula from its parts, in the author's order and with few brackets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from qcore import limits
from qcore.errors import ModelError
from qcore.formulas.operators import COMPARISONS, MIRRORED

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Level(IntEnum):
    """How tightly a formula's outermost operator binds."""

    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    POWER = auto()
    ATOM = auto()


@dataclass(frozen=True)
class Formula:
    """A formula in the model file's language."""

    text: str
    level: Level = Level.ATOM
    parts: tuple[tuple[str, Formula], ...] = ()  # the operands, each after its operator
    value: float | None = None  # for a plain number

    def __post_init__(self) -> None:
        if len(self.text) > limits.MAX_MODEL_CHARACTERS:
            raise ModelError("written out in full, the formula is too long.")

    def within(self, level: Level) -> str:
        """Return the text, in brackets unless it binds more tightly than `level`."""
        return self.text if self.level > level else f"({self.text})"


def number(value: float) -> Formula:
    """Return a plain number."""
    if not math.isfinite(value):
        raise ModelError(f"the number {value} is not supported.")
    text = repr(float(value) + 0.0).removesuffix(".0")
    return Formula(text, Level.SUM if value < 0 else Level.ATOM, value=value)


ZERO, ONE, TIME = number(0), number(1), Formula("t")


def entry(formula: Formula) -> float | str:
    """Return a formula as the value of a model file's entry."""
    return formula.text if formula.value is None else formula.value


def add(*terms: Formula, minus: Iterable[Formula] = ()) -> Formula:
    """Return the sum of `terms`, less those in `minus`."""
    parts = [part for term in terms for part in _operands(term, Level.SUM, "+")]
    parts += [("-", term) for term in minus]
    parts = [(sign, term) for sign, term in parts if term.value != 0]
    if all(term.value is not None for _, term in parts):
        return number(sum((term.value or 0) * (1 if sign == "+" else -1) for sign, term in parts))
    if len(parts) == 1 and parts[0][0] == "+":
        return parts[0][1]
    text = " ".join(f"{sign} {term.within(Level.SUM)}" for sign, term in parts)
    return Formula(text[2:] if text[0] == "+" else f"-{text[2:]}", Level.SUM, tuple(parts))


def multiply(*factors: Formula, over: Iterable[Formula] = ()) -> Formula:
    """Return the product of `factors`, divided by those in `over`."""
    parts = [part for factor in factors for part in _operands(factor, Level.PRODUCT, "*")]
    parts += [("/", factor) for factor in over]
    if ("*", ZERO) in parts:
        return ZERO
    parts = [(sign, factor) for sign, factor in parts if factor.value != 1]
    if not parts or parts[0][0] == "/":
        parts.insert(0, ("*", ONE))
    if len(parts) == 1:
        return parts[0][1]
    text = " ".join(f"{sign} {factor.within(Level.PRODUCT)}" for sign, factor in parts)
    return Formula(text[2:], Level.PRODUCT, tuple(parts))


def _operands(formula: Formula, level: Level, sign: str) -> Sequence[tuple[str, Formula]]:
    return formula.parts if formula.level == level and formula.parts else [(sign, formula)]


def power(base: Formula, exponent: Formula) -> Formula:
    """Return base^exponent."""
    return Formula(f"{base.within(Level.POWER)}^{exponent.within(Level.POWER)}", Level.POWER)


def call(name: str, *arguments: Formula) -> Formula:
    """Return a call of one of the language's functions."""
    if name in ("min", "max") and len(arguments) == 1:
        return arguments[0]
    return Formula(f"{name}({', '.join(argument.text for argument in arguments)})")


def compare(left: Formula, relation: str, right: Formula) -> Formula:
    """Return the formula that is 1 where the relation holds, and 0 elsewhere."""
    if left.value is not None and right.value is not None:
        sides = (right.value, left.value) if relation in MIRRORED else (left.value, right.value)
        return number(COMPARISONS[MIRRORED.get(relation, relation)](*sides))
    text = f"{left.within(Level.COMPARISON)} {relation} {right.within(Level.COMPARISON)}"
    return Formula(text, Level.COMPARISON, (("", left), (relation, right)))


def truth(formula: Formula) -> Formula:
    """Return the formula that is 1 where `formula` is not 0."""
    factors = _operands(formula, Level.PRODUCT, "*")
    is_condition = all(sign == "*" and each.level == Level.COMPARISON for sign, each in factors)
    return formula if is_condition else compare(formula, "!=", ZERO)


def opposite(condition: Formula) -> Formula:
    """Return the formula that is 1 where `condition` is 0."""
    if condition.level != Level.COMPARISON:
        return compare(condition, "==", ZERO)
    (_, left), (relation, right) = condition.parts
    return compare(left, _OPPOSITES[relation], right)


def piecewise(pieces: Sequence[tuple[Formula, Formula]], otherwise: Formula) -> Formula:
    """Return the value of the first (value, condition) whose condition holds."""
    if not pieces:
        return otherwise
    # Halving keeps both the nesting and the length small, however many pieces there are.
    half = (len(pieces) + 1) // 2
    first = multiply(*pieces[0]) if half == 1 else piecewise(pieces[:half], ZERO)
    none_held = (opposite(condition) for _, condition in pieces[:half])
    return add(first, multiply(piecewise(pieces[half:], otherwise), *none_held))
