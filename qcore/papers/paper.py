"""What a paper says, in our words, and its closed forms. Both are read from texts/<model>.toml."""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import sympy

from qcore.expressions import Expression, parse_expression
from qcore.io.model_file import built_in_model
from qcore.io.notation import Printer, number_tex, symbol_tex, symbols_of
from qcore.scenario import Scenario

_DIGITS = 5


@dataclass(frozen=True)
class Example:
    """A figure or example of the paper, and the query of the link that shows it."""

    label: str
    link: str


@dataclass(frozen=True)
class Correction:
    """A misprint, or a point that needs care."""

    where: str
    finding: str


@dataclass(frozen=True, eq=False)
class Paper:
    """A built-in model's paper. In its texts, "_" comes before a subscript."""

    authors: str
    title: str
    question: str
    findings: tuple[str, ...]
    about_reproduction: str
    reproduction: tuple[str, ...]  # the name of the formula for R, then those that it uses
    formulas: Mapping[str, Expression]
    symbols: Mapping[str, str]
    examples: tuple[Example, ...]
    corrections: tuple[Correction, ...]
    published: str = ""
    doi: str = ""

    def values(self, scenario: Scenario) -> dict[str, float]:
        """Return the scenario's values and each formula's, which is NaN where it is undefined."""
        known = {**scenario.parameters, **scenario.initial}
        for name, (inputs, function) in self._functions.items():
            try:
                value = float(function(*(known[each] for each in inputs)))
            except (ArithmeticError, ValueError):
                value = math.nan
            known[name] = value if math.isfinite(value) else math.nan
        return known

    def worked(self, scenario: Scenario, names: Iterable[str]) -> list[str]:
        """Return "name = formula = value" for each name, as rows for an aligned environment."""
        values, write = self.values(scenario), Printer(self.symbols)
        return [
            f"{self.symbols[name]} &= {write(self.formulas[name])} = {_value_tex(values[name])}"
            for name in names
        ]

    def substituted(self, scenario: Scenario, name: str) -> list[str]:
        """Return a formula, then the same with today's numbers in it, then its value."""
        values = self.values(scenario)
        known = {key: _value_tex(values[key]) for key in self.symbols if key in values}
        numbers = Printer(known, times=r"\cdot")
        return [
            f"{self.symbols[name]} &= {Printer(self.symbols)(self.formulas[name])}",
            f"&= {numbers(self.formulas[name])}",
            f"&= {_value_tex(values[name], digits=7)}",
        ]

    @cached_property
    def _functions(self) -> dict[str, tuple[list[str], Callable[..., float]]]:
        inputs = {
            name: sorted(symbol.name for symbol in formula.free_symbols)
            for name, formula in self.formulas.items()
        }
        return {
            name: (inputs[name], _function(inputs[name], self.formulas[name]))
            for name in TopologicalSorter(inputs).static_order()
            if name in inputs
        }


@cache
def paper_of(model_id: str) -> Paper:
    """Return the paper of a built-in model."""
    symbols = symbols_of(built_in_model(model_id))
    path = Path(__file__).parent / "texts" / f"{model_id}.toml"
    entries = tomllib.loads(path.read_text(encoding="utf-8"))
    symbols |= {name: symbol_tex(name) for name in entries["formulas"]}
    symbols |= entries.get("symbols", {})
    parsed: dict[str, Any] = {
        "findings": tuple(entries["findings"]),
        "reproduction": tuple(entries["reproduction"]),
        "formulas": {
            name: parse_expression(text, symbols) for name, text in entries["formulas"].items()
        },
        "symbols": symbols,
        "examples": tuple(Example(**each) for each in entries["examples"]),
        "corrections": tuple(Correction(**each) for each in entries["corrections"]),
    }
    return Paper(**entries | parsed)


def _function(inputs: list[str], formula: Expression) -> Callable[..., float]:
    # Dummies, since a parameter may be called lambda.
    return sympy.lambdify(sympy.symbols(inputs), formula, "math", dummify=True)  # type: ignore[no-any-return]


def _value_tex(value: float, digits: int = _DIGITS) -> str:
    return r"\text{undefined}" if math.isnan(value) else number_tex(value, digits)
