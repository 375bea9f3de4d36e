"""What a view is made of. See docs/architecture.md."""

import base64
import binascii
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from components.cache import cached
from components.chart import Chart
from components.link import Query, Settings
from components.options import Option
from qcore.errors import InputError
from qcore.model import Model
from qcore.scenario import Scenario

Value = TypeVar("Value")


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
    hurried: bool = False  # the time series is waiting for this answer

    @property
    def scenario(self) -> Scenario:
        """Today's values, with the link's interventions."""
        return self.settings.scenario

    @property
    def model(self) -> Model:
        return self.scenario.model

    @property
    def days(self) -> float:
        return self.settings.days

    def __getitem__(self, option: Option[Value]) -> Value:
        """Return an option's checked value."""
        if option.key in self.undeclared:
            raise LookupError(f"Add {option.key} to this panel's `options` or `reads`.")
        return option.read(self.query.get(option.key), self.model)

    def upload(self, name: str) -> File | None:
        """Return an uploaded file, or pasted text as a file without a name."""
        if not self.attachments.get(name):
            return None
        try:
            content = base64.b64decode(self.attachments[name], validate=True)
        except (binascii.Error, ValueError):
            raise InputError("The file did not arrive whole. Choose it again.") from None
        return File(self.attachments.get(f"{name}.name", ""), content)

    def cached(self, name: str, compute: Callable[[], Value], *more: str | float | None) -> Value:
        """Return a result that depends on the scenario and on `more` alone, computed once."""
        return cached(name, [self.scenario.key, *more], compute)


@dataclass(frozen=True)
class Answer:
    """What a panel shows, from top to bottom."""

    chart: Chart | None = None
    summary: str = ""  # the point in a sentence or two; every chart needs one
    blocks: Sequence[Any] = ()  # Tables, paragraphs as plain strings, and Dash elements
    notes: Sequence[str] = ()  # warnings, and why an answer is partial
    unfinished: bool = False  # a hurried answer, to be asked for again in the slow lane


@dataclass(frozen=True)
class Panel:
    """One card of a view.

    The `lane` says when it is computed: "live" with every move of a slider (up to about 10 ms),
    "slow" on its own once the slider rests (up to 2 s), "long" as a job at the press of a button.
    """

    key: str  # its id in the page, unique among all views
    title: str
    compute: Callable[[Context], Answer]
    lane: Literal["live", "slow", "long"] = "slow"
    plot: bool = True
    width: Literal["third", "half", "two-thirds", "full"] = "half"
    options: Sequence[Option[Any]] = ()  # shown under the title
    finer: Sequence[Option[Any]] = ()  # folded away under "More"
    reads: Sequence[Option[Any]] = ()  # shown elsewhere, or by the panel's own blocks
    attachments: Sequence[str] = ()
    applies: Callable[[Model], bool] = lambda model: True
    button: str = "Run"  # starts a long job


@dataclass(frozen=True)
class View:
    """One tab. Its `options` stand above the panels, and any of them may read these."""

    key: str
    title: str
    order: int
    panels: Sequence[Panel]
    options: Sequence[Option[Any]] = ()
    header: Callable[[Model], Any] | None = None  # fixed content above the panels
    applies: Callable[[Model], bool] = lambda model: True

    def panels_for(self, model: Model) -> list[Panel]:
        return [panel for panel in self.panels if panel.applies(model)]

    def keys_read_by(self, panel: Panel) -> frozenset[str]:
        options = (*self.options, *panel.options, *panel.finer, *panel.reads)
        return frozenset(option.key for option in options)


@dataclass(frozen=True)
class Download:
    """A file made on request. With a `label`, it is listed in the Export menu."""

    key: str
    label: str
    make: Callable[[Context], File]
