"""What the seasonal page adds: boxes for each rate's season, and the range of Figs. 6 and 7."""

from collections.abc import Iterator
from dataclasses import replace

from components.panels.panel import Additions, Answer, Panel
from components.state.context import Context
from components.state.link import parameter_key
from components.ui.controls import box
from components.ui.table import Cell, Shown
from components.ui.text import exact
from components.views.dynamics.orbits import ORBIT_RANGE, POINCARE, TO, VARY
from components.views.dynamics.seasons import RATE_TABLE, rate_label
from qcore.papers.safi_imran_gumel.claims import PAPER

_HINT = "An amplitude is a share of the rate's baseline. A phase is in radians, ahead of β(t)."


def _editable_rates(context: Context) -> Answer:
    (table,), rates = RATE_TABLE.compute(context).blocks, context.model.definitions
    names = [name for name in rates if name.endswith("_t")]
    labelled = {rate_label(context.model, name): name for name in names}
    rows = [[label, *_boxes(context, labelled[label], label), *rest] for label, *rest in table.rows]
    columns = [table.columns[0], "Amplitude", "Phase", *table.columns[1:]]
    return Answer(blocks=[replace(table, columns=columns, rows=rows), _HINT])


def _boxes(context: Context, rate: str, label: str) -> Iterator[Cell]:
    stem, preset = rate.removesuffix("_t"), context.settings.preset.parameters
    names = ("amplitude", None) if stem == "beta" else (f"{stem}_amplitude", f"{stem}_phase")
    for title, name in zip(("Amplitude", "Phase"), names, strict=True):
        if name:
            field = box(parameter_key(name), f"{title} of {label}", exact(preset[name]), bare=True)
            yield Shown(field, context.scenario.parameters[name])
        else:
            yield None


def with_its_range(context: Context) -> Context:
    """Return the context in which β_0 goes as far as in the paper, unless the link has an end."""
    if context[VARY] != "beta_0":
        return context
    return replace(context, query={**context.query, TO.key: context.query.get(TO.key) or "0.5"})


def _as_in_paper(panel: Panel, figure: str) -> Panel:
    def compute(context: Context) -> Answer:
        if context[VARY] != "beta_0":
            return panel.compute(context)
        answer = panel.compute(with_its_range(context))
        return replace(answer, summary=f"{answer.summary} Compare the paper's {figure}.")

    return replace(panel, compute=compute)


EDITABLE_RATES = replace(RATE_TABLE, compute=_editable_rates)
WAVES = _as_in_paper(POINCARE, "Fig. 6"), _as_in_paper(ORBIT_RANGE, "Fig. 7")
ADDITIONS = Additions(PAPER, instead=[EDITABLE_RATES, *WAVES])
