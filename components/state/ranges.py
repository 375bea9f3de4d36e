"""The uncertain inputs, as a link holds them: range.beta=0.2:0.3:uniform, and ranges.joint."""

from dataclasses import dataclass
from typing import Any

from components.state.context import Context
from components.state.link import fields_of, read_number, time_text
from components.state.options import Number, OptionalNumber
from components.ui.text import exact
from qcore.analysis.statistics import checked_count
from qcore.analysis.uncertainty.distributions import (
    MAX_JOINT_INPUTS,
    Joint,
    Range,
    default_ranges,
    range_around,
)
from qcore.analysis.uncertainty.draws import LEAST_DRAWS, Uncertainty, range_end
from qcore.errors import InputError
from qcore.model import Scenario
from qcore.model.inputs import is_timing, quantity_of

RANGE_PREFIX, JOINT_KEY, DEFAULTS_KEY = "range.", "ranges.joint", "ranges.defaults"
OFF = "off"  # removes a default range

MOST_DRAWS, _MOST_RUNS = 10_000, 5_000
_VERSION, _SEPARATOR = "1", "~"

_SCALES = {"log": True, "lin": False}

SEED = Number("random.seed", "Seed", 1, (0, 1e15), whole=True)
DRAWS = OptionalNumber("random.draws", "Draws", (LEAST_DRAWS, MOST_DRAWS))


RUNS = OptionalNumber("random.runs", "Stochastic runs", (1, _MOST_RUNS))


@dataclass(frozen=True)
class Entry:
    """One range as it was typed, which may be wrong."""

    name: str
    low: str
    high: str
    distribution: str

    @classmethod
    def of(cls, scenario: Scenario, given: Range) -> "Entry":
        ends = given.low, given.high
        low, high = (time_text(scenario, x) if is_timing(given.name) else exact(x) for x in ends)
        return cls(given.name, low, high, given.distribution)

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
            ends = (range_end(context.scenario, self.name, text) for text in (self.low, self.high))
            low, high = (read_number(x, quantity) if isinstance(x, str) else x for x in ends)
        except InputError as error:
            raise InputError(f"In the range of {quantity.written}: {error}") from None
        found = Range(self.name, low, high, self.distribution)
        found.check(context.scenario)
        return found


def suggested(context: Context, name: str) -> Entry:
    """Return the range that an input gets when it is added."""
    return Entry.of(context.scenario, range_around(context.scenario, name))


def is_placeholder(context: Context, entry: Entry) -> bool:
    """Return whether a range still has the ends that were suggested for it."""
    try:
        given, usual = entry.read(context), range_around(context.scenario, entry.name)
    except InputError:
        return False
    return (given.low, given.high) == (usual.low, usual.high)


def defaults(context: Context) -> dict[str, Entry]:
    """Return the ranges that hold unless the link changes them. A fit's own replace them."""
    if context.query.get(JOINT_KEY) or context.query.get(DEFAULTS_KEY) == "0":
        return {}
    scenario = context.scenario
    return {each.name: Entry.of(scenario, each) for each in default_ranges(scenario)}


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


def sampling_arguments(context: Context) -> dict[str, Any]:
    """Return the ranges and the draws, as the keywords of `uncertainty_bands` and its like."""
    found, typed = uncertainty_of(context), context[DRAWS]
    return {
        "ranges": {each.name: (each.low, each.high, each.distribution) for each in found.ranges},
        "joint": found.joint,
        "draws": None
        if typed is None
        else checked_count(DRAWS.label, typed, LEAST_DRAWS, MOST_DRAWS),
        "seed": seed_of(context),
    }


def runs_asked(context: Context) -> int | None:
    """Return the number of stochastic runs that the user typed, if any."""
    typed = context[RUNS]
    return None if typed is None else checked_count(RUNS.label, typed, 1, _MOST_RUNS)


def seed_of(context: Context) -> int:
    return int(context[SEED])


def _fields(text: str) -> list[str]:
    low, high, *rest = fields_of(text)
    return [low, high, ":".join(rest).rstrip(":")]


def write_joint(joint: Joint) -> str:
    """Return the version, then each input's name, scale, centre and row of the triangle.

    Unlike a rounded covariance matrix, a rounded triangle is always a valid distribution.
    """
    fields = [_VERSION]
    for name, logarithmic, centre, row in zip(
        joint.names, joint.logarithmic, joint.centre, joint.factor, strict=True
    ):
        numbers = [f"{centre:.9g}", *(f"{entry + 0.0:.5g}" for entry in row)]
        fields += [name, "log" if logarithmic else "lin", *(n.replace("+", "") for n in numbers)]
    return _SEPARATOR.join(fields)


def read_joint(text: str) -> Joint:
    """Return the distribution that `write_joint` wrote."""
    version, *fields = text.split(_SEPARATOR)
    if version != _VERSION:
        raise InputError(
            f"The link's joint distribution has version '{version[:20]}', and this release reads "
            f"version {_VERSION}."
        )
    damaged = InputError("The link's joint distribution is cut short or damaged.")
    inputs: list[tuple[str, bool, float, tuple[float, ...]]] = []
    while fields and len(inputs) <= MAX_JOINT_INPUTS:
        width = 4 + len(inputs)
        if len(fields) < width:
            raise damaged
        (name, scale, centre, *row), fields = fields[:width], fields[width:]
        try:
            inputs.append((name, _SCALES[scale], float(centre), tuple(map(float, row))))
        except (KeyError, ValueError):
            raise damaged from None
    if not inputs:
        raise damaged
    return Joint(*zip(*inputs, strict=True))
