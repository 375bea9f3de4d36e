"""How long should quarantine last: R, the cases missed and the time held, by day of release."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.options import Choice, Number, Text
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, decoration, exported, line, points
from components.ui.controls import attributes
from components.ui.table import Cell, Shown, Table
from components.ui.text import (
    duration,
    named,
    per_time,
    percent,
    rounded,
    rounded_apart,
    symbol_of,
    time_units,
    with_subscripts,
    with_unit,
)
from components.views.policy.stages import staging_advice
from qcore import limits
from qcore.analysis.policy.critical import rounded_towards
from qcore.analysis.policy.quarantine import (
    QuarantineLength,
    quarantine_length,
    traceable,
    traced_alone,
)
from qcore.errors import QcoreError
from qcore.model import Model
from qcore.papers.paper import paper_of
from qcore.wording import enumerated

_EVERYBODY, _NOBODY = "(all)", "(none)"  # no compartment has such a name
_MISSED, _HELD = palette.PERSISTS, palette.OSCILLATES


@dataclass(frozen=True)
class _Time(Number):
    """A length of time, whose box names the model's unit."""

    limits: tuple[float, float] = (0, limits.MAX_TIME)

    def control(self, model: Model) -> Any:
        return Number.control(replace(self, label=with_unit(self.label, time_units(model))), model)


@dataclass(frozen=True)
class _Groups(Choice):
    """A menu that is there only if there is a choice."""

    def control(self, model: Model) -> Any:
        return super().control(model) if traceable(model) else None


def _groups(model: Model) -> dict[str, str]:
    return {_EVERYBODY: "all new cases"} | {x: f"{x} only" for x in traceable(model)}


TRACED = Number("length.traced", "Traced (%)", 75, (0, 100))
AMONG = _Groups("length.among", "Among", _groups)
DELAY = _Time("length.delay", "Delay", 0)
SENSITIVITY = Number("length.test", "A test on release finds (%)", 0, (0, 100))
WINDOW = _Time("length.window", "The test finds nobody in the first", 0)
NOTICED = Text("length.noticed")


def asked(context: Context) -> dict[str, Any]:
    """Return the chosen quarantine, as the keywords of `quarantine_length`."""
    share, among = context[TRACED] / 100, context[AMONG]
    return {
        "traced": share if among == _EVERYBODY else {among: share},
        "delay": context[DELAY],
        "noticed": _read_noticed(context)[0],
        "sensitivity": context[SENSITIVITY] / 100,
        "window": context[WINDOW],
    }


def _draw(context: Context) -> Answer:
    model, share, among = context.model, context[TRACED] / 100, context[AMONG]
    found, (_, problems) = (
        quarantine_length(context.scenario, **asked(context)),
        _read_noticed(context),
    )
    if found.generation_interval is None:
        return Answer(summary="With these values nobody is infected, so no quarantine is needed.")
    blocks = [_pace(model, found), _noticed_buttons(model, found), *_cautions(model, found)]
    if traceable(model) and (model.layout.groups or among != _EVERYBODY):
        blocks.append(_by_group(model, found, share))
    summary = _answer(model, found, "new cases" if among == _EVERYBODY else f"new cases in {among}")
    return Answer(length_chart(found), summary, blocks, [*problems, *found.notes])


LENGTH = Panel(
    "length",
    "How long should quarantine last?",
    _draw,
    width="full",
    options=[TRACED, AMONG, DELAY, SENSITIVITY],
    finer=[WINDOW],
    reads=[NOTICED],
)


def _read_noticed(context: Context) -> tuple[list[str] | None, list[str]]:
    """Return the link's noticed compartments, and why any are left out."""
    model, paper = context.model, paper_of(context.model)
    text = context[NOTICED] or (paper.menus.get(NOTICED.key) if paper else None)
    if not text:
        return None, []
    names, problems = [], []
    for name in text.split(":") if text != _NOBODY else ():
        try:
            infected = not set(model.members(name, "compartment")).isdisjoint(model.infected)
        except QcoreError:
            infected = False
        if infected:
            names.append(name)
        else:
            problems.append(f"'{name[:80]}' is no infected compartment, and is not noticed.")
    return names, problems[:3]


