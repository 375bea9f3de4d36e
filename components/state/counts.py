"""The series of counts on the page, and how each of them is read."""

import json
from dataclasses import dataclass
from typing import Any

from components.state.context import Context, File
from components.state.link import Query
from components.state.options import Number, Text, Toggle
from qcore.analysis.fitting.sample import Sample, sample_outbreak
from qcore.errors import InputError
from qcore.io.cases import CaseOptions, Cases, parse_cases

FILE = "cases"
MOST_BYTES = 10 * 2**20
SAMPLE = Toggle("fit.sample", "Simulated sample")
SAME_FILE, OWN_FILE = "column", "file"  # where a further series comes from

# Corrections quote the file, so they live under "local.", which never reaches the address.
_CORRECTION = "local.cases."
_WHERE = "where."
_OF_A_COLUMN = ("value", "kind", "cumulative")  # and so not shared by the series of one file


@dataclass(frozen=True)
class Slot:
    """The keys of one series. The first one's have no number: fit.delay, then fit.2.delay."""

    number: int

    @property
    def _infix(self) -> str:
        return f"{self.number}." if self.number > 1 else ""

    @property
    def file(self) -> str:
        """The name of its attachment."""
        return f"{FILE}-{self.number}" if self.number > 1 else FILE

    @property
    def origin(self) -> Text:
        """SAME_FILE or OWN_FILE, if a series after the first is there at all."""
        return Text(f"local.fit.{self._infix}from")

    @property
    def observe(self) -> Text:
        return Text(f"fit.{self._infix}observe")

    @property
    def reporting(self) -> Number:
        return Number(f"fit.{self._infix}reporting", "Reporting fraction", 1, (0, 1))

    @property
    def delay(self) -> Number:
        return Number(f"fit.{self._infix}delay", "Delay (days)", 0, (0, 365))

    @property
    def weekly(self) -> Toggle:
        return Toggle(f"fit.{self._infix}weekly", "Weekly pattern")

    @property
    def options(self) -> tuple[Text, Text, Number, Number, Toggle]:
        return self.origin, self.observe, self.reporting, self.delay, self.weekly

    def correction_key(self, option: str) -> str:
        """Return the key that holds one of the reader's keywords, as JSON."""
        return _CORRECTION + self._infix + option

    def filter_key(self, column: str) -> str:
        """Return the key that holds the label to keep in a column, as JSON."""
        return self.correction_key(_WHERE + column)

    def correction_keys(self, query: Query) -> list[str]:
        """Return the keys of its own corrections."""
        own = self.correction_key("")
        return [key for key in query if key.startswith(own) and not key[len(own) :][:1].isdigit()]


SLOTS = tuple(Slot(number) for number in range(1, 5))
FILES = tuple(slot.file for slot in SLOTS)


@dataclass(frozen=True)
class Source:
    """One series of counts, and the truth behind them if they are simulated."""

    slot: Slot
    cases: Cases
    sample: Sample | None = None


def slots_in_use(context: Context) -> list[Slot]:
    """Return the slots of the series on the page, with any that still waits for its file."""
    if not context.attachments.get(FILE):
        return [SLOTS[0]] if context[SAMPLE] else []
    return [SLOTS[0], *(slot for slot in SLOTS[1:] if context[slot.origin])]


def shares_file(context: Context, slot: Slot) -> bool:
    """Whether a series is a further one from the first file."""
    return slot.number > 1 and context[slot.origin] == SAME_FILE


def file_of(context: Context, slot: Slot) -> File | None:
    return context.upload(FILE if shares_file(context, slot) else slot.file)


def source_of(context: Context, slot: Slot = SLOTS[0]) -> Source | None:
    """Read a series anew: nothing of an upload is cached."""
    if file := file_of(context, slot):
        return Source(slot, parse_cases(file.content, file.name, **corrections(context, slot)))
    if slot.number > 1 or not context[SAMPLE]:
        return None
    # The preset, and not the current values, or the counts would follow the sliders.
    preset = context.settings.preset
    scenario = context.model.scenario(preset.name or None)
    sample = context.cached(sample_outbreak, scenario, preset.days)
    return Source(slot, parse_cases(sample.csv), sample)


def sources_of(context: Context) -> list[Source]:
    """Return every series that has counts. One that cannot be read raises its error."""
    return [source for slot in slots_in_use(context) if (source := source_of(context, slot))]


def required_sources(context: Context) -> list[Source]:
    if sources := sources_of(context):
        return sources
    raise InputError("There are no counts yet. Choose a file, paste a table or try the sample.")


def corrections(context: Context, slot: Slot = SLOTS[0]) -> dict[str, Any]:
    """Return the reader's keywords. A further series of the first file starts from the first's."""
    shared = corrections(context) if shares_file(context, slot) else {}
    options = {name: answer for name, answer in shared.items() if name not in _OF_A_COLUMN}
    where = options.pop("where", {})
    for key in slot.correction_keys(context.query):
        name, text = key.removeprefix(slot.correction_key("")), context.query[key]
        try:
            answer = json.loads(text)
        except (ValueError, RecursionError):
            answer = text  # typed into a box
        if name.startswith(_WHERE):
            where[name.removeprefix(_WHERE)] = answer
        elif name in CaseOptions.__annotations__:
            options[name] = answer
    return options | {"where": where}
