"""Errors that a user can cause. Each message is fit to show on a page."""

from collections.abc import Iterable
from difflib import get_close_matches


class QcoreError(Exception):
    """The base of every error that a user can cause."""


class ModelError(QcoreError):
    """A model's text cannot be understood."""


class InputError(QcoreError, ValueError):
    """A value, a request or a data file is not valid."""


class UnknownNameError(InputError, KeyError):
    """A name does not belong to the model."""

    # KeyError would wrap the message in quotes.
    __str__ = Exception.__str__


class NotApplicableError(QcoreError):
    """The question has no answer for this model or these values."""


class SolverError(QcoreError):
    """A numerical method could not reach a trustworthy answer."""


class ChatterError(SolverError):
    """A rule or an event switches without end."""

    place: int | None = None  # of the rule, among the scenario's interventions


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or lists them all."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(name)[:80].lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not choices:
        return "There are none."
    return f"Choose from: {', '.join(choices[:25])}{', …' if len(choices) > 25 else ''}."


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Return the error for a name that is not among `known`."""
    return UnknownNameError(f"There is no {kind} '{str(name)[:80]}'. {suggestion(name, known)}")
