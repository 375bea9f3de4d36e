"""Read a model file's text."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.parser import NAME, RESERVED_NAMES, TIME, Expression, parse_expression
from qcore.io.model_file.events import read_events
from qcore.io.model_file.flows import by_group, read_flows
from qcore.io.model_file.formulas import (
    FormulaReader,
    read_definitions,
    read_initial_formulas,
    with_definitions,
)
from qcore.io.model_file.groups import read_groups, read_places
from qcore.io.model_file.interventions import with_interventions
from qcore.io.model_file.outputs import read_outputs
from qcore.io.model_file.quantities import (
    read_compartments,
    read_days,
    read_parameters,
    read_presets,
)
from qcore.io.model_file.stages import Staging, read_stages
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow, Model
from qcore.model.formulas import Scope
from qcore.model.groups import Layout, Places
from qcore.model.infection import find_infection
from qcore.model.model import Outline

FORMAT_VERSION = 1

_SECTION_LIMITS = {
    "compartments": limits.MAX_COMPARTMENTS,
    "parameters": limits.MAX_PARAMETERS,
    "definitions": limits.MAX_DEFINITIONS,
    "flows": limits.MAX_FLOWS,
    "events": limits.MAX_EVENTS,
    "outputs": limits.MAX_FLOWS,
    "groups": limits.MAX_COMPARTMENTS,
    "stages": limits.MAX_COMPARTMENTS,
}
_IN_FORMULAS = ("compartments", "parameters", "definitions")
_KEYS = (
    *("format", "name", "infected", "new_infections", "period"),
    *("days", "time_unit", "reproduction_symbol", "lead", "presets", "interventions"),
    *_SECTION_LIMITS,
)


def decode(content: bytes) -> str:
    """Return a file's text, whichever way a common editor saved it."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse_model(text: str) -> Model:
    """Return the model that `text` declares."""
    if len(text) > limits.MAX_MODEL_CHARACTERS:
        raise ModelError(f"A model may have at most {limits.MAX_MODEL_CHARACTERS:,} characters.")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise ModelError("The model is empty. It needs [compartments] and [flows].")
    root = Table.parse(text)
    if root.number("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise root.error("format", f"this release reads format {FORMAT_VERSION}. Upgrade it.")
    root.allow_only(_KEYS)
    if len(root.table("presets").entries) > limits.MAX_PRESETS:
        raise root.error("presets", f"a model may have at most {limits.MAX_PRESETS} presets.")
    _check_names(root)

    model = _expanded(root, text)
    presets = read_presets(root.table("presets"), model)
    model = replace(model, presets=MappingProxyType(presets))
    return with_interventions(model, root.table("interventions"))


def _expanded(root: Table, text: str) -> Model:
    """Return the model with its groups and stages written out, and as yet no presets."""
    table = root.table
    groups = read_groups(table("groups"))
    scope = Scope(groups, naming=True)
    reader = FormulaReader([name for key in _IN_FORMULAS for name in table(key).entries], scope)
    rates = read_places(table("parameters"), groups, {}, limits.MAX_PARAMETERS)
    declared_parameters, parameters = read_parameters(table("parameters"), rates)
    declared_flows = read_flows(table("flows"), table("compartments").entries, reader)
    stages = read_stages(table("stages"), declared_flows)
    counts = {name: wait.count for wait in stages.values() for name in wait.compartments}
    sizes = read_places(table("compartments"), groups, counts, limits.MAX_COMPARTMENTS)
    scope.declare(sizes)
    scope.declare(rates, parameters=True)

    staging = Staging(stages, sizes, reader)
    declared_definitions, defined = read_definitions(table("definitions"), reader)
    initial = read_initial_formulas(table("compartments"), sizes, reader)
    grouped = by_group(table("flows"), declared_flows, sizes, reader)
    flows, moves = staging.flows(table("flows"), grouped)
    outputs = read_outputs(table("outputs"), sizes, flows, moves, reader)
    events = read_events(table("events"), sizes, rates, staging, reader)
    definitions = staging.totals | scope.definitions
    formulas = with_definitions(table("compartments"), initial, definitions)
    declared_sizes, compartments = read_compartments(
        table("compartments"), sizes, formulas, parameters
    )

    marked = _names_in(root, "infected", sizes, "compartment")
    infected = tuple(name for name in compartments if name in marked)
    named = _named_infections(root, flows, moves, infected)
    negative = [name for name, each in parameters.items() if each.value < 0]
    infection = find_infection(flows, definitions, compartments, infected, named, negative)
    staging.check_directions(table("flows"), infection)
    return Model(
        name=root.string("name", "Untitled model"),
        text=text,
        compartments=MappingProxyType(compartments),
        parameters=MappingProxyType(parameters),
        definitions=MappingProxyType(definitions),
        flows=MappingProxyType(flows),
        outputs=MappingProxyType(outputs),
        infected=infected,
        infection=infection,
        period=_period(root, parameters),
        presets={},
        days=read_days(root, 100),
        time_unit=root.string("time_unit", "day"),
        reproduction_symbol=root.string("reproduction_symbol", "R_0"),
        lead=_names_in(root, "lead", rates, "parameter") or _usual_lead(rates),
        layout=Layout(sizes, rates, defined, moves, groups, stages),
        outline=Outline(declared_sizes, declared_parameters, declared_definitions, declared_flows),
        initial_formulas=MappingProxyType(formulas),
        events=MappingProxyType(events),
    )


def _usual_lead(parameters: Places) -> tuple[str, ...]:
    single = [name for name, place in parameters.of.items() if not place.by]
    return tuple(single or parameters.of)[:6]


def _check_names(root: Table) -> None:
    sections: dict[str, str] = {}
    for section, most in _SECTION_LIMITS.items():
        table = root.table(section)
        if len(table.entries) > most:
            raise root.error(section, f"a model may have at most {most} {section}.")
        if not table.entries and section in ("compartments", "flows"):
            raise root.error(section, f"the model needs a [{section}] table with an entry in it.")
        for name in table.entries:
            if not NAME.fullmatch(name) or len(name) > limits.MAX_NAME_LENGTH:
                raise table.error(
                    name,
                    f"a name has up to {limits.MAX_NAME_LENGTH} letters, digits and _, "
                    "and does not start with a digit.",
                )
            # Formulas never mention flows or outputs, but a run is indexed by their names.
            clashes = section == "flows" and sections.get(name) == "compartments"
            if section not in _IN_FORMULAS and not clashes:
                continue
            if name in RESERVED_NAMES:
                raise table.error(name, f"'{name}' has a fixed meaning in formulas. Rename it.")
            if name in sections:
                raise table.error(name, f"'{name}' is already in [{sections[name]}]. Rename one.")
            sections[name] = section


def _names_in(root: Table, key: str, known: Places, kind: str) -> tuple[str, ...]:
    """Return the expanded names behind a list of names."""
    found: list[str] = []
    for name in root.strings(key):
        if not known.members(name):
            raise root.error(
                key, f"'{name[:40]}' is not a {kind}. {suggestion(name, known.wholes)}"
            )
        found += known.members(name)
    return tuple(dict.fromkeys(found))


def _named_infections(
    root: Table, flows: Mapping[str, Flow], places: Places, infected: Collection[str]
) -> tuple[str, ...] | None:
    if "new_infections" not in root.entries:
        return None
    gaining = {
        name: place
        for name, place in places.of.items()
        if any(flows[name].change(each) > 0 and each in infected for each in flows[name].targets)
    }
    return _names_in(root, "new_infections", Places(gaining), "flow into an infected compartment")


def _period(root: Table, parameters: Collection[str]) -> Expression | None:
    if "period" not in root.entries:
        return None
    text = root.formula("period")
    with root.about("period"):
        period = parse_expression(text, parameters)
        if period.has(TIME):
            raise ModelError("the period may use parameters, but not t.")
    return period
