"""The SARS model's regimes, its ratios, its saddle, and what quarantine does to it."""

import math
from collections.abc import Sequence

import numpy as np

from components.panels.panel import Answer, Panel, Question
from components.state.context import Context
from components.state.link import initial_key
from components.ui import palette
from components.ui.axes import people_axis, time_axis
from components.ui.chart import Axis, Chart, Mark, Trace, current_mark, line, points, with_gaps
from components.ui.controls import button, row
from components.ui.table import Table, people_cell
from components.ui.text import headcount, moment, rounded
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.long_run.outlook import Outlook, outlook
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import simulate
from qcore.arrays import Floats
from qcore.errors import NotApplicableError
from qcore.model import Scenario
from qcore.papers.hsu_hsieh import ratios as sars_ratios
from qcore.papers.hsu_hsieh import regimes as sars

_RATIOS = {"S": "S/I", "E": "E/I", "QA": "Q_A/I"}
_VERDICTS = {
    "dies out": "some people escape every outbreak",
    "depends on the start": "the outcome depends on the start",
    "runs out": "S runs out",
}
_BETA = "β̃ is the transmission rate late in an outbreak, with the public at its most careful."
_SYMBOLS = (
    f"{_BETA} Below the threshold L some people always escape, above A2 the susceptible always "
    "run out, and in between the start decides."
)
_WIDEST = 1e8


def _regimes(context: Context) -> Answer:
    scenario = context.scenario
    found, beta = outlook(scenario), sars.beta_tilde(scenario)
    if (bounds := sars.bounds(scenario)) is None:
        return _outside_theorem(scenario, found)
    L, A2 = bounds
    attractors = sars_ratios.attractors(scenario)
    end = 1.25 * max(beta, A2, *(each.low for each in attractors))
    traces = [
        line(
            f"{each.name} is stable", [each.low, min(each.high, end)], [-k, -k],
            palette.PERSISTS if each.runs_out else palette.DIES_OUT, width=14,
        )
        for k, each in enumerate(attractors)
    ]  # fmt: skip
    zones = [
        ("some escape", 0.0, L, palette.DIES_OUT),
        ("the start decides", L, A2, palette.DEPENDS),
        ("S runs out", A2, end, palette.PERSISTS),
    ]
    marks = [
        Mark(label if b - a > 0.15 * end else "", a, b, palette.faded(colour, 0.16))
        for label, a, b, colour in zones
    ]
    marks += [Mark("L", L, row=2), Mark("A2", A2, row=3)]
    marks.append(current_mark(beta, "current β̃"))
    ticks = {"tickvals": [-k for k in range(len(traces))], "ticktext": [x.name for x in attractors]}
    y = Axis("Stable equilibrium", range=(0.4 - len(traces), 1.3), more=ticks | {"zeroline": False})
    x = Axis("β̃ = βc / (1 + aN) (1/day)", range=(0, end))
    attracting = [f"{x.name} ({x.meaning})" for x in attractors if x.low <= beta <= x.high]
    summary = (
        f"With L = {rounded(L)}, A2 = {rounded(A2)} and β̃ = {rounded(beta)}, "
        f"{_VERDICTS[found.fate]}. Runs tend to {' or to '.join(attracting)}."
    )
    return Answer(
        Chart(traces, x, y, marks=marks, layout={"showlegend": False}), summary, [_SYMBOLS]
    )


def _outside_theorem(scenario: Scenario, found: Outlook) -> Answer:
    changes = {name: "0" for name in ("imports", "alpha_P") if scenario.parameters[name]}
    changes |= {initial_key("QB"): "0"} if scenario.initial["QB"] else {}
    note = f"The paper's theorem does not apply, because {sars.outside_theorem(scenario)}."
    back = [row(button("Return to the theorem's case", changes))] if changes else []
    beta = rounded(sars.beta_tilde(scenario))
    summary = f"For this population β̃ = {beta}, and {_VERDICTS[found.fate]}."
    return Answer(None, summary, [_BETA, *back], [note])


def _ratios(context: Context) -> Answer:
    model = context.model
    t, ratios = sars_ratios.ratios_to_infectious(context.scenario, context.days)
    traces = [
        line(_RATIOS[x], t, y, palette.colour_of(model, x), marker=palette.marker_of(model, x))
        for x, y in ratios.items()
    ]
    known = np.flatnonzero(np.isfinite(ratios["S"]))
    summary = "There are no ratios while nobody is infectious, or nobody susceptible."
    y = Axis("Ratio to the infectious", log=True)
    if len(known) > 1:
        earlier, last = ratios["S"][known[[-2, -1]]]
        trend = "rising: the infectious are vanishing faster than the susceptible"
        if math.isclose(last, earlier, rel_tol=1e-6):
            trend = "steady: the susceptible and the infectious change at one pace"
        elif last < earlier:
            trend = "falling: the susceptible are losing ground"
        when = moment(context.scenario, t[known[-1]])
        summary = f"{when[0].upper()}{when[1:]}, S/I is {rounded(last)} and {trend}."
        # Ratios that start from 0 or grow for ever would flatten the rest.
        low = max(min(np.nanmin(ratios["S"]), 1e-2), 1 / _WIDEST)
        high = min(max(np.nanmax(ratios["S"]), 10), _WIDEST * ratios["S"][known[0]] + 10)
        y = Axis(y.title, True, (low / 2, 2 * high))
    x = time_axis(context.scenario, 0, context.days)
    return Answer(Chart(traces, x, y, layout={"showlegend": True}), summary)


