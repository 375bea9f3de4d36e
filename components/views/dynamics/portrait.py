"""The phase portrait."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import initial_key
from components.state.options import Choice, main_infected
from components.ui import palette
from components.ui.axes import date_texts, people_axis, time_axis
from components.ui.chart import (
    Axis,
    Chart,
    Trace,
    clickable,
    decade_ticks,
    decoration,
    exported,
    line,
    points,
    thinned,
    with_gaps,
)
from components.ui.labels import compartment_labels
from components.ui.text import (
    duration,
    headcount,
    paragraph,
    rounded,
    symbol_of,
    time_title,
    with_unit,
)
from qcore.analysis.equilibria.support import is_closed
from qcore.analysis.groups import briefly, without_stages
from qcore.analysis.long_run.portrait import Portrait, Trajectory, Window, phase_portrait
from qcore.arrays import Floats
from qcore.model import Model

_FLAT = "-"  # no compartment can have this name
_SCALES = {"auto": None, "linear": False, "logarithmic": True}


def _across(model: Model) -> str:
    names = (*briefly(model, model.susceptible), *compartment_labels(model))
    upright = set(model.members(main_infected(model)))
    return next((name for name in names if upright.isdisjoint(model.members(name))), names[0])


ACROSS = Choice("portrait.x", "Across", compartment_labels, _across)
UP = Choice("portrait.y", "Up", compartment_labels, main_infected)
DEPTH = Choice(
    "portrait.z", "Third axis", lambda model: {_FLAT: "none", **compartment_labels(model)}
)
SCALE = Choice("portrait.scale", "Axes", {name: name for name in _SCALES})


def _settable(model: Model, names: Sequence[str]) -> bool:
    """A click can set a compartment's first stage, but cannot share a total out among groups."""
    return all(len(without_stages(model, model.members(name))) == 1 for name in names)


def portrait_chart(found: Portrait) -> Chart:
    """Return the runs, with the equilibria and cycles."""
    model, names = found.scenario.model, list(found.names)
    settable = _settable(model, names)
    keys = [initial_key(name) if settable else "" for name in names]
    time = time_axis(found.scenario, 0, max(run.t[-1] for run in (found.current, *found.others)))

    traces: list[Trace] = []
    lasting = "The susceptible run out" if is_closed(model) else "Persists"
    for fate, name, colour in (
        (None, "Other starts", palette.SERIES[-1]),
        (False, "Some escape" if is_closed(model) else "Dies out", palette.DIES_OUT),
        (True, lasting, palette.PERSISTS),
    ):
        if runs := {k: run for k, run in enumerate(found.others, 2) if run.takes_hold is fate}:
            traces += _runs(name, runs, found.window, colour, 1.1, keys, time)
    current = {1: found.current}
    traces += _runs("Current start", current, found.window, palette.ACCENT, 2.4, keys, time)
    traces += _landmarks(found, model, names)

    axes = [_axis(model, found, name, k) for k, name in enumerate(names)]
    flat = len(names) == 2
    return Chart(
        traces,
        axes[0],
        axes[1],
        None if flat else axes[2],
        click=(keys[0], keys[1]) if flat and keys[0] else None,
        layout={"showlegend": True} | ({} if flat else {"margin": {"l": 0, "r": 0, "t": 0}}),
    )


def chosen_axes(context: Context) -> tuple[list[str], bool | None]:
    """Return the axes' compartments, and whether they are logarithmic if that is chosen."""
    names = [name for name in (context[ACROSS], context[UP], context[DEPTH]) if name != _FLAT]
    return names, _SCALES[context[SCALE]]


def _draw(context: Context) -> Answer:
    model, (names, log) = context.model, chosen_axes(context)
    found = phase_portrait(context.scenario, names, context.days, log)
    chart, flat, settable = portrait_chart(found), len(names) == 2, _settable(model, names)
    span = duration(model, rounded(found.duration, 3))
    end = [
        f"{with_unit(symbol_of(x), x.label.lower())} = {headcount(context.scenario, size, 3)}"
        for name, size in zip(names, found.current.points[-1], strict=True)
        for x in [model.quantity(name)]
    ]
    hidden = len(model.compartments) > len(names)
    summary = [
        f"After {span}, the current run is at {' and '.join(end)}.",
        f"The thin curves are {len(found.others)} other starts.",
        *(["They may cross, as some compartments are not shown."] if hidden else []),
    ]
    click = f"Click {'anywhere' if flat else 'a curve'} to start the time series there."
    blocks = [paragraph(click, "invitation")] if settable else []
    notes = ("These runs leave the interventions out.",) * bool(context.scenario.interventions)
    return Answer(chart, " ".join(summary), blocks, (*found.notes, *notes))


