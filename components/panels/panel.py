"""What a view is made of. See docs/architecture.md."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from components.state.context import Context, File
from components.state.link import Query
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
    # The first of these whose keys have those values replaces `chart`, and no job runs again.
    variants: Sequence[tuple[Mapping[str, str], Chart]] = ()


@dataclass(frozen=True)
class Panel:
    """One card of a view.

    The `lane` says when it is computed: "live" during a drag and as soon as it ends (up to about
    10 ms), "slow" on its own a moment later (up to 2 s), "long" as a job at the press of a button.
    A "strip" is no card: it stands above the cards, and takes no room while its answer is empty.
    """

    key: str  # its id in the page, unique among all views
    title: str
    compute: Callable[[Context], Answer]
    lane: Literal["live", "slow", "long"] = "slow"
    plot: bool = True
    width: Literal["third", "half", "two-thirds", "full", "strip"] = "half"
    options: Sequence[Option[Any]] = ()  # shown under the title
    finer: Sequence[Option[Any]] = ()  # folded away under "More"
    reads: Sequence[Option[Any]] = ()  # shown elsewhere, or by the panel's own blocks
    attachments: Sequence[str] = ()
    ignores: tuple[str, ...] = ()  # keys, or prefixes with their dot, that never put it out of date
    applies: Callable[[Model], bool] = lambda model: True
    button: str = "Run"  # starts a long job
    eager: bool = False  # the job also starts by itself, when its card is first opened
    about: str = ""  # what the job will find, shown until it has run
    # Shown until the slow lane answers, when a live panel would hold the time series up.
    stand_in: Callable[[Context], Answer] | None = None


@dataclass(frozen=True)
class Question:
    """What a reader may ask of a view, and the few panels that answer it in about one screen.

    Questions with the same `words` are offered as one, with a choice of their `method`s.
    """

    key: str  # in a link, the value of its view's `ask_key`
    words: str
    panels: Sequence[Panel]
    method: str = ""
    options: Sequence[Option[Any]] = ()  # stand below the panels, and any of them may read these
    clues: tuple[str, ...] = ()  # keys or prefixes that imply it, besides its panels' options
    applies: Callable[[Model], bool] = lambda model: True


@dataclass(frozen=True)
class View:
    """One tab. It always shows its own `panels`, and then those of the question that is asked."""

    key: str
    title: str
    order: int
    panels: Sequence[Panel] = ()
    header: Callable[[Model], Any] | None = None  # fixed content above the panels
    applies: Callable[[Model], bool] = lambda model: True
    prefixes: tuple[str, ...] = ()  # of the link's keys that it edits, besides its options
    questions: Sequence[Question] = ()  # the first that applies is the main one

    @property
    def ask_key(self) -> str:
        """The link's key that says which question is asked."""
        return f"{self.key}.ask"

    @property
    def every_panel(self) -> list[Panel]:
        return [*self.panels, *(panel for each in self.questions for panel in each.panels)]

    def panels_for(self, model: Model) -> list[Panel]:
        """Return all that the view can show of a model, whichever question is asked."""
        asked = (panel for each in self.questions_for(model) for panel in each.panels)
        return _applying([*self.panels, *asked], model)

    def questions_for(self, model: Model) -> list[Question]:
        return [
            each for each in self.questions if each.applies(model) and _applying(each.panels, model)
        ]

    def clues(self, model: Model) -> Iterator[tuple[str, Question]]:
        """Yield what implies a question in a link that names none, the strongest clue first."""
        questions = self.questions_for(model)
        for each in questions:
            for panel in _applying(each.panels, model):
                yield from ((option.key, each) for option in (*panel.options, *panel.finer))
        yield from ((clue, each) for each in questions for clue in each.clues)

    def asked(self, model: Model, query: Query) -> Question | None:
        """Return the question that a link names, or else implies, or else the main one."""
        questions = self.questions_for(model)
        named = [each for each in questions if each.key == query.get(self.ask_key)]
        implied = [each for clue, each in self.clues(model) if _holds(query, clue)]
        return next(iter([*named, *implied, *questions]), None)

    def shown(self, model: Model, query: Query) -> list[Panel]:
        """Return the panels that a link puts on the page."""
        asked = self.asked(model, query)
        return _applying([*self.panels, *(asked.panels if asked else ())], model)

    def keys_read_by(self, panel: Panel) -> frozenset[str]:
        asking = [each for each in self.questions if any(x.key == panel.key for x in each.panels)]
        shared = [option for each in asking for option in each.options]
        options = (*shared, *panel.options, *panel.finer, *panel.reads)
        return frozenset(option.key for option in options)


def _applying(panels: Sequence[Panel], model: Model) -> list[Panel]:
    return list({panel.key: panel for panel in panels if panel.applies(model)}.values())


def _holds(query: Query, clue: str) -> bool:
    return any(key.startswith(clue) for key in query) if clue.endswith(".") else clue in query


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
    questions: Mapping[str, Sequence[Question]] = field(default_factory=dict)  # by the view's key


def has_infection(model: Model) -> bool:
    return bool(model.infected)


def has_equilibria(model: Model) -> bool:
    return not model.periodic and bool(model.infected)


def is_periodic(model: Model) -> bool:
    return model.periodic
