"""The counts on the page, the settings of a fit, and what these come to together."""

import json
from dataclasses import dataclass
from typing import Any

from components.state.context import Context
from components.state.interventions import FREE
from components.state.options import (
    Choice,
    Number,
    OptionalNumber,
    Text,
    Toggle,
    parameter_choices,
    start_choices,
)
from components.ui.labels import group_curves
from components.ui.text import named, split_list, symbol_of
from qcore.analysis.fitting.observations import Observations, observations_of
from qcore.analysis.fitting.sample import Sample, new_cases, sample_outbreak, transmission
from qcore.analysis.fitting.unknowns import REPORTING
from qcore.analysis.groups import briefly
from qcore.io.cases import CaseOptions, Cases, parse_cases
from qcore.model import Model, Scenario
from qcore.model.inputs import INITIAL

FILE = "cases"
MOST_BYTES = 10 * 2**20
SAMPLE = Toggle("fit.sample", "Simulated sample")

# Corrections quote the file, so they live under "local.", which never reaches the address.
_CORRECTION = "local.cases."
_WHERE = "where."

# The choices depend on the counts or the scenario, so the core checks them.
OBSERVE = Text("fit.observe")
FIRST, LAST = Text("local.fit.first"), Text("local.fit.last")
LIKELIHOOD = Choice(
    "fit.likelihood",
    "Likelihood",
    {
        "negative-binomial": "Negative binomial",
        "poisson": "Poisson",
        "least-squares": "Least squares",
    },
)
FRACTION = Number("fit.reporting", "Reporting fraction", 1, (0, 1))
SCALE = OptionalNumber("fit.scale", "People per model unit")
EARLIER = Number("fit.earlier", "Start earlier by (days)", 0, (0, 1e5))
LOG = Toggle("fit.log", "Log axis")
COMPARISON = (SAMPLE, OBSERVE, FIRST, LAST, FRACTION, SCALE, EARLIER)


@dataclass(frozen=True)
class Source:
    """Case counts, and the truth behind them if they are simulated."""

    cases: Cases
    sample: Sample | None = None


def source_of(context: Context) -> Source | None:
    """Read the counts anew: nothing of an upload is cached."""
    if file := context.upload(FILE):
        return Source(parse_cases(file.content, file.name, **corrections(context)))
    if not context[SAMPLE]:
        return None
    # The preset, and not the current values, or the counts would follow the sliders.
    preset = context.settings.preset
    scenario = context.model.scenario(preset.name or None)
    sample = context.cached(sample_outbreak, scenario, preset.days)
    return Source(parse_cases(sample.csv), sample)


def correction_key(option: str) -> str:
    """Return the key that holds one of the reader's keywords, as JSON."""
    return _CORRECTION + option


def filter_key(column: str) -> str:
    """Return the key that holds the label to keep in a column, as JSON."""
    return correction_key(_WHERE + column)


def correction_keys(context: Context) -> list[str]:
    """Return the keys of the corrections in force."""
    return [key for key in context.query if key.startswith(_CORRECTION)]


def corrections(context: Context) -> dict[str, Any]:
    """Return the reader's keywords."""
    options: dict[str, Any] = {}
    where = {}
    for key in correction_keys(context):
        name, text = key.removeprefix(_CORRECTION), context.query[key]
        try:
            answer = json.loads(text)
        except (ValueError, RecursionError):
            answer = text  # typed into a box
        if name.startswith(_WHERE):
            where[name.removeprefix(_WHERE)] = answer
        elif name in CaseOptions.__annotations__:
            options[name] = answer
    return options | {"where": where}


@dataclass(frozen=True)
class Plan:
    """How the counts are set against the model."""

    cases: Cases
    observe: str
    start: float
    between: tuple[str | None, str | None]
    reporting: float
    scale: float

    def observations(self, model: Model, *, to_the_end: bool = False) -> Observations:
        """Return the counts in the range, and those after it if asked."""
        between = (self.between[0], None) if to_the_end else self.between
        return observations_of(
            model, self.cases, self.observe, self.start, between, scale=self.scale
        )


def plan_of(context: Context, source: Source) -> Plan:
    """Return the plan. The model starts with the first count in the range, or earlier if asked."""
    cases = source.cases
    first, last = (
        label if label in cases.labels else None for label in (context[FIRST], context[LAST])
    )
    begins = cases.starts[cases.labels.index(first) if first else 0]
    scale = context[SCALE]
    return Plan(
        cases,
        context[OBSERVE] or usual_observable(context.model, cases),
        float(begins) - context[EARLIER],
        (first, last),
        context[FRACTION],
        usual_scale(source) if scale is None else scale,
    )


def usual_scale(source: Source) -> float:
    """Return the people per model unit, unless the user gives them."""
    return source.sample.scale if source.sample else 1.0


def usual_observable(model: Model, cases: Cases) -> str:
    """Return what such counts most likely are counts of."""
    if cases.kind != "prevalent":
        return new_cases(model)
    names = [*briefly(model, model.infected), *model.outline.compartments]
    return "I" if "I" in names else names[0]


def observables(model: Model) -> dict[str, str]:
    """Return the label of everything that counts can be compared with."""
    outputs = {name: each.label or name for name, each in model.outputs.items()}
    compartments = {name: named(each) for name, each in model.outline.compartments.items()}
    flows = {name: f"Flow: {name.replace('_', ' ')}" for name in model.outline.flows}
    return outputs | compartments | flows | group_curves(model)


def free_names(context: Context) -> list[str]:
    """Return what is to be fitted, leaving out an intervention that has since been removed."""
    text, known = context[FREE], free_labels(context.scenario)
    if text is None:
        return [transmission(context.model)] if context.model.parameters else []
    return [name for name in dict.fromkeys(split_list(text)) if name in known]


def free_labels(scenario: Scenario) -> dict[str, str]:
    """Return the label of everything that can be fitted, the likeliest first."""
    model = scenario.model
    labels = {name: named(model.parameters[name]) for name in model.lead}
    for number, each in enumerate(scenario.interventions, 1):
        if each.steps:
            continue
        symbol = symbol_of(model.quantity(each.parameter))
        what = f"Factor on {symbol}" if each.value is None else symbol
        labels[f"intervention.{number}"] = f"{what} in intervention {number}"
    labels[REPORTING] = FRACTION.label
    labels |= {
        name: f"Initial {named(model.compartments[name.removeprefix(INITIAL)])}"
        for name in start_choices(model)
    }
    return labels | parameter_choices(model)
