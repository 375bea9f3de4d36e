"""The flow diagram as SVG. Its ink is `currentColor`, so it follows the theme of the page."""

import re
import textwrap
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

from components.ui.flow_diagram.grid import links_of
from components.ui.flow_diagram.layout import BOX, Arrow, arrow_caption, layout_of
from components.ui.text import split_subscripts
from qcore.model import Flow, Model

_PAPER = "var(--card, #fff)"
_HEAD = 11
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def flow_svg(
    model: Model, colours: Mapping[str, str], rates: Mapping[str, str], *, tall: bool = False
) -> str:
    """Return the diagram. `rates` holds each flow's value in words, for its arrow's caption."""
    layout, links = layout_of(model, tall=tall), links_of(model)
    corner, size = layout.corner, layout.size
    svg = Element(
        "svg",
        {
            "xmlns": "http://www.w3.org/2000/svg",
            "viewBox": f"{corner.real:.0f} {corner.imag:.0f} {size.real:.0f} {size.imag:.0f}",
            "width": f"{size.real:.0f}",
            "height": f"{size.imag:.0f}",
            "role": "group",
            "aria-label": f"Flow diagram: {model.name}",
            "font-family": "system-ui, sans-serif",
            "text-anchor": "middle",
            "fill": "currentColor",
        },
    )
    for name, centre in layout.boxes.items():
        svg.append(_box(model, name, centre, colours[name]))
    svg.extend(_arrow(model, arrow, links[arrow.link], rates) for arrow in layout.arrows)
    return _NOT_XML.sub("", tostring(svg, encoding="unicode"))


def _box(model: Model, name: str, centre: complex, colour: str) -> Element:
    compartment = model.quantity(name)
    group = Element("g", {"class": "flow-box", "data-compartment": name})
    corner = centre - BOX / 2
    outline = {
        **_at(corner),
        "width": f"{BOX.real:g}",
        "height": f"{BOX.imag:g}",
        "rx": "6" if name in model.declared(model.infected) else "22",
        "fill": colour,
        "fill-opacity": "0.16",
        "stroke": colour,
        "stroke-width": "3",
    }
    SubElement(group, "rect", outline)
    symbol = textwrap.shorten(compartment.symbol, 200)[:18]
    parts = _parts(model, name)
    lines = textwrap.wrap(compartment.label, 15, max_lines=2 - bool(parts), placeholder="…")
    lines += [parts] if parts else []
    top = centre + (7 - 7 * len(lines)) * 1j
    size = min(21, 150 / max(len(symbol), 1))
    group.append(_text(symbol, top - 2j * bool(lines), size, {"font-weight": "600"}))
    for number, line in enumerate(lines):
        style = {"font-size": "12"}
        if line is parts:
            style = {"font-size": f"{min(11, 190 / len(parts)):.3g}", "font-style": "italic"}
        SubElement(group, "text", _at(top + (18 + 13 * number) * 1j) | style).text = line
    SubElement(group, "title").text = ", ".join(filter(None, [compartment.title, parts]))
    return group


def _parts(model: Model, name: str) -> str:
    """Return how a compartment is divided, such as "by age, 4 stages"."""
    by, count = model.layout.compartments.by(name), model.layout.stage_count(name)
    return ", ".join([f"by {' × '.join(by)}"] * bool(by) + [f"{count} stages"] * (count > 1))


def _arrow(model: Model, arrow: Arrow, flows: list[Flow], rates: Mapping[str, str]) -> Element:
    caption = "\n".join(arrow_caption(model, arrow.link, flows, rates))
    infects = any(flow.name in model.declared(model.new_infections) for flow in flows)
    group = Element(
        "g",
        {
            "class": "flow-arrow",
            "data-flows": " ".join(flow.name for flow in flows),
            "tabindex": "0",
            "role": "img",
            "opacity": "1" if all(arrow.link) else "0.8",
        },
    )
    SubElement(group, "title").text = caption
    tip = arrow.points[-1]
    shaft = arrow.points[: max(2, (abs(arrow.points - tip) > _HEAD * 0.8).sum())]
    back = (shaft[-1] - tip) / (abs(shaft[-1] - tip) or 1) * _HEAD * (1.2 if infects else 1)
    line = {"points": _points(*shaft[:-1:2], shaft[-1]), "fill": "none", "stroke": "currentColor"}
    # A wide, unseen stroke makes the arrow easy to point at.
    SubElement(
        group, "polyline", line | {"class": "flow-halo", "stroke-width": "24", "opacity": "0"}
    )
    dashes = {} if all(arrow.link) else {"stroke-dasharray": "4 3"}
    SubElement(group, "polyline", line | {"stroke-width": "3.5" if infects else "1.5"} | dashes)
    corners = tip, tip + back * (1 + 0.42j), tip + back * (1 - 0.42j)
    SubElement(group, "polygon", {"points": _points(*corners)})
    outlined = {"style": f"stroke: {_PAPER}", "stroke-width": "3", "paint-order": "stroke"}
    group.append(
        _text(arrow.label, arrow.label_at + 5j, 15, outlined | {"stroke-linejoin": "round"})
    )
    return group


def _text(text: str, at: complex, size: float, style: Mapping[str, str]) -> Element:
    element = Element("text", {**_at(at), "font-size": f"{size:.3g}", **style})
    element.text, *pieces = split_subscripts(text)
    drop = 0.25 * size
    for below, after in zip(pieces[::2], pieces[1::2], strict=True):
        SubElement(element, "tspan", {"dy": f"{drop:.3g}", "font-size": "75%"}).text = below
        SubElement(element, "tspan", {"dy": f"{-drop:.3g}"}).text = after
    return element


def _at(point: complex) -> dict[str, str]:
    return {"x": f"{point.real:.1f}", "y": f"{point.imag:.1f}"}


def _points(*points: complex) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
