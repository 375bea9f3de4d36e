"""Read a model file's text."""

from collections.abc import Collection, Mapping
from types import MappingProxyType

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.parser import NAME, RESERVED_NAMES, TIME, Expression, parse_expression
from qcore.io.model_file.events import read_events
from qcore.io.model_file.formulas import (
    FormulaReader,
    read_definitions,
    read_flows,
    read_initial_formulas,
    read_outputs,
)
from qcore.io.model_file.quantities import (
    read_compartments,
    read_days,
    read_parameters,
    read_presets,
    with_interventions,
)
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow, Model
from qcore.model.groups import Layout, plain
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

    reader = FormulaReader([name for key in _IN_FORMULAS for name in root.table(key).entries])
    parameters = read_parameters(root.table("parameters"))
    definitions = read_definitions(root.table("definitions"), reader)
    formulas = read_initial_formulas(root.table("compartments"), definitions, reader)
    compartments = read_compartments(root.table("compartments"), formulas, parameters)
    flows = read_flows(root.table("flows"), compartments, reader)
    events = read_events(root.table("events"), compartments, definitions, reader)
    marked = _names_in(root, "infected", compartments, "compartment")
    infected = tuple(name for name in compartments if name in marked)
    named = _named_infections(root, flows, infected)
    negative = [name for name, each in parameters.items() if each.value < 0]
    days = read_days(root, 100)
    presets = read_presets(root.table("presets"), compartments, parameters, formulas, days)
    model = Model(
        name=root.string("name", "Untitled model"),
        text=text,
        compartments=MappingProxyType(compartments),
        parameters=MappingProxyType(parameters),
        definitions=MappingProxyType(definitions),
        flows=MappingProxyType(flows),
        outputs=MappingProxyType(read_outputs(root.table("outputs"), compartments, flows)),
        infected=infected,
        infection=find_infection(flows, definitions, compartments, infected, named, negative),
        period=_period(root, parameters),
        presets=MappingProxyType(presets),
        days=days,
        time_unit=root.string("time_unit", "day"),
        reproduction_symbol=root.string("reproduction_symbol", "R_0"),
        lead=_names_in(root, "lead", parameters, "parameter") or tuple(parameters)[:6],
        layout=Layout(*map(plain, (compartments, parameters, definitions, flows))),
        outline=Outline(compartments, parameters, definitions, flows),
        initial_formulas=MappingProxyType(formulas),
        events=MappingProxyType(events),
    )
    return with_interventions(model, root.table("interventions"))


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


def _names_in(root: Table, key: str, known: Collection[str], kind: str) -> tuple[str, ...]:
    names = root.strings(key)
    for name in names:
        if name not in known:
            raise root.error(key, f"'{name[:40]}' is not a {kind}. {suggestion(name, known)}")
    return names


def _named_infections(
    root: Table, flows: Mapping[str, Flow], infected: tuple[str, ...]
) -> tuple[str, ...] | None:
    if "new_infections" not in root.entries:
        return None
    gaining = [
        name for name, flow in flows.items() if any(flow.change(each) > 0 for each in infected)
    ]
    return _names_in(root, "new_infections", gaining, "flow into an infected compartment")


def _period(root: Table, parameters: Collection[str]) -> Expression | None:
    if "period" not in root.entries:
        return None
    text = root.formula("period")
    with root.about("period"):
        period = parse_expression(text, parameters)
        if period.has(TIME):
            raise ModelError("the period may use parameters, but not t.")
    return period
