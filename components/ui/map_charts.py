"""Charts of two parameters: the curves of bifurcations, the outcomes between them, and contours."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from components.ui import palette
from components.ui.chart import (
    Chart,
    Trace,
    decoration,
    exported,
    line,
    listed_once,
    parameter_axis,
    points,
    with_gaps,
)
from components.ui.labels import measure_labels
from components.ui.text import rounded
from qcore.analysis.bifurcation.curves import BifurcationCurve, BifurcationCurves
from qcore.analysis.long_run.contours import Contours
from qcore.analysis.long_run.outcome_map import UNDEFINED, OutcomeMap
from qcore.analysis.long_run.regions import Region, RegionMap
from qcore.arrays import Floats

# Lines differ by their dashes, and regions by their shade and pattern, so that all read in grey.
_HOPF = {-1: ("Hopf, supercritical", "dash"), 0: ("Hopf", "dash"), 1: ("Hopf, subcritical", "dot")}
POINTS = {
    "bogdanov-takens": ("Bogdanov–Takens", "star", False),
    "cusp": ("Cusp", "triangle-up", False),
    "bautin": ("Bautin", "diamond", True),
    "backward": ("Turns backward", "square", True),
}
_FILLS = {
    "dies out": (palette.DIES_OUT, 0.16, ""),
    "depends on the start": (palette.DEPENDS, 0.34, "/"),
    "persists": (palette.PERSISTS, 0.5, ""),
    "oscillates": (palette.OSCILLATES, 0.36, "."),
    "fades or oscillates": (palette.OSCILLATES, 0.14, "x"),
}
# Green only where little happens, as in the verdict.
_BY_SIZE = [
    [0, palette.faded(palette.DIES_OUT, 0.16)],
    [0.1, palette.faded(palette.DEPENDS, 0.3)],
    [1, palette.faded(palette.PERSISTS, 0.8)],
]
_BORDERS = (
    ("A large start infects everyone", palette.INK, "dashdot", 2),
    (
        "Any start infects everyone",
        palette.OSCILLATES,
        "solid",
        6,
    ),  # it may lie under the threshold
)
_LEAST_SHARE = 1e-4  # of the map, for a region to be listed
_LETTER = 0.011  # half the width of one, as a share of a phone's plot
_HOVER = "%{x:.4g}, %{y:.4g}"


def curves_chart(found: BifurcationCurves) -> Chart:
    """Return the curves, with their special points."""
    model = found.scenario.model
    threshold = f"{model.reproduction_symbol} = 1"
    traces = listed_once([x for curve in found.curves for x in _curve(curve, threshold)])
    for kind, (name, symbol, hollow) in POINTS.items():
        places = [(x.x, x.y) for x in (*found.points, *found.direction_changes) if x.kind == kind]
        if places:
            x, y = zip(*places, strict=True)
            size = 11 if symbol == "star" else 8
            traces.append(points(name, x, y, symbol=symbol, size=size, hollow=hollow))
    x_axis, y_axis = (parameter_axis(model, axis) for axis in (found.x, found.y))
    traces = [each | {"hovertemplate": _HOVER} for each in traces]
    return Chart(traces, x_axis, y_axis, layout={"showlegend": True})


def map_chart(found: RegionMap, contours: Contours | None = None) -> Chart:
    """Return the outcomes, under the curves that part them and any contours."""
    chart, cells = curves_chart(found.curves), found.cells
    regions = [region for region in found.regions if region.share > _LEAST_SHARE]
    traces = [_cells(cells), *map(_filled, regions)]
    if cells.attack_rates is not None:
        traces = [_shading(cells, cells.attack_rates)]
        for (name, colour, dash, width), lines in zip(_BORDERS, found.borders, strict=True):
            if lines:
                rows = with_gaps(lines, 2)
                border = line(name, rows[:, 0], rows[:, 1], colour, dash=dash, width=width)
                traces.append(border | {"hovertemplate": _HOVER})
    labels = [label for region in regions if (label := _region_label(region))]
    if contours:
        traces += _contours(found.curves, contours)
        labels += _contour_labels(found.curves, contours, [(x["x"], x["y"]) for x in labels])
    for label in labels:  # Plotly places an annotation on a logarithmic axis by its exponent
        for name, axis in (("x", chart.x), ("y", chart.y)):
            label[name] = float(np.log10(label[name]) if axis.log else label[name])
    return replace(
        chart,
        traces=[*traces, *chart.traces],
        x=replace(chart.x, more={**chart.x.more, "showgrid": False}),
        y=replace(chart.y, more={**chart.y.more, "showgrid": False}),
        layout={**chart.layout, "annotations": labels},
    )


def _curve(curve: BifurcationCurve, threshold: str) -> Iterator[Trace]:
    if curve.kind == "fold":
        yield line("Fold", curve.x, curve.y, palette.INK, dash="dashdot")
    elif curve.lyapunov is None or curve.period is None:
        name, width = ("Another strain invades", 1.3) if curve.invasion else (threshold, 2.6)
        yield line(name, curve.x, curve.y, palette.INK, width=width)
    else:
        signs = np.sign(curve.lyapunov[1:] + curve.lyapunov[:-1])
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(signs)) + 1), len(signs)]):
            rows, (name, dash) = slice(start, stop + 1), _HOPF[int(signs[start])]
            columns = {"Lyapunov coefficient": curve.lyapunov[rows], "Period": curve.period[rows]}
            drawn = line(name, curve.x[rows], curve.y[rows], palette.INK, dash=dash)
            yield exported(drawn, columns=columns)


def _filled(region: Region) -> Trace:
    colour, opacity, pattern = _FILLS[region.outcome]
    fill, rows = palette.faded(colour, opacity), with_gaps(region.polygons, 2)
    trace = line(
        region.outcome.capitalize(),
        rows[:, 0],
        rows[:, 1],
        fill,
        width=0,
        fill="toself",
        fillcolor=fill,
    )
    if pattern:
        marks = {"shape": pattern, "size": 7, "solidity": 0.14, "fgcolor": colour, "bgcolor": fill}
        trace["fillpattern"] = marks
    return decoration(trace | {"hoverinfo": "skip", "showlegend": not _region_label(region)})


def _cells(cells: OutcomeMap) -> Trace:
    """Return an empty trace, which gives the CSV the outcomes as numbers."""
    codes = ", ".join(f"{k} {name}" for k, name in enumerate(cells.names))
    z = np.where(cells.outcomes == UNDEFINED, np.nan, cells.outcomes)
    empty = points(f"Outcome ({codes})", [np.nan], [np.nan], showlegend=False)
    return exported(empty, x=cells.x, y=cells.y, z=z)


def _shading(cells: OutcomeMap, rates: Floats) -> Trace:
    return {
        "type": "heatmap",
        "name": "Ever infected (%)",
        "x": cells.x,
        "y": cells.y,
        "z": 100 * rates,
        "zmin": 0,
        "zmax": 100,
        "zsmooth": False if np.isnan(rates).any() else "best",
        "colorscale": _BY_SIZE,
        "colorbar": {"ticksuffix": " %", "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{x:.3g}, %{y:.3g}: about %{z:.0f} %<extra></extra>",
    }


def _contours(found: BifurcationCurves, contours: Contours) -> Iterator[Trace]:
    measure = measure_labels(found.scenario.model)[contours.measure]
    for k, (level, lines) in enumerate(contours.lines.items()):
        rows, name = with_gaps(lines, 2), f"{measure}: {rounded(level * contours.scale)}"
        trace = line(measure, rows[:, 0], rows[:, 1], palette.INK, width=0.9, opacity=0.75)
        trace["line"] |= {"shape": "spline", "smoothing": 0.6}
        listed = {"legendgroup": "contours", "showlegend": k == 0}
        yield exported(trace | listed | {"hovertext": name, "hoverinfo": "text"}, name)


def _briefly(level: float) -> str:
    """Write a level in a few characters: 1,200,000 as 1.2M."""
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if level >= max(size, 1e4):
            return f"{level / size:g}{letter}"
    return rounded(level)


def _label(text: str, x: float, y: float, **style: Any) -> dict[str, Any]:
    backing = {"bgcolor": palette.PAPER, "opacity": 0.9, "borderpad": 1, "showarrow": False}
    return {"text": text, "x": x, "y": y} | backing | style


def _region_label(region: Region) -> dict[str, Any] | None:
    """Name a region on the map itself, if there is room."""
    text = region.outcome.capitalize().replace(" on ", " on\n").replace(" or ", " or\n")
    if region.room < _LETTER * max(map(len, text.split("\n"))):
        return None
    return _label(text, *region.centre, borderpad=3)


def _contour_labels(
    found: BifurcationCurves, contours: Contours, others: Sequence[tuple[float, float]]
) -> Iterator[dict[str, Any]]:
    """Label each line where it is furthest from the edges and from the labels so far."""

    def shares(rows: Floats) -> Floats:
        return np.column_stack([found.x.share(rows[:, 0]), found.y.share(rows[:, 1])])

    taken = shares(np.array(others).reshape(-1, 2))
    for level, lines in contours.lines.items():
        for k, rows in enumerate(sorted(lines, key=len, reverse=True)[:2]):
            places = shares(rows)
            apart = np.abs((places[:, None] - taken) * [0.5, 1]).max(axis=2, initial=0)
            room = np.minimum(
                apart.min(axis=1, initial=1), 2 * (0.5 - np.abs(places - 0.5).max(axis=1))
            )
            if k == 0 or (len(rows) > 4 and room.max() > 0.08):
                taken = np.vstack([taken, places[room.argmax()]])
                yield _label(
                    _briefly(level * contours.scale), *rows[room.argmax()], font={"size": 11}
                )
