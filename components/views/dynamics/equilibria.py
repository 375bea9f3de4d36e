"""Every equilibrium in a table, and their eigenvalues in the complex plane."""

import math
from collections.abc import Sequence

import numpy as np
from dash import html

from components.panels.panel import Answer, Panel, has_equilibria
from components.state.context import Context
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, Trace, decoration, points
from components.ui.table import Cell, Shown, Table, people_cell
from components.ui.text import duration, named, per_time, rounded
from qcore.analysis.equilibria.find import Equilibrium, equilibria
from qcore.analysis.groups import by_group
from qcore.arrays import Floats
from qcore.model import Model, Scenario

_STYLES = (
    (palette.PERSISTS, "diamond"),
    (palette.SERIES[0], "square"),
    (palette.OSCILLATES, "triangle-up"),
)
_DECADES = 8  # that the eigenvalue plot spans, at most, on either side of zero
_MOST_LISTED = 20  # eigenvalues. The plot and its CSV have them all
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def titles_of(found: Sequence[Equilibrium]) -> list[str]:
    """Name the equilibria. The disease-free one, if there is one, comes first."""
    count = sum(each.endemic for each in found)
    endemic = ["Endemic"] if count == 1 else [f"Endemic {k + 1}" for k in range(count)]
    return endemic if found[0].endemic else ["Disease-free", *endemic]


def _table(context: Context) -> Answer:
    found = equilibria(context.scenario)
    rows: list[list[Cell]] = [["Stability", *(_right(_stability(each)) for each in found)]]
    rows += [
        [named(quantity), *(people_cell(context.scenario, each.state[name]) for each in found)]
        for name, quantity in context.model.outline.compartments.items()
    ]
    table = Table("States at rest", ["", *titles_of(found)], rows, digits=5)
    shares = [_by_group(context.scenario, found, each) for each in context.model.layout.groups]
    return Answer(None, _count(found), [table, *filter(None, shares)], found.notes)


def _by_group(scenario: Scenario, found: Sequence[Equilibrium], grouping: str) -> Table | None:
    """Return how many of each group are infected at the endemic equilibria."""
    model = scenario.model
    endemic = {title: x for title, x in zip(titles_of(found), found, strict=True) if x.endemic}
    rows: list[list[Cell]] = [
        [label, *(people_cell(scenario, sum(x.state[k] for k in names)) for x in endemic.values())]
        for label, names in by_group(model, model.infected, grouping).items()
        if names and endemic
    ]
    return Table(f"Infected, by {grouping}", ["", *endemic], rows, digits=5) if rows else None


def _count(found: Sequence[Equilibrium]) -> str:
    endemic = sum(each.endemic for each in found)
    stable = sum(each.endemic and each.stable for each in found)
    first = f"The disease-free state is {'stable' if found[0].stable else 'unstable'}"
    if found[0].endemic:
        first = "There is no disease-free state"
    if not endemic:
        return f"{first}, and there is no endemic equilibrium."
    if endemic == 1:
        return f"{first}, and the one endemic equilibrium is {'stable' if stable else 'unstable'}."
    which = {0: "none is", 1: "one is"}.get(stable, f"{stable} are")
    return f"{first}. Of the {endemic} endemic equilibria, {which} stable."


def _stability(equilibrium: Equilibrium) -> str:
    if equilibrium.stable:
        return "stable"
    return "unstable spiral" if equilibrium.spirals_out else "unstable"


def _written(value: complex) -> str:
    turning = f" {'+' if value.imag > 0 else '−'} {rounded(abs(value.imag))}i" if value.imag else ""
    return rounded(value.real).replace("-", "−") + turning


def _eigenvalue_cell(value: complex) -> Cell:
    full = f"{value.real:.17g}{value.imag:+.17g}i" if value.imag else float(value.real)
    return _right(_written(value), full)


def _right(text: str, value: str | float | None = None) -> Shown:
    """Return words for a column of numbers."""
    content = html.Div(text, style={"textAlign": "right", "whiteSpace": "nowrap"})
    return Shown(content, text if value is None else value)


