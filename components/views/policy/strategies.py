"""Compare strategies: the cost and effect of the pinned baselines and the current scenario."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from dash import html

from components.panels.panel import Answer, Panel
from components.panels.pins import pin_controls
from components.state.baselines import PINS, SLOTS, Baseline, baselines, packed
from components.state.context import Context
from components.state.cost import Cost, CostChoice, costs_of_measures
from components.state.goal import control_symbol, usual_control
from components.state.options import Choice
from components.ui import palette
from components.ui.axes import people_axis
from components.ui.chart import Axis, Chart, decoration, exported, line, points
from components.ui.controls import button, row
from components.ui.interventions import described
from components.ui.table import Cell, Shown, Table
from components.ui.text import rounded, symbol_of, time_name, with_subscripts, with_unit
from qcore.analysis.policy.goals import Goal, measure_in_the_end
from qcore.analysis.policy.interventions import usual_start
from qcore.analysis.policy.strategies import (
    HARMS,
    Appraisal,
    StrategyComparison,
    compare_strategies,
    doing_nothing,
    effort_among,
    example_strategies,
)
from qcore.errors import QcoreError
from qcore.model import Model, Scenario
from qcore.wording import enumerated

_NOTHING = "Doing nothing"
_EXAMPLES = ("Mild", "Strong", "Strong but late")
_HINT = "Each is a strategy, as is the current scenario."
_POSTPONED = 0.1  # of the cases averted, which may come later without a warning
_MOST_NAMED = 4
_STYLES: dict[str, dict[str, Any]] = {
    "efficient": {"colour": palette.DIES_OUT},
    "extendedly dominated": {"colour": palette.DEPENDS, "symbol": "diamond", "hollow": True},
    "dominated": {"colour": palette.PERSISTS, "symbol": "square", "hollow": True},
}


class _Harm(NamedTuple):
    averted: str
    unit: str


_HARMS = {
    "cases": _Harm("Cases averted", "case averted"),
    "deaths": _Harm("Deaths averted", "death averted"),
    "peak": _Harm("Fewer infected at the peak", "person fewer at the peak"),
    "peak_hospital": _Harm("Fewer in hospital at the peak", "bed spared"),
}


def _effects(model: Model) -> dict[str, str]:
    return {key: x.averted for key, x in _HARMS.items() if HARMS[key] in (None, *model.outputs)}


PRICE = CostChoice("strategies.cost", "Cost", ready=costs_of_measures)
EFFECT = Choice("strategies.effect", "Effect", _effects)
REFERENCE = Choice(
    "strategies.against",
    "Compared with",
    {"nothing": _NOTHING, **{str(slot.number): slot.default_name for slot in SLOTS}},
)


def _draw(context: Context) -> Answer:
    pinned, days, kind = baselines(context), context.days, context[EFFECT]
    strategies = strategies_of(context, pinned)
    if len(strategies) < 2:
        return Answer(blocks=list(_invitation(context, pinned)))
    names, scenarios = list(strategies), list(strategies.values())
    cost = PRICE.chosen(context, effort=effort_among(scenarios[0], scenarios[1:]))
    others = dict(zip(names[1:], scenarios[1:], strict=True))
    compared = context.cached(
        compare_strategies, scenarios[0], others, cost.formula, kind, days=days, reference=names[0]
    )
    found = [each.per_person(context.scenario.scale) for each in compared.appraisals.values()]
    blocks = [
        _table(context, names, found, cost),
        _meanings(context, names[0], scenarios[0]),
        _contents(strategies),
        *_controls(context, pinned),
    ]
    notes = [f"{each.name}: {text}" for each in pinned for text in each.settings.problems.values()]
    if len({context.settings.preset.name, *(each.settings.preset.name for each in pinned)}) > 1:
        notes.append("These come from different presets, which may differ in more than policy.")
    notes += [*PRICE.cautions(context), *(x for each in pinned for x in each.cautions(context))]
    if kind == "cases":
        notes += _postponed(context, strategies, list(compared.harms))
    summary = _answer(names, found, cost, _HARMS[kind])
    return Answer(_chart(compared, cost), summary, blocks, notes)


STRATEGIES = Panel(
    "strategies",
    "Cost and effect",
    _draw,
    width="full",
    options=[PRICE, EFFECT],
    finer=[REFERENCE],
    reads=[PRICE.typed, *PINS],
)


def strategies_of(context: Context, pinned: Sequence[Baseline]) -> dict[str, Scenario]:
    """Return the strategies by name, the reference first. The current one counts if it is new."""
    listed = [(each.name, each.scenario) for each in pinned]
    reference = context[REFERENCE]
    chosen = [k for k, each in enumerate(pinned) if str(each.slot.number) == reference]
    if chosen:
        listed.insert(0, listed.pop(chosen[0]))
    else:
        every = [context.scenario, *(each.scenario for each in pinned)]
        listed.insert(0, (_NOTHING, doing_nothing(every, context.settings.preset)))
    now = context.scenario
    listed = [(name, replace(x, start_date=now.start_date, scale=now.scale)) for name, x in listed]
    if all(scenario != now for _, scenario in listed):
        listed.append(("Current", now))
    named: dict[str, Scenario] = {}
    for k, (name, scenario) in enumerate(listed):
        named[f"{name} ({k})" if name in named else name] = scenario
    return named if len(set(named.values())) > 1 else {}


def _invitation(context: Context, pinned: Sequence[Baseline]) -> Iterator[Any]:
    yield html.P(
        "To weigh costs against effects, change a slider or add an intervention. Pin the result to "
        "keep it, and go on to the next strategy.",
        className="invitation",
    )
    yield from _controls(context, pinned)


def _controls(context: Context, pinned: Sequence[Baseline]) -> Iterator[html.Div]:
    if not pinned:
        with suppress(QcoreError):
            yield from _examples(context)
    yield from pin_controls(context, pinned, _HINT, primary=False)


def _examples(context: Context) -> Iterator[html.Div]:
    model, days = context.model, context.days
    names = model.declared([usual_control(model), *model.lead])
    examples = context.cached(example_strategies, context.scenario, names, usual_start(days), days)
    if not examples:
        return
    changes = {}
    for slot, title, scenario in zip(SLOTS, _EXAMPLES, examples, strict=True):
        changes[slot.scenario.key] = packed(replace(context.settings, scenario=scenario, texts=()))
        changes[slot.name.key] = title
    symbol = control_symbol(model, examples[0].interventions[0].parameter)
    hint = f"A mild, a strong and a late change of {symbol}."
    pin = button("Pin three examples", changes, primary=True)
    yield row(pin, html.Span(with_subscripts(hint), className="hint"))


def _order(found: Sequence[Appraisal]) -> list[int]:
    return sorted(range(len(found)), key=lambda k: (found[k].cost, -found[k].effect))


def _answer(names: list[str], found: Sequence[Appraisal], cost: Cost, harm: _Harm) -> str:
    if all(each.same_as == 0 for each in found[1:]):
        return "These strategies all have the same cost and the same effect."
    cheapest, *steps = (
        k for k in _order(found) if found[k].standing == "efficient" and found[k].same_as is None
    )
    if not steps:
        return f"“{names[cheapest]}” is best at any price: no other costs less or averts more."
    unit = f" {cost.unit}" if cost.unit else ""
    first, *others = steps
    text = (
        f"“{names[cheapest]}” costs least. “{names[first]}” is worth its extra cost if a "
        f"{harm.unit} is worth {rounded(found[first].icer, 3)}{unit}"
    )
    text += "".join(f", and “{names[k]}” if {rounded(found[k].icer, 3)}" for k in others) + "."
    if beaten := [f"“{names[k]}”" for k, x in enumerate(found) if x.standing != "efficient"]:
        text += f" At no price {'are' if beaten[1:] else 'is'} {enumerated(beaten)} the best."
    return text


def _table(context: Context, names: list[str], found: Sequence[Appraisal], cost: Cost) -> Table:
    rows: list[list[Cell]] = []
    for k in _order(found):
        each, rivals = found[k], enumerated([names[j] for j in found[k].against])
        icer: Cell = each.icer
        acer: Cell = Shown("saves", each.acer) if (each.acer or 0) < 0 else each.acer
        if each.standing != "efficient":
            by = f"{each.standing} by {rivals}"
            icer = Shown(html.Div(each.standing, title=by, className="standing"), by)
        name = names[k] if each.same_as is None else f"{names[k]}, same as {names[each.same_as]}"
        rows.append([name, each.cost, each.effect, icer, acer])
    columns = ["Strategy", "Added cost", _HARMS[context[EFFECT]].averted, "ICER", "ACER"]
    title = f"{cost.label} against effect, to {time_name(context.scenario, context.days)}"
    return Table(title, columns, rows, 3)


def _meanings(context: Context, name: str, reference: Scenario) -> str:
    text = (
        "The ICER is the cost of each further unit of effect, against the last efficient row "
        f"above, and the ACER the same against “{name}”."
    )
    if name != _NOTHING:
        return text
    now, model = context.scenario, context.model
    changed = [x for x in model.parameters if reference.parameters[x] != now.parameters[x]]
    changed += [x for x in model.compartments if reference.initial[x] != now.initial[x]]
    symbols = [symbol_of(model.quantity(each)) for each in model.declared(changed)]
    what = "values" if len(symbols) > _MOST_NAMED else enumerated(symbols)
    original = f", and the original {what}" if what else ""
    return f"{text} Doing nothing means no interventions{original}."


def _contents(strategies: dict[str, Scenario]) -> html.Ul:
    """List what each strategy does that the first does not."""
    (_, reference), *others = strategies.items()
    model, items = reference.model, []
    for name, scenario in others:
        changes = [
            f"{prefix}{symbol_of(model.quantity(key))} = {rounded(value)}"
            for prefix, own, usual in (
                ("", scenario.parameters, reference.parameters),
                ("initial ", scenario.initial, reference.initial),
            )
            for key, value in own.items()
            if value != usual[key]
        ]
        changes += [described(scenario, each) for each in scenario.interventions]
        text = "; ".join([*changes[:_MOST_NAMED], "and more"] if changes[_MOST_NAMED:] else changes)
        items.append(html.Li(with_subscripts(f"{name}: {text or 'no interventions'}.")))
    return html.Ul(items, className="hint contents")


def _postponed(context: Context, strategies: dict[str, Scenario], cases: list[float]) -> list[str]:
    """Warn of strategies that look good because their outbreak comes after the time span."""
    late = []
    for (name, scenario), total in zip(strategies.items(), cases, strict=True):
        if (averted := cases[0] - total) > 1e-6 * total:
            goal = Goal("cases", total + _POSTPONED * averted, context.days)
            with suppress(QcoreError):
                if context.cached(measure_in_the_end, scenario, goal):
                    late.append(f"“{name}”")
    end = time_name(context.scenario, context.days)
    text = f"Under {enumerated(late)} the outbreak goes on after {end}, uncounted."
    return [text] if late else []


def _cost_of(compared: StrategyComparison) -> Cost:
    """Return the cost with its unit, if it is one of the ready ones."""
    reference, *others = compared.scenarios.values()
    effort, plain = effort_among(reference, others), costs_of_measures(reference.model).values()
    ready = [*plain, *(each.at_scale(reference.scale) for each in plain)]
    matches = (each for each in ready if each.formula.format(effort=effort) == compared.cost)
    return next(matches, Cost(compared.cost, "Cost"))


def strategies_chart(compared: StrategyComparison) -> Chart:
    """Return each strategy's cost against its effect, and the frontier of the efficient."""
    return _chart(compared, _cost_of(compared))


