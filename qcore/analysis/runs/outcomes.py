"""How bad is the outbreak? Peaks and totals that do not depend on any plot's grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from qcore.analysis.groups import by_group
from qcore.analysis.runs.sampling import SampledRun
from qcore.analysis.runs.simulation import Run, days_of
from qcore.arrays import Floats, Named
from qcore.engine.initial_state import initial_state
from qcore.errors import NotApplicableError, unknown
from qcore.model import Model, Scenario
from qcore.results import Columns, Facts, Result, by_rows

Names = tuple[str, ...]


@dataclass(frozen=True)
class Outcomes(Result):
    """What a run comes to. A field is None where the model lacks the output."""

    peak: float  # of all infected compartments together
    peak_day: float
    cases: float | None
    deaths: float | None
    peak_hospital: float | None
    quarantine_days: float | None  # person-time
    scenario: Scenario = field(compare=False)
    days: float

    @property
    def measures(self) -> dict[str, float]:
        """Those of the numbers above that the model has, by name."""
        names = "peak", "peak_day", "cases", "deaths", "peak_hospital", "quarantine_days"
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _facts(self) -> Facts:
        return {"days": self.days, **self.measures}


def outcomes(scenario: Scenario, days: float | None = None) -> Outcomes:
    """Return the peaks and the totals of a run. Peaks are solved for, and not read off a grid.

    Args:
        scenario: Its interventions apply.
        days: The time span. The default is the one with which the model's page opens.

    Returns:
        The numbers `.peak`, of all the infected together, and `.peak_day`. `.cases`, `.deaths`,
        `.peak_hospital` and `.quarantine_days` are None where the model lacks the output.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("sars").scenario("taiwan")
        >>> found = qcore.outcomes(s, days=200)
        >>> round(found.peak), round(found.deaths)
        (113, 58)
    """
    model, days = scenario.model, days_of(scenario, days)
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
        scenario=scenario,
        days=days,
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


@dataclass(frozen=True, eq=False)
class OutcomesByGroup(Result):
    """What a run comes to for each group. Index it by a group's label."""

    scenario: Scenario
    days: float
    grouping: str
    groups: Mapping[str, GroupOutcomes]
    everyone: GroupOutcomes

    def __getitem__(self, label: str) -> GroupOutcomes:
        return self.groups[label]

    def _facts(self) -> Facts:
        return {
            label: {name: getattr(each, name) for name in ("cases", "peak", "deaths")}
            for label, each in self.groups.items()
        }

    def _columns(self) -> Columns:
        return by_rows(
            [
                {"group": label, **vars(each), "attack_rate": each.attack_rate}
                for label, each in self.groups.items()
            ]
        )


def infected_groupings(model: Model) -> list[str]:
    """Return the groupings by which the infected are counted."""
    used = {each for name in model.infected for each in model.layout.compartments.by(name)}
    return [grouping for grouping in model.layout.groups if grouping in used]


def outcomes_by_group(
    scenario: Scenario, days: float | None = None, grouping: str | None = None
) -> OutcomesByGroup:
    """Return the peaks and the totals of a run for each group, and for everyone.

    Args:
        scenario: Its interventions apply.
        days: The time span. The default is the one with which the model's page opens.
        grouping: Such as "age". The default is the first by which the infected are counted.

    Returns:
        `["old"]` for one group, `.groups` for all by label, and `.everyone`. Each has the numbers
        `.people`, `.cases`, `.attack_rate`, `.peak`, `.peak_day`, `.peak_hospital` and `.deaths`,
        which are None where the model does not tell.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... groups = { age = ["young", "old"] }
        ... compartments.S = { by = "age", initial = [600, 400] }
        ... compartments.I = { by = "age", initial = 1 }
        ... parameters = { beta = 0.3, gamma = { by = "age", value = [0.1, 0.2] } }
        ... flows.infection = "S -> I: beta * S * sum(I) / 1000"
        ... flows.recovery = "I -> : gamma * I"
        ... ''').scenario()
        >>> found = qcore.outcomes_by_group(s, days=300)
        >>> round(found["old"].cases), round(found.everyone.cases)
        (352, 879)
    """
    model, days = scenario.model, days_of(scenario, days)
    if not (groupings := [*infected_groupings(model), *model.layout.groups]):
        raise NotApplicableError("The model has no groups. Use outcomes.")
    grouping = groupings[0] if grouping is None else grouping
    if grouping not in groupings:
        raise unknown("grouping", grouping, model.layout.groups)
    sampled = SampledRun(scenario, days)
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
    groups = {label: found(*(each[label] for each in shares)) for label in labels}
    return OutcomesByGroup(scenario, days, grouping, Named(groups), found(*sums))


def running_total(run: Run, *names: str) -> Floats:
    """Return how many people an output, or some of its parts, has counted since t = 0.

    A model may give its deaths as the flow into a compartment, or as that compartment.
    """
    scenario, model = run.scenario, run.scenario.model
    start = Run(scenario, np.zeros(1), initial_state(scenario)[None])

    def total(name: str) -> Floats:
        return run.total(name) if model.is_rate(name) else run[name] - start[name]

    return np.sum([total(name) for name in names], axis=0)  # type: ignore[no-any-return]


def accumulated(run: Run, name: str) -> float | None:
    """Return an output's total at a run's end, or None if the model lacks it."""
    return float(running_total(run, name)[-1]) if name in run.scenario.model.outputs else None
