"""Turn SBML's reactions and rate rules into flows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element, about, problem, unsupported
from qcore.io.sbml.formula import Formula, Level
from qcore.io.sbml.symbols import Symbols


@dataclass
class Route:
    """A flow in the making. Each side counts the individuals of each compartment."""

    name: str
    rate: Formula
    sources: dict[str, float] = field(default_factory=dict)
    targets: dict[str, float] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The flow as a model file writes it."""
        sources, targets = (
            " + ".join(name if n == 1 else f"{f.number(n).text} {name}" for name, n in side.items())
            for side in (self.sources, self.targets)
        )
        return f"{sources} -> {targets}: {self.rate.text}".lstrip()


def reaction_routes(symbols: Symbols) -> Iterator[Route]:
    """Yield a flow for each reaction, without the boundary species."""
    for key, reaction in symbols.reactions.items():
        route = Route(key, symbols.rate(key))
        for references, side, other in (
            (reaction.getListOfReactants(), route.sources, route.targets),
            (reaction.getListOfProducts(), route.targets, route.sources),
        ):
            for reference in references:
                count = _stoichiometry(reaction, reference, symbols)
                name, place = symbols.name(reference.getSpecies()), side if count > 0 else other
                if count:
                    place[name] = place.get(name, 0) + abs(count)
        yield route


def _stoichiometry(reaction: Element, reference: Element, symbols: Symbols) -> float:
    key = reference.getSpecies()
    if key not in symbols.species:
        raise problem(reaction, f"the species '{key[:40]}' is not declared.")
    if symbols.species[key].getBoundaryCondition():
        return 0
    if key in symbols.assigned or key in symbols.rate_rules or symbols.species[key].getConstant():
        raise problem(
            reaction, f"'{key}' is constant or has a rule, but is not a boundary species."
        )
    if reference.isSetStoichiometryMath():
        count = symbols.math(reference.getStoichiometryMath()).value
        if count is None:
            raise unsupported(reaction, "a stoichiometry that is a formula")
        return count
    if reference.getLevel() > 2 and not reference.isSetStoichiometry():
        raise problem(reaction, f"the stoichiometry of '{key}' is missing.")
    with about(reaction):
        return f.number(reference.getStoichiometry() / reference.getDenominator()).value or 0


def rate_rule_routes(symbols: Symbols) -> list[Route]:
    """Return a flow for each term. One rule's loss that is another's gain is a single flow."""
    gains: list[Route] = []
    losses: dict[frozenset[object], list[Route]] = {}
    for key, rule in symbols.rate_rules.items():
        size = symbols.amount(key, f.ONE)
        if not symbols.is_constant(size):
            raise unsupported(rule, "a rate rule for a concentration in a changing compartment")
        name = symbols.name(key)
        with about(rule):
            for sign, term in _terms(symbols.math(rule)):
                rate = f.multiply(term, size)
                if sign > 0:
                    gains.append(Route(f"into_{name}", rate, targets={name: 1}))
                else:
                    losses.setdefault(_factors(rate), []).append(
                        Route(f"out_of_{name}", rate, {name: 1})
                    )
    for gain in gains:
        if matches := losses.get(_factors(gain.rate)):
            gain.sources = matches.pop(0).sources
            gain.name = "_to_".join([*gain.sources, *gain.targets])
    return gains + [route for routes in losses.values() for route in routes]


def _factors(term: Formula) -> frozenset[object]:
    """Return what a product has in common with the same product in another order."""
    parts = term.parts if term.level == Level.PRODUCT else [("*", term)]
    return frozenset(Counter((sign, factor.text) for sign, factor in parts).items())


def _terms(formula: Formula) -> list[tuple[int, Formula]]:
    """Return the signed terms of a sum, with (a + b) * x as two terms but (1 - p) * x as one."""
    if formula.value is not None:
        return [(1 if formula.value > 0 else -1, f.number(abs(formula.value)))]
    if formula.level == Level.SUM:
        return [
            (inner if sign == "+" else -inner, term)
            for sign, part in formula.parts
            for inner, term in _terms(part)
        ]
    if formula.level != Level.PRODUCT:
        return [(1, formula)]
    products = [(1, f.ONE)]
    for operator, factor in formula.parts:
        terms = _terms(factor) if operator == "*" else [(1, f.multiply(over=[factor]))]
        if len({sign for sign, _ in terms}) > 1 or (len(products) > 1 and len(terms) > 1):
            terms = [(1, factor)]
        products = [(a * b, f.multiply(x, y)) for a, x in products for b, y in terms]
    return products
