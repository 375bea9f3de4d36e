"""All that a panel may depend on."""

import base64
import binascii
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from components.state.link import Query, Settings
from components.state.options import Option, preset_view
from qcore.errors import InputError, NotApplicableError
from qcore.model import Model, Scenario
from qcore.papers.paper import Paper, paper_of

Value = TypeVar("Value")
P = ParamSpec("P")


class Cache:
    """Calls a function of a module, or finds its result again. This one keeps nothing."""

    def call(self, function: Callable[P, Value], *args: P.args, **options: P.kwargs) -> Value:
        return function(*args, **options)

    def peek(
        self, function: Callable[P, Value], *args: P.args, **options: P.kwargs
    ) -> Value | None:
        """Return the result only if it is already known."""
        return None


@dataclass(frozen=True)
class File:
    """A file that the user gave, or takes away."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Context:
    """All that a panel may depend on."""

    settings: Settings
    query: Query
    attachments: Mapping[str, str] = field(default_factory=dict)
    progress: Callable[[float], None] = lambda share: None  # takes the share of a job that is done
    undeclared: frozenset[str] = frozenset()  # options whose change would not redraw this panel
    allow_partial: bool = False  # the time series is waiting for this answer
    cache: Cache = field(default_factory=Cache)

    @property
    def scenario(self) -> Scenario:
        """The current values, with the link's interventions."""
        return self.settings.scenario

    @property
    def model(self) -> Model:
        return self.scenario.model

    @property
    def paper(self) -> Paper:
        """The model's paper, for the panels that apply only where there is one."""
        if paper := paper_of(self.model):
            return paper
        raise NotApplicableError("This model has no paper here.")

    @property
    def days(self) -> float:
        return self.settings.days

    def __getitem__(self, option: Option[Value]) -> Value:
        """Return an option's checked value."""
        if option.key in self.undeclared:
            raise LookupError(f"Add {option.key} to this panel's `options` or `reads`.")
        usual = preset_view(self.model, self.settings.preset).get(option.key)
        return option.read(self.query.get(option.key, usual), self.model)

    def upload(self, name: str) -> File | None:
        """Return an uploaded file, or pasted text as a file without a name."""
        if not self.attachments.get(name):
            return None
        try:
            content = base64.b64decode(self.attachments[name], validate=True)
        except (binascii.Error, ValueError):
            raise InputError("The file did not arrive whole. Choose it again.") from None
        return File(self.attachments.get(f"{name}.name", ""), content)

    def cached(self, function: Callable[P, Value], *args: P.args, **options: P.kwargs) -> Value:
        """Return `function(*args, **options)`, computed once for all workers."""
        return self.cache.call(function, *args, **options)
