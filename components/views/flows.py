"""The Flows view: the model as boxes and arrows, with the rate along each arrow."""

from dataclasses import dataclass

from dash import html

from components.panels.panel import Answer, Panel, View
from components.state.context import Context
from components.state.options import OptionalNumber, Text
from components.ui import controls
from components.ui.flow_diagram.drawing import flow_svg
from components.ui.flow_diagram.grid import links_of
from components.ui.flow_diagram.layout import flow_title
from components.ui.formulas import formula_text, sides_text
from components.ui.palette import colour_of
from components.ui.table import Table, cell, people_cell
from components.ui.text import exact, headcount, moment, per_time
from qcore import limits
from qcore.analysis.runs.sampling import peak
from qcore.analysis.runs.simulation import simulate
from qcore.errors import QcoreError
from qcore.model import Model, Scenario
from qcore.model.calendar import is_date, time_of

WHEN = OptionalNumber("flows.time", "Rates at time", (0, limits.MAX_TIME), placeholder="the peak")


def chosen_time(context: Context) -> float | None:
    """Return the time in the box, which takes a date too."""
    text, scenario = context[Text(WHEN.key)], context.scenario
    if is_date(text):
        text = exact(time_of(text, scenario.start_date, context.model.time_unit))
    return WHEN.read(text, context.model)


@dataclass(frozen=True)
class Rates:
    """Each flow's rate at one time, and its total until then."""

    time: float
    rates: dict[str, float]
    totals: dict[str, float]


def rates_of(context: Context) -> Rates:
    """Return the rates at the chosen time, or else when most people are infected."""
    return context.cached(_rates_at, context.scenario, chosen_time(context), context.days)


def _rates_at(scenario: Scenario, time: float | None, days: float) -> Rates:
    model = scenario.model
    if time is None:
        time = peak(scenario, days, model.infected)[0] if model.infected else 0.0
    run = simulate(scenario, [time])
    rates = {name: float(run[name][0]) for name in model.outline.flows}
    return Rates(time, rates, {name: float(run.total(name)[0]) for name in rates})


def drawings(context: Context, *shapes: bool) -> tuple[list[str], list[str]]:
    """Return the diagram for each value of `tall`, and the reason if its arrows have no values."""
    scenario, model, captions, notes = context.scenario, context.model, {}, []
    try:
        found = rates_of(context)
        unit = f"{per_time(model)} {moment(scenario, found.time)}"
        captions = {
            name: f"{headcount(scenario, rate)} {unit}" for name, rate in found.rates.items()
        }
    except QcoreError as error:
        notes.append(f"The arrows show formulas alone. {error}")
    colours = {name: colour_of(model, name) for name in model.outline.compartments}
    return [flow_svg(model, colours, captions, tall=tall) for tall in shapes], notes


def _diagram(context: Context) -> Answer:
    pictures, notes = drawings(context, False, True)
    invitation = "Point at an arrow, tap it or tab to it to see its rate."
    if start := context.scenario.start_date:
        invitation += f" The time may be a date, such as {start}."
    return Answer(
        summary="Thick arrows are new infections, dashed ones enter or leave the population, and "
        "the boxes with square corners are infected. A short label is the rate per person."
        + _about_parts(context.model),
        blocks=[
            html.P(invitation, className="invitation"),
            html.Div(className="flow-diagram", **controls.attributes(data_drawings=pictures)),
            controls.action("Download as SVG", "download", value="flows"),
        ],
        notes=notes,
    )


def _about_parts(model: Model) -> str:
    words = [""]
    if model.layout.groups:
        words.append("An arrow's value adds up all groups.")
    if any(source == target for source, target in links_of(model)):
        words.append("A loop moves people from one group to another.")
    if model.layout.stages:
        words.append("A wait in stages has the mean that its rate gives.")
    return " ".join(words)


def _table(context: Context) -> Answer:
    scenario, model, found = context.scenario, context.model, rates_of(context)
    rows = [
        (
            flow_title(flow),
            cell(sides_text(model, flow)),
            cell(formula_text(model, flow.rate)),
            people_cell(scenario, found.rates[name]),
            people_cell(scenario, found.totals[name]),
        )
        for name, flow in model.outline.flows.items()
    ]
    columns = "Flow", "Route", "Formula", f"Rate {per_time(model)}", "Total until then"
    return Answer(blocks=[Table(f"Flows {moment(scenario, found.time)}", columns, rows)])


VIEW = View(
    "flows",
    "Flows",
    order=50,
    panels=[
        Panel("flow-diagram", "Flow diagram", _diagram, plot=False, width="full", options=[WHEN]),
        Panel("flow-table", "Every flow", _table, plot=False, width="full", reads=[WHEN]),
    ],
)
