"""Which part of each flow is new infection, and which is imported?

R depends on this choice, and a flow may mix several processes or hold half of one. So the choice
is made term by term, with the rates multiplied out. A term *needs* the compartments without which
it is 0, and is a *contact* if it needs both an infected and an uninfected one.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, Literal, TypeVar

import sympy

from qcore.formulas.calculus import Calculus
from qcore.formulas.evaluation import rises_with, vanishes_without
from qcore.formulas.parser import Expression
from qcore.formulas.polynomial import Expander, Monomial, Polynomial, formula_of, single

if TYPE_CHECKING:
    from qcore.model.model import Flow

Role = Literal["infection", "import", "other"]
Item = TypeVar("Item")

_MOST_TERMS = 12_000  # of a model; any further rates stay whole
_IN_FULL = 2_000  # the longest force of infection to multiply out, times the compartments
_MOST_PAIRS = 150_000  # of terms to compare
_PAIRS_PER_TRIAL = 200  # the cost of testing whether a factor needs a compartment


class _TooIntricateError(Exception):
    """Comparing the terms would take too long."""


@dataclass(frozen=True)
class Part:
    """The terms of a flow's rate that have one role. Most flows are a single part."""

    flow: "Flow"
    rate: Expression
    role: Role
    backwards: bool = False  # it is negative, and so runs against the arrow


@dataclass(frozen=True)
class Infection:
    """How a model's flows make up F, V and the imports."""

    parts: tuple[Part, ...]
    flows: tuple[str, ...]  # those that make new cases
    moves: frozenset[tuple[str, str]]  # (from, to) an infected compartment, where no arrow says so
    doubt: str  # why the terms do not say what is a new infection, if they do not


@dataclass(eq=False)
class _Term:
    flow: "Flow"
    polynomial: Polynomial
    monomial: Monomial
    size: float  # the coefficient, with the sign of any negative parameter
    constants: Monomial  # the factors that depend on no compartment
    cases: frozenset[str]  # the infected compartments that it needs
    others: frozenset[str]  # and the uninfected ones
    order: float  # its power in the infected
    role: Role = "other"

    @property
    def is_contact(self) -> bool:
        return bool(self.cases and self.others)

    def change(self, *compartments: str) -> float:
        return self.size * sum(map(self.flow.change, compartments))

    def is_share_of(self, whole: "_Term") -> bool:
        """Whether this is a multiple of `whole`, as p β S I is of β S I."""
        return self.extends(whole) and self.constants >= whole.constants

    def extends(self, other: "_Term") -> bool:
        return self.cases >= other.cases and self.others >= other.others


def find_infection(
    flows: Mapping[str, "Flow"],
    definitions: Mapping[str, Expression],
    compartments: Collection[str],
    infected: Collection[str],
    named: tuple[str, ...] | None,
    negative: Collection[str],
) -> Infection:
    """Sort the flows' terms. `named` is the file's own list; `negative` are parameters below 0."""
    doubt = ""
    try:
        if infected:
            return _Sorter(flows, definitions, compartments, infected, negative).sort(named)
    except _TooIntricateError:
        doubt = "the flows have too many terms to sort. Write each process as a flow of its own."
    parts = tuple(Part(flow, flow.rate, "other") for flow in flows.values())
    return Infection(parts, (), frozenset(), doubt)


