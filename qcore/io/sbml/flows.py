"""Turn SBML's reactions and rate rules into flows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from qcore import limits
from qcore.errors import ModelError
from qcore.formulas.parser import NAME, RESERVED_NAMES, parse_expression
from qcore.formulas.polynomial import Expander, Polynomial, scaled, total
from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element, about, problem, unsupported
from qcore.io.sbml.formula import Formula, Level
from qcore.io.sbml.symbols import Symbols

_MOST_OPENED = 30  # terms of one product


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


@dataclass(eq=False)
class _Term:
    """What one rate rule gains or loses through one of its terms."""

    compartment: str
    sign: int
    rate: Formula
    polynomial: Polynomial


def rate_rule_routes(symbols: Symbols) -> list[Route]:
    """Return a flow for each term. What one rule loses and others gain flows between them."""
    expand = Expander({})

    def terms_of(name: str, signed: Iterable[tuple[int, Formula]]) -> list[_Term]:
        return [
            _Term(name, sign, rate, expand(parse_expression(rate.text, _names_in(rate))))
            for sign, rate in signed
        ]

    terms: list[_Term] = []
    for key, rule in symbols.rate_rules.items():
        size = symbols.amount(key, f.ONE)
        if not symbols.is_constant(size):
            raise unsupported(rule, "a rate rule for a concentration in a changing compartment")
        with about(rule):
            signed = [(sign, f.multiply(term, size)) for sign, term in _terms(symbols.math(rule))]
            if len(terms) + len(signed) > limits.MAX_RULE_TERMS:
                raise ModelError(f"rate rules may have {limits.MAX_RULE_TERMS:,} terms in all.")
            terms += _netted(terms_of(symbols.name(key), signed))

    routes = _paired(terms)
    # A bracket such as that of (β S - γ) I is opened only if another rule has one of its terms.
    for term in list(terms):
        opened = _terms(term.rate, lambda bracket: not symbols.is_constant(bracket))
        has_room = len(terms) + len(opened) <= limits.MAX_RULE_TERMS
        if len(opened) > 1 and has_room and len(_sharing(term, terms)) > 1:
            signed = [(sign * term.sign, rate) for sign, rate in opened]
            place = terms.index(term)
            terms[place : place + 1] = terms_of(term.compartment, signed)
    routes += _paired(terms)
    for term in sorted(terms, key=lambda term: -term.sign):
        name, side = term.compartment, {term.compartment: 1.0}
        routes.append(
            Route(f"into_{name}", term.rate, targets=side)
            if term.sign > 0
            else Route(f"out_of_{name}", term.rate, side)
        )
    return routes


def _names_in(formula: Formula) -> set[str]:
    return set(NAME.findall(formula.text)) - RESERVED_NAMES


def _netted(terms: list[_Term]) -> list[_Term]:
    """Join a rule's gain and loss that differ only in a number, as in x - 0.3 x."""
    joined: list[_Term] = []
    for term in terms:
        for each in joined:
            if each.sign != term.sign and each.polynomial.keys() == term.polynomial.keys():
                net = total([each.polynomial, scaled(term.polynomial, -1)])
                larger, smaller = (each, term) if sum(net.values()) > 0 else (term, each)
                each.rate = f.add(larger.rate, minus=[smaller.rate])
                each.sign, each.polynomial = larger.sign, scaled(net, 1 if larger is each else -1)
                break
        else:
            joined.append(term)
    return [term for term in joined if term.polynomial]


def _paired(terms: list[_Term]) -> list[Route]:
    """Take out each loss that equals a gain, or several together, and return their flows."""
    routes = []
    for loss in [term for term in terms if term.sign < 0]:
        kin = _sharing(loss, terms)
        gains = [term for term in kin if term.sign > 0 and term.compartment != loss.compartment]
        equal = [term for term in kin if _add_up([term], loss)]
        matches = [term for term in equal if term in gains]
        # Where two compartments lose what only one gains, nothing says which of them it came from.
        if matches and len({term.compartment for term in equal if term.sign < 0}) > len(matches):
            continue
        if matches or (_add_up(gains, loss) and all(_is_share(gain, loss) for gain in gains)):
            terms.remove(loss)
            for gain in matches[:1] or gains:
                terms.remove(gain)
                source, target = loss.compartment, gain.compartment
                routes.append(Route(f"{source}_to_{target}", gain.rate, {source: 1}, {target: 1}))
    return routes


def _sharing(first: _Term, terms: list[_Term]) -> list[_Term]:
    """Return the terms that have a monomial in common with `first`, or with one that has."""
    monomials = set(first.polynomial)
    for _ in range(2):
        found = [term for term in terms if not monomials.isdisjoint(term.polynomial)]
        monomials.update(*(term.polynomial for term in found))
    return found


def _is_share(part: _Term, whole: _Term) -> bool:
    return all(any(each >= own for own in whole.polynomial) for each in part.polynomial)


def _add_up(terms: list[_Term], whole: _Term) -> bool:
    return not total([*(term.polynomial for term in terms), scaled(whole.polynomial, -1)])


def _terms(
    formula: Formula, opens: Callable[[Formula], bool] = lambda bracket: False
) -> list[tuple[int, Formula]]:
    """Return the signed terms of a sum, with (a + b) * x as two terms but (1 - p) * x as one.

    A bracket for which `opens` holds is multiplied out, whatever its signs.
    """
    if formula.value is not None:
        return [(1 if formula.value > 0 else -1, f.number(abs(formula.value)))]
    if formula.level == Level.SUM:
        return [
            (inner if sign == "+" else -inner, term)
            for sign, part in formula.parts
            for inner, term in _terms(part, opens)
        ]
    if formula.level != Level.PRODUCT:
        return [(1, formula)]
    products = [(1, f.ONE)]
    for operator, factor in formula.parts:
        terms = _terms(factor, opens) if operator == "*" else [(1, f.multiply(over=[factor]))]
        awkward = len({sign for sign, _ in terms}) > 1 or (len(products) > 1 and len(terms) > 1)
        if awkward and not (len(products) * len(terms) <= _MOST_OPENED and opens(factor)):
            terms = [(1, factor)]
        products = [(a * b, f.multiply(x, y)) for a, x in products for b, y in terms]
    return products
