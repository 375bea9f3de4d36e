"""Which parameters matter most to R?

Its derivatives are exact, through the disease-free state as well. With (F - R V) v = 0 and
uᵀ (F - R V) = 0, a small change gives dR / R = uᵀ (dF - R dV) v / uᵀ F v.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from scipy.sparse import csr_array

from qcore.analysis.conservation import conservation_laws
from qcore.analysis.reproduction.disease_free import disease_free_states
from qcore.analysis.reproduction.next_generation import infection_matrices, transmitting
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats, by_name
from qcore.engine.initial_state import initial_states
from qcore.engine.system import LONG_RUN, Slopes, System, slopes_of, system_of
from qcore.engine.threads import Progress
from qcore.errors import NotApplicableError
from qcore.formulas.calculus import Calculus
from qcore.formulas.tape import LOAD_PARAMETER, LOAD_STATE, record
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result

# A relative step that balances the error of the formula, about step², against that of R / step.
_STEP = 1e-3
_NOISE_IF_EXACT, _NOISE_OF_DIFFERENCES = 1e-10, 1e-6
_TIE = 1e-7  # eigenvalues this close, relatively, have no separate derivatives
_SINGULAR = 1e-11
_STATE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class SensitivityIndices(Result, Mapping[str, float]):
    """(p / R) dR/dp for each parameter p: the percentage change in R for 1 % more of p."""

    indices: Mapping[str, float]
    reproduction: float
    exact: bool  # from derivatives of the formulas, and not from differences
    notes: tuple[str, ...]
    scenario: Scenario

    def __getitem__(self, name: str) -> float:
        """Return a parameter's index. That of all its groups together is the sum of theirs."""
        return sum(self.indices[each] for each in self.scenario.model.members(name, "parameter"))

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def ranked(self) -> list[tuple[str, float]]:
        """Names and indices, the largest in size first."""
        return sorted(self.indices.items(), key=lambda item: -round(abs(item[1]), 9))

    def _facts(self) -> Facts:
        return dict(self.ranked)

    def _columns(self) -> Columns:
        return {"parameter": list(self.indices), "index": list(self.indices.values())}


def sensitivity_indices(scenario: Scenario, progress: Progress = None) -> SensitivityIndices:
    """Return the normalised sensitivity index of R for every parameter.

    The indices include each parameter's effect on the disease-free state. A parameter at 0 has
    index 0.

    These are the indices of Chitnis, Hyman and Cushing (2008), from exact derivatives.

    Args:
        scenario: Its interventions are left aside.
        progress: Called with the share of the work that is done.

    Returns:
        A mapping from each parameter p to (p / R) dR/dp, and the same pairs `.ranked` by size.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> round(qcore.sensitivity_indices(s)["lambda"], 6)
        1.0
    """
    scenario = scenario.without_interventions()
    model, current = scenario.model, reproduction_number(scenario)
    if current.value == 0:
        raise NotApplicableError("R is 0, so a relative change in it is undefined.")
    indices, notes = None, list(current.notes)
    if not model.periodic:
        indices = _exact_indices(scenario, np.array(list(current.disease_free.values())))
        if indices is None:
            notes.append(
                "R has no simple derivative here, as when two routes of infection tie, so the "
                "indices are differences over 0.1 % either way."
            )
    exact = indices is not None
    if indices is None:
        indices = np.zeros(len(model.parameters))
        for k, name in enumerate(model.parameters):
            if progress:
                progress(k / len(indices))
            indices[k] = _difference(scenario, name, current.value)
    indices[np.abs(indices) < (_NOISE_IF_EXACT if exact else _NOISE_OF_DIFFERENCES)] = 0
    return SensitivityIndices(
        by_name(model.parameters, indices), current.value, exact, tuple(notes), scenario
    )


def _difference(scenario: Scenario, name: str, current: float) -> float:
    """Return an index by a difference of second order, from the inside at a parameter's limit."""
    value = scenario.parameters[name]
    if value == 0:
        return 0.0
    low, high = scenario.model.parameters[name].limits
    step = min(_STEP, (high - low) / abs(4 * value))
    if step == 0:
        return 0.0

    def rise(change: float) -> float:
        return (
            reproduction_number(scenario.replace({name: value * (1 + change)})).value / current - 1
        )

    valid = [change for change in (step, -step) if low <= value * (1 + change) <= high]
    if len(valid) == 2:
        return (rise(step) - rise(-step)) / (2 * step)
    return (4 * rise(valid[0]) - rise(2 * valid[0])) / (2 * valid[0])


