"""What a paper says, in our words, its closed forms, and the tests of its theorems and numbers."""

import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from qcore.errors import NotApplicableError
from qcore.formulas.evaluation import evaluate_at_start, in_order_of_use
from qcore.formulas.parser import Expression, parse_expression
from qcore.formulas.tex import Printer, number_tex, symbol_tex
from qcore.io.latex.equations import symbols_of
from qcore.io.library import built_in_model
from qcore.model import Model, Scenario

_DIGITS = 5


@dataclass(frozen=True)
class Theorem:
    """One of a paper's results, and whether its conditions hold for a scenario."""

    name: str
    statement: str
    applies: bool
    reason: str


@dataclass(frozen=True)
class Check:
    """A value that a paper prints, beside the one that the general solvers compute."""

    quantity: str
    printed: str  # with the digits that the paper gives, or empty if it gives none
    computed: float
    remark: str = ""

    @property
    def agrees(self) -> bool | None:
        """Whether the computed value rounds to the printed one."""
        if not self.printed:
            return None
        last_place = int(Decimal(self.printed).as_tuple().exponent)
        return abs(self.computed - float(self.printed)) <= 0.5 * 10.0**last_place


def from_formula(quantity: str, formula: float, computed: float, remark: str = "") -> Check:
    """Return the check of a value that the paper gives as a formula, to seven digits."""
    return Check(
        quantity, f"{formula:#.7g}".rstrip("."), computed, remark or "Printed as a formula."
    )


def against(symbol: str, value: float, bound: float = 1.0, bound_symbol: str = "") -> str:
    """Return a comparison such as "R_q = 0.8894 < 1", with enough digits to bear it out."""
    digits = next((n for n in range(4, 17) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 4)
    sign = "<" if value < bound else ">" if value > bound else "="
    named = f"{bound_symbol} = " if bound_symbol else ""
    return f"{symbol} = {value:.{digits}g} {sign} {named}{bound:.{digits}g}".replace(" -", " −")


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


@dataclass(frozen=True)
class Card:
    """How the home page introduces a paper, and its own page is headed."""

    order: int
    short: str
    question: str
    authors: str
    preset: str  # the most striking one
    invitation: str
    log: bool = False  # the preset makes its point on a log axis
    baseline: str = ""  # the keys of a pinned scenario that it makes its point against


@dataclass(frozen=True)
class Comparison:
    """How a paper's model stands beside the others."""

    quarantined: str  # who is
    incidence: str  # how infection is counted
    outcomes: str  # what can happen
    preset: str  # in which its quarantine grows
    rate: str  # the parameter that puts people in quarantine
    competing: Expression  # such that rate / (rate + competing) is the share quarantined
    share_of: str  # of whom that is a share


@dataclass(frozen=True, eq=False)
class Paper:
    """A built-in model's paper. In its texts, "_" comes before a subscript."""

    package: str
    model: Model
    card: Card
    authors: str
    title: str
    question: str
    findings: tuple[str, ...]
    about_reproduction: str
    reproduction: tuple[str, ...]  # the name of the formula for R, then those that it uses
    formulas: Mapping[str, Expression]  # each after those that it uses
    symbols: Mapping[str, str]
    examples: tuple[Example, ...]
    corrections: tuple[Correction, ...]
    published: str = ""
    doi: str = ""
    positive: Sequence[str] = ()  # the parameters that the paper assumes to be above 0
    menus: Mapping[str, str] = field(default_factory=dict)  # the choice that an option opens on
    comparison: Comparison | None = None
    views: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the same, by preset

    def theorems(self, scenario: Scenario) -> tuple[Theorem, ...]:
        """Return the paper's results on stability and persistence, and whether each applies."""
        self.require_positive_rates(scenario)
        claims = import_module(f"{self.package}.claims")
        return tuple(claims.theorems(scenario.without_interventions()))

    def checks(self) -> tuple[Check, ...]:
        """Return the paper's printed values, each beside the one computed now."""
        return tuple(import_module(f"{self.package}.claims").checks())

    def require_positive_rates(self, scenario: Scenario) -> None:
        """Raise if the scenario lies outside what the paper assumes throughout."""
        for name in self.positive:
            if scenario.parameters[name] == 0:
                title = self.model.parameters[name].title
                raise NotApplicableError(f"The paper's results assume that {title} is above 0.")
        # The papers that assume births argue from their formula for R.
        if self.positive and math.isnan(self.values(scenario)[self.reproduction[0]]):
            raise NotApplicableError("The paper's formulas have no finite value with these rates.")

    def values(self, scenario: Scenario) -> dict[str, float]:
        """Return the scenario's values and each formula's, which is NaN where it is undefined."""
        known = evaluate_at_start(self.formulas, {**scenario.parameters, **scenario.initial})
        return {name: value if math.isfinite(value) else math.nan for name, value in known.items()}

    def worked(self, scenario: Scenario, names: Iterable[str]) -> list[str]:
        """Return "name = formula = value" for each name, as rows for an aligned environment."""
        values, write = self.values(scenario), Printer(self.symbols)
        return [
            f"{self.symbols[name]} &= {write(self.formulas[name])} = {_value_tex(values[name])}"
            for name in names
        ]

    def substituted(self, scenario: Scenario, name: str) -> list[str]:
        """Return a formula, then the same with the current numbers in it, then its value."""
        values = self.values(scenario)
        known = {key: _value_tex(values[key]) for key in self.symbols if key in values}
        numbers = Printer(known, times=r"\cdot")
        return [
            f"{self.symbols[name]} &= {Printer(self.symbols)(self.formulas[name])}",
            f"&= {numbers(self.formulas[name])}",
            f"&= {_value_tex(values[name], digits=7)}",
        ]


@cache
def papers() -> Mapping[str, Paper]:
    """Return every paper by its model's id, in the order of the home page."""
    files = Path(__file__).parent.glob("*/paper.toml")
    found = [paper_in(f"{__package__}.{file.parent.name}") for file in files]
    return {paper.model.id: paper for paper in sorted(found, key=lambda each: each.card.order)}


def paper_of(model: Model) -> Paper | None:
    """Return a built-in model's paper. A user's model has none, even if it began as a copy."""
    return papers().get(model.id)


@cache
def paper_in(package: str) -> Paper:
    """Return the paper of one of the packages here."""
    path = Path(__file__).parent / package.rpartition(".")[2] / "paper.toml"
    entries = tomllib.loads(path.read_text(encoding="utf-8"))
    model = built_in_model(entries["model"])
    symbols = symbols_of(model) | {name: symbol_tex(name) for name in entries["formulas"]}
    symbols |= entries.get("symbols", {})
    formulas = {name: parse_expression(text, symbols) for name, text in entries["formulas"].items()}
    parsed: dict[str, Any] = {
        "model": model,
        "card": Card(**entries["card"]),
        "findings": tuple(entries["findings"]),
        "reproduction": tuple(entries["reproduction"]),
        "formulas": in_order_of_use(formulas),
        "symbols": symbols,
        "examples": tuple(Example(**each) for each in entries["examples"]),
        "corrections": tuple(Correction(**each) for each in entries["corrections"]),
    }
    if given := entries.get("comparison"):
        competing = parse_expression(given["competing"], model.parameters)
        parsed["comparison"] = Comparison(**given | {"competing": competing})
    return Paper(package, **entries | parsed)


def _value_tex(value: float, digits: int = _DIGITS) -> str:
    return r"\text{undefined}" if math.isnan(value) else number_tex(value, digits)
