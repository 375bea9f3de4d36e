"""A question that a file leaves open, with its possible answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qcore.errors import InputError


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
