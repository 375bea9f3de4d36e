"""How many people does one case infect, as the outbreak goes on?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.reproduction.disease_free import without_imports
from qcore.analysis.reproduction.next_generation import spectral_radius
from qcore.analysis.runs.simulation import Run, simulate, vectors_at
from qcore.arrays import Floats
from qcore.engine.ode.timeline import timeline_of
from qcore.engine.system import System, system_of
from qcore.model import Scenario

_TRACE = 1e-9  # of the smallest compartment: stands in for an empty infected one
_NOISE = 1e-7  # a curve that settles at 1 does not cross it
_MOST_ENTRIES = 2_000_000  # in the matrices of one batch of times


@dataclass(frozen=True, eq=False)
class EffectiveReproduction:
    """The effective reproduction number at the times `t`. It is NaN where it is undefined."""

    t: Floats
    values: Floats
    notes: tuple[str, ...]


def effective_reproduction(scenario: Scenario, times: ArrayLike) -> EffectiveReproduction:
    """Return the cases that one case would cause if each moment's conditions lasted.

    This is the next-generation R, built from the rates per infected person that hold at that
    moment, interventions included and imports left out. It is 1 at any endemic equilibrium.
    """
    return effective_along(simulate(scenario, times))


def effective_along(run: Run) -> EffectiveReproduction:
    """Return the effective reproduction number at each time of a run."""
    scenario, system = run.scenario, system_of(run.scenario.model)
    if doubt := scenario.model.infection.doubt:
        values = np.full(len(run.t), np.nan)
        return EffectiveReproduction(run.t, values, (f"R is undefined: {doubt}",))
    p = without_imports(vectors_at(scenario, run.t))
    p = np.broadcast_to(p, (len(run.t), p.shape[1]))
    batches = 1 + len(run.t) * len(system.parts) * system.size // _MOST_ENTRIES
    parts = zip(*(np.array_split(each, batches) for each in (run.t, run.states, p)), strict=True)
    with np.errstate(all="ignore"):
        values = np.concatenate([_radius(system, _per_person(system, *part)) for part in parts])

    notes = []
    if system.varies_in_time:
        notes.append(
            "The curve holds each moment's rates fixed, so it swings with them. Its average is "
            "not the threshold that the gauge shows."
        )
    if np.isnan(values).any():
        notes.append("The curve has gaps where some infected people would never recover or die.")
    return EffectiveReproduction(run.t, values, tuple(notes))


def first_fall(scenario: Scenario, curve: EffectiveReproduction) -> float | None:
    """Return the time at which a curve first drops from above 1 to below it, or None."""
    above, below = curve.values > 1 + _NOISE, curve.values < 1 - _NOISE
    fallen = np.flatnonzero(below & np.logical_or.accumulate(above))
    if not len(fallen):
        return None
    start, end = curve.t[np.flatnonzero(above[: fallen[0]])[-1]], curve.t[fallen[0]]
    starts = [each.start for each in timeline_of(scenario, float(curve.t[-1])).stretches]
    for _ in range(2):
        switches = [time for time in starts if start < time < end]
        t = np.union1d(np.linspace(start, end, 201), switches)
        k = max(int(np.argmax(effective_reproduction(scenario, t).values < 1)), 1)
        start, end = t[k - 1], t[k]
    return float(end)


def _per_person(system: System, t: Floats, states: Floats, p: Floats) -> Floats:
    """Share each flow out among the infected people who cause it: [time, flow, compartment].

    The Jacobian will not do: far from the disease-free state, it also counts how one more case
    changes the risk that all the others pose.
    """
    model, infected = system.model, system.infected
    names = [name for name in model.compartments if name in model.infected]
    smallest = np.where(states > 0, states, 1.0).min(axis=1, keepdims=True)
    states = np.where(infected & (states == 0), _TRACE * smallest, states)
    cases = states[:, None, infected]
    variables = [state for state, ill in zip(system.states, infected, strict=True) if ill]
    gradients = system.formulas(
        "rates by infected",
        lambda: [
            system.calculus.derivative(rate, variable)
            for rate in system.part_rates
            for variable in variables
        ],
    )

    totals = system.formulas("rates of parts", lambda: system.part_rates)(t, states, p)

    def influence(x: Floats) -> Floats:
        slopes = gradients(t, x, p).reshape(len(t), -1, len(names))
        slopes = np.where(totals[:, :, None] < 0, -slopes, slopes)
        return np.where(np.isfinite(slopes) & (slopes > 0), slopes, 0.0)

    # Weigh the infected by their influence when they are few, or else by their influence now.
    weights = influence(states * ~infected)
    weights = np.where(weights.any(axis=2, keepdims=True), weights, influence(states))
    for row, part in enumerate(system.parts):
        drained = [part.flow.change(name) * (-1 if part.backwards else 1) < 0 for name in names]
        if any(drained) and part.role != "infection":
            weights[:, row] = drained
    weights /= np.maximum(weights.max(axis=2, keepdims=True), 1e-300)
    weighed = (weights * cases).sum(axis=2)
    rates = np.where(weighed > 0, totals / weighed, 0.0)
    return weights * rates[:, :, None]


def _radius(system: System, per_person: Floats) -> Floats:
    """Return the spectral radius of F V⁻¹ at each time."""
    changes = system.part_changes[system.infected]
    # What an infection uses up, as cells do virus, is an exit. Any other loss in it is fewer cases.
    uses_up = (system.part_changes[~system.infected] < 0).any(axis=0)
    gains = np.where(uses_up, changes.clip(min=0), changes) * system.part_infects
    return spectral_radius(gains @ per_person, (gains - changes) @ per_person)
