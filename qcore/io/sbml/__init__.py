"""SBML in and out. An imported model is translated to a model file, and then read like any other.

The modules of this package need python-libsbml, so they load on first use.
"""

from importlib.util import find_spec

from qcore.errors import ModelError
from qcore.model import Scenario


def is_xml(text: str) -> bool:
    """Whether `text` is XML. No model file starts this way."""
    return text.lstrip("\ufeff \t\r\n").startswith("<")


def from_sbml(xml: str) -> str:
    """Return the model file that says the same as an SBML document."""
    _require_libsbml()
    from qcore.io.sbml.importer import translate

    return translate(xml)


def to_sbml(scenario: Scenario, days: float | None = None) -> str:
    """Return a scenario as SBML Level 3 Version 2, with its interventions as events."""
    _require_libsbml()
    from qcore.io.sbml.exporter import export

    return export(scenario, days or scenario.model.days)


def _require_libsbml() -> None:
    if find_spec("libsbml") is None:
        raise ModelError("SBML needs the extra 'sbml'. Install it: pip install python-libsbml")
