"""How the page's counts are set against the model: what each observes, and on which clock."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from components.state.context import Context
from components.state.counts import SAMPLE, SLOTS, Slot, Source
from components.state.options import Number, OptionalNumber, Text
from qcore.analysis.fitting.observations import Observations, observations_of
from qcore.analysis.fitting.sample import new_cases
from qcore.analysis.groups import briefly
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.io.tables.words import mentions, words
from qcore.model import Model, Scenario
from qcore.model.calendar import checked_date, is_date

# The choices depend on the counts, so `plan_of` checks them.
FIRST, LAST = Text("local.fit.first"), Text("local.fit.last")
SCALE = OptionalNumber("fit.scale", "People per model unit")
EARLIER = Number("fit.earlier", "Start earlier by (days)", 0, (0, 1e5))
# What calendar.start is to counts with dates.
START_DAY = OptionalNumber("fit.start", "The model starts at day", (-1e7, 1e7))
# All that `sources_of` and `plan_of` read.
COMPARISON = (
    SAMPLE, FIRST, LAST, SCALE, EARLIER, START_DAY,
    *(option for slot in SLOTS for option in slot.options),
)  # fmt: skip

_LONGEST_NAME = 24
_CASES = frozenset({"case", "cases", "confirmed", "casos", "casi", "cas", "falle", "faelle"})
_DEATHS = frozenset(
    words(
        "death deaths dead died deceased fatalities mortality deces deceduti fallecidos defunciones"
        " muertes obitos todesfall todesfalle todesfaelle"
    )
)
_HOSPITAL = frozenset(
    words(
        "admission admissions admitted hosp hospital hospitalised hospitalized hospitalisation"
        " hospitalization hospitalisations hospitalizations hospitalizados ricoverati"
    )
)
_SUBJECTS = {"deaths": _DEATHS, "hospital": _HOSPITAL}


@dataclass(frozen=True)
class Series:
    """Counts, what they observe, and how that is reported."""

    slot: Slot
    cases: Cases
    observe: str
    reporting: float
    delay: float
    weekly: bool


@dataclass(frozen=True)
class Plan:
    """How the counts are set against the model."""

    series: tuple[Series, ...]
    start: float  # t = 0, in days from the first series' first observation
    between: tuple[str | None, str | None]
    scale: float

    @property
    def cases(self) -> dict[str, Cases]:
        """The counts, by what they observe."""
        return {each.observe: each.cases for each in self.series}

    @property
    def start_date(self) -> dt.date | None:
        """The date that begins at t = 0, if the counts have dates and one does."""
        dates = self.series[0].cases.dates
        day = dates[0].toordinal() + self.start + 1 if dates else 0.0
        return dt.date.fromordinal(int(day)) if day >= 1 and day.is_integer() else None

    def observations(
        self, scenario: Scenario, *, to_the_end: bool = False
    ) -> dict[str, Observations]:
        """Return the counts in the range, and those after it if asked, by what they observe."""
        between = (self.between[0], None) if to_the_end else self.between
        return observations_of(scenario, self.cases, self.start, between, scale=self.scale)


def plan_of(context: Context, sources: Sequence[Source]) -> Plan:
    """Return the plan for one or more series."""
    cases = sources[0].cases
    first, last = _range(cases, context[FIRST], context[LAST])
    names = observed(context, sources)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two series observe {twice[0][:80]}. Choose something else for one of them."
        )
    series = tuple(
        Series(
            each.slot, each.cases, name,
            context[each.slot.reporting], context[each.slot.delay], context[each.slot.weekly],
        )
        for each, name in zip(sources, names, strict=True)
    )  # fmt: skip
    scale = context[SCALE]
    return Plan(
        series,
        _start(context, cases, first),
        (first, last),
        usual_scale(context, sources[0]) if scale is None else scale,
    )


def _range(cases: Cases, first: str | None, last: str | None) -> tuple[str | None, str | None]:
    """Return the labels of the first and the last count, given as labels or as any dates."""
    dates = [date.isoformat() for date in cases.dates]

    def row(text: str | None, among: Callable[[str], int]) -> int | None:
        if text in cases.labels:
            return cases.labels.index(text)
        return among(checked_date(text).isoformat()) if text and dates and is_date(text) else None

    low = row(first, lambda date: bisect_left(dates, date))
    high = row(last, lambda date: bisect_right(dates, date) - 1)
    if (low or 0) > (len(cases) - 1 if high is None else high):
        raise InputError(
            f"No count lies between From and To. They run from {cases.labels[0]} to "
            f"{cases.labels[-1]}."
        )
    return None if low is None else cases.labels[low], None if high is None else cases.labels[high]


def _start(context: Context, cases: Cases, first: str | None) -> float:
    """The model starts where the link says, or else with the first count in the range."""
    if cases.dates and (date := context.scenario.start_date):
        return (date - cases.dates[0]).days - 1.0  # a count's time is the close of its day
    if not cases.dates and (day := context[START_DAY]) is not None:
        return day - cases.origin
    return float(cases.starts[cases.labels.index(first) if first else 0]) - context[EARLIER]


def usual_scale(context: Context, source: Source) -> float:
    """Return the people per model unit, unless the user gives the fit its own."""
    return source.sample.scale if source.sample else context.scenario.scale


def observed(context: Context, sources: Sequence[Source]) -> list[str]:
    """Return what each series observes: the user's choice, or else the likeliest that is left."""
    names = [context[each.slot.observe] or "" for each in sources]
    for k, each in enumerate(sources):
        names[k] = names[k] or usual_observable(context.model, each.cases, names)
    return names


