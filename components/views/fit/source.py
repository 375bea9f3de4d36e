"""The counts on the page: an upload with its corrections, or the simulated sample."""

import json
from dataclasses import dataclass
from typing import Any

from components.state.context import Context
from components.state.options import Toggle
from qcore.analysis.fitting.sample import Sample, sample_outbreak
from qcore.io.cases import CaseOptions, Cases, parse_cases

FILE = "cases"
MOST_BYTES = 10 * 2**20
SAMPLE = Toggle("fit.sample", "Simulated sample")

# Corrections quote the file, so they live under "local.", which never reaches the address.
_CORRECTION = "local.cases."
_WHERE = "where."


@dataclass(frozen=True)
class Source:
    """Case counts, and the truth behind them if they are simulated."""

    cases: Cases
    sample: Sample | None = None


def source_of(context: Context) -> Source | None:
    """Read the counts anew: nothing of an upload is cached."""
    if file := context.upload(FILE):
        return Source(parse_cases(file.content, file.name, **corrections(context)))
    if not context[SAMPLE]:
        return None
    # The preset, and not the current values, or the counts would follow the sliders.
    preset = context.settings.preset
    scenario = context.model.scenario(preset.name or None)
    sample = context.cached(sample_outbreak, scenario, preset.days)
    return Source(parse_cases(sample.csv), sample)


def correction_key(option: str) -> str:
    """Return the key that holds one of the reader's keywords, as JSON."""
    return _CORRECTION + option


def filter_key(column: str) -> str:
    """Return the key that holds the label to keep in a column, as JSON."""
    return correction_key(_WHERE + column)


def correction_keys(context: Context) -> list[str]:
    """Return the keys of the corrections in force."""
    return [key for key in context.query if key.startswith(_CORRECTION)]


def corrections(context: Context) -> dict[str, Any]:
    """Return the reader's keywords."""
    options: dict[str, Any] = {}
    where = {}
    for key in correction_keys(context):
        name, text = key.removeprefix(_CORRECTION), context.query[key]
        try:
            answer = json.loads(text)
        except (ValueError, RecursionError):
            answer = text  # typed into a box
        if name.startswith(_WHERE):
            where[name.removeprefix(_WHERE)] = answer
        elif name in CaseOptions.__annotations__:
            options[name] = answer
    return options | {"where": where}