class _Sorter:
    def __init__(
        self,
        flows: Mapping[str, "Flow"],
        definitions: Mapping[str, Expression],
        compartments: Collection[str],
        infected: Collection[str],
        negative: Collection[str],
    ) -> None:
        self.flows, self.compartments, self.infected = flows, compartments, frozenset(infected)
        self.negative, self.calculus = set(map(sympy.Symbol, negative)), Calculus(definitions)
        self.doubts: list[str] = []
        self.moves: set[tuple[str, str]] = set()
        self._uninfected_needed = cache(self._needed_by)
        self._reads = cache(self._read_by)
        self._vanishes = cache(partial(vanishes_without, self.calculus, empty=self.infected))
        expand = Expander(definitions, self._is_long_force)
        self._pairs, room = 0, _MOST_TERMS
        self.terms: dict[str, list[_Term]] = {}
        for name, flow in flows.items():
            self.terms[name] = self._terms(flow, (expand if room > 0 else single)(flow.rate))
            room -= len(self.terms[name])
        self.alike: dict[Monomial, list[_Term]] = defaultdict(list)
        self.contacts: dict[str, list[_Term]] = defaultdict(list)  # by the uninfected they need
        for term in self._all():
            self.alike[term.monomial].append(term)
            for name in term.others if term.cases else ():
                self.contacts[name].append(term)

    def sort(self, named: tuple[str, ...] | None) -> Infection:
        counted = named
        if counted is None:
            counted = tuple(
                name
                for name, flow in self.flows.items()
                if self._feeds(flow) and self._uninfected_sources(flow)
            )
        for name, flow in self.flows.items():
            if not flow.sources and self._feeds(flow):
                self._mark_imports(self.terms[name])
        for name in counted:
            self._mark_counted(self.flows[name])
        gains = [term for term in self._all() if term.is_contact and self._gain(term) > 0]
        for term in gains:
            if term.role == "infection" or (named is None and term.role == "other"):
                self._find_source(term, counted)
        gains = [term for term in gains if term.role == "infection"]
        into: dict[str, list[_Term]] = defaultdict(list)
        for gain in gains:
            for name in self._fed_by(gain):
                into[name].append(gain)
        for term in self._all():
            if term.role == "other" and term.is_contact:
                self._mark_correction(term, into, across_flows=named is None)
            elif term.role == "other" and term.cases:
                self._find_progression(term)
        if named is None:
            self._doubt_implicit_susceptibles()
            exits = {n for n, terms in self.terms.items() if {x.role for x in terms} == {"other"}}
            counted = tuple(name for name in counted if name not in exits)
        found = (term.flow.name for term in gains)
        return Infection(
            tuple(part for flow in self.flows.values() for part in self._parts(flow, counted)),
            tuple(dict.fromkeys([*counted, *found])),
            frozenset(self.moves),
            next(iter(self.doubts), ""),
        )

    def _is_long_force(self, product: Expression, factor: Expression, terms: Polynomial) -> bool:
        """Whether a factor adds up many groups or stages of the infected, which all act alike."""
        return (
            len(terms) * len(self.compartments) > _IN_FULL
            and max(terms.values()) > 0
            and any(self._reads(each) for each in product.args if each is not factor)
            and self._vanishes(factor)
        )

    def _mark_imports(self, terms: list[_Term]) -> None:
        """Mark what arrives with nobody infected, unless it leaves an uninfected compartment."""
        imports = [x for x in terms if not x.cases and not self._is_lost(x, x.others)]
        for term in imports:
            term.role = "import"
        for term in terms:  # such as the second term of m (1 - I / K)
            wholes = (each for each in self._each(imports) if each.constants)
            if term.size < 0 and any(map(term.is_share_of, wholes)):
                term.role = "import"
        if imports and rises_with(self.calculus, _sum(imports), self.infected):
            self.doubts.append(
                f"the flow '{terms[0].flow.name}' mixes imported cases with transmission in one "
                "term. Write the imports as a flow of their own."
            )

    def _mark_counted(self, flow: "Flow") -> None:
        """Mark the terms of a flow of new infections, less the exits and progression in it."""
        terms = [term for term in self.terms[flow.name] if term.role != "import"]
        sources = self._uninfected_sources(flow)
        gains = [term for term in terms if term.size > 0]
        by_contact = any(term.is_contact for term in gains)
        for term in terms:
            term.role = "infection"
        if sources and (
            all(term.others & sources for term in terms)
            or vanishes_without(self.calculus, flow.rate, sources)
        ):
            return
        for term in terms:
            if not term.cases or term.others & sources:
                continue
            if term.size > 0:
                if by_contact and not term.others and self._is_lost(term, term.cases):
                    term.role = "other"
            elif not any(map(term.is_share_of, self._each(gains))):
                if by_contact or not gains:
                    term.role = "other"
                elif sources and term.order == 1 and not term.others:
                    self._doubt_loss(term)

    def _find_source(self, gain: _Term, counted: Collection[str]) -> None:
        """Count a contact as infection if those who are infected leave their compartment."""
        if gain.flow.name in counted and self._uninfected_sources(gain.flow):
            return
        losses = [
            (name, term)
            for name in gain.others
            for term in self._each(self.contacts[name])
            if term.change(name) < 0 and term.cases & gain.cases
            if term is gain or not self._touched(term.flow)
        ]
        if not losses and gain.role != "infection":
            self.doubts.append(
                f"the flow '{gain.flow.name}' adds to the infected through contact with "
                f"{min(gain.others)}, which loses nobody to it. List the flows that are "
                "infections in 'new_infections'."
            )
            return
        gain.role = "infection"
        if not gain.constants and not self._is_lost(gain, gain.others):
            # Bare numbers merge: in 0.3 S I - 0.001 N I, deaths by crowding have joined the gain.
            among = self.terms[gain.flow.name] if gain.flow.name in counted else self._all()
            for term in self._each(among):
                crowds = term.order > 1 and not (term.constants or term.others)
                if crowds and any(gain.change(x) > 0 > term.change(x) for x in gain.cases):
                    self._doubt_loss(gain)
                    break
        for name, term in losses:
            self.moves |= {(name, each) for each in self._fed_by(gain)}
            if gain.is_share_of(term) or term.is_share_of(gain):
                term.role = "infection"  # so that scaling transmission keeps the total

    def _mark_correction(
        self, term: _Term, into: Mapping[str, list[_Term]], *, across_flows: bool
    ) -> None:
        """Count a term that takes back a share of an infection, as in β S I - p β S I."""
        drained = [name for name in self._touched(term.flow) if term.change(name) < 0]
        if not drained:
            losses = (x for x in self._each(self.terms[term.flow.name]) if x.role == "infection")
            if term.change(*term.others) > 0 and any(map(term.extends, losses)):
                term.role = "infection"
            return
        rivals = [gain for name in drained for gain in self._each(into[name])]
        own = [gain for gain in rivals if gain.flow is term.flow]
        for gain in filter(term.extends, rivals if across_flows else own):
            within = gain.flow is term.flow
            takers = gain.others | self.infected if within else gain.others
            if (term.is_share_of(gain) and (within or gain.constants)) or any(
                name in takers and each.change(name) > 0
                for each in self._each(self.alike[term.monomial])
                for name in (*each.flow.sources, *each.flow.targets)
            ):
                term.role = "infection"
                return
        if own and term.order == 1:
            self._doubt_loss(term)

    def _find_progression(self, term: _Term) -> None:
        """Note where a stage loses in one flow what the next one gains in another."""
        if term.cases.isdisjoint(term.flow.sources) and self._is_lost(term, term.cases):
            fed = self._fed_by(term)
            self.moves |= {(source, name) for source in term.cases for name in fed}

    def _doubt_implicit_susceptibles(self) -> None:
        """Doubt a gain such as β (N - I - R) I, whose susceptibles are no compartment."""
        rest = [term for term in self._all() if term.role == "other" and term.cases]
        gains = [term for term in rest if not term.others and self._gain(term) > 0]
        losses = [term for term in rest if term.others and self._gain(term) < 0]
        for gain, loss in self._each(product(gains, losses)):
            related = loss.constants >= gain.constants or loss.constants <= gain.constants
            if (
                loss.cases == gain.cases
                and related
                and (loss.flow is gain.flow or loss.constants & gain.constants)
                and any(loss.change(name) < 0 for name in self._fed_by(gain))
            ):
                self.doubts.append(
                    f"the flow '{gain.flow.name}' could be infection or births. List the flows "
                    "that are infections in 'new_infections'."
                )
                return

    def _doubt_loss(self, term: _Term) -> None:
        self.doubts.append(
            f"the flow '{term.flow.name}' both adds to the infected and takes from them, and the "
            "loss could be fewer infections or a way out. Write each process as a flow of its own."
        )

    def _is_lost(self, gain: _Term, sources: Collection[str]) -> bool:
        """Whether what a term adds is taken from one of `sources`, and so is not newly made."""
        alike = self.alike[gain.monomial]
        if not sources or len(alike) == 1:
            return bool(sources) and gain.change(*sources) < 0
        changes = [
            term.change(*{*term.flow.sources, *term.flow.targets}) for term in self._each(alike)
        ]
        return math.isclose(sum(changes), 0, abs_tol=1e-12 * abs(gain.size)) or any(
            math.isclose(change, -abs(gain.size)) and term.change(*sources) < 0
            for term, change in zip(alike, changes, strict=True)
        )

    def _parts(self, flow: "Flow", counted: Collection[str]) -> list[Part]:
        terms = self.terms[flow.name]
        groups: dict[tuple[Role, bool], list[_Term]] = defaultdict(list)
        touches = bool(self._touched(flow))
        for term in terms:
            kin = (x for x in self._each(terms) if x.size > 0 and x.role == term.role)
            backwards = touches and term.size < 0 and not any(map(term.extends, kin))
            groups[term.role, backwards].append(term)
        if len(groups) > 1:
            return [Part(flow, _sum(group), *kind) for kind, group in groups.items()]
        usual: Role = "infection" if flow.name in counted else "other"
        return [Part(flow, flow.rate, *next(iter(groups), (usual, False)))]

    def _terms(self, flow: "Flow", polynomial: Polynomial) -> list[_Term]:
        terms = [self._term(flow, monomial, size) for monomial, size in polynomial.items()]
        # Terms such as those of S - S exp(-β I) need the infected only when taken together.
        loose = [term for term in terms if not term.cases]
        reading = {x.others for x in loose if any(self._reads_infected(b) for b, _ in x.monomial)}
        for group in (loose, *([t for t in loose if t.others == each] for each in reading)):
            if reading and len(group) > 1 and self._vanishes(joint := _sum(group)):
                others = frozenset.intersection(*(term.others for term in group))
                whole = self._term(flow, frozenset({(joint, 1.0)}), 1.0, others)
                if rises_with(self.calculus, -joint, self.infected):
                    whole.size = -1.0
                terms = [whole, *(term for term in terms if term not in group)]
                if group is loose:
                    break
        return terms

    def _term(
        self, flow: "Flow", monomial: Monomial, coefficient: float, known: Iterable[str] = ()
    ) -> _Term:
        powers = {base: power for base, power in monomial if power > 0 and self._reads(base)}
        plain = {base.name for base in powers if base.is_Symbol and base.name in self.compartments}
        others = plain.difference(self.infected).union(known)
        if not others:  # a saturating contact, such as min(S, K) I, has no plain factor
            others = {name for base in powers for name in self._uninfected_needed(base)}
        ill = [base for base in powers if self._reads_infected(base) and self._vanishes(base)]
        cases = frozenset(name for base in ill for name in self._reads(base) & self.infected)
        flips = sum(power % 2 == 1 for base, power in monomial if base in self.negative)
        return _Term(
            flow,
            {monomial: coefficient},
            monomial,
            size=coefficient * (-1) ** flips,
            constants=frozenset(factor for factor in monomial if not self._reads(factor[0])),
            cases=cases,
            others=frozenset(others),
            order=sum(powers[base] for base in ill),
        )

    def _needed_by(self, factor: Expression) -> list[str]:
        read = self._reads(factor).difference(self.infected)
        if not read or not vanishes_without(self.calculus, factor, read):
            return []
        self._spend(_PAIRS_PER_TRIAL * len(read))
        return [name for name in read if vanishes_without(self.calculus, factor, [name])]

    def _read_by(self, formula: Expression) -> frozenset[str]:
        names = (symbol.name for symbol in self.calculus.inputs(formula))
        return frozenset(name for name in names if name in self.compartments)

    def _reads_infected(self, formula: Expression) -> bool:
        return not self._reads(formula).isdisjoint(self.infected)

    def _each(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield what one term is compared with, within the model's budget of pairs."""
        for item in items:
            self._spend(1)
            yield item

    def _spend(self, pairs: int) -> None:
        self._pairs += pairs
        if self._pairs > _MOST_PAIRS:
            raise _TooIntricateError

    def _all(self) -> Iterable[_Term]:
        return (term for terms in self.terms.values() for term in terms)

    def _gain(self, term: _Term) -> float:
        return term.change(*self._touched(term.flow))

    def _touched(self, flow: "Flow") -> list[str]:
        """Return the infected compartments that a flow changes."""
        ends = {**flow.sources, **flow.targets}
        return [name for name in ends if name in self.infected and flow.change(name)]

    def _fed_by(self, term: _Term) -> list[str]:
        return [name for name in self._touched(term.flow) if term.change(name) > 0]

    def _feeds(self, flow: "Flow") -> bool:
        return any(flow.change(name) > 0 for name in self._touched(flow))

    def _uninfected_sources(self, flow: "Flow") -> set[str]:
        return {n for n in flow.sources if n not in self.infected and flow.change(n) < 0}


def _sum(terms: Iterable[_Term]) -> Expression:
    return sympy.Add(*(formula_of(term.polynomial) for term in terms))