def _noticed_buttons(model: Model, found: QuarantineLength) -> html.Div:
    course = found.quarantine.course
    offered, chosen = model.declared(course.names), set(model.declared(found.noticed))
    buttons = [
        html.Button(
            with_subscripts(symbol_of(model.quantity(name))),
            type="button",
            title=named(model.quantity(name)),
            **attributes(
                data_set={NOTICED.key: ":".join(after) or _NOBODY}, aria_pressed=name in chosen
            ),
        )
        for name in offered
        for after in [[each for each in offered if each in chosen ^ {name}]]
    ]
    words = "Isolated for good if seen in"
    return html.Div(
        [html.Span(words), *buttons],
        className="row toggles",
        role="group",
        **attributes(aria_label=words),
    )


def _time(model: Model, length: float, digits: int = 3) -> str:
    return duration(model, rounded(length, digits))


def _answer(model: Model, found: QuarantineLength, cases: str) -> str:
    R, plan = model.reproduction_symbol, found.quarantine
    now, lowest = (rounded_apart(x, 1, 3) for x in (found.without_quarantine, found.lowest))
    if found.needed is None and float(f"{found.without_quarantine:.12g}") <= 1:
        effect = f"would lower it to {lowest} at best" if lowest != now else "would not lower it"
        return f"{R} is {now} already, so a small outbreak dies out. This quarantine {effect}."
    if found.needed is None:
        effect = f"lowers {R} only from {now} to" if lowest != now else f"leaves {R} at"
        remedy = _remedy(model, found, cases)
        return f"No length is enough: even without release, it {effect} {lowest}. {remedy}"
    if (day := found.advised) is None:
        shortest = rounded_apart(found.reproduction(math.nextafter(plan.delay, math.inf)), 1, 3)
        who = (
            "test positive or are noticed" if found.needed_untested != plan.delay else "are noticed"
        )
        return (
            f"Any length will do: isolating those who {who} as they are traced brings {R} from "
            f"{now} to {shortest}."
        )
    then = found.on_release(day)
    reason = f"since {R} reaches 1 at {rounded(found.needed)}"
    if found.needed == plan.window != found.needed_untested:
        reason = "when the test begins to work"
    return (
        f"Quarantine must last until {_time(model, day, 6)} after infection, {reason}. That brings "
        f"{R} from {now} to {rounded_apart(then.reproduction, 1, 3)}. Traced cases are held for "
        f"{_time(model, then.days_held)} on average, and {percent(then.missed, 2)} are missed."
    )


def _remedy(model: Model, found: QuarantineLength, cases: str) -> str:
    ways = []
    if found.traced_needed is not None:
        share = min(rounded_towards(found.traced_needed, True, 3), 1)
        ways.append(f"tracing at least {percent(share)} of {cases}")
    if found.delay_needed is not None:
        longest = rounded_towards(found.delay_needed, False, 3)
        ways.append(f"a delay of at most {_time(model, longest)}")
    if ways:
        return f"It would take {', or '.join(ways)}."
    if found.lowest_of_all < 1:
        return "It would take both more tracing and a shorter delay."
    return f"Even tracing all {cases} at once would leave it at {rounded(found.lowest_of_all, 3)}."


def _pace(model: Model, found: QuarantineLength) -> str:
    growth, interval = found.growth_rate or 0.0, found.generation_interval or 0.0
    change = "neither grows nor shrinks"
    if abs(found.without_quarantine - 1) > 1e-9:
        verb = "doubles" if growth > 0 else "halves"
        change = f"{verb} every {_time(model, math.log(2) / abs(growth))}"
    else:
        growth = 0.0
    return (
        f"Without this quarantine, the mean generation interval is "
        f"{_time(model, interval)} and the growth rate {rounded(growth, 3)} "
        f"{per_time(model)}: a small outbreak {change}."
    )


