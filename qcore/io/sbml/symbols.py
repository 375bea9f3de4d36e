"""What each id of an SBML model stands for in the model file, now or at an earlier moment.

A species becomes a compartment that holds its amount. A parameter that events change keeps its
id for its first value, and gains a definition, `id_t`, for its value at time t. That is a
formula in t if every event is timed. Otherwise the model file's events set parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from qcore.errors import ModelError
from qcore.formulas.parser import NAME, RESERVED_NAMES
from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element, about, by_id, local_parameters, problem, stated_value
from qcore.io.sbml.events import Event, NotTimedError, latest_value, read_event
from qcore.io.sbml.formula import Formula
from qcore.io.sbml.mathml import TIME_ID, Translator


@dataclass(frozen=True)
class Moment:
    """The time at which a formula is evaluated."""

    time: Formula
    event: Event | None = None  # the one that is firing
    rivals: tuple[Event, ...] = ()  # those that may have fired before it
    knows_state: bool = False


NOW = Moment(f.TIME, knows_state=True)
START = Moment(f.ZERO)  # as a definition sees it, later in the run
INITIAL = Moment(f.ZERO, knows_state=True)  # as an initial value sees it


class Symbols:
    """The ids of one model. `preferred` gives other names for some of them.

    With `timed`, it or its methods raise NotTimedError unless every event can be written in t.
    """

    def __init__(self, model: Element, preferred: Mapping[str, str], *, timed: bool) -> None:
        self.timed = timed
        self.species = by_id(model.getListOfSpecies())
        self.sizes = by_id(model.getListOfCompartments())
        self.declared = self.species | by_id(model.getListOfParameters()) | self.sizes
        self.reactions = by_id(model.getListOfReactions())
        self.assigned = by_id(rule for rule in model.getListOfRules() if rule.isAssignment())
        self.rate_rules = by_id(rule for rule in model.getListOfRules() if rule.isRate())
        self.initially = by_id(model.getListOfInitialAssignments())
        changes = [
            a for event in model.getListOfEvents() for a in event.getListOfEventAssignments()
        ]
        self.changed = by_id(changes)
        self._check_targets()
        self.states = [
            key
            for key in self.declared
            if key in self.rate_rules or (key in self.species and key not in self.assigned)
        ]
        self.remembered: set[str] = set()  # states whose first value is needed later on
        # Parameters that events change, but whose first value is a formula or is needed later on.
        self.kept_apart = (self.changed.keys() - self.states) & self.initially.keys()
        self._preferred = preferred
        self._names: dict[tuple[str, str], str] = {}
        self._taken = set(RESERVED_NAMES)
        for key in self.declared:
            self.name(key)
        self._translate = Translator(by_id(model.getListOfFunctionDefinitions()))
        self._varies: dict[str, bool] = {}
        self.events: list[Event] = []
        for place, element in enumerate(model.getListOfEvents() if timed else ()):
            with about(element):
                self.events.append(read_event(element, place, self._at_trigger, self.is_constant))
        for key in () if timed else sorted(self.initially.keys() - self.states):
            self.first_value(key, START)  # which completes `kept_apart`

    def name(self, key: str, suffix: str = "") -> str:
        """Return the model file's name for an id, or for something derived from it."""
        if (key, suffix) not in self._names:
            name = self._preferred.get(key, key) + suffix
            while name in self._taken or (name in self.declared and name != key):
                name += "_"
            self._taken.add(name)
            self._names[key, suffix] = name
        return self._names[key, suffix]

    def math(self, element: Element, moment: Moment = NOW) -> Formula:
        """Return an element's mathematics."""
        with about(element):
            return self._translate(element.getMath(), lambda key: self._meaning(key, moment))

    def amount(self, key: str, value: Formula, moment: Moment = NOW) -> Formula:
        """Return `value`, times the compartment's size if `key` is given as a concentration."""
        return f.multiply(value, self._size(key, moment))

    def rate(self, key: str, moment: Moment = NOW) -> Formula:
        """Return a reaction's rate."""
        law = self.reactions[key].getKineticLaw()
        local = local_parameters(self.reactions[key])

        def meaning(symbol: str) -> Formula:
            if symbol in local:
                return Formula(self.name(key, f"_{symbol}"))
            return self._meaning(symbol, moment)

        with about(self.reactions[key]):
            return self._translate(law.getMath(), meaning)

    def first_value(self, key: str, moment: Moment) -> Formula:
        """Return what a species' amount, a size or a parameter starts at."""
        element = self.declared[key]
        with about(element):
            if key in self.initially:
                return self.amount(key, self.math(self.initially[key], moment), moment)
            value = stated_value(element)
            if key in self.remembered:
                value = Formula(self.name(key, "_initial"))
            if key in self.species and not element.isSetInitialAmount():
                return f.multiply(value, self._compartment(key, moment))
            return value

    def changed_value(self, key: str, moment: Moment = NOW) -> Formula:
        """Return the value of a parameter that events change."""
        if not self.timed:
            first = Formula(self.name(key))
            if key not in self.kept_apart:
                return first
            is_set, later = (Formula(self.name(key, each)) for each in ("_is_set", "_later"))
            return f.piecewise([(later, f.truth(is_set))], first)
        rivals = moment.rivals if moment.event else tuple(self.events)

        def is_past(event: Event) -> Formula:
            if moment.event is None:
                return f.compare(f.TIME, ">=", event.time)
            if moment.event.element.getUseValuesFromTriggerTime():
                return f.compare(event.time, "<", moment.time)
            return event.before(moment.event)

        setting = [event for event in rivals if key in event.assignments]
        self._translate.spend(len(setting) ** 2)  # each is compared with every other
        return latest_value(
            Formula(self.name(key)),
            setting,
            is_past,
            lambda event: self.assignment(event, key, rivals),
        )

    def assignment(
        self, event: Event, key: str, rivals: tuple[Event, ...], *, knows_state: bool = False
    ) -> Formula:
        """Return the value that an event assigns."""
        element = event.assignments[key]
        if event.delayed and not self.is_constant(self.math(element)):
            raise NotTimedError
        others = tuple(rival for rival in rivals if rival is not event)
        return self.math(element, Moment(event.time, event, others, knows_state))

    def is_constant(self, formula: Formula) -> bool:
        """Whether a formula keeps its value throughout a run."""
        keys = {name: key for (key, suffix), name in self._names.items() if suffix in ("", "_t")}
        names = set(NAME.findall(formula.text))
        return "t" not in names and not any(self._can_vary(keys[n]) for n in names if n in keys)

    def is_left_out(self, key: str) -> bool:
        """Whether an id only adds clutter: a size of 1, or COPASI's name for a first value."""
        if key in self.assigned or key in self.states or key in self.changed:
            return False
        if key in self.initially:
            return bool(self.declared[key].getName().startswith("Initial for "))
        element = self.declared[key]
        return key in self.sizes and (not element.isSetSize() or element.getSize() == 1)

    def _can_vary(self, key: str) -> bool:
        if key not in self._varies:
            if key in self.assigned:
                value = self.amount(key, self.math(self.assigned[key]))
                with self._translate.step():
                    self._varies[key] = not self.is_constant(value)
            else:
                self._varies[key] = key in self.states or key in self.changed
        return self._varies[key]

    def _at_trigger(self, node: Element) -> Formula:
        return self._translate(node, lambda key: self._meaning(key, NOW))

    def _meaning(self, key: str, moment: Moment) -> Formula:
        if key == TIME_ID:
            return moment.time
        if key in self.reactions:
            return self.rate(key, moment)
        if key not in self.declared:
            raise ModelError(f"'{key[:40]}' is not a species, compartment, parameter or reaction.")
        with self._translate.step():
            return f.multiply(self._stored(key, moment), over=[self._size(key, moment)])

    def _stored(self, key: str, moment: Moment) -> Formula:
        if self.is_left_out(key):
            return self.first_value(key, START) if key in self.initially else f.ONE
        if key in self.assigned and moment != NOW and self._can_vary(key):
            return self.amount(key, self.math(self.assigned[key], moment), moment)
        if key in self.states and not moment.knows_state:
            if moment != START:
                raise NotTimedError
            if key not in self.initially:
                self.remembered.add(key)
            return self.first_value(key, START)
        if key in self.changed and key not in self.states and moment not in (START, INITIAL):
            return (
                Formula(self.name(key, "_t")) if moment == NOW else self.changed_value(key, moment)
            )
        if key in self.changed and key not in self.states and moment == START:
            self.kept_apart.add(key)
        return Formula(self.name(key))

    def _size(self, key: str, moment: Moment) -> Formula:
        if key not in self.species or self.species[key].getHasOnlySubstanceUnits():
            return f.ONE
        return self._compartment(key, moment)

    def _compartment(self, key: str, moment: Moment) -> Formula:
        return self._meaning(self.species[key].getCompartment(), moment)

    def _check_targets(self) -> None:
        for targets in (self.assigned, self.rate_rules, self.initially, self.changed):
            for key, element in targets.items():
                if key not in self.declared:
                    cause = "setting anything but a species, compartment or parameter"
                    raise problem(element, f"{cause}, such as a stoichiometry, is not supported.")
                if key in self.assigned and targets is not self.assigned:
                    raise problem(element, "an assignment rule sets it already.")
        for element in self.species.values():
            if element.getCompartment() not in self.sizes:
                raise problem(element, "its compartment is not declared.")
