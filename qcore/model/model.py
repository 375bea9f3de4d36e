"""A model's structure: what a model file declares, with no values chosen yet."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, cast

from qcore import limits
from qcore.errors import InputError, NotApplicableError, UnknownNameError, unknown
from qcore.formulas.parser import Expression
from qcore.model.events import Event
from qcore.model.formulas import Array
from qcore.model.groups import Layout, Places, indexed, split
from qcore.model.infection import Infection
from qcore.model.interventions import Intervention
from qcore.model.scenario import Scenario
from qcore.wording import low_digits

Kind = Literal["compartment", "parameter", "flow"]

_DIGITS_BELOW = re.compile(r"(?<=\b[^\W_])_([0-9]+)(?=$|\[)")


@dataclass(frozen=True)
class Quantity:
    """A number that the user can set: a parameter, or a compartment's initial value."""

    name: str
    value: float
    label: str = ""
    symbol: str = ""  # Unicode, with "_" before a subscript
    unit: str = ""
    source: str = ""
    group: str = ""
    limits: tuple[float, float] = (0.0, math.inf)
    positive: bool = False  # zero itself is not valid
    slider: tuple[float, float] = (0.0, 1.0)
    logarithmic: bool = False

    @property
    def written(self) -> str:
        """The symbol as a message writes it, such as β₀ or η_q."""
        return _DIGITS_BELOW.sub(lambda found: low_digits(found[1]), self.symbol or self.name)

    @property
    def title(self) -> str:
        """The meaning with its symbol, as a message gives them."""
        return f"{self.label} ({self.written})" if self.label else self.written

    @property
    def valid_values(self) -> str:
        """The limits, in words."""
        low, high = self.limits
        if math.isfinite(high):
            above = "above 0 and at most" if self.positive else f"between {low:g} and"
            return f"a number {above} {high:g}"
        if self.positive:
            return "a number above 0"
        return f"a number of at least {low:g}" if math.isfinite(low) else "a finite number"

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that `checked` accepts."""
        least = math.ulp(0) if self.positive else -limits.MAX_MAGNITUDE
        return max(self.limits[0], least), min(self.limits[1], limits.MAX_MAGNITUDE)

    def at(self, labels: tuple[str, ...], value: float) -> "Quantity":
        """Return the description of some of this quantity's groups or stages."""
        return replace(
            self,
            name=indexed(self.name, labels),
            value=value,
            label=self.label and ", ".join([self.label, *labels]),
            symbol=indexed(self.symbol or self.name, labels),
        )

    def admits(self, number: Any) -> Any:
        """Whether a number lies within the limits, or which of an array's numbers do."""
        low, high = self.limits
        return (low <= number) & (number <= high) & ((number > 0) | (not self.positive))

    def checked(self, value: object) -> float:
        """Return `value` as a float, or raise an error that names the field and its limits."""
        shown = f"'{str(value)[:40]}'"
        if isinstance(value, Real) and not isinstance(value, bool):
            size = abs(value if isinstance(value, int) else float(value))
            if size > limits.MAX_MAGNITUDE:
                raise InputError(
                    f"{self.title} must be {self.valid_values}, and no larger in size than "
                    f"{limits.MAX_MAGNITUDE:g}."
                )
            number = float(value)
            if self.admits(number):
                return number + 0.0  # turns -0 into 0
            shown = f"{number:.12g}"
        raise InputError(f"{self.title} must be {self.valid_values}, not {shown}.")


@dataclass(frozen=True)
class Flow:
    """People moving from `sources` to `targets`. An empty side is outside the population."""

    name: str
    sources: Mapping[str, float]  # compartment -> how many leave it in one event
    targets: Mapping[str, float]
    rate: Expression

    def change(self, compartment: str) -> float:
        """Return what one event adds to `compartment`."""
        return self.targets.get(compartment, 0) - self.sources.get(compartment, 0)


@dataclass(frozen=True)
class Output:
    """A named sum of flows, a sum of compartments, or a formula, which has no `parts`."""

    name: str
    label: str
    parts: tuple[str, ...]
    of_flows: bool  # it is a rate, and so has a running total
    formula: Array | None = None
    unit: str = ""


