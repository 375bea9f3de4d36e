"""R and the outcomes of many draws at once.

Sampling error dwarfs the solver's, so each draw gets one run at a looser tolerance than `simulate`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.sampling import crest_of, peak, time_grid
from qcore.analysis.runs.simulation import Run, checked_days, simulate
from qcore.analysis.uncertainty.draws import Drawn
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import integrate, stretches_of
from qcore.engine.system import System, system_of
from qcore.engine.threads import Progress, in_threads
from qcore.errors import QcoreError, SolverError
from qcore.formulas.parser import Expression
from qcore.model import Model, Scenario

# Each outcome, named as in `Outcomes`, and the output that a model needs for it.
_TOTALS = {"cases": "cases", "deaths": "deaths", "quarantine_days": "quarantined"}
_PEAKS = {"peak": None, "peak_day": None, "peak_hospital": "hospital"}

_RTOL = 1e-7
_CHUNK = 25
_LEAST_TIMES, _MOST_TIMES, _OPENING_TIMES = 400, 4_000, 24
_SMOOTH = 0.02  # a crest this little above its neighbours is a parabola, to about 1e-4
_LEVEL = 1e-6  # heights this close, relatively, are the same to the solver
_EXPLAINED = 20  # undefined values of R whose cause is looked up one by one


@dataclass(frozen=True, eq=False)
class Measured:
    """One value of each measure for each draw, or NaN where the draw failed."""

    values: Mapping[str, Floats]
    failures: Mapping[int, str]  # the draw's index, and why it failed
    curves: Floats | None = None  # draw, time


def measure_names(model: Model) -> tuple[str, ...]:
    """Return "reproduction", and the outcomes for which a model has the outputs."""
    needs = {"reproduction": None, **_PEAKS, **_TOTALS}
    return tuple(name for name, output in needs.items() if output in (None, *model.outputs))


def measure_each(
    name: str, measure: Callable[[Scenario], float], drawn: Sequence[Drawn], progress: Progress
) -> Measured:
    """Apply any function of a scenario to the draws, one by one."""
    values, failures = np.full(len(drawn), np.nan), {}
    for k, each in enumerate(drawn):
        if progress:
            progress(k / len(drawn))
        try:
            if isinstance(each, str):
                failures[k] = each
            else:
                values[k] = measure(each)
        except QcoreError as error:
            failures[k] = str(error)
    return Measured({name: values}, failures)


def measure_reproduction(model: Model, drawn: Sequence[Drawn], progress: Progress) -> Measured:
    """Return R in each draw."""

    def singly(chosen: Sequence[Drawn], report: Progress) -> Measured:
        return measure_each("reproduction", lambda s: reproduction_number(s).value, chosen, report)

    system = system_of(model)
    valid = {k: each for k, each in enumerate(drawn) if isinstance(each, Scenario)}
    # The stacked method does not check that there are infections, or that rates come to rest.
    if model.periodic or system.varies_in_time or not (valid and model.new_infections):
        return singly(drawn, progress)
    p = np.array([system.vector(each.parameters, imports=False) for each in valid.values()])
    initial = np.array([initial_state(each) for each in valid.values()])
    values, rows = np.full(len(drawn), np.nan), np.array(list(valid))
    for part in np.array_split(np.arange(len(rows)), math.ceil(len(rows) * system.size**2 / 1e6)):
        values[rows[part]] = reproduction_numbers(system, p[part], initial[part])
    failed = np.flatnonzero(np.isnan(values)).tolist()
    reasons = singly([drawn[k] for k in failed[:_EXPLAINED]], None).failures
    failures = {
        k: reasons.get(place, "R is undefined.") if k in valid else str(drawn[k])
        for place, k in enumerate(failed)
    }
    return Measured({"reproduction": values}, failures)


def times_for(days: float, *scenarios: Scenario) -> Floats:
    """Return times from 0 to `days` that show every season and every switch of the scenarios."""
    days, system = checked_days(days), system_of(scenarios[0].model)
    stretches = [part for each in scenarios for part in stretches_of(system, each, 0.0, days)]
    least = min(max(_LEAST_TIMES, *(_times_for_waves(x, days) for x in scenarios)), _MOST_TIMES)
    return time_grid(system, stretches, least, _MOST_TIMES, _OPENING_TIMES)


def _times_for_waves(scenario: Scenario, days: float) -> int:
    """Return how many times make the scenario's own high crests smooth, with room to spare."""
    try:
        infected = simulate(scenario, np.linspace(0, days, _MOST_TIMES)).infected
    except SolverError:
        return 0  # the draws may yet succeed
    left, middle, right = infected[:-2], infected[1:-1], infected[2:]
    crests = (middle > left) & (middle >= right) & (middle > infected.max() / 2)
    bend = (2 - (left + right)[crests] / middle[crests]).max(initial=0)
    return int(_MOST_TIMES * math.sqrt(2 * bend / _SMOOTH))