def _exact_indices(scenario: Scenario, state: Floats) -> Floats | None:
    """Return (p / R) dR/dp for each parameter, or None where R has no derivative."""
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    mode = _leading_mode(*infection_matrices(system, LONG_RUN, state, p))
    if mode is None:
        return None
    R, u, v = mode
    values, free = p[: len(system.parameters)], ~system.infected
    along = state.copy()
    along[system.infected] = v
    slopes, count, parts = _slopes(system), int(free.sum()), len(system.parts)
    units = np.append(np.ones(count), values)[slopes.columns]  # so p d/dp for a parameter
    entries = slopes.entries(LONG_RUN, along, np.append(values, 0.0))
    entries = np.where(units == 0, 0.0, entries) * units
    if not np.isfinite(entries[slopes.columns >= count]).all():
        return None
    table = csr_array((entries, (slopes.rows, slopes.columns)), (2 * parts, count + len(values)))
    shifts = None
    if not scenario.following:
        of_slopes = np.asarray(system.part_changes[free] @ table[:parts])
        shifts = _state_shifts(system, p, state, of_slopes[:, :count], of_slopes[:, count:])
    if shifts is None:
        shifts = _state_differences(scenario, p)
    weights = u @ system.part_changes[system.infected] * np.where(system.part_infects, 1.0, R)
    of_growth = np.asarray(weights @ table[parts:])
    indices = of_growth[count:] + of_growth[:count] @ shifts
    return indices if np.isfinite(indices).all() else None


def _leading_mode(F: Floats, V: Floats) -> tuple[float, Floats, Floats] | None:
    """Return R, u and v, scaled so that uᵀ F v = 1, or None if R is a repeated eigenvalue."""
    kept = transmitting(F, V)
    inside = np.ix_(kept, kept)
    eigenvalues = np.linalg.eigvals(np.linalg.solve(V[inside], F[inside]))
    R = float(np.abs(eigenvalues).max())
    if np.count_nonzero(np.abs(eigenvalues - R) < _TIE * R) != 1:
        return None
    left, _, right = np.linalg.svd(F[inside] - R * V[inside])
    u, v = np.zeros((2, len(F)))
    u[kept], v[kept] = left[:, -1], right[-1]
    v *= np.sign(v.sum())  # a direction in which people can be added
    return R, u / (u @ F @ v), v


def _state_shifts(
    system: System, p: Floats, state: Floats, by_state: Floats, by_value: Floats
) -> Floats | None:
    """Return p dx/dp at the disease-free state, if balance and conserved totals decide it."""
    # Only the totals that outlast a change in the parameters will do.
    nearby = p * np.random.default_rng(0).uniform(0.9, 1, (system.size + 4, len(p)))
    conserved = conservation_laws(system, nearby, state, ~system.infected).weights[
        :, ~system.infected
    ]
    matrix = np.vstack([by_state, conserved])
    forcing = np.vstack([-by_value, np.zeros((len(conserved), by_value.shape[1]))])
    if not np.isfinite(matrix).all():
        return None
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    shifts, _, rank, _ = np.linalg.lstsq(matrix / scale, forcing / scale, rcond=_SINGULAR)
    return shifts if rank == len(by_state) else None


def _state_differences(scenario: Scenario, p: Floats) -> Floats:
    """Return p dx/dp where the state depends on the start, or on the way there."""
    system = system_of(scenario.model)
    steps = _STATE_STEP * np.eye(len(system.parameters), len(p))
    above, below = (
        disease_free_states(system, moved, initial_states(scenario, moved))
        for moved in (p * (1 + steps), p * (1 - steps))
    )
    return ((above - below) / (2 * _STATE_STEP)).T[~system.infected]  # type: ignore[no-any-return]


@lru_cache(maxsize=24)
def _slopes(system: System) -> Slopes:
    """Differentiate each rate, then its growth along v, by the uninfected and the parameters.

    Writing the infected as ε v gives the growth as one derivative, by ε at 0, and so spares the
    full table of second derivatives. ε is the last parameter, and v is passed as the infected.
    """
    model, epsilon = system.model, sympy.Symbol("#epsilon")
    few = {sympy.Symbol(name): epsilon * sympy.Symbol(name) for name in model.infected}
    calculus = Calculus({name: each.xreplace(few) for name, each in model.definitions.items()})
    rates = [
        sympy.S.Zero
        if part.role == "import"
        else calculus.define(f"#rate {place}", part.rate.xreplace(few))
        for place, part in enumerate(system.parts)
    ]
    growth = [calculus.derivative(rate, epsilon) for rate in rates]
    tape = record([*rates, *growth], calculus, system.states, [*system.parameters, epsilon])
    states = [(LOAD_STATE, k) for k in np.flatnonzero(~system.infected).tolist()]
    return slopes_of(tape, [*states, *((LOAD_PARAMETER, k) for k in range(len(system.parameters)))])