def _without_quarantine(context: Context) -> Answer:
    current = context.scenario.without_interventions()
    runs = {"With quarantine": current, "Without (q_1 = 0)": current.replace({"q_1": 0})}
    outlooks = [outlook(each) for each in runs.values()]
    t = np.union1d(*(times_to_draw(each, context.days) for each in runs.values()))
    styles = (palette.ACCENT, "solid"), (palette.MUTED, "dash")
    traces = [
        line(name, t, current.initial["S"] - simulate(each, t)["S"], colour, dash=dash, width=2.6)
        for (name, each), (colour, dash) in zip(runs.items(), styles, strict=True)
    ]
    people = sum(current.initial.values())
    with_it, without = (current.initial["S"] - susceptibles_left(x)[0]["S"] for x in runs.values())
    count, other = headcount(current, with_it), headcount(current, without)
    summary = f"In the end the number infected is {count} with quarantine, and "
    summary += f"{other} without it." if current.parameters["q_1"] else "there is none."
    if outlooks[0].fate != outlooks[1].fate:
        summary += (
            f" With it, {_VERDICTS[outlooks[0].fate]}; without, {_VERDICTS[outlooks[1].fate]}."
        )
    notes = []
    if with_it > 1.001 * without + 1e-9 * people:
        cause = " People in quarantine still infect others, and wait too long to be isolated."
        notes.append(f"Quarantine does harm here.{cause if current.parameters['alpha_A'] else ''}")
    if context.scenario.interventions:
        notes.append("Interventions are left out of this comparison.")
    table = Table(
        "The two outcomes",
        ["", *runs],
        [
            ["R_Q at the start", *(reproduction_number(x).value for x in runs.values())],
            ["Infected in the end", people_cell(current, with_it), people_cell(current, without)],
        ],
    )
    x, y = (
        time_axis(current, None, context.days),
        people_axis(current, "Infected since the start (people)", from_zero=True),
    )
    return Answer(Chart(traces, x, y), summary, [table], notes)


def _saddle(context: Context) -> Answer:
    try:
        found = context.cached(sars_ratios.portrait, context.scenario)
    except NotApplicableError as error:
        example = button("Load an example that has one", {"preset": "fig-5-1"}, fresh=True)
        return Answer(None, str(error), [row(example)])
    saddle = found.saddle
    W1, W2 = saddle.ratios["S"], saddle.ratios["E"]
    traces = [
        _bundle("Some escape", found.contained, palette.DIES_OUT, 1.4, "solid"),
        _bundle("S runs out", found.overrun, palette.PERSISTS, 1.4, "dash"),
        _bundle("Into the saddle", found.dividing, palette.INK, 2.4, "solid"),
        points("Saddle E_c", [W1], [W2], hollow=True, size=11),
    ]
    middle = [W1, *(rows[0, 0] for rows in found.dividing)]
    x = Axis("S/I", True, (min(middle) / 30, max(middle) * 30))
    chart = Chart(traces, x, Axis("E/I", range=(0, 2.6 * W2)))
    growing = int((saddle.eigenvalues.real > 0).sum())
    place = ", ".join(f"{_RATIOS[name]} = {rounded(x)}" for name, x in saddle.ratios.items())
    summary = f"At {place}, {growing} of the {len(saddle.eigenvalues)} eigenvalues is positive"
    summary += ": a saddle, as the paper conjectures." if growing == 1 else "."
    if found.dividing_ratio:
        summary += (
            f" With nobody in E or Q_A, the outcomes part at S/I = {rounded(found.dividing_ratio)}."
        )
    rows = [[k + 1, each.real, each.imag] for k, each in enumerate(saddle.eigenvalues)]
    table = Table("Eigenvalues at the saddle (1/day)", ["", "Real", "Imaginary"], rows)
    limit = "This is the outbreak's late stage, with transmission already down to β̃."
    return Answer(chart, summary, [table], [limit] if context.scenario.parameters["a"] else [])


def _bundle(name: str, runs: Sequence[Floats], colour: str, width: float, dash: str) -> Trace:
    rows = with_gaps(runs, 2)
    rows[rows[:, 0] == 0] = math.nan
    return line(name, rows[:, 0], rows[:, 1], colour, width=width, dash=dash)


_HELPS = Panel("without-quarantine", "Does quarantine help?", _without_quarantine, width="full")
_REGIMES = Panel("regimes", "Regimes", _regimes, "live", width="full")
_RATIOS_PANEL = Panel("ratios", "The ratios S/I and E/I", _ratios, "live")
_SADDLE = Panel("saddle", "The saddle between the outcomes", _saddle)
_PAPER_SAYS = "What is the theory?"

QUESTIONS = (
    Question("quarantine", "Does quarantine help?", [_HELPS]),
    Question("regimes", _PAPER_SAYS, [_REGIMES], "Its three regimes"),
    Question("ratios", _PAPER_SAYS, [_RATIOS_PANEL, _SADDLE], "Its ratios and saddle"),
)
