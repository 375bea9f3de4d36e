"""How bad is the outbreak? Peaks and totals that do not depend on any plot's grid."""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.groups import by_group
from qcore.analysis.runs.sampling import SampledRun
from qcore.analysis.runs.simulation import Run
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.model import Scenario
from qcore.model.groups import split

Names = tuple[str, ...]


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


@dataclass(frozen=True)
class GroupOutcomes:
    """What a run comes to for one group. A field is None where the model does not tell."""

    people: float  # at the start
    cases: float | None
    peak: float | None  # of its infected
    peak_day: float | None
    peak_hospital: float | None
    deaths: float | None

    @property
    def attack_rate(self) -> float | None:
        """Cases for each person at the start. With births or reinfection it may pass 1."""
        return self.cases / self.people if self.cases is not None and self.people else None


def outcomes_by_group(
    scenario: Scenario, days: float, grouping: str
) -> tuple[dict[str, GroupOutcomes], GroupOutcomes]:
    """Return the peaks and the totals of the first `days`: for each group, and for everyone."""
    model, sampled = scenario.model, SampledRun(scenario, days)
    run, outputs = sampled.end, {name: (name,) for name in model.outputs}
    sums = (
        tuple(model.compartments),
        outputs.get("cases", model.new_infections),
        model.infected,
        outputs.get("hospital", ()),
        outputs.get("deaths", ()),
    )

    def found(everyone: Names, cases: Names, ill: Names, beds: Names, dead: Names) -> GroupOutcomes:
        day, height = sampled.peak(ill) if ill else (None, None)
        return GroupOutcomes(
            people=sum(scenario.initial[name] for name in everyone),
            cases=float(running_total(run, *cases)[-1]) if cases else None,
            peak=height,
            peak_day=day,
            peak_hospital=sampled.peak(beds)[1] if beds else None,
            deaths=float(running_total(run, *dead)[-1]) if dead else None,
        )

    shares = [by_group(model, names, grouping) for names in sums]
    labels = model.layout.groups[grouping]
    return {label: found(*(each[label] for each in shares)) for label in labels}, found(*sums)


def running_total(run: Run, *names: str) -> Floats:
    """Return how many people an output, or some of its parts, has counted since t = 0.

    A model may give its deaths as the flow into a compartment, or as that compartment.
    """
    scenario, model = run.scenario, run.scenario.model
    start = Run(scenario, np.zeros(1), initial_state(scenario)[None])

    def total(name: str) -> Floats:
        output = model.outputs.get(split(name)[0])
        is_rate = output.of_flows if output else model.parts(name)[0] in model.flows
        return run.total(name) if is_rate else run[name] - start[name]

    return np.sum([total(name) for name in names], axis=0)  # type: ignore[no-any-return]


def accumulated(run: Run, name: str) -> float | None:
    """Return an output's total at a run's end, or None if the model lacks it."""
    return float(running_total(run, name)[-1]) if name in run.scenario.model.outputs else None
