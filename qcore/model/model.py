"""A model's structure: what a model file declares, with no values chosen yet."""

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

from qcore import limits
from qcore.errors import InputError, unknown
from qcore.formulas.parser import Expression
from qcore.model.infection import Infection
from qcore.model.scenario import Intervention, Scenario
from qcore.wording import low_digits

_DIGITS_BELOW = re.compile(r"(?<=\b[^\W_])_([0-9]+)$")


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
            if self.limits[0] <= number <= self.limits[1] and (number > 0 or not self.positive):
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
class Event:
    """Compartments set to new values at one time, if `condition` is not 0."""

    name: str
    time: Expression  # this and the condition depend on parameters alone
    condition: Expression
    changes: Mapping[str, Expression]  # of the state just before


@dataclass(frozen=True)
class Output:
    """A named sum of flows, or of compartments."""

    name: str
    label: str
    parts: tuple[str, ...]
    of_flows: bool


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


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Compartments, parameters and flows. Two models are equal if their files are."""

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
    # Initial values that are formulas, among the definitions that they use, in order of use.
    initial_formulas: Mapping[str, Expression] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    interventions: tuple[Intervention, ...] = ()  # of every preset
    id: str = field(default="")  # empty unless the model is built in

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
            raise unknown("parameter", name, self.parameters)
        return self.parameters[name]

    def compartment(self, name: str) -> Quantity:
        """Return a compartment's description, or raise an error that suggests a name."""
        if not isinstance(name, str) or name not in self.compartments:
            raise unknown("compartment", name, self.compartments)
        return self.compartments[name]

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
