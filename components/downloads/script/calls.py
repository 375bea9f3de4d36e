"""Each panel's calls of the public functions, by which a script gives that panel's numbers."""

from collections.abc import Callable, Iterable, Iterator

from components.panels.panel import Answer, Panel
from components.state.context import Context

Writer = Callable[[Context], Iterable[str]]

# By the panel's function, which its variants share, and a paper's panel in its place does not.
CALLS: dict[Callable[[Context], Answer], Writer] = {}


def reproduces(*panels: Panel) -> Callable[[Writer], Writer]:
    """Declare that a function yields the statements that give these panels' numbers, once."""

    def declare(write: Writer) -> Writer:
        CALLS.update(dict.fromkeys((each.compute for each in panels), write))
        return write

    return declare


def has_no_numbers(*panels: Panel) -> None:
    """Declare panels that hold only settings or words."""
    reproduces(*panels)(_nothing)


def _nothing(context: Context) -> Iterator[str]:
    yield from ()
