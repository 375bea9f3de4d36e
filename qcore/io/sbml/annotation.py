"""Carry what SBML has no place for, such as which species are infected, in an annotation.

The annotation holds a fragment of a model file, and other programs pass over it.
"""

from typing import Any
from xml.sax.saxutils import escape

import tomlkit

from qcore.errors import ModelError
from qcore.io.sbml.elements import Element
from qcore.io.toml_table import Table

_NAMESPACE = "urn:quarantine-lab:model:1"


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
