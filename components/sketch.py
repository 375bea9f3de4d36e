"""A model's time series in miniature, for its card on the home page."""

from functools import cache
from urllib.parse import quote

import numpy as np

from components.palette import colour_of
from qcore.analysis.simulation import simulate
from qcore.io.model_file import built_in_model

_WIDTH, _HEIGHT, _POINTS = 340, 76, 481


@cache
def sketch(model_id: str, preset: str, *, log: bool) -> str:
    """Return the address of an image of a preset's infected compartments."""
    model = built_in_model(model_id)
    run = simulate(model.scenario(preset), np.linspace(0, model.preset(preset).days, _POINTS))
    heights = {name: np.log1p(run[name]) if log else run[name] for name in model.infected}
    top = max(each.max() for each in heights.values())
    x = np.linspace(1, _WIDTH - 1, _POINTS)
    curves = []
    for name in model.infected:
        y = (_HEIGHT - 2) - (_HEIGHT - 4) * heights[name] / top
        path = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
        curves.append(f'<polyline points="{path}" stroke="{colour_of(model, name)}"/>')
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" fill="none" '
        f'stroke-width="2" stroke-linejoin="round">{"".join(curves)}</svg>'
    )
