"""The uncertain inputs, as a link holds them: range.beta=0.2:0.3:uniform, and ranges.joint."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from components.link import read_number
from components.options import Number, OptionalNumber
from components.panel import Context
from components.text import exact
from qcore.analysis.draws import LEAST_DRAWS, Uncertainty
from qcore.analysis.joint import Joint, read_joint
from qcore.analysis.ranges import Range, default_ranges, quantity_of, range_around
from qcore.analysis.samples import checked_count
from qcore.errors import InputError, SolverError

RANGE_PREFIX, JOINT_KEY, DEFAULTS_KEY = "range.", "ranges.joint", "ranges.defaults"
OFF = "off"  # removes a default range

MOST_DRAWS = 10_000
SEED = Number("random.seed", "Seed", 1, (0, 1e15), whole=True)
DRAWS = OptionalNumber("random.draws", "Draws", (LEAST_DRAWS, MOST_DRAWS))

_PATIENCE = 30  # seconds that a panel outside a job may take


@dataclass(frozen=True)
class Entry:
    """One range as it was typed, which may be wrong."""

    name: str
    low: str
    high: str
    distribution: str

    @classmethod
    def of(cls, given: Range) -> "Entry":
        return cls(given.name, exact(given.low), exact(given.high), given.distribution)

    @property
    def key(self) -> str:
        return RANGE_PREFIX + self.name

    @property
    def text(self) -> str:
        return f"{self.low}:{self.high}:{self.distribution}"

    def read(self, context: Context) -> Range:
        """Return the range, or raise an error that names it."""
        quantity = quantity_of(context.scenario, self.name)
        try:
            low, high = read_number(self.low, quantity), read_number(self.high, quantity)
        except InputError as error:
            raise InputError(f"In the range of {self.name}: {error}") from None
        found = Range(self.name, low, high, self.distribution)
        found.check(context.scenario)
        return found


def suggested(context: Context, name: str) -> Entry:
    """Return the range that an input gets when it is added."""
    return Entry.of(range_around(context.scenario, name))


def defaults(context: Context) -> dict[str, Entry]:
    """Return the ranges that hold unless the link changes them. A fit's own replace them."""
    if context.query.get(JOINT_KEY) or context.query.get(DEFAULTS_KEY) == "0":
        return {}
    return {each.name: Entry.of(each) for each in default_ranges(context.scenario)}


def entries(context: Context) -> list[Entry]:
    """Return the default ranges as the link has changed them, then the link's others."""
    found = defaults(context)
    for key, text in sorted(context.query.items()):
        if key.startswith(RANGE_PREFIX):
            name, (low, high, distribution) = key.removeprefix(RANGE_PREFIX), _fields(text)
            found[name] = Entry(name, low, high, distribution or "uniform")
    return [entry for entry in found.values() if context.query.get(entry.key) != OFF]


def joint_in(context: Context) -> Joint | None:
    """Return the joint distribution that a fit has put in the link."""
    return read_joint(text) if (text := context.query.get(JOINT_KEY)) else None


def uncertainty_of(context: Context) -> Uncertainty:
    """Return everything that the link says is uncertain."""
    return Uncertainty(tuple(each.read(context) for each in entries(context)), joint_in(context))


def draws_of(context: Context, usual: int) -> int:
    """Return the number of draws that the user asked for, or else the usual one."""
    typed = context[DRAWS]
    return usual if typed is None else checked_count(DRAWS.label, typed, LEAST_DRAWS, MOST_DRAWS)


def seed_of(context: Context) -> int:
    return int(context[SEED])


def impatient(advice: str) -> Callable[[float], None]:
    """Return a progress callback that gives up, rather than hold a server's thread for long."""
    deadline = time.monotonic() + _PATIENCE

    def progress(share: float) -> None:
        if share < 1 and time.monotonic() > deadline:
            raise SolverError(f"This was stopped after {_PATIENCE} seconds. {advice}")

    return progress


def _fields(text: str) -> list[str]:
    return [*text.split(":", 2), "", ""][:3]
