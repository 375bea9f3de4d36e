"""The statements that make a model and its scenarios."""

import math
from collections.abc import Iterator, Mapping

from components.downloads.script.code import block, call
from components.state.link import Settings
from components.ui.text import exact
from qcore.model import Intervention, Model
from qcore.model.inputs import changes_from


def loading(model: Model) -> Iterator[str]:
    if model.built_in:
        yield call("model = qcore.load_model", model.id)
    else:
        yield block("MODEL", model.text)
        yield "model = qcore.load_model(text=MODEL)"


def making(variable: str, settings: Settings) -> Iterator[str]:
    """Yield the statements that put a link's scenario into a variable."""
    scenario, preset = settings.scenario, settings.preset
    parameters, initial = changes_from(scenario, preset)
    changes = {"parameters": parameters or None, "initial": initial or None}
    start, changing = f"{variable} = model.scenario", f"{variable} = {variable}."
    chosen = [preset.name] if preset.name else []
    if preset.interventions:  # the page's may differ from the file's, and are all listed below
        yield f"{call(start, *chosen)}.without_interventions()"
        if parameters or initial:
            yield call(f"{changing}replace", **changes)
    else:
        yield call(start, *chosen, **changes)
    if scenario.start_date:
        yield call(f"{changing}with_start_date", scenario.start_date.isoformat())
    if scenario.scale != 1:
        yield "# Plots count people, as the page does. Printed numbers are in the model's units."
        yield call(f"{changing}with_scale", scenario.scale)
    for place, each in enumerate(scenario.interventions):
        yield _adding(changing, each, settings.dates_of(place) if settings.texts else {})


def _adding(changing: str, each: Intervention, dates: Mapping[str, str]) -> str:
    start = each.start_when or dates.get(exact(each.start)) or each.start
    end = each.end_when or dates.get(exact(each.end)) or each.end
    given = {"end": end, "factor": each.factor, "value": each.value, "duration": each.duration}
    named = {name: x for name, x in given.items() if x != math.inf}
    if not each.steps:
        return call(f"{changing}with_intervention", each.parameter, start=start, **named)
    times, values = map(list, zip(*each.steps, strict=True))
    return call(f"{changing}with_schedule", each.parameter, times=times, values=values, **named)
