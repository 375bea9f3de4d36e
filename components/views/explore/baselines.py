"""Pinned scenarios. A link holds each as pin.1=preset:backward,beta:1.5 and pin.1.name=..."""

from dataclasses import dataclass
from typing import Any

from components import controls, link
from components.panel import Context
from qcore.model import Model
from qcore.scenario import Scenario

MAX_NAME_LENGTH = 40


@dataclass(frozen=True)
class _Text:
    """An option that holds any text."""

    key: str

    def read(self, text: str | None, model: Model) -> str | None:
        return text

    def control(self, model: Model) -> Any:
        return controls.box(self.key, "Name", numeric=False)


@dataclass(frozen=True)
class Slot:
    """One of the places for a baseline."""

    number: int
    scenario: _Text
    name: _Text

    @property
    def default_name(self) -> str:
        return f"Baseline {self.number}"


@dataclass(frozen=True)
class Baseline:
    """A pinned scenario."""

    slot: Slot
    name: str
    settings: link.Settings

    @property
    def scenario(self) -> Scenario:
        return self.settings.scenario


SLOTS = tuple(Slot(k, _Text(f"pin.{k}"), _Text(f"pin.{k}.name")) for k in (1, 2, 3))
PINS = tuple(option for slot in SLOTS for option in (slot.scenario, slot.name))


def baselines(context: Context) -> list[Baseline]:
    """Return the link's baselines."""
    found = []
    for slot in SLOTS:
        if (text := context[slot.scenario]) is not None:
            query = dict(pair.partition(":")[::2] for pair in text.split(","))
            name = (context[slot.name] or slot.default_name)[:MAX_NAME_LENGTH]
            found.append(Baseline(slot, name, link.read(context.model, query)))
    return found


def packed(settings: link.Settings) -> str:
    """Return a scenario as the value of one key."""
    query = link.write(settings.scenario, settings.preset, settings.days)
    return ",".join(f"{key}:{value}" for key, value in query.items())
