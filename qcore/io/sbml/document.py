"""Open an SBML document that anyone may have written, and refuse what cannot be translated."""

import re
from collections import Counter
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

import libsbml
from defusedxml import DefusedXmlException, sax

from qcore import limits
from qcore.errors import ModelError
from qcore.io.sbml.elements import Element, problem, unsupported

_DECLARATION = re.compile(r"\A[\ufeff\s]*<\?xml[^>]*\?>")
_DRAWING_PACKAGES = ("layout", "render", "groups")  # they leave the mathematics alone
_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version")


def open_document(xml: str) -> Element:
    """Return the document. Keep it for as long as any of its elements is in use."""
    if len(xml) > limits.MAX_SBML_CHARACTERS:
        raise ModelError(
            f"An SBML file may have at most {limits.MAX_SBML_CHARACTERS:,} characters."
        )
    # The text is decoded already, whatever its declaration says.
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + _DECLARATION.sub("", xml)
    try:
        sax.parseString(xml.encode(errors="replace"), _Screen(), forbid_dtd=True)
    except DefusedXmlException:
        raise ModelError("XML entities and a DOCTYPE are not accepted. Remove them.") from None
    except SAXParseException as error:
        raise ModelError(
            f"SBML line {error.getLineNumber()}: the XML is damaged ({error.getMessage()})."
        ) from None
    document = libsbml.readSBMLFromString(xml.encode(errors="replace").decode())
    for fault in map(document.getError, range(document.getNumErrors())):
        if (fault.isError() or fault.isFatal()) and not _is_about_drawing(fault):
            detail = " ".join(fault.getMessage().split())
            raise ModelError(f"SBML line {fault.getLine()}: {detail[:400]}")
    if document.getModel() is None:
        raise ModelError("The SBML file holds no model.")
    _refuse_unsupported(document.getModel())
    _refuse_repeats(document.getModel())
    return document


def _is_about_drawing(fault: Element) -> bool:
    return any(
        fault.getPackage() == name or f"package '{name}'" in fault.getMessage()
        for name in _DRAWING_PACKAGES
    )


class _Screen(ContentHandler):
    """Refuses what would exhaust libsbml's stack, before libsbml sees it."""

    def __init__(self) -> None:
        super().__init__()
        self._open: list[int] = []  # how many children each open element has so far

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if not self._open and name.rpartition(":")[2] != "sbml":
            raise ModelError(f"This XML file is not SBML: it starts with <{name[:40]}>.")
        if len(self._open) > limits.MAX_XML_DEPTH:
            raise ModelError(f"The XML is nested more than {limits.MAX_XML_DEPTH} levels deep.")
        if self._open:
            self._open[-1] += 1
        # libsbml nests the terms of a long sum, and so breadth becomes depth.
        if sum(self._open) > limits.MAX_XML_BREADTH:
            raise ModelError(f"A list in the XML has over {limits.MAX_XML_BREADTH:,} entries.")
        self._open.append(0)
        self._refuse_packages(attrs)

    def endElement(self, name: str) -> None:
        self._open.pop()

    @staticmethod
    def _refuse_packages(attrs: AttributesImpl) -> None:
        for key, value in attrs.items():
            package = _PACKAGE.search(value) if key.startswith("xmlns") else None
            if package and package[1] not in _DRAWING_PACKAGES:
                raise ModelError(f"The SBML package '{package[1][:40]}' is not supported.")


def _refuse_unsupported(model: Element) -> None:
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            raise unsupported(element, "a conversion factor")
    for constraint in model.getListOfConstraints():
        raise unsupported(constraint, "a constraint")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise unsupported(rule, "an algebraic rule")
    for reaction in model.getListOfReactions():
        if reaction.getFast():
            raise unsupported(reaction, "a fast reaction")
        if not reaction.isSetKineticLaw():
            raise unsupported(reaction, "a reaction with no kinetic law")


def _refuse_repeats(model: Element) -> None:
    declared = (
        *model.getListOfFunctionDefinitions(),
        *model.getListOfCompartments(),
        *model.getListOfSpecies(),
        *model.getListOfParameters(),
        *model.getListOfReactions(),
    )
    for elements, cause in (
        (declared, "this id is declared twice."),
        (model.getListOfRules(), "two rules set it."),
        (model.getListOfInitialAssignments(), "two initial assignments set it."),
    ):
        counts = Counter(element.getId() for element in elements)
        for element in elements:
            if counts[element.getId()] > 1:
                raise problem(element, cause)
