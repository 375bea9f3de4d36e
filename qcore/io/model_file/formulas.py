"""Read the formulas of a model file: its definitions and initial values."""

import re
from collections import ChainMap
from collections.abc import Callable, Collection, Mapping
from functools import cache
from graphlib import CycleError

import sympy

from qcore import limits
from qcore.errors import ModelError
from qcore.formulas.evaluation import in_order_of_use
from qcore.formulas.parser import Expression, count_tokens, parse_expression
from qcore.io.model_file.toml_table import Table
from qcore.model.formulas import Scope
from qcore.model.groups import Place, Places, indexed, split

_PLUS = re.compile(r"\+(?![^\[\]]{0,100}\])")  # but not that of S[65+]


def terms_of(text: str) -> list[str]:
    """Return the terms of a sum of names."""
    return [term.strip() for term in _PLUS.split(text)]


class FormulaReader:
    """Reads formulas in which `names` may appear, and holds them to the limits on size."""

    def __init__(self, names: Collection[str], scope: Scope) -> None:
        self.scope = scope
        self._names = ChainMap[str, object](dict.fromkeys(names), scope.arrays)  # type: ignore[arg-type]
        self._tokens = self._complexity = 0
        self._sizes: dict[str, int] = {}

    def entry(self, table: Table, key: str) -> Expression:
        """Return the formula that is a table's entry, as it is written."""
        text = table.formula(key)
        with table.about(key):
            return self.parse(text)

    def number(self, table: Table, key: str) -> Expression:
        """Return an entry as one expression, read as `formula_in` reads it."""
        written = self.entry(table, key)
        with table.about(key):
            return self.admit(self.scope.number(written))

    def parse(self, text: str) -> Expression:
        """Return the formula that `text` spells, as it is written."""
        expression = parse_expression(text, self._names, self.scope.groups)
        self._tokens += count_tokens(text)
        if self._tokens > limits.MAX_MODEL_TOKENS:
            raise ModelError(
                f"together, a model's formulas may have {limits.MAX_MODEL_TOKENS:,} parts. "
                "Move what they repeat to [definitions]."
            )
        return expression

    def admit(self, expression: Expression, name: str = "") -> Expression:
        """Return an expression in the expanded names, once it is known to be small enough."""
        size = self._size(expression)
        if name:
            self._sizes[name] = size
        return expression

    def _size(self, expression: Expression) -> int:
        self._complexity += _complexity(expression)[1]
        if self._complexity > limits.MAX_COMPLEXITY:
            raise ModelError(
                "the formulas up to here are too intricate to differentiate quickly. "
                "Break long products and deep brackets into [definitions]."
            )
        size = 0
        for part in sympy.preorder_traversal(expression):
            if part.is_Symbol and part.name not in self._sizes:
                defined = self.scope.definitions.get(part.name)  # by the expansion itself
                self._sizes[part.name] = 1 if defined is None else self._size(defined)
            size += self._sizes[part.name] if part.is_Symbol else 1
        if size > limits.MAX_EXPANDED_TERMS:
            raise ModelError(
                f"written out in full, it has more than {limits.MAX_EXPANDED_TERMS:,} terms."
            )
        return size


def read_definitions(table: Table, reader: FormulaReader) -> tuple[dict[str, Expression], Places]:
    """Add the definitions to the scope, and return them as written, each after those it uses."""
    written = {name: reader.entry(table, name) for name in table.entries}
    scope, places = reader.scope, dict[str, Place]()
    order = _in_order_of_use(written, table, lambda name: split(name)[0])
    for whole in order:
        with table.about(whole):
            array = scope.array(written[whole])
            own = {indexed(whole, key): Place(whole, array.by, key) for key in array.entries}
            for name, place in own.items():
                scope.definitions[name] = reader.admit(array.entries[place.groups], name)
            places |= own
            if len(places) > limits.MAX_DEFINITIONS:
                most = limits.MAX_DEFINITIONS
                raise ModelError(f"with their groups, there may be at most {most:,} definitions.")
        scope.declare(Places(own))
    return {name: written[name] for name in order}, Places(places)


def read_initial_formulas(
    table: Table, sizes: Places, reader: FormulaReader
) -> dict[str, Expression]:
    """Return the initial values that are formulas."""
    formulas = {}
    for whole in table.entries:
        given = table.table(whole, shorthand="initial").entries.get("initial")
        if given is None:
            continue
        with table.about(whole):
            arrays = cache(lambda text: reader.scope.array(reader.parse(text)))
            for name, value in sizes.spread(whole, given).items():
                if isinstance(value, str):  # the one formula, or one among a list of numbers
                    own, place = arrays(value), sizes.of[name]
                    if fault := own.beyond(place.by):
                        raise ModelError(f"its initial value {fault}, unlike '{whole}' itself.")
                    formulas[name] = reader.admit(own.at(place.by, place.groups))
    return formulas


def with_definitions(
    table: Table, formulas: Mapping[str, Expression], definitions: Mapping[str, Expression]
) -> dict[str, Expression]:
    """Return any initial formulas among the definitions, in order of use."""
    both = {**formulas, **definitions} if formulas else {}
    return {name: both[name] for name in _in_order_of_use(both, table)}


def _in_order_of_use(
    formulas: Mapping[str, Expression], table: Table, named: Callable[[str], str] = str
) -> list[str]:
    try:
        return list(in_order_of_use(formulas, named))
    except CycleError as error:
        circle = error.args[1]
        culprit = next(whole for whole, _ in map(split, circle) if whole in table.entries)
        path = " → ".join(circle[:12])
        raise table.error(culprit, f"it is defined through itself: {path}.") from None


def _complexity(expression: Expression) -> tuple[int, int]:
    """Return an expression's number of terms, and roughly that of all its first derivatives."""
    parts = [_complexity(part) for part in expression.args]
    size = 1 + sum(size for size, _ in parts)
    copies = 0 if expression.is_Add else len(parts)  # the product and chain rules repeat operands
    return size, copies * size + sum(work for _, work in parts)
