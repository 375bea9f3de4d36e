"""One intervention as a sentence of fields: what changes, for whom, from when and until when."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from dash import html

from components.state import link
from components.state.context import Context
from components.ui.controls import box, date_box, menu
from components.ui.interventions import all_infected, watched_quantities
from components.ui.text import exact, headcount, named, parse_number, rounded, time_units
from qcore.analysis.policy.interventions import usual_start
from qcore.analysis.runs.sampling import peak
from qcore.errors import QcoreError
from qcore.io.links.query import comparison_in
from qcore.model import Model
from qcore.model.calendar import date_of, days_in, time_of
from qcore.model.groups import indexed, split
from qcore.model.scale import scale_of
from qcore.wording import counted

_NAME, _HOW, _AMOUNT, _START, _END = range(5)
_CHANGES = {"times": "is multiplied by", "to": "is set to"}
_SIGNS = {">": "is above", "<": "is below"}
_FALL = 5  # a new rule goes off at a level so many times lower, and so does not chatter

Options = dict[str, tuple[str, str]]  # a menu's value -> its label, and the text that it writes


def sentence(context: Context, key: str) -> Iterator[Any]:
    """Yield the fields of the intervention that has this key in the link."""
    model, fields = context.model, link.fields_of(context.query[key])
    labels = {x: named(model.quantity(x)) for x in model.declared((*model.lead, *model.parameters))}
    yield _clause(*_named(model, key, fields[_NAME], labels))
    yield _clause(
        menu(key, "Kind of change", _CHANGES, part=_HOW, bare=True),
        box(key, "Factor or value", part=_AMOUNT, bare=True),
    )
    for part, kinds in ((_START, _starts), (_END, _ends)):
        text = fields[part]
        kind, options = link.kind_of(text), kinds(context, *fields[_START:])
        if kind == "comparison" and _watched(model, text) is None:
            kind = "formula"
        if kind == "time" and _date_for(context, part, text):
            kind = "date"
        chosen = "ever" if not text and "ever" in options else kind
        # What is written stays on offer, valid or not.
        options[chosen] = (options.get(chosen, (f"by {kind}",))[0], text)
        label = "How it starts" if part == _START else "How it ends"
        kinds_menu = _menu(key, label, options, chosen, part, "kind")
        yield _clause(kinds_menu, *_moment(context, key, part, kind, text))


def _clause(*fields: Any) -> html.Div:
    """Keep a few fields on one line, as far as there is room."""
    return html.Div(list(fields), className="clause")


def _menu(
    key: str, label: str, options: Options, chosen: str, part: int, piece: str | None = None
) -> html.Div:
    choices, writes = ({value: each[k] for value, each in options.items()} for k in (0, 1))
    return menu(key, label, choices, chosen, part=part, piece=piece, writes=writes, bare=True)


def _named(model: Model, key: str, name: str, labels: Mapping[str, str]) -> Iterator[html.Div]:
    """Yield a menu of the declared parameters, and one of groups for each of its groupings."""
    whole = split(name)[0]
    options = {each: (label, each) for each, label in labels.items()}
    options[whole] = (labels.get(whole, whole[:40]), name)
    yield _menu(key, "Parameter", options, whole, _NAME)
    groupings = model.layout.parameters.by(whole)
    square = len(set(groupings)) < len(groupings)
    words = ("row", "column") if square else ("group",) * len(groupings)
    for k, (word, entries) in enumerate(zip(words, _entries(model, name, groupings), strict=False)):
        options = {
            label: (f"{word} {label}" if square else f"for {label}", entry)
            for label, entry in entries.items()
        }
        options[""] = (f"all {word}s" if square else f"for every {groupings[k]}", entries[""])
        chosen = next((label for label, entry in entries.items() if entry == name), "")
        title = word.capitalize() if square else f"Which {groupings[k]}"
        yield _menu(key, title, options, chosen, _NAME, f"group{k + 1}")


def _entries(model: Model, name: str, groupings: tuple[str, ...]) -> Iterator[dict[str, str]]:
    """Yield for each grouping the name that each of its labels makes, with "" for all of them."""
    whole, given = split(name)
    left, groups = list(given), model.layout.groups
    chosen = [left.pop(0) if left and left[0] in groups[each] else "" for each in groupings]
    for k, grouping in enumerate(groupings):
        if grouping in groupings[:k] and not chosen[0]:
            return  # a lone label means a matrix's row, so a column needs one
        entries = {}
        for label in ("", *groups[grouping]):
            later = chosen[k + 1 :] if label or grouping not in groupings[k + 1 :] else []
            entries[label] = indexed(whole, filter(None, [*chosen[:k], label, *later]))
        yield entries


def _watched(model: Model, condition: str) -> dict[str, str] | None:
    """Return the quantities for a comparison's menu, or None if it needs the free formula."""
    left = (comparison_in(condition) or [""])[0]
    choices = watched_quantities(model, by_group=True)
    return choices if left in choices else None


