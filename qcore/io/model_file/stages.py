"""Make waits Erlang: read `[stages]`, and write the flows out for every stage.

A wait of n stages passes through each at n times its rate for each person, which keeps its mean.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import sympy

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.calculus import Calculus
from qcore.formulas.operators import Below, Greatest, NotAbove
from qcore.formulas.parser import Expression
from qcore.io.model_file.flows import check_count
from qcore.io.model_file.formulas import FormulaReader
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow
from qcore.model.groups import Place, Places, Stages, indexed, split, stage_label
from qcore.model.infection import Infection

_NEARLY_EMPTY = 1e-100  # below this, a rate for each person is its limit at 0


def read_stages(table: Table, flows: Mapping[str, Flow]) -> dict[str, Stages]:
    """Return the waits, each written { flows = ["onset"], count = 4 }."""
    stages, clocks = {}, dict[str, str]()
    for name in table.entries:
        if not isinstance(table.entries[name], dict):
            raise table.error(name, f'write it as {name} = {{ flows = ["onset"], count = 4 }}.')
        entry = table.table(name)
        entry.allow_only(("flows", "count"))
        count, waits = entry.number("count"), entry.strings("flows")
        if not (count.is_integer() and 1 <= count <= limits.MAX_COMPARTMENTS):
            most = limits.MAX_COMPARTMENTS
            raise entry.error("count", f"'count' must be a whole number from 1 to {most}.")
        if not waits:
            raise entry.error("flows", 'name the flows that end the wait: flows = ["onset"].')
        with entry.about("flows"):
            left = tuple(dict.fromkeys(_waited_in(wait, flows) for wait in waits))
        for each in left:
            if clocks.setdefault(each, name) != name:
                raise table.error(
                    name,
                    f"'{each}' already has the stages '{clocks[each]}'. List the flows out of one "
                    "compartment in one entry.",
                )
        if count > 1:  # one stage changes nothing
            stages[name] = Stages(name, int(count), waits, left)
    return stages


def _waited_in(name: str, flows: Mapping[str, Flow]) -> str:
    if name not in flows:
        raise ModelError(f"'{name[:40]}' is not a flow. {suggestion(name, flows)}")
    left = {each: -flows[name].change(each) for each in flows[name].sources}
    left = {each: count for each, count in left.items() if count > 0}
    if list(left.values()) != [1]:
        raise ModelError(
            f"the flow '{name}' ends no wait. It must take one person out of one compartment."
        )
    return split(next(iter(left)))[0]


class Staging:
    """Writes out, stage by stage, what a file says of staged compartments as wholes."""

    def __init__(self, stages: Mapping[str, Stages], sizes: Places, reader: FormulaReader) -> None:
        self._reader, self._definitions = reader, reader.scope.definitions
        self._clocks = {each: wait for wait in stages.values() for each in wait.compartments}
        self._waits = {each for wait in stages.values() for each in wait.flows}
        self._per_head: dict[tuple[Expression, Expression], Expression | None] = {}
        self._stages: dict[str, list[str]] = {}  # of each staged compartment in one group
        for name, place in sizes.of.items():
            if place.stage:
                self._stages.setdefault(indexed(place.whole, place.groups), []).append(name)

    @property
    def totals(self) -> dict[str, Expression]:
        """The definitions by which formulas read a staged compartment."""
        return {
            name: sympy.Add(*map(sympy.Symbol, stages)) for name, stages in self._stages.items()
        }

    def first(self, name: str) -> str:
        """Return where people enter a compartment."""
        return self._stages.get(name, [name])[0]

    def set_to(self, name: str, total: Expression) -> dict[str, Expression]:
        """Return how an event sets a total: a gain enters the first stage, and a loss thins all."""
        if name not in self._stages:
            return {name: total}
        before = sympy.Symbol(name)
        kept = Below(total, before) * total / before + NotAbove(before, total)
        changes = {stage: kept * sympy.Symbol(stage) for stage in self._stages[name]}
        changes[self.first(name)] += Greatest(total - before, 0)
        return changes

    def flows(
        self, table: Table, grouped: Mapping[str, tuple[Flow, Place]]
    ) -> tuple[dict[str, Flow], Places]:
        """Return every flow, with the places of those that the file declares."""
        flows, places = {}, {}
        hazards: dict[str, list[Expression]] = {}
        endings: list[tuple[Expression, Expression]] = []
        staged = {}
        for name, (flow, place) in grouped.items():
            with table.about(place.whole):
                staged[name] = list(self._by_stage(flow, place, hazards))
            if place.whole in self._waits:
                endings.append((flow.rate, staged[name][0][0].rate))
        for name, (flow, place) in grouped.items():
            with table.about(place.whole):
                for each, stage in staged[name]:
                    rate = each.rate if flow.sources else _following(each.rate, endings)
                    flows[each.name] = replace(each, rate=self._reader.admit(rate))
                    places[each.name] = replace(place, stage=stage)
                check_count(flows)
        for name, rates in hazards.items():
            stages, (whole, groups) = self._stages[name], split(name)
            pace = len(stages) * sympy.Add(*rates)
            with table.about(self._clocks[whole].flows[0]):
                for k, (before, after) in enumerate(pairwise(stages), start=1):
                    step = indexed(f"{whole} onwards", [*groups, stage_label(k)])
                    rate = self._reader.admit(pace * sympy.Symbol(before))
                    flows[step] = Flow(step, {before: 1.0}, {after: 1.0}, rate)
                check_count(flows)
        return flows, Places(places)

    def check_directions(self, table: Table, infection: Infection) -> None:
        """Refuse a flow that drains a staged compartment against its arrow: no stage would pay."""
        firsts = {stages[0]: name for name, stages in self._stages.items()}
        for part in infection.parts:
            for name in firsts.keys() & part.flow.targets.keys() if part.backwards else ():
                raise table.error(
                    split(part.flow.name)[0],
                    f"part of it runs against its arrow, out of '{firsts[name]}', which has "
                    "stages. Write each process as a flow of its own.",
                )

    def _by_stage(
        self, flow: Flow, place: Place, hazards: dict[str, list[Expression]]
    ) -> Iterator[tuple[Flow, int]]:
        sources, targets = dict(flow.sources), dict(flow.targets)
        for name in self._stages.keys() & sources.keys() & targets.keys():
            # Whoever is on both sides, as I in "S + I -> 2 I", stays at their stage.
            change = targets.pop(name) - sources.pop(name)
            if change:
                (targets if change > 0 else sources)[name] = abs(change)
        left = [name for name in sources if name in self._stages]
        entered = {self.first(name): count for name, count in targets.items()}
        if not left:
            if place.whole in self._waits:
                raise ModelError("a flow that ends a wait leaves a whole compartment, not a stage.")
            yield Flow(flow.name, sources, entered, flow.rate), 0
            return
        if left[1:]:
            raise ModelError(f"it takes from both '{left[0]}' and '{left[1]}', which have stages.")
        (source,) = left
        count, stages = sources.pop(source), self._stages[source]
        hazard = self._hazard(flow.rate, sympy.Symbol(source))
        if place.whole in self._waits:
            hazards.setdefault(source, []).append(hazard)
            rate = len(stages) * hazard * sympy.Symbol(stages[-1])
            yield Flow(flow.name, {stages[-1]: count, **sources}, entered, rate), 0
            return
        whole, groups = split(flow.name)
        clock = self._clocks[split(source)[0]]
        shared = {x for x in targets if x in self._stages and self._clocks[split(x)[0]] is clock}
        for k, stage in enumerate(stages):
            into = {
                self._stages[name][k] if name in shared else self.first(name): number
                for name, number in targets.items()
            }
            name = indexed(whole, [*groups, stage_label(k + 1)])
            yield Flow(name, {stage: count, **sources}, into, hazard * sympy.Symbol(stage)), k + 1

    def _hazard(self, rate: Expression, size: Expression) -> Expression:
        """Return a flow's rate for each person in `size`, with its limit where that is empty."""
        if (hazard := self._divided(rate, size)) is not None:
            return hazard
        calculus = Calculus(self._definitions)
        if size not in calculus.inputs(rate):
            raise ModelError(f"its rate must depend on '{size}', which has stages.")
        limit = calculus.derivative(rate, size)
        for symbol in calculus.needed_by([limit]):
            self._definitions.setdefault(symbol.name, calculus.definitions[symbol])
        return self._reader.scope.shared(
            Below(_NEARLY_EMPTY, size) * rate / size + NotAbove(size, _NEARLY_EMPTY) * limit
        )

    def _divided(self, rate: Expression, size: Expression) -> Expression | None:
        """Return rate / size without a division, where `size` is a factor of every term."""
        if (rate, size) not in self._per_head:
            self._per_head[rate, size] = self._cancelled(rate, size)
        return self._per_head[rate, size]

    def _cancelled(self, rate: Expression, size: Expression) -> Expression | None:
        factors = sympy.Mul.make_args(rate)
        if any(
            x == size or (x.is_Pow and x.base == size and _is_one_or_more(x.exp)) for x in factors
        ):
            return rate / size
        if rate.is_Symbol:
            defined = self._definitions.get(rate.name)
            return None if defined is None else self._divided(defined, size)
        if rate.is_Add:
            terms = [self._divided(term, size) for term in rate.args]
            return None if None in terms else sympy.Add(*terms)
        for place, factor in enumerate(factors if rate.is_Mul else ()):
            if (rest := self._divided(factor, size)) is not None:
                return sympy.Mul(*factors[:place], rest, *factors[place + 1 :])
        return None


def _is_one_or_more(exponent: Expression) -> bool:
    return bool(exponent.is_Number and exponent >= 1)


def _following(rate: Expression, endings: Collection[tuple[Expression, Expression]]) -> Expression:
    """Let "-> C: p * sigma * E" keep pace with the wait "E -> I: sigma * E" that it repeats."""
    factors = set(sympy.Mul.make_args(rate))
    for written, staged in endings:
        named = {each for each in sympy.Mul.make_args(written) if not each.is_Number}
        # With a bare number for its rate, "-> W: 3 * E" could as well be shedding.
        if rate == written or (len(named) > 1 and named <= factors):
            return rate / written * staged
    return rate
