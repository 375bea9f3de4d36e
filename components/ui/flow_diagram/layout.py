"""What each arrow says, and where the boxes, the arrows and their labels go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from scipy.spatial import KDTree

from components.ui.flow_diagram.grid import Link, links_of, places_of
from components.ui.formulas import formula_text
from qcore.arrays import Bools, Complexes, Floats
from qcore.model import Flow, Model
from qcore.model.groups import split

_LONGEST_LABEL = 11
BOX = 104 + 66j
_WIDE_CELL = 192 + 136j
_TALL_CELL = 156 + 124j
_MARGIN = 14 + 14j

_SAMPLES = np.linspace(0, 1, 121)
_BENDS = (0, 18, 40, 70, 100, 130, 170, 210, 260, 320)
_STUB = 28
_NEAR = 11  # arrows closer than this cross or run together


def flow_title(flow: Flow) -> str:
    """Return a flow's name in words."""
    return flow.name[0].upper() + flow.name[1:].replace("_", " ")


def route_text(model: Model, link: Link) -> str:
    """Return where an arrow runs."""
    if link[0] == link[1]:
        return f"Between the groups of {model.quantity(link[0]).symbol}"
    return " → ".join(model.quantity(name).symbol if name else "outside" for name in link)


def arrow_label(model: Model, link: Link, flows: Sequence[Flow]) -> str:
    """Return the rate per head where that is short, as a paper's diagram would, or else a name."""
    heads = [
        next((sympy.Symbol(name) for name in flow.sources if split(name)[0] == link[0]), 1)
        for flow in flows
    ]
    rates = [flow.rate / head for flow, head in zip(flows, heads, strict=True)]
    label = "+".join(formula_text(model, rate) for rate in rates)
    if len(label.replace("_", "")) <= _LONGEST_LABEL and not any(
        rate.has(head) for rate, head in zip(rates, heads, strict=True) if link[0]
    ):
        return label
    name = flows[0].name.replace("_", " ")
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def arrow_caption(
    model: Model, link: Link, flows: Sequence[Flow], rates: Mapping[str, str]
) -> list[str]:
    """Return the route, then a line for each flow with its formula and any value in `rates`."""
    return [
        route_text(model, link),
        *(
            f"{flow_title(flow)}: {formula_text(model, flow.rate)[:200]}"
            + (f" = {rates[flow.name]}" if flow.name in rates else "")
            for flow in flows
        ),
    ]


@dataclass(frozen=True, eq=False)
class Arrow:
    """A curve from the edge of one box to the edge of another, or to or from outside."""

    link: Link
    points: Complexes
    label: str
    label_at: complex


@dataclass(frozen=True, eq=False)
class Layout:
    """The centre of each box, the arrows, and the corners of the whole."""

    boxes: Mapping[str, complex]
    arrows: tuple[Arrow, ...]
    corner: complex
    size: complex


@lru_cache(maxsize=32)
def layout_of(model: Model, *, tall: bool = False) -> Layout:
    """Return a diagram that reads from left to right, or from top to bottom."""
    boxes = {
        name: _scaled(complex(lane, stage), _TALL_CELL)
        if tall
        else _scaled(complex(stage, lane), _WIDE_CELL)
        for name, (stage, lane) in places_of(model).items()
    }
    links, centres = links_of(model), np.array(list(boxes.values()))
    labels = {link: arrow_label(model, link, flows) for link, flows in links.items()}
    taken = np.empty(0, dtype=complex)
    curves: dict[Link, Complexes] = {}
    label_points: dict[Link, complex] = {}
    # Short arrows choose first, and those that join the outside fill the gaps that are left.
    for link in sorted(links, key=lambda link: _length(boxes, link)):
        others = np.array([centre for name, centre in boxes.items() if name not in link], complex)
        if all(link) and link[0] != link[1]:
            choices = _curves(boxes[link[0]], boxes[link[1]], paired=link[::-1] in links)
            tree = _tree(taken)
            curves[link] = min(choices, key=lambda each: each[1] + _clash(each[0], others, tree))[0]
        else:
            curves[link], label_points[link] = _stub(
                boxes[link[0] or link[1]],
                labels[link],
                centres,
                taken,
                inward=not link[0],
                tall=tall,
            )
            if link[0] == link[1]:
                curves[link] = _loop(curves[link])
            taken = np.append(taken, label_points[link] + _patch(labels[link]))
        taken = np.append(taken, curves[link][::2])
    for link in [each for each in curves if each not in label_points]:
        label_points[link] = _beside(curves[link], labels[link], centres, taken)
        taken = np.append(taken, label_points[link] + _patch(labels[link]))

    extent = np.concatenate([centres - BOX / 2, centres + BOX / 2, taken])
    low = complex(extent.real.min(), extent.imag.min()) - _MARGIN
    high = complex(extent.real.max(), extent.imag.max()) + _MARGIN
    arrows = tuple(Arrow(link, curves[link], labels[link], label_points[link]) for link in links)
    return Layout(boxes, arrows, low, high - low)


