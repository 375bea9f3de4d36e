"""Read a scenario from a link's query, and write one into it."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from qcore import limits
from qcore.errors import InputError, QcoreError
from qcore.io.links.numbers import exact, parse_number
from qcore.model import Intervention, Model, Preset, Quantity, Scenario
from qcore.model.calendar import instant_of, is_date, time_of
from qcore.model.groups import indexed, split
from qcore.model.inputs import changes_from
from qcore.model.model import Kind as NameKind

Query = Mapping[str, str]
Kind = Literal["time", "date", "comparison", "formula", "duration"]

# Every other key of the page's own has a dot, so no later key can clash with a parameter.
RESERVED = ("days", "preset", "view")
MAX_KEYS, MAX_VALUE_LENGTH = 1_000, 8_000
REMOVED = "none"  # as do.1, takes away the first intervention of the model's own file
DAYS = Quantity("days", 100, "Time span", limits=(0, limits.MAX_TIME), positive=True)
START_DATE, SCALE = "calendar.start", "people.scale"
PEOPLE = Quantity("scale", 1, "People per unit", positive=True)
STEPS = "steps"  # in place of "times" or "to", makes an intervention a schedule
WHEN, FOR = "when ", "for "  # begin a free formula, and a duration

# The colon of 2020-03-14T13:40 parts no fields. assets/js/controls/fields.mjs agrees.
_PARTING_COLON = re.compile(r"(?<!\d{4}-\d\d-\d\dT\d\d):")
_NEAR = 1e-3  # of a unit of time: a date is written to the minute, and must not be further off
_COMPARES = re.compile("[<>=]")
# A group's label may hold either sign, and so is passed over. assets/js/controls/fields.mjs agrees.
_COMPARISON = re.compile(r"((?:\[[^\]]*\]|[^<>=\[\]])+)([<>])([^<>=\[\]]*)")


@dataclass(frozen=True)
class Settings:
    """What a link says of the scenario. A bad value is left out, and named in `problems`."""

    preset: Preset
    scenario: Scenario
    days: float
    problems: Mapping[str, str]  # key -> message
    texts: tuple[str, ...] = ()  # the scenario's interventions as written, which may be by date

    @property
    def query(self) -> dict[str, str]:
        """The shortest query for these settings."""
        return write(self.scenario, self.preset, self.days, self.texts)

    def dates_of(self, place: int) -> dict[str, str]:
        """Return the dates by which an intervention is given, under their times."""
        each, moments = self.scenario.interventions[place], fields_of(self.texts[place])[3:]
        pairs = zip((each.start, each.end), moments, strict=True)
        return {exact(time): text.strip() for time, text in pairs if is_date(text)}


def check_size(query: Query) -> None:
    """Refuse a query that is larger than a page takes."""
    if len(query) > MAX_KEYS or any(len(value) > MAX_VALUE_LENGTH for value in query.values()):
        raise InputError(
            f"A link may hold {MAX_KEYS:,} settings of {MAX_VALUE_LENGTH:,} characters each."
        )


def parameter_key(name: str) -> str:
    """Return a parameter's key in a link."""
    return f"p.{name}" if name in RESERVED else name


def initial_key(name: str) -> str:
    """Return the key of a compartment's initial value. A first stage has its compartment's."""
    whole, labels = split(name)
    return f"initial.{indexed(whole, labels[:-1]) if labels[-1:] == ('stage 1',) else name}"


def is_of_scenario(model: Model, key: str) -> bool:
    """Whether `read` reads a key."""
    query = {key: ""}
    sets = _settings_in(model, query, "parameter") or _settings_in(model, query, "compartment")
    return key in ("days", "preset", START_DATE, SCALE) or bool(sets or numbered_keys(query))


def read_number(text: str, quantity: Quantity) -> float:
    """Return a typed value, or raise an error that names the field and its limits."""
    number = parse_number(text, quantity.title)
    return quantity.checked(text if number is None else number)


