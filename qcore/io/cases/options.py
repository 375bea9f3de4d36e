"""The keywords that correct a reading, and the error that asks for one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypedDict, cast, get_args

import numpy as np

from qcore.errors import InputError, unknown

Kind = Literal["new", "cumulative", "prevalent"]
Layout = Literal["long", "wide", "line-list"]
Marks = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Repeats = Literal["sum", "first", "last"]
TimeUnit = Literal["day", "week", "month", "year"]


class CaseOptions(TypedDict, total=False):
    """The keywords of `read_cases`. None, like leaving one out, means "work it out"."""

    date: str | Sequence[str] | None
    value: str | Sequence[str] | None
    where: Mapping[str, object] | None
    cumulative: bool | None
    kind: Kind | None
    repeats: Repeats | None
    layout: Layout | None
    date_order: DateOrder | None
    time_unit: TimeUnit | None
    interval: float | Literal["irregular"] | None
    marks: Marks | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    header_row: int | None


@dataclass(frozen=True)
class Choice:
    """One answer to a question: read again with the keyword `option` set to `answer`."""

    label: str
    option: str
    answer: Any


class AmbiguityError(InputError):
    """A file can be read in several ways, and the user has to choose.

    A page shows `question` and `choices`. The message adds the keywords for Python users.
    """

    def __init__(self, question: str, choices: Iterable[Choice]) -> None:
        self.question = question
        self.choices = tuple(choices)
        self.option = self.choices[0].option
        super().__init__(question, self.choices)

    def __str__(self) -> str:
        # The last choice is often of another sort, such as adding all the others.
        shown = self.choices if len(self.choices) <= 6 else (*self.choices[:4], self.choices[-1])
        calls = " or ".join(f"{choice.option}={choice.answer!r}" for choice in shown)
        return f"{self.question} Pass {'' if shown == self.choices else 'for example '}{calls}."


_ANSWERS: dict[str, tuple[object, ...]] = {
    "cumulative": (True, False),
    "kind": get_args(Kind),
    "repeats": get_args(Repeats),
    "layout": get_args(Layout),
    "date_order": get_args(DateOrder),
    "time_unit": get_args(TimeUnit),
    "marks": get_args(Marks),
    "decimal": (".", ","),
}


def checked(options: Mapping[str, Any]) -> CaseOptions:
    """Return the options that are set, or raise for one that makes no sense."""
    given = {name: answer for name, answer in options.items() if answer is not None}
    for name, answer in given.items():
        if name not in CaseOptions.__annotations__:
            raise unknown("option", name, CaseOptions.__annotations__)
        if expected := _expected(name, answer):
            raise InputError(f"The option {name} must be {expected}, not {repr(answer)[:80]}.")
    if {"kind", "cumulative"} <= given.keys() and (
        (given["kind"] == "cumulative") != given["cumulative"]
    ):
        raise InputError("The options kind and cumulative contradict each other. Give only one.")
    return cast(CaseOptions, given)


def _expected(name: str, answer: object) -> str | None:
    """Return what the option should have been, or None if `answer` will do."""
    if name in _ANSWERS:
        valid = isinstance(answer, str | int | np.bool_) and answer in _ANSWERS[name]
        wanted = " or ".join(map(repr, _ANSWERS[name]))
    elif name in ("date", "value"):
        names = answer if isinstance(answer, list | tuple) else [answer]
        valid = bool(names) and all(isinstance(each, str) for each in names)
        wanted = "a column's name or a list of names"
    elif name == "where":
        valid, wanted = isinstance(answer, Mapping), "a mapping such as {'region': 'North'}"
    elif name == "interval":
        valid = (isinstance(answer, Real) and not answer < 1e-3 and answer < 1e5) or (
            isinstance(answer, str) and answer == "irregular"
        )
        wanted = "a positive number of days or 'irregular'"
    elif name == "header_row":
        valid, wanted = isinstance(answer, int) and answer >= 0, "a row's number, or 0 for none"
    elif name == "separator":
        valid = isinstance(answer, str) and len(answer) == 1 and answer not in '"\r\n'
        wanted = "one character"
    else:
        valid, wanted = isinstance(answer, str), "a name"
    return None if valid else wanted


def as_names(answer: str | Sequence[str]) -> list[str]:
    """Return the one or several column names that an option holds."""
    return [answer] if isinstance(answer, str) else list(answer)