def _cautions(model: Model, found: QuarantineLength) -> Iterator[Any]:
    plan, untested = found.quarantine, found.needed_untested
    if plan.noticed[plan.course.kinds].all():
        yield (
            "Cases count as noticed from the moment of infection. If they show no symptoms so "
            "early, switch that compartment off above."
        )
    if plan.sensitivity:
        since = f"from {_time(model, plan.window)}" if plan.window else "however soon"
        text = (
            f"The test finds {percent(plan.sensitivity)} of those still infected, {since} after "
            "infection, and they are isolated for good."
        )
        if untested is not None and untested != found.needed:
            text += f" Without it, release would have to wait for {_time(model, untested, 4)}."
        yield text
    if stays := found.exponential:
        symbols = enumerated([symbol_of(model.quantity(each.compartment)) for each in stays])
        which = "exponential stays" if stays[1:] else "an exponential stay"
        subject = "This answer rests" if found.advised or plan.delay else "These curves rest"
        yield staging_advice(
            model, f"{subject} on {which} in {symbols}.", [each.flow for each in stays]
        )


def _by_group(model: Model, found: QuarantineLength, share: float) -> Table:
    rows: list[list[Cell]] = []
    short = "not enough" if found.without_quarantine > 1 else "not needed"
    for label, each in traced_alone(model, found, share).items():
        cases = Shown(percent(each.share_of_cases, 2), each.share_of_cases)
        rows.append(
            [
                label,
                cases,
                each.lowest,
                each.needed if each.needed is not None else Shown(short, math.nan),
            ]
        )
    columns = [
        "Group",
        "Share of cases",
        f"{model.reproduction_symbol} at best",
        with_unit("Release after", time_units(model)),
    ]
    return Table(f"For whom? Tracing {percent(share)} of one group alone", columns, rows, 3)


def length_chart(found: QuarantineLength) -> Chart:
    """Return R, the cases missed and the time held, by the day of release."""
    model, day, days = found.scenario.model, found.advised, found.days
    R, end = model.reproduction_symbol, float(days[-1])
    curves = found.on_release(days)
    held = f"{(time_units(model) or 'time').capitalize()} held"
    missed = line("Missed", days, 100 * curves.missed, _MISSED, yaxis="y2")
    spent = line(held, days, curves.days_held, _HELD, dash="dash", yaxis="y3")
    traces = [
        line(R, days, curves.reproduction, width=2.6, showlegend=False),
        exported(missed, "Traced cases missed (%)"),
        exported(spent, f"{held}, for a traced case"),
    ]
    marks = [Mark("", 1, axis="y", dash="dash")]
    if found.needed is not None:
        marks.append(Mark("", found.needed, end, palette.faded(palette.DIES_OUT, 0.13)))
    if day is not None:
        marks.append(Mark(_time(model, day, 6), day, colour=palette.DIES_OUT))
        dot = points("Just enough", [day], [found.reproduction(day)], palette.DIES_OUT)
        traces.append(decoration(dot | {"showlegend": False}))
    title = with_unit("Release, counted from infection", time_units(model))
    lower = {"anchor": "x", "nticks": 4}
    longest = 1.05 * float(curves.days_held.max())
    return Chart(
        traces,
        Axis(title, range=(0, end), more={"anchor": "y2"}),
        Axis(R, range=(0, 1.1 * max(found.without_quarantine, 1.1)), more={"domain": [0.47, 1]}),
        marks=marks,
        layout={
            "yaxis2": lower
            | {"domain": [0, 0.4], "range": [0, 105], "title": {"text": "Missed (%)"}},
            "yaxis3": lower
            | {"overlaying": "y2", "side": "right", "showgrid": False, "tickmode": "auto"}
            | {
                "range": [0, longest if longest > 1e-9 * end else end],
                "title": {"text": held},
            },
        },
    )