def _inside(points: Complexes, centres: Complexes | complex, gap: float = 0) -> Bools:
    """Mark the points that lie in any of the boxes, or within `gap` of one."""
    offsets = points[:, None] - np.atleast_1d(centres)
    within = (abs(offsets.real) < BOX.real / 2 + gap) & (abs(offsets.imag) < BOX.imag / 2 + gap)
    return np.asarray(within.any(axis=1))


def _scaled(place: complex, cell: complex) -> complex:
    return complex(place.real * cell.real, place.imag * cell.imag)


def _length(boxes: Mapping[str, complex], link: Link) -> float:
    return abs(boxes[link[0]] - boxes[link[1]]) if all(link) and link[0] != link[1] else np.inf


def _curves(start: complex, end: complex, *, paired: bool) -> list[tuple[Complexes, float]]:
    """Return Bézier curves between two boxes, each with the price of its bend."""
    s, span = _SAMPLES, end - start
    left = -1j * span / abs(span)
    bends = sorted({sign * bend for bend in _BENDS[paired:] for sign in (1, -1)}, reverse=True)
    curves = []
    for bend in bends:
        ease = 1 / 3 if abs(bend) < _BENDS[3] else 0.08  # a wide arc leaves its box steeply
        first, second = start + ease * span + bend * left, end - ease * span + bend * left
        points = (
            (1 - s) ** 3 * start + 3 * s * (1 - s) * ((1 - s) * first + s * second) + s**3 * end
        )
        points = points[~_inside(points, np.array([start, end]), gap=2)]
        curves.append((points, abs(bend) / 40))
    return curves


def _stub(
    centre: complex, label: str, boxes: Complexes, taken: Complexes, *, inward: bool, tall: bool
) -> tuple[Complexes, complex]:
    """Return a short arrow on the freest side of a box, and the place of the label at its end."""
    usual = (-1j if tall else -1) if inward else (1 if tall else 1j)
    tree, patch = _tree(taken), _patch(label)
    choices = []
    for direction in np.exp(2j * np.pi * np.arange(16) / 16):
        ray = centre + direction * np.arange(0, 160, 2)
        points = ray[~_inside(ray, centre, gap=2)][: _STUB // 2]
        at = points[-1] + _scaled(direction, patch[-1] + 5 + 5j)
        slant = 1.5 * (min(abs(direction.real), abs(direction.imag)) > 1e-9)
        cover = _cover(np.concatenate([points[5:], at + patch]), boxes, tree)
        choices.append((slant + abs(direction - usual) / 2 + cover, points, at))
    _, points, at = min(choices, key=lambda each: each[0])
    return points[::-1] if inward else points, at


def _loop(stub: Complexes) -> Complexes:
    """Return an arrow that goes out as far as a stub does, and comes back beside it."""
    out, s = stub[-1] - stub[0], _SAMPLES[::3]
    return np.asarray(stub[0] + out * (np.sin(np.pi * s) ** 0.7 + 0.55j * np.cos(np.pi * s)))


def _beside(points: Complexes, label: str, boxes: Complexes, taken: Complexes) -> complex:
    """Return the freest place for a label on either side of an arrow, near its middle."""
    tree, patch = _tree(taken), _patch(label)
    choices = []
    for share in (0.5, 0.4, 0.6, 0.3, 0.7):
        index = int(share * (len(points) - 1))
        step = points[index + 1] - points[index]
        for normal in (-1j * step / abs(step), 1j * step / abs(step)):
            reach = abs(normal.real) * patch[-1].real + abs(normal.imag) * patch[-1].imag
            at = points[index] + normal * (reach + 5)
            choices.append((_cover(at + patch, boxes, tree) + abs(share - 0.5), at))
    return complex(min(choices, key=lambda each: round(each[0], 3))[1])


def _patch(label: str) -> Complexes:
    """Return points that cover a label centred on 0. The last is its lower right corner."""
    half_width = 4.0 * len(label.replace("_", "")) + 1
    return (np.linspace(-half_width, half_width, 7)[:, None] + 7j * np.arange(-1, 2)).ravel()


def _cover(points: Complexes, boxes: Complexes, taken: KDTree) -> float:
    """Price points by how many lie on boxes, arrows or labels, or close to them."""
    distances = _distances(points, taken)
    on = _inside(points, boxes, gap=2).sum() + (distances < 5).sum()
    return float(on + (_inside(points, boxes, gap=12).sum() + (distances < 16).sum()) / 8)


def _clash(points: Complexes, boxes: Complexes, taken: KDTree) -> float:
    """Price a curve by how far it runs through other boxes and along other arrows."""
    step = float(abs(np.diff(points)).mean())
    through, beside = _inside(points, boxes, gap=4).sum(), _inside(points, boxes, gap=22).sum()
    distances = _distances(points, taken)
    crowding = (distances < _NEAR).sum() / 8 + (distances < 3 * _NEAR).sum() / 60
    return float(step * (5 * through + beside / 25 + crowding))


def _tree(points: Complexes) -> KDTree:
    return KDTree(np.c_[points.real, points.imag])


def _distances(points: Complexes, others: KDTree) -> Floats:
    return np.asarray(others.query(np.c_[points.real, points.imag], distance_upper_bound=50)[0])
