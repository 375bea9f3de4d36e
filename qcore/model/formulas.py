"""Write out a formula in a model's declared names, group by group or as one number."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, Literal, NamedTuple

import sympy

from qcore import limits
from qcore.errors import InputError, ModelError, UnknownNameError, suggestion
from qcore.formulas.parser import RESERVED_NAMES, Expression, parse_expression
from qcore.formulas.vectors import MatrixProduct, Total
from qcore.model.groups import Place, Places, indexed, split, stage_label

if TYPE_CHECKING:
    from qcore.model.model import Flow, Model, Output

Labels = tuple[str, ...]
# How a grouped name is read: group by group; the same, with a matrix taking its row's group; or
# as its total, outside `sum` and `@`.
Reading = Literal["groups", "rows", "totals"]


class Array(NamedTuple):
    """A formula for each combination of groups. A grouping that comes twice makes a matrix."""

    by: Labels
    entries: Mapping[Labels, Expression]

    def at(self, by: Labels, groups: Labels) -> Expression:
        """Return the entry that serves a place which has at least these groupings."""
        if by == self.by:
            return self.entries[groups]
        known = dict(zip(_axes(by), groups, strict=True))
        return self.entries[tuple(known[axis] for axis in _axes(self.by))]

    def beyond(self, by: Labels) -> str:
        """Say how this differs by more than the groupings `by`, if it does."""
        for grouping, place in _axes(self.by):
            if place >= by.count(grouping):
                return f"is a matrix by {grouping}" if place else f"differs by {grouping}"
        return ""


class Scope:
    """The names that formulas may use, each with its entries."""

    def __init__(self, groups: Mapping[str, Labels], *, naming: bool = False) -> None:
        """With `naming`, what several entries share is added to `definitions`."""
        self.groups = groups
        self.arrays: dict[str, Array] = {}
        self.definitions: dict[str, Expression] = {}  # expanded, each after those that it uses
        self._naming = naming
        self._terms: dict[Expression, Expression] = {}
        self._parameters: set[str] = set()
        self._stages: dict[str, int] = {}
        self._spent = 0

    def combinations(self, by: Labels) -> Iterator[Labels]:
        """Yield the groups of each entry, row by row."""
        for groups in product(*(self.groups[grouping] for grouping in by)):
            self._spend()
            yield groups

    def declare(self, places: Places, *, parameters: bool = False) -> None:
        """Add compartments, parameters or definitions. A staged name stands for its total."""
        for whole, members in places.wholes.items():
            found = [places.of[name] for name in members]
            symbols = {each.groups: sympy.Symbol(indexed(whole, each.groups)) for each in found}
            self.arrays[whole] = Array(found[0].by, symbols)
            self._stages[whole] = found[-1].stage
        if parameters:
            self._parameters |= places.wholes.keys()

    def declare_rates(
        self, flows: Mapping[str, Flow], places: Places, outputs: Iterable[Output], sizes: Places
    ) -> None:
        """Add flows, which stand for their rates, and outputs. Neither hides another name."""
        sums = {name: (members, True) for name, members in places.wholes.items()}
        sums |= {each.name: (each.parts, each.of_flows) for each in outputs if each.parts}
        for name, (parts, of_flows) in sums.items():
            if name in self.arrays:
                continue
            found = [(places if of_flows else sizes).of[part] for part in parts]
            by = tuple(each for each in dict.fromkeys(found[0].by) if _in_all(each, found))
            terms = defaultdict(list)
            for part, place in zip(parts, found, strict=True):
                groups = tuple(place.groups[place.by.index(each)] for each in by)
                terms[groups].append(flows[part].rate if of_flows else sympy.Symbol(part))
            entries = {groups: sympy.Add(*terms[groups]) for groups in self.combinations(by)}
            self.offer(name, Array(by, entries))

    def offer(self, name: str, array: Array) -> None:
        """Add a name, unless it already means something."""
        if name not in RESERVED_NAMES:
            self.arrays.setdefault(name, array)

    def number(self, formula: Expression) -> Expression:
        """Return one expression, in which a grouped name is its total, or a parameter's mean."""
        return self.array(formula, "totals").entries[()]

    def array(self, formula: Expression, reading: Reading = "groups") -> Array:
        """Return a formula's expression for each group, in the expanded names."""
        if formula.is_Symbol:
            found = self.named(formula.name)
            mean = split(formula.name)[0] in self._parameters
            return self._total(found, found.by, mean=mean) if reading == "totals" else found
        if isinstance(formula, Total):
            summed = self.array(formula.args[0])
            found = self._total(summed, [each.name for each in formula.args[1:]] or summed.by)
        elif isinstance(formula, MatrixProduct):
            found = self._product(*map(self.array, formula.args))
        elif formula.is_Atom:
            return Array((), {(): formula})
        else:
            return self._each(
                formula, [self.array(part, reading) for part in formula.args], reading
            )
        return self._total(found, found.by) if reading == "totals" else found

    def named(self, name: str) -> Array:
        """Return the entries of a declared name, less the groupings that its labels fix."""
        whole = split(name)[0]
        return self.selected(self.arrays.get(whole) or Array((), {(): sympy.Symbol(whole)}), name)

    def selected(self, found: Array, name: str) -> Array:
        """Return the entries that the labels of `name` leave."""
        whole, labels = split(name)
        if not labels:
            return found
        stages = [stage_label(k + 1) for k in range(self._stages.get(whole, 0))]
        if labels[-1] in stages:
            labels, stage = labels[:-1], labels[-1]
            entries = {key: sympy.Symbol(indexed(whole, [*key, stage])) for key in found.entries}
            found = Array(found.by, entries)
        place = 0
        for label in labels:
            fits = [k for k, each in enumerate(found.by) if label in self.groups[each]]
            if not fits or fits[-1] < place:
                left = [x for each in found.by[place:] for x in self.groups[each]] + stages
                hint = suggestion(label, left) if left else f"Write {whole} without it."
                raise ModelError(f"'{whole}' has no group '{label[:40]}' in this place. {hint}")
            place = next(k for k in fits if k >= place)
            found = Array(
                _without(found.by, place),
                {_without(k, place): x for k, x in found.entries.items() if k[place] == label},
            )
        return found

    def _each(self, formula: Expression, parts: Sequence[Array], reading: Reading) -> Array:
        """Apply the formula's outermost operation entry by entry."""
        longest_first = sorted(parts, key=lambda part: -len(part.by))
        axes = dict.fromkeys(axis for part in longest_first for axis in _axes(part.by))
        by = tuple(grouping for grouping, _ in axes)
        for grouping, place in axes:
            if place and reading != "rows" and any(x.by.count(grouping) == 1 for x in parts):
                raise ModelError(
                    f"a matrix by {grouping} meets values by {grouping}, which could go with its "
                    "rows or with its columns. Write a matrix product with @, as in C @ (I / N)."
                )
        # The parser has folded what is safe to fold.
        folds = formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_number)
        entries = {}
        for groups in self.combinations(by):
            operands = tuple(part.at(by, groups) for part in parts)
            same = operands == formula.args
            entries[groups] = formula if same else formula.func(*operands, evaluate=folds)
        return Array(by, entries)

    def _total(self, summed: Array, over: Sequence[str], *, mean: bool = False) -> Array:
        if missing := [grouping for grouping in over if grouping not in summed.by]:
            raise ModelError(f"what is added up over {missing[0]} does not differ by it.")
        if not over:
            return summed
        by, terms = summed.by, list(summed.entries.items())
        for grouping in over:  # in a matrix, along each row
            place = _last(by, grouping)
            by, terms = _without(by, place), [(_without(key, place), x) for key, x in terms]
        sums = defaultdict(list)
        for key, term in terms:
            self._spend()
            sums[key].append(term)
        return Array(
            by,
            {k: self.shared(sympy.Add(*x)) / (len(x) if mean else 1) for k, x in sums.items()},
        )

    def _product(self, left: Array, right: Array) -> Array:
        twice = [grouping for grouping, place in _axes(left.by) if place]
        inner = next(iter(twice or left.by[-1:]), "")
        if inner not in right.by:
            raise ModelError(
                f"the right of @ must differ by {inner}, as the columns on its left do."
                if inner
                else "the left of @ must be a matrix, or differ by group. Multiply numbers with *."
            )
        column, row = _last(left.by, inner), right.by.index(inner)
        outer = _without(left.by, column)
        by = (*outer, *_without(right.by, row))
        if max(Counter(by).values(), default=0) > 2:
            raise ModelError("the two sides of @ do not fit together.")
        shared = {key: self.shared(entry) for key, entry in right.entries.items()}
        entries = {}
        for groups in self.combinations(by):
            a, b = groups[: len(outer)], groups[len(outer) :]
            entries[groups] = sympy.Add(
                *(
                    left.entries[(*a[:column], *each, *a[column:])]
                    * shared[(*b[:row], *each, *b[row:])]
                    for each in self.combinations((inner,))
                )
            )
        return Array(by, entries)

    def shared(self, expression: Expression) -> Expression:
        """Name what many entries will use, so that it is computed and differentiated once."""
        if expression.is_Atom or not self._naming:
            return expression
        if expression not in self._terms:
            name = f"term {len(self._terms) + 1}"
            self.definitions[name], self._terms[expression] = expression, sympy.Symbol(name)
        return self._terms[expression]

    def _spend(self) -> None:
        self._spent += 1
        if self._spent > limits.MAX_GROUP_TERMS:
            raise ModelError(
                f"written out for every group, the formulas have more than "
                f"{limits.MAX_GROUP_TERMS:,} terms. Use fewer groups."
            )


