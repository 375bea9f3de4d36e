"""Small questions to ask of libsbml's elements, and our annotation for what SBML cannot hold."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.sax.saxutils import escape

import tomlkit

from qcore.errors import ModelError
from qcore.io.model_file.toml_table import Table
from qcore.io.sbml import formula as f
from qcore.io.sbml.formula import Formula

Element = Any  # libsbml ships no type information
_NAMESPACE = "urn:quarantine-lab:model:1"


def unsupported(element: Element, what: str) -> ModelError:
    """Return the error for a feature of SBML that has no translation."""
    return problem(element, f"{what} is not supported.")


def problem(element: Element, cause: str) -> ModelError:
    """Return an error about one element of the document."""
    kind = re.sub(r"[A-Z]", lambda capital: f" {capital[0].lower()}", element.getElementName())
    name = f" '{element.getId()[:80]}'" if element.getId() else ""
    return ModelError(f"SBML line {element.getLine()}, {kind}{name}: {cause}")


@contextmanager
def about(element: Element) -> Iterator[None]:
    """Give any error raised inside the line of `element`."""
    try:
        yield
    except ModelError as error:
        raise (
            error if str(error).startswith("SBML line") else problem(element, str(error))
        ) from None


def by_id(elements: Element) -> dict[str, Element]:
    """Return the elements by id. The id of a rule or an assignment is that of its target."""
    return {element.getId(): element for element in elements}


def local_parameters(reaction: Element) -> dict[str, Element]:
    """Return the parameters of a reaction's kinetic law."""
    law = reaction.getKineticLaw()
    return by_id(map(law.getParameter, range(law.getNumParameters())))


def stated_value(element: Element) -> Formula:
    """Return the number that a species, compartment or parameter is declared with."""
    for attribute in ("InitialAmount", "InitialConcentration", "Size", "Value"):
        if getattr(element, f"isSet{attribute}", bool)():
            with about(element):
                return f.number(getattr(element, f"get{attribute}")())
    raise problem(element, "it has no value. Give it one.")


def annotate(model: Element, entries: dict[str, Any]) -> None:
    """Attach `entries` to an SBML model."""
    # ASCII, and no ampersand: libsbml would take "&lt;" in a label for an escape of its own.
    text = "".join(
        c if c.isascii() and c != "&" else f"\\U{ord(c):08x}" for c in tomlkit.dumps(entries)
    )
    model.setAnnotation(f'<qlab:model xmlns:qlab="{_NAMESPACE}">\n{escape(text)}</qlab:model>')


def annotation_of(model: Element) -> dict[str, Any]:
    """Return the entries that `annotate` attached, if any."""
    root = model.getAnnotation()
    for node in map(root.getChild, range(root.getNumChildren())) if root else ():
        if node.getURI() == _NAMESPACE and node.getNumChildren():
            try:
                return Table.parse(node.getChild(0).getCharacters()).entries
            except ModelError:
                break  # another program has damaged it, and the mathematics is unharmed
    return {}
