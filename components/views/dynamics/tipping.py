"""The initial size that divides two outcomes, with a run from either side."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from components.panels.panel import Answer, Panel, has_equilibria
from components.state.context import Context
from components.state.link import initial_key
from components.state.options import Choice, main_infected
from components.ui import palette
from components.ui.axes import people_axis, time_axis
from components.ui.chart import Chart, decade_ticks, line
from components.ui.controls import button, row
from components.ui.labels import compartment_labels
from components.ui.text import exact, headcount, percent, rounded, symbol_of
from qcore.analysis.groups import total_of
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.long_run.tipping import TippingPoint, tipping_point
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Model
from qcore.wording import counted

VARY = Choice(
    "tipping.vary",
    "Vary the initial",
    compartment_labels,
    main_infected,
)


def _start(found: TippingPoint) -> str:
    return f"{symbol_of(found.scenario.model.quantity(found.compartment))}(0)"


def _draw(context: Context) -> Answer:
    model, name = context.model, context[VARY]
    found = tipping_point(context.scenario, name, context.days)
    start = _start(found)
    if not (found.taking_hold and found.fading):
        return _without_tipping(context, start)
    buttons = []
    for run in (found.taking_hold, found.fading):
        changes = {
            initial_key(each): exact(float(f"{run.scenario.initial[each]:.6g}"))
            for each in model.members(name, "compartment")
        }
        buttons.append(button(f"Start at {rounded(total_of(run.scenario, name))}", changes))
    summary = _caption(found, start, _fates(found), total_of(context.scenario, name))
    notes = list(found.notes)
    if found.kind == "runs out" and outlook(context.scenario).fate != "depends on the start":
        notes.append(
            f"{start} also sets the population's size, on which transmission depends here. "
            "The verdict above is for a population of the current size."
        )
    return Answer(tipping_chart(found), summary, [row(*buttons)], notes)


def tipping_chart(found: TippingPoint) -> Chart:
    """Return a run from either side, on an axis that does not follow a vanishing one far down."""
    if not (found.taking_hold and found.fading):
        raise NotApplicableError("There is no tipping point, and so nothing to plot.")
    model, fates, runs_out, traces = (
        found.scenario.model,
        _fates(found),
        found.kind == "runs out",
        [],
    )
    label, parts = ("Susceptible", model.susceptible) if runs_out else ("Infected", model.infected)
    for run, fate, colour, dash in (
        (found.taking_hold, fates[1], palette.PERSISTS, "solid"),
        (found.fading, fates[0], palette.DIES_OUT, "dash"),
    ):
        title = f"{_start(found)} = {rounded(total_of(run.scenario, found.compartment))}: {fate}"
        sizes = np.sum([run[part] for part in parts], axis=0)
        traces.append(line(title, run.t, sizes, colour, dash=dash, width=2.6))
    heights = np.concatenate([trace["y"] for trace in traces])
    lasting = max(trace["y"][-1] for trace in traces)
    top = 2 * heights.max() or 1.0
    ends = max(heights.min() / 2, 1e-7 * lasting, 1e-24 * top), top
    unit = model.quantity(main_infected(model)).unit
    y = people_axis(found.scenario, label, unit, log=True, range=ends, more=decade_ticks(*ends))
    x = time_axis(found.scenario, None, max(trace["x"][-1] for trace in traces))
    return Chart(traces, x, y, layout={"showlegend": True})


def _fates(found: TippingPoint) -> tuple[str, str]:
    """Return what becomes of the run that fades, and of the one that takes hold."""
    if found.attack_rates is None:
        return "infection dies out", "infection persists"
    if found.kind == "runs out":
        return "some people escape", "the susceptible run out"
    shares = (percent(share, 2) for share in found.attack_rates)
    few, many = (f"{'about ' * text[0].isdigit()}{text} are infected" for text in shares)
    return few, many


def _caption(found: TippingPoint, start: str, fates: tuple[str, str], current: float) -> str:
    assert found.taking_hold
    assert found.value is not None
    holds_above = total_of(found.taking_hold.scenario, found.compartment) > found.value
    below, above = fates if holds_above else fates[::-1]
    return (
        f"The tipping point is {start} = {_size(found, found.value)}. Below it {below}, and above "
        f"it {above}. The current start is {_size(found, current)}."
    )


def _size(found: TippingPoint, amount: float) -> str:
    """Return an initial value as its slider has it, and in people if that differs."""
    people = counted(headcount(found.scenario, amount), "people")
    return rounded(amount) + f" ({people})" * (found.scenario.scale != 1)


def _without_tipping(context: Context, start: str) -> Answer:
    scenario, model = context.scenario.without_interventions(), context.model
    found = outlook(scenario)
    fate = "closed" if found.closed and found.fate == "dies out" else found.fate
    reasons = {
        "closed": f"There is no tipping point: no value of {start} makes the outbreak's size jump.",
        "dies out": "There is no tipping point: infection dies out from every start.",
        "persists": "There is no tipping point: infection persists from however few cases.",
        "runs out": "There is no tipping point: the susceptible run out from however few cases.",
    }
    alone = f"No value of {start} alone flips the outcome, with the others starting as they do now."
    example = _bistable_preset(model)
    offer = [row(button("Load an example that has one", {"preset": example}, fresh=True))]
    return Answer(None, reasons.get(fate, alone), offer if example and fate in reasons else ())


@lru_cache(maxsize=16)
def _bistable_preset(model: Model) -> str | None:
    for name in model.presets:
        with suppress(QcoreError):
            if outlook(model.scenario(name)).fate == "depends on the start":
                return name
    return None


TIPPING = Panel(
    "tipping-point", "Tipping point", _draw, width="full", options=[VARY], applies=has_equilibria
)
