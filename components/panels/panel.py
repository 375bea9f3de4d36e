"""What a view is made of. See docs/architecture.md."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from components.state.context import Context, File
from components.state.options import Option
from components.ui.chart import Chart
from qcore.model import Model
from qcore.papers.paper import Paper


@dataclass(frozen=True)
class Answer:
    """What a panel shows, from top to bottom."""

    chart: Chart | None = None
    summary: str = ""  # the point in a sentence or two; every chart needs one
    blocks: Sequence[Any] = ()  # Tables, paragraphs as plain strings, and Dash elements
    notes: Sequence[str] = ()  # warnings, and why an answer is partial
    unfinished: bool = False  # a partial answer, to be asked for again in the slow lane
    preview: Mapping[str, Any] | None = None  # how the chart follows a drag: see assets/js/preview/


@dataclass(frozen=True)
class Panel:
    """One card of a view.

    The `lane` says when it is computed: "live" during a drag and as soon as it ends (up to about
    10 ms), "slow" on its own a moment later (up to 2 s), "long" as a job at the press of a button.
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
    # Shown until the slow lane answers, when a live panel would hold the time series up.
    stand_in: Callable[[Context], Answer] | None = None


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
    prefixes: tuple[str, ...] = ()  # of the link's keys that it edits, besides its options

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


@dataclass(frozen=True)
class Additions:
    """The panels that one paper's page has, besides the general ones or in their place."""

    paper: Paper
    after: Mapping[str, Sequence[Panel]] = field(
        default_factory=dict
    )  # by the key that they follow
    instead: Sequence[Panel] = ()  # of the panels with the same keys, in every view


def has_equilibria(model: Model) -> bool:
    return not model.periodic and bool(model.infected)


def is_periodic(model: Model) -> bool:
    return model.periodic
