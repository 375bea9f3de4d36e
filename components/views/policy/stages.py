"""The words that follow an answer which rests on exponential stays."""

from collections.abc import Iterable

from dash import html

from components.ui.text import with_subscripts
from qcore.io.model_file.edits import staging_line, waits
from qcore.model import Model


def staging_advice(model: Model, caution: str, flows: Iterable[str]) -> html.Details | str:
    """Return a caution that unfolds into the lines that would stage each of `flows`."""
    lines = [staging_line(model, flow) for flow in flows if flow in waits(model)]
    if not lines:
        return caution
    where = "under [stages]"
    if not (model.layout.stages or "[stages]" in model.text):
        lines, where = ["[stages]", *lines], "at its end"
    how = (
        "Many such stays are very short and a few very long, and real ones are mostly more "
        f"regular. For the same mean with half the spread, edit the model and add this {where}:"
    )
    return html.Details(
        [html.Summary(with_subscripts(caution)), html.P(how), html.Pre("\n".join(lines))],
        className="staging",
    )
