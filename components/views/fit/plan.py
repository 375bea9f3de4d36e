"""The settings of a fit, and what it can observe and estimate."""

from components.state.context import Context
from components.state.counts import SLOTS
from components.state.interventions import FREE
from components.state.options import Choice, Toggle, parameter_choices, start_choices
from components.ui.labels import group_curves
from components.ui.text import named, split_list, symbol_of
from qcore.analysis.fitting.sample import transmission
from qcore.analysis.fitting.unknowns import REPORTING
from qcore.model import Model, Scenario
from qcore.model.inputs import INITIAL

LIKELIHOOD = Choice(
    "fit.likelihood",
    "Likelihood",
    {
        "negative-binomial": "Negative binomial",
        "poisson": "Poisson",
        "least-squares": "Least squares",
    },
)
LOG = Toggle("fit.log", "Log axis")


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
    labels[REPORTING] = SLOTS[0].reporting.label
    labels |= {
        name: f"Initial {named(model.compartments[name.removeprefix(INITIAL)])}"
        for name in start_choices(model)
    }
    return labels | parameter_choices(model)
