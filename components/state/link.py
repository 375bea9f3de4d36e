"""A link's query, which is the whole state of a page: its format, and the page's edits of it."""

from collections.abc import Mapping
from typing import Any

from qcore.io.links.query import (
    DAYS,
    FOR,
    MAX_VALUE_LENGTH,
    PEOPLE,
    REMOVED,
    RESERVED,
    SCALE,
    START_DATE,
    STEPS,
    WHEN,
    Kind,
    Query,
    Settings,
    by_key,
    check_size,
    fields_of,
    initial_key,
    intervention_keys,
    intervention_text,
    kind_of,
    numbered_keys,
    parameter_key,
    read,
    read_number,
    time_text,
    whole,
    write,
)

__all__ = [
    "DAYS",
    "FOR",
    "MAX_VALUE_LENGTH",
    "PEOPLE",
    "REMOVED",
    "RESERVED",
    "SCALE",
    "START_DATE",
    "STEPS",
    "WHEN",
    "Kind",
    "Query",
    "Settings",
    "by_key",
    "check_size",
    "fields_of",
    "initial_key",
    "intervention_keys",
    "intervention_text",
    "kind_of",
    "parameter_key",
    "read",
    "read_number",
    "time_text",
    "whole",
    "write",
]


def flatten(query: Mapping[str, Any]) -> dict[str, str]:
    """Keep the last value of a repeated key, as the browser's side does."""
    return {
        key: str(value[-1] if isinstance(value, list) else value) for key, value in query.items()
    }


def addition(query: Query, *texts: str) -> dict[str, str | None]:
    """Return the change to a link that adds interventions after all the others."""
    numbers = [int(key[3:]) for key in numbered_keys(query) if len(key) < 20]
    return {f"do.{k}": text for k, text in enumerate(texts, start=max(numbers, default=0) + 1)}


def usual_end(days: float) -> float:
    """Return a round time in the middle of a run."""
    return float(f"{days / 2:.1g}")


def valid_keys(query: Query, settings: Settings) -> list[str]:
    """Return the link's key for each of the scenario's interventions."""
    keys = intervention_keys(query)
    return [key for key in keys if key not in settings.problems]