def _chart(compared: StrategyComparison, cost: Cost) -> Chart:
    reference = next(iter(compared.scenarios.values()))
    scale = reference.scale if cost.of_people else 1.0
    names, found = list(compared.appraisals), list(compared.appraisals.values())
    harm = _HARMS[compared.effect]
    order = _order(found)
    x, y = [each.effect for each in found], [each.cost for each in found]
    best = [k for k in order if found[k].standing == "efficient"]
    frontier = line("Frontier", [x[k] for k in best], [y[k] for k in best], palette.DIES_OUT)
    traces = [decoration(frontier | {"showlegend": False, "hoverinfo": "skip"})]
    places = _label_places(x, y, best)
    for standing, style in _STYLES.items():
        if among := [k for k in order if found[k].standing == standing]:
            labels = [
                " = ".join(names[j] for j in among if k in (j, found[j].same_as))
                if found[k].same_as is None
                else ""
                for k in among
            ]
            dots = points(
                standing.capitalize(), [x[k] for k in among], [y[k] for k in among], **style
            )
            dots |= {
                "mode": "markers+text",
                "text": labels,
                "textposition": [places[k] for k in among],
            }
            traces.append(exported(dots, columns={"Strategy": [names[k] for k in among]}))
    return Chart(
        traces,
        people_axis(reference, harm.averted, range=_padded(x, 0.08)),
        Axis(with_unit("Added cost", cost.unit), range=_padded(y, 0.14), scale=scale),
        layout={"showlegend": True, "hovermode": "closest"},
    )


def _padded(values: list[float], share: float) -> tuple[float, float]:
    room = share * (max(values) - min(values)) or 1.0
    return min(values) - room, max(values) + room


def _label_places(x: list[float], y: list[float], frontier: list[int]) -> list[str]:
    """Point each label inwards, and put it below if another point or the frontier is above."""
    width, height = (max(each) - min(each) or math.inf for each in (x, y))
    places = []
    for k, (a, b) in enumerate(zip(x, y, strict=True)):
        near = [d for c, d in zip(x, y, strict=True) if abs(c - a) < 0.35 * width]
        crowded = any(0 < d - b < 0.12 * height for d in near)
        side = "left" if a - min(x) > 0.5 * width else "right"
        below = crowded or (side == "right" and k in frontier)
        places.append(f"{'bottom' if below else 'top'} {side}")
    return places
