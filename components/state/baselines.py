"""Pinned scenarios. A link holds each as pin.1=preset:backward,beta:1.5 and pin.1.name=..."""

from dataclasses import dataclass
from urllib.parse import unquote

from components.state import link
from components.state.context import Context
from components.state.options import Text
from components.ui.text import split_list
from qcore.model import Scenario

MAX_NAME_LENGTH = 40


@dataclass(frozen=True)
class Slot:
    """One of the places for a baseline."""

    number: int
    scenario: Text
    name: Text

    @property
    def default_name(self) -> str:
        return f"Baseline {self.number}"


@dataclass(frozen=True)
class Baseline:
    """A pinned scenario."""

    slot: Slot
    name: str
    settings: link.Settings  # as they were pinned
    scenario: Scenario  # with the current start date and scale, where it has none of its own

    def cautions(self, context: Context) -> list[str]:
        """Say what a comparison on the current calendar and scale makes of this one's own."""
        own, now = self.scenario, context.scenario
        differs = {"start date": own.start_date != now.start_date, "scale": own.scale != now.scale}
        what = " and ".join(name for name in differs if differs[name])
        return [f"“{self.name}” takes the current {what} here, in place of its own."] * bool(what)


SLOTS = tuple(Slot(k, Text(f"pin.{k}"), Text(f"pin.{k}.name")) for k in (1, 2, 3))
PINS = tuple(option for slot in SLOTS for option in (slot.scenario, slot.name))


def baselines(context: Context) -> list[Baseline]:
    """Return the link's baselines."""
    found, current = [], context.scenario
    for slot in SLOTS:
        if (text := context[slot.scenario]) is not None:
            query = dict(unquote(pair).partition(":")[::2] for pair in split_list(text))
            name = (context[slot.name] or slot.default_name)[:MAX_NAME_LENGTH]
            settings = link.read(context.model, query)
            shown = settings.scenario
            shown = shown.with_start_date(shown.start_date or current.start_date)
            shown = shown.with_scale(current.scale if shown.scale == 1 else shown.scale)
            found.append(Baseline(slot, name, settings, shown))
    return found


def packed(settings: link.Settings) -> str:
    """Return a scenario as the value of one key."""
    # A matrix's entry, a condition or a schedule may hold commas of its own.
    pairs = (f"{key}:{value}" for key, value in settings.query.items())
    return ",".join(pair.replace("%", "%25").replace(",", "%2C") for pair in pairs)
