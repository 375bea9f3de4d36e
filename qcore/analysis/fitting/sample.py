"""A simulated outbreak, for trying a fit where the truth is known."""

import math
from dataclasses import dataclass

import numpy as np

from qcore.analysis.runs.simulation import simulate
from qcore.analysis.stochastic.ensemble import simulate_stochastic
from qcore.arrays import Floats
from qcore.errors import NotApplicableError
from qcore.model import Model, Scenario
from qcore.model.formulas import formula_of
from qcore.model.people import in_people

_SHIFT = 1.2  # the truth lies this far from the scenario, so that the fit has something to find
_FEWEST_PEOPLE = 10_000
_RUNS = 15
_MOST_COUNTS = 250
_REPORTING_SHAPE = 50  # of a gamma factor on each count: a scatter of 14 %
_SHOWN = 0.97  # of all cases; a long tail would only squeeze the plot


@dataclass(frozen=True, eq=False)
class Sample:
    """The events of `observe` up to each of `ends`, when `parameter` has the value `truth`."""

    observe: str
    parameter: str
    truth: float
    scale: float  # people for each one of the model's
    ends: Floats
    counts: Floats

    @property
    def csv(self) -> str:
        """The sample as a case file."""
        rows = (
            f"{end:.10g},{count:.0f}" for end, count in zip(self.ends, self.counts, strict=True)
        )
        return "\n".join(["day,simulated_new_cases", *rows, ""])


def new_cases(model: Model) -> str:
    """Return the flow or output that is nearest to a count of new cases."""
    outputs = [name for name in ("probable_cases", "cases") if name in model.outputs]
    flows = [name for name in outputs if model.outputs[name].of_flows]
    return next(
        iter([*flows, *model.declared([*model.new_infections, *model.flows, *model.compartments])])
    )


def transmission(model: Model) -> str:
    """Return the parameter that a user most likely wants to fit."""
    if not model.parameters:
        raise NotApplicableError("The model has no parameters.")
    return next(iter([*model.lead, *model.parameters]))


def sample_outbreak(scenario: Scenario, days: float, seed: int = 1) -> Sample:
    """Return a stochastic run of the scenario, with its first lead parameter a fifth higher.

    Of several runs it takes the one nearest the equations, as a run that dies out by chance would
    show nothing. A small population is first enlarged by a power of ten, and the counts get
    the scatter that reporting adds.
    """
    model = scenario.model
    observe, parameter = new_cases(model), transmission(model)
    truth = min(
        float(f"{_SHIFT * scenario.parameters[parameter]:.3g}"),
        model.parameters[parameter].limits[1],
    )
    scenario = scenario.replace({parameter: truth})
    people = sum(scenario.initial.values())
    small = 1e-6 < people < _FEWEST_PEOPLE and not (model.events or scenario.rules)
    scale = 10.0 ** math.ceil(math.log10(_FEWEST_PEOPLE / people)) if small else 1.0

    step = 1 if days <= _MOST_COUNTS else 7 * math.ceil(days / 7 / _MOST_COUNTS)
    edges = _while_it_lasts(scenario, observe, scale, step, days)
    smooth = scale * np.diff(simulate(scenario, edges).total(observe))
    if formula_of(model, observe) is None:
        larger = in_people(scenario.with_scale(scale))
        runs = simulate_stochastic(larger, edges, _RUNS, seed, threads=1)
        counts = np.diff(runs.total(observe))
    else:  # which has no events to count
        counts = np.random.default_rng(seed).poisson(smooth.clip(0), (1, len(smooth))).astype(float)
    typical = counts[
        ((np.sqrt(np.abs(counts)) - np.sqrt(np.abs(smooth))) ** 2).sum(axis=1).argmin()
    ]
    noise = np.random.default_rng(seed).gamma(_REPORTING_SHAPE, 1 / _REPORTING_SHAPE, len(typical))
    return Sample(observe, parameter, truth, scale, edges[1:], np.round(noise * typical))


def _while_it_lasts(
    scenario: Scenario, observe: str, scale: float, step: float, days: float
) -> Floats:
    """Return the edges of the reporting intervals: daily ones, if the outbreak is short."""
    edges = np.arange(max(days // step, 10) + 1) * step
    total = scale * simulate(scenario, edges).total(observe)
    if not total[-1] >= 10:
        raise NotApplicableError(
            "These values give too few cases for a sample. Raise the transmission rate or the "
            "initial number infected."
        )
    end = max(edges[np.argmax(total >= _SHOWN * total[-1])], 10)
    return np.arange(end + 1) if end <= _MOST_COUNTS else edges[edges <= end]