@dataclass(frozen=True)
class Preset:
    """A named, complete choice of values."""

    name: str
    label: str
    description: str
    days: float
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    computed: tuple[str, ...] = ()  # the compartments whose initial value follows its formula
    interventions: tuple[Intervention, ...] = ()


@dataclass(frozen=True, eq=False)
class Outline:
    """A model as its file writes it, before groups and stages are expanded.

    A grouped compartment has its total as its value, and a grouped parameter its mean. A flow's
    sides may name one group, as `S[child]`, and formulas may hold `@` and `sum`.
    """

    compartments: Mapping[str, Quantity]
    parameters: Mapping[str, Quantity]
    definitions: Mapping[str, Expression]
    flows: Mapping[str, Flow]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Compartments, parameters and flows, with any groups and stages expanded.

    Two models are equal if their files are.
    """

    name: str
    text: str  # the model file
    compartments: Mapping[str, Quantity]
    parameters: Mapping[str, Quantity]
    definitions: Mapping[str, Expression]  # each after those that it uses
    flows: Mapping[str, Flow]
    outputs: Mapping[str, Output]
    infected: tuple[str, ...]
    infection: Infection
    period: Expression | None
    presets: Mapping[str, Preset]
    days: float
    time_unit: str
    reproduction_symbol: str
    lead: tuple[str, ...]  # the parameters that matter most
    layout: Layout
    outline: Outline
    # Initial values that are formulas, among the definitions that they use, in order of use.
    initial_formulas: Mapping[str, Expression] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    interventions: tuple[Intervention, ...] = ()  # of every preset
    id: str = field(default="")  # empty unless the model is built in
    enlarges: "tuple[Model, float] | None" = None  # a model and a scale, if `in_people` made this

    @cached_property
    def key(self) -> str:
        """A digest of everything that the model declares."""
        return hashlib.sha256(self.text.encode(errors="replace")).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<Model {self.id or self.name!r}>"

    @property
    def built_in(self) -> bool:
        """Whether the model is one of ours. That may decide how fast it runs, but no result."""
        return bool(self.id)

    @property
    def page(self) -> str:
        """The name of the page that shows the model."""
        return self.id or "custom"

    @property
    def periodic(self) -> bool:
        """Whether the model declares that its rates repeat."""
        return self.period is not None

    @cached_property
    def reactive(self) -> bool:
        """Whether some event waits for a condition, or sets a parameter."""
        return any(
            each.time is None or not self.compartments.keys() >= each.changes.keys()
            for each in self.events.values()
        )

    @property
    def period_parameters(self) -> tuple[str, ...]:
        """The parameters that set the length of the period."""
        used = {symbol.name for symbol in getattr(self.period, "free_symbols", ())}
        return tuple(name for name in self.parameters if name in used)

    @property
    def new_infections(self) -> tuple[str, ...]:
        """The flows that make new cases."""
        return self.infection.flows

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The compartments that infection draws from."""
        flows = [self.flows[name] for name in self.new_infections]
        drawn = {name for flow in flows for name in flow.sources if flow.change(name) < 0}
        drawn |= {source for source, _ in self.infection.moves}
        return tuple(n for n in self.compartments if n in drawn and n not in self.infected)

    def parameter(self, name: str) -> Quantity:
        """Return a parameter's description, or raise an error that suggests a name."""
        if not isinstance(name, str) or name not in self.parameters:
            name = self._single(name, "parameter")
        return self.parameters[name]

    def compartment(self, name: str) -> Quantity:
        """Return a compartment's description, or raise an error that suggests a name."""
        if not isinstance(name, str) or name not in self.compartments:
            name = self._single(name, "compartment")
        return self.compartments[name]

    def members(self, name: str, kind: Kind | None = None) -> tuple[str, ...]:
        """Return the expanded names that a name stands for, or raise an error that suggests one.

        "I" gives every group and stage, "I[old]" the stages of one group, and a plain name itself.
        Without `kind`, the name is a compartment, or else a parameter, an output or a flow.
        """
        if not isinstance(name, str):
            raise unknown(kind or "name", name, self._places(kind or "compartment").wholes)
        if kind is None:
            found = self.layout.compartments.members(name) or self.layout.parameters.members(name)
            return found or self.parts(name)
        if found := self._places(kind).members(name):
            return found
        raise self._unknown(kind, name, self._places(kind))

    def settings(self, name: str, value: object, kind: Kind) -> dict[str, float]:
        """Return the checked value of each expanded name, when a name is set to a value."""
        self.members(name, kind)
        quantities = self.parameters if kind == "parameter" else self.compartments
        spread = self._places(kind).spread(name, value)
        return {each: quantities[each].checked(number) for each, number in spread.items()}

    def is_rate(self, name: str) -> bool:
        """Return whether a name counts events, as opposed to people present."""
        output = self.outputs.get(split(name)[0]) if isinstance(name, str) else None
        if output and output.formula is not None:
            return output.of_flows
        return self.parts(name)[0] in self.flows

    def parts(self, name: str) -> tuple[str, ...]:
        """Return the expanded flows or compartments that a name adds up, such as "cases[old]"."""
        kinds = self.layout.flows, self.layout.compartments
        whole, labels = split(name)
        if whole in self.outputs:
            output = self.outputs[whole]
            if output.formula is not None:
                raise NotApplicableError(
                    f"The output '{whole}' is a formula, and this needs a sum of flows or of "
                    "compartments."
                )
            places = kinds[not output.of_flows].of
            found = tuple(x for x in output.parts if not labels or places[x].has(labels))
        else:
            found = kinds[0].members(name) or kinds[1].members(name)
        if found or name in self.flows:
            return found or (name,)
        raise self._unknown("compartment, flow or output", name, *kinds, more=self.outputs)

    def declared(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return the declared names behind expanded ones, in order and once each."""
        kinds = self.outline.compartments, self.outline.parameters, self.outline.flows
        wholes = dict.fromkeys(split(name)[0] for name in names)
        return tuple(name for name in wholes if any(name in kind for kind in kinds))

    def quantity(self, name: str) -> Quantity:
        """Return the description of a compartment or parameter: whole, in part, or expanded."""
        whole, labels = split(str(name))
        sizes = whole in self.outline.compartments
        members = self.members(name, "compartment" if sizes else "parameter")
        expanded = self.compartments if sizes else self.parameters
        if name in expanded:
            return expanded[name]
        declared = (self.outline.compartments if sizes else self.outline.parameters)[whole]
        total = sum(expanded[each].value for each in members)
        return declared.at(labels, total if sizes else total / len(members))

    def _places(self, kind: Kind) -> Places:
        return cast(Places, getattr(self.layout, f"{kind}s"))

    def _single(self, name: str, kind: Kind) -> str:
        members = self.members(name, kind)
        if members[1:]:
            raise InputError(
                f"'{name[:80]}' stands for {len(members)} {kind}s, and one is needed here, "
                f"such as '{members[0]}'."
            )
        return members[0]

    def _unknown(
        self, kind: str, name: str, *among: Places, more: Iterable[str] = ()
    ) -> UnknownNameError:
        """Suggest a declared name or, where that part is right, one of its own entries."""
        whole = split(name)[0]
        near = [each for places in among for each in places.wholes.get(whole, ())]
        groups = [label for labels in self.layout.groups.values() for label in labels]
        near += [indexed(whole, [label]) for label in groups if whole in more and name != whole]
        wholes = [*more, *(each for places in among for each in places.wholes)]
        return unknown(kind, name, [each for each in near if each != name] or wholes)

    def preset(self, name: str | None = None) -> Preset:
        """Return a preset. The default is the first, or else the file's own values."""
        if name is None:
            if self.presets:
                return next(iter(self.presets.values()))
            values = {name: quantity.value for name, quantity in self.parameters.items()}
            initial = {name: quantity.value for name, quantity in self.compartments.items()}
            computed = tuple(name for name in initial if name in self.initial_formulas)
            return Preset("", "", "", self.days, values, initial, computed, self.interventions)
        if not isinstance(name, str) or name not in self.presets:
            raise unknown("preset", name, self.presets)
        return self.presets[name]

    def scenario(
        self,
        preset: str | None = None,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Scenario:
        """Return a preset's scenario, with single parameters and initial values overridden."""
        chosen = self.preset(preset)
        start = Scenario(
            self, chosen.parameters, chosen.initial, chosen.interventions, chosen.computed
        )
        return start.replace(parameters, initial)
