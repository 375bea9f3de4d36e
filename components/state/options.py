"""A view's own settings. Each has a key in the link, a control, and a checked value."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from components.state.link import read_number
from components.ui import controls
from components.ui.text import exact, named
from qcore.analysis.groups import briefly
from qcore.errors import InputError, suggestion, unknown
from qcore.model import Model, Preset, Quantity
from qcore.model.groups import split
from qcore.model.inputs import INITIAL
from qcore.papers.paper import paper_of

Value_co = TypeVar("Value_co", covariant=True)

_MOST_CELLS = 36  # of a matrix whose entries a menu lists


class Option(Protocol[Value_co]):
    """What a panel needs of an option. Its key has a dot: 'series.log'."""

    @property
    def key(self) -> str: ...

    def read(self, text: str | None, model: Model) -> Value_co: ...

    def control(self, model: Model) -> Any: ...


@dataclass(frozen=True)
class Choice:
    """One of several values. The default is the first, unless given."""

    key: str
    label: str
    choices: Mapping[str, str] | Callable[[Model], Mapping[str, str]]  # value -> label
    default: Callable[[Model], str] | None = None

    def among(self, model: Model) -> Mapping[str, str]:
        return self.choices(model) if callable(self.choices) else self.choices

    def usual(self, model: Model) -> str:
        """Return the choice that the menu opens on. A paper may name its own."""
        if (paper := paper_of(model)) and self.key in paper.menus:
            return paper.menus[self.key]
        return self.default(model) if self.default else next(iter(self.among(model)), "")

    def read(self, text: str | None, model: Model) -> str:
        choices, text = self.among(model), self.usual(model) if text is None else text
        if text not in choices:
            raise InputError(
                f"{self.label}: there is no '{text[:80]}'. {suggestion(text, choices)}"
            )
        return text

    def control(self, model: Model) -> Any:
        return controls.menu(self.key, self.label, self.among(model), self.usual(model))


@dataclass(frozen=True)
class Number:
    """A number within limits."""

    key: str
    label: str
    default: float
    limits: tuple[float, float] = (0, math.inf)
    whole: bool = False

    def read(self, text: str | None, model: Model) -> float:
        if text is None:
            return self.default
        number = read_number(text, Quantity(self.label, 0, limits=self.limits))
        if self.whole and not number.is_integer():
            raise InputError(f"{self.label} must be a whole number, not {exact(number)}.")
        return number

    def control(self, model: Model) -> Any:
        return controls.box(self.key, self.label, exact(self.default))


@dataclass(frozen=True)
class OptionalNumber:
    """A number that the panel chooses itself while the box is empty."""

    key: str
    label: str
    limits: tuple[float, float] = (0, math.inf)
    placeholder: str = "auto"

    def read(self, text: str | None, model: Model) -> float | None:
        return read_number(text, Quantity(self.label, 0, limits=self.limits)) if text else None

    def control(self, model: Model) -> Any:
        return controls.box(self.key, self.label, placeholder=self.placeholder)


@dataclass(frozen=True)
class Toggle:
    """On or off."""

    key: str
    label: str
    default: bool = False

    def read(self, text: str | None, model: Model) -> bool:
        if text not in (None, "0", "1"):
            raise InputError(f"{self.label} must be 1 or 0, not '{text[:40]}'.")
        return self.default if text is None else text == "1"

    def control(self, model: Model) -> Any:
        return controls.tick(self.key, self.label, default=self.default)


@dataclass(frozen=True)
class Text:
    """Any text, or None. The panel that reads it checks it, and draws its own control."""

    key: str

    def read(self, text: str | None, model: Model) -> str | None:
        return text

    def control(self, model: Model) -> Any:
        return controls.box(self.key, self.key, numeric=False)


def preset_view(model: Model, preset: Preset) -> Mapping[str, str]:
    """Return the options with which a preset shows its point, where a link does not set them."""
    paper = paper_of(model)
    return paper.views.get(preset.name, {}) if paper else {}


def parameter_choices(model: Model) -> dict[str, str]:
    """Return a model's parameters for a menu, the leading ones first. Matrices come last."""
    places = model.layout.parameters
    names = sorted(model.parameters, key=lambda name: len(places.by(name)) > 1)
    listed = [
        x for x in names if len(places.by(x)) < 2 or len(places.wholes[split(x)[0]]) <= _MOST_CELLS
    ]
    return {name: named(model.parameters[name]) for name in (*model.lead, *listed)}


def start_choices(model: Model) -> list[str]:
    """Return the inputs that say where people start. Those with stages start in the first."""
    return [INITIAL + x for x, place in model.layout.compartments.of.items() if place.stage <= 1]


def main_infected(model: Model) -> str:
    """Return the compartment that best stands for the infection."""
    names = briefly(model, model.infected)
    return "I" if "I" in names else (names or list(model.outline.compartments))[-1]


def shown_choice(option: Choice, model: Model, show: str | None) -> str:
    """Return the choice that a notebook's `show` stands for: "I" is a menu's "only:I"."""
    if show is not None and f"only:{show}" in option.among(model):
        return f"only:{show}"
    if show is not None and show not in list(choices := option.among(model)):
        raise unknown("curve", show, (each.removeprefix("only:") for each in choices))
    return option.read(show, model)