def _axis(model: Model, found: Portrait, name: str, k: int) -> Axis:
    quantity = model.quantity(name)
    title = symbol_of(quantity)
    log, ends = bool(found.window.logarithmic[k]), (found.window.low[k], found.window.high[k])
    if len(found.window.low) == 3:
        # A curve that leaves a box is hard to follow, so the box grows to hold it where it can.
        box: dict[str, Any] = {"range": ends if log else None, "more": {"nticks": 5}}
        return people_axis(found.scenario, title, log=log, from_zero=True, **box)
    title = f"{title}, {quantity.label}" if quantity.label else title
    ticks = decade_ticks(*ends) if log else {}
    return people_axis(found.scenario, title, quantity.unit, log=log, range=ends, more=ticks)


def _placed(trace: Trace, rows: Floats) -> Trace:
    """Lift a trace into three dimensions, if its rows have three columns."""
    if rows.shape[1] == 2:
        return trace
    lifted = {key: value for key, value in trace.items() if key != "cliponaxis"}
    if "marker" in trace:
        lifted["marker"] = trace["marker"] | {"size": 0.55 * trace["marker"]["size"]}
    else:
        lifted["line"] = trace["line"] | {"width": 2 * trace["line"]["width"]}
    return lifted | {"type": "scatter3d", "z": rows[:, 2]}


def _curve(name: str, rows: Floats, colour: str, **more: Any) -> Trace:
    return _placed(line(name, rows[:, 0], rows[:, 1], colour, **more), rows)


def _dots(name: str, rows: Floats, colour: str, **more: Any) -> Trace:
    return _placed(points(name, rows[:, 0], rows[:, 1], colour, **more), rows)


def _runs(
    name: str,
    runs: Mapping[int, Trajectory],
    window: Window,
    colour: str,
    width: float,
    keys: list[str],
    time: Axis,
) -> Iterator[Trace]:
    drawn, stamps = [], []
    for number, run in runs.items():
        kept, arrow = thinned(window.shares(run.points))
        drawn.append((run.points[kept], arrow))
        stamps.append(np.column_stack([np.full(len(kept), number), run.t[kept]]))
    rows = with_gaps((path for path, _ in drawn), len(keys))
    curve = _curve(name, rows, colour, width=width, legendgroup=name, opacity=min(0.6 * width, 1))
    numbers, times = with_gaps(stamps, 2).T
    dates = {time.calendar.title: date_texts(time.calendar, times)} if time.calendar else {}
    curve = exported(curve, columns={"Run": numbers, **dates, time.title: times})
    # A flat plot takes a click anywhere; in three dimensions only a curve has a place.
    yield curve if len(keys) == 2 or not keys[0] else clickable(curve, keys, rows)
    quiet = {"showlegend": False, "legendgroup": name, "hoverinfo": "skip"}
    starts = np.array([run.points[0] for run in runs.values()])
    yield decoration(_dots(f"{name}: start", starts, colour, size=2.5 * width, **quiet))
    if len(keys) == 2:
        pairs = np.vstack([path[arrow - 1 : arrow + 1] for path, arrow in drawn])
        arrows = _dots(f"{name}: direction", pairs, colour, **quiet) | {"cliponaxis": True}
        sizes = [0, 7 + 2.5 * width] * len(runs)
        heads = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": colour}
        yield decoration(arrows | {"marker": heads | {"opacity": 1, "line": {"width": 0}}})


def _landmarks(found: Portrait, model: Model, names: list[str]) -> Iterator[Trace]:
    kind = "orbit" if model.periodic else "cycle"
    for number, cycle in enumerate(found.cycles, len(found.others) + 2):
        rows = np.column_stack([cycle[name] for name in names])
        title, dash = (f"Stable {kind}", "solid") if cycle.stable else (f"Unstable {kind}", "dash")
        curve = _curve(title, rows, palette.OSCILLATES, dash=dash, width=3.6)
        yield exported(curve, columns={"Run": [number] * len(rows), time_title(model): cycle.t})
    for stable, title in ((True, "Stable equilibrium"), (False, "Unstable equilibrium")):
        states = [each.state for each in found.equilibria if each.stable == stable]
        if states:
            rows = np.array([[state[name] for name in names] for state in states])
            # An empty compartment has no place on a logarithmic axis but its edge.
            at_edge = np.where(rows == 0, 1.01 * found.window.low, rows)
            text = [", ".join(headcount(found.scenario, size) for size in row) for row in rows]
            more = {"hovertext": text, "hoverinfo": "text+name"}
            dots = _dots(title, at_edge, palette.INK, hollow=not stable, size=11, **more)
            yield exported(dots, None, None, **dict(zip("xyz", rows.T, strict=False)))


PORTRAIT = Panel(
    "phase-portrait", "Phase portrait", _draw, options=[ACROSS, UP], finer=[DEPTH, SCALE],
    applies=lambda model: len(model.outline.compartments) > 1,
)  # fmt: skip
