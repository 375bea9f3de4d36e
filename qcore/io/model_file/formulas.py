"""Read the formulas of a model file: definitions, initial values, flows and outputs."""

import re
from collections.abc import Collection, Mapping
from graphlib import CycleError

import sympy

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.evaluation import in_order_of_use
from qcore.formulas.parser import NAME, Expression, count_tokens, parse_expression
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow, Output

_TERM = re.compile(
    rf"(?:([0-9]{{1,15}}(?:\.[0-9]{{1,20}})?(?:e-[0-9]{{1,2}})?)\s*(?:\*\s*)?)?({NAME.pattern})"
)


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


def read_definitions(table: Table, reader: FormulaReader) -> dict[str, Expression]:
    """Return the definitions, each after those that it uses, whatever their order in the file."""
    parsed = {name: reader.entry(table, name) for name in table.entries}
    order = _in_order_of_use(parsed, table)
    for name in order:
        with table.about(name):
            reader.define(name, parsed[name])
    return {name: parsed[name] for name in order}


def read_initial_formulas(
    table: Table, definitions: Mapping[str, Expression], reader: FormulaReader
) -> dict[str, Expression]:
    """Return the initial values that are formulas, and the definitions, in order of use."""
    parsed = {}
    for name in table.entries:
        text = table.table(name, shorthand="initial").entries.get("initial")
        if isinstance(text, str):
            with table.about(name):
                parsed[name] = reader.parse(text)
    if not parsed:
        return {}
    parsed |= definitions
    return {name: parsed[name] for name in _in_order_of_use(parsed, table)}


def _in_order_of_use(formulas: Mapping[str, Expression], table: Table) -> list[str]:
    try:
        return list(in_order_of_use(formulas))
    except CycleError as error:
        circle = error.args[1]
        culprit = next(name for name in circle if name in table.entries)
        path = " → ".join(circle[:12])
        raise table.error(culprit, f"it is defined through itself: {path}.") from None


def read_flows(
    table: Table, compartments: Collection[str], reader: FormulaReader
) -> dict[str, Flow]:
    """Return the flows, each written "from -> to: rate"."""
    flows = {}
    for name in table.entries:
        route, colon, rate = table.string(name).partition(":")
        sources, arrow, targets = route.replace("→", "->").partition("->")
        with table.about(name):
            if not (colon and arrow):
                raise ModelError('write a flow as "from -> to: rate", such as "I -> R: gamma * I".')
            flow = Flow(
                name,
                _side(sources, compartments),
                _side(targets, compartments),
                reader.parse(rate),
            )
            if not (flow.sources or flow.targets):
                raise ModelError("name a compartment on at least one side of the arrow.")
        flows[name] = flow
    return flows


def _side(text: str, compartments: Collection[str]) -> dict[str, float]:
    """Read one side of an arrow: nothing, "S", or a sum such as "S + 2 I"."""
    counts: dict[str, float] = {}
    for term in text.split("+") if text.strip() else ():
        found = _TERM.fullmatch(term.strip())
        name = found[2] if found else term.strip()
        if not found or name not in compartments:
            raise ModelError(
                f"'{name[:40]}' is not a compartment. {suggestion(name, compartments)}"
            )
        counts[name] = counts.get(name, 0) + float(found[1] or 1)
    return counts


def read_outputs(
    table: Table, compartments: Collection[str], flows: Mapping[str, Flow]
) -> dict[str, Output]:
    """Return the outputs, each a sum of flows or a sum of compartments."""
    outputs = {}
    for name in table.entries:
        entry = table.table(name, shorthand="sum")
        entry.allow_only(("sum", "label"))
        parts = tuple(part.strip() for part in entry.string("sum", None).split("+"))
        for part in parts:
            if part not in flows and part not in compartments:
                hint = suggestion(part, [*flows, *compartments])
                raise table.error(
                    name, f"'{part[:40]}' is neither a flow nor a compartment. {hint}"
                )
        of_flows = parts[0] in flows
        if any((part in flows) != of_flows for part in parts):
            raise table.error(name, "add up flows or compartments, but not both.")
        if (name in flows or name in compartments) and parts != (name,):
            raise table.error(name, "a flow or a compartment already has this name.")
        label = entry.string("label") or name.replace("_", " ").capitalize()
        outputs[name] = Output(name, label, parts, of_flows)
    return outputs


def _complexity(expression: Expression) -> tuple[int, int]:
    """Return an expression's number of terms, and roughly that of all its first derivatives."""
    parts = [_complexity(part) for part in expression.args]
    size = 1 + sum(size for size, _ in parts)
    copies = 0 if expression.is_Add else len(parts)  # the product and chain rules repeat operands
    return size, copies * size + sum(work for _, work in parts)