def read(model: Model, query: Query, *, strict: bool = False) -> Settings:
    """Return the scenario that a query describes. Unknown keys are ignored.

    A bad value is left out, or if `strict` raises an error.
    """
    problems: dict[str, str] = {}

    def leave_out(key: str, error: QcoreError, message: str) -> None:
        if strict:
            raise InputError(f"The link's '{key[:100]}' is wrong. {error}") from None
        problems[key] = message

    try:
        preset = model.preset(query.get("preset") or None)
    except QcoreError as error:
        preset = model.preset()
        leave_out("preset", error, str(error))

    def value(
        key: str, quantity: Quantity, usual: Iterable[float], prefix: str = ""
    ) -> float | None:
        try:
            return read_number(query[key], quantity) if key in query else None
        except InputError as error:
            used = exact(*found) if len(found := set(usual)) == 1 else "the preset's values"
            leave_out(key, error, f"{prefix}{error} Meanwhile the results use {used}.")
            return None

    def values(kind: NameKind, usual: Mapping[str, float], prefix: str = "") -> dict[str, float]:
        found: dict[str, float] = {}
        for key, name, members in _settings_in(model, query, kind):
            number = value(key, model.quantity(name), (usual[x] for x in members), prefix)
            kept = {each: usual[each] for each in members}
            found |= kept if number is None else model.settings(name, number, kind)
        return found

    parameters = values("parameter", preset.parameters)
    initial = values("compartment", preset.initial, "Initial ")  # the others may follow a formula
    start, query = model.scenario(preset.name or None).without_interventions(), whole(model, query)
    try:
        scenario = start.replace(parameters, initial)
    except InputError as error:
        leave_out("initial", error, f"{error} Meanwhile no initial value follows its formula.")
        scenario = start.replace(parameters, {**preset.initial, **initial})
    try:
        scenario = scenario.with_start_date(query.get(START_DATE) or None)
    except InputError as error:
        leave_out(START_DATE, error, f"The start date is left out. {error}")
    scenario = scenario.with_scale(value(SCALE, PEOPLE, [1]) or 1)
    texts = []
    for key in intervention_keys(query):
        try:
            scenario = _with_intervention(scenario, query[key])
            texts.append(query[key])
        except QcoreError as error:
            leave_out(key, error, f"Intervention {key.removeprefix('do.')} is left out. {error}")
    days = value("days", DAYS, [preset.days]) or preset.days
    return Settings(preset, scenario, days, problems, tuple(texts))


def _settings_in(
    model: Model, query: Query, kind: NameKind
) -> list[tuple[str, str, tuple[str, ...]]]:
    """Return each key that sets values, with its name and members. A whole precedes its parts."""
    if kind == "parameter":
        places, prefix = model.layout.parameters, "p."
        keys = [x for x in query if x not in RESERVED and prefix + x not in query]
    else:
        places, prefix = model.layout.compartments, "initial."
        keys = [x for x in query if x.startswith(prefix)]
    found = [
        (key, name, places.members(name)) for key in keys for name in [key.removeprefix(prefix)]
    ]
    return sorted((each for each in found if each[2]), key=lambda each: -len(each[2]))


def write(
    scenario: Scenario, preset: Preset, days: float, texts: Sequence[str] = ()
) -> dict[str, str]:
    """Return the shortest query for a scenario: a preset, and what differs from it.

    Of the interventions' `texts`, those with a date are kept as they are.
    """
    query = {"preset": preset.name} if preset.name else {}
    parameters, initial = changes_from(scenario, preset)
    query |= {parameter_key(name): exact(value) for name, value in parameters.items()}
    for name in initial:
        # A first stage's key empties the later stages.
        stages = scenario.model.members(initial_key(name).removeprefix("initial."), "compartment")
        held = [each for each in stages if each == name or scenario.initial[each]]
        query |= {initial_key(each): exact(scenario.initial[each]) for each in held}
    if days != preset.days:
        query["days"] = exact(days)
    if scenario.start_date:
        query[START_DATE] = scenario.start_date.isoformat()
    if scenario.scale != 1:
        query[SCALE] = exact(scenario.scale)
    own = by_key(preset.interventions)
    wanted = dict.fromkeys(own, REMOVED) | by_key(scenario.interventions)
    for number, text in enumerate(texts, start=1):
        if any(map(is_date, fields_of(text)[3:])):
            wanted[f"do.{number}"] = text
    return query | {key: text for key, text in wanted.items() if text != own.get(key)}


def by_key(interventions: Sequence[Intervention]) -> dict[str, str]:
    """Return interventions as the keys do.1, do.2, ... of a link."""
    return {f"do.{k}": intervention_text(each) for k, each in enumerate(interventions, start=1)}


def whole(model: Model, query: Query) -> Query:
    """Return the query with the model's own interventions, where it does not overrule them."""
    return {**by_key(model.interventions), **query}


def intervention_keys(query: Query) -> list[str]:
    """Return the keys do.1, do.2, ... of the interventions that a query holds, in order."""
    return [key for key in numbered_keys(query) if query[key] != REMOVED]


def numbered_keys(query: Query) -> list[str]:
    """Return the keys do.1, do.2, ... in order, with those that remove an intervention."""
    numbers = [key[3:] for key in query if key.startswith("do.") and key[3:].isdecimal()]
    return [f"do.{number}" for number in sorted(numbers, key=lambda text: (len(text), text))]