def formula_in(model: Model, text: str, more: Collection[str] = ()) -> Expression:
    """Return a user's formula, such as a cost or a condition, in the model's expanded names.

    Flows and outputs stand for their rates. A grouped name is its total, or a parameter's mean,
    except inside `sum` and `@`, which go group by group. The names in `more` stay as they are.
    """
    scope = copy(_scope_of(model))  # with a budget of its own
    scope.arrays = scope.arrays | {name: Array((), {(): sympy.Symbol(name)}) for name in more}
    try:
        return scope.number(parse_expression(text, scope.arrays, scope.groups))
    except ModelError as error:
        raise InputError(str(error)) from None


def formula_of(model: Model, name: str) -> Expression | None:
    """Return the formula of a definition or an output, added up over the groups that it names.

    A compartment, a flow or a sum of either has none.
    """
    whole, layout = split(name)[0], model.layout
    if whole in model.outputs:
        array = model.outputs[whole].formula
    elif whole in layout.definitions.wholes and whole not in layout.flows.wholes:
        array = _scope_of(model).arrays[whole]
    else:
        return None
    try:
        return array and sympy.Add(*_scope_of(model).selected(array, name).entries.values())
    except ModelError as error:
        raise UnknownNameError(str(error)) from None


@lru_cache(maxsize=24)
def _scope_of(model: Model) -> Scope:
    layout = model.layout
    scope = Scope(layout.groups)
    scope.declare(layout.compartments)
    scope.declare(layout.parameters, parameters=True)
    scope.declare(layout.definitions)
    scope.declare_rates(model.flows, layout.flows, model.outputs.values(), layout.compartments)
    for name, output in model.outputs.items():
        if output.formula is not None:
            scope.offer(name, output.formula)
    return scope


def _axes(by: Labels) -> list[tuple[str, int]]:
    """Tell a matrix's rows from its columns, by counting the earlier uses of each grouping."""
    return [(grouping, by[:place].count(grouping)) for place, grouping in enumerate(by)]


def _in_all(grouping: str, places: Iterable[Place]) -> bool:
    return all(grouping in place.by for place in places)


def _last(by: Labels, grouping: str) -> int:
    return len(by) - 1 - by[::-1].index(grouping)


def _without(labels: Labels, place: int) -> Labels:
    return labels[:place] + labels[place + 1 :]