def eigenvalue_chart(found: Sequence[Equilibrium]) -> Chart:
    """Return the eigenvalues in the complex plane."""
    sizes = np.abs(np.concatenate([each.eigenvalues for each in found]).view(float))
    sizes = sizes[sizes > 0] if (sizes > 0).any() else np.ones(1)
    # Rates differ a hundred-thousandfold, and the smallest decide stability.
    top = math.ceil(math.log10(sizes.max()))
    bottom = max(math.floor(math.log10(sizes.min())), top - _DECADES)

    def place(values: Floats) -> Floats:
        return np.arcsinh(values * 3 / 10.0**bottom)

    traces: list[Trace] = []
    for k, (title, each) in enumerate(zip(titles_of(found), found, strict=True)):
        colour, symbol = (
            _STYLES[(len(found) - 1 - k) % 3] if each.endemic else (palette.DIES_OUT, "circle")
        )
        name, values = f"{title}, {_stability(each)}", each.eigenvalues
        dots = points(
            name, place(values.real), place(values.imag), colour,
            symbol=symbol if each.stable else f"{symbol}-open", size=9 if each.stable else 13,
            hovertext=[_written(value) for value in values], hoverinfo="text+name",
        )  # fmt: skip
        values_only = points(f"{title} eigenvalues", values.real, values.imag, visible=False)
        traces += [decoration(dots), values_only]

    powers = np.arange(top, bottom - 1, -math.ceil((top - bottom + 1) / 4))
    labels = [f"{10.0**k:g}" if abs(k) < 3 else "10" + str(k).translate(_RAISED) for k in powers]
    ticks = {
        "tickvals": place(np.concatenate([-(10.0**powers), [0], 10.0**powers])).tolist(),
        "tickangle": 0,
        "ticktext": [*(f"−{label}" for label in labels), "0", *labels],
    }
    edge = float(place(np.array(1.5 * 10.0**top)))
    unit = f"{per_time(found[0].model)}, log scale"
    return Chart(
        traces,
        Axis(f"Real part ({unit})", range=(-edge, edge), more=ticks),
        Axis("Imaginary part", range=(-edge, edge), more=ticks),
        marks=[Mark("small changes grow", 0, edge, palette.WASH)],
        layout={"showlegend": True},
    )


def _plot(context: Context) -> Answer:
    chart = eigenvalue_chart(found := equilibria(context.scenario))
    spectra: list[list[Cell]] = [
        [str(k + 1), *(_eigenvalue_cell(each.eigenvalues[k]) for each in found)]
        for k in range(min(len(found[0].eigenvalues), _MOST_LISTED))
    ]
    cut = len(spectra) < len(found[0].eigenvalues)
    title = f"The {len(spectra)} leading eigenvalues" if cut else "Eigenvalues"
    table = Table(f"{title}, {per_time(context.model)}", ["Rank", *titles_of(found)], spectra)
    return Answer(chart, _stabilities(found), [_reading(context.model, found), table], found.notes)


def _stabilities(found: Sequence[Equilibrium]) -> str:
    return " ".join(
        f"{title}: {_stability(each)}." for title, each in zip(titles_of(found), found, strict=True)
    )


def _reading(model: Model, found: Sequence[Equilibrium]) -> str:
    words = ["If any eigenvalue lies in the shaded half, a small push grows: that is unstable."]
    last = found[-1]
    if last.endemic and len(last.eigenvalues) and (lead := last.eigenvalues[0]).imag:
        period = duration(model, rounded(2 * math.pi / abs(lead.imag), 3))
        trend = "fade" if last.stable else "grow"
        words.append(f"Near the endemic one, waves with a period of {period} {trend}.")
    if not found[0].endemic and (found[0].eigenvalues == 0).any():
        words.append("A zero means that the neighbouring disease-free states are at rest too.")
    return " ".join(words)


EQUILIBRIA = Panel("equilibria", "Equilibria", _table, "live", plot=False, applies=has_equilibria)
EIGENVALUES = Panel(
    "eigenvalues", "Eigenvalues", _plot, "live", width="full", applies=has_equilibria
)