def _moment(context: Context, key: str, part: int, kind: link.Kind, text: str) -> Iterator[Any]:
    """Yield the fields of a start or an end, after the menu that says which kind it is."""
    model = context.model
    word, unit = "from" if part == _START else "until", _unit(model)
    if kind == "comparison":
        which = "starts" if part == _START else "ends"
        choices = _watched(model, text) or {}
        yield menu(key, f"What {which} it", choices, part=part, piece="left", bare=True)
        yield menu(key, f"Side that {which} it", _SIGNS, part=part, piece="sign", bare=True)
        yield box(key, f"Level that {which} it", part=part, piece="right", bare=True)
        yield from _level_in_people(context, text)
    elif kind == "formula":
        yield box(
            key, f"Formula that {'starts' if part == _START else 'ends'} it",
            placeholder="I > 50", part=part, piece="formula", prefix=link.WHEN,
            numeric=False, bare=True,
        )  # fmt: skip
    elif kind == "duration":
        yield box(key, "Duration", part=part, piece="duration", prefix=link.FOR, bare=True)
        yield html.Span(time_units(model))
    elif kind == "date":
        date = "" if link.kind_of(text) == "date" else _date_for(context, part, text)
        timed = "T" in (date or text) or (days_in(model.time_unit) or 1) < 1
        yield date_box(key, f"{word} the date", date, part=part, timed=timed, bare=True)
        if date:  # it is written as a time, and so moves with the start date
            yield html.Span(f"{unit} {rounded(_time(context, text, 0))}", className="hint")
    elif text or not _has_calendar(context):
        empty = "0" if part == _START else "for ever"
        yield box(key, f"{word} {unit}", placeholder=empty, part=part, bare=True)


def _has_calendar(context: Context) -> bool:
    return bool(date_of(0, context.scenario.start_date, context.model.time_unit))


def _date_for(context: Context, part: int, text: str) -> str:
    """Return the date of a start or an end that is written as a time, if it has one."""
    time = _time(context, text or "0" * (part == _START), math.inf)
    written = link.time_text(context.scenario, time)
    return written if link.kind_of(written) == "date" else ""


def _level_in_people(context: Context, condition: str) -> Iterator[html.Span]:
    """Yield what a level, which is in the model's units, comes to under a scale."""
    name, _, right = comparison_in(condition) or ("", "", "")
    with suppress(QcoreError):
        level = parse_number(right, "")
        if level is not None and scale_of(context.scenario, name) != 1:
            yield html.Span(counted(headcount(context.scenario, level), "people"), className="hint")


def _unit(model: Model) -> str:
    return "day" if time_units(model) == "days" else "t ="


def _starts(context: Context, start: str, end: str) -> Options:
    """Return the ways to start, each with a text that is valid and has a visible effect."""
    time = _time(context, start, min(usual_start(context.days), _time(context, end, 1e99) / 2))
    condition = _condition(start) or _rising(context)
    return {
        **_timed(context, "from", time),
        "comparison": (
            "when",
            condition if _watched(context.model, condition) else _rising(context),
        ),
        "formula": ("when the formula", link.WHEN + condition),
    }


def _ends(context: Context, start: str, end: str) -> Options:
    since, usual = _time(context, start, 0), link.usual_end(context.days)
    time = _time(context, end, usual if usual > since else since + usual)
    falling = _falling(_condition(start)) or _falling(_rising(context))
    condition = _condition(end) or falling
    if not _watched(context.model, falling):
        falling = _falling(_rising(context))
    length = usual_start(context.days) if _condition(start) else max(time - since, 0)
    return {
        **_timed(context, "until", time),
        **({"ever": ("for ever", "")} if _has_calendar(context) else {}),
        "duration": ("for", f"{link.FOR}{length:.6g}"),
        "comparison": ("until", condition if _watched(context.model, condition) else falling),
        "formula": ("until the formula", link.WHEN + condition),
    }


def _time(context: Context, text: str, otherwise: float) -> float:
    """Return the time that a start or an end names, if it names one."""
    with suppress(QcoreError):
        if link.kind_of(text) == "date":
            return time_of(text, context.scenario.start_date, context.model.time_unit)
        if (time := parse_number(text, "")) is not None:
            return time
    return otherwise


def _timed(context: Context, word: str, time: float) -> Options:
    """Return the way to name a time: by its date, if it has one."""
    text = link.time_text(context.scenario, time)
    if link.kind_of(text) == "date":
        return {"date": (f"{word} the date", text)}
    return {"time": (f"{word} {_unit(context.model)}", text)}


def _condition(text: str) -> str:
    kind = link.kind_of(text)
    return text if kind == "comparison" else text.removeprefix(link.WHEN) * (kind == "formula")


def _rising(context: Context) -> str:
    """Return a condition that comes true on the way up to the peak of doing nothing."""
    model = context.model
    name = "hospital" if "hospital" in model.outputs else all_infected(model)
    name = name or next(iter(watched_quantities(model)))
    level = 1.0
    with suppress(QcoreError):
        nothing = context.scenario.without_interventions()
        level = context.cached(peak, nothing, context.days, name.split(" + "))[1] / 4
    return f"{name} > {exact(float(f'{level:.1g}'))}"


def _falling(condition: str) -> str:
    """Return the opposite of a comparison with a number, some way back from its level."""
    left, sign, right = comparison_in(condition) or ("", "", "")
    with suppress(QcoreError):
        if (level := parse_number(right, "")) is not None:
            other = level / _FALL if sign == ">" else level * _FALL
            return f"{left} {'<' if sign == '>' else '>'} {exact(float(f'{other:.2g}'))}"
    return ""
