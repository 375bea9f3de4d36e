"""How large is the rebound? The equations after lifting, against keeping the measure."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcore import limits
from qcore.analysis.equilibria.support import is_closed
from qcore.analysis.lifting.measure import Measure, chosen_measure, days_to_draw, days_to_try
from qcore.analysis.long_run.course import keeps_importing
from qcore.analysis.runs.outcomes import running_total
from qcore.analysis.runs.sampling import time_grid
from qcore.analysis.runs.simulation import Run, checked_times, days_of, simulate
from qcore.arrays import Floats
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import system_of
from qcore.errors import InputError
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result

_DAYS = 33  # of lifting
_SAMPLES, _ZOOM = 400, 33
_OVER = 1e-7  # of the peak
_LONGER = (4, 32, 256)  # time spans, for which an outbreak that must end is followed in turn


@dataclass(frozen=True, eq=False)
class Aftermath:
    """What comes after each of some days."""

    cases: Floats
    deaths: Floats | None  # None where the model has no such output
    peak: Floats  # the most infected at once, on that day or later


@dataclass(frozen=True, eq=False)
class ReboundSize(Result):
    """What follows each of the days `t` if the measure is lifted then, and if it is kept."""

    t: Floats
    infected: Floats  # on the day itself
    lifted: Aftermath
    kept: Aftermath
    window: float  # the time counted after each day; infinite if that is until the outbreak ends
    measure: Measure

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should be told of the measure."""
        return self.measure.notes

    def _facts(self) -> Facts:
        return {**self._columns(), "window": self.window}

    def _scenario(self) -> Scenario:
        return self.measure.kept

    def _columns(self) -> Columns:
        return {"t": self.t, "infected": self.infected} | {
            f"{name}_{case}": values
            for case, found in (("lifted", self.lifted), ("kept", self.kept))
            for name, values in vars(found).items()
            if values is not None
        }


def rebound_size(
    scenario: Scenario,
    days: float | None = None,
    *,
    intervention: int | None = None,
    times: ArrayLike | None = None,
) -> ReboundSize:
    """Return the cases, the deaths and the peak that follow if a measure is lifted, or kept.

    These come from the equations, in which the least trace of infection can grow back.

    Args:
        scenario: With the measure as an intervention. Its own end is set aside.
        days: For how long after lifting to count. If every outbreak ends, the count goes on until
            then.
        intervention: Which to lift, counted from 1. The default is the first that is no schedule,
            or without one a trial lockdown, which `.notes` describes. The others stay as they are.
        times: The days of lifting. By default about 30, until the infection is gone.

    Returns:
        The days `.t`, those `.infected` on each, and `.lifted` and `.kept`, each with `.cases`,
        `.peak` and `.deaths` (None without that output). All have the shape (times,).

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> lockdown = s.with_intervention("beta", start=5, factor=0.1)
        >>> qcore.rebound_size(lockdown, times=[20, 40]).lifted.cases.round()
        array([894., 890.])
    """
    days = days_of(scenario, days)
    measure = chosen_measure(scenario, intervention, days)
    if times is None:
        times = days_to_draw(measure, days_to_try(measure, days), _DAYS)
    t, kept = checked_times(times), measure.kept
    if t[0] <= measure.start:
        raise InputError(f"A measure can be lifted only after it starts, at t = {measure.start:g}.")
    ends = is_closed(kept.model) and not kept.rules and not keeps_importing(measure.lifted(t[0]))
    ends = ends and not kept.model.periodic
    lifted = np.hstack([_after(measure.lifted(day), np.array([day]), days, ends) for day in t])

    def aftermath(rows: Floats) -> Aftermath:
        return Aftermath(rows[0], rows[1] if "deaths" in kept.model.outputs else None, rows[2])

    return ReboundSize(
        t,
        simulate(kept, t).infected,
        aftermath(lifted),
        aftermath(_after(kept, t, days, ends)),
        math.inf if ends else days,
        measure,
    )


def _after(scenario: Scenario, starts: Floats, days: float, ends: bool) -> Floats:
    """Return three rows: the cases, the deaths and the peak that follow each start."""
    system = system_of(scenario.model)
    for window in [days * each for each in _LONGER] if ends else [days]:
        stops = np.minimum(np.maximum(starts, starts[-1] * ends) + window, limits.MAX_TIME)
        stretches = list(stretches_of(system, scenario, 0.0, stops[-1]))
        t = np.unique([*time_grid(system, stretches, _SAMPLES), *starts, *stops])
        run = simulate(scenario, t[t >= starts[0]])
        infected = run.infected
        if infected[-1] <= min(_OVER * infected[run.t >= starts[-1]].max(), infected[-2]):
            break
    first, last = run.t.searchsorted(starts), run.t.searchsorted(stops)
    crests = [a + int(infected[a : b + 1].argmax()) for a, b in zip(first, last, strict=True)]
    around = run.t[np.clip(np.add.outer([-1, 1], crests), first, last)]
    for _ in range(2):
        finer, columns = np.linspace(around[0], around[1], _ZOOM), np.arange(len(starts))
        times, where = np.unique(finer, return_inverse=True)
        heights = simulate(scenario, times).infected[where].reshape(finer.shape)
        beside = np.add.outer([-1, 1], heights.argmax(axis=0)).clip(0, _ZOOM - 1)
        around, peaks = finer[beside, columns], heights.max(axis=0)
    counts = [(total[last] - total[first]).clip(0) for total in _totals(run)]
    return np.array([*counts, np.maximum(peaks, infected[crests])])


def _totals(run: Run) -> tuple[Floats, Floats]:
    model = run.scenario.model
    deaths = running_total(run, "deaths") if "deaths" in model.outputs else np.zeros(len(run.t))
    if "cases" in model.outputs:
        return running_total(run, "cases"), deaths
    return sum((run.total(name) for name in model.new_infections), np.zeros(len(run.t))), deaths