def measure_runs(
    model: Model,
    drawn: Sequence[Drawn],
    t: Floats,
    series: Callable[[Run], Floats] | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Measured:
    """Return the outcomes of each draw up to t[-1], and its `series` at `t` if one is given."""
    system = system_of(model)
    values = {name: np.full(len(drawn), np.nan) for name in measure_names(model)[1:]}
    curves = np.full((len(drawn), len(t)), np.nan) if series else None

    def work(first: int) -> dict[int, str]:
        failures = {}
        for k, each in enumerate(drawn[first : first + _CHUNK], start=first):
            try:
                if isinstance(each, str):
                    failures[k] = each
                    continue
                run, outcomes = _solve(system, each, t)
                if series and curves is not None:
                    curves[k] = series(run)
            except QcoreError as error:
                failures[k] = str(error)
                continue
            for name, value in outcomes.items():
                values[name][k] = value
        return failures

    chunks = in_threads(work, range(0, len(drawn), _CHUNK), threads, progress)
    return Measured(values, {k: why for chunk in chunks for k, why in chunk.items()}, curves)


def _solve(system: System, scenario: Scenario, t: Floats) -> tuple[Run, dict[str, float]]:
    model, size = system.model, system.size
    totals = {name: output for name, output in _TOTALS.items() if output in model.outputs}

    def with_totals() -> list[Expression]:
        terms = {**dict(zip(model.compartments, system.states, strict=True)), **system.rates}
        slopes = {**dict(zip(model.compartments, system.slopes, strict=True)), **system.rates}
        # Cases and deaths may be given as compartments, and then their total is their change.
        sums = [
            sum((terms if output == "quarantined" else slopes)[part] for part in parts)
            for output in totals.values()
            for parts in [model.outputs[output].parts]
        ]
        return [*system.slopes, *sums]

    kernel = system.formulas("outcome totals", with_totals, hot=True).kernel
    initial = np.array([*scenario.initial.values(), *[0.0] * len(totals)])
    floors = np.array([SMALLEST] * size + [1e-30] * len(totals))
    stretches = list(stretches_of(system, scenario, 0.0, t[-1]))
    table = integrate(system, kernel, initial, stretches, t, floors=floors, rtol=_RTOL)
    run = Run(scenario, t, table[:, :size])
    outcomes = dict(zip(totals, table[-1, size:].tolist(), strict=True))

    def peak_of(names: Sequence[str], values: Floats) -> tuple[float, float]:
        day, height, resolved = crest_of(t, values, _SMOOTH, _LEVEL)
        k = int(values.argmax())
        bent = 0 < k < len(t) - 1 and any(t[k - 1] < x.start < t[k + 1] for x in stretches[1:])
        return (day, height) if resolved and not bent else peak(scenario, t[-1], names)

    outcomes["peak_day"], outcomes["peak"] = peak_of(model.infected, run.states @ system.infected)
    if "hospital" in model.outputs:
        outcomes["peak_hospital"] = peak_of(["hospital"], run["hospital"])[1]
    return run, outcomes