def intervention_text(each: Intervention, *, verbatim: bool = False) -> str:
    """Return an intervention as name:how:amount:start:end.

    A comparison such as I>5.0 reads back as I > 5, unless it is written `verbatim`.
    """
    start = _condition_text(each.start_when, verbatim) or exact(each.start)
    end = _condition_text(each.end_when, verbatim)
    end = end or (exact(each.end) if math.isfinite(each.end) else "")
    if math.isfinite(each.duration):
        end = FOR + exact(each.duration)
    if each.steps:
        times, values = zip(*each.steps, strict=True)
        if list(times) != _even_steps(each.start, each.end, len(times)):
            start = ",".join(map(exact, times))
        return f"{each.parameter}:{STEPS}:{','.join(map(exact, values))}:{start}:{end}"
    how, amount = ("times", each.factor) if each.value is None else ("to", each.value)
    return f"{each.parameter}:{how}:{exact(amount or 0)}:{start}:{end}"


def time_text(scenario: Scenario, time: float) -> str:
    """Return a time as an intervention's start or end: by date, if the scenario has a calendar.

    That is 2020-03-14, or 2020-03-14T13:40, or else a number. Infinity is the empty text.
    """
    calendar = scenario.start_date, scenario.model.time_unit
    if instant := instant_of(time, *calendar):
        with suppress(OverflowError):
            instant += dt.timedelta(seconds=30)
        text = instant.isoformat(timespec="minutes").removesuffix("T00:00")
        if time >= 0 and abs(time_of(text, *calendar) - time) < _NEAR:
            return text
    return exact(time) if math.isfinite(time) else ""


def _condition_text(condition: str, verbatim: bool) -> str:
    plain = not condition or (kind_of(condition) == "comparison" and not verbatim)
    return condition if plain else WHEN + condition


def fields_of(text: str) -> list[str]:
    """Return an intervention's name, kind of change, amount, start and end."""
    return [*_PARTING_COLON.split(text, 4), "", "", "", ""][:5]


def comparison_in(condition: str) -> tuple[str, str, str] | None:
    """Return the left side, the sign and the right side of a condition such as 'I > 50'."""
    found = _COMPARISON.fullmatch(condition)
    return (found[1].strip(), found[2], found[3].strip()) if found else None


def kind_of(moment: str) -> Kind:
    """Return how a start or an end is given."""
    sides = comparison_in(moment)
    if moment.startswith((WHEN, FOR)) and not (sides and f"{sides[0]} " in (WHEN, FOR)):
        return "formula" if moment.startswith(WHEN) else "duration"
    if sides:
        return "comparison"
    return "date" if is_date(moment) else "formula" if _COMPARES.search(moment) else "time"


def _with_intervention(scenario: Scenario, text: str) -> Scenario:
    name, how, amount, start, end = fields_of(text)
    if how not in ("times", "to", STEPS):
        raise InputError("Write it as beta:times:0.6:10:20 or as beta:to:0.1:10:20.")
    scenario.entries_of(name)  # refuses a compartment
    quantity = scenario.model.quantity(name)
    if how == STEPS:
        values = [read_number(each, quantity) for each in _listed(amount)]
        times = [read_number(each, Quantity("Each time", 0)) for each in _listed(start)]
        last = read_number(end, Quantity("Its end", 0)) if end.strip() else math.inf
        if len(times) == 1:
            times = _even_steps(times[0], last, len(values))
        return scenario.with_schedule(name, times, values, last)
    since, duration = _moment(start or "0", "Its start"), None
    if kind_of(end) == "duration":
        duration = read_number(end.removeprefix(FOR), Quantity("Its duration", 1, positive=True))
    until = _moment(end, "Its end") if end.strip() and not duration else math.inf
    if how == "to":
        value = read_number(amount, quantity)
        return scenario.with_intervention(name, since, until, value=value, duration=duration)
    factor = read_number(amount, Quantity("Its factor", 1))
    return scenario.with_intervention(name, since, until, factor=factor, duration=duration)


def _listed(text: str) -> list[str]:
    return text.split(",")[: limits.MAX_SCHEDULE_STEPS + 1]


def _even_steps(start: float, end: float, count: int) -> list[float]:
    return [start, *(start + (end - start) * k / count for k in range(1, count))]


def _moment(text: str, field: str) -> float | str:
    """Return a start or an end as a scenario takes it: a time, or a date's or condition's text."""
    kind = kind_of(text)
    if kind == "comparison" and (sides := comparison_in(text)):
        left, sign, right = sides
        level = parse_number(right, field)  # as people type it, which a formula would not take
        if not right:
            raise InputError(f"{field} needs a number to compare with.")
        return text if level is None else f"{left} {sign} {exact(level)}"
    if kind in ("date", "formula"):
        return text.removeprefix(WHEN)
    return read_number(text, Quantity(field, 0))