def usual_observable(model: Model, cases: Cases, taken: Collection[str] = ()) -> str:
    """Return what such counts most likely are counts of."""
    flows, subject = list(model.outline.flows), subject_of(cases)
    if cases.kind == "prevalent":
        infected = [*briefly(model, model.infected), *model.outline.compartments]
        usual = [*(["I"] if "I" in infected else []), *infected]
    elif subject:  # these come late in an illness
        usual = [*_removals(model), *reversed(flows), new_cases(model)]
    else:
        usual = [new_cases(model), *flows]
    names = [*namesakes(model, cases), *usual]
    return next((name for name in names if name not in taken), names[0])


def namesakes(model: Model, cases: Cases) -> list[str]:
    """Return the outputs and flows that are named for the same subject as the counts."""
    vocabulary = _SUBJECTS.get(subject_of(cases), frozenset())
    return [
        name
        for name in (*model.outputs, *model.outline.flows)
        if mentions(name, vocabulary)
        and model.is_rate(name) != (cases.kind == "prevalent")
        and (name in model.outputs or name in _removals(model) or vocabulary is not _DEATHS)
    ]


def _removals(model: Model) -> list[str]:
    """Return the flows that end an infection."""
    infected = set(model.infected)
    return list(
        model.declared(
            name
            for name, flow in model.flows.items()
            if infected & set(flow.sources) and not infected & set(flow.targets)
        )
    )


def subject_of(cases: Cases) -> str:
    """Return "deaths" or "hospital" if a series' column, rows or file is named so, or else ""."""
    reading = cases.reading
    rows = " ".join(label for labels in reading.where.values() for label in labels)
    for names in (reading.value, [rows], [reading.name]):
        named = [key for key, known in _SUBJECTS.items() if all(mentions(x, known) for x in names)]
        of_cases = any(mentions(name, _CASES) for name in names)
        # A column of "confirmed deaths" holds deaths, but a file of "cases and deaths" may not.
        if names and named and (names is reading.value or not of_cases):
            return named[0]
        if of_cases:
            break
    return ""


def names_of(every: Sequence[Cases]) -> list[str]:
    """Return a short name for each series, such as "Cases" and "Deaths". No two are alike."""
    names: list[str] = []
    for cases in every:
        prevalent, subject = cases.kind == "prevalent", subject_of(cases)
        if subject:
            name = "Deaths" if subject == "deaths" else "In hospital" if prevalent else "Admissions"
        elif names and len(cases.reading.value) == 1:
            name = column_name(cases.reading.value[0]).capitalize()
        else:
            name = "People ill" if prevalent else "Cases"
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


def column_name(column: str) -> str:
    """Return a column's name as a few words."""
    text = column.replace("_", " ").strip()
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
