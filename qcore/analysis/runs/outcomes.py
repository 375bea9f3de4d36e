"""How bad is the outbreak? Peaks and totals that do not depend on any plot's grid."""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.runs.sampling import SampledRun
from qcore.analysis.runs.simulation import Run
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.model import Scenario
from qcore.model.groups import split


@dataclass(frozen=True)
class Outcomes:
    """What a run comes to. A field is None where the model lacks the output."""

    peak: float  # of all infected compartments together
    peak_day: float
    cases: float | None
    deaths: float | None
    peak_hospital: float | None
    quarantine_days: float | None  # person-time


def outcomes(scenario: Scenario, days: float) -> Outcomes:
    """Return the peaks and the totals of the first `days`."""
    model = scenario.model
    sampled = SampledRun(scenario, days)
    day, height = sampled.peak(model.infected)
    run = sampled.end
    return Outcomes(
        peak=height,
        peak_day=day,
        cases=accumulated(run, "cases"),
        deaths=accumulated(run, "deaths"),
        peak_hospital=sampled.peak(["hospital"])[1] if "hospital" in model.outputs else None,
        quarantine_days=float(run.total("quarantined")[0])
        if "quarantined" in model.outputs
        else None,
    )


def running_total(run: Run, name: str) -> Floats:
    """Return how many people an output has counted since t = 0.

    A model may give its deaths as the flow into a compartment, or as that compartment.
    """
    scenario = run.scenario
    if scenario.model.outputs[split(name)[0]].of_flows:
        return run.total(name)
    return run[name] - Run(scenario, np.zeros(1), initial_state(scenario)[None])[name]


def accumulated(run: Run, name: str) -> float | None:
    """Return an output's total at a run's end, or None if the model lacks it."""
    return float(running_total(run, name)[-1]) if name in run.scenario.model.outputs else None
