"""What is measured in many draws: R, and the times at which their runs are sampled."""

import math
from collections.abc import Callable

import numpy as np

from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.sampling import time_grid
from qcore.analysis.runs.simulation import checked_days, simulate
from qcore.analysis.runs.variants import SMOOTH, Measured, outcome_names
from qcore.arrays import Floats
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import IMPORTS_ON, system_of
from qcore.engine.threads import Progress
from qcore.engine.variants import Variants
from qcore.errors import QcoreError, SolverError
from qcore.model import Model, Scenario

_LEAST_TIMES, _MOST_TIMES, _OPENING_TIMES = 400, 4_000, 24
_MATRIX_ENTRIES = 1_000_000  # in one stack of Jacobians
_EXPLAINED = 20  # undefined values of R whose cause is looked up one by one


def measure_names(model: Model) -> tuple[str, ...]:
    """Return "reproduction", and the outcomes for which a model has the outputs."""
    return "reproduction", *outcome_names(model)


def measure_each(
    name: str, measure: Callable[[Scenario], float], drawn: Variants, progress: Progress
) -> Measured:
    """Apply any function of a scenario to the draws, one by one."""
    values, failures = np.full(len(drawn), np.nan), {}
    for k in range(len(drawn)):
        if progress:
            progress(k / len(drawn))
        try:
            values[k] = measure(drawn[k])
        except QcoreError as error:
            failures[k] = str(error)
    return Measured({name: values}, failures)


def measure_reproduction(drawn: Variants, progress: Progress) -> Measured:
    """Return R in each draw."""

    def singly(chosen: Variants, report: Progress) -> Measured:
        return measure_each("reproduction", lambda s: reproduction_number(s).value, chosen, report)

    model = drawn.scenario.model
    system = system_of(model)
    # The stacked method does not check that there are infections, or that rates come to rest.
    if model.periodic or system.varies_in_time or not model.new_infections:
        return singly(drawn, progress)
    values, doubtful = np.full(len(drawn), np.nan), []
    for rows in drawn.batches(max(_MATRIX_ENTRIES // system.size**2, 1)):
        if progress:
            progress(rows[0] / len(drawn))
        valid = drawn.part(rows).plainly_valid
        doubtful += rows[~valid].tolist()
        if valid.any():
            part = drawn.part(rows[valid])
            p = part.vectors()
            p[:, IMPORTS_ON] = 0
            values[rows[valid]] = reproduction_numbers(system, p, part.initial)
    undefined = np.setdiff1d(np.flatnonzero(np.isnan(values)), doubtful).tolist()
    examined = np.array([*doubtful, *undefined[:_EXPLAINED]], dtype=int)
    found = singly(drawn.part(examined), None)
    values[doubtful] = found.values["reproduction"][: len(doubtful)]
    failures = dict.fromkeys(undefined, "R is undefined.")
    failures |= {int(examined[k]): why for k, why in found.failures.items()}
    return Measured({"reproduction": values}, dict(sorted(failures.items())))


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
    return int(_MOST_TIMES * math.sqrt(2 * bend / SMOOTH))
