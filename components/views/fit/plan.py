"""The settings of a fit, and what it can observe and estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from components.state.comparison import COMPARISON, Plan, names_of
from components.state.context import Context
from components.state.interventions import FREE, NOTHING
from components.state.options import (
    Choice,
    Number,
    OptionalNumber,
    Toggle,
    parameter_choices,
    start_choices,
)
from components.ui.labels import group_curves
from components.ui.text import named, split_list, symbol_of
from qcore.analysis.fitting.sample import transmission
from qcore.analysis.fitting.unknowns import DELAY, FRACTION, REPORTING
from qcore.io.cases import Cases
from qcore.model import Model, Scenario
from qcore.model.inputs import INITIAL, timings_of

LIKELIHOOD = Choice(
    "fit.likelihood",
    "Likelihood",
    {
        "negative-binomial": "Negative binomial",
        "poisson": "Poisson",
        "least-squares": "Least squares",
    },
)
HOLD_BACK = Number("fit.hold", "Hold back (weeks)", 0, (0, 1e4))
AHEAD = OptionalNumber("fit.ahead", "Look ahead (weeks)", (0, 1e4))
SETTINGS = (*COMPARISON, FREE, LIKELIHOOD, HOLD_BACK, AHEAD)  # all that a fit depends on

# These only choose among the charts of one fit.
LOG = Toggle("fit.log", "Log axis")
BASELINE = "fit.baseline"

_USUALLY_AHEAD = 4  # weeks, or counts if those are longer


def usual_weeks_ahead(cases: Cases) -> int:
    """Return how far a projection goes, unless the user says."""
    return round(_USUALLY_AHEAD * max(float(np.median(cases.lengths)) / 7, 1))


def keywords(context: Context, plan: Plan) -> dict[str, Any]:
    """Return the keywords of `fit` for the page's settings. One that has its default is None."""
    ahead = context[AHEAD]
    weeks = usual_weeks_ahead(plan.series[0].cases) if ahead is None else ahead
    return {
        "free": free_names(context, plan),
        "likelihood": context[LIKELIHOOD],
        "start": plan.start,
        "reporting": {x.observe: x.reporting for x in plan.series if x.reporting != 1} or None,
        "delay": {x.observe: x.delay for x in plan.series if x.delay} or None,
        "weekly": [x.observe for x in plan.series if x.weekly] or None,
        "scale": None if plan.scale == context.scenario.scale else plan.scale,
        "between": plan.between if any(plan.between) else None,
        "hold_back": 7 * context[HOLD_BACK] or None,
        "ahead": 7 * weeks or None,
    }


def observables(model: Model) -> dict[str, str]:
    """Return the label of everything that counts can be compared with."""
    outputs = {name: each.label or name for name, each in model.outputs.items()}
    compartments = {name: named(each) for name, each in model.outline.compartments.items()}
    flows = {name: f"Flow: {name.replace('_', ' ')}" for name in model.outline.flows}
    return outputs | compartments | flows | group_curves(model)


def free_names(context: Context, plan: Plan) -> list[str]:
    """Return what is to be fitted, leaving out what has since been removed."""
    text, known = context[FREE], free_labels(context.scenario, plan.cases)
    if text is None:
        return [transmission(context.model)] if context.model.parameters else []
    first = {FRACTION + plan.series[0].observe: REPORTING}
    names = (first.get(name, name) for name in split_list(text))
    return [name for name in dict.fromkeys(names) if name in known]


def free_text(names: list[str]) -> str:
    """Return what is to be fitted, as a link holds it."""
    return ",".join(names) or NOTHING


def free_labels(scenario: Scenario, series: Mapping[str, Cases]) -> dict[str, str]:
    """Return the label of everything that can be fitted, the likeliest first."""
    model, timings = scenario.model, timings_of(scenario)
    labels = {name: named(model.parameters[name]) for name in model.lead}
    for number, each in enumerate(scenario.interventions, 1):
        own = f"intervention.{number}"
        if not each.steps:
            symbol = symbol_of(model.quantity(each.parameter))
            what = f"Factor on {symbol}" if each.value is None else symbol
            labels[own] = f"{what} in intervention {number}"
        for edge in ("start", "end"):
            if f"{own}.{edge}" in timings:
                labels[f"{own}.{edge}"] = f"{edge.capitalize()} of intervention {number}"
    for k, (observe, name) in enumerate(zip(series, names_of([*series.values()]), strict=True)):
        whose = f"{name}: reporting" if len(series) > 1 else "Reporting"
        labels[FRACTION + observe if k else REPORTING] = f"{whose} fraction"
        labels[DELAY + observe] = f"{whose} delay (days)"
    units = " (model units)" if scenario.scale != 1 else ""  # an input, which no scale multiplies
    labels |= {
        name: f"Initial {named(model.compartments[name.removeprefix(INITIAL)])}{units}"
        for name in start_choices(model)
    }
    return labels | parameter_choices(model)
