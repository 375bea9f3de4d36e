"""The page's light theme, for a figure away from the page. See assets/js/plots/theme.mjs."""

from collections.abc import Mapping
from typing import Any

from components.ui import palette

COLOURS = {
    palette.INK: "#1b2430",
    palette.MUTED: "#566171",
    palette.ACCENT: "#1f5fbf",
    palette.PAPER: "#ffffff",
    palette.WASH: "rgba(86,97,113,0.13)",
    "var(--line)": "#e1e5eb",
}
_TICKS = {
    "gridcolor": "var(--line)",
    "linecolor": palette.MUTED,
    "zerolinecolor": "var(--line)",
    "exponentformat": "power",
    "minexponent": 7,
    "separatethousands": True,
    "hoverformat": ",.4~g",
}
_FLAT = _TICKS | {"automargin": True, "showline": True, "title": {"standoff": 8}}
_DEEP = _TICKS | {"showbackground": False}
_TEMPLATE = {
    "font": {"family": "system-ui, sans-serif", "size": 13, "color": palette.INK},
    "paper_bgcolor": palette.PAPER,
    "plot_bgcolor": palette.PAPER,
    "margin": {"l": 70, "r": 20, "t": 30, "b": 50},
    "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
    "hoverlabel": {"namelength": -1},
    "xaxis": _FLAT,
    "yaxis": _FLAT,
    "scene": {"xaxis": _DEEP, "yaxis": _DEEP, "zaxis": _DEEP, "aspectmode": "cube"},
}


def themed(figure: Mapping[str, Any]) -> dict[str, Any]:
    """Return a figure with real colours, and without what only the page's clicks need."""
    layout = {k: x for k, x in figure["layout"].items() if k not in ("meta", "uirevision")}
    whole = {"data": figure["data"], "layout": layout | {"template": {"layout": _TEMPLATE}}}
    return dict(_resolved(whole))


def _resolved(value: Any, key: str = "") -> Any:
    if isinstance(value, Mapping):
        return {name: _resolved(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_resolved(each, key) for each in value]
    return COLOURS.get(value, value) if isinstance(value, str) and "color" in key else value
