"""Parse all the formulas of one model, within the limits on their size together."""

from collections.abc import Collection

import sympy

from qcore import limits
from qcore.errors import ModelError
from qcore.expressions import Expression, count_tokens, parse_expression
from qcore.io.toml_table import Table


class FormulaReader:
    """Reads formulas in which `names` may appear."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = dict.fromkeys(names)
        self._tokens = self._complexity = 0
        self._sizes: dict[str, int] = {}

    def entry(self, table: Table, key: str) -> Expression:
        """Return the formula that is a table's entry."""
        text = table.formula(key)
        with table.about(key):
            return self.parse(text)

    def parse(self, text: str) -> Expression:
        """Return the formula that `text` spells."""
        expression = parse_expression(text, self._names)
        self._tokens += count_tokens(text)
        if self._tokens > limits.MAX_MODEL_TOKENS:
            raise ModelError(
                f"together, a model's formulas may have {limits.MAX_MODEL_TOKENS:,} parts. "
                "Move what they repeat to [definitions]."
            )
        self._complexity += _complexity(expression)[1]
        if self._complexity > limits.MAX_COMPLEXITY:
            raise ModelError(
                "the formulas up to here are too intricate to differentiate quickly. "
                "Break long products and deep brackets into [definitions]."
            )
        self._expanded_size(expression)
        return expression

    def define(self, name: str, expression: Expression) -> None:
        """Take note of a definition, after those that it uses."""
        self._sizes[name] = self._expanded_size(expression)

    def _expanded_size(self, expression: Expression) -> int:
        parts = sympy.preorder_traversal(expression)
        size = sum(self._sizes.get(part.name, 1) if part.is_Symbol else 1 for part in parts)
        if size > limits.MAX_EXPANDED_TERMS:
            raise ModelError(
                f"written out in full, it has more than {limits.MAX_EXPANDED_TERMS:,} terms."
            )
        return size


def _complexity(expression: Expression) -> tuple[int, int]:
    """Return an expression's number of terms, and roughly that of all its first derivatives."""
    parts = [_complexity(part) for part in expression.args]
    size = 1 + sum(size for size, _ in parts)
    copies = 0 if expression.is_Add else len(parts)  # the product and chain rules repeat operands
    return size, copies * size + sum(work for _, work in parts)
