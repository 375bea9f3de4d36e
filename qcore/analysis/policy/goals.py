"""What counts as success? A goal is a number that has to stay below a limit."""

from dataclasses import dataclass, replace
from numbers import Real

from qcore import limits
from qcore.analysis.equilibria.find import find_equilibria
from qcore.analysis.long_run.course import course, lasting_outlook
from qcore.analysis.periodic.search import find_orbits
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.outcomes import running_total
from qcore.analysis.runs.sampling import peak
from qcore.analysis.runs.simulation import checked_days, days_of, simulate
from qcore.errors import InputError, NotApplicableError, unknown
from qcore.model import Model, Scenario

# Each kind of goal, and the output that a model needs for it.
_OUTPUTS = {
    "reproduction": None,  # R
    "elimination": None,  # transmission, as a multiple of the least that sustains an epidemic
    "peak": None,  # the most people infected at once
    "hospital": "hospital",  # the most people in hospital at once
    "cases": "cases",  # new cases in all
}
GOAL_KINDS = tuple(_OUTPUTS)

_PAST_THRESHOLD = 1.1  # an R at which the endemic orbit is well clear of the disease-free one


@dataclass(frozen=True)
class Goal:
    """Keep a measure below `limit`, over the first `days` if it belongs to a run.

    "reproduction" and "elimination" ignore interventions; "peak", "hospital" and "cases" do not.
    """

    kind: str = "reproduction"
    limit: float = 1.0
    days: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in GOAL_KINDS:
            raise unknown("goal", self.kind, GOAL_KINDS)
        if not (isinstance(self.limit, Real) and 0 < self.limit <= limits.MAX_MAGNITUDE):
            raise InputError(
                f"The goal's limit must be a number above 0, not {str(self.limit)[:40]}."
            )
        if self.needs_run:
            if self.days is None:
                raise InputError(f"The goal '{self.kind}' needs a time span.")
            checked_days(self.days)

    def is_algebraic(self, model: Model) -> bool:
        """Whether the measure needs no solution in time, and so is quick at any rates."""
        return self.kind == "reproduction" and not model.periodic

    @property
    def outcome(self) -> str:
        """The measure's name among the results of draws and runs."""
        return "peak_hospital" if self.kind == "hospital" else self.kind

    @property
    def needs_run(self) -> bool:
        """Whether the goal is about one run, and so depends on its start and its time span."""
        return self.kind not in ("reproduction", "elimination")

    def __str__(self) -> str:
        return f"{self.kind} below {self.limit:.6g}" + (
            f" up to t = {self.days:g}" if self.days else ""
        )


def goal_kinds(model: Model) -> tuple[str, ...]:
    """Return the kinds of goal for which a model has the outputs."""
    return tuple(kind for kind, output in _OUTPUTS.items() if output in (None, *model.outputs))


def goal_of(scenario: Scenario, kind: str, limit: float | None, days: float | None) -> Goal:
    """Return a goal. Without a limit, that of a run is about half of what happens now."""
    goal = Goal(kind, days=days_of(scenario, days))
    if not goal.needs_run:
        return Goal(kind, 1.0 if limit is None else limit)
    if limit is None:
        limit = float(f"{scenario.scale * measure(scenario, goal) / 2:.2g}") / scenario.scale
        if not 0 < limit <= limits.MAX_MAGNITUDE:
            raise NotApplicableError("The current run gives nothing to halve. Type a limit.")
    return replace(goal, limit=limit)


def measure(scenario: Scenario, goal: Goal) -> float:
    """Return the number that a goal holds below its limit."""
    if goal.kind not in goal_kinds(scenario.model):
        raise NotApplicableError(
            f"This goal needs an output named '{_OUTPUTS[goal.kind]}', and the model has none."
        )
    if goal.kind == "reproduction":
        return reproduction_number(scenario.without_interventions()).value
    if goal.kind == "elimination":
        return _sustaining_ratio(scenario.without_interventions())
    assert goal.days is not None
    if goal.kind == "cases":
        return float(running_total(simulate(scenario, [goal.days]), "cases")[0])
    names = scenario.model.infected if goal.kind == "peak" else "hospital"
    return peak(scenario, goal.days, names)[1]


def _sustaining_ratio(scenario: Scenario) -> float:
    """Return transmission as a multiple of the least at which an epidemic can last."""
    R = reproduction_number(scenario).value
    if scenario.model.periodic:
        # Only a fold below R = 1 matters, so the branch need not be followed all the way to R.
        scale = _PAST_THRESHOLD / max(R, _PAST_THRESHOLD)
        return R / (find_orbits(scenario, scale).fold_reproduction or 1.0)
    found = find_equilibria(scenario)
    if R > 0 and not found.can_persist:
        raise NotApplicableError(
            "No epidemic can become established: nothing replaces the susceptible, so every "
            "outbreak ends by itself. To limit its size, set a goal for the cases or the peak."
        )
    return max(R, 1 / found.lowest_fold)


def measure_in_the_end(scenario: Scenario, goal: Goal) -> float | None:
    """Return the measure over the whole run, beyond the goal's time span, if it misses the goal."""
    if goal.days is None:
        return None
    found = course(scenario, goal.days, lasting_outlook(scenario))
    if goal.kind == "cases" and found.ending != "ends":
        return None  # a lasting infection passes any limit
    end = min(float(found.run.t[-1]), limits.MAX_TIME)
    later = measure(scenario, replace(goal, days=end))
    return later if later > goal.limit else None
